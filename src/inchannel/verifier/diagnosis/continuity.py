"""Following a capture along its ideal signal, to find where samples were dropped, repeated or blanked.

The analysers fit one timing to the whole, so their error is spread everywhere after a slip. Here each short segment
gets its own timing.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from inchannel.arrays import Complex, Ints, Real
from inchannel.dsp.fourier import shift_frequency, smooth_length
from inchannel.dsp.levels import mean_power, power
from inchannel.dsp.occupancy import block_powers, runs
from inchannel.dsp.resample import take
from inchannel.testmodels import Signal
from inchannel.verifier.diagnosis.track import REACH, Track, track_segments
from inchannel.waveform import Waveform

# Where only the pilots are known, it takes the longer segment to hold enough of them.
_SEGMENTS_S = (62.5e-6, 0.5e-3)
_LEAST_DEGREES = 128
_MOST_IDEAL_SAMPLES = 2**23
_FEWEST_SEGMENTS = 6
_LEAST_STEP = 0.7
_CONFIRM_S = 1e-3
_LEAST_DUTY = 0.25
_LEAST_SHARE = 0.75
_FULL_DUTY = 0.95
_CLEAR = 0.7
_FAINT = 0.1


@dataclass(frozen=True)
class Fault:
    """A break in a capture."""

    time_s: float
    what: str
    latest_s: float | None = None
    """Set where it is only known to lie between two times."""

    def describe(self, start_s: float) -> str:
        """Word it, for a capture that starts `start_s` into the user's."""
        first = f"{(start_s + self.time_s) * 1e3:.3f}"
        when = f"at {first}" if self.latest_s is None else f"between {first} and {(start_s + self.latest_s) * 1e3:.3f}"
        return f"{when} ms {self.what}"


@dataclass(frozen=True)
class Course:
    """What was found along a capture."""

    faults: tuple[Fault, ...] = ()
    is_sound: bool = False
    """Whether it follows the ideal signal throughout, so that any error is the transmitter's."""
    clock_ppm: float = 0.0
    share: float = 0.0
    """How much of the capture's signal matched."""


@dataclass(frozen=True, eq=False)
class _Timing:
    """The segments that are wide enough to time, and their lags less a steady `drift` a segment."""

    at: Ints
    lags: Real
    removed: Real
    """What to add to a lag to get a position in the ideal signal again: the drift, and whole periods."""
    drift: float
    least: float
    """A smaller step may be chance."""

    @classmethod
    def of(cls, track: Track, period: float) -> "_Timing | None":
        matched = track.matched
        if len(matched) < _FEWEST_SEGMENTS:
            return None
        at = matched[track.width[matched] >= 0.6 * np.percentile(track.width[matched], 85)]
        if len(at) < _FEWEST_SEGMENTS:
            return None
        lags = np.unwrap(track.lags[at], period=period)
        steps, apart = lags[2:] - lags[:-2], at[2:] - at[:-2]
        off_trend = np.abs(steps - np.percentile(steps / apart, 50, method="nearest") * apart)
        least = max(_LEAST_STEP, 6 * float(np.percentile(off_trend, 70)))
        # The drift is the common slope of the stretches between steps.
        stretch = np.r_[0, 0, np.cumsum(off_trend > least / 2)]
        centred = at - (np.bincount(stretch, at) / np.maximum(np.bincount(stretch), 1))[stretch]
        drift = float(centred @ lags / (centred @ centred))
        level = lags - drift * at
        removed = track.lags[at] - level
        if len(at) < 0.8 * len(matched):
            # In a sparse signal, a segment of two far-apart blocks can match a whole fringe off.
            level = np.median(sliding_window_view(np.pad(level, 2, mode="reflect"), 5), axis=1)
        return cls(at, level, removed, drift, least)


def follow(capture: Waveform, signal: Signal, frequency_hz: float) -> Course:
    """Hold a capture, centred on its carrier but for `frequency_hz`, against the signal that it holds."""
    rate_hz, baseband = capture.sample_rate_hz, signal.baseband()
    period = baseband.period_s * rate_hz
    if period + len(capture) > _MOST_IDEAL_SAMPLES:
        return Course()
    samples = capture.samples / np.abs(capture.samples).max()
    samples = shift_frequency(samples - samples.mean(), -frequency_hz / rate_hz)
    ideal = baseband.render(rate_hz, smooth_length(math.ceil(period) + len(samples) + 2 * REACH))
    ideal = ideal / np.float32(math.sqrt(mean_power(ideal)))
    degrees_per_sample = signal.channel.noise_bandwidth_hz / rate_hz
    # Short bursts give too few timings to tell a slip from scatter, and a chirp's timing moves with its frequency.
    duty = sum(stop - start for start, stop in baseband.on_spans_s()) / baseband.period_s
    is_sparse = duty < _LEAST_DUTY
    course = Course()
    sizes = sorted({math.ceil(max(each * rate_hz, _LEAST_DEGREES / degrees_per_sample)) for each in _SEGMENTS_S})
    for size in sizes:
        if len(samples) < _FEWEST_SEGMENTS * size:
            break
        track = track_segments(samples, ideal, period, size, 4 / math.sqrt(size * degrees_per_sample))
        timing = _Timing.of(track, period)
        if timing is None:
            continue
        is_clear, share = track.typical > _CLEAR, len(track.matched) / track.is_on.sum()
        if share < _LEAST_SHARE:
            # Another payload can match in part, and at the wrong place.
            continue
        # A step must be a fair part of the correlation's peak, and more where a few blocks hop across the channel.
        is_full = signal.channel.noise_bandwidth_hz > signal.channel.occupied_hz / 4
        finest = max(_LEAST_STEP, (0.06 if is_clear and is_full else 0.25) / degrees_per_sample)
        slips = [] if is_sparse else _slips(track, timing, samples, ideal, rate_hz, finest)
        gaps, is_whole = _gaps(track, capture.samples, ideal, rate_hz, degrees_per_sample) if is_clear else ([], False)
        # Within a segment of a slip, it is not known what should have been there.
        gaps = [gap for gap in gaps if all(abs(gap.time_s - slip.time_s) * rate_hz > 2 * size for slip in slips)]
        is_sound = is_whole and not slips and not np.isnan(track.lags[track.is_on]).any()
        faults = tuple(sorted(slips + gaps, key=lambda each: each.time_s))
        if faults and duty < _FULL_DUTY and size > sizes[0]:
            # In bursts, a payload that is the same sequence from another start matches long segments at a wrong time.
            break
        course = Course(faults, is_sound, timing.drift / size * 1e6, share)
        if course.faults or (is_sound and timing.least == _LEAST_STEP):
            break
    return course


def _slips(
    track: Track, timing: _Timing, samples: Complex, ideal: Complex, rate_hz: float, finest: float
) -> list[Fault]:
    """Find the steps in timing that are whole samples, and far larger than its scatter."""
    lags, found = timing.lags, []
    # A segment that holds a slip has a timing between those of its neighbours, so steps are taken across one.
    breaks = [(first, stop + 1) for first, stop in runs(np.abs(lags[2:] - lags[:-2]) > timing.least).tolist()]
    most = math.ceil(_CONFIRM_S * rate_hz / track.size)
    edges = [0, *(index for pair in breaks for index in pair), len(lags) - 1]
    for number, (last, first) in enumerate(breaks):
        before = np.arange(min(max(edges[2 * number], last + 1 - most), last), last + 1)
        after = np.arange(first, max(min(edges[2 * number + 3], first + most - 1), first) + 1)
        step = _step(track, timing, samples, ideal, before, after)
        if abs(step) > finest and abs(step - round(step)) < 0.25 and abs(step - lags[first] + lags[last]) < 1:
            earlier, later = timing.at[last], timing.at[first]
            what = f"{_samples(abs(round(step)), rate_hz)} {'dropped' if step > 0 else 'repeated or inserted'}"
            fault = Fault(_change(samples, ideal, track, earlier, later) / rate_hz, what)
            unmatched = np.count_nonzero((track.is_on & np.isnan(track.lags))[earlier:later])
            if unmatched > 3 + max(-step, 0) / track.size:
                fault = Fault(float(earlier * track.size / rate_hz), what, float((later + 1) * track.size / rate_hz))
            found.append((step > 0, fault))
    # Pilots alone can match in the wrong place for a while, and then come back.
    if track.typical < _CLEAR and len({is_drop for is_drop, _ in found}) > 1:
        return []
    return [fault for _, fault in found]


def _step(track: Track, timing: _Timing, samples: Complex, ideal: Complex, before: Ints, after: Ints) -> float:
    """Measure a step again, as the delay between the frequency responses on its two sides.

    A segment's own lag also moves when its allocation does, through an echo or a filter's group delay. Comparing the
    two sides frequency by frequency cancels that.
    """
    size = smooth_length(track.size + 2 * REACH)
    frequency = scipy.fft.fftfreq(size)
    responses = []
    for side in (before, after):
        at = timing.at[side]
        lags = timing.removed[side] + timing.lags[side].mean()
        whole = np.rint(lags).astype(int)
        got = scipy.fft.fft(sliding_window_view(samples, track.size)[at * track.size], size)
        wanted = np.stack([take(ideal, start, track.size, periodic=False) for start in at * track.size + whole])
        cross = scipy.fft.fft(wanted, size) * got.conj() * np.exp(2j * np.pi * np.outer(lags - whole, frequency))
        responses.append(cross)
    # Each segment has a phase of its own, so pairs add by their power.
    pairs = (responses[1][:, None, :] * responses[0][None, :, :].conj()).reshape(-1, size)
    shifts = np.linspace(-3, 3, 121)
    heights = power(pairs @ np.exp(2j * np.pi * np.outer(frequency, shifts))).sum(axis=0)
    return float(timing.lags[after].mean() - timing.lags[before].mean() + shifts[heights.argmax()])


def _samples(count: int, rate_hz: float) -> str:
    return "1 sample was" if count == 1 else f"{count} samples ({count / rate_hz * 1e6:.4g} µs) were"


def _change(samples: Complex, ideal: Complex, track: Track, before: int, after: int) -> int:
    """Return the sample from which the later segment's timing explains the capture better than the earlier one's."""
    start, stop = before * track.size, (after + 1) * track.size
    stretch = samples[start:stop]
    errors = []
    for segment, own in ((before, np.s_[: track.size]), (after, np.s_[-track.size :])):
        wanted = take(ideal, start + round(track.lags[segment]), len(stretch), periodic=False)
        gain = np.vdot(wanted[own], stretch[own]) / (np.vdot(wanted[own], wanted[own]) + 1e-30)
        errors.append(power(stretch - gain * wanted))
    # The earlier timing holds up to here at least; inserted samples, which neither explains, come after.
    return int(
        start + int(np.cumsum(errors[0] - np.minimum(errors[1], 0.5 * power(stretch)), dtype=np.float64).argmin()) + 1
    )


def _gaps(
    track: Track, samples: Complex, ideal: Complex, rate_hz: float, degrees_per_sample: float
) -> tuple[list[Fault], bool]:
    """Find where the signal is missing in the middle of a transmission, and tell if it is missing nowhere at all."""
    size = math.ceil(8 / degrees_per_sample)
    got = block_powers(samples / np.abs(samples).max(), size)
    matched = track.matched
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
            gaps.append(Fault(float(lost[0] * size / rate_hz), f"the signal is missing for about {length_us:.4g} µs"))
    return gaps, is_whole
