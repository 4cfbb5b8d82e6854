"""Cell-specific reference signals and synchronisation signals (TS 36.211 clauses 6.10.1 and 6.11)."""

from functools import cache

import numpy as np

from inchannel.arrays import Complex, Ints, frozen
from inchannel.phy.eutra.cell import Cell
from inchannel.phy.qam import map_bits
from inchannel.phy.sequences import gold, shift_register, zadoff_chu

SYNC_SUBCARRIERS = 62
MAX_RB = 110
_PSS_ROOTS = (25, 29, 34)


def crs_offsets(cell: Cell) -> Ints:
    """Return the first subcarrier of port 0 in each of its four symbols; every sixth follows."""
    return (np.array([0, 3, 0, 3]) + cell.cell_id) % 6


def crs_values(cell: Cell, subframes: Ints) -> Complex:
    """Return port 0 as `[subframe, one of four symbols, 2 n_rb]`."""
    n_s = 2 * (np.asarray(subframes)[:, None] % 10) + np.array([0, 0, 1, 1])
    symbol = cell.pilot_symbols % (cell.symbols // 2)
    c_init = 2**10 * (7 * (n_s + 1) + symbol + 1) * (2 * cell.cell_id + 1) + 2 * cell.cell_id
    bits = gold(c_init + (cell.cyclic_prefix == "normal"), 4 * MAX_RB)
    return map_bits(bits[..., 2 * (MAX_RB - cell.n_rb) : 2 * (MAX_RB + cell.n_rb)], 2)


def crs_tones(cell: Cell) -> Ints:
    """Return the tones that carry port 0 in one symbol or another: every third subcarrier."""
    return cell.tones[cell.cell_id % 3 :: 3]


def crs_rows(cell: Cell, subframes: Ints) -> Complex:
    """Return port 0 as `[subframe, one of four symbols, CRS tone]`, with zeros where a symbol skips a tone."""
    values = crs_values(cell, subframes)
    rows = np.zeros((len(subframes), 4, 4 * cell.n_rb), np.complex64)
    for index, offset in enumerate(crs_offsets(cell)):
        rows[:, index, offset // 3 :: 2] = values[:, index]
    return rows


def pss(n_id_2: int) -> Complex:
    """Return the primary synchronisation signal."""
    return np.delete(zadoff_chu(_PSS_ROOTS[n_id_2], 63), 31).astype(np.complex64)


@cache
def all_sss(n_id_2: int) -> Complex:
    """Return every secondary synchronisation signal of a sector, as `[N_ID(1), half frame, 62]`."""
    n_id_1 = np.arange(168)[:, None]
    q_prime = n_id_1 // 30
    q = (n_id_1 + q_prime * (q_prime + 1) // 2) // 30
    m_prime = n_id_1 + q * (q + 1) // 2
    m0 = m_prime % 31
    m1 = (m0 + m_prime // 31 + 1) % 31
    s, c, z = (1 - 2.0 * shift_register([0, 0, 0, 0, 1], taps, 31) for taps in ((0, 2), (0, 3), (0, 1, 2, 4)))
    n = np.arange(31)
    table = np.empty((168, 2, SYNC_SUBCARRIERS), np.complex64)
    for half, (even, odd) in enumerate(((m0, m1), (m1, m0))):
        table[:, half, 0::2] = s[(n + even) % 31] * c[(n + n_id_2) % 31]
        table[:, half, 1::2] = s[(n + odd) % 31] * c[(n + n_id_2 + 3) % 31] * z[(n + even % 8) % 31]
    return frozen(table)


def sync_symbols(tdd: bool, symbols_per_subframe: int) -> tuple[int, int]:
    """Return the symbols of the SSS and the PSS, counted from the start of a half frame."""
    if tdd:
        return symbols_per_subframe - 1, symbols_per_subframe + 2
    return symbols_per_subframe // 2 - 2, symbols_per_subframe // 2 - 1
