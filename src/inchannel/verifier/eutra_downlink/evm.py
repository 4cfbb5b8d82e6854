"""EVM per location, modulation and physical channel (TS 36.141 clause F.4, TS 36.104 clauses E.2 and E.7)."""

from dataclasses import dataclass

import numpy as np

from inchannel.arrays import Complex, Ints, Mask, Real
from inchannel.dsp.levels import power
from inchannel.phy.eutra.cell import Element
from inchannel.phy.eutra.grid import Grid, Tti
from inchannel.phy.eutra.windows import Method
from inchannel.settings import Settings
from inchannel.verifier.eutra_downlink.equaliser import response_of
from inchannel.verifier.eutra_downlink.fit import Fit
from inchannel.verifier.eutra_downlink.reference import with_decisions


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
    decided: bool
    """Whether each window is held against its own nearest points."""

    def error_at(self, early: int) -> Complex:
        """Return the error vectors from windows that open `early` samples before each body."""
        return _error(self.fit, self.factors, early, self.decided)


def _error(fit: Fit, factors: Complex, early: int, decided: bool) -> Complex:
    error = fit.demodulate(early)
    error *= factors
    error -= (with_decisions(error, fit.ideal) if decided else fit.ideal).values
    return error


def equalise(fit: Fit, settings: Settings) -> Equalised:
    """Estimate the equaliser at the centre window (F.3.4), and apply it at all three (F.4.1)."""
    response = response_of(fit.centre, fit.ideal, settings.equaliser)
    factors = 1 / response
    if settings.phase_tracking == "symbol":
        common = (fit.centre * factors * fit.ideal.values.conj()).sum(axis=2, keepdims=True)
        factors = factors * np.exp(-1j * np.angle(common)).astype(np.complex64)
    error = fit.centre * factors
    error -= fit.ideal.values
    decided = settings.reference == "decided" and fit.doubt is None
    low, high = (power(_error(fit, factors, early, decided)) for early in (fit.windows.low, fit.windows.high))
    return Equalised(fit, response, factors, error, {"low": low, "centre": power(error), "high": high}, decided)


@dataclass(frozen=True, eq=False)
class Locations:
    """The basic units of EVM, one resource block for one TTI, as `[subframe, TTI and resource block]`."""

    shared: Real
    """1 at each data element of the grid, else 0."""
    in_unit: Real
    """1 where a symbol lies in a TTI, `[subframe, TTI, symbol]`."""
    ideal_power: Real
    bits_per_symbol: Ints
    counted: Mask

    @classmethod
    def of(cls, ideal: Grid, method: Method = "36.141", tti: Tti = "subframe") -> "Locations":
        """Find the locations of a grid.

        TS 36.104 counts all that are allocated, and TS 36.141 only those with the most elements (F.4.1, note 2).
        """
        cell, shared, numbers = ideal.cell, ideal.shared.astype(np.float32), ideal.unit_numbers(tti)
        in_unit = (numbers[:, None, :] == np.arange(numbers.max() + 1)[:, None]).astype(np.float32)
        elements = _per_location(shared, in_unit, cell.n_rb)
        counted = (elements > 0) & ideal.counted[:, None]
        if method == "36.141":
            # The PDSCH follows the control region, and has 2 reference signals among its elements in some symbols.
            # At 1.4 MHz, the TDD PSS can fill its first symbol.
            first = (ideal.shared | (ideal.elements == np.uint8(Element.PSS))).any(axis=2).argmax(axis=1)[:, None]
            counted &= elements == 12 * (cell.symbols - first) - 2 * (cell.pilot_symbols >= first).sum(1, keepdims=True)
        ideal_power = np.maximum(_per_location(ideal.powers * shared, in_unit, cell.n_rb), 1e-30)
        return cls(shared, in_unit, ideal_power, np.tile(ideal.bits_per_symbol, in_unit.shape[1]), counted)

    @property
    def units(self) -> int:
        """The TTIs in a subframe."""
        return self.in_unit.shape[1]

    def of_order(self, bits_per_symbol: int) -> Mask:
        """Mark the counted locations of one modulation."""
        return self.counted & (self.bits_per_symbol == bits_per_symbol)

    def squares(self, error_power: Real) -> Real:
        """Return each location's EVM, squared, as a ratio."""
        blocks = self.counted.shape[1] // self.units
        return _per_location(error_power * self.shared, self.in_unit, blocks) / self.ideal_power


def _per_location(values: Real, in_unit: Real, blocks: int) -> Real:
    by_tone = (in_unit @ values).reshape(len(values), in_unit.shape[1] * blocks, -1)
    return by_tone.astype(float) @ np.ones(by_tone.shape[2])


def averaged_evm(squares: list[Real], chosen: Mask) -> float:
    """Take the RMS over the chosen locations of each frame, the worst of the windows, then the RMS over frames."""
    frames = [slice(first, first + 10) for first in range(0, len(chosen), 10) if chosen[first : first + 10].any()]
    worst = [max(window[frame][chosen[frame]].mean() for window in squares) for frame in frames]
    return float(np.sqrt(np.mean(worst)))


def channel_figures(equalised: Equalised, windows: tuple[str, ...]) -> dict[Element, tuple[float, float]]:
    """Return each channel's EVM at its worst window, and its power per element relative to the pilots, as ratios."""
    ideal = equalised.fit.ideal
    # In TDD, the special subframe's PSS is left out with the rest of it.
    elements = (ideal.elements * ideal.counted[:, None, None]).ravel()
    shared = elements == np.uint8(ideal.cell.data)
    places = np.flatnonzero((elements != 0) & ~shared)
    kinds, weights = elements[places].astype(np.intp), shared.astype(np.float32).reshape(-1, 1, ideal.values.shape[2])

    def totals(values: Real) -> Real:
        sums = np.bincount(kinds, values.ravel()[places], len(Element))
        sums[ideal.cell.data] = (weights @ values.reshape(len(weights), -1, 1)).sum(dtype=float)
        return sums

    count = np.bincount(kinds, minlength=len(Element))
    count[ideal.cell.data] = np.count_nonzero(shared)
    wanted, measured = totals(ideal.powers), totals(power(equalised.error + ideal.values))
    error = np.max([totals(equalised.error_power[window]) for window in windows], axis=0)
    reference = measured[ideal.cell.pilot] / count[ideal.cell.pilot]
    return {
        element: (
            float(np.sqrt(error[element] / max(wanted[element], 1e-30))),
            float(measured[element] / count[element] / reference),
        )
        for element in Element
        if count[element]
    }
