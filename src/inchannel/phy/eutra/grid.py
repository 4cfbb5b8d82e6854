"""Filling the downlink resource grid of a one-port cell (TS 36.211 clause 6)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np

from inchannel.arrays import Bits, Complex, Ints, Mask, Real
from inchannel.dsp.levels import amplitude, power
from inchannel.phy.eutra import control
from inchannel.phy.eutra.cell import Cell, Element
from inchannel.phy.eutra.frame import frame_table
from inchannel.phy.eutra.signals import (
    SYNC_SUBCARRIERS,
    all_sss,
    crs_offsets,
    crs_values,
    pss,
    sync_symbols,
)
from inchannel.phy.ofdm import OfdmBlock
from inchannel.phy.qam import map_bits
from inchannel.phy.sequences import gold

Tti: TypeAlias = Literal["subframe", "slot", "subslot"]
Payload: TypeAlias = Callable[[int, int], Bits]
"""Gives the bits of a subframe before scrambling, from its number and how many it takes."""


@dataclass(frozen=True)
class Overhead:
    """The channels around the PDSCH, all with zero bits. Levels are per element, relative to the CRS."""

    cfi: int | Ints
    """This and the next are one number, or a table by subframe that repeats."""
    phich_units: int | Ints
    phich_sequences: tuple[int, ...]
    """The orthogonal sequences that are sent in each group."""
    pdcch_quadruplets: int | None
    """None fills every whole control channel element."""
    sync_db: float = 0.0
    pbch_db: float = 0.0
    pcfich_db: float = 0.0
    phich_db: float = 0.0
    """Of each PHICH in a group."""
    pdcch_db: float = 0.0
    dedicated: bool = False
    """Whether these are the cell acquisition subframes of an MBMS-dedicated cell."""


@dataclass(frozen=True, eq=False)
class User:
    """One PDSCH codeword per subframe. The arrays have a row for each subframe of the period."""

    rnti: int
    bits_per_symbol: int
    blocks: Mask
    """`[subframe, resource block]`"""
    level_db: Real
    payload: Payload | None = None
    """None for zero bits."""


@dataclass(frozen=True, eq=False)
class Grid:
    """Some subframes of an ideal signal, with the reference signals at magnitude 1."""

    cell: Cell
    subframes: Ints
    """The number of each, counted from the start of frame 0."""
    values: Complex
    elements: Ints
    """The `Element` that each value belongs to."""
    bits_per_symbol: Ints
    """The data's modulation, `[subframe, resource block]`; 0 where there is none."""
    scale: Real
    """The RMS amplitude of the data's constellation, likewise."""

    @cached_property
    def counted(self) -> Mask:
        """The subframes that are measured."""
        return self.cell.counted(self.subframes)

    @cached_property
    def pilot_columns(self) -> Ints:
        """The subcarriers that carry a reference signal at some time in the counted subframes."""
        elements = self.elements[:, self.cell.pilot_symbols][self.counted]
        return np.flatnonzero((elements == self.cell.pilot).any(axis=(0, 1)))

    @cached_property
    def shared(self) -> Mask:
        """The elements of the PDSCH, or of the PMCH."""
        return self.elements == np.uint8(self.cell.data)

    @cached_property
    def powers(self) -> Real:
        """The power of each element."""
        return power(self.values)

    def unit_numbers(self, tti: Tti) -> Ints:
        """Return the number of the TTI that each symbol lies in within its subframe, `[subframe, symbol]`."""
        symbols = np.arange(self.cell.symbols)
        if tti != "subslot":
            return np.broadcast_to((2 * symbols // len(symbols)) * (tti == "slot"), self.values.shape[:2])
        # The data starts where the control region ends.
        control_symbols = self.shared.any(axis=2).argmax(axis=1).clip(1, 3).tolist()
        starts = frame_table("subslots")["values"]
        return np.array([np.searchsorted(starts[each], symbols, "right") - 1 for each in control_symbols])

    def block(self) -> OfdmBlock:
        """Return the subframes as OFDM symbols, one after the other."""
        starts, prefixes = self.cell.symbol_times_ts(len(self.subframes))
        return OfdmBlock(self.values.reshape(len(starts), -1), self.cell.tones, self.cell.spacing_hz, starts, prefixes)


def build_grid(cell: Cell, overhead: Overhead, users: Sequence[User], subframes: Ints) -> Grid:
    """Build the given subframes. Those beyond the period of the users' tables repeat it."""
    shape = (len(subframes), cell.symbols, 12 * cell.n_rb)
    blocks = np.zeros((len(subframes), cell.n_rb))
    grid = Grid(cell, subframes, np.zeros(shape, np.complex64), np.zeros(shape, np.uint8), blocks.astype(int), blocks)
    sent = np.arange(cell.symbols) < cell.downlink_symbols(subframes)[:, None]
    free = np.empty(shape, bool)
    cfi, units = (np.atleast_1d(each).take(subframes, mode="wrap") for each in (overhead.cfi, overhead.phich_units))
    free[:] = (sent & (np.arange(cell.symbols) >= cfi[:, None] + control.control_symbols(cell, 0)))[..., None]
    _add_crs(grid, free)
    _add_sync_and_pbch(grid, overhead, free)
    for layout in set(zip(cfi.tolist(), units.tolist(), strict=True)):
        _add_control(grid, overhead, np.flatnonzero((cfi == layout[0]) & (units == layout[1])), *layout)
    grid.values[~sent] = 0
    grid.elements[~sent] = Element.EMPTY
    for user in users:
        _add_pdsch(grid, user, free)
    return grid


def _add_crs(grid: Grid, free: Mask) -> None:
    values = crs_values(grid.cell, grid.subframes)
    for index, (symbol, offset) in enumerate(zip(grid.cell.pilot_symbols, crs_offsets(grid.cell), strict=True)):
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
        quarter = grid.subframes[row] // (40 if overhead.dedicated else 10) % 4
        values = control.pbch_symbols(cell, overhead.dedicated)[quarter]
        grid.values[row].flat[places] = values * amplitude(overhead.pbch_db)
        grid.elements[row].flat[places] = Element.PBCH
        free[row][control.pbch_area(cell)] = False


def _add_control(grid: Grid, overhead: Overhead, rows: Ints, cfi: int, units: int) -> None:
    cell, subframes = grid.cell, grid.subframes[rows]
    places = control.control_places(cell, control.control_symbols(cell, cfi), units)
    indicators = [(sequence, 0) for sequence in overhead.phich_sequences]
    unit = control.phich_symbols(cell, subframes, 0, indicators)
    if cell.cyclic_prefix == "extended":
        unit += control.phich_symbols(cell, subframes, 1, indicators)
    quadruplets = len(places.pdcch) // 9 * 9 if overhead.pdcch_quadruplets is None else overhead.pdcch_quadruplets
    pdcch = control.pdcch_symbols(cell, subframes, quadruplets) if quadruplets else unit[:, :0]
    channels = (
        (Element.PCFICH, places.pcfich, control.pcfich_symbols(cell, subframes, cfi), overhead.pcfich_db),
        (Element.PHICH, places.phich, np.tile(unit, units), overhead.phich_db),
        (Element.PDCCH, places.pdcch[:quadruplets], pdcch, overhead.pdcch_db),
    )
    for element, where, values, level_db in channels:
        at = (rows[:, None], where.ravel())
        grid.values.reshape(len(grid.values), -1)[at] = values * amplitude(level_db)
        grid.elements.reshape(len(grid.values), -1)[at] = np.where(values != 0, element, Element.EMPTY)


def _add_pdsch(grid: Grid, user: User, free: Mask) -> None:
    rows = grid.subframes % len(user.blocks)
    taken = free & np.repeat(user.blocks[rows], 12, axis=1)[:, None, :]
    counts = [int(np.count_nonzero(each)) for each in taken]
    if not any(counts):
        return
    c_init = user.rnti * 2**14 + grid.subframes % 10 * 2**9 + grid.cell.cell_id
    bits = gold(c_init, max(counts) * user.bits_per_symbol)
    if user.payload:
        for row in np.flatnonzero(counts):
            count = counts[row] * user.bits_per_symbol
            bits[row, :count] ^= user.payload(int(grid.subframes[row]), count)
    symbols = map_bits(bits, user.bits_per_symbol)
    scale = amplitude(user.level_db[rows]).astype(np.float32)[:, None]
    symbols *= scale
    for values, places, sent, count in zip(grid.values, taken, symbols, counts, strict=True):
        values[places] = sent[:count]
    np.add(grid.elements, taken.view(np.uint8) * np.uint8(Element.PDSCH), out=grid.elements)
    blocks = user.blocks[rows] & (np.array(counts) > 0)[:, None]
    grid.bits_per_symbol[blocks] = user.bits_per_symbol
    np.copyto(grid.scale, scale, where=blocks)
