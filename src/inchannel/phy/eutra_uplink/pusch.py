"""Scrambling and transform precoding of the PUSCH (TS 36.211 clause 5.3)."""

from typing import Any

import numpy as np
import scipy.fft

from inchannel.arrays import Bits, Complex
from inchannel.phy.sequences import gold

DMRS_SYMBOL = {"normal": 3, "extended": 2}
"""The reference symbol of a slot, by cyclic prefix (clause 5.5.2.1.2)."""
LEGAL_SIZES = tuple(count for count in range(1, 101) if 30**7 % count == 0)
"""The numbers of resource blocks that the DFT allows: products of 2, 3 and 5 (clause 5.3.3)."""
RNTI_SHIFT = 14
"""Where the RNTI lies in the scrambling sequence's c_init."""


def scrambling(rnti: Any, cell_id: int, subframes: Any, length: int) -> Bits:
    """Return the scrambling sequence (clause 5.3.1), along a new last axis for arrays of subframes or RNTIs."""
    return gold((np.asarray(rnti, np.int64) << RNTI_SHIFT) + (np.asarray(subframes, np.int64) << 9) + cell_id, length)


def precode(symbols: Complex) -> Complex:
    """Spread the last axis over its subcarriers, keeping the power."""
    return scipy.fft.fft(symbols, norm="ortho")


def deprecode(elements: Complex) -> Complex:
    """Undo `precode`."""
    return scipy.fft.ifft(elements, norm="ortho")
