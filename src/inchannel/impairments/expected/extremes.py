"""The largest of many error powers under noise, such as the worst slot's EVM or the PCDE."""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr

from inchannel.arrays import Real
from inchannel.dsp.levels import to_db
from inchannel.impairments.expected.statistics import COVERAGE, ROUNDING
from inchannel.truth import Expected


@dataclass(frozen=True)
class Spread:
    """The median of a reading and the ends of its range, each as an RMS ratio."""

    low: float
    middle: float
    high: float

    def percent(self, basis: str) -> Expected:
        """Expect an EVM."""
        reach = max(self.high - self.middle, self.middle - self.low)
        return Expected(value=100 * self.middle, tolerance=100 * reach, basis=basis)

    def decibels(self, basis: str) -> Expected:
        """Expect a level. One that the slack could all but cancel has only an upper bound."""
        if self.low <= self.high / 4:
            typical = max(self.middle, self.high / 10, ROUNDING)
            above_db = float(to_db((max(self.high, typical) / typical) ** 2))
            return Expected(value=float(to_db(typical**2)), tolerance=above_db, at_most=True, basis=basis)
        reach = max(self.high / self.middle, self.middle / self.low)
        return Expected(value=float(to_db(self.middle**2)), tolerance=float(to_db(reach**2)), basis=basis)


def largest(means: Real, variances: Real, slack: Real) -> Spread:
    """Return the spread of the root of the largest of independent powers, each a sum of squared normal variables.

    Each power is taken as a gamma variable of that mean and variance (Patnaik, 1949), whose cube root is normal
    (Wilson and Hilferty, 1931). The chance that all lie below a level is then a product. `slack` bounds what the
    model leaves out of each root, and counts against either end.
    """
    means = np.maximum(np.ravel(means), 1e-40)
    ninth = np.maximum(np.ravel(variances) / means**2 / 9, 1e-18)
    sides = np.array([-1.0, 0.0, 1.0])
    roots = np.maximum(np.sqrt(means) + sides[:, None] * np.ravel(slack), 0) ** (2 / 3)
    centre, width = roots - np.cbrt(means) * ninth, np.cbrt(means) * np.sqrt(ninth)
    low = np.maximum(np.max(centre - 1.1 * COVERAGE * width, axis=1), 0)
    high = np.maximum(np.max(centre + 2 * COVERAGE * width, axis=1), 0)
    for _ in range(16):
        middle = (low + high) / 2
        below = log_ndtr((middle[:, None] - centre) / width).sum(axis=1) < log_ndtr(sides * COVERAGE)
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return Spread(*(((low + high) / 2) ** 1.5).tolist())
