"""PUCCH formats 1, 1a, 1b, 2, 2a and 2b with their reference signals (TS 36.211 clauses 5.4 and 5.5.2.2)."""

from dataclasses import dataclass

import numpy as np

from inchannel.arrays import Bits, Complex, Mask
from inchannel.dsp.fourier import cis
from inchannel.phy.eutra.frame import CyclicPrefix, symbols_per_subframe
from inchannel.phy.eutra_uplink.reference import (
    SLOTS,
    base_sequence,
    cell_shift_hops,
    sequence_groups,
    shift_ramp,
    uplink_table,
)
from inchannel.phy.qam import map_bits
from inchannel.phy.sequences import gold

ACK_BITS = {"1": 0, "1a": 1, "1b": 2, "2": 0, "2a": 1, "2b": 2}
ACK_POINTS = {0: (1,), 1: (1, -1), 2: (1, -1j, 1j, -1)}
"""d(0) or d(10), by the number of bits and by their value (tables 5.4.1-1 and 5.4.2-1)."""


def _dft_cover(index: int, length: int) -> Complex:
    """Return a cover of length 2 or 3 (tables 5.4.1-3 and 5.5.2.2.1-2)."""
    return cis(index * np.arange(length) / length)


@dataclass(frozen=True)
class PucchResource:
    """A format and the indices that place it."""

    format: str
    n_pucch: int = 0
    delta_shift: int = 2
    n_cs_1: int = 0
    n_rb_2: int = 0
    cyclic_prefix: CyclicPrefix = "normal"

    @property
    def spread(self) -> bool:
        """Whether one symbol is spread over the subframe, as in formats 1, 1a and 1b."""
        return self.format.startswith("1")

    @property
    def dmrs_symbols(self) -> list[int]:
        """The reference symbols of a slot."""
        return list(uplink_table("pucch_dmrs_symbols")[int(self.format[0])][self.cyclic_prefix])

    @property
    def data_symbols(self) -> list[int]:
        """The other symbols of a slot."""
        return [each for each in range(symbols_per_subframe(self.cyclic_prefix) // 2) if each not in self.dmrs_symbols]

    @property
    def _covers(self) -> int:
        """c of clause 5.4.1."""
        return 3 if self.cyclic_prefix == "normal" else 2

    @property
    def _mixed(self) -> int:
        """How many format 1 resources lie in the block that is shared with format 2."""
        return self._covers * self.n_cs_1 // self.delta_shift

    @property
    def region(self) -> int:
        """m of clause 5.4.3: the place of the resource block, counted from the edges inwards."""
        if not self.spread:
            return self.n_pucch // 12
        if self.n_pucch < self._mixed:
            return self.n_rb_2
        per_block = self._covers * 12 // self.delta_shift
        return (self.n_pucch - self._mixed) // per_block + self.n_rb_2 + -(-self.n_cs_1 // 8)

    def resource_blocks(self, channel_rb: int) -> tuple[int, int]:
        """Return the resource block in even and in odd slots."""
        low, high = self.region // 2, channel_rb - 1 - self.region // 2
        return (high, low) if self.region % 2 else (low, high)

    def _format_1_indices(self) -> tuple[tuple[int, int], int]:
        """Return n' in the two slots, and N'."""
        c, delta = self._covers, self.delta_shift
        if self.n_pucch < self._mixed:
            h = (self.n_pucch + (2 if c == 3 else 0)) % self._mixed
            return (self.n_pucch, h // c + h % c * self.n_cs_1 // delta), self.n_cs_1
        first = (self.n_pucch - self._mixed) % (c * 12 // delta)
        return (first, c * (first + 1) % (c * 12 // delta + 1) - 1), 12

    def _format_2_shifts(self) -> tuple[int, int]:
        """Return n' in the two slots."""
        if self.n_pucch < 12 * self.n_rb_2:
            return self.n_pucch % 12, 12 * (self.n_pucch % 12 + 1) % 13 - 1
        return (self.n_pucch + self.n_cs_1 + 1) % 12, (10 - self.n_pucch) % 12

    def carriers(self, cell_id: int, group_hopping: bool = False, shortened: Mask | None = None) -> Complex:
        """Return a frame `[slot, symbol, 12]` in which every d(n) is 1.

        `shortened` marks the subframes whose last symbol is left to the SRS, which only formats 1, 1a and 1b can do.
        """
        count = symbols_per_subframe(self.cyclic_prefix) // 2
        weights = np.ones((SLOTS // 2, 2, count), np.complex64)
        if self.spread:
            indices, width = self._format_1_indices()
            shifts = []
            for slot, index in enumerate(indices):
                cover = index * self.delta_shift // width
                normal = self.cyclic_prefix == "normal"
                shifts.append((index * self.delta_shift + (cover % self.delta_shift if normal else cover)) % width)
                data_cover, turn = cover if normal else 2 * cover, 1j if index % 2 else 1
                weights[:, slot, self.dmrs_symbols] = _dft_cover(cover, len(self.dmrs_symbols))
                weights[:, slot, self.data_symbols] = turn * np.array(
                    uplink_table("pucch_covers_4")["values"][data_cover]
                )
                if slot and shortened is not None:
                    rows = np.flatnonzero(shortened)[:, None]
                    weights[rows, slot, self.data_symbols] = turn * np.append(_dft_cover(data_cover, 3), 0)
        else:
            shifts = list(self._format_2_shifts())
        ramps = shift_ramp(cell_shift_hops(cell_id, count) + np.tile(shifts, SLOTS // 2)[:, None], 12, 12)
        base = base_sequence(sequence_groups(cell_id, group_hopping), 0, 12)
        return base[:, None] * ramps * weights.reshape(SLOTS, count, 1)

    def modulation(self, ack: Bits, cqi: Bits, cell_id: int, rnti: int) -> Complex:
        """Return the d(n) that multiply `carriers`, as `[slot, symbol]`, from the bits of ten subframes."""
        count = ACK_BITS[self.format]
        points = np.array(ACK_POINTS[count])[ack @ (1 << np.arange(count)[::-1])]
        symbols = np.ones((SLOTS, symbols_per_subframe(self.cyclic_prefix) // 2), np.complex64)
        if self.spread:
            symbols[:, self.data_symbols] = points.repeat(2)[:, None]
            return symbols
        scrambling = gold(((np.arange(SLOTS // 2) + 1) * (2 * cell_id + 1) << 16) + rnti, 20)
        symbols[:, self.data_symbols] = map_bits(encode_cqi(cqi) ^ scrambling, 2).reshape(SLOTS, 5)
        if count:
            symbols[:, self.dmrs_symbols[1]] = points.repeat(2)
        return symbols


def encode_cqi(bits: Bits) -> Bits:
    """Encode up to 13 bits with the (20, A) code (TS 36.212 clause 5.2.3.3)."""
    basis = np.array([list(map(int, row)) for row in uplink_table("cqi_code")["values"].values()], np.uint8)
    return bits @ basis[: bits.shape[-1]] % 2
