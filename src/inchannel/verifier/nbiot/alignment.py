"""Fitting timing, frequency and sample clock to a known narrowband signal, and undoing them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from inchannel.arrays import Complex, Ints, Real
from inchannel.dsp.filters import cosine_lowpass
from inchannel.dsp.fourier import phasor, smooth_length, strongest_frequency
from inchannel.dsp.levels import power
from inchannel.dsp.resample import sample_at
from inchannel.phy.eutra.frame import SPACING_HZ, analysis_fft_size
from inchannel.phy.nbiot.carrier import NOMINAL_RATE_HZ
from inchannel.phy.ofdm import TS_PER_SECOND, OfdmBlock, add_symbols
from inchannel.waveform import Waveform

SEARCH_RATE_HZ = 480_000.0
FIT_RATE_HZ = 240_000.0
TS_PER_FIT_SAMPLE = 128
SEARCH_HZ = 40_000.0
"""How far from the stated carrier a signal is looked for."""
_MARGIN_S = 1e-3
_LOOP_SLIP_S = 0.25e-6
_EDGE_SAMPLES = 24
_USABLE_CLOCK_PPM = 10.0


@dataclass(frozen=True)
class Lock:
    """Where time 0 of an ideal signal lies in a capture, and how far off its carrier and its clock are."""

    start_s: float
    frequency_hz: float
    clock_ppm: float | None = None
    """None while it is not known; it then counts as 0."""

    def time_s(self, ideal_s: Real | float) -> Real:
        """Return the capture's time at a time of the ideal signal."""
        return self.start_s + np.asarray(ideal_s) / (1 + (self.clock_ppm or 0.0) * 1e-6)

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


def fit_samples(capture: Waveform, lock: Lock, count: int, periodic: bool = False) -> Complex:
    """Return the aligned samples at the fit's rate, in the band that any shaping leaves untouched."""
    return aligned(capture, lock, FIT_RATE_HZ, count, periodic, (80e3, 105e3))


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
        return Waveform(samples, SEARCH_RATE_HZ)

    @property
    def analysis_rate_hz(self) -> float:
        """The rate at which symbols are demodulated: the capture's own where that is possible."""
        return analysis_fft_size(self.capture.sample_rate_hz, 128) * SPACING_HZ

    def holds_periods(self, period_s: float, lock: Lock) -> int:
        """Return how many periods of a locked signal the capture is long, or 0 if that is not a whole number."""
        stretched_s = float(lock.time_s(period_s)) - lock.start_s
        periods = round(self.capture.duration_s / stretched_s)
        return periods if abs(periods * stretched_s - self.capture.duration_s) < _LOOP_SLIP_S else 0


def ideal_samples(block: OfdmBlock, duration_ts: int, periodic: bool = False) -> Complex:
    """Return what `fit_samples` would give for an ideal signal."""
    samples = np.zeros(duration_ts * round(NOMINAL_RATE_HZ) // TS_PER_SECOND, np.complex64)
    add_symbols(samples, block, NOMINAL_RATE_HZ)
    return fit_samples(Waveform(samples, NOMINAL_RATE_HZ), Lock(0.0, 0.0), duration_ts // TS_PER_FIT_SAMPLE, periodic)


def _derivative(samples: Complex) -> Complex:
    size = smooth_length(len(samples) + 256)
    slope = (2j * np.pi * np.fft.fftfreq(size, 1 / FIT_RATE_HZ)).astype(np.complex64)
    return np.fft.ifft(np.fft.fft(samples, size) * slope)[: len(samples)]


def _line(times_s: Real, values: Real, weights: Real) -> tuple[float, float, float, float]:
    """Return the mean time, the mean value, the slope and the slope's weight of a weighted straight line."""
    middle, mean = np.average(times_s, weights=weights), np.average(values, weights=weights)
    lever = float(weights @ (times_s - middle) ** 2)
    return (
        middle,
        mean,
        float(weights @ ((times_s - middle) * values)) / lever if lever > 1e-12 * weights.sum() else 0,
        lever,
    )


def refine(
    recording: Recording, lock: Lock, ideal: Complex, starts_ts: Ints, unit_ts: int, coherent: int
) -> tuple[Lock, float]:
    """Fit a lock by least squares on the samples of some units (slots, say), and return the error's share with it.

    Every `coherent` units in a row have a complex gain of their own, so that neither phase noise nor the power
    matters. The clock is the drift of their timings, and stays unknown where it cannot be told from zero.
    """
    index = (starts_ts // TS_PER_FIT_SAMPLE)[:, None] + np.arange(unit_ts // TS_PER_FIT_SAMPLE)
    # What lies before and after the units is unknown, and the low-pass spreads it inwards.
    inner = ((index >= index.min() + _EDGE_SAMPLES) & (index <= index.max() - _EDGE_SAMPLES)).astype(np.float32)
    opens = np.flatnonzero((np.arange(len(index)) % coherent == 0) | (np.diff(starts_ts, prepend=0) != unit_ts))
    group = np.searchsorted(opens, np.arange(len(index)), side="right") - 1

    def dot(left: Complex, right: Complex) -> Complex:
        return np.add.reduceat(np.vecdot(left, right).astype(np.complex128), opens)

    x = ideal[index] * inner
    energy = dot(x, x).real + 1e-30

    def rest(values: Complex) -> Complex:
        return values - x * (dot(x, values) / energy).astype(np.complex64)[group, None]

    times_s = dot(x, x * (index / FIT_RATE_HZ)).real / energy
    by_delay = rest(-_derivative(ideal)[index] * inner)
    by_frequency = x * (2j * np.pi * (index / FIT_RATE_HZ - times_s[group, None])).astype(np.complex64)
    delay_energy, frequency_energy = dot(by_delay, by_delay).real + 1e-30, dot(by_frequency, by_frequency).real
    for _ in range(8):
        z = fit_samples(recording.narrow, lock, len(ideal))[index] * inner
        z -= inner * (rest(z).sum() / inner.sum())  # carrier leakage
        gains = dot(x, z) / energy
        error = rest(z)
        strength = power(gains) + 1e-30
        share = float(dot(error, error).real.sum() / (dot(z, z).real.sum() + 1e-30))
        weights = strength * delay_energy
        delays_s = (gains.conj() * dot(by_delay, error)).real / weights
        shift_hz = float((gains.conj() * dot(by_frequency, error)).real.sum() / (strength @ frequency_energy + 1e-30))
        middle_s, delay_s, drift, lever = _line(times_s, delays_s, weights)
        noise = dot(error, error).real.sum() / inner.sum() / 2
        clock_ppm: float | None = (lock.clock_ppm or 0.0) - drift * 1e6
        if recording.clock == "coupled":
            carrier_hz = (recording.capture.carrier_hz or np.inf) + recording.centre_hz
            clock_ppm = (lock.frequency_hz + shift_hz) / carrier_hz * 1e6
        elif recording.clock == "none" or len(opens) < 4 or noise > lever * (_USABLE_CLOCK_PPM * 1e-6) ** 2:
            clock_ppm = None
        middle = float(lock.time_s(middle_s)) + float(np.clip(delay_s, -4e-6, 4e-6))
        lock = Lock(middle, lock.frequency_hz + shift_hz, clock_ppm).moved(-middle_s)
        moved_s = abs(delay_s) + (
            abs(drift) * np.ptp(times_s) / 2 if recording.clock == "separate" and clock_ppm else 0
        )
        if moved_s < 1e-9 + np.sqrt(noise / weights.sum()) / 2 and abs(shift_hz) < 5:
            break
    if coherent > 1 and len(opens) > 1:
        turned = gains * energy * np.exp(-2j * np.pi * shift_hz * times_s)
        extra_hz = strongest_frequency(turned, times_s)
        if abs(turned @ np.exp(-2j * np.pi * extra_hz * times_s)) > 0.95 * np.abs(turned).sum():
            lock = replace(lock, frequency_hz=lock.frequency_hz + extra_hz)
    return lock, share
