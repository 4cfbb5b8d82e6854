"""The settings that only the uplink analyser has."""

import re
from dataclasses import dataclass
from typing import Any, Literal

from pydantic import Field, field_validator

from inchannel.definition import Definition, Hz, parse_hz
from inchannel.errors import UsageError
from inchannel.phy.eutra.frame import bandwidths_mhz
from inchannel.verifier.common.request import Request
from inchannel.verifier.eutra_uplink.method import method_table


@dataclass(frozen=True)
class OtherCarrier:
    """A component carrier besides the one under test."""

    bandwidth_mhz: float
    offset_hz: float


def parse_carriers(text: str | None) -> tuple[OtherCarrier, ...]:
    """Read "20@19.8M,10@-14.4M"."""
    carriers = []
    for item in re.findall(r"[^,;]+", text or ""):
        width, at, offset = item.strip().partition("@")
        number = parse_hz(width) if at else 0
        known = [each for each in bandwidths_mhz() if number in (each, each * 1e6)]
        if not known:
            raise UsageError(f"{item!r} is not a carrier. Write an E-UTRA bandwidth and its offset, like 20@19.8M.")
        carriers.append(OtherCarrier(known[0], parse_hz(offset)))
    return tuple(carriers)


class Options(Definition):
    """How to judge a UE, beyond the common settings."""

    decode: bool = Field(True, description="Whether to decode a reference channel and judge its throughput.")
    band: int | None = Field(None, description="The operating band, whose edges have wider limits on the flatness.")
    conditions: Literal["normal", "extreme"] = Field("normal", description="Which limits on the flatness apply.")
    exclusion_us: float = Field(
        0, ge=0, le=60, description="What the EVM leaves out of a slot beside each change of power; 25 in the test."
    )
    other_carriers: str | None = Field(
        None, description="The UE's other component carriers, as bandwidth@offset from the capture's centre: 20@9.9M."
    )
    leakage_hz: Hz | None = Field(
        None, description="Where the UE's oscillator lies from the capture's centre, if not on this carrier."
    )

    @field_validator("band")
    @classmethod
    def _known_band(cls, band: int | None) -> int | None:
        if band is not None and band not in method_table("bands")["values"]:
            raise UsageError(f"{band} is not an E-UTRA band with an uplink. See TS 36.101 table 5.5-1.")
        return band

    @field_validator("other_carriers", mode="before")
    @classmethod
    def _readable_carriers(cls, value: Any) -> Any:
        text = ",".join(map(str, value)) if isinstance(value, list | tuple) else value and str(value)
        parse_carriers(text)
        return text or None


def keeps_neighbours(request: Request) -> bool:
    """Tell whether the test looks beyond its own carrier, so that nothing there may be filtered out."""
    return bool(request.options.other_carriers) or request.options.leakage_hz is not None
