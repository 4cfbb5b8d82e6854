"""The turbo encoder (TS 36.212 clause 5.1.3.2)."""

from functools import lru_cache

import numpy as np

from inchannel.arrays import Bits, Ints, frozen
from inchannel.tables import load_table


def block_sizes() -> list[int]:
    """Return the 188 sizes K that the code has, rising."""
    return load_table(__package__, "tables.yaml")["turbo_interleaver"]["sizes"]


@lru_cache(maxsize=32)
def permutation(size: int) -> Ints:
    """Return the positions from which the second encoder reads its input."""
    table = load_table(__package__, "tables.yaml")["turbo_interleaver"]
    row, index = table["sizes"].index(size), np.arange(size, dtype=np.int64)
    return frozen((table["f1"][row] * index + table["f2"][row] * index**2) % size)


def _constituent(bits: Bits) -> tuple[Bits, Bits]:
    """Return the parity bits of one encoder, and its tail x, z, x, z, x, z."""
    size = bits.shape[-1]
    # The feedback 1 / (1 + D^2 + D^3) equals (1 + D^2 + D^3 + D^4) / (1 + D^7), and 1 / (1 + D^7) is the product of
    # 1 + D^7, 1 + D^14, 1 + D^28 and so on: a few passes over whole arrays replace the loop over bits.
    padded = np.zeros((*bits.shape[:-1], size + 6), np.uint8)
    register = padded[..., 3:-3]
    register[...] = bits
    for delay in (2, 3, 4):
        register[..., delay:] ^= bits[..., :-delay]
    delay = 7
    while delay < size:
        register[..., delay:] ^= register[..., :-delay].copy()
        delay *= 2
    # Termination feeds three zeros into the register.
    parity = padded[..., 3:] ^ padded[..., 2:-1] ^ padded[..., :-3]
    tail = np.stack([padded[..., -5:-2] ^ padded[..., -6:-3], parity[..., size:]], axis=-1)
    return parity[..., :size], tail.reshape(*bits.shape[:-1], 6)


def turbo_encode(bits: Bits) -> Bits:
    """Encode `[..., K]` into the three streams `[..., 3, K + 4]`."""
    size = bits.shape[-1]
    streams = np.empty((*bits.shape[:-1], 3, size + 4), np.uint8)
    streams[..., 0, :size] = bits
    streams[..., 1, :size], first = _constituent(bits)
    streams[..., 2, :size], second = _constituent(bits.take(permutation(size), axis=-1))
    # The twelve tail bits are dealt to the streams in turn.
    streams[..., size:] = np.concatenate([first, second], axis=-1).reshape(*bits.shape[:-1], 4, 3).swapaxes(-1, -2)
    return streams
