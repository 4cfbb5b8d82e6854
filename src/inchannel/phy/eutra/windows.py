"""Where the downlink's three FFT windows lie (TS 36.141 clause F.3.2, TS 36.104 clause E.5)."""

import math
from typing import Any, Literal, NamedTuple, TypeAlias

from inchannel.phy.eutra.cell import Cell
from inchannel.phy.eutra.frame import BODY_TS, CyclicPrefix, nominal_fft_size
from inchannel.phy.eutra.mbsfn import MbsfnArea
from inchannel.tables import Source, load_table

Method: TypeAlias = Literal["36.141", "36.104"]


class Windows(NamedTuple):
    """How many samples before a symbol's body each FFT window opens."""

    low: int
    centre: int
    high: int


def _table(cell: Cell) -> Any:
    tables = load_table(__package__, "evm_windows.yaml")
    return tables[cell.spacing_khz if isinstance(cell, MbsfnArea) and cell.spacing_khz < 15 else cell.cyclic_prefix]


def window_source(cell: Cell) -> Source:
    """Name the table of W."""
    return Source.of("EVM window length", _table(cell))


def place_windows(
    bandwidth_mhz: float, symbols: Cell | CyclicPrefix, fft_size: int, method: Method = "36.141"
) -> Windows:
    """Centre the windows on the shorter prefix, in samples at a rate of `fft_size` times 15 kHz.

    In TS 36.141 the edges lie W apart. In TS 36.104 they are the first and the last of W samples.
    """
    cell = symbols if isinstance(symbols, Cell) else Cell(6, 0, symbols)
    length, nominal = _table(cell)["values"][bandwidth_mhz], nominal_fft_size(bandwidth_mhz)
    prefix = int(cell.symbol_times_ts(1)[1].min()) * nominal // BODY_TS
    low, centre, high = (prefix + length) / 2, prefix / 2, (prefix - length) / 2
    if method == "36.104":
        centre, high = low - (length - 1) // 2, high + 1
    # Between samples, the later one: a window at a lower rate reaches half a sample further back.
    return Windows(*(math.floor(each * fft_size / nominal + 1e-9) for each in (low, centre, high)))
