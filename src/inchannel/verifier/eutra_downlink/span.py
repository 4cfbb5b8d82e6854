"""Choosing the subframes to measure, and cutting them out of the capture with their errors undone."""

from dataclasses import dataclass, replace

import numpy as np

from inchannel.arrays import Complex, Ints, Real
from inchannel.dsp.fourier import shift_frequency
from inchannel.dsp.resample import sample_at
from inchannel.phy.eutra.frame import SPACING_HZ, nominal_fft_size
from inchannel.verifier.eutra_downlink.lock import Lock, whole_subframes
from inchannel.verifier.eutra_downlink.subject import Subject
from inchannel.waveform import Waveform

# How many standard deviations of the lock's estimates still count as no error at all.
_CHANCE = 6.0


@dataclass(frozen=True, eq=False)
class Span:
    """A run of subframes, and where and how it lies in the capture."""

    subframes: Ints
    """Counted from the lock's frame."""
    start_s: float
    clock: float
    frequency_hz: float
    looped: bool = False
    """Whether the capture is whole periods, so that the span may run on from its end to its start."""

    def cut(self, capture: Waveform, rate_hz: float) -> Complex:
        """Return the span at `rate_hz`, from the start of its first subframe."""
        # The frequency goes first, so that a loop which was shifted after it was made closes again.
        return sample_at(
            shift_frequency(capture.samples, -self.frequency_hz / capture.sample_rate_hz),
            self.start_s * capture.sample_rate_hz,
            capture.sample_rate_hz / rate_hz / (1 + self.clock),
            round(len(self.subframes) * 1e-3 * rate_hz),
            periodic=self.looped,
        )

    def seam_s(self, capture: Waveform) -> float:
        """Return when, from the span's start, the capture ends."""
        return (capture.duration_s - self.start_s) * (1 + self.clock)

    def recorded_s(self, times_s: Real, capture: Waveform) -> Real:
        """Put times from the span's start in the order of the recording, over which F.3.1 fits the frequency."""
        if not self.looped:
            return times_s
        return np.where(times_s < self.seam_s(capture), times_s, times_s - capture.duration_s)


def choose_span(capture: Waveform, lock: Lock, subject: Subject, loop: bool | None) -> Span:
    """Take the subframes of a test: from a frame's start if they fit, else the first whole ones, else all there are."""
    needed = subject.cell.test_subframes
    sample_s = 1 / (nominal_fft_size(lock.bandwidth_mhz) * SPACING_HZ)
    clock = lock.drift.clock
    periods = max(1, round(capture.duration_s * 1e3 / needed))
    loop_clock = periods * needed * 1e-3 / capture.duration_s - 1
    # The deviation of a straight line's rise over the capture, as a phase in cycles.
    reach = capture.duration_s * 1e3 / (np.ptp(lock.subframes) + 1)
    chance = _CHANCE * lock.noise * np.sqrt(6 / lock.pilots) / (2 * np.pi) * reach
    rms_tone_hz = 6 * lock.cell.n_rb * SPACING_HZ / np.sqrt(3)
    slip_s = abs(loop_clock - clock) * capture.duration_s
    fits = slip_s <= chance / rms_tone_hz + 1e-4 * sample_s or (loop is True and slip_s < sample_s)
    available = whole_subframes(lock.frame_start_s, capture.duration_s, sample_s, clock)
    if subject.first is not None:
        rows = (subject.first + np.arange(needed)).reshape(-1, subject.cell.row_subframes)
        span = Span(rows[np.isin(rows, available).all(axis=1)].ravel(), 0, clock, lock.frequency_hz)
        first = [*span.subframes, 0][0]
    elif fits and loop is not False:
        first = -(-int(available[0] if len(available) else lock.subframes[0]) // 10) * 10
        span = Span(first + np.arange(needed), 0, loop_clock, lock.frequency_hz, looped=True)
    else:
        frames = available[: max(0, len(available) - needed + 1)]
        first = [*frames[frames % 10 == 0], *available, 0][0]
        span = Span(available[available >= first][:needed], 0, clock, lock.frequency_hz)
    # The lock's timing is best in the middle of what it used.
    middle_s = (lock.subframes.mean() + 0.5) * 1e-3
    start_s = lock.frame_start_s + middle_s / (1 + clock) + (first * 1e-3 - middle_s) / (1 + span.clock)
    return replace(span, start_s=float(start_s))
