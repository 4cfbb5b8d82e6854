"""Where a narrowband signal lies in a capture, and undoing its errors of timing, frequency and clock."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from inchannel.arrays import Complex, Real
from inchannel.dsp.filters import cosine_lowpass
from inchannel.dsp.fourier import phasor
from inchannel.dsp.resample import sample_at
from inchannel.phy.eutra.frame import SPACING_HZ, analysis_fft_size
from inchannel.waveform import Waveform

SEARCH_RATE_HZ = 480_000.0
SEARCH_HZ = 40_000.0
"""How far from the stated carrier a signal is looked for."""
_MARGIN_S = 1e-3
_LOOP_SLIP_S = 0.1e-6
EARLY_S = 20e-6
"""How far before a loop's first sample a period may start, and still be its first."""


@dataclass(frozen=True)
class Lock:
    """Where time 0 of an ideal signal lies in a capture, and how far off its carrier and its clock are."""

    start_s: float
    frequency_hz: float
    clock_ppm: float | None = None
    """None while it is not known; it then counts as 0."""
    clock_spread_ppm: float = 0.0
    """The standard deviation of that estimate."""

    def time_s(self, ideal_s: Real | float) -> Real:
        """Return the capture's time at a time of the ideal signal."""
        return self.start_s + np.asarray(ideal_s) / (1 + (self.clock_ppm or 0.0) * 1e-6)

    def doubt_s(self, duration_s: float) -> float:
        """Return how far off a length may be through the scatter of a fitted clock."""
        return 5e-6 * self.clock_spread_ppm * duration_s if self.clock_ppm else 0.0

    def moved(self, ideal_s: float) -> "Lock":
        """Return the same lock with its time 0 that much later."""
        return replace(self, start_s=float(self.time_s(ideal_s)))


def aligned(
    capture: Waveform,
    lock: Lock,
    rate_hz: float,
    count: int,
    periodic: bool = False,
    band_hz: tuple[float, float] | None = None,
) -> Complex:
    """Return `count` samples of the ideal signal's time axis, after an optional (pass, stop) low-pass."""
    own_hz, samples = capture.sample_rate_hz, capture.samples
    start, step = lock.start_s * own_hz, own_hz / rate_hz / (1 + (lock.clock_ppm or 0.0) * 1e-6)
    padding, first = max(256, round(_MARGIN_S * own_hz / 4)), 0
    if not periodic:
        first = int(np.clip(start - 2 * padding, 0, len(samples) - 1))
        samples = samples[first : max(first + 1, int(start + step * count) + 2 * padding)]
    if lock.frequency_hz:
        turn = -lock.frequency_hz / own_hz
        samples = samples * phasor(turn, len(samples), turn * first)
    response = None if band_hz is None else lambda frequency: cosine_lowpass(frequency * own_hz, *band_hz)
    return sample_at(samples, start - first, step, count, periodic=periodic, response=response, padding=padding)


@dataclass(frozen=True, eq=False)
class Recording:
    """A capture, what the user said of its clock, and a narrow copy of it to search in."""

    capture: Waveform
    clock: str
    centre_hz: float = 0.0
    """Where the NB-IoT carrier should lie in the capture. Frequencies of locks on `narrow` count from there."""

    @cached_property
    def narrow(self) -> Waveform:
        """The channel and the search range, at a low rate."""
        count = max(1, round(self.capture.duration_s * SEARCH_RATE_HZ))
        samples = aligned(self.capture, Lock(0.0, self.centre_hz), SEARCH_RATE_HZ, count, band_hz=(160e3, 230e3))
        carrier_hz = self.capture.carrier_hz and self.capture.carrier_hz + self.centre_hz
        return Waveform(samples, SEARCH_RATE_HZ, carrier_hz=carrier_hz)

    @property
    def narrowed(self) -> "Recording":
        """The narrow copy as a recording, for fits that need not be final."""
        return Recording(self.narrow, self.clock)

    @property
    def analysis_rate_hz(self) -> float:
        """The rate at which symbols are demodulated: the capture's own where that is possible."""
        return analysis_fft_size(self.capture.sample_rate_hz, 128) * SPACING_HZ

    def chosen_clock(self, frequency_hz: float, fitted_ppm: float) -> float | None:
        """Return the clock error that the `clock` setting makes of a fit."""
        if self.clock == "coupled":
            return frequency_hz / ((self.capture.carrier_hz or np.inf) + self.centre_hz) * 1e6
        return fitted_ppm if self.clock == "separate" else None

    def holds_periods(self, period_s: float, lock: Lock) -> int:
        """Return how many periods of a locked signal the capture is long, or 0 if that is not a whole number."""
        duration_s, stretched_s = self.capture.duration_s, float(lock.time_s(period_s)) - lock.start_s
        periods = round(duration_s / stretched_s)
        return periods if abs(periods * stretched_s - duration_s) < _LOOP_SLIP_S + lock.doubt_s(duration_s) else 0


def straight_line(times_s: Real, values: Real, weights: Real) -> tuple[float, float, float, float]:
    """Return the mean time, the mean value, the slope and the slope's weight of a weighted straight line."""
    middle, mean = float(np.average(times_s, weights=weights)), float(np.average(values, weights=weights))
    lever = float(weights @ (times_s - middle) ** 2)
    slope = float(weights @ ((times_s - middle) * values)) / lever if lever > 1e-12 * weights.sum() else 0.0
    return middle, mean, slope, lever
