"""Modulation mapping (TS 36.211 clause 7.1), and decisions. Every constellation has unit mean power."""

from functools import cache
from typing import Literal, TypeAlias

import numpy as np

from inchannel.arrays import Bits, Complex, frozen

Modulation: TypeAlias = Literal["BPSK", "QPSK", "16QAM", "64QAM", "256QAM", "1024QAM"]

BITS_PER_SYMBOL: dict[Modulation, int] = {"BPSK": 1, "QPSK": 2, "16QAM": 4, "64QAM": 6, "256QAM": 8, "1024QAM": 10}
MODULATION_BY_BITS: dict[int, Modulation] = {bits: name for name, bits in BITS_PER_SYMBOL.items()}


def _unit(bits_per_symbol: int) -> float:
    """Return half the distance between neighbouring points of a square constellation."""
    return float(np.sqrt(1.5 / (2**bits_per_symbol - 1)))


@cache
def constellation(bits_per_symbol: int) -> Complex:
    """Return the points, indexed by their bits with b(i) as the most significant."""
    if bits_per_symbol == 1:
        return frozen(constellation(2)[[0, 3]])
    signs = 1 - 2 * ((np.arange(2**bits_per_symbol)[:, None] >> np.arange(bits_per_symbol)[::-1]) & 1)
    # Even bits set I and odd bits Q, as s0 (4 - s2 (2 - s4)) for 64QAM.
    axes = signs[:, -2:]
    for depth in range(1, bits_per_symbol // 2):
        axes = signs[:, -2 * depth - 2 : -2 * depth] * (2**depth - axes)
    return frozen(((axes[:, 0] + 1j * axes[:, 1]) * _unit(bits_per_symbol)).astype(np.complex64))


def map_bits(bits: Bits, bits_per_symbol: int) -> Complex:
    """Map the bits of the last axis to symbols."""
    groups = bits.reshape(*bits.shape[:-1], -1, bits_per_symbol)
    if bits_per_symbol % 2 == 0 and bits.dtype == np.uint8 and bits.flags.c_contiguous:
        # Two bits at a time, read as one word, halve the strided passes.
        words = groups.view("<u2")
        groups, base = (words * np.uint16(0x0201)) >> 8, 4
    else:
        base = 2
    index = groups[..., 0].astype(np.uint16)
    for position in range(1, groups.shape[-1]):
        index *= np.uint16(base)
        index += groups[..., position].astype(np.uint16, copy=False)
    return constellation(bits_per_symbol).take(index)


def nearest_points(symbols: Complex, bits_per_symbol: int) -> Complex:
    """Return the constellation point nearest to each symbol."""
    if bits_per_symbol == 1:
        return constellation(1)[(symbols.real + symbols.imag < 0).astype(np.intp)]
    unit = np.float32(_unit(bits_per_symbol))
    outermost = 2 ** (bits_per_symbol // 2) - 1
    axes = np.ascontiguousarray(symbols, np.complex64).view(np.float32)
    return (np.clip(2 * np.floor(axes / (2 * unit)) + 1, -outermost, outermost) * unit).view(np.complex64)


def peak_to_rms(bits_per_symbol: int) -> float:
    """Return the magnitude of the outermost point."""
    return float(np.abs(constellation(bits_per_symbol)).max())
