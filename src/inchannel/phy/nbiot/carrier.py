"""What both directions share: the tables, the carrier's dimensions and the places of the FFT windows."""

import math
from typing import Any

import numpy as np

from inchannel.arrays import Ints, Real
from inchannel.phy.eutra.windows import Windows
from inchannel.phy.ofdm import TS_PER_SECOND
from inchannel.tables import load_table

NOMINAL_RATE_HZ = 1_920_000.0
CHANNEL_HZ = 200_000.0
TONE_OFFSET = 0.5
"""The carrier lies midway between two tones, in both directions."""


def table(name: str) -> Any:
    """Return one table of tables.yaml."""
    return load_table(__package__, "tables.yaml")[name]


def channel_tones(spacing_hz: float) -> Ints:
    """Return k of clause 10.1.5 for the 12 or 48 tones; each lies at k + 1/2 spacings from the carrier."""
    half = round(90_000 / spacing_hz)
    return np.arange(-half, half)


def hadamard(rows: Any, columns: Any) -> Real:
    """Return elements of Sylvester's Hadamard matrix."""
    return 1.0 - 2.0 * (np.bitwise_count(np.asarray(rows) & np.asarray(columns)) & 1)


def place_windows(prefix_ts: int, length: int, sample_rate_hz: float) -> Windows:
    """Centre a window of W = `length` samples on a prefix, and return its first, middle and last sample.

    This is the rule of TS 36.101 clause F.4 and TS 36.108 clause B.5, so the edges lie W - 1 samples apart.
    """
    centre = prefix_ts / 2 * sample_rate_hz / TS_PER_SECOND
    half = (length - 1) / 2 * sample_rate_hz / NOMINAL_RATE_HZ
    return Windows(*(math.ceil(centre + side * half - 1e-9) for side in (1, 0, -1)))
