"""Following a capture along its ideal signal, to find where samples were dropped, repeated or blanked.

The analysers fit one timing to the whole, so their error is spread everywhere after a slip. Here each short segment
gets its own timing.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from inchannel.arrays import Complex, Ints, Mask, Real
from inchannel.dsp.fourier import long_fft, long_ifft, shift_frequency, smooth_length
from inchannel.dsp.levels import mean_power, power
from inchannel.dsp.occupancy import block_powers, runs
from inchannel.dsp.resample import take
from inchannel.testmodels import Signal
from inchannel.waveform import Waveform

# Where only the pilots are known, it takes the longer segment to hold enough of them.
_SEGMENTS_S = (62.5e-6, 0.5e-3)
_LEAST_DEGREES = 128
_REACH = 64
_MOST_SEARCHES = 6
_MOST_IDEAL_SAMPLES = 2**23
_LEAST_STEP = 0.7
_CLEAR = 0.7
_SILENT = 0.01
_FAINT = 0.1


@dataclass(frozen=True, order=True)
class Fault:
    """A break in a capture."""

    time_s: float
    what: str


@dataclass(frozen=True)
class Course:
    """What was found along a capture."""

    faults: tuple[Fault, ...] = ()
    is_sound: bool = False
    """Whether it follows the ideal signal throughout, so that any error is the transmitter's."""
    clock_ppm: float = 0.0


@dataclass(frozen=True, eq=False)
class _Track:
    """For each segment, the position in the ideal signal less that in the capture; NaN where they do not match."""

    size: int
    lags: Real
    coherence: Real
    is_on: Mask


@dataclass(frozen=True, eq=False)
class _Timing:
    """The matched segments and their lags, less a steady `drift` a segment. A step under `least` may be chance."""

    at: Ints
    lags: Real
    drift: float
    least: float

    @classmethod
    def of(cls, track: _Track, period: float) -> "_Timing | None":
        at = np.flatnonzero(~np.isnan(track.lags))
        if len(at) < 6:
            return None
        lags = np.unwrap(track.lags[at], period=period)
        steps, apart = lags[2:] - lags[:-2], at[2:] - at[:-2]
        usual = np.abs(steps - np.percentile(steps / apart, 50, method="nearest") * apart) < 0.5
        drift = float(steps[usual].sum() / apart[usual].sum())
        scatter = float(np.percentile(np.abs(steps - drift * apart), 70))
        return cls(at, lags - drift * at, drift, max(_LEAST_STEP, 6 * scatter))


def follow(capture: Waveform, signal: Signal, frequency_hz: float) -> Course:
    """Hold a capture, centred on its carrier but for `frequency_hz`, against the signal that it holds."""
    rate_hz, baseband = capture.sample_rate_hz, signal.baseband()
    period = baseband.period_s * rate_hz
    if period + len(capture) > _MOST_IDEAL_SAMPLES:
        return Course()
    samples = capture.samples / np.abs(capture.samples).max()
    samples = shift_frequency(samples - samples.mean(), -frequency_hz / rate_hz)
    ideal = baseband.render(rate_hz, smooth_length(math.ceil(period) + len(samples) + 2 * _REACH))
    ideal = ideal / np.float32(math.sqrt(mean_power(ideal)))
    degrees_per_sample = signal.channel.noise_bandwidth_hz / rate_hz
    course = Course()
    for size in sorted({math.ceil(max(each * rate_hz, _LEAST_DEGREES / degrees_per_sample)) for each in _SEGMENTS_S}):
        if len(samples) < 6 * size:
            break
        track = _track(samples, ideal, period, size, 4 / math.sqrt(size * degrees_per_sample))
        timing = _Timing.of(track, period)
        if timing is None:
            continue
        is_clear = _typical(track) > _CLEAR
        slips = _slips(track, timing, samples, ideal, rate_hz)
        gaps, is_whole = _gaps(track, capture.samples, ideal, rate_hz, degrees_per_sample) if is_clear else ([], False)
        # Within a segment of a slip, it is not known what should have been there.
        gaps = [gap for gap in gaps if all(abs(gap.time_s - slip.time_s) * rate_hz > 2 * size for slip in slips)]
        is_sound = is_whole and not slips and not np.isnan(track.lags[track.is_on]).any()
        course = Course(tuple(sorted(slips + gaps)), is_sound, timing.drift / size * 1e6)
        if course.faults or (is_sound and timing.least == _LEAST_STEP):
            break
    return course


def _typical(track: _Track) -> float:
    matched = track.coherence[~np.isnan(track.lags)]
    return float(np.median(matched)) if len(matched) >= 3 else 0.0


def _track(samples: Complex, ideal: Complex, period: float, size: int, by_chance: float) -> _Track:
    """Match the longest unbroken piece first, then the longest of what is left, and so on."""
    segments = samples[: len(samples) // size * size].reshape(-1, size)
    energy = power(segments).sum(axis=1)
    left = is_on = energy > _SILENT * np.percentile(energy, 95)
    lags, coherence = np.full(len(segments), np.nan), np.zeros(len(segments))
    ideal_spectrum = long_fft(ideal)
    least = None
    for _ in range(_MOST_SEARCHES):
        chosen = np.flatnonzero(left)
        if not len(chosen):
            break
        unmatched = take((segments * left[:, None]).reshape(-1), 0, len(ideal), periodic=False)
        heights = np.abs(long_ifft(ideal_spectrum * long_fft(unmatched).conj()))
        lag = _REACH + int(heights[_REACH : _REACH + math.ceil(period)].argmax())
        near, fit = _match(segments[chosen], ideal, chosen * size + lag)
        good = fit > (least or max(by_chance, 0.6 * np.sort(fit)[-3:].min()))
        if not good.any():
            break
        # A later piece must match as well as the first: pilots that recur make weaker matches everywhere.
        least = least or max(by_chance, 0.85 * float(np.median(fit[good])))
        lags[chosen[good]], coherence[chosen[good]] = lag + near[good], fit[good]
        left = is_on & np.isnan(lags)
    return _Track(size, lags, coherence, is_on)


def _match(segments: Complex, ideal: Complex, starts: Ints) -> tuple[Real, Real]:
    """Return each segment's best lag within the reach, to a fraction of a sample, and the coherence there."""
    size = segments.shape[1]
    length = smooth_length(size + 2 * _REACH)
    wanted = sliding_window_view(ideal, size + 2 * _REACH)[starts - _REACH]
    cross = scipy.fft.fft(wanted, length) * scipy.fft.fft(segments, length).conj()
    whole = np.abs(scipy.fft.ifft(cross)[:, : 2 * _REACH + 1]).argmax(axis=1)
    fine = np.linspace(-0.75, 0.75, 25)
    frequency = scipy.fft.fftfreq(length)
    turned = cross * np.exp(2j * np.pi * np.outer(whole, frequency)).astype(np.complex64)
    heights = np.abs(turned @ np.exp(2j * np.pi * np.outer(frequency, fine)).astype(np.complex64)) / length
    under = sliding_window_view(wanted, size, axis=1)[np.arange(len(whole)), whole]
    norms = np.sqrt(power(segments).sum(axis=1) * (power(under).sum(axis=1) + 1e-6 * size))
    # The highest point at the end of the reach is only the flank of a peak beyond it.
    is_peak = np.abs(whole - _REACH) < _REACH
    return whole - _REACH + fine[heights.argmax(axis=1)], is_peak * heights.max(axis=1) / norms


def _slips(track: _Track, timing: _Timing, samples: Complex, ideal: Complex, rate_hz: float) -> list[Fault]:
    """Find the steps in timing that are whole samples, and far larger than its scatter."""
    lags, found = timing.lags, []
    # A segment that holds a slip has a timing between those of its neighbours, so steps are taken across one.
    for first, stop in runs(np.abs(lags[2:] - lags[:-2]) > timing.least).tolist():
        step = lags[stop + 1] - lags[first]
        if abs(step) > timing.least and abs(step - round(step)) < 0.3:
            found.append((_change(samples, ideal, track, timing.at[first], timing.at[stop + 1]), round(step)))
    # Echoes and group delay move the peak to and fro as the allocation changes; a fault goes one way.
    short = [count for _, count in found if abs(count) <= _REACH or _typical(track) < _CLEAR]
    if short and min(short) < 0 < max(short):
        return []
    return [
        Fault(where / rate_hz, f"{_samples(abs(count), rate_hz)} {'dropped' if count > 0 else 'repeated or inserted'}")
        for where, count in found
    ]


def _samples(count: int, rate_hz: float) -> str:
    return "1 sample was" if count == 1 else f"{count} samples ({count / rate_hz * 1e6:.4g} µs) were"


def _change(samples: Complex, ideal: Complex, track: _Track, before: int, after: int) -> int:
    """Return the sample from which the later segment's timing explains the capture better than the earlier one's."""
    start, stop = before * track.size, (after + 1) * track.size
    stretch = samples[start:stop]
    errors = []
    for segment, own in ((before, np.s_[: track.size]), (after, np.s_[-track.size :])):
        wanted = take(ideal, start + round(track.lags[segment]), len(stretch), periodic=False)
        gain = np.vdot(wanted[own], stretch[own]) / (np.vdot(wanted[own], wanted[own]) + 1e-30)
        errors.append(power(stretch - gain * wanted))
    # The earlier timing holds up to here at least; inserted samples, which neither explains, come after.
    return (
        start + int(np.cumsum(errors[0] - np.minimum(errors[1], 0.5 * power(stretch)), dtype=np.float64).argmin()) + 1
    )


def _gaps(
    track: _Track, samples: Complex, ideal: Complex, rate_hz: float, degrees_per_sample: float
) -> tuple[list[Fault], bool]:
    """Find where the signal is missing in the middle of a transmission, and tell if it is missing nowhere at all."""
    size = math.ceil(8 / degrees_per_sample)
    got = block_powers(samples / np.abs(samples).max(), size)
    matched = np.flatnonzero(~np.isnan(track.lags))
    segment_of = (np.arange(len(got)) + 0.5) * size / track.size - 0.5
    nearest = matched[np.rint(np.interp(segment_of, matched, np.arange(len(matched)))).astype(int)]
    starts = np.arange(len(got)) * size + np.rint(track.lags[nearest]).astype(int)
    due = block_powers(sliding_window_view(ideal, size)[starts].reshape(-1), size)
    is_due = due > 0.3 * np.average(due, weights=due)
    gain = float(np.median(got[is_due] / due[is_due])) if is_due.any() else 0.0
    gain = max(gain, float(got[is_due].sum() / (due[is_due].sum() + 1e-30)))
    share = got / (gain * due + 1e-30)
    gaps, is_whole = [], True
    # One block can fade by chance, behind an echo; several in a row, or one that is empty, cannot.
    for start, stop in runs((share < 3 * _FAINT) | ~is_due).tolist():
        lost = np.flatnonzero(is_due[start:stop] & (share[start:stop] < _FAINT)) + start
        if not len(lost) or not (len(lost) >= max(8, 0.5 * is_due[start:stop].sum()) or not got[lost].min()):
            continue
        is_whole = False
        # A burst that is absent altogether may just not have been sent, and silence at an end is no gap.
        beside = np.r_[is_due[max(lost[0] - 6, 0) : start], is_due[stop : lost[-1] + 7]]
        if beside.any() and start > 0 and stop < len(got):
            length_us = (lost[-1] + 1 - lost[0]) * size / rate_hz * 1e6
            gaps.append(Fault(lost[0] * size / rate_hz, f"the signal is missing for about {length_us:.4g} µs"))
    return gaps, is_whole
