"""EVM per location, modulation and physical channel (TS 36.141 clause F.4)."""

from dataclasses import dataclass

import numpy as np

from inchannel.arrays import Complex, Mask, Real
from inchannel.dsp.levels import power
from inchannel.phy.eutra.cell import Element
from inchannel.phy.eutra.grid import Grid
from inchannel.phy.eutra.signals import crs_tones
from inchannel.settings import Settings
from inchannel.verifier.eutra_downlink.equaliser import estimate_response
from inchannel.verifier.eutra_downlink.fit import Fit, counted_subframes, reference_ratios


@dataclass(frozen=True, eq=False)
class Equalised:
    """A fit with its equaliser, and the error power of every element at the three windows."""

    fit: Fit
    response: Complex
    factors: Complex
    """What multiplies a window's elements: the inverse response, with each symbol's phase if that is tracked."""
    error: Complex
    """At the centre window."""
    error_power: dict[str, Real]
    """By window: low, centre and high."""

    def error_at(self, early: int) -> Complex:
        """Return the error vectors from windows that open `early` samples before each body."""
        return _error(self.fit, self.factors, early)


def _error(fit: Fit, factors: Complex, early: int) -> Complex:
    error = fit.demodulate(early)
    error *= factors
    error -= fit.ideal.values
    return error


def equalise(fit: Fit, settings: Settings) -> Equalised:
    """Estimate the equaliser at the centre window (F.3.4), and apply it at all three (F.4.1)."""
    cell = fit.ideal.cell
    response = estimate_response(
        *reference_ratios(fit.centre, fit.ideal), crs_tones(cell), cell.tones, settings.equaliser
    )
    factors = 1 / response
    if settings.phase_tracking == "symbol":
        common = (fit.centre * factors * fit.ideal.values.conj()).sum(axis=2, keepdims=True)
        factors = factors * np.exp(-1j * np.angle(common)).astype(np.complex64)
    error = fit.centre * factors
    error -= fit.ideal.values
    low, high = (power(_error(fit, factors, early)) for early in (fit.windows.low, fit.windows.high))
    return Equalised(fit, response, factors, error, {"low": low, "centre": power(error), "high": high})


@dataclass(frozen=True, eq=False)
class Locations:
    """The basic units of EVM, one resource block for one subframe, as `[subframe, resource block]`."""

    shared: Real
    """1 at each PDSCH element of the grid, else 0."""
    ideal_power: Real
    counted: Mask
    """Only those with the most PDSCH elements that a location can have count (F.4.1, note 2)."""

    @classmethod
    def of(cls, ideal: Grid) -> "Locations":
        """Find the locations of a grid."""
        shared = (ideal.elements == Element.PDSCH).astype(np.float32)
        elements = _per_location(shared, shared)
        # The first symbol of the PDSCH follows the control region; 6 reference signals lie among its elements.
        full = 12 * (ideal.cell.symbols - int(shared.any(axis=(0, 2)).argmax())) - 6
        counted = (elements == full) & counted_subframes(ideal)[:, None]
        return cls(shared, np.maximum(_per_location(power(ideal.values), shared), 1e-30), counted)

    def squares(self, error_power: Real) -> Real:
        """Return each location's EVM, squared, as a ratio."""
        return _per_location(error_power, self.shared) / self.ideal_power


def _per_location(values: Real, shared: Real) -> Real:
    return np.einsum("slk,slk->sk", values, shared).reshape(len(values), -1, 12).sum(axis=2, dtype=float)


def averaged_evm(squares: list[Real], chosen: Mask) -> float:
    """Take the RMS over the chosen locations of each frame, the worst of the windows, then the RMS over frames."""
    frames = [slice(first, first + 10) for first in range(0, len(chosen), 10) if chosen[first : first + 10].any()]
    worst = [max(window[frame][chosen[frame]].mean() for window in squares) for frame in frames]
    return float(np.sqrt(np.mean(worst)))


def channel_figures(equalised: Equalised, windows: list[str]) -> dict[Element, tuple[float, float]]:
    """Return each channel's EVM at its worst window, and its power per element relative to the CRS, as ratios."""
    ideal = equalised.fit.ideal
    counted = np.repeat(counted_subframes(ideal), ideal.cell.symbols)
    # In TDD, the special subframe's PSS is left out with the rest of it.
    elements = (ideal.elements.reshape(len(counted), -1) * counted[:, None]).ravel()
    places = np.flatnonzero((elements != Element.EMPTY) & (elements != Element.PDSCH))
    shared = (elements == Element.PDSCH).astype(np.float32)

    def totals(values: Real) -> Real:
        sums = np.bincount(elements[places], values.ravel()[places], len(Element))
        sums[Element.PDSCH] = (values.ravel() * shared).sum()
        return sums

    count = totals(np.ones(len(elements), np.float32))
    wanted, measured = totals(power(ideal.values)), totals(power(equalised.error + ideal.values))
    error = np.max([totals(equalised.error_power[window]) for window in windows], axis=0)
    reference = measured[Element.CRS] / count[Element.CRS]
    return {
        element: (
            float(np.sqrt(error[element] / wanted[element])),
            float(measured[element] / count[element] / reference),
        )
        for element in Element
        if count[element]
    }
