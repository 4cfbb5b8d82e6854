"""The fields and the place in the spectrum that all E-UTRA uplink signals share."""

import re
from abc import abstractmethod
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from inchannel.errors import UsageError
from inchannel.phy.eutra.frame import (
    RB_HZ,
    SPACING_HZ,
    BandwidthMhz,
    nominal_fft_size,
    resource_blocks,
    subframe_kinds,
)
from inchannel.tables import load_table
from inchannel.testmodels.signal import Channel, Signal


def channel_tables() -> Any:
    """Return channels.yaml."""
    return load_table(__package__, "channels.yaml")


def _split(value: Any) -> Any:
    if isinstance(value, str):
        return re.findall(r"[^\s,;()\[\]]+", value)
    value = value.tolist() if hasattr(value, "tolist") else value
    return [value] if isinstance(value, int) else value


NUMBER_LIST = BeforeValidator(_split)
"""Lets a tuple field take 2, "2,7" and [2, 7]."""
LOWER_CASE = BeforeValidator(lambda text: str(text).lower())
DERIVED: Any = None
"""The default of a field that `settle` fills in."""


def listed(numbers: Any) -> str:
    """Write numbers with commas between them."""
    return ", ".join(map(str, numbers))


class UplinkSignal(Signal):
    """What one UE sends on one E-UTRA carrier."""

    family: ClassVar[str] = "eutra_uplink"

    bandwidth_mhz: BandwidthMhz = Field(10, description="Channel bandwidth: 1.4, 3, 5, 10, 15 or 20.")
    duplex: Annotated[Literal["fdd", "tdd"], LOWER_CASE] = Field("fdd", description="fdd or tdd.")
    ul_dl_config: int = Field(DERIVED, ge=0, le=6, description="TDD uplink-downlink configuration; 1 by default.")

    @model_validator(mode="before")
    @classmethod
    def _drop_none(cls, values: Any) -> Any:
        """None asks for a field's default."""
        if isinstance(values, dict):
            return {key: value for key, value in values.items() if value is not None or key not in cls.model_fields}
        return values

    @model_validator(mode="after")
    def _settled(self) -> Self:
        self.settle()
        return self

    def settle(self) -> None:
        """Fill in the derived fields, and check that all fit together. Subclasses extend this."""
        if self.duplex == "tdd":
            self.derive(ul_dl_config=1)
        elif self.ul_dl_config is not None:
            raise UsageError("ul_dl_config belongs to TDD. Set duplex to tdd, or leave it out.")

    def derive(self, **values: Any) -> None:
        """Give values to the fields that have none. They do not count as stated, so `replace` derives them anew."""
        for field, value in values.items():
            if getattr(self, field) is None:
                self.__dict__[field] = value

    @property
    def channel_rb(self) -> int:
        """The resource blocks of the channel."""
        return resource_blocks(self.bandwidth_mhz)

    @property
    def subframe_kinds(self) -> str:
        """D, S or U for each subframe of a frame."""
        return subframe_kinds(self.ul_dl_config) if self.duplex == "tdd" else "U" * 10

    @property
    def uplink_subframes(self) -> tuple[int, ...]:
        """The subframes of a frame that belong to the uplink."""
        return tuple(number for number, kind in enumerate(self.subframe_kinds) if kind == "U")

    def settle_subframes(self, stated: tuple[int, ...], possible: tuple[int, ...]) -> None:
        """Check the field `subframes`, and put it in order."""
        if not stated or not set(stated) <= set(possible) or len(set(stated)) < len(stated):
            where = f" in TDD configuration {self.ul_dl_config}" if self.duplex == "tdd" else ""
            raise UsageError(f"subframes is [{listed(stated[:12])}]. Choose{where} from {listed(possible)}, each once.")
        self.__dict__["subframes"] = tuple(sorted(stated))

    @property
    @abstractmethod
    def allocated_hz(self) -> float:
        """The width of the subcarriers that are sent at one time."""

    @property
    def channel(self) -> Channel:
        """The whole channel, however little of it is allocated."""
        bandwidth_hz, occupied_hz = self.bandwidth_mhz * 1e6, self.channel_rb * RB_HZ
        nominal_hz = nominal_fft_size(self.bandwidth_mhz) * SPACING_HZ
        return Channel(
            bandwidth_hz=bandwidth_hz,
            occupied_hz=occupied_hz,
            neighbour_edge_hz=bandwidth_hz - occupied_hz / 2,
            nominal_rate_hz=nominal_hz,
            shaped_rate_hz=nominal_hz * (2 if nominal_hz >= bandwidth_hz + occupied_hz / 2 else 4),
            noise_bandwidth_hz=self.allocated_hz,
        )
