"""The dimensions of a downlink cell's resource grid (TS 36.211 clause 6.2)."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from inchannel.arrays import Ints
from inchannel.phy.eutra.frame import CyclicPrefix, frame_table, subframe_kinds, symbols_per_subframe


class Element(IntEnum):
    """What a resource element carries."""

    EMPTY = 0
    CRS = 1
    PSS = 2
    SSS = 3
    PBCH = 4
    PCFICH = 5
    PHICH = 6
    PDCCH = 7
    PDSCH = 8


@dataclass(frozen=True)
class Cell:
    """A one-port cell. Grids are `[subframe, symbol, subcarrier]`, lowest subcarrier first and without DC."""

    n_rb: int
    cell_id: int
    cyclic_prefix: CyclicPrefix = "normal"
    ul_dl_config: int | None = None
    """None for FDD."""
    special_subframe_config: int = 0

    @property
    def tdd(self) -> bool:
        """Whether the frame structure is type 2."""
        return self.ul_dl_config is not None

    @property
    def symbols(self) -> int:
        """The symbols in a subframe."""
        return symbols_per_subframe(self.cyclic_prefix)

    @property
    def tones(self) -> Ints:
        """Each subcarrier's distance from the carrier, in spacings."""
        half = 6 * self.n_rb
        return np.r_[-half:0, 1 : half + 1]

    @property
    def kinds(self) -> str:
        """D, S or U for each subframe of a frame."""
        return "D" * 10 if self.ul_dl_config is None else subframe_kinds(self.ul_dl_config)

    def downlink_symbols(self, subframes: Ints) -> Ints:
        """Return how many symbols of each subframe are downlink."""
        dwpts = frame_table("special_subframe")["dwpts"][self.cyclic_prefix][self.special_subframe_config]
        return np.array([{"D": self.symbols, "S": dwpts, "U": 0}[kind] for kind in self.kinds])[subframes % 10]

    def centre(self, count: int) -> slice:
        """Return the `count` subcarriers around the carrier."""
        return slice(6 * self.n_rb - count // 2, 6 * self.n_rb + count // 2)
