"""The suspicions, in the order in which they are tried."""

import math
from dataclasses import replace

from inchannel.dsp.fourier import shift_frequency
from inchannel.dsp.occupancy import occupied_bands, whole_band
from inchannel.errors import UsageError
from inchannel.families import FAMILIES
from inchannel.results import Result, Verdict
from inchannel.verifier.diagnosis import levels
from inchannel.verifier.diagnosis.case import Case, Grade, grade, is_better, is_poor, is_suspect, reading
from inchannel.verifier.diagnosis.continuity import Course, follow
from inchannel.verifier.diagnosis.rate import likely_rates, rounded_rate
from inchannel.verifier.isolation import found_signal

_MOST_CLOCK_ERROR_PPM = 250.0
"""No crystal is this far off: the rate was declared wrongly."""
_MOST_RATES = 8
_MOST_OFFSETS = 3
_MOST_FAULTS = 3
_EARLY_S = 30e-6
_MOST_OF_IT = 0.9
_PIECES_S = (10.2e-3, 6.2e-3)
_FEWEST_SAMPLES = 1024
_INVERTED = "the spectrum is inverted, or I and Q are swapped"


def diagnose(case: Case) -> Result:
    """Return the result of a case, with the cause if there is none or if the capture spoiled it."""
    result = _inquire(case, case.run())
    # A reader doubts the type of a file's samples in a note that names the better one.
    misread = [note for note in case.capture.notes if "may be wrong" in note and "--format" in note]
    if misread and (result.verdict != Verdict.PASS or is_poor(result)):
        return result.replace(inconclusive_reason=" ".join([*misread, result.inconclusive_reason or ""]).strip())
    clipped = levels.clipping(case.head(result.family).samples)
    if clipped and grade(result) == Grade.NOTHING:
        return result.replace(inconclusive_reason=f"{result.inconclusive_reason} {clipped}")
    return result.noted(clipped) if clipped else result


def _inquire(case: Case, result: Result, may_invert: bool = True, may_trim: bool = True) -> Result:
    rate_hz, clock_ppm = case.capture.sample_rate_hz, reading(result, "clock_error_ppm") or 0.0
    if not is_poor(result) and abs(clock_ppm) > _MOST_CLOCK_ERROR_PPM:
        return result.replace(inconclusive_reason=_wrong_rate(case, result, rate_hz / (1 + clock_ppm * 1e-6)))
    is_early = "start_s" in result.capture and levels.is_quiet_at(case.capture, result.capture["start_s"])
    is_doubtful = is_suspect(result) or is_early
    if len(case.capture) < _FEWEST_SAMPLES or not (is_doubtful or _hides_a_break(case, result, clock_ppm)):
        return result
    course = _course(case, result)
    if course.faults:
        return _broken(case, result, course)
    if course.is_sound and abs(course.clock_ppm) > _MOST_CLOCK_ERROR_PPM:
        return result.replace(inconclusive_reason=_wrong_rate(case, result, rate_hz / (1 + course.clock_ppm * 1e-6)))
    if hosted := _within_a_later_family(case, result):
        return hosted
    if course.is_sound or not is_doubtful:
        return result
    if grade(result) == Grade.RECOGNISED:
        case = replace(case, family=result.family)
    if may_trim and (trimmed := _without_silence(case, result, may_invert)):
        return trimmed
    if not is_poor(result) or not case.head().samples.any():
        return result
    if may_invert and (upright := _upright(case, result)):
        return upright
    suspicions = (_in_pieces, _at_another_rate, _off_centre, _of_another_family)
    likely = (_at_another_rate,) if grade(result) == Grade.MEASURED else suspicions
    return next(filter(None, (suspicion(case, result) for suspicion in likely)), result)


def _hides_a_break(case: Case, result: Result, clock_ppm: float) -> bool:
    """Tell whether a good result needs a second look. An analyser that fits each slot takes a slip for drift."""
    drift_samples = abs(clock_ppm) * 1e-6 * result.capture.get("measured_s", 0.0) * case.capture.sample_rate_hz
    has_slipped = drift_samples > 0.2 and (reading(result, "evm_percent") or 0.0) > 0.5
    return has_slipped or levels.has_dropout(case.head(result.family))


def _describe(result: Result) -> str:
    return str(result.signal.get("name") or FAMILIES[result.family or ""])


def _unmeasured(result: Result, reason: str) -> Result:
    """Give the cause in place of readings that mean nothing."""
    return Result(result.signal if result.family is None else {}, inconclusive_reason=reason, settings=result.settings)


def _course(case: Case, result: Result) -> Course:
    signal, frequency_hz = found_signal(result), reading(result, "frequency_error_hz")
    # Bursts that each have a timing of their own follow no one period.
    if signal is None or frequency_hz is None or result.capture.get("bursts", 1) > 1:
        return Course()
    head = case.head(result.family)
    centred = shift_frequency(head.samples, -case.settings.offset_hz / head.sample_rate_hz)
    course = follow(head.replace(samples=centred), signal, frequency_hz)
    # An analyser lists only the subframes or slots that it locked on, so a break may have cut its lists short.
    unlisted = {key: value for key, value in result.signal.items() if not isinstance(value, list | tuple)}
    fuller = found_signal(Result(unlisted)) if course.share < _MOST_OF_IT else None
    if fuller is None or fuller.fields() == signal.fields():
        return course
    other = follow(head.replace(samples=centred), fuller, frequency_hz)
    return other if other.share > max(course.share, _MOST_OF_IT) else course


def _broken(case: Case, result: Result, course: Course) -> Result:
    listed = [each.describe(case.start_s) for each in course.faults[:_MOST_FAULTS]]
    if len(course.faults) > _MOST_FAULTS:
        listed.append(f"and {len(course.faults) - _MOST_FAULTS} more")
    return result.replace(
        inconclusive_reason=f"The capture is broken: {'; '.join(listed)}. That says nothing about the transmitter. "
        "Check the recorder for overflows, and capture again."
    )


def _within_a_later_family(case: Case, result: Result) -> Result | None:
    """Go on with a blind search whose first find fails its EVM: it may be only a part of another family's signal."""
    evm, first = result.measurements.get("evm_percent"), found_signal(result)
    if case.named or case.family or result.family is None or (evm is not None and (evm.margin or 0.0) >= 0):
        return None
    for family in list(FAMILIES)[list(FAMILIES).index(result.family) + 1 :]:
        trial = replace(case, family=family).run()
        signal = found_signal(trial)
        holds_first = signal and (first is None or signal.channel.bandwidth_hz >= first.channel.bandwidth_hz)
        if holds_first and not trial.inconclusive_reason and is_better(trial, result):
            return trial
    return None


def _upright(case: Case, result: Result) -> Result | None:
    turned = case.inverted()
    trial = turned.run()
    if not is_better(trial, result) and not (grade(result) == Grade.NOTHING and _course(turned, trial).faults):
        return None
    trial = _inquire(turned, trial, may_invert=False)
    said = f"In this capture {_INVERTED}. It was measured with that undone."
    return trial.replace(capture={**trial.capture, "inverted": True}).noted(said)


def _without_silence(case: Case, result: Result, may_invert: bool) -> Result | None:
    """Measure from where the signal starts to where it ends."""
    start, stop = levels.active_stretch(case.capture)
    if (start == 0 and stop >= len(case.head(result.family))) or stop - start < _FEWEST_SAMPLES:
        return None
    part = case.part(start, stop)
    trial = part.run()
    # After a long wait, the search so far has seen little or none of the signal.
    is_unseen = start > len(case.head()) / 2 and grade(result) < Grade.RECOGNISED
    was_early = result.capture.get("start_s", math.inf) < start / case.capture.sample_rate_hz - _EARLY_S
    is_mended = trial.inconclusive_reason is None and result.inconclusive_reason is not None
    is_mended = is_mended or (was_early and grade(trial) == Grade.MEASURED)
    if not (is_unseen or is_mended or is_better(trial, result)):
        return None
    trial = _inquire(part, trial, may_invert, may_trim=False)
    stop_s = stop / case.capture.sample_rate_hz
    said = f"Only {part.start_s * 1e3:.3f} to {stop_s * 1e3:.3f} ms of the capture hold a signal, and were searched."
    if "start_s" in trial.capture:
        trial = trial.replace(capture={**trial.capture, "start_s": trial.capture["start_s"] + part.start_s})
    if trial.inconclusive_reason:
        return trial.replace(inconclusive_reason=f"{said} {trial.inconclusive_reason}")
    return trial.noted(said)


def _in_pieces(case: Case, result: Result) -> Result | None:
    """Identify the signal on either side of a break that kept the whole from locking, and then look for the break."""
    length = len(case.head())
    sizes = [size for each in _PIECES_S if (size := round(each * case.capture.sample_rate_hz)) <= 0.7 * length]
    if not sizes or sizes[0] < _FEWEST_SAMPLES:
        return None
    for start in (0, length - sizes[0]):
        trial = case.part(start, start + sizes[0]).run()
        if grade(trial) == Grade.MEASURED and (course := _course(case, trial)).faults:
            return _broken(case, Result(trial.signal, family=trial.family, settings=result.settings), course)
    return None


def _wrong_rate(case: Case, trial: Result, rate_hz: float, sign: int = 1) -> str:
    rate = f"{rounded_rate(rate_hz) / 1e6:.7g}"
    return (
        f"The sample rate seems to be {rate} MS/s, not {case.capture.sample_rate_hz / 1e6:.7g}: at that rate the "
        f"capture holds {_describe(trial)}{f' ({_INVERTED})' if sign < 0 else ''}. Give --sample-rate {rate}M, or the "
        "exact rate that the recorder used."
    )


def _at_another_rate(case: Case, result: Result) -> Result | None:
    declared_hz = case.capture.sample_rate_hz
    for rate_hz, family in likely_rates(case.capture.samples, declared_hz, case.named)[:_MOST_RATES]:
        if rate_hz <= 2 * abs(case.settings.offset_hz) or case.family not in (None, family):
            continue
        relabelled = replace(case, capture=case.capture.replace(sample_rate_hz=rate_hz), family=family)
        for sign, turned in ((1, relabelled), (-1, relabelled.inverted())):
            trial = turned.run()
            if is_better(trial, result):
                rate_hz /= 1 + (reading(trial, "clock_error_ppm") or 0.0) * 1e-6
                if abs(rate_hz / declared_hz - 1) * 1e6 < _MOST_CLOCK_ERROR_PPM and grade(result) == Grade.MEASURED:
                    return None
                return _unmeasured(result, _wrong_rate(case, trial, rate_hz, sign))
    return None


def _off_centre(case: Case, result: Result) -> Result | None:
    """Tune to the middle of each band that the spectrum shows, and of all of them together."""
    head = case.head()
    bands = occupied_bands(head.samples, head.sample_rate_hz)
    if not bands:
        return None
    tried_hz = {sign: [case.settings.offset_hz] for sign in (1, -1)}
    for band in (*bands[:_MOST_OFFSETS], whole_band(head.samples, head.sample_rate_hz)):
        for sign, turned in ((1, case), (-1, case.inverted())):
            offset_hz = sign * band.centre_hz
            if any(abs(offset_hz - each) < max(band.width_hz / 500, 3e3) for each in tried_hz[sign]):
                continue
            tried_hz[sign].append(offset_hz)
            trial = replace(turned, settings=case.settings.replace(offset_hz=offset_hz)).run()
            if is_better(trial, result):
                offset_hz += reading(trial, "frequency_error_hz") or 0.0
                signal = found_signal(trial)
                half_hz = (signal.channel.bandwidth_hz if signal else band.width_hz) / 2
                others = sorted(at for each in bands if abs((at := sign * each.centre_hz) - offset_hz) > half_hz)
                more = f", and more near {', '.join(f'{at / 1e6:+z.2f}' for at in others)} MHz" if others else ""
                offset_mhz = round(offset_hz / 1e6, 3)
                return _unmeasured(
                    result,
                    f"The capture holds {_describe(trial)} at {offset_mhz:+zg} MHz from its centre"
                    f"{f' ({_INVERTED})' if sign < 0 else ''}{more}. Give --offset {offset_mhz:zg}M, or the exact "
                    "distance that you tuned off.",
                )
    return None


def _of_another_family(case: Case, result: Result) -> Result | None:
    if case.named is None or grade(result) >= Grade.RECOGNISED:
        return None
    for family in FAMILIES:
        try:
            trial = result if family == case.named.family else case.search_blind(case.capture, case.settings, family)
        except UsageError:
            # A setting that only the named family has.
            continue
        if is_better(trial, result):
            held = f"{FAMILIES[family]} ({trial.signal.get('name') or 'no test signal'})"
            reason = f"The capture holds {held}, not {case.named.name}. Leave out --signal to measure it."
            return Result(trial.signal, inconclusive_reason=reason, settings=result.settings)
    return None
