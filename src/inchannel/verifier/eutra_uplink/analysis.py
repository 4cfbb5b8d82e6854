"""Finding out which uplink channel a capture holds, and sending it to its test."""

import math
from functools import cache, partial

from inchannel.errors import NoLockError
from inchannel.phy.eutra.frame import RB_HZ, resource_blocks
from inchannel.phy.eutra_uplink.prach import PRACH_RB
from inchannel.results import Result
from inchannel.testmodels.eutra_uplink import Prach, Pucch, Pusch, Srs
from inchannel.verifier.common.readings import holds
from inchannel.verifier.common.request import Request
from inchannel.verifier.eutra_uplink.find_pucch import find_pucch
from inchannel.verifier.eutra_uplink.find_pusch import find_pusch
from inchannel.verifier.eutra_uplink.method import METHOD, method_table
from inchannel.verifier.eutra_uplink.prach_method import run_prach_test
from inchannel.verifier.eutra_uplink.slot_method import run_slot_test
from inchannel.verifier.eutra_uplink.symbols import MOST_WHOLE_OFFSET, WIDEST_TONE, Stream, find_symbols
from inchannel.waveform import Waveform

_SHORTEST_S = 1.4e-4
_NARROWEST_HZ = 6 * RB_HZ
_PLAIN_PREFIX = 0.95
# Frames to allow for when the schedule is not given: enough for the DMRS EVM of TDD configuration 1.
_FRAMES_UNSCHEDULED = 15


def span_s(request: Request) -> float:
    """Return enough for the longest average, wherever the capture starts."""
    signal, averaging = request.signal, method_table("averaging")
    if isinstance(signal, Prach):
        frames = max(averaging["preambles"][signal.format] / len(signal.subframes), 4)
    elif isinstance(signal, Pusch | Pucch) and request.named:
        scheduled = {"duplex", "subframes"} & signal.model_fields_set
        frames = averaging["dmrs_slots"] / len(signal.slots) if scheduled else _FRAMES_UNSCHEDULED
    else:
        frames = averaging["dmrs_slots"] / 20
    return 0.01 * math.ceil(frames) + 0.0031


def analyse(capture: Waveform, request: Request) -> Result:
    """Find a PUSCH, a PUCCH or preambles, and measure it."""
    signal = request.signal
    if request.named and isinstance(signal, Srs):
        reason = (
            "Annex F has no test of an SRS on its own. To measure a slot that it shortens, verify a PUSCH or PUCCH."
        )
        return Result({"name": signal.name}, inconclusive_reason=reason, method=METHOD)
    bandwidth_mhz = request.given("bandwidth_mhz")
    channel_rb = resource_blocks(bandwidth_mhz) if bandwidth_mhz else 0
    needed_hz = channel_rb * RB_HZ or _NARROWEST_HZ
    if capture.sample_rate_hz <= needed_hz:
        raise NoLockError(
            f"{holds(capture)}, which cannot hold an uplink {needed_hz / 1e6:g} MHz wide. Check --sample-rate."
        )
    reach = 6 * channel_rb + MOST_WHOLE_OFFSET if channel_rb else WIDEST_TONE
    if capture.duration_s >= _SHORTEST_S and (result := _run_test(capture, request, reach)):
        return result
    wanted = signal.name if request.named else "PUSCH, PUCCH or PRACH"
    raise NoLockError(
        f"{holds(capture)}, and no {wanted} was found in it (a test needs 10 ms or more). Check --sample-rate, "
        "--bandwidth and --format, and that the carrier is within 75 kHz of the centre or of offset_hz."
    )


def _run_test(capture: Waveform, request: Request, reach: int) -> Result | None:
    """Run the test of whatever is found within `reach` subcarriers of the centre."""
    stream, rate_hz = Stream.of(capture), capture.sample_rate_hz
    preambles = cache(partial(run_prach_test, capture, stream, request, reach))
    if isinstance(request.signal, Prach) and preambles():
        return preambles()
    symbols = find_symbols(stream, reach, getattr(request.signal, "cyclic_prefix", "normal"))
    if symbols is None:
        return preambles()
    # Every symbol of a PUCCH could pass for the DMRS of a narrow PUSCH, so it is looked for first.
    lock = find_pucch(symbols, request, reach, rate_hz) or find_pusch(symbols, request, reach, rate_hz)
    if lock is None:
        return preambles()
    # So could a slice of a preamble, which is a chirp too, but has no prefix at this spacing.
    if lock.found.get("n_rb", math.inf) <= PRACH_RB + 2 and symbols.likeness < _PLAIN_PREFIX and preambles():
        return preambles()
    return run_slot_test(capture, stream, lock, request)
