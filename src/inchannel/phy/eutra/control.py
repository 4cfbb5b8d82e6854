"""The control region of a one-port cell, and the PBCH (TS 36.211 clauses 6.2.4 and 6.6 to 6.9).

Places are flat indices into a subframe's `[symbol, subcarrier]` grid, four to a resource-element group.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from inchannel.arrays import Bits, Complex, Ints, frozen
from inchannel.phy.eutra.cell import Cell
from inchannel.phy.qam import map_bits
from inchannel.phy.sequences import gold

# TS 36.212 table 5.1.4-2: 1, 17, 9, 25, ..., 14, 30, which is bit reversal from the second half on.
_COLUMN_ORDER = [int(f"{column ^ 16:05b}"[::-1], 2) for column in range(32)]
# TS 36.212 table 5.3.4-1: each codeword repeats three bits.
_CFI_PATTERNS = {1: (0, 1, 1), 2: (1, 0, 1), 3: (1, 1, 0)}


@dataclass(frozen=True, eq=False)
class ControlPlaces:
    """Where the quadruplets of each control channel go, in the order in which the channel produces them."""

    pcfich: Ints
    """`[4, 4]`"""
    phich: Ints
    """`[mapping unit, 3, 4]`"""
    pdcch: Ints
    """`[quadruplet, 4]`"""


def control_symbols(cell: Cell, cfi: int) -> int:
    """Return the length of the control region; a narrow cell has one symbol more than its CFI."""
    return cfi + (cell.n_rb <= 10)


def phich_units(cell: Cell, n_g: float) -> int:
    """Return the PHICH mapping units of an FDD subframe, which is the groups with a normal prefix."""
    return int(np.ceil(n_g * cell.n_rb / 8 - 1e-9))


def _groups(cell: Cell, symbol: int) -> tuple[Ints, Ints]:
    """Return the lowest subcarrier of each resource-element group of a symbol, and its places."""
    subcarriers = np.arange(12 * cell.n_rb)
    # Where there is a CRS, the places of port 1 stay empty too.
    has_crs = symbol == 0 or (symbol == 3 and cell.cyclic_prefix == "extended")
    usable = subcarriers[subcarriers % 3 != cell.cell_id % 3] if has_crs else subcarriers
    return subcarriers[:: 6 if has_crs else 4], symbol * len(subcarriers) + usable.reshape(-1, 4)


@lru_cache(maxsize=32)
def control_places(cell: Cell, symbols: int, units: int) -> ControlPlaces:
    """Lay out a control region of `symbols` symbols, with `units` PHICH mapping units of normal duration."""
    starts, places = zip(*(_groups(cell, symbol) for symbol in range(symbols)), strict=True)
    in_first = 2 * cell.n_rb
    pcfich = (cell.cell_id + np.arange(4) * cell.n_rb // 2) % in_first
    free = np.delete(np.arange(in_first), pcfich)
    phich = free[(cell.cell_id + np.arange(units)[:, None] + np.arange(3) * len(free) // 3) % len(free)]
    every = np.concatenate(places)
    by_subcarrier = np.argsort(np.concatenate(starts), kind="stable")
    taken = np.zeros(len(every), bool)
    taken[pcfich] = taken[phich] = True
    left = by_subcarrier[~taken[by_subcarrier]]
    rows = -(-len(left) // 32)
    interleaved = np.arange(len(left) - 32 * rows, len(left)).reshape(rows, 32)[:, _COLUMN_ORDER].T.ravel()
    sent = np.roll(interleaved[interleaved >= 0], -cell.cell_id)
    return ControlPlaces(frozen(every[pcfich]), frozen(every[phich]), frozen(every[left[np.argsort(sent)]]))


def _indicator_scrambling(cell: Cell, subframes: Ints, length: int) -> Bits:
    return gold((subframes % 10 + 1) * (2 * cell.cell_id + 1) * 2**9 + cell.cell_id, length)


def pcfich_symbols(cell: Cell, subframes: Ints, cfi: int) -> Complex:
    """Return the PCFICH as `[subframe, 16]`."""
    codeword = np.resize(np.array(_CFI_PATTERNS[cfi], np.uint8), 32)
    return map_bits(_indicator_scrambling(cell, subframes, 32) ^ codeword, 2)


def phich_symbols(cell: Cell, subframes: Ints, group: int, indicators: Sequence[tuple[int, int]]) -> Complex:
    """Return what one group adds to its mapping unit, as `[subframe, 12]`, for (sequence, bit) pairs."""
    walsh = np.array([[1, 1, 1, 1], [1, -1, 1, -1], [1, 1, -1, -1], [1, -1, -1, 1]])
    spreading = 4 if cell.cyclic_prefix == "normal" else 2
    covers = np.concatenate([walsh[:spreading, :spreading], 1j * walsh[:spreading, :spreading]])
    summed = sum((covers[index] * map_bits(np.array([bit]), 1) for index, bit in indicators), np.zeros(spreading))
    scrambled = np.tile(summed, 3) * (1 - 2.0 * _indicator_scrambling(cell, subframes, 3 * spreading))
    # With an extended prefix, an even and an odd group share each quadruplet.
    unit = np.zeros((len(subframes), 3, 4 // spreading, spreading), np.complex64)
    unit[:, :, group % (4 // spreading)] = scrambled.reshape(-1, 3, spreading)
    return unit.reshape(-1, 12)


def pdcch_symbols(cell: Cell, subframes: Ints, quadruplets: int) -> Complex:
    """Return the first quadruplets of a PDCCH whose bits are all zero, as `[subframe, 4 quadruplets]`."""
    return map_bits(gold(subframes % 10 * 2**9 + cell.cell_id, 8 * quadruplets), 2)


def pbch_area(cell: Cell) -> tuple[slice, slice]:
    """Return the symbols and subcarriers of subframe 0 that are reserved for the PBCH."""
    return slice(cell.symbols // 2, cell.symbols // 2 + 4), cell.centre(72)


def pbch_places(cell: Cell) -> Ints:
    """Return the PBCH's places in subframe 0. It avoids the reference signals of four ports."""
    symbols, subcarriers = pbch_area(cell)
    symbol, subcarrier = np.mgrid[symbols, subcarriers]
    has_crs = np.isin(symbol - symbols.start, (0, 1, cell.symbols // 2 - 3))
    return (symbol * 12 * cell.n_rb + subcarrier)[~has_crs | (subcarrier % 3 != cell.cell_id % 3)]


def pbch_symbols(cell: Cell, dedicated: bool = False) -> Complex:
    """Return a PBCH whose bits are all zero, as `[quarter, symbol]`. An MBMS-dedicated cell has its own scrambling."""
    bits = 1920 if cell.cyclic_prefix == "normal" else 1728
    return map_bits(gold(cell.cell_id + 2**9 * dedicated, bits), 2).reshape(4, -1)
