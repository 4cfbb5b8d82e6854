"""The analyser of UTRA TDD at 1.28 and 3.84 Mcps (TS 25.142 annex C)."""

from collections.abc import Iterator
from functools import partial

from inchannel.errors import NoLockError, UsageError
from inchannel.phy.utra import tdd
from inchannel.results import Result
from inchannel.testmodels.utra_tdd.signals import HighChipRate, LowChipRate, TddSignal, signal_table
from inchannel.verifier.common.readings import holds
from inchannel.verifier.common.request import Request
from inchannel.verifier.utra.analysis import CHOICES, run_test
from inchannel.verifier.utra.analysis import PowerOptions as Options
from inchannel.verifier.utra.chips import find_chips
from inchannel.verifier.utra.limits import Limits
from inchannel.verifier.utra.measure import Sighting
from inchannel.verifier.utra.receiver import longest_span_s
from inchannel.verifier.utra_tdd.codes import identify_codes
from inchannel.verifier.utra_tdd.search import Cell, find_cell, find_period
from inchannel.waveform import Waveform

__all__ = ["CHOICES", "Options", "analyse", "span_s"]


def _rates(request: Request) -> Iterator[TddSignal]:
    """Yield a signal of each chip rate that the given fields allow, the requested one first."""
    signal = request.signal
    assert isinstance(signal, TddSignal)
    yield signal
    other = HighChipRate if isinstance(signal, LowChipRate) else LowChipRate
    given = {key: getattr(signal, key) for key in signal.model_fields_set}
    try:
        yield other(**given | {"name": next(iter(signal_table(other.mcps)["signals"]))})
    except UsageError:
        return


def span_s(request: Request) -> float:
    """Return the stretch that holds the measured slots wherever it starts."""
    return max(longest_span_s(signal.framing) for signal in _rates(request))


def analyse(capture: Waveform, request: Request) -> Result:
    """Find the signal, and run the global in-channel test on it."""
    causes = []
    for signal in _rates(request):
        try:
            cell = _search(capture, signal)
        except NoLockError as error:
            causes.append(error)
            continue
        found = cell.signal
        sighting = Sighting(found.framing, cell.lock, cell.pilot, partial(identify_codes, request, cell))
        return run_test(capture, request, sighting, Limits(f"tdd_{found.mcps}", request.settings), "TS 25.142 annex C")
    raise causes[0]


def _search(capture: Waveform, signal: TddSignal) -> Cell:
    framing = signal.framing
    chips = find_chips(capture, framing.chip_rate_hz)
    first_chip = find_period(chips, framing)
    if first_chip is None:
        slots = ", ".join(map(str, (0, *signal_table(signal.mcps)["slots_under_test"])))
        raise NoLockError(
            f"{holds(capture)}, but not as bursts in slots {slots} of {signal.mcps} Mcps TDD. Check --signal."
        )
    for candidates in _candidates(signal):
        if cell := find_cell(chips, first_chip, candidates):
            return cell
    remedy = "Check that I and Q are in order" if isinstance(signal, LowChipRate) else "Give the cell's basic_midamble"
    if signal.midambles:
        remedy = f"{remedy}, or leave out midambles={signal.midambles}"
    raise NoLockError(f"{holds(capture)} of {signal.mcps} Mcps TDD bursts, but with no known midamble. {remedy}.")


def _candidates(signal: TddSignal) -> Iterator[list[TddSignal]]:
    """Yield, by burst type, the cells whose midamble is known. The one that was given or is the default leads."""
    if isinstance(signal, HighChipRate):
        yield [signal]
        if signal.basic_midamble is None:
            yield [signal.replace(burst_type=3 - signal.burst_type, midambles=None, midamble=None)]
    else:
        yield [signal, *(signal.model_copy(update={"scrambling_code": code}) for code in range(tdd.CELL_PARAMETERS))]
