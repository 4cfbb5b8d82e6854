"""Frequency responses and tapers."""

import numpy as np

from inchannel.arrays import Real


def raised_cosine_step(position: Real) -> Real:
    """Rise from 0 at position 0 to 1 at position 1."""
    return np.sin(np.clip(position, 0, 1).astype(np.float32) * np.float32(np.pi / 2)) ** 2


def cosine_lowpass(frequency: Real, pass_edge: float, stop_edge: float) -> Real:
    """Return the amplitude of a low-pass that is flat to `pass_edge` and falls as a raised cosine to `stop_edge`."""
    return raised_cosine_step((stop_edge - np.abs(frequency)) / (stop_edge - pass_edge))


def root_raised_cosine(frequency: Real, symbol_rate: float, roll_off: float) -> Real:
    """Return the amplitude of a root-raised-cosine filter, 1 at its centre. Frequencies share one unit."""
    return np.sqrt(cosine_lowpass(frequency, (1 - roll_off) * symbol_rate / 2, (1 + roll_off) * symbol_rate / 2))
