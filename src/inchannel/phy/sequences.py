"""Pseudo-random and constant-amplitude sequences."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from inchannel.arrays import Bits, Complex, frozen

_GOLD_SKIP = 1600


def shift_register(state: Any, taps: Sequence[int], length: int) -> Bits:
    """Continue `state[..., :]` by x(n + L) = sum of x(n + tap) modulo 2, where L is the length of the state."""
    state = np.asarray(state, np.uint8)
    order = known = state.shape[-1]
    bits = np.zeros((*state.shape[:-1], max(length, order)), np.uint8)
    bits[..., :order] = state
    while known < length:
        # Over GF(2) the recurrence also holds with every distance doubled, so each step can be twice as long.
        stride = 1 << (int(known // order).bit_length() - 1)
        count = min((order - max(taps)) * stride, length - known)
        for tap in taps:
            first = known - (order - tap) * stride
            bits[..., known : known + count] ^= bits[..., first : first + count]
        known += count
    return bits[..., :length]


@lru_cache(maxsize=8)
def _gold_basis(length: int) -> tuple[Any, Any]:
    """Return x1 and the x2 of each single bit of c_init, packed into words of 64."""
    x1 = shift_register(np.eye(31)[0], (0, 3), _GOLD_SKIP + length)
    x2 = shift_register(np.eye(31), (0, 1, 2, 3), _GOLD_SKIP + length)
    first, second = (frozen(np.packbits(each[..., _GOLD_SKIP:], axis=-1).view(np.uint64)) for each in (x1, x2))
    return first, second


def gold(c_init: Any, length: int) -> Bits:
    """Return c(0..length-1) of TS 36.211 clause 7.2, along a new last axis if `c_init` is an array."""
    seeds = np.asarray(c_init, np.int64)
    x1, x2 = _gold_basis(max(2048, 1 << int(length - 1).bit_length()))
    size = -(-length // 64)
    # x2 is linear in c_init.
    chosen = ((seeds[..., None] >> np.arange(31)) & 1).astype(np.uint64)
    used = chosen.reshape(-1, 31).any(axis=0)
    packed = np.bitwise_xor.reduce(chosen[..., used, None] * x2[used, :size], axis=-2) ^ x1[:size]
    return np.unpackbits(np.ascontiguousarray(packed).view(np.uint8), axis=-1, count=length)


def zadoff_chu(root: Any, length: int) -> Complex:
    """Return exp(-j pi u n (n + 1) / N) for n = 0..N-1, along a new last axis if `root` is an array."""
    n = np.arange(length, dtype=np.int64)
    return np.exp(-1j * np.pi * (np.asarray(root, np.int64)[..., None] * (n * (n + 1)) % (2 * length)) / length)
