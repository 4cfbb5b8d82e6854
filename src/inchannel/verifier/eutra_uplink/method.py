"""The tables of annex F, and where they put the FFT windows."""

import math
from typing import Any

from inchannel.phy.eutra.frame import BODY_TS, CyclicPrefix, nominal_fft_size, symbol_times_ts
from inchannel.phy.eutra.windows import Windows
from inchannel.phy.eutra_uplink.prach import preamble_format
from inchannel.tables import load_table

METHOD = "TS 36.101 annex F"
SLOT_S = 0.0005
FRAME_SLOTS = 20


def method_table(name: str) -> Any:
    """Return one table of method.yaml."""
    return load_table(__package__, "method.yaml")[name]


def _centred(prefix: int, length: int, scale: float) -> Windows:
    """Centre `length` window positions on a prefix (F.4), and take the nearest samples at `scale` times the rate."""
    low = (prefix + length) // 2
    high = low - (length - 1)
    # A tie rounds outwards, which is the stricter test.
    return Windows(math.floor(low * scale + 0.5), round((high + length // 2) * scale), math.ceil(high * scale - 0.5))


def slot_windows(bandwidth_mhz: float, cyclic_prefix: CyclicPrefix, fft_size: int) -> Windows:
    """Place the windows of a PUSCH or PUCCH. The first 16 Ts of a slot's longer prefix do not count."""
    nominal = nominal_fft_size(bandwidth_mhz)
    prefix = int(symbol_times_ts(cyclic_prefix, 1)[1].min()) * nominal // BODY_TS
    return _centred(prefix, method_table("window")[cyclic_prefix]["values"][bandwidth_mhz], fft_size / nominal)


def preamble_windows(number: int, samples_per_ts: float) -> Windows:
    """Place the windows of a preamble format."""
    length = method_table("window")["prach"]["values"][number]
    return _centred(preamble_format(number).prefix_ts, length, samples_per_ts)
