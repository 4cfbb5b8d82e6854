"""What a search hands on: the signal that it found, and roughly where."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from inchannel.phy.eutra.frame import RB_HZ, bandwidths_mhz, resource_blocks
from inchannel.testmodels import define
from inchannel.testmodels.eutra_uplink import Pucch, Pusch
from inchannel.verifier.common.request import Request
from inchannel.verifier.eutra_uplink.symbols import MOST_WHOLE_OFFSET

_CHANCE_NATS = 30.0


@dataclass(frozen=True)
class Lock:
    """A PUSCH or PUCCH in a capture."""

    name: str
    found: Mapping[str, Any]
    """The fields that the search determined."""
    signal: Pusch | Pucch
    """A signal with those fields that is sent in every subframe."""
    frame_s: float
    """When a frame starts, to within part of a prefix."""
    frequency_hz: float


@dataclass(frozen=True)
class Place:
    """Where an allocation lies in a channel."""

    bandwidth_mhz: float
    first_rb: int
    whole_offset: int
    """The frequency error in subcarriers that this implies."""


def plain_signal(name: str, **fields: Any) -> Any:
    """Define a signal for a search. A PUSCH gets the smallest block, since choosing a size takes a millisecond."""
    return define(name, **({"payload_bits": 16} if name == "PUSCH" else {}), **fields)


def beats_chance(evidence: float, terms: int) -> bool:
    """Tell whether a sum of log-likelihood ratios, each exponential in noise, is more than any search finds there."""
    return evidence > terms + _CHANCE_NATS + np.sqrt(2 * terms * _CHANCE_NATS)


def place_in_channel(first_tone: int, span_rb: int, request: Request, sample_rate_hz: float) -> Place | None:
    """Put an allocation on the raster of the given bandwidth, or else of the likeliest.

    An allocation does not show the width of its channel. The likeliest is one at whose edge it lies, then the
    signal's default, then the narrowest.
    """
    places = []
    for bandwidth_mhz in bandwidths_mhz():
        total = resource_blocks(bandwidth_mhz)
        first_rb = round((first_tone + 6 * total) / 12)
        offset = first_tone + 6 * total - 12 * first_rb
        if 0 <= first_rb <= total - span_rb and abs(offset) <= MOST_WHOLE_OFFSET and total * RB_HZ < sample_rate_hz:
            rank = (
                bandwidth_mhz != request.given("bandwidth_mhz"),
                abs(offset) > 3,
                "rb_offset" in request.signal.model_fields_set and first_rb != request.given("rb_offset"),
                first_rb not in (0, total - span_rb),
                bandwidth_mhz != getattr(request.signal, "bandwidth_mhz", None),
            )
            places.append((rank, Place(bandwidth_mhz, first_rb, offset)))
    return min(places, key=lambda each: each[0])[1] if places else None
