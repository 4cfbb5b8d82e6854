"""The fit of each slot: timing, frequency, carrier leakage and the equaliser (TS 36.101 clause F.4).

The sums run over the centre FFT windows in the frequency domain, which by Parseval's theorem is a fit to their samples.
The corrections are made on the samples.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from inchannel.arrays import Complex, Ints, Mask, Real
from inchannel.dsp.fourier import cis
from inchannel.dsp.levels import power
from inchannel.phy.eutra.frame import SPACING_HZ
from inchannel.verifier.eutra_uplink.layout import Layout
from inchannel.verifier.eutra_uplink.slots import Slots
from inchannel.verifier.eutra_uplink.symbols import tone_pattern

Reference: TypeAlias = Callable[[Complex, "Response | None"], tuple[Complex, bool]]
"""Gives the ideal grid for a received one and the response so far, and says whether it might change if asked again."""

# Subcarriers on either side of the leakage. They hold 99.6 % of its power.
_LEAKAGE_REACH = 48
_MOST_ROUNDS = 5


@dataclass(frozen=True, eq=False)
class Response:
    """The transmitter's gain in each slot and subcarrier: `sums` of received times conjugate ideal over `weights`."""

    sums: Complex
    weights: Real

    @classmethod
    def of(cls, received: Complex, ideal: Complex) -> "Response":
        """Average over the reference and data symbols of each slot."""
        return cls((received * ideal.conj()).sum(axis=1), power(ideal).sum(axis=1))

    @property
    def gains(self) -> Complex:
        """Zero where nothing is sent."""
        return self.sums * inverse(self.weights)


@dataclass(frozen=True, eq=False)
class View:
    """The subcarriers that are looked at, and where the leakage lies among them."""

    tones: Ints
    early: int
    """The centre window."""
    leakage_hz: float = 0.0

    @property
    def near_leakage(self) -> slice:
        """The columns that the leakage reaches."""
        centre = round(self.leakage_hz / SPACING_HZ) - int(self.tones[0])
        return slice(max(centre - _LEAKAGE_REACH, 0), centre + _LEAKAGE_REACH)

    def leakage_pattern(self, slots: Slots, columns: slice) -> Complex:
        """Return what a leakage of 1 leaves on `[symbol, column]` of a slot."""
        frequency = self.leakage_hz / SPACING_HZ
        turns = cis(frequency * slots.bodies / slots.size)
        return turns[:, None] * tone_pattern(frequency, self.tones[columns], slots.size, self.early)


@dataclass(frozen=True, eq=False)
class SlotFit:
    """Slots with their errors removed."""

    slots: Slots
    view: View
    frequency_hz: Real
    """Beyond the mean error that cutting the slots removed."""
    leakage: Complex
    samples: Complex
    centre: Complex
    """`[slot, symbol, tone]`, before the equaliser."""
    ideal: Complex
    """The same shape; zero outside the allocation and in the symbol of an SRS."""
    response: Response


def inverse(values: Real) -> Real:
    """Return the reciprocals, with zero for zero."""
    return np.divide(1, values, out=np.zeros_like(values), where=np.abs(values) > 1e-18)


def _first_leakage(received: Complex, pattern: Complex, allocated: Mask) -> Complex:
    """Estimate the leakage before the data is known, treating the data as noise."""
    powers = power(received).mean(axis=1)
    level = float(np.median(powers[allocated])) + 1e-30 if allocated.any() else 1.0
    weighted = pattern.conj() * np.where(allocated, 1, 300).astype(np.float32)[:, None]
    total = (weighted * pattern).real.sum(axis=(1, 2))
    each = (weighted * received).sum(axis=(1, 2)) / total
    # Where the slots agree as well as the data lets them, their mean is the better start.
    steady = power(each - each.mean()).mean() < 2.5 * level * (1 / total).mean()
    return np.full_like(each, each.mean()) if steady else each


def _leakage_step(received: Complex, ideal: Complex, pattern: Complex) -> Complex:
    """Fit the leakage to what the equaliser cannot explain."""
    apart = pattern - ideal * Response.of(pattern, ideal).gains[:, None]
    return (received * apart.conj()).sum(axis=(1, 2), dtype=complex) / power(apart).sum(axis=(1, 2), dtype=float)


def _frequency_step(received: Complex, ideal: Complex, times_s: Real) -> tuple[Real, Response, Real]:
    """Return the slope of each slot's phase in Hz, the response, and the error energy that this slope causes."""
    moments = np.vander((times_s - times_s.mean()) * 1e3, 3, increasing=True).T.astype(np.float32)
    products = (received * ideal.conj()).view(np.float32)
    sums, turned = (moments[:2] @ products).view(np.complex64).swapaxes(0, 1)
    weights, first, second = (moments @ power(ideal)).swapaxes(0, 1)
    response = Response(sums, weights)
    gains, middle = response.gains, first * inverse(weights)
    stiffness = (power(gains) * (second - middle * first)).sum(axis=1, dtype=float)
    slope = (gains.conj() * (turned - middle * sums)).imag.sum(axis=1, dtype=float) * inverse(stiffness)
    # Beyond a radian at the slot's ends the linear model says nothing.
    slope = np.clip(slope, -4, 4)
    return slope * 1e3 / (2 * np.pi), response, slope**2 * stiffness


def fit_slots(slots: Slots, view: View, layout: Layout, reference: Reference, start: Complex | SlotFit) -> SlotFit:
    """Fit every slot, starting from their centre grid as it is, or from an earlier fit."""
    near, used, allocated = view.near_leakage, layout.used, layout.allocated
    pattern = view.leakage_pattern(slots, near) * used[..., None]
    if isinstance(start, SlotFit):
        received, response, frequency_hz, leakage = (
            start.centre.copy(),
            start.response,
            start.frequency_hz,
            start.leakage,
        )
    else:
        response, frequency_hz = None, np.zeros(len(start))
        leakage = _first_leakage(start[..., near], pattern, allocated[:, near]).astype(complex)
        received = start - leakage.astype(np.complex64)[:, None, None] * view.leakage_pattern(slots, slice(None))
    for done in range(_MOST_ROUNDS):
        ideal, unsure = reference(received, response)
        step = _leakage_step(received[..., near], ideal[..., near], pattern)
        received[..., near] -= step.astype(np.complex64)[:, None, None] * pattern
        step_hz, response, turned = _frequency_step(received, ideal, slots.bodies / slots.rate_hz)
        frequency_hz, leakage = frequency_hz + step_hz, leakage + step
        samples = slots.corrected(frequency_hz, leakage, view.leakage_hz)
        received = slots.grid(samples, view.early, view.tones)
        response = Response((received * ideal.conj()).sum(axis=1), response.weights)
        # Another round is worth while if this one removed much of the error. A few slots tell how much is left.
        few = slice(None, None, max(len(received) // 3, 1))
        error = power(received[few] - response.gains[few, None] * ideal[few]) * used[few, :, None]
        left = np.median((error.sum(axis=1) * allocated[few]).sum(axis=1)) + 1e-11 * power(received[0]).sum()
        removed = (turned + np.abs(step) ** 2 * used.sum(axis=1)).max()
        # What one round leaves of it comes from the overlap of the estimates, which a wide allocation makes small.
        if removed < left * max(0.02, allocated[0].sum() / 3000) and not (unsure and done == 0):
            break
    assert response is not None
    return SlotFit(slots, view, frequency_hz, leakage, samples, received, ideal, response)
