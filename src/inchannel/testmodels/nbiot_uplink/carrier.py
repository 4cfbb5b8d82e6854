"""What all NB-IoT uplink signals share."""

from abc import abstractmethod
from typing import ClassVar

from pydantic import Field

from inchannel.phy.nbiot.carrier import CHANNEL_HZ, NOMINAL_RATE_HZ
from inchannel.testmodels.signal import Channel, Signal


class NbiotUplinkSignal(Signal):
    """What a UE sends on one NB-IoT carrier, in FDD."""

    family: ClassVar[str] = "nbiot_uplink"
    frame_s: ClassVar[float | None] = None

    cell_id: int = Field(0, ge=0, le=503, description="Narrowband physical cell identity, 0 to 503.")

    @property
    @abstractmethod
    def allocated_hz(self) -> float:
        """The width of the tones that are sent at one time."""

    @property
    @abstractmethod
    def period_ts(self) -> int:
        """The length of the period."""

    @property
    def channel(self) -> Channel:
        """The 180 kHz of all tones; the neighbour is the GSM channel of TS 36.101 table 6.6.2F.3-1."""
        return Channel(
            bandwidth_hz=CHANNEL_HZ,
            occupied_hz=180e3,
            neighbour_edge_hz=210e3,
            nominal_rate_hz=NOMINAL_RATE_HZ,
            shaped_rate_hz=NOMINAL_RATE_HZ,
            noise_bandwidth_hz=self.allocated_hz,
        )
