"""Reading the ideal signal from a capture whose payload is not known (the "demodulated data content" of F.2.3)."""

from dataclasses import dataclass, replace

import numpy as np

from inchannel.arrays import Complex, Ints, Mask, Real
from inchannel.dsp.fourier import cis
from inchannel.dsp.levels import power
from inchannel.phy.eutra.cell import Cell, Element
from inchannel.phy.eutra.control import control_places, pcfich_symbols
from inchannel.phy.eutra.grid import Grid, Overhead, User, build_grid
from inchannel.phy.qam import nearest_points
from inchannel.verifier.eutra_downlink.decisions import blurred_lines, decide, half_distance, missed_share
from inchannel.verifier.eutra_downlink.equaliser import reference_ratios, response_of

# TS 36.213 table 5.2-1, one port: the PDSCH's power in the symbols with a CRS, relative to that in the others.
_POWER_RATIOS = np.array([1, 4 / 5, 3 / 5, 2 / 5])
# A block under this median power, 17 dB below the CRS, is empty.
_LEAST_POWER = 0.02


@dataclass(frozen=True, eq=False)
class Doubt:
    """How far the decisions can be trusted, `[subframe, resource block]`."""

    hidden: Real
    """The EVM, squared and as a ratio, that wrong decisions may have hidden."""
    sure: Mask
    """Whether the modulation was recognised."""
    has_holes: bool = False
    """Whether the data leaves out the reference signals of a second antenna port."""


def read_cfi(equalised: Complex, cell: Cell, subframes: Ints) -> Ints:
    """Return the control format indicator of each subframe, from its first symbol `[subframe, subcarrier]`."""
    measured = equalised[:, control_places(cell, 1, 0).pcfich.ravel()]
    matches = [(measured * pcfich_symbols(cell, subframes, cfi).conj()).sum(axis=1).real for cfi in (1, 2, 3)]
    return 1 + np.argmax(matches, axis=0)


def unknown_grid(cell: Cell, subframes: Ints, cfi: Ints | None = None) -> Grid:
    """Return what every cell sends in consecutive subframes, with a stand-in PDSCH wherever one may be."""
    table = np.ones(len(subframes), int)
    table[subframes % len(subframes)] = 1 if cfi is None else cfi
    everywhere = User(0, 2, np.ones((1, cell.n_rb), bool), np.zeros(1))
    return build_grid(cell, Overhead(table, 0, (), 0), [everywhere], subframes)


def read_payload(measured: Complex, template: Grid) -> tuple[Grid, Doubt]:
    """Return the ideal grid of the counted subframes, with the data decided.

    What is neither known nor decided, such as the PDCCH, is left as it was measured and marked empty.
    """
    cell, counted = template.cell, template.counted
    equalised, noise = _equalised(measured, template)
    if cell.data == Element.PDSCH:
        template = unknown_grid(cell, template.subframes, read_cfi(equalised[:, 0], cell, template.subframes))
    elements = template.elements * counted[:, None, None]
    values = np.where(elements == Element.EMPTY, equalised * (cell.data == Element.PDSCH), template.values)
    values[~counted] = 0
    for element in (Element.PSS, Element.SSS, Element.PBCH, Element.PCFICH):
        if (at := elements == element).any():
            points = nearest_points(equalised[at], 2) if element == Element.PBCH else values[at]
            values[at] = points * (np.abs(np.vdot(points, equalised[at])) / len(points))
    shared = elements == cell.data
    taken = _occupied(equalised, shared, noise, cell)
    free = shared & ~np.repeat(taken, cell.per_rb, axis=1)[:, None, :]
    values[free], elements[free] = 0, Element.EMPTY
    grid = replace(template, values=values, elements=elements, bits_per_symbol=taken * 0, scale=taken * 0.0)
    if not taken.any():
        return grid, Doubt(grid.scale, taken)
    return grid, _fill_with_decisions(grid, equalised, taken, noise)


def _equalised(measured: Complex, template: Grid) -> tuple[Complex, Real]:
    """Return the elements without the response and the pilots' common phase, and their error power in each block.

    Decisions may use any help. The EVM itself is still taken with the annex's equaliser alone.
    """
    cell, columns = template.cell, template.pilot_columns
    equalised = measured / response_of(measured, template)
    ratios, present = reference_ratios(equalised, template)
    turns = np.unwrap(np.angle(ratios.sum(axis=1))) / (2 * np.pi)
    at = (np.flatnonzero(template.counted)[:, None] * cell.symbols + cell.pilot_symbols).ravel()
    equalised *= cis(-np.interp(np.arange(len(measured) * cell.symbols), at, turns)).reshape(-1, cell.symbols, 1)
    errors = (power(ratios * cis(-turns)[:, None] - 1) * present).sum(axis=0)
    block = columns // cell.per_rb
    return equalised, np.bincount(block, errors) / np.bincount(block, present.sum(axis=0))


def _by_location(values: Complex, cell: Cell) -> Complex:
    """Rearrange a grid as `[subframe, resource block, element]`."""
    return values.reshape(len(values), cell.symbols, cell.n_rb, -1).swapaxes(1, 2).reshape(len(values), cell.n_rb, -1)


def _as_grid(values: Complex, taken: Mask, cell: Cell) -> Complex:
    """Put the rows of the taken locations back on a grid."""
    every = np.zeros((*taken.shape, cell.symbols, cell.per_rb), values.dtype)
    every[taken] = values.reshape(-1, cell.symbols, cell.per_rb)
    return every.swapaxes(1, 2).reshape(len(taken), cell.symbols, -1)


def _occupied(equalised: Complex, shared: Mask, noise: Real, cell: Cell) -> Mask:
    """Mark the locations where most elements stand above the noise. A spur lifts only a few."""
    present = _by_location(shared, cell)
    above = _by_location(power(equalised), cell) > np.clip(1.5 * noise, _LEAST_POWER, 0.25)[:, None]
    return 2 * (above & present).sum(axis=2) > present.sum(axis=2)


def _symbol_gains(grid: Grid, equalised: Complex, taken: Mask) -> tuple[Real, bool]:
    """Return the data's relative amplitude in each symbol, and whether it leaves room for a second port."""
    cell, gains = grid.cell, np.ones(grid.cell.symbols, np.float32)
    if cell.data != Element.PDSCH:
        return gains, False
    with_crs = np.isin(np.arange(cell.symbols), cell.pilot_symbols)[:, None]
    second_port = with_crs & (np.arange(len(cell.tones)) % 3 == cell.cell_id % 3)
    powers, shared = power(equalised), grid.shared

    def mean(where: Mask) -> float:
        sums, counts = (_by_location(each * (shared & where), cell)[taken].sum(axis=1) for each in (powers, True))
        return float(np.mean(sums / np.maximum(counts, 1)))

    ratio = mean(with_crs & ~second_port) / mean(~with_crs)
    gains[with_crs[:, 0]] = np.sqrt(_POWER_RATIOS[np.abs(_POWER_RATIOS - ratio).argmin()])
    return gains, mean(second_port) < 0.25 * mean(with_crs & ~second_port)


def _fill_with_decisions(grid: Grid, equalised: Complex, taken: Mask, noise: Real) -> Doubt:
    cell, shared = grid.cell, grid.shared
    gains, has_holes = _symbol_gains(grid, equalised, taken)
    levelled, present = equalised / gains[:, None], _by_location(shared, cell)[taken]
    noise = np.broadcast_to(noise, taken.shape)[taken]
    found = decide(_by_location(levelled, cell)[taken], present, noise)
    decided = _as_grid(found.points * found.scale[:, None].astype(np.float32), taken, cell) * gains[:, None]
    np.copyto(grid.values, decided, where=shared)
    grid.bits_per_symbol[taken], grid.scale[taken] = found.bits_per_symbol, found.scale

    # Gaussian errors: by the pilots, which need no decisions, unless the data itself shows more.
    half = half_distance(found.bits_per_symbol)
    blur = np.maximum(found.blur.sum(axis=1) / present.sum(axis=1), noise / 2 / (half * found.scale) ** 2)
    missed = 2 * blur * half**2 * missed_share(np.maximum(blur, 1e-30) ** -0.5)
    # A spur or a burst defeats the decisions on one subcarrier or symbol. A spur's size shows in the power there.
    blurs = _as_grid(found.blur, taken, cell)
    relative = power(levelled) * shared / np.repeat(np.maximum(grid.scale, 1e-3), cell.per_rb, axis=1)[:, None, :] ** 2
    tones, count = blurred_lines(blurs, shared, (0, 1))
    excess = np.maximum(relative.sum(axis=(0, 1)) / np.maximum(count, 1) - 1, 0) + 2 / np.sqrt(np.maximum(count, 1))
    lost = np.maximum(tones * excess, blurred_lines(blurs, shared, 2)[0][..., None]) * shared
    hidden, sure = np.zeros(taken.shape), np.zeros(taken.shape, bool)
    hidden[taken] = np.where(found.sure, missed + _by_location(lost, cell)[taken].sum(axis=1) / present.sum(axis=1), 1)
    sure[taken] = found.sure
    return Doubt(hidden, sure, has_holes)
