"""Bandwidths, symbol timing and TDD patterns, common to both directions (TS 36.211 clause 4)."""

from typing import Annotated, Any, Literal, TypeAlias

import numpy as np
from pydantic import PlainValidator

from inchannel.arrays import Ints
from inchannel.definition import parse_hz
from inchannel.errors import UsageError
from inchannel.tables import load_table

CyclicPrefix: TypeAlias = Literal["normal", "extended"]

SPACING_HZ = 15_000.0
RB_HZ = 180_000.0
SUBFRAME_TS = 30_720
BODY_TS = 2048
_SLOT_PREFIXES_TS = {"normal": (160, 144, 144, 144, 144, 144, 144), "extended": (512,) * 6}


def frame_table(name: str) -> Any:
    """Return one table of frame.yaml."""
    return load_table(__package__, "frame.yaml")[name]


def bandwidths_mhz() -> tuple[float, ...]:
    """Return the six channel bandwidths."""
    return tuple(frame_table("bandwidths")["values"])


def _check_bandwidth(value: object) -> float:
    number = parse_hz(value)
    for known in bandwidths_mhz():
        if number in (known, known * 1e6):
            return known
    raise UsageError(f"{value} is not an E-UTRA bandwidth. Use one of {', '.join(map(str, bandwidths_mhz()))} (MHz).")


BandwidthMhz = Annotated[float, PlainValidator(_check_bandwidth)]
"""A field that takes 10, "10" or "10MHz"."""


def resource_blocks(bandwidth_mhz: float) -> int:
    """Return the number of resource blocks in a channel."""
    return frame_table("bandwidths")["values"][bandwidth_mhz][0]


def nominal_fft_size(bandwidth_mhz: float) -> int:
    """Return the FFT size to which the EVM window tables refer."""
    return frame_table("bandwidths")["values"][bandwidth_mhz][1]


def analysis_fft_size(sample_rate_hz: float, nominal_size: int) -> int:
    """Return the FFT size, at 15 kHz, with which to analyse a capture.

    That is the capture's own if all prefixes are whole samples there, because an unshaped signal does not survive
    resampling. Otherwise it is the next multiple of the nominal size, so that nothing is lost.
    """
    own = sample_rate_hz / SPACING_HZ
    if abs(own / 128 - round(own / 128)) < 1e-9:
        return round(own)
    return nominal_size * int(np.ceil(own / nominal_size))


def symbols_per_subframe(cyclic_prefix: CyclicPrefix) -> int:
    """Return 14 or 12."""
    return 2 * len(_SLOT_PREFIXES_TS[cyclic_prefix])


def symbol_times_ts(cyclic_prefix: CyclicPrefix, subframes: int) -> tuple[Ints, Ints]:
    """Return where each symbol's body starts, and the length of its prefix (TS 36.211 tables 5.6-1 and 6.12-1)."""
    prefixes = np.tile(_SLOT_PREFIXES_TS[cyclic_prefix], 2 * subframes)
    return np.cumsum(prefixes + BODY_TS) - BODY_TS, prefixes


def subframe_kinds(ul_dl_config: int) -> str:
    """Return D, S or U for each subframe of a TDD frame."""
    return frame_table("uplink_downlink")["values"][ul_dl_config]
