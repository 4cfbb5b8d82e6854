"""Measuring every period of a long recording, one block at a time."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

from inchannel.api.captures import Capture
from inchannel.api.measuring import order_for, verify
from inchannel.dsp.occupancy import block_powers
from inchannel.errors import FileError
from inchannel.formats import Recording
from inchannel.results import Result, Verdict
from inchannel.verifier import longest_span_s
from inchannel.waveform import Waveform

Progress: TypeAlias = Callable[[str, int], AbstractContextManager[Callable[[], None]]]
"""Opens a progress bar from its label and total, and yields the function that advances it."""

TRENDED = ("evm_percent", "frequency_error_hz", "power_dbm", "power_dbfs")
"""The readings that are kept for each period, besides those with a limit."""

# Room on either side of a period for filters and for drift, yet less than any slot.
_GUARD_S = 200e-6
# How far a period may overhang the end of the recording, since its start is only estimated.
_OVERHANG_S = 2e-6
# A stretch without a lock is silence if it has less than this share of the power of the signal.
_SILENT_SHARE = 0.1
_LEVEL_SAMPLES = 256


@dataclass(frozen=True)
class Period:
    """What one period of a recording read."""

    number: int
    """Counted from 1."""
    start_s: float
    verdict: Verdict
    readings: Mapping[str, float | None]
    failed: tuple[str, ...] = ()
    reason: str | None = None
    """Why it is inconclusive."""


class Survey(NamedTuple):
    """Every period, and the worst one in full, with what it takes to verify that one again."""

    capture: Capture
    block: Waveform
    result: Result
    periods: tuple[Period, ...]


class _Step(NamedTuple):
    start_s: float
    block: Waveform | None
    result: Result


def measure_periods(
    recording: Recording, capture: Capture, head: Waveform, first: Result, progress: Progress | None = None
) -> Survey:
    """Step through a recording with the signal that `first`, the result of its `head`, found."""
    if "measured_s" not in first.capture or not first.signal.get("name"):
        return Survey(capture, head, first.noted("Later periods were not measured, since the first gave no lock."), ())
    fields = {key: value for key, value in first.signal.items() if key != "name"}
    named = replace(capture, signal=first.signal["name"], keys={**fields, **capture.keys, "loop": False})
    stride_s = _stride_s(named, first)
    start_s, measured_s = first.capture["start_s"], first.capture["measured_s"]
    if first.capture.get("looped"):
        start_s -= stride_s * max(0, math.floor((start_s + _OVERHANG_S) / stride_s))
    else:
        start_s = _earliest_s(recording, named, start_s, stride_s, measured_s)
    total = 1 + math.floor((_last_start_s(recording, measured_s) - start_s) / stride_s)
    if total < 1 or (total == 1 and first.capture.get("looped")):
        only = _period(1, _Step(first.capture["start_s"], head, first))
        return Survey(capture, head, first.noted("The recording holds no more than one period."), (only,))
    periods: list[Period] = []
    worst, worst_number, interrupted = _Step(first.capture["start_s"], head, first), 0, False
    with progress("Periods", total) if progress else nullcontext(lambda: None) as advance:
        try:
            for step in _steps(recording, named, start_s, stride_s, measured_s):
                periods.append(_period(len(periods) + 1, step))
                if not worst_number or _badness(step.result) > _badness(worst.result):
                    worst, worst_number = step, len(periods)
                advance()
        except KeyboardInterrupt:
            if progress is None:
                # One capture of many: the batch is to stop, and keeps those that have finished.
                raise
            interrupted = True
    facts = {"start_s": worst.start_s, "period": worst_number, "period_s": stride_s}
    result = worst.result.replace(
        capture={**first.capture, **worst.result.capture, **facts},
        settings={**worst.result.settings, "loop": first.settings.get("loop")},
    )
    doubt = _doubt(periods, total if interrupted else None)
    if doubt:
        # One failure settles the matter; a pass needs every period.
        result = result.noted(doubt) if result.verdict == Verdict.FAIL else result.replace(inconclusive_reason=doubt)
    return Survey(named, worst.block or head, result.noted(*head.notes), tuple(periods))


def _stride_s(named: Capture, first: Result) -> float:
    """Return the whole frames that one result covers. Where it reaches into another, results overlap and skip none."""
    signal = next(order_for(named.signal, dict(named.keys)).requests())[2].signal
    frame_s = signal.frame_s or signal.baseband().period_s
    return frame_s * max(1, math.floor(first.capture["measured_s"] / frame_s + 1e-3))


def _earliest_s(recording: Recording, named: Capture, start_s: float, stride_s: float, measured_s: float) -> float:
    """Step back over the periods that the search passed by as weak or poor, as far as the silence before the signal."""
    if start_s - stride_s < -_OVERHANG_S:
        return start_s

    def loudest(from_s: float, length_s: float) -> float:
        first, count = (max(0, round(each * recording.sample_rate_hz)) for each in (from_s, length_s))
        samples = recording.read(first, max(count, 1)).samples
        return float(block_powers(samples, min(len(samples), _LEVEL_SAMPLES)).max())

    silence = _SILENT_SHARE * loudest(start_s, measured_s)
    while (earlier_s := start_s - stride_s) >= -_OVERHANG_S:
        is_quiet = loudest(earlier_s, _GUARD_S) <= silence
        if (
            is_quiet
            and _measure(recording, named, earlier_s, _block_s(stride_s, measured_s)).result.inconclusive_reason
        ):
            break
        start_s = earlier_s
    return start_s


def _block_s(stride_s: float, measured_s: float) -> float:
    return max(stride_s, measured_s) + 2 * _GUARD_S


def _last_start_s(recording: Recording, measured_s: float) -> float:
    # A fast clock shortens the period.
    return recording.duration_s + _OVERHANG_S - measured_s * (1 - 1e-4)


def _steps(recording: Recording, named: Capture, start_s: float, stride_s: float, measured_s: float) -> Iterator[_Step]:
    span_s = longest_span_s(order_for(named.signal, dict(named.keys)))
    while start_s <= _last_start_s(recording, measured_s):
        step = _measure(recording, named, start_s, _block_s(stride_s, measured_s))
        next_s = start_s + stride_s
        if step.result.inconclusive_reason:
            # The timing may have jumped. With more room the analyser finds it again.
            again = _measure(recording, named, start_s, span_s)
            if not again.result.inconclusive_reason and again.start_s < start_s + _GUARD_S:
                step = again
            elif not again.result.inconclusive_reason:
                next_s = again.start_s
        if step.result.inconclusive_reason:
            yield step._replace(start_s=start_s)
            start_s = next_s
        else:
            yield step
            start_s = max(step.start_s + stride_s, start_s + stride_s / 2)


def _measure(recording: Recording, named: Capture, start_s: float, length_s: float) -> _Step:
    rate_hz = recording.sample_rate_hz
    first = max(0, round((start_s - _GUARD_S) * rate_hz))
    try:
        block = recording.read(first, round(length_s * rate_hz))
    except FileError as error:
        return _Step(start_s, None, Result(inconclusive_reason=str(error)))
    result = verify(block, named.signal, **named.keys)
    if result.inconclusive_reason:
        where = f"In the block that starts at {first / rate_hz * 1e3:.3f} ms"
        result = result.replace(inconclusive_reason=f"{where}: {result.inconclusive_reason}")
    return _Step(first / rate_hz + result.capture.get("start_s", _GUARD_S), block, result)


def _period(number: int, step: _Step) -> Period:
    result = step.result
    return Period(
        number,
        step.start_s,
        result.verdict,
        {name: each.value for name, each in result.measurements.items() if name in TRENDED or each.margin is not None},
        tuple(name for name, each in result.measurements.items() if each.verdict == Verdict.FAIL),
        result.inconclusive_reason,
    )


def _badness(result: Result) -> tuple[int, bool, float]:
    """Order by the number of limits broken, then by EVM. A period that was measured in full comes before one not."""
    failures = sum(each.verdict == Verdict.FAIL for each in result.measurements.values())
    evm = result.measurements.get("evm_percent")
    return failures, not result.inconclusive_reason, evm.value if evm and evm.value is not None else -1.0


def _doubt(periods: list[Period], interrupted_of: int | None) -> str | None:
    lost = [each for each in periods if each.verdict == Verdict.INCONCLUSIVE]
    if interrupted_of is not None:
        return f"Interrupted after {len(periods)} of about {interrupted_of} periods."
    if not lost:
        return None
    return (
        f"{len(lost)} of {len(periods)} periods could not be judged. The first is period {lost[0].number}, at "
        f"{max(lost[0].start_s, 0) * 1e3:.2f} ms. {lost[0].reason or ''}"
    ).strip()
