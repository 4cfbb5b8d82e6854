"""Crest-factor reduction by clipping and filtering, with the error kept under the signal's own spectrum."""

import math
from dataclasses import dataclass

import numpy as np

from inchannel.arrays import Complex, Real
from inchannel.dsp.fourier import long_fft, long_ifft
from inchannel.dsp.levels import amplitude, mean_power, power, to_db

_MOST_ERROR = 0.2
"""The error, relative to the signal's RMS, at which the reduction gives up: no modulation allows as much."""
_MOST_OVERSAMPLING = 4

_ROUNDS = 60
_AIM_BELOW_DB = 0.06
_STEP_SHARE = 0.85
_SHAPE_BINS = 2048


@dataclass(frozen=True, eq=False)
class Reduction:
    """The samples at their former mean power, and the crest factors, which count the peaks between samples."""

    samples: Complex
    before_db: float
    after_db: float
    error_percent: float
    """The RMS of what was added, relative to the signal's."""


def reduce_peaks(samples: Complex, crest_db: float) -> Reduction:
    """Bring the peaks down to `crest_db` above the mean power, or as near as can be. The record is one period."""
    spectrum = long_fft(samples)
    shape = _error_shape(spectrum)
    factor = _oversampling(shape)
    shape = _widen(shape, factor)
    original = long_ifft(_widen(spectrum, factor)) * np.float32(factor)
    del spectrum
    level = mean_power(original)
    signal, best, error = original, original, 0.0
    before_db = best_db = _crest_db(original)
    for _ in range(_ROUNDS):
        if best_db <= crest_db:
            break
        # Coming down by steps gets nearest to a target that is out of reach.
        signal = signal - _correction(signal, max(crest_db - _AIM_BELOW_DB, best_db * _STEP_SHARE), shape)
        signal *= np.float32(math.sqrt(level / mean_power(signal)))
        added = math.sqrt(mean_power(signal - original) / level)
        if added > _MOST_ERROR:
            break
        if (reached_db := _crest_db(signal)) < best_db:
            best, best_db, error = signal, reached_db, added
    return Reduction(samples if best is original else best[::factor].copy(), before_db, best_db, 100 * error)


def _crest_db(samples: Complex) -> float:
    powers = power(samples)
    return float(to_db(powers.max() / powers.mean(dtype=np.float64)))


def _error_shape(spectrum: Complex) -> Real:
    """Return the signal's smoothed amplitude spectrum.

    An error of that shape leaves the ACLR as it is, spares empty resource blocks, and costs a weak carrier no more
    EVM than a strong one.
    """
    size = len(spectrum)
    first = np.arange(0, size, max(size // _SHAPE_BINS, 16))
    counts = np.diff(first, append=size)
    density = np.add.reduceat(power(spectrum).astype(np.float64), first) / counts
    shape = np.interp(np.arange(size), first + (counts - 1) / 2, np.sqrt(density / density.max()), period=size)
    return shape.astype(np.float32)


def _oversampling(shape: Real) -> int:
    """Return the factor that gives four samples to each cycle of the signal's width, so that no peak is missed."""
    strong = np.flatnonzero(np.fft.fftshift(shape) > 0.1)
    return min(math.ceil(4 * (strong[-1] - strong[0] + 1) / len(shape)), _MOST_OVERSAMPLING)


def _widen(spectrum: Complex, factor: int) -> Complex:
    upper = (len(spectrum) + 1) // 2
    return np.concatenate([spectrum[:upper], np.zeros((factor - 1) * len(spectrum), spectrum.dtype), spectrum[upper:]])


def _correction(signal: Complex, limit_db: float, shape: Real) -> Complex:
    """Return the filtered excess over a limit, at the gain that best cancels that excess."""
    magnitude = np.abs(signal)
    limit = np.float32(amplitude(limit_db) * math.sqrt(mean_power(signal)))
    over = np.flatnonzero(magnitude > limit)
    excess = np.zeros_like(signal)
    excess[over] = signal[over] * (1 - limit / magnitude[over])
    filtered = long_ifft(long_fft(excess) * shape)
    gain = np.vdot(filtered[over], excess[over]).real / (float(power(filtered[over]).sum()) + 1e-30)
    filtered *= np.float32(gain)
    return filtered
