"""The downlink signals and channels of one antenna port (TS 36.211 clause 10.2). Grids are `[symbol, subcarrier]`."""

from typing import Any

import numpy as np

from inchannel.arrays import Bits, Complex, Ints, Mask
from inchannel.dsp.fourier import cis
from inchannel.phy.eutra.frame import SPACING_HZ, symbol_times_ts
from inchannel.phy.nbiot.carrier import TONE_OFFSET, channel_tones, hadamard, table
from inchannel.phy.ofdm import TS_PER_SECOND, OfdmBlock
from inchannel.phy.qam import map_bits
from inchannel.phy.sequences import gold, zadoff_chu

NPSS_SUBFRAME = 5
NSSS_SUBFRAME = 9
CONTROL_SYMBOLS = 3
"""The symbols that the synchronisation signals and NPBCH leave to a host carrier."""
NPBCH_BITS = 200
_NRS_SYMBOLS = np.array([5, 6, 12, 13])
_MAX_RB = 110


def _comb(cell_id: int, shifts_by_symbol: dict[int, tuple[int, ...]]) -> Mask:
    mask = np.zeros((14, 12), bool)
    for symbol, shifts in shifts_by_symbol.items():
        for shift in shifts:
            mask[symbol::7, (cell_id + shift) % 6 :: 6] = True
    return mask


def nrs_mask(cell_id: int, ports: int = 1) -> Mask:
    """Return the elements of a subframe that one or two ports' NRS take (clause 10.2.6.2)."""
    return _comb(cell_id, {5: (0, 3)[:ports], 6: (3, 0)[:ports]})


def crs_mask(cell_id: int, ports: int) -> Mask:
    """Return the elements of a subframe that 0, 1, 2 or 4 ports of a host's CRS take (clause 6.10.1.2)."""
    return _comb(cell_id, {0: (0, 3)[:ports], 4: (3, 0)[:ports], 1: (0, 3) if ports == 4 else ()})


def data_mask(cell_id: int, first_symbol: int, nrs_ports: int, crs_ports: int) -> Mask:
    """Return the elements that a channel fills, subcarrier first (clauses 10.2.3.4 and 10.2.4.4)."""
    return (np.arange(14) >= first_symbol)[:, None] & ~nrs_mask(cell_id, nrs_ports) & ~crs_mask(cell_id, crs_ports)


def nrs(cell_id: int, subframes: Ints) -> Complex:
    """Return the NRS of port 2000 as `[subframe, symbol, subcarrier]` (clause 10.2.6)."""
    n_s = 2 * (subframes[:, None] % 10) + _NRS_SYMBOLS // 7
    c_init = 2**10 * (7 * (n_s + 1) + _NRS_SYMBOLS % 7 + 1) * (2 * cell_id + 1) + 2 * cell_id + 1
    grid = np.zeros((len(subframes), 14, 12), np.complex64)
    grid[:, nrs_mask(cell_id)] = map_bits(gold(c_init, 2 * _MAX_RB + 2)[..., -4:], 2).reshape(len(subframes), -1)
    return grid


def npss() -> Complex:
    """Return the subframe of the NPSS (clause 10.2.7.1)."""
    grid = np.zeros((14, 12), np.complex64)
    grid[CONTROL_SYMBOLS:, :11] = np.outer(table("npss")["cover"], zadoff_chu(5, 11))
    return grid


def nsss(cell_id: Any, frame: int) -> Complex:
    """Return the subframe of the NSSS in an even frame (clause 10.2.7.2); one for each cell of an array."""
    cells, n = np.asarray(cell_id), np.arange(132)
    rows = np.array(table("nsss")["hadamard_rows"])[cells // 126]
    values = zadoff_chu(cells % 126 + 3, 131)[..., n % 131] * hadamard(rows[..., None], n % 128)
    grid = np.zeros((*cells.shape, 14, 12), np.complex64)
    grid[..., CONTROL_SYMBOLS:, :] = (values * cis(-n * (frame // 2 % 4) / 4)).reshape(*cells.shape, 11, 12)
    return grid


def npbch(cell_id: int, scrambled: Bits, frame: int) -> Complex:
    """Return the NPBCH subframe of a frame, from its 200 scrambled bits (clause 10.2.4.4)."""
    turns = gold((cell_id + 1) * (frame % 8 + 1) ** 3 * 2**9 + cell_id, NPBCH_BITS)
    grid = np.zeros((14, 12), np.complex64)
    rotation = np.array([1, -1, 1j, -1j])[2 * turns[0::2] + turns[1::2]]
    grid[data_mask(cell_id, CONTROL_SYMBOLS, 2, 4)] = map_bits(scrambled, 2) * rotation
    return grid


def scrambling(rnti: int, cell_id: int, frame: Any, subframe: Any, length: int) -> Bits:
    """Return the sequence of a shared channel that starts in a subframe (clauses 10.2.3.1 and 10.1.3.1)."""
    return gold(rnti * 2**14 + frame % 2 * 2**13 + subframe * 2**9 + cell_id, length)


def fill(scrambled: Bits, mask: Mask, bits_per_symbol: int = 2) -> Complex:
    """Map the bits of an NPDSCH or NPDCCH to as many subframes as they fill."""
    symbols = map_bits(scrambled, bits_per_symbol).reshape(-1, np.count_nonzero(mask))
    grid = np.zeros((len(symbols), 14, 12), np.complex64)
    grid[:, mask] = symbols
    return grid


def downlink_block(grid: Complex, centre_hz: float = 0.0) -> OfdmBlock:
    """Return subframes as OFDM symbols (clause 10.2.8), on a carrier that runs on unbroken at `centre_hz`."""
    starts, prefixes = symbol_times_ts("normal", len(grid))
    whole, offset = divmod(centre_hz / SPACING_HZ + TONE_OFFSET, 1)
    symbols = grid.reshape(-1, 12) * cis(starts * (centre_hz / TS_PER_SECOND))[:, None]
    return OfdmBlock(symbols, channel_tones(SPACING_HZ) + int(whole), SPACING_HZ, starts, prefixes, offset)
