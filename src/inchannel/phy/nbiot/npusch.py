"""NPUSCH formats 1 and 2, from coded bits to symbols (TS 36.211 clauses 10.1.3 to 10.1.5).

Grids are `[slot, symbol, allocated tone]`.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from inchannel.arrays import Bits, Complex, Ints, Real, frozen
from inchannel.dsp.fourier import cis
from inchannel.phy.eutra.frame import symbol_times_ts
from inchannel.phy.eutra_uplink.pusch import precode
from inchannel.phy.eutra_uplink.reference import base_sequence
from inchannel.phy.nbiot.carrier import TONE_OFFSET, channel_tones, hadamard, table
from inchannel.phy.nbiot.downlink import scrambling
from inchannel.phy.ofdm import TS_PER_SECOND, OfdmBlock
from inchannel.phy.qam import constellation, map_bits
from inchannel.phy.sequences import gold

SYMBOLS = 7
FRAME_TS = 307_200
_GAP_AFTER_TS = 256 * 30_720
_GAP_TS = 40 * 30_720
_SINGLE_TONE_SEQUENCES = 16


@dataclass(frozen=True)
class Allocation:
    """The tones and the modulation of an NPUSCH: all that its EVM depends on."""

    format: int
    spacing_hz: float
    tones: int
    first_tone: int
    bits_per_symbol: int

    @property
    def slot_ts(self) -> int:
        """The length of a slot, with the guard period at 3.75 kHz."""
        return round(7.5 * TS_PER_SECOND / self.spacing_hz)

    @property
    def prefixes_ts(self) -> Ints:
        """The prefix of each symbol in a slot (table 10.1.5-1)."""
        return symbol_times_ts("normal", 1)[1][:SYMBOLS] if self.spacing_hz == 15_000 else np.full(SYMBOLS, 256)

    @property
    def bodies_ts(self) -> Ints:
        """Where each symbol's body starts in a slot."""
        body = round(TS_PER_SECOND / self.spacing_hz)
        return np.cumsum(self.prefixes_ts + body) - body

    @property
    def columns(self) -> slice:
        """The allocated tones among the channel's."""
        return slice(self.first_tone, self.first_tone + self.tones)

    @property
    def frequencies_hz(self) -> Real:
        """Each allocated tone's distance from the carrier."""
        return (channel_tones(self.spacing_hz)[self.columns] + TONE_OFFSET) * self.spacing_hz

    @property
    def dmrs_symbols(self) -> list[int]:
        """The symbols of a slot that carry the DMRS (table 10.1.4.2-1)."""
        if self.format == 1:
            return [3] if self.spacing_hz == 15_000 else [4]
        return [2, 3, 4] if self.spacing_hz == 15_000 else [0, 1, 2]

    @property
    def data_symbols(self) -> list[int]:
        """The other symbols."""
        return [symbol for symbol in range(SYMBOLS) if symbol not in self.dmrs_symbols]

    @property
    def unit_slots(self) -> int:
        """The slots of a resource unit."""
        units = table("resource_units")
        return units["format_1"][self.tones] if self.format == 1 else units["format_2"]

    @property
    def unit_bits(self) -> int:
        """The coded bits of a resource unit."""
        return self.unit_slots * len(self.data_symbols) * self.tones * self.bits_per_symbol

    def rotation(self, slots: int) -> Complex:
        """Return the phase of clause 10.1.5 as `[slot, symbol, 1]`, for a transmission's first slots.

        A single tone turns every other symbol, and keeps its carrier running across the prefixes. It does not run on
        through the guard period.
        """
        if self.tones > 1:
            return np.ones((slots, SYMBOLS, 1), np.complex64)
        elapsed = np.cumsum(np.tile(self.prefixes_ts + round(TS_PER_SECOND / self.spacing_hz), slots))
        turns = (elapsed - elapsed[0]) * (self.frequencies_hz[0] / TS_PER_SECOND)
        return cis(turns + np.arange(len(turns)) % 2 / (4 * self.bits_per_symbol)).reshape(slots, SYMBOLS, 1)

    def block(self, grid: Complex, slot_starts_ts: Ints) -> OfdmBlock:
        """Return slots, already rotated, as SC-FDMA symbols."""
        return OfdmBlock(
            grid.reshape(-1, self.tones),
            channel_tones(self.spacing_hz)[self.columns],
            self.spacing_hz,
            (slot_starts_ts[:, None] + self.bodies_ts).ravel(),
            np.tile(self.prefixes_ts, len(grid)),
            TONE_OFFSET,
        )


@cache
def dmrs_bank(tones: int) -> Complex:
    """Return every DMRS of 3, 6 or 12 tones as `[cyclic shift, base sequence, tone]` (clause 10.1.4.1.2)."""
    if tones == 12:
        return frozen(base_sequence(np.arange(30), 0, 12)[None].astype(np.complex64))
    listed = table(f"dmrs_{tones}_tones")
    return frozen(cis(np.outer(listed["shifts"], np.arange(tones))[:, None] / tones + np.array(listed["phases"]) / 8))


def format_2_covers() -> Complex:
    """Return the three covers of format 2's DMRS (table 5.5.2.2.1-2)."""
    return cis(np.outer(np.arange(3), np.arange(3)) / 3)


def _bytes_by_slot(c_init: int) -> Ints:
    return gold(c_init, 8 * 20).reshape(20, 8) @ (1 << np.arange(8))


@dataclass(frozen=True)
class Grant:
    """All that shapes one transmission, bar its bits and its place in time."""

    allocation: Allocation
    cell_id: int
    rnti: int
    resource_units: int = 1
    repetitions: int = 1
    rv: int = 0
    group_hopping: bool = False
    delta_ss: int = 0
    base_sequence: int | None = None
    cyclic_shift: int = 0

    @property
    def slots(self) -> int:
        """The slots that are sent."""
        return self.repetitions * self.resource_units * self.allocation.unit_slots

    @property
    def coded_bits(self) -> int:
        """The bits of one codeword."""
        return self.resource_units * self.allocation.unit_bits

    @property
    def slot_starts_ts(self) -> Ints:
        """Where each slot starts. A gap of 40 ms follows every 256 ms (clause 10.1.3.6)."""
        sent = np.arange(self.slots) * self.allocation.slot_ts
        return sent + sent // _GAP_AFTER_TS * _GAP_TS

    @property
    def duration_ts(self) -> int:
        """From the start of the first slot to the end of the last."""
        return int(self.slot_starts_ts[-1]) + self.allocation.slot_ts

    @property
    def identical(self) -> int:
        """M_identical: how often each pair of slots is sent before the next."""
        return min(-(-self.repetitions // 2), 4) if self.allocation.tones > 1 else 1

    @property
    def rvs(self) -> Ints:
        """The redundancy version of each codeword (TS 36.213 clause 16.5.1.2)."""
        return (self.rv + 2 * np.arange(self.repetitions // self.identical)) % 4

    @property
    def slot_order(self) -> Ints:
        """For each slot that is sent, the one that it copies among all the codewords' slots."""
        pairs = np.arange(self.slots // self.identical).reshape(-1, 2)
        return np.repeat(pairs, self.identical, axis=0).ravel()

    def _slot_numbers(self, start_ts: int) -> tuple[Ints, Ints]:
        frames, within = np.divmod(start_ts + self.slot_starts_ts, FRAME_TS)
        return frames, within // self.allocation.slot_ts

    def scrambling(self, start_ts: int) -> Bits:
        """Return `[codeword, bit]` for a transmission that starts `start_ts` after frame 0 (clause 10.1.3.1)."""
        frames, slots = (each.reshape(len(self.rvs), -1)[:, 0] for each in self._slot_numbers(start_ts))
        return scrambling(self.rnti, self.cell_id, frames, slots // 2, self.coded_bits)

    def dmrs(self, start_ts: int) -> Complex:
        """Return the DMRS as `[slot, DMRS symbol, tone]`, before the rotation (clause 10.1.4.1)."""
        allocation, n = self.allocation, np.arange(self.slots)
        n_s = self._slot_numbers(start_ts)[1]
        single = allocation.tones == 1
        count = _SINGLE_TONE_SEQUENCES if single else dmrs_bank(allocation.tones).shape[1]
        u = np.full(self.slots, self.cell_id % count if self.base_sequence is None else self.base_sequence)
        if self.group_hopping:
            # A single tone hops once a resource unit. For several the generator restarts in every even slot.
            draws = n_s[n - n % allocation.unit_slots] if single else n_s
            u = (_bytes_by_slot(self.cell_id // count)[draws] + self.cell_id + self.delta_ss) % count
        if not single:
            return dmrs_bank(allocation.tones)[self.cyclic_shift, u][:, None]
        values = constellation(1)[gold(35, self.slots)] * hadamard(u, n % 16).astype(np.float32)
        if allocation.format == 1:
            return values[:, None, None]
        return (values[:, None] * format_2_covers()[_bytes_by_slot(self.cell_id)[n_s] % 3])[..., None]

    def grid(self, codewords: Bits, start_ts: int, scheduling_request: bool = False) -> Complex:
        """Scramble, modulate and map `[codeword, bit]`, and add the DMRS. The rotation is not yet applied."""
        allocation = self.allocation
        symbols = map_bits(codewords ^ self.scrambling(start_ts), allocation.bits_per_symbol)
        if scheduling_request:
            symbols[:, 1::2] *= -1
        data = precode(symbols.reshape(-1, len(allocation.data_symbols), allocation.tones))
        grid = np.empty((self.slots, SYMBOLS, allocation.tones), np.complex64)
        grid[:, allocation.data_symbols] = data[self.slot_order]
        grid[:, allocation.dmrs_symbols] = self.dmrs(start_ts)
        return grid
