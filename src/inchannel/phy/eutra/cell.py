"""The dimensions of a downlink cell's resource grid (TS 36.211 clause 6.2)."""

from dataclasses import dataclass
from enum import IntEnum
from typing import ClassVar

import numpy as np

from inchannel.arrays import Ints, Mask
from inchannel.phy.eutra.frame import (
    BODY_TS,
    CyclicPrefix,
    frame_table,
    subframe_kinds,
    symbol_times_ts,
    symbols_per_subframe,
)
from inchannel.phy.ofdm import TS_PER_SECOND


class Element(IntEnum):
    """What a resource element carries."""

    EMPTY = 0
    """Nothing, or nothing that is known."""
    CRS = 1
    PSS = 2
    SSS = 3
    PBCH = 4
    PCFICH = 5
    PHICH = 6
    PDCCH = 7
    PDSCH = 8
    PMCH = 9
    MBSFN_RS = 10

    @property
    def label(self) -> str:
        """The name as the specification writes it."""
        return self.name.replace("_", " ")


@dataclass(frozen=True)
class Cell:
    """A one-port cell. Grids are `[subframe, symbol, subcarrier]`, lowest subcarrier first and without DC."""

    pilot: ClassVar[Element] = Element.CRS
    data: ClassVar[Element] = Element.PDSCH

    n_rb: int
    cell_id: int
    cyclic_prefix: CyclicPrefix = "normal"
    ul_dl_config: int | None = None
    """None for FDD."""
    special_subframe_config: int = 0
    mbsfn_subframes: tuple[int, ...] = ()
    non_mbsfn_symbols: int = 0
    """How many unicast symbols open each of those."""

    @property
    def tdd(self) -> bool:
        """Whether the frame structure is type 2."""
        return self.ul_dl_config is not None

    @property
    def symbols(self) -> int:
        """The symbols in a row of the grid."""
        return symbols_per_subframe(self.cyclic_prefix)

    @property
    def row_subframes(self) -> int:
        """How many subframes a row of the grid lasts."""
        return 1

    @property
    def body_ts(self) -> int:
        """The length of a symbol without its prefix."""
        return BODY_TS

    @property
    def spacing_hz(self) -> float:
        """The subcarrier spacing."""
        return TS_PER_SECOND / self.body_ts

    @property
    def per_rb(self) -> int:
        """The subcarriers in a resource block."""
        return 12 * self.body_ts // BODY_TS

    @property
    def tones(self) -> Ints:
        """Each subcarrier's distance from the carrier, in spacings."""
        half = self.per_rb * self.n_rb // 2
        return np.concatenate([np.arange(-half, 0), np.arange(1, half + 1)])

    @property
    def pilot_symbols(self) -> Ints:
        """The symbols of a row that carry reference signals."""
        slot = self.symbols // 2
        return np.array([0, slot - 3, slot, 2 * slot - 3])

    @property
    def kinds(self) -> str:
        """D, S, U, or M for MBSFN, for each subframe of a frame."""
        kinds = "D" * 10 if self.ul_dl_config is None else subframe_kinds(self.ul_dl_config)
        return "".join("M" if number in self.mbsfn_subframes else kind for number, kind in enumerate(kinds))

    def symbol_times_ts(self, rows: int) -> tuple[Ints, Ints]:
        """Return where each symbol's body starts in consecutive rows, and the length of its prefix."""
        return symbol_times_ts(self.cyclic_prefix, rows)

    def downlink_symbols(self, subframes: Ints) -> Ints:
        """Return how many symbols of each subframe belong to this grid."""
        dwpts = frame_table("special_subframe")["dwpts"][self.cyclic_prefix][self.special_subframe_config]
        lengths = {"D": self.symbols, "S": dwpts, "U": 0, "M": self.non_mbsfn_symbols}
        return np.array([lengths[kind] for kind in self.kinds])[subframes % 10]

    def counted(self, subframes: Ints) -> Mask:
        """Mark the subframes that are measured. In TDD, the special subframe is not (TS 36.141 clause F.4.2.1)."""
        return self.downlink_symbols(subframes) == self.symbols

    @property
    def test_subframes(self) -> int:
        """The length of a test: the fewest whole frames that hold ten counted subframes."""
        return 10 * -(-10 // int(self.counted(np.arange(10)).sum()))

    def centre(self, count: int) -> slice:
        """Return the `count` subcarriers around the carrier."""
        middle = self.per_rb * self.n_rb // 2
        return slice(max(middle - count // 2, 0), middle + count // 2)
