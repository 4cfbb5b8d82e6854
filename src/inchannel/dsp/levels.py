"""Powers and decibels."""

from typing import Any

import numpy as np

from inchannel.arrays import Complex, Real

FLOOR_DB = -300.0


def to_db(power: Any) -> Any:
    """Return a power ratio, or an array of them, in dB. Zero gives FLOOR_DB, so that a reading stays a number."""
    return 10 * np.log10(np.maximum(np.asarray(power, np.float64), 10 ** (FLOOR_DB / 10)))


def from_db(level_db: Any) -> Any:
    """Return the power ratio of a level in dB."""
    return 10 ** (level_db / 10)


def amplitude(level_db: Any) -> Any:
    """Return the amplitude ratio of a level in dB."""
    return 10 ** (level_db / 20)


def power(values: Complex) -> Real:
    """Return the squared magnitude of each value."""
    magnitude = np.abs(values)
    magnitude *= magnitude
    return magnitude


def mean_power(values: Complex) -> float:
    """Return the mean squared magnitude."""
    return float(np.mean(power(values), dtype=np.float64))
