"""What turns the phase of a grid slowly: errors of frequency, clock and timing."""

from dataclasses import dataclass

import numpy as np

from inchannel.arrays import Complex, Ints, Mask, Real
from inchannel.dsp.fourier import cis, phasor
from inchannel.dsp.levels import power
from inchannel.phy.eutra.frame import SPACING_HZ


@dataclass(frozen=True)
class Drift:
    """A signal that is high by `frequency_hz`, fast by the fraction `clock`, and late by `delay_s` at time 0."""

    frequency_hz: float = 0.0
    clock: float = 0.0
    delay_s: float = 0.0

    def __add__(self, other: "Drift") -> "Drift":
        return Drift(self.frequency_hz + other.frequency_hz, self.clock + other.clock, self.delay_s + other.delay_s)

    def undo(self, times_s: Real, tones: Ints, spacing_hz: float = SPACING_HZ) -> Complex:
        """Return the factors `[symbol, tone]` that remove it, but for what it does within each symbol."""
        return turn_tones((self.delay_s - self.clock * times_s) * spacing_hz, tones, -self.frequency_hz * times_s)


def turn_tones(cycles_per_tone: Real, tones: Ints, common_cycles: Real | float = 0.0) -> Complex:
    """Return exp(2j pi (common + slope tone)) as `[symbol, tone]`, for a slope and a common turn per symbol."""
    # Mostly the tones are evenly spaced on either side of DC, which needs far fewer sines.
    sides = np.split(tones, [np.searchsorted(tones, 0)])
    step = int(tones[1] - tones[0])
    if any((np.diff(side) != step).any() or not len(side) for side in sides):
        return cis(np.outer(cycles_per_tone, tones) + np.asarray(common_cycles)[..., None])
    turned = [phasor(cycles_per_tone * step, len(side), cycles_per_tone * side[0] + common_cycles) for side in sides]
    return np.concatenate(turned, axis=1)


def fit_clock(
    ratios: Complex,
    present: Mask,
    tones: Ints,
    times_s: Real,
    spacing_hz: float = SPACING_HZ,
    response: Complex | None = None,
) -> float:
    """Return the least-squares clock error, once it is small, from how the phase slope across tones grows with time.

    `ratios` are measured over ideal reference signals, `[symbol, tone]`. They lie on the same tones throughout, so
    the channel can be taken out tone by tone; with data that hops, it would pass for a slope. Each symbol's common
    phase is taken out too. Where each tone is seen too seldom for that, give a smoothed `response`.
    """
    if response is None:
        response = ratios.sum(axis=0, dtype=complex) / np.maximum(present.sum(axis=0), 1)
    levers = np.vander(tones, 3, increasing=True)
    common, tilted = (ratios @ (levers[:, :2] * response.conj()[:, None])).T
    total, first, second = (present @ (levers * power(response)[:, None])).T
    total = np.maximum(total, 1e-30)
    # A symbol's slope is turn / weight. Both shrink with the symbol, so one that is not there counts for nothing.
    turn = (tilted * common.conj()).imag / total
    weight = power(common) / total**2 * (second - first**2 / total)
    centred_s = times_s - weight @ times_s / max(weight.sum(), 1e-30)
    return float(turn @ centred_s / max(weight @ centred_s**2, 1e-30) / (2 * np.pi * spacing_hz))
