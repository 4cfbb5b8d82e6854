"""Scrambling, synchronisation codes and slot formats of UTRA FDD (TS 25.211 and TS 25.213)."""

from functools import cache
from typing import Any

import numpy as np

from inchannel.arrays import Bits, Complex, frozen
from inchannel.phy.qam import constellation
from inchannel.phy.sequences import shift_register
from inchannel.phy.utra.slots import Framing
from inchannel.phy.utra.spreading import EIGHTH_TURN
from inchannel.tables import load_table

CHIP_RATE_HZ = 3.84e6
SLOTS = 15
SLOT_CHIPS = 2560
FRAME_CHIPS = SLOTS * SLOT_CHIPS
SCH_CHIPS = 256
PRIMARY_CODES = 512
CODES_PER_GROUP = 8
UPLINK_X_TAPS = (0, 3)

FRAMING = Framing(
    chip_rate_hz=CHIP_RATE_HZ,
    period=FRAME_CHIPS,
    starts=tuple(range(0, FRAME_CHIPS, SLOT_CHIPS)),
    length=SLOT_CHIPS,
    unspread=(0, SCH_CHIPS),
    bursts=False,
    spreading_factor=256,
    measured_slots=SLOTS,
)

_QUADRATURE_SHIFT = 131072


def table(name: str) -> Any:
    """Return one table of the physical layer."""
    return load_table("inchannel.phy.utra", "fdd.yaml")[name]


@cache
def _downlink_sequences() -> tuple[Bits, Bits]:
    """Return x and y, each as twice its in-phase bit plus its quadrature bit."""
    length = FRAME_CHIPS + 16 * PRIMARY_CODES
    x = shift_register(np.eye(18)[0], (0, 7), _QUADRATURE_SHIFT + length)
    y = shift_register(np.ones(18), (0, 5, 7, 10), _QUADRATURE_SHIFT + length)
    return frozen(2 * x[:length] + x[_QUADRATURE_SHIFT:]), frozen(2 * y[:length] + y[_QUADRATURE_SHIFT:])


def downlink_scrambling(primary_code: int) -> Complex:
    """Return a frame of a primary scrambling code, at magnitude 1 (TS 25.213 clause 5.2.2)."""
    x, y = _downlink_sequences()
    return constellation(2).take(x[16 * primary_code :][:FRAME_CHIPS] ^ y[:FRAME_CHIPS])


def _long_bits(sequence: Bits, taps: tuple[int, ...]) -> tuple[Bits, Bits]:
    """Return a sequence's share of c1, and of c2 at the even chips. The taps advance it by 16777232 chips."""
    advanced = np.bitwise_xor.reduce([sequence[..., tap : tap + FRAME_CHIPS : 2] for tap in taps])
    return sequence[..., :FRAME_CHIPS], advanced


def uplink_x_bits(states: Bits) -> tuple[Bits, Bits]:
    """Return what the x register, from states of 25 bits, adds to c1 and to the even chips of c2."""
    return _long_bits(shift_register(states, UPLINK_X_TAPS, FRAME_CHIPS + 18), (4, 7, 18))


@cache
def uplink_y_bits() -> tuple[Bits, Bits]:
    """Return the same for the y register, which is alike for every code."""
    first, second = _long_bits(shift_register(np.ones(25), (0, 1, 2, 3), FRAME_CHIPS + 18), (4, 6, 17))
    return frozen(first), frozen(second)


def uplink_scrambling(code: int) -> Complex:
    """Return a frame of a long scrambling code, at magnitude 1 (TS 25.213 clause 4.3.2.2)."""
    (x1, x2), (y1, y2) = uplink_x_bits(((code | 1 << 24) >> np.arange(25)) & 1), uplink_y_bits()
    in_phase, second = x1 ^ y1, x2 ^ y2
    quadrature = in_phase ^ np.stack([second, second ^ 1], axis=1).reshape(-1)
    return constellation(2).take(2 * in_phase + quadrature)


@cache
def sync_codes() -> tuple[Complex, Complex]:
    """Return the primary code and the 16 secondary ones, at magnitude 1 (TS 25.213 clause 5.2.3.1)."""
    codes = table("sync_codes")
    hadamard = 1 - 2.0 * (np.bitwise_count(16 * np.arange(16)[:, None] & np.arange(SCH_CHIPS)) & 1)
    primary = np.kron(codes["primary_signs"], codes["a"]) * EIGHTH_TURN
    secondary = hadamard * np.kron(codes["secondary_signs"], codes["b"]) * EIGHTH_TURN
    return frozen(primary.astype(np.complex64)), frozen(secondary.astype(np.complex64))


def sch(primary_code: int) -> Complex:
    """Return the P-SCH and S-SCH as [slot, 2, chip]. They are negated, as without transmit diversity."""
    primary, secondary = sync_codes()
    chosen = secondary[np.array(table("ssc_allocation")["groups"][primary_code // CODES_PER_GROUP]) - 1]
    return -np.stack([np.broadcast_to(primary, chosen.shape), chosen], axis=1)


def _bit_rows(texts: list[str]) -> Bits:
    return np.array([[int(bit) for bit in text] for text in texts], np.uint8)


def _tpc_bits(count: int) -> Bits:
    """Return power control commands that alternate from slot to slot, and so leave the power where it is."""
    return np.repeat(np.arange(SLOTS, dtype=np.uint8)[:, None] % 2, count, axis=1)


@cache
def dpch_layout(slot_format: int) -> tuple[Bits, Any]:
    """Return a downlink DPCH's bits [slot, bit] with TPC, TFCI 0 and pilots, and the columns that take data."""
    _, first, tpc, tfci, second, pilot = table("dpch_slot_formats")["formats"][slot_format]
    bits = np.zeros((SLOTS, first + tpc + tfci + second + pilot), np.uint8)
    bits[:, first : first + tpc] = _tpc_bits(tpc)
    bits[:, -pilot:] = _bit_rows(table("downlink_pilots")["bits"][pilot])
    return frozen(bits), frozen(np.r_[:first, first + tpc + tfci : bits.shape[1] - pilot])


UPLINK_PILOT_BITS = 6


@cache
def dpcch_bits() -> Bits:
    """Return the uplink DPCCH in slot format 0 as [slot, bit]: pilots, TFCI 0 and TPC."""
    pilots = _bit_rows(table("uplink_pilots")["bits"])
    return frozen(np.hstack([pilots, np.zeros((SLOTS, 2), np.uint8), _tpc_bits(2)]))
