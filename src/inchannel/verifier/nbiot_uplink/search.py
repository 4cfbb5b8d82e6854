"""Locking on every burst of a recording: against the known payload where that fits, else from its structure."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from inchannel.dsp.levels import power
from inchannel.errors import UsageError
from inchannel.phy.nbiot.nprach import HOPPING_TONES
from inchannel.phy.nbiot.npusch import Allocation
from inchannel.testmodels import define
from inchannel.testmodels.nbiot_uplink import NbiotUplinkSignal, Nprach, NpuschData, NpuschFrc, NpuschSignal, frc_rows
from inchannel.verifier.common.request import Request
from inchannel.verifier.nbiot.alignment import SEARCH_HZ, Recording
from inchannel.verifier.nbiot_uplink.blind import find_npusch
from inchannel.verifier.nbiot_uplink.bursts import Burst
from inchannel.verifier.nbiot_uplink.decoding import decode_run, with_found_pn9
from inchannel.verifier.nbiot_uplink.pilots import find_by_dmrs
from inchannel.verifier.nbiot_uplink.preambles import cell_of, find_nprach, place_in
from inchannel.verifier.nbiot_uplink.quality import Quality, measure
from inchannel.verifier.nbiot_uplink.sent import Preambles, Run, Sent, Slots, period_of
from inchannel.verifier.nbiot_uplink.template import around_the_loop, correlate, follow

_CLEAR_ERROR = 0.25
"""A unit's squared EVM up to which its known payload is beyond doubt."""
_WRONG_ERROR = 2.0
"""What a wrong payload gives at least."""
_FRUITLESS_BURSTS = 8


def found_fields(sent: Sent) -> dict[str, Any]:
    """Return the name and the fields of a signal that its units show without their payload."""
    if isinstance(sent, Preambles):
        cell_id = cell_of(sent)
        return {"name": "NPRACH", "preamble_format": sent.format} | ({} if cell_id is None else {"cell_id": cell_id})
    allocation = sent.allocation
    fields = {"spacing_khz": allocation.spacing_hz / 1e3, "first_tone": allocation.first_tone}
    if allocation.format == 2:
        return {"name": "NPUSCH-2", **fields}
    return {"name": "NPUSCH", **fields, "n_tones": allocation.tones, "modulation": sent.modulation}


def as_requested(request: Request, sent: Sent, name: str | None = None) -> NbiotUplinkSignal | None:
    """Return a signal with the user's fields and the found ones, or None if they contradict each other."""
    found = found_fields(sent)
    own = found.pop("name")
    name = name or (request.signal.name if request.named else own)
    given = request.signal.model_dump(include=request.signal.model_fields_set - {"name"})
    if name != (own if name not in frc_rows() or own != "NPUSCH" else name):
        return None
    if any(given.get(key, value) != value for key, value in found.items()):
        return None
    if name in frc_rows():
        found = {"first_tone": found["first_tone"]}
    try:
        signal = define(name, **(given | found))
    except UsageError:
        return None
    assert isinstance(signal, NbiotUplinkSignal)
    if isinstance(signal, NpuschFrc) and isinstance(sent, Slots) and signal.allocation != sent.allocation:
        return None
    return signal


def _seam_shows(quality: Quality, recording: Recording) -> bool:
    """Tell whether the unit that holds the end of the file has an error out of line with the others."""
    errors = quality.error("centre")
    seam = np.searchsorted(quality.times_s, recording.capture.duration_s - 1e-6) - 1
    others = np.delete(errors, seam)
    return bool(len(others) and errors[seam] > max(2 * others.max(), 1e-8) and errors[seam] > 0.03 * errors.sum())


def is_placed(request: Request) -> bool:
    """Tell whether the user said which tones are sent, without which whole tones of frequency error do not show."""
    return bool({"first_tone", "preamble_index", "subcarrier_offset"} & request.signal.model_fields_set)


def _reach_hz(allocation: Allocation, request: Request) -> float:
    """Return how far off the carrier may be. Beyond half the allocation, another `first_tone` is likelier."""
    return SEARCH_HZ if is_placed(request) else min(SEARCH_HZ, allocation.tones * allocation.spacing_hz / 2)


def _against(
    recording: Recording, bursts: list[Burst], signal: NbiotUplinkSignal, request: Request, seen: Run | None
) -> Quality | None:
    """Measure against a signal's own samples. An NPRACH needs the run of preambles that was `seen`."""
    period, period_ts = period_of(signal)
    if isinstance(period, Slots):
        reach_hz = SEARCH_HZ if seen else _reach_hz(period.allocation, request)
        lock = correlate(recording, bursts[0], period, period_ts, reach_hz)
    else:
        assert isinstance(signal, Nprach)
        lock = None if seen is None else place_in(signal, seen, is_placed(request))
    run = None if lock is None else follow(recording, bursts, signal, period, period_ts, lock)
    if run is None:
        return None
    sent_s = sum(burst.stop_s - burst.start_s - 2e-3 - 2 * period.unit_ts / 30.72e6 for burst in bursts if burst.alone)
    if len(run.sent.starts_ts) * period.unit_ts / 30.72e6 < 0.98 * sent_s:
        return None
    loop = request.settings.loop
    if loop is not False and (looped := around_the_loop(recording, run, period, period_ts)):
        quality = measure(recording, looped)
        if loop or not _seam_shows(quality, recording):
            return quality
    return measure(recording, run)


def _only_some_bursts_fit(quality: Quality) -> bool:
    """Tell whether half of the bursts or more plainly hold other bits, or come at other times, than the best one."""
    sent = quality.run.sent
    bursts = np.split(quality.error("centre"), np.flatnonzero(np.diff(sent.starts_ts) > sent.unit_ts) + 1)
    errors = sorted(float(np.median(each)) for each in bursts)
    return errors[0] < 2 * _CLEAR_ERROR and errors[len(errors) // 2] > _WRONG_ERROR


def _payload_fits(quality: Quality) -> bool:
    """Tell whether the data follows the known payload as well as the DMRS does, which holds in any noise."""
    sent = quality.run.sent
    if not isinstance(sent, Slots):
        return bool(np.median(quality.error("centre")) < 1)
    if _only_some_bursts_fit(quality):
        return False
    products = (quality.received * quality.ideal.conj()).sum(axis=2)
    # Each slot is held against the next, since its own noise would vouch for it.
    parts = (sent.allocation.data_symbols, sent.allocation.dmrs_symbols)
    data, pilots = (products[:, symbols].mean(axis=1) for symbols in parts)
    own, theirs = (abs(np.vdot(each[1:], each[:-1])) for each in (data, pilots))
    chance = power(data).sum() * min(3 / np.sqrt(len(data)), 0.45)
    return bool(own > max(0.4 * theirs, chance))


def _by_structure(recording: Recording, bursts: list[Burst], request: Request) -> Iterator[Run | None]:
    """Yield the run in each burst, or None. If the first few hold nothing, the rest are not looked at."""
    first_tone = request.given("first_tone") if isinstance(request.signal, NpuschSignal) else None
    any_found = False
    for count, burst in enumerate(bursts):
        if count >= _FRUITLESS_BURSTS and not any_found:
            return
        run = find_nprach(recording, burst) or find_npusch(recording, burst, first_tone)
        any_found |= run is not None
        yield run


def _guesses(request: Request, sent: Sent) -> Iterator[NbiotUplinkSignal]:
    """Yield the signals of our own that a run could be a part of."""
    for name in [None] if request.named else [*frc_rows(), None]:
        if signal := as_requested(request, sent, name):
            yield signal
            if isinstance(signal, Nprach) and isinstance(sent, Preambles) and not request.given("preamble_index"):
                index = int(sent.tones[0, 0]) - signal.subcarrier_offset
                if 0 < index < (48 - signal.subcarrier_offset) // HOPPING_TONES * HOPPING_TONES:
                    yield signal.replace(preamble_index=index)


def _as_a_guess(recording: Recording, bursts: list[Burst], request: Request, seen: Quality) -> Quality | None:
    """Measure against a guess if one fits. Its PN9 may start anywhere, as it does for another seed."""
    for guess in _guesses(request, seen.run.sent):
        quality = _against(recording, bursts, guess, request, seen.run)
        if isinstance(guess, NpuschData) and not (quality and _payload_fits(quality)):
            other = None if request.given("payload_seed") else with_found_pn9(guess, decode_run(seen, guess))
            quality = None if other is None else _against(recording, bursts, other, request, seen.run)
        if quality and _payload_fits(quality) and not _partly_other(quality, seen):
            return quality
    return None


def _partly_other(known: Quality, decided: Quality) -> bool:
    """Tell whether some units plainly hold other bits than the known ones. Short of that, decisions only flatter."""
    ours, theirs = known.error("centre"), decided.error("centre")
    if ours.max() < _CLEAR_ERROR or theirs.max() > _CLEAR_ERROR or np.median(theirs) > _CLEAR_ERROR / 10:
        return False
    return known.run.sent.label == decided.run.sent.label or bool(np.quantile(ours, 0.1) > _CLEAR_ERROR / 10)


def _dmrs_may_help(measured: list[Quality], signal: NpuschData) -> bool:
    """Tell whether there is no lock, or one on a single tone that may have taken the wrong symbol to open a slot."""
    if len(measured) != 1:
        return not measured
    sent = measured[0].run.sent
    same = isinstance(sent, Slots) and sent.allocation == signal.allocation and sent.allocation.tones == 1
    return same and not decode_run(measured[0], signal).passed.any()


def _by_dmrs(recording: Recording, bursts: list[Burst], signal: NpuschData, reach_hz: float) -> list[Quality]:
    """Lock on all bursts together, which bears the most noise, or on each alone if they come at unrelated times."""

    def locked(groups: list[list[Burst]]) -> list[Quality]:
        runs = (find_by_dmrs(recording, group, signal, reach_hz) for group in groups)
        return [measure(recording, run) for run in runs if run]

    def error(runs: list[Quality]) -> float:
        return float(np.median(np.concatenate([each.error("centre") for each in runs])))

    together = locked([bursts])
    if len(bursts) == 1 or not locked([bursts[:1]]):
        return together
    apart = locked([[burst] for burst in bursts])
    return together if together and error(together) < 1.3 * error(apart) else apart


def lock_bursts(recording: Recording, bursts: list[Burst], request: Request) -> list[Quality]:
    """Return the measured runs. One against a known signal spans all its bursts."""
    signal, doubtful = request.signal, None
    if request.named and isinstance(signal, NpuschSignal):
        quality = _against(recording, bursts, signal, request, None)
        if quality and quality.error("centre").max() < _CLEAR_ERROR:
            return [quality]
        doubtful = quality if quality and _payload_fits(quality) else None
    measured: list[Quality] = []
    for run in filter(None, _by_structure(recording, bursts, request)):
        measured.append(measure(recording, run))
        if len(measured) > 1:
            continue
        if doubtful and not _partly_other(doubtful, measured[0]):
            break
        doubtful = None
        if quality := _as_a_guess(recording, bursts, request, measured[0]):
            return [quality]
    if doubtful:
        return [doubtful]
    if request.named and isinstance(signal, NpuschData) and _dmrs_may_help(measured, signal):
        seen = _by_dmrs(recording, bursts, signal, _reach_hz(signal.allocation, request))
        if seen and (not measured or decode_run(seen[0], signal).passed.any()):
            known = _as_a_guess(recording, bursts, request, seen[0]) if len(seen) == 1 else None
            return [known] if known else seen
    return measured
