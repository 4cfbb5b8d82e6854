"""The random-access preamble, formats 0 and 1 (TS 36.211 clause 10.1.6)."""

import numpy as np

from inchannel.arrays import Ints
from inchannel.phy.nbiot.carrier import TONE_OFFSET, channel_tones, table
from inchannel.phy.ofdm import OfdmBlock
from inchannel.phy.sequences import gold

NPRACH_SPACING_HZ = 3750.0
GROUPS = 4
"""The symbol groups of a preamble."""
GROUP_SYMBOLS = 5
HOPPING_TONES = 12
_SYMBOL_TS = 8192
_GAP_AFTER = 64
_GAP_TS = 40 * 30720


def prefix_ts(preamble_format: int) -> int:
    """Return the length of a symbol group's prefix."""
    return table("nprach")["prefix_ts"][preamble_format]


def group_ts(preamble_format: int) -> int:
    """Return the length of a symbol group."""
    return prefix_ts(preamble_format) + GROUP_SYMBOLS * _SYMBOL_TS


def preamble_starts_ts(preamble_format: int, repetitions: int) -> Ints:
    """Return where each repetition starts; 40 ms are left free after every 64."""
    count = np.arange(repetitions)
    return count * GROUPS * group_ts(preamble_format) + count // _GAP_AFTER * _GAP_TS


def hops_from(first: Ints) -> Ints:
    """Return the four groups' tones, 0 to 11, along a new last axis: a hop of one, of six and of one again."""
    second = first ^ 1
    third = (second + 6) % HOPPING_TONES
    return np.stack([first, second, third, third ^ 1], axis=-1)


def hopping_tones(cell_id: int, n_init: int, subcarrier_offset: int, repetitions: int) -> Ints:
    """Return the tone, 0 to 47, of each `[repetition, group]` (clause 10.1.6.1)."""
    draws = gold(cell_id, 10 * repetitions).reshape(-1, 10)[:, 1:] @ (1 << np.arange(9))
    shifts = np.cumsum(draws % (HOPPING_TONES - 1) + 1)
    shifts[0] = 0
    return subcarrier_offset + n_init // HOPPING_TONES * HOPPING_TONES + hops_from((n_init + shifts) % HOPPING_TONES)


def nprach_block(preamble_format: int, tones: Ints, starts_ts: Ints) -> OfdmBlock:
    """Return preambles as one row for each symbol group (clause 10.1.6.2)."""
    bodies = (starts_ts[:, None] + np.arange(GROUPS) * group_ts(preamble_format)).ravel() + prefix_ts(preamble_format)
    every = channel_tones(NPRACH_SPACING_HZ)
    grid = np.eye(len(every), dtype=np.complex64)[tones.ravel()]
    prefixes = np.full(len(bodies), prefix_ts(preamble_format))
    return OfdmBlock(grid, every, NPRACH_SPACING_HZ, bodies, prefixes, TONE_OFFSET, GROUP_SYMBOLS)
