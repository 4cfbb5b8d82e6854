"""Base sequences, their hopping, and the PUSCH's reference signal (TS 36.211 clauses 5.5.1 and 5.5.2.1).

Whatever changes from slot to slot is returned for the 20 slots of a frame.
"""

from functools import cache
from math import isqrt
from typing import Any

import numpy as np

from inchannel.arrays import Complex, Ints, frozen
from inchannel.dsp.fourier import cis
from inchannel.phy.sequences import gold
from inchannel.tables import load_table

SLOTS = 20


def uplink_table(name: str) -> Any:
    """Return one table of tables.yaml."""
    return load_table(__package__, "tables.yaml")[name]


@cache
def _short_sequences(length: int) -> Complex:
    rows = uplink_table("short_sequences")[length].values()
    return frozen(cis(np.array([list(map(int, row)) for row in rows]) / 8))


def base_sequence(u: Any, v: Any, length: int) -> Complex:
    """Return sequence `v` of group `u`, along a new last axis if they are arrays."""
    u, v = np.broadcast_arrays(u, v)
    if length < 36:
        return _short_sequences(length)[u]
    prime = next(n for n in range(length - 1, 1, -1) if all(n % factor for factor in range(2, isqrt(n) + 1)))
    # q = floor(q' + 1/2) + v (-1)^floor(2 q') with q' = N (u + 1) / 31, in whole numbers.
    doubled = 2 * prime * (u.astype(np.int64) + 1)
    root = (doubled + 31) // 62 + v * (1 - 2 * (doubled // 31 % 2))
    m = np.arange(length) % prime
    return cis(-np.arange(prime) / prime)[root[..., None] * (m * (m + 1) // 2) % prime]


def shift_ramp(shift: Any, steps: int, length: int) -> Complex:
    """Return exp(j alpha n) for alpha = 2 pi shift / steps, along a new last axis if `shift` is an array."""
    return cis(np.arange(steps) / steps)[np.asarray(shift)[..., None] * np.arange(length) % steps]


def _octets(c_init: Any, count: int) -> Ints:
    """Return the pseudo-random sequence eight bits at a time, the first as the least significant."""
    return np.packbits(gold(c_init, 8 * count), axis=-1, bitorder="little").astype(np.int64)


def _pusch_seed(cell_id: Any, delta_ss: int) -> Any:
    return cell_id // 30 * 32 + (cell_id + delta_ss) % 30


def sequence_groups(cell_id: int, group_hopping: bool, delta_ss: int = 0) -> Ints:
    """Return u (clause 5.5.1.3). Only the PUSCH has a `delta_ss`."""
    hops = _octets(cell_id // 30, SLOTS) if group_hopping else np.zeros(SLOTS, np.int64)
    return (hops + cell_id + delta_ss) % 30


def sequence_numbers(cell_id: int, delta_ss: int) -> Ints:
    """Return v where sequence hopping applies (clause 5.5.1.4)."""
    return gold(_pusch_seed(cell_id, delta_ss), SLOTS).astype(np.int64)


def hopping_numbers(cell_id: int, length: int, group_hopping: bool, sequence_hopping: bool, delta_ss: int) -> Ints:
    """Return v. It hops only from six resource blocks up, and only if the group does not."""
    applies = sequence_hopping and not group_hopping and length >= 72
    return sequence_numbers(cell_id, delta_ss) if applies else np.zeros(SLOTS, np.int64)


def pusch_shift_hops(cell_id: Any, delta_ss: int = 0, symbols_per_slot: int = 7) -> Ints:
    """Return n_PN (clause 5.5.2.1.1), along a new last axis if `cell_id` is an array."""
    return _octets(_pusch_seed(cell_id, delta_ss), SLOTS * symbols_per_slot)[..., ::symbols_per_slot]


def cell_shift_hops(cell_id: Any, symbols_per_slot: int) -> Ints:
    """Return the PUCCH's n_cs^cell (clause 5.4) as `[..., slot, symbol]`."""
    return _octets(cell_id, SLOTS * symbols_per_slot).reshape(*np.shape(cell_id), SLOTS, symbols_per_slot)


def n_dmrs(cyclic_shift: int, dci_cyclic_shift: int) -> int:
    """Return the fixed part of the DMRS's cyclic shift, in twelfths, from the two signalled indices."""
    table = uplink_table("dmrs_shifts")
    return (table["cell"][cyclic_shift] + table["dci"][dci_cyclic_shift]) % 12


def pusch_dmrs(
    cell_id: int,
    length: int,
    *,
    group_hopping: bool = False,
    sequence_hopping: bool = False,
    delta_ss: int = 0,
    cyclic_shift: int = 0,
    dci_cyclic_shift: int = 0,
    symbols_per_slot: int = 7,
) -> Complex:
    """Return the PUSCH's reference signal as `[slot, subcarrier]`, with the cover (1, 1)."""
    u = sequence_groups(cell_id, group_hopping, delta_ss)
    v = hopping_numbers(cell_id, length, group_hopping, sequence_hopping, delta_ss)
    shifts = n_dmrs(cyclic_shift, dci_cyclic_shift) + pusch_shift_hops(cell_id, delta_ss, symbols_per_slot)
    return base_sequence(u, v, length) * shift_ramp(shifts, 12, length)
