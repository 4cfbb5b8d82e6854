"""The uplink channel interleaver without control information (TS 36.212 clause 5.2.2.8)."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def interleave(bits: NDArray[Any], columns: int, bits_per_symbol: int) -> NDArray[Any]:
    """Write the symbols of the last axis row by row, and read them column by column: time first, then frequency."""
    # Moving a symbol's bits as one item is several times quicker than moving them one by one.
    symbols = np.ascontiguousarray(bits).view(f"V{bits.itemsize * bits_per_symbol}")
    turned = symbols.reshape(*bits.shape[:-1], -1, columns).swapaxes(-1, -2)
    return np.ascontiguousarray(turned).view(bits.dtype).reshape(bits.shape)


def deinterleave(bits: NDArray[Any], columns: int, bits_per_symbol: int) -> NDArray[Any]:
    """Undo `interleave`, for hard or soft bits."""
    return interleave(bits, bits.shape[-1] // (columns * bits_per_symbol), bits_per_symbol)
