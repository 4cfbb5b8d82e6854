"""What a generator will make of a waveform: whether it loops, and after how long it repeats."""

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from inchannel.arrays import Complex
from inchannel.dsp.levels import mean_power, power, to_db
from inchannel.dsp.resample import is_whole

SEAM_DB = 6.0
"""A step this far above the largest inside the waveform is a seam."""

_ORDER = 16
_FLOOR = 1e-7
_MOST_PERIODS = 1000


def seam_step_db(head: Complex, tail: Complex) -> float | None:
    """Return the step from a waveform's end to its start, against the largest step within `head` and `tail`.

    A step is the energy that a linear predictor of the waveform fails to foresee, so a fast signal has none where it
    runs on smoothly. None if there are too few samples, or only silence.
    """
    joined = np.concatenate([tail, head]).astype(np.complex128)
    level = mean_power(joined)
    if min(len(head), len(tail)) < 8 * _ORDER or not level:
        return None
    rows = sliding_window_view(joined, _ORDER + 1)
    across = np.zeros(len(rows), bool)
    across[len(tail) - _ORDER : len(tail)] = True
    inside = rows[~across][:: max(1, len(rows) // 8192) | 1]
    past = inside[:, :-1]
    normal = past.conj().T @ past + _FLOOR * level * len(past) * np.eye(_ORDER)
    taps = np.linalg.solve(normal, past.conj().T @ inside[:, -1])
    missed = power(np.convolve(joined, np.r_[1, -taps[::-1]], "valid"))
    largest = np.convolve(missed * ~across, np.ones(_ORDER), "valid").max()
    return float(to_db((missed[across].sum() + _FLOOR * level) / (largest + _FLOOR * level)))


def common_period_s(periods_s: Iterable[float]) -> float:
    """Return the shortest time that is a whole number of each period."""
    exact = [Fraction(period).limit_denominator(10**6) for period in periods_s]
    return math.lcm(*(each.numerator for each in exact)) / math.gcd(*(each.denominator for each in exact))


def cycle_s(period_s: float, frequencies_hz: Sequence[float]) -> float | None:
    """Return the fewest periods, as a time, in which a sample rate and some offsets all complete whole cycles."""
    times = (count * period_s for count in range(1, _MOST_PERIODS + 1))
    return next((time for time in times if all(is_whole(time * each) for each in frequencies_hz)), None)
