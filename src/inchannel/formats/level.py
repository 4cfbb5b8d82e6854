"""Choosing the level of a file, with room for the peaks that an instrument's interpolator makes between samples."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from inchannel.arrays import Complex
from inchannel.dsp.resample import take

DEFAULT_HEADROOM_DB = 1.0
OVERSAMPLING = 8

_REACH = 32
_BATCH = 8192


@dataclass(frozen=True)
class Survey:
    """The levels of a signal as magnitudes, before any gain."""

    rms: float
    peak: float
    """Between the samples too."""


@cache
def _taps() -> Complex:
    """Return a windowed sinc for each position from half a sample before the middle tap to half a sample after."""
    offsets = np.arange(-OVERSAMPLING // 2, OVERSAMPLING // 2 + 1) / OVERSAMPLING
    distance = np.arange(-_REACH, _REACH + 1)[:, None] - offsets
    window = np.i0(6 * np.sqrt(1 - (distance / (_REACH + 1)) ** 2)) / np.i0(6)
    return (np.sinc(distance) * window).astype(np.complex64)


def _peak_near(samples: Complex, floor: float) -> float:
    """Interpolate around the samples above `floor`, but for the `_REACH` at either end."""
    if len(samples) <= 2 * _REACH:
        return 0.0
    windows = sliding_window_view(samples, 2 * _REACH + 1)
    large = np.flatnonzero(np.abs(samples[_REACH:-_REACH]) > floor)
    batches = (windows[large[first : first + _BATCH]] for first in range(0, len(large), _BATCH))
    return max((float(np.abs(batch @ _taps()).max()) for batch in batches), default=0.0)


def survey(blocks: Iterable[Complex]) -> Survey:
    """Measure a signal in one pass, as a generator plays it: with its end running into its start.

    Only samples within 6 dB of the largest are interpolated around, since the highest crest lies beside one of them.
    """
    energy, count, largest, peak = 0.0, 0, 0.0, 0.0
    head = tail = np.zeros(0, np.complex64)
    for block in blocks:
        magnitude = np.abs(block).astype(np.float64)
        energy += float(magnitude @ magnitude)
        count += len(block)
        largest = max(largest, float(magnitude.max()))
        head = np.concatenate([head, block[: 2 * _REACH - len(head)]])
        joined = np.concatenate([tail, block])
        peak = max(peak, _peak_near(joined, largest / 2))
        tail = joined[-2 * _REACH :]
    seam = take(np.concatenate([head, tail]), -2 * _REACH, 4 * _REACH, periodic=True)
    return Survey(math.sqrt(energy / count), max(peak, largest, _peak_near(seam, largest / 2)))
