"""What turns the phase of a grid slowly: errors of frequency, clock and timing."""

from dataclasses import dataclass

import numpy as np

from inchannel.arrays import Complex, Ints, Real
from inchannel.dsp.fourier import phasor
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

    def undo(self, times_s: Real, tones: Ints) -> Complex:
        """Return the factors `[symbol, tone]` that remove it, but for what it does within each symbol."""
        per_tone = (self.delay_s - self.clock * times_s) * SPACING_HZ
        every = phasor(per_tone, int(tones[-1] - tones[0]) + 1, per_tone * tones[0] - self.frequency_hz * times_s)
        return every.take(tones - tones[0], axis=1)


def fit_clock(products: Complex, weights: Real, response: Complex, tones: Ints, times_s: Real) -> float:
    """Return the least-squares clock error, once it is small, from how the phase slope across tones grows with time.

    `products` are measured times conjugate ideal elements, `[symbol, tone]`, and `weights` the ideal powers. The
    channel's `response` and each symbol's common phase are taken out first, so that neither can pass for a slope.
    """
    levers = np.vander(tones, 3, increasing=True).astype(np.float32)
    common, tilted = (products @ (levers[:, :2] * response.conj()[:, None]).astype(np.complex64)).astype(complex).T
    total, first, second = (weights @ (levers * power(response)[:, None]).astype(np.float32)).astype(float).T
    total = np.maximum(total, 1e-30)
    # A symbol's slope is turn / weight. Both shrink with the symbol, so one that is not there counts for nothing.
    turn = (tilted * common.conj()).imag / total
    weight = power(common) / total**2 * (second - first**2 / total)
    centred_s = times_s - weight @ times_s / max(weight.sum(), 1e-30)
    return float(turn @ centred_s / max(weight @ centred_s**2, 1e-30) / (2 * np.pi * SPACING_HZ))
