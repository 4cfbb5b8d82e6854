"""Bursts, midambles, scrambling and modulation of UTRA TDD (TS 25.221 and TS 25.223)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from inchannel.arrays import Bits, Complex, Ints
from inchannel.phy import qam
from inchannel.phy.utra.spreading import BITS_PER_SYMBOL, EIGHTH_TURN, Modulation
from inchannel.tables import load_table

SPREADING_FACTOR = 16
CELL_PARAMETERS = 128

_QUARTER_TURNS = np.array([1, 1j, -1, -1j], np.complex64)


def table(name: str) -> Any:
    """Return one table of the physical layer."""
    return load_table("inchannel.phy.utra", "tdd.yaml")[name]


def complex_code(digits: str) -> Complex:
    """Return the chips of a binary code in hex, each turned a quarter further than the one before."""
    bits = np.unpackbits(np.frombuffer(bytes.fromhex(digits), np.uint8))
    return (2 * bits.astype(np.float32) - 1) * _QUARTER_TURNS[np.arange(1, len(bits) + 1) % 4]


def scrambling(cell_parameter: int, count: int) -> Complex:
    """Return `count` chips of a cell's scrambling code (TS 25.223 clause 6.4)."""
    return np.resize(complex_code(table("scrambling_codes")["hex"][cell_parameter]), count)


def sync_dl(cell_parameter: int) -> Complex:
    """Return the DwPTS of four subframes as [subframe, chip] (TS 25.223 clause 8.1)."""
    phases = np.exp(1j * np.radians(table("sync_dl")["phases_deg"])).astype(np.complex64)
    return phases[:, None] * complex_code(table("sync_dl")["hex"][cell_parameter // 4])


def map_bits(bits: Bits, modulation: Modulation, codes: Ints) -> Complex:
    """Map bits [channel, bit] to symbols, with the multiplier of each channel's code (counted from 0)."""
    width = BITS_PER_SYMBOL[modulation]
    if modulation == "16QAM":
        symbols = qam.map_bits(bits, width) * EIGHTH_TURN
    else:
        points = np.exp(1j * np.pi / 8 * np.array(table("psk")[modulation])).astype(np.complex64)
        symbols = points[bits.reshape(len(bits), -1, width) @ (1 << np.arange(width)[::-1])]
    return symbols * _QUARTER_TURNS[np.array(table("multipliers")["quarter_turns"])[codes], None]


@dataclass(frozen=True)
class Burst:
    """The fields of a burst, in chips (TS 25.221 clauses 5.2.2 and 5A.2.2)."""

    data: int
    midamble: int
    basic: int
    direct: int = 0
    window: int = 0

    @property
    def length(self) -> int:
        """The chips that are sent, without the guard period."""
        return 2 * self.data + self.midamble

    @property
    def midamble_counts(self) -> tuple[int, ...]:
        """The numbers of midambles that a cell can have."""
        return (self.direct, 2 * self.direct) if self.direct else tuple(range(2, 17, 2))

    def shifts(self, count: int) -> Ints:
        """Return where in the basic code each of a cell's `count` midambles starts (clauses 5.2.3 and 5A.2.3)."""
        if not self.direct:
            return np.arange(count)[::-1] * (self.basic // count)
        direct = np.arange(self.direct)[::-1] * self.window
        return np.concatenate([direct, np.roll(direct, -1) + self.basic // (2 * self.direct)])[:count]

    def midambles(self, basic_code: str, shifts: Ints) -> Complex:
        """Return the midambles [shift, chip] of a basic code in hex."""
        return complex_code(basic_code)[(shifts[:, None] + np.arange(self.midamble)) % self.basic]
