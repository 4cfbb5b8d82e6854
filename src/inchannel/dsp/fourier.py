"""Phasors and transforms that are exact in phase and quick in single precision."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
import scipy.fft

from inchannel.arrays import Complex, Ints, Real, frozen
from inchannel.dsp.levels import power

_SPLIT_FROM = 2**15


def cis(cycles: Any) -> Complex:
    """Return exp(2j pi cycles) as complex64. Whole turns are removed in float64, so large arguments stay exact."""
    cycles = np.asarray(cycles, np.float64)
    angle = ((cycles - np.rint(cycles)) * (2 * np.pi)).astype(np.float32)
    result = np.empty(angle.shape, np.complex64)
    result.real, result.imag = np.cos(angle), np.sin(angle)
    return result


def phasor(cycles_per_sample: Any, count: int, start_cycles: Any = 0.0) -> Complex:
    """Return exp(2j pi (start + rate n)) for n = 0..count-1 along a new last axis; rate and start may be arrays."""
    rate = np.asarray(cycles_per_sample, np.float64)[..., None]
    start = np.asarray(start_cycles, np.float64)[..., None]
    # The product of two short tables costs a tenth of a sine and cosine per sample.
    width = math.isqrt(count) + 1
    coarse = cis(start + rate * np.arange(0, count, width))
    table = coarse[..., :, None] * cis(rate * np.arange(width))[..., None, :]
    return table.reshape(*table.shape[:-2], -1)[..., :count]


def shift_frequency(samples: Complex, cycles_per_sample: float) -> Complex:
    """Move a signal up in frequency, with no phase change at sample 0."""
    if not cycles_per_sample:
        return samples
    return samples * phasor(cycles_per_sample, len(samples))


@lru_cache(maxsize=6)
def _twiddles(size: int) -> tuple[Complex, Complex] | None:
    """Split a length in two near-equal factors, and return the phasors that join their transforms."""
    if not _SPLIT_FROM <= size <= 2**22:
        return None
    # A row length that is a power of two would put a whole column in one cache set.
    factors = [rows for rows in range(math.isqrt(size) // 3, 2 * math.isqrt(size)) if size % rows == 0]
    if not factors:
        return None
    rows = min(factors, key=lambda rows: (size // rows % 64 == 0, abs(rows - math.isqrt(size))))
    forward = cis(np.outer(np.arange(rows), np.arange(size // rows)) / -size)
    return frozen(forward), frozen(forward.conj())


def long_fft(samples: Complex) -> Complex:
    """Return the DFT of one long row. It runs as two batches of short ones, which SciPy vectorises."""
    twiddles = _twiddles(len(samples)) if samples.dtype == np.complex64 else None
    if twiddles is None:
        return scipy.fft.fft(samples)
    return _folded_fft(samples, twiddles[0], overwrite=False).T.reshape(-1)


def _folded_fft(samples: Complex, twiddles: Complex, overwrite: bool) -> Complex:
    """Return the DFT with bin k at `[k % rows, k // rows]`. Unfolding it costs a third as much again."""
    stage = scipy.fft.fft(samples.reshape(twiddles.shape), axis=0, overwrite_x=overwrite)
    stage *= twiddles
    return scipy.fft.fft(stage, axis=1, overwrite_x=True)


def line_powers(scratch: Complex) -> Real:
    """Return the squared magnitude of the DFT, lowest frequency first. The samples are overwritten."""
    twiddles = _twiddles(len(scratch)) if scratch.dtype == np.complex64 else None
    if twiddles is None or twiddles[0].shape[1] % 2:
        return np.fft.fftshift(power(long_fft(scratch)))
    folded = power(_folded_fft(scratch, twiddles[0], overwrite=True)).T
    return np.concatenate([folded[len(folded) // 2 :], folded[: len(folded) // 2]]).reshape(-1)


def advanced(samples: Complex, by: float) -> Complex:
    """Return a periodic record from `by` samples on, interpolated. The Nyquist bin counts as negative."""
    size = len(samples)
    twiddles = _twiddles(size) if samples.dtype == np.complex64 else None
    if twiddles is None or twiddles[0].shape[1] % 2:
        return long_ifft(long_fft(samples) * np.fft.ifftshift(phasor(by / size, size, -(size // 2) * by / size)))
    # The ramp is one factor per column times one per row, so the spectrum can stay folded.
    rows, columns = twiddles[0].shape
    stage = _folded_fft(samples, twiddles[0], overwrite=False)
    stage *= cis(np.fft.fftfreq(columns) * by)
    stage = scipy.fft.ifft(stage, axis=1, overwrite_x=True)
    stage *= twiddles[1]
    stage *= cis(np.arange(rows) * (by / size))[:, None]
    return scipy.fft.ifft(stage, axis=0, overwrite_x=True).reshape(-1)


def long_ifft(spectrum: Complex) -> Complex:
    """Return the inverse of `long_fft`."""
    twiddles = _twiddles(len(spectrum)) if spectrum.dtype == np.complex64 else None
    if twiddles is None:
        return scipy.fft.ifft(spectrum)
    stage = scipy.fft.ifft(spectrum.reshape(twiddles[1].shape[::-1]).T, axis=1)
    stage *= twiddles[1]
    return scipy.fft.ifft(stage, axis=0, overwrite_x=True).reshape(-1)


def sum_tones(amplitudes: Complex, cycles_per_step: float, count: int) -> Complex:
    """Return y[..., n] = sum_k a[..., k] exp(2j pi c k n) for n = 0..count-1 and any c (Bluestein's method)."""
    tones = amplitudes.shape[-1]
    size = smooth_length(tones + count - 1)
    chirp = cis(np.arange(max(tones, count), dtype=np.float64) ** 2 * (cycles_per_step / 2))
    kernel = np.zeros(size, np.complex64)
    kernel[:count] = chirp[:count].conj()
    kernel[size - tones + 1 :] = chirp[tones - 1 : 0 : -1].conj()
    padded = np.zeros((*amplitudes.shape[:-1], size), np.complex64)
    padded[..., :tones] = amplitudes * chirp[:tones]
    if padded.ndim == 1:
        return long_ifft(long_fft(padded) * long_fft(kernel))[:count] * chirp[:count]
    product = scipy.fft.fft(padded, overwrite_x=True) * scipy.fft.fft(kernel)
    return scipy.fft.ifft(product, overwrite_x=True)[..., :count] * chirp[:count]


def smooth_length(at_least: int) -> int:
    """Return a length with small factors only, and enough twos to split well."""
    unit = 64 if at_least > 4096 else 1
    return unit * scipy.fft.next_fast_len(-(-at_least // unit), real=True)


def strongest_frequency(values: Complex, positions: Real, near: float = 0.0) -> float:
    """Return the f near `near` that maximises |sum values exp(-2j pi f positions)|, by Newton's method.

    This is the least-squares frequency when `values` are measured times conjugate ideal. The unit of f is cycles per
    unit of `positions`, and `near` must lie within the main lobe.
    """
    turn = 2 * np.pi * (np.asarray(positions, np.float64) - np.mean(positions))
    reach = float(np.ptp(turn))
    frequency = near
    for _ in range(20):
        turned = values * np.exp(-1j * frequency * turn)
        total, first, second = turned.sum(), turned @ turn, turned @ turn**2
        curvature = (second * total.conjugate()).real - abs(first) ** 2
        if curvature <= 0:
            break
        step = float(np.clip((first * total.conjugate()).imag / curvature * reach, -2, 2))
        frequency += step / reach
        if abs(step) < 1e-5:
            break
    return float(frequency)


def strongest_delay(response: Complex, tones: Ints) -> float:
    """Return the delay of the highest peak of an impulse response, or of the earliest of equal ones.

    `response` is sampled at nearly evenly spaced whole `tones`; the delay is in periods of tone 1.
    """
    span = int(tones[-1] - tones[0])
    size = smooth_length(4 * span + 4)
    spectrum = np.zeros(size, np.complex64)
    spectrum[tones - tones[0]] = response
    # Beyond this reach the peaks of evenly spaced tones repeat.
    reach = int(size * (len(tones) - 1) / span / 2) - 1
    lags = np.arange(-reach, reach + 1)
    height = np.abs(scipy.fft.ifft(spectrum))[lags]
    is_peak = (height >= 0.9 * height.max()) & (height >= np.roll(height, 1)) & (height >= np.roll(height, -1))
    delays = [-strongest_frequency(response, tones, -lag / size) for lag in lags[is_peak][:4]]
    heights = np.abs(np.exp(2j * np.pi * np.outer(delays, tones)) @ response)
    return delays[int(np.argmax(heights >= (1 - 1e-4) * heights.max()))]
