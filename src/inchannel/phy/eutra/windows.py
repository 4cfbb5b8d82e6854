"""Where the downlink's three FFT windows lie (TS 36.141 clause F.3.2)."""

import math
from typing import NamedTuple

from inchannel.phy.eutra.frame import BODY_TS, CyclicPrefix, nominal_fft_size, symbol_times_ts
from inchannel.tables import Source, load_table


class Windows(NamedTuple):
    """How many samples before a symbol's body each FFT window opens."""

    low: int
    centre: int
    high: int


def window_source(cyclic_prefix: CyclicPrefix) -> Source:
    """Name the table of W."""
    return Source.of("EVM window length", load_table(__package__, "evm_windows.yaml")[cyclic_prefix])


def place_windows(bandwidth_mhz: float, cyclic_prefix: CyclicPrefix, fft_size: int) -> Windows:
    """Centre the windows on the shorter prefix, W apart, at the nearest samples of any FFT size."""
    length = load_table(__package__, "evm_windows.yaml")[cyclic_prefix]["values"][bandwidth_mhz]
    half = length / 2 * fft_size / nominal_fft_size(bandwidth_mhz)
    centre = int(symbol_times_ts(cyclic_prefix, 1)[1].min()) / 2 * fft_size / BODY_TS
    # A tie rounds outwards, which is the stricter test.
    return Windows(math.floor(centre + half + 0.5), math.floor(centre), math.ceil(centre - half - 0.5))
