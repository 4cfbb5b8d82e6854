"""Band-limited interpolation and filtering through the spectrum of a whole record."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from inchannel.arrays import Complex, Real
from inchannel.dsp.fourier import advanced, long_fft, long_ifft, phasor, smooth_length, sum_tones

Response: TypeAlias = Callable[[Real], Complex]
"""A frequency response, as a function of cycles per input sample."""

_EXACT_SAMPLES = 1e-6
_PADDING = 1024


def take(samples: Complex, start: int, count: int, periodic: bool) -> Complex:
    """Return `count` samples from `start`. Beyond its ends the record repeats, or else is zero."""
    size = len(samples)
    if start >= 0 and start + count <= size:
        return samples[start : start + count]
    if periodic:
        head = samples[start % size :][:count]
        whole, rest = divmod(count - len(head), size)
        return np.concatenate([head, *[samples] * whole, samples[:rest]])
    result = np.zeros(count, samples.dtype)
    first, last = max(start, 0), min(start + count, size)
    if first < last:
        result[first - start : last - start] = samples[first:last]
    return result


def sample_at(
    samples: Complex,
    start: float,
    step: float,
    count: int,
    *,
    periodic: bool,
    response: Response | None = None,
    padding: int = _PADDING,
) -> Complex:
    """Interpolate a record at the positions start + step n, for n = 0..count-1, after an optional filter.

    What lies beyond the new Nyquist frequency is removed. A record that is not periodic is zero outside, and is
    transformed with `padding` samples to spare on either side, which must cover the filter's memory. The result may
    be a view of the input.
    """
    unit_step = abs(step - 1) * count < _EXACT_SAMPLES
    if unit_step and response is None and abs(start - round(start)) < _EXACT_SAMPLES:
        return take(samples, round(start), count, periodic)
    if not periodic:
        first = int(np.floor(start)) - padding
        samples = take(samples, first, smooth_length(int(step * count) + 2 * padding + 2), periodic=False)
        start -= first
    size = len(samples)
    if step == 1 and response is None:
        return take(advanced(samples, start).astype(np.complex64, copy=False), 0, count, periodic=True)
    # The Nyquist bin counts as negative, so that a delay can be undone exactly.
    kept = size if unit_step or step < 1 else max(1, int(size / step + _EXACT_SAMPLES))
    lowest = -(kept // 2)
    spectrum = long_fft(samples)
    band = np.concatenate([spectrum[size + lowest :], spectrum[: kept + lowest]])
    band *= phasor(start / size, kept, lowest * start / size)
    if response is not None:
        band *= response(np.arange(lowest, lowest + kept) / size)
    period = size / step
    if abs(period - round(period)) * max(1.0, count / period) < _EXACT_SAMPLES and period < 8 * count + 4096:
        return take(synthesise(band, lowest, round(period), 1 / size), 0, count, periodic=True)
    return sum_tones(band, step / size, count) * (phasor(lowest * step / size, count) / np.float32(size))


def synthesise(band: Complex, lowest: int, size: int, gain: float = 1.0) -> Complex:
    """Return one period, `size` samples long, of the harmonics `lowest`, `lowest` + 1, ... with amplitudes `band`."""
    spectrum = np.zeros(size, np.complex64)
    spectrum[size + lowest :] = band[:-lowest] if lowest else 0
    spectrum[: len(band) + lowest] = band[-lowest:]
    samples = long_ifft(spectrum)
    if gain * size != 1:
        samples *= np.float32(gain * size)
    return samples


def resample(samples: Complex, from_hz: float, to_hz: float, *, periodic: bool) -> Complex:
    """Change the sample rate and keep the duration, to the nearest sample."""
    return sample_at(samples, 0.0, from_hz / to_hz, round(len(samples) * to_hz / from_hz), periodic=periodic)


def apply_response(samples: Complex, response: Response, *, periodic: bool, padding: int = _PADDING) -> Complex:
    """Filter a record and keep its length."""
    return sample_at(samples, 0.0, 1.0, len(samples), periodic=periodic, response=response, padding=padding)


def is_whole(count: float) -> bool:
    """Tell whether a number of samples or cycles is a whole number, but for rounding."""
    return abs(count - round(count)) < _EXACT_SAMPLES


def fold(values: Complex, period: int) -> Complex:
    """Add up the values that lie a whole number of periods apart, along the last axis."""
    whole = values.shape[-1] // period * period
    folded = values[..., :whole].reshape(*values.shape[:-1], whole // period, period).sum(axis=-2)
    folded[..., : values.shape[-1] - whole] += values[..., whole:]
    return folded
