"""The timing of single slots, and the straight line through it."""

from dataclasses import dataclass

import numpy as np
import scipy.fft

from inchannel.arrays import Complex, Ints, Real
from inchannel.dsp.fourier import phasor, smooth_length
from inchannel.dsp.levels import power

# Half of the distance between two cyclic shifts, in symbol bodies.
_REACH = 1 / 24


def delay_profiles(products: Complex, oversampling: int) -> tuple[Real, Real]:
    """Return delays in symbol bodies, and the power at each, of received times conjugate ideal `[slot, subcarrier]`."""
    size = smooth_length(max(oversampling * products.shape[1], 384))
    lags = np.arange(-int(size * _REACH), int(size * _REACH) + 1)
    return lags / size, power(scipy.fft.ifft(products, size, norm="forward")[:, lags])


def undelayed(products: Complex, delays: Real, first_tone: Real | float) -> Complex:
    """Undo a delay in each slot. `first_tone` is the frequency of the first column, in subcarriers."""
    return products * phasor(delays, products.shape[1], delays * first_tone)


def refine_delays(products: Complex, near: Real) -> Real:
    """Move each slot's delay to the peak of its correlation, by Newton's method."""
    weights = np.abs(products)
    places = np.arange(products.shape[1])
    # Turns about each slot's own middle keep the sums well conditioned.
    turn = (2 * np.pi * (places - (weights @ places / (weights.sum(axis=1) + 1e-30))[:, None])).astype(np.float32)
    bound = 0.5 / np.sqrt((weights * turn**2).sum(axis=1, dtype=float) / (weights.sum(axis=1) + 1e-30) + 1)
    delays = np.array(near, float)
    for _ in range(6):
        turned = undelayed(products, delays, 0)
        once = turned * turn
        total, first, second = (each.sum(axis=1, dtype=complex) for each in (turned, once, once * turn))
        curvature = (second * total.conj()).real - np.abs(first) ** 2
        step = np.clip(-(first * total.conj()).imag / np.where(curvature > 0, curvature, np.inf), -bound, bound)
        delays += step
        if (np.abs(step) < 0.01 * bound).all():
            break
    return delays


@dataclass(frozen=True)
class Line:
    """A least-squares line, as its value in the middle of the points and its slope, with their deviations."""

    middle: float
    value: float
    slope: float
    value_deviation: float
    slope_deviation: float

    @classmethod
    def through(cls, x: Real, y: Real, deviation: float) -> "Line":
        """Fit points whose deviation is at least `deviation`, and more if they scatter more."""
        apart = x - x.mean()
        spread = float(apart @ apart)
        slope = float(apart @ y) / spread if spread else 0.0
        if len(x) > 3:
            deviation = max(deviation, float(np.sqrt(((y - y.mean() - slope * apart) ** 2).sum() / (len(x) - 2))))
        slope_deviation = deviation / np.sqrt(spread) if spread else np.inf
        return cls(float(x.mean()), float(y.mean()), slope, deviation / np.sqrt(len(x)), slope_deviation)


def without_hop(slots: Ints, delays: Real) -> Real:
    """Remove the difference between even and odd slots. A PUCCH's two resource blocks each have their own delay."""
    if len(slots) < 4:
        return delays
    columns = np.column_stack([np.ones(len(slots)), slots - slots.mean(), slots % 2 - 0.5])
    return delays - np.linalg.lstsq(columns, delays)[0][2] * columns[:, 2]


def timing_steps(slots: Ints, delays: Real, least: float) -> Real:
    """Return how far the timing of each slot has jumped since the first, counting only jumps of over `least`."""
    if len(slots) < 5:
        return np.zeros(len(slots))
    gaps, rises = np.diff(slots), np.diff(delays)
    excess = rises - np.median(rises / gaps) * gaps
    bound = max(least, 10 * float(np.median(np.abs(excess) / gaps)))
    return np.concatenate([[0], np.cumsum(np.where(np.abs(excess) > bound * gaps, excess, 0))])
