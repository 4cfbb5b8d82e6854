"""What FDD and TDD share: channelisation codes, constellations and the PN9 payload."""

from functools import cache
from typing import Any, Literal, TypeAlias

import numpy as np

from inchannel.arrays import Bits, Complex, Real, frozen
from inchannel.phy import qam
from inchannel.phy.sequences import shift_register

ROLL_OFF = 0.22
PN9_PERIOD = 511
EIGHTH_TURN = complex(np.sqrt(0.5), np.sqrt(0.5))

Modulation: TypeAlias = Literal["BPSK", "QPSK", "8PSK", "16QAM", "64QAM"]
BITS_PER_SYMBOL: dict[Modulation, int] = {"BPSK": 1, "QPSK": 2, "8PSK": 3, "16QAM": 4, "64QAM": 6}


@cache
def ovsf_codes(spreading_factor: int) -> Real:
    """Return every channelisation code of one spreading factor, a row each (TS 25.213 clause 4.3.1.1)."""
    if spreading_factor == 1:
        return frozen(np.ones((1, 1), np.float32))
    parents = ovsf_codes(spreading_factor // 2)
    return frozen(np.hstack([parents, parents, parents, -parents]).reshape(spreading_factor, spreading_factor))


def despread(chips: Complex, codes: Real) -> Complex:
    """Turn descrambled chips [..., chip] into symbols [..., symbol, code], each at its amplitude in the chips."""
    length = codes.shape[1]
    # With the chips in columns, I and Q go through one real product, which is half the work of a complex one.
    columns = np.ascontiguousarray(chips.reshape(-1, length).T, np.complex64).view(np.float32)
    symbols = np.multiply((codes @ columns).view(np.complex64).T, np.float32(1 / length), order="C")
    return symbols.reshape(*chips.shape[:-1], chips.shape[-1] // length, len(codes))


def spread(symbols: Complex, codes: Real) -> Complex:
    """Turn symbols [..., symbol, code] into the sum of their chips [..., chip]."""
    return (symbols.reshape(-1, len(codes)) @ codes.astype(np.complex64)).reshape(*symbols.shape[:-2], -1)


def nearest_points(symbols: Complex, modulation: Modulation) -> Complex:
    """Decide symbols of unit mean power. BPSK and the square constellations lie as in `phy.qam`."""
    if modulation != "8PSK":
        return qam.nearest_points(symbols, BITS_PER_SYMBOL[modulation])
    sector = np.float32(np.pi / 4)
    return np.exp(1j * sector * (np.floor(np.angle(symbols) / sector) + np.float32(0.5))).astype(np.complex64)


def pn9(seeds: Any, length: int) -> Bits:
    """Return the bits of x^9 + x^4 + 1 along a new last axis. A seed's nine bits are sent first, the lowest leading."""
    period = shift_register((np.asarray(seeds)[..., None] >> np.arange(9)) & 1, (0, 4), min(length, PN9_PERIOD))
    return np.tile(period, -(-length // PN9_PERIOD))[..., :length]


def drawn_pn9_seeds(payload_seed: int, count: int) -> Any:
    """Return different PN9 seeds for `count` channels whose payload no specification fixes."""
    # 511 = 7 * 73, so a stride of 100 visits every seed, and each payload seed starts elsewhere.
    return (payload_seed % PN9_PERIOD * 37 + 100 * np.arange(count) + 340) % PN9_PERIOD + 1
