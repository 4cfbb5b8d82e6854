"""Filling the downlink resource grid of a one-port cell (TS 36.211 clause 6)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from inchannel.arrays import Complex, Ints, Mask, Real
from inchannel.dsp.levels import amplitude
from inchannel.phy.eutra import control
from inchannel.phy.eutra.cell import Cell, Element
from inchannel.phy.eutra.frame import SPACING_HZ, symbol_times_ts
from inchannel.phy.eutra.signals import (
    SYNC_SUBCARRIERS,
    all_sss,
    crs_offsets,
    crs_symbols,
    crs_values,
    pss,
    sync_symbols,
)
from inchannel.phy.ofdm import OfdmBlock
from inchannel.phy.qam import map_bits
from inchannel.phy.sequences import gold


@dataclass(frozen=True)
class Overhead:
    """The channels around the PDSCH, all with zero bits. Levels are per element, relative to the CRS."""

    cfi: int
    phich_units: int
    phich_sequences: tuple[int, ...]
    """The orthogonal sequences that are sent in each group."""
    pdcch_quadruplets: int
    sync_db: float = 0.0
    pbch_db: float = 0.0
    pcfich_db: float = 0.0
    phich_db: float = 0.0
    """Of each PHICH in a group."""
    pdcch_db: float = 0.0


@dataclass(frozen=True, eq=False)
class User:
    """One PDSCH codeword per subframe, of zero bits. The arrays have a row for each subframe of the period."""

    rnti: int
    bits_per_symbol: int
    blocks: Mask
    """`[subframe, resource block]`"""
    level_db: Real


@dataclass(frozen=True, eq=False)
class Grid:
    """Some subframes of an ideal signal, with the CRS at magnitude 1."""

    cell: Cell
    subframes: Ints
    """The number of each, counted from the start of frame 0."""
    values: Complex
    elements: Ints
    """The `Element` that each value belongs to."""
    bits_per_symbol: Ints
    """The PDSCH's modulation, `[subframe, resource block]`; 0 where there is none."""
    scale: Real
    """The RMS amplitude of the PDSCH's constellation, likewise."""

    def block(self) -> OfdmBlock:
        """Return the subframes as OFDM symbols, one after the other."""
        starts, prefixes = symbol_times_ts(self.cell.cyclic_prefix, len(self.subframes))
        return OfdmBlock(self.values.reshape(len(starts), -1), self.cell.tones, SPACING_HZ, starts, prefixes)


def build_grid(cell: Cell, overhead: Overhead, users: Sequence[User], subframes: Ints) -> Grid:
    """Build the given subframes. Those beyond the period of the users' tables repeat it."""
    shape = (len(subframes), cell.symbols, 12 * cell.n_rb)
    blocks = np.zeros((len(subframes), cell.n_rb))
    grid = Grid(cell, subframes, np.zeros(shape, np.complex64), np.zeros(shape, np.uint8), blocks.astype(int), blocks)
    sent = np.arange(cell.symbols) < cell.downlink_symbols(subframes)[:, None]
    free = np.empty(shape, bool)
    free[:] = (sent & (np.arange(cell.symbols) >= control.control_symbols(cell, overhead.cfi)))[..., None]
    _add_crs(grid, free)
    _add_sync_and_pbch(grid, overhead, free)
    _add_control(grid, overhead)
    grid.values[~sent] = 0
    grid.elements[~sent] = Element.EMPTY
    for user in users:
        _add_pdsch(grid, user, free)
    return grid


def _add_crs(grid: Grid, free: Mask) -> None:
    values = crs_values(grid.cell, grid.subframes)
    for index, (symbol, offset) in enumerate(zip(crs_symbols(grid.cell), crs_offsets(grid.cell), strict=True)):
        grid.values[:, symbol, offset::6] = values[:, index]
        grid.elements[:, symbol, offset::6] = Element.CRS
        free[:, symbol, offset::6] = False


def _add_sync_and_pbch(grid: Grid, overhead: Overhead, free: Mask) -> None:
    cell = grid.cell
    n_id_1, n_id_2 = divmod(cell.cell_id, 3)
    for element, symbol_in_half in zip((Element.SSS, Element.PSS), sync_symbols(cell.tdd, cell.symbols), strict=True):
        subframe, symbol = divmod(symbol_in_half, cell.symbols)
        for row in np.flatnonzero(grid.subframes % 5 == subframe):
            values = pss(n_id_2) if element == Element.PSS else all_sss(n_id_2)[n_id_1, grid.subframes[row] // 5 % 2]
            grid.values[row, symbol, cell.centre(SYNC_SUBCARRIERS)] = values * amplitude(overhead.sync_db)
            grid.elements[row, symbol, cell.centre(SYNC_SUBCARRIERS)] = element
            free[row, symbol, cell.centre(72)] = False
    for row in np.flatnonzero(grid.subframes % 10 == 0):
        places = control.pbch_places(cell)
        quarter = grid.subframes[row] // 10 % 4
        grid.values[row].flat[places] = control.pbch_symbols(cell)[quarter] * amplitude(overhead.pbch_db)
        grid.elements[row].flat[places] = Element.PBCH
        free[row][control.pbch_area(cell)] = False


def _add_control(grid: Grid, overhead: Overhead) -> None:
    cell, subframes = grid.cell, grid.subframes
    places = control.control_places(cell, control.control_symbols(cell, overhead.cfi), overhead.phich_units)
    indicators = [(sequence, 0) for sequence in overhead.phich_sequences]
    group = control.phich_symbols(cell, subframes, 0, indicators)
    channels = (
        (Element.PCFICH, places.pcfich, control.pcfich_symbols(cell, subframes, overhead.cfi), overhead.pcfich_db),
        (Element.PHICH, places.phich, np.tile(group, overhead.phich_units), overhead.phich_db),
        (
            Element.PDCCH,
            places.pdcch[: overhead.pdcch_quadruplets],
            control.pdcch_symbols(cell, subframes, overhead.pdcch_quadruplets),
            overhead.pdcch_db,
        ),
    )
    for element, where, values, level_db in channels:
        grid.values.reshape(len(subframes), -1)[:, where.ravel()] = values * amplitude(level_db)
        grid.elements.reshape(len(subframes), -1)[:, where.ravel()] = np.where(values != 0, element, Element.EMPTY)


def _add_pdsch(grid: Grid, user: User, free: Mask) -> None:
    rows = grid.subframes % len(user.blocks)
    taken = free & np.repeat(user.blocks[rows], 12, axis=1)[:, None, :]
    counts = [np.count_nonzero(each) for each in taken]
    if not any(counts):
        return
    c_init = user.rnti * 2**14 + grid.subframes % 10 * 2**9 + grid.cell.cell_id
    symbols = map_bits(gold(c_init, max(counts) * user.bits_per_symbol), user.bits_per_symbol)
    scale = amplitude(user.level_db[rows]).astype(np.float32)[:, None]
    symbols *= scale
    for row, count in enumerate(counts):
        grid.values[row][taken[row]] = symbols[row, :count]
    np.add(grid.elements, taken.view(np.uint8) * np.uint8(Element.PDSCH), out=grid.elements)
    blocks = user.blocks[rows] & (np.array(counts) > 0)[:, None]
    grid.bits_per_symbol[blocks] = user.bits_per_symbol
    np.copyto(grid.scale, scale, where=blocks)
