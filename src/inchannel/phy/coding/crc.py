"""Cyclic redundancy checks (TS 36.212 clause 5.1.1)."""

from functools import lru_cache
from typing import Literal, TypeAlias

import numpy as np

from inchannel.arrays import Bits, Ints, Mask, frozen

CrcKind: TypeAlias = Literal["24A", "24B", "16", "8"]

_GENERATORS = {"24A": 0x1864CFB, "24B": 0x1800063, "16": 0x11021, "8": 0x19B}


def _degree(kind: CrcKind) -> int:
    return _GENERATORS[kind].bit_length() - 1


@lru_cache(maxsize=16)
def _powers(kind: CrcKind, count: int) -> Ints:
    """Return D^k modulo the generator for k = count - 1 down to 0. `count` is a power of two."""
    generator, degree = _GENERATORS[kind], _degree(kind)
    powers = np.ones(1, np.uint32)
    while len(powers) < count:
        # Multiplying by D^n is linear: bit b of a remainder becomes D^(n + b).
        image, later = int(powers[-1]), np.zeros_like(powers)
        for bit in range(degree):
            image = image << 1 ^ (generator if image >> (degree - 1) else 0)
            later ^= (powers >> bit & 1) * np.uint32(image)
        powers = np.concatenate([powers, later])
    return frozen(powers[::-1].copy())


def _remainder(bits: Bits, kind: CrcKind, shift: int) -> Ints:
    """Return bits(D) D^shift modulo the generator, as a number."""
    length = bits.shape[-1] + shift
    powers = _powers(kind, 1 << length.bit_length())
    return np.bitwise_xor.reduce(bits.astype(np.uint8, copy=False) * powers[-length:][: bits.shape[-1]], axis=-1)


def crc_bits(bits: Bits, kind: CrcKind) -> Bits:
    """Return the parity bits of the last axis."""
    degree = _degree(kind)
    return (_remainder(bits, kind, degree)[..., None] >> np.arange(degree)[::-1] & 1).astype(np.uint8)


def attach_crc(bits: Bits, kind: CrcKind) -> Bits:
    """Return the bits followed by their parity bits."""
    return np.concatenate([bits.astype(np.uint8, copy=False), crc_bits(bits, kind)], axis=-1)


def crc_holds(bits: Bits, kind: CrcKind) -> Mask:
    """Say whether the last axis ends in its own parity bits."""
    return _remainder(bits, kind, 0) == 0
