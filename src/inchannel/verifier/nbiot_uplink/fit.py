"""Fitting timing, frequency and sample clock to a known signal, on its samples at a low rate."""

from dataclasses import replace

import numpy as np

from inchannel.arrays import Complex, Ints
from inchannel.dsp.fourier import long_fft, long_ifft, smooth_length, strongest_frequency
from inchannel.dsp.levels import power
from inchannel.dsp.resample import take
from inchannel.phy.nbiot.carrier import NOMINAL_RATE_HZ
from inchannel.phy.ofdm import TS_PER_SECOND, OfdmBlock, add_symbols
from inchannel.verifier.nbiot.alignment import Lock, Recording, aligned, straight_line
from inchannel.waveform import Waveform

FIT_RATE_HZ = 240_000.0
TS_PER_FIT_SAMPLE = 128
_EDGE_SAMPLES = 24
_USABLE_CLOCK_PPM = 10.0


def fit_samples(capture: Waveform, lock: Lock, count: int, periodic: bool = False) -> Complex:
    """Return the aligned samples at the fit's rate, in the band that any shaping leaves untouched."""
    return aligned(capture, lock, FIT_RATE_HZ, count, periodic, (80e3, 105e3))


def ideal_samples(block: OfdmBlock, duration_ts: int, periodic: bool = False) -> Complex:
    """Return what `fit_samples` would give for an ideal signal."""
    samples = np.zeros(duration_ts * round(NOMINAL_RATE_HZ) // TS_PER_SECOND, np.complex64)
    add_symbols(samples, block, NOMINAL_RATE_HZ)
    return fit_samples(Waveform(samples, NOMINAL_RATE_HZ), Lock(0.0, 0.0), duration_ts // TS_PER_FIT_SAMPLE, periodic)


def _derivative(samples: Complex) -> Complex:
    size = smooth_length(len(samples) + 256)
    slope = (2j * np.pi * np.fft.fftfreq(size, 1 / FIT_RATE_HZ)).astype(np.complex64)
    return long_ifft(long_fft(take(samples, 0, size, periodic=False)) * slope)[: len(samples)]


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
    delay_energy = dot(by_delay, by_delay).real + 1e-30
    # A preamble's hops make a delay look much like a frequency error, so the two are fitted together.
    likeness = dot(by_delay, by_frequency).real / delay_energy
    by_frequency = by_frequency - by_delay * likeness.astype(np.float32)[group, None]
    frequency_energy = dot(by_frequency, by_frequency).real
    for _ in range(8):
        z = fit_samples(recording.narrow, lock, len(ideal))[index] * inner
        z -= inner * (rest(z).sum() / inner.sum())  # carrier leakage
        gains = dot(x, z) / energy
        error = rest(z)
        strength = power(gains) + 1e-30
        share = float(dot(error, error).real.sum() / (dot(z, z).real.sum() + 1e-30))
        weights = strength * delay_energy
        shift_hz = float((gains.conj() * dot(by_frequency, error)).real.sum() / (strength @ frequency_energy + 1e-30))
        delays_s = (gains.conj() * dot(by_delay, error)).real / weights - likeness * shift_hz
        middle_s, delay_s, drift, lever = straight_line(times_s, delays_s, weights)
        noise = dot(error, error).real.sum() / inner.sum() / 2
        spread_ppm = 1e6 * float(np.sqrt(noise / (lever + 1e-30)))
        clock_ppm = recording.chosen_clock(lock.frequency_hz + shift_hz, (lock.clock_ppm or 0.0) - drift * 1e6)
        if recording.clock == "separate" and (len(opens) < 4 or spread_ppm > _USABLE_CLOCK_PPM):
            clock_ppm = None
        middle = float(lock.time_s(middle_s)) + float(np.clip(delay_s, -4e-6, 4e-6))
        lock = Lock(middle, lock.frequency_hz + shift_hz, clock_ppm, spread_ppm).moved(-middle_s)
        moved_s = abs(delay_s) + (
            abs(drift) * np.ptp(times_s) / 2 if recording.clock == "separate" and clock_ppm else 0
        )
        doubt_s, doubt_hz = (np.sqrt(noise / (each + 1e-30)) for each in (weights.sum(), strength @ frequency_energy))
        if moved_s < 1e-9 + doubt_s and abs(shift_hz) < 0.1 + doubt_hz:
            break
    if coherent > 1 and len(opens) > 1:
        turned = gains * energy * np.exp(-2j * np.pi * shift_hz * times_s)
        extra_hz = strongest_frequency(turned, times_s)
        if abs(turned @ np.exp(-2j * np.pi * extra_hz * times_s)) > 0.95 * np.abs(turned).sum():
            lock = replace(lock, frequency_hz=lock.frequency_hz + extra_hz)
    return lock, share
