"""An ideal uplink frame, slot by slot."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from inchannel.arrays import Complex, Ints, Mask
from inchannel.phy.eutra.frame import SPACING_HZ, CyclicPrefix, symbol_times_ts
from inchannel.phy.ofdm import OfdmBlock


class Role(IntEnum):
    """What a symbol carries."""

    OFF = 0
    DATA = 1
    DMRS = 2
    SRS = 3


@dataclass(frozen=True, eq=False)
class UplinkFrame:
    """One period of a PUSCH, PUCCH or SRS. Every element that is sent has a mean power of 1."""

    grid: Complex
    """`[slot, symbol, subcarrier]` over the whole channel, lowest subcarrier first."""
    roles: Ints
    """`[slot, symbol]`."""
    subcarriers: Ints
    """`[slot, n]`: the columns of the grid that the PUSCH or PUCCH has, or would have if the slot were active."""
    cyclic_prefix: CyclicPrefix
    bits_per_symbol: int = 0
    """Of the PUSCH's data before the DFT; 0 for the other signals."""

    @property
    def active(self) -> Mask:
        """The slots with a PUSCH or PUCCH."""
        return (self.roles == Role.DMRS).any(axis=1)

    @property
    def tones(self) -> Ints:
        """The frequency of each column in subcarriers, without the shift by one half."""
        return np.arange(self.grid.shape[-1]) - self.grid.shape[-1] // 2

    def block(self) -> OfdmBlock:
        """Return the symbols that are sent, placed in time (TS 36.211 clause 5.6)."""
        starts, prefixes = symbol_times_ts(self.cyclic_prefix, len(self.grid) // 2)
        sent = self.roles.ravel() != Role.OFF
        rows = self.grid.reshape(len(sent), -1)
        return OfdmBlock(rows if sent.all() else rows[sent], self.tones, SPACING_HZ, starts[sent], prefixes[sent], 0.5)
