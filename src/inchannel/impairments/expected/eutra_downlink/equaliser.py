"""The annex's equaliser as one matrix, which also tells how noise passes through it."""

from dataclasses import dataclass

import numpy as np

from inchannel.arrays import Complex, Real
from inchannel.dsp.levels import power
from inchannel.impairments.expected.eutra_downlink.view import View
from inchannel.phy.eutra.cell import Element


@dataclass(frozen=True, eq=False)
class MeanEqualiser:
    """The response that the equaliser finds on average, and its scatter."""

    response: Complex
    matrix: Real
    """From the time averages at the reference subcarriers to every subcarrier."""
    pilot_variance: Real
    """Of each time average, relative to its power."""

    @property
    def variance(self) -> Real:
        """Of the response at each subcarrier, relative to its power."""
        return self.matrix**2 @ self.pilot_variance


def mean_equaliser(view: View, kind: str) -> MeanEqualiser:
    """Work out the equaliser of clause F.3.4, or what the `equaliser` setting puts in its place."""
    present = (view.grid.elements.reshape(view.ideal.shape) == Element.CRS) & view.counted[:, None]
    columns = np.flatnonzero(present.any(axis=0))
    tones = view.grid.cell.tones
    # [reference subcarrier, its occurrences in time]
    ratios = (view.windows["centre"] * view.ideal.conj()).T[present.T].reshape(len(columns), -1).astype(complex)
    if kind == "none":
        matrix = np.full((len(tones), len(columns)), 1 / len(columns), np.float32)
        variance = np.full(len(columns), view.noise / ratios.shape[1] / abs(ratios.mean()) ** 2)
        return MeanEqualiser(np.full(len(tones), ratios.mean()), matrix, variance)
    matrix = _matrix(tones[columns], tones, 9 if kind == "annex" else 0)
    # Noise lengthens a vector on average: the mean of a Rice distribution, to second order.
    amplitude = np.sqrt(power(ratios) + view.noise / 2).mean(axis=1)
    phase = np.unwrap(np.unwrap(np.angle(ratios), axis=1).mean(axis=1))
    response = np.maximum(matrix @ amplitude, 1e-6 * amplitude.max()) * np.exp(
        1j * (matrix.astype(float) @ (phase - phase.mean()) + phase.mean())
    )
    return MeanEqualiser(response, matrix, view.noise / ratios.shape[1] / amplitude**2)


def _matrix(pilots: Real, tones: Real, most_reach: int) -> Real:
    index = np.arange(len(pilots))
    reach = np.minimum(most_reach, np.minimum(index, len(pilots) - 1 - index))[:, None]
    averaging = (np.abs(index[:, None] - index) <= reach) / (2 * reach + 1)
    # A fractional pilot number for each subcarrier, running on in a straight line beyond the ends.
    place = np.interp(tones, np.r_[pilots[0] - 3, pilots, pilots[-1] + 3], np.arange(-1, len(pilots) + 1))
    below = np.clip(np.floor(place).astype(int), 0, len(pilots) - 2)
    share = (place - below)[:, None]
    return averaging[below] * (1 - share) + averaging[below + 1] * share
