"""Soft bits from the constellations of TS 36.211 clause 7.1."""

import numpy as np

from inchannel.arrays import Complex, Real
from inchannel.phy.qam import constellation


def soft_bits(symbols: Complex, bits_per_symbol: int, noise_power: float | Real = 1.0) -> Real:
    """Return the max-log likelihood ratios of the last axis, positive for 0.

    `noise_power` is that of the complex noise, and broadcasts against the symbols.
    """
    symbols = np.ascontiguousarray(symbols, np.complex64)
    weight = 1 / np.asarray(noise_power, np.float32)
    if bits_per_symbol == 1:
        return (symbols.real + symbols.imag) * (np.float32(np.sqrt(8)) * weight)
    unit = np.abs(constellation(bits_per_symbol).real).min()
    folded = np.stack([symbols.real, symbols.imag]) / unit
    soft = np.empty((*symbols.shape, bits_per_symbol), np.float32)
    for depth in range(bits_per_symbol // 2):
        # With Gray mapping each bit is the sign of the axis, once that has been folded about the earlier bits'
        # thresholds. The rival point is then at -1, and the nearest one at 2 n - 1.
        levels = 2 ** (bits_per_symbol // 2 - 1 - depth)
        distance = np.abs(folded)
        n = np.minimum(np.floor(distance / 2) + 1, levels)
        ratio = np.copysign(n * (distance - n + 1), folded) * (4 * unit**2 * weight)
        soft[..., 2 * depth], soft[..., 2 * depth + 1] = ratio
        folded = levels - distance
    return soft.reshape(*symbols.shape[:-1], -1)
