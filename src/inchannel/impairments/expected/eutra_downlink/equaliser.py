"""The annex's equaliser as one matrix, which also tells how noise passes through it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from inchannel.arrays import Complex, Real
from inchannel.dsp.levels import power
from inchannel.impairments.expected.eutra_downlink.view import View


@dataclass(frozen=True, eq=False)
class MeanEqualiser:
    """The response that the equaliser finds on average, and its scatter."""

    response: Complex
    matrix: Any
    """Sparse: from the time averages at the reference subcarriers to every subcarrier."""
    pilot_variance: Real
    """Of each time average, relative to its power."""

    @property
    def variance(self) -> Real:
        """Of the response at each subcarrier, relative to its power."""
        return self.matrix.power(2) @ self.pilot_variance


def mean_equaliser(view: View, kind: str) -> MeanEqualiser:
    """Work out the equaliser of clause F.3.4, or what the `equaliser` setting puts in its place."""
    from scipy.sparse import csr_array

    tones, present = view.grid.cell.tones, view.pilots
    columns = np.flatnonzero(present.any(axis=0))
    counts = present.sum(axis=0)[columns]
    # One reference subcarrier after the other, each with its occurrences in time.
    ratios = (view.windows["centre"].T[present.T] * view.ideal.T[present.T].conj()).astype(complex)
    if kind == "none":
        variance = np.array([view.noise / len(ratios) / abs(ratios.mean()) ** 2])
        return MeanEqualiser(np.full(len(tones), ratios.mean()), csr_array(np.ones((len(tones), 1))), variance)
    matrix = _matrix(tones[columns], tones, 9 if kind == "annex" else 0)
    firsts = np.cumsum(counts) - counts
    # Noise lengthens a vector on average: the mean of a Rice distribution, to second order.
    amplitude = np.add.reduceat(np.sqrt(power(ratios) + view.noise / 2), firsts) / counts
    # Unwrapping on through the next subcarrier only adds whole turns to it, which the second unwrap removes.
    phase = np.unwrap(np.add.reduceat(np.unwrap(np.angle(ratios)), firsts) / counts)
    response = np.maximum(matrix @ amplitude, 1e-6 * amplitude.max()) * np.exp(
        1j * (matrix @ (phase - phase.mean()) + phase.mean())
    )
    return MeanEqualiser(response, matrix, view.noise / counts / amplitude**2)


def _matrix(pilots: Real, tones: Real, most_reach: int) -> Any:
    from scipy.sparse import csr_array

    index, near = np.arange(len(pilots)), np.arange(-most_reach, most_reach + 1)
    reach = np.minimum(most_reach, np.minimum(index, len(pilots) - 1 - index))
    rows, at = np.nonzero(np.abs(near) <= reach[:, None])
    averaging = csr_array((1 / (2 * reach[rows] + 1), (rows, rows + near[at])))
    # A fractional pilot number for each subcarrier, running on in a straight line beyond the ends.
    ends = 2 * pilots[0] - pilots[1], 2 * pilots[-1] - pilots[-2]
    place = np.interp(tones, np.r_[ends[0], pilots, ends[1]], np.arange(-1, len(pilots) + 1))
    below = np.clip(np.floor(place).astype(int), 0, len(pilots) - 2)
    share, each = place - below, np.arange(len(tones))
    return csr_array((np.r_[1 - share, share], (np.r_[each, each], np.r_[below, below + 1]))) @ averaging
