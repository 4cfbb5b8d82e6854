"""The MBSFN region of a carrier: the PMCH and its reference signals (TS 36.211 clauses 6.5 and 6.10.2)."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from inchannel.arrays import Complex, Ints
from inchannel.phy.eutra.cell import Cell, Element
from inchannel.phy.eutra.grid import Grid, Payload
from inchannel.phy.eutra.signals import MAX_RB
from inchannel.phy.qam import map_bits
from inchannel.phy.sequences import gold
from inchannel.tables import load_table

ACQUISITION_PERIOD = 40
"""An MBMS-dedicated carrier has one unicast subframe in this many: the cell acquisition subframe."""
_SLOTS_PER_PERIOD = 13


def numerologies() -> Any:
    """Return the table of mbsfn.yaml."""
    return load_table(__package__, "mbsfn.yaml")["numerologies"]


@dataclass(frozen=True)
class MbsfnArea(Cell):
    """The dimensions of the MBSFN symbols' grid. `cell_id` is the area's identity, and at 0.37 kHz a row is a slot.

    Without `mbsfn_subframes` the carrier is MBMS-dedicated.
    """

    pilot: ClassVar[Element] = Element.MBSFN_RS
    data: ClassVar[Element] = Element.PMCH

    spacing_khz: float = 15
    rs_pattern: int = 1
    """The type of the reference signals' pattern at 0.37 kHz."""

    @property
    def _numerology(self) -> Any:
        return numerologies()["values"][self.spacing_khz]

    @property
    def dedicated(self) -> bool:
        """Whether all subframes but the cell acquisition subframe are MBSFN."""
        return not self.mbsfn_subframes

    @property
    def symbols(self) -> int:
        """The symbols in a row of the grid."""
        return self._numerology["symbols"]

    @property
    def row_subframes(self) -> int:
        """How many subframes a row of the grid lasts."""
        return self._numerology["subframes"]

    @property
    def body_ts(self) -> int:
        """The length of a symbol without its prefix."""
        return self._numerology["body"]

    @property
    def pilot_symbols(self) -> Ints:
        """The symbols of a row that carry reference signals."""
        return np.array(self._numerology["pilot_symbols"])

    @property
    def test_subframes(self) -> int:
        """The length of a test: ten MBSFN subframes or more, in whole frames if the carrier has unicast ones too."""
        return -(-10 // self.row_subframes) * self.row_subframes if self.dedicated else super().test_subframes

    @property
    def period_subframes(self) -> int:
        """After how many subframes the reference signals repeat, and a test is whole."""
        if not self.dedicated:
            return self.test_subframes
        # 13 slots are an odd number, so the stagger closes only after as many periods as it has steps.
        return ACQUISITION_PERIOD * (4 // self.rs_pattern if self.row_subframes > 1 else 1)

    def symbol_times_ts(self, rows: int) -> tuple[Ints, Ints]:
        """Return where each symbol's body starts in consecutive rows, and the length of its prefix."""
        prefixes = np.full(rows * self.symbols, self._numerology["prefix"])
        return np.cumsum(prefixes + self.body_ts) - self.body_ts, prefixes

    def downlink_symbols(self, subframes: Ints) -> Ints:
        """Return the symbols of a row for each MBSFN subframe, and 0 for the others."""
        if self.dedicated:
            return self.symbols * (subframes % ACQUISITION_PERIOD != 0)
        return self.symbols * np.isin(subframes % 10, self.mbsfn_subframes)


def _slot(area: MbsfnArea, subframe: int) -> int:
    """Return n_s of the row that starts at a subframe (clause 4.1)."""
    return (subframe % ACQUISITION_PERIOD - 1) // 3 if area.row_subframes > 1 else 2 * (subframe % 10)


def reference_signals(area: MbsfnArea, subframe: int, symbol: int, area_ids: Any = None) -> tuple[Ints, Complex]:
    """Return the subcarriers and values of the reference signals in one symbol of the row that starts at a subframe.

    With an array of `area_ids`, there is a row of values for each.
    """
    outside = MAX_RB - area.n_rb
    number, within = subframe % 10, symbol
    if area.spacing_khz in (15, 7.5):
        half, within = divmod(symbol, area.symbols // 2)
        number, step, skipped = _slot(area, subframe) + half, area.per_rb // 6, 3 * outside
        first = step // 2 * (within == 0)
    elif area.spacing_khz == 2.5:
        step, first, skipped = 4, 2 * symbol, 9 * outside
    elif area.spacing_khz == 1.25:
        # Unlike the others, this sequence is not centred on the carrier.
        step, first, skipped = 6, 3 * (number % 2), 3 * outside
    else:
        number, step = _slot(area, subframe), 12 // area.rs_pattern
        absolute = number + _SLOTS_PER_PERIOD * (subframe // ACQUISITION_PERIOD)
        first, skipped = 3 * absolute % step, area.per_rb * outside // (2 * step)
    subcarriers = np.arange(first, area.per_rb * area.n_rb, step)
    identity = np.asarray(area.cell_id if area_ids is None else area_ids)
    c_init = 2**9 * (7 * (number + 1) + within + 1) * (2 * identity + 1) + identity
    return subcarriers, map_bits(gold(c_init, 2 * (skipped + len(subcarriers)))[..., 2 * skipped :], 2)


def build_mbsfn_grid(area: MbsfnArea, subframes: Ints, bits_per_symbol: int, payload: Payload) -> Grid:
    """Build the rows that start at the given subframes, with the PMCH at the level of the reference signals."""
    shape = (len(subframes), area.symbols, area.per_rb * area.n_rb)
    values, elements = np.zeros(shape, np.complex64), np.zeros(shape, np.uint8)
    counted = area.counted(subframes)
    for row in np.flatnonzero(counted):
        subframe = int(subframes[row])
        elements[row, area.non_mbsfn_symbols :] = Element.PMCH
        for symbol in area.pilot_symbols.tolist():
            subcarriers, sent = reference_signals(area, subframe, symbol)
            values[row, symbol, subcarriers], elements[row, symbol, subcarriers] = sent, Element.MBSFN_RS
        taken = elements[row] == Element.PMCH
        count = int(np.count_nonzero(taken)) * bits_per_symbol
        scrambling = gold(_slot(area, subframe) // 2 * 2**9 + area.cell_id, count)
        values[row][taken] = map_bits(payload(subframe, count) ^ scrambling, bits_per_symbol)
    blocks = np.repeat(counted[:, None], area.n_rb, axis=1)
    return Grid(area, subframes, values, elements, blocks * bits_per_symbol, blocks * 1.0)
