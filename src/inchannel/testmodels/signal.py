"""What every signal definition offers, whatever its family."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

from inchannel.arrays import Mask, Real
from inchannel.definition import Definition
from inchannel.phy.baseband import Baseband
from inchannel.tables import Source


@dataclass(frozen=True)
class Channel:
    """The place that a signal takes in the spectrum, centred on 0 Hz."""

    bandwidth_hz: float
    """The channel bandwidth, which is also the distance to the next carrier."""
    occupied_hz: float
    """The width that the signal may fill. A sample rate must exceed it, and shaping leaves it untouched."""
    neighbour_edge_hz: float
    """Where the first adjacent channel's measurement filter begins, from the centre."""
    nominal_rate_hz: float
    """The default sample rate of the unshaped signal."""
    shaped_rate_hz: float
    """The default sample rate of a shaped signal: enough to show the first adjacent channels."""
    noise_bandwidth_hz: float
    """The band in which a signal-to-noise ratio is stated: the allocated subcarriers, or the chip rate."""


@dataclass(frozen=True, eq=False)
class EvmFloor:
    """The EVM that filter shaping may cause on the first OFDM block of a signal, and how that EVM is measured."""

    evm: float
    """As a ratio."""
    window_leads: tuple[int, ...]
    """How many samples at the nominal rate before each body the FFT windows open, at the edges and the centre."""
    weights: Real
    """One over the mean power of each element's constellation, `[symbol, tone]`."""
    tested: Mask


class Signal(Definition):
    """A frozen definition of a test signal. Each field has a description, which `inchannel list SIGNAL` shows."""

    family: ClassVar[str]
    frame_s: ClassVar[float | None] = 0.01
    """What `--frames` counts; None for whole periods."""

    name: str

    @property
    @abstractmethod
    def channel(self) -> Channel:
        """The signal's place in the spectrum."""

    @abstractmethod
    def baseband(self) -> Baseband:
        """Build one period of the ideal signal."""

    @abstractmethod
    def summary(self) -> str:
        """Say in a few words what the signal is."""

    @abstractmethod
    def sources(self) -> tuple[Source, ...]:
        """Name the tables behind the signal, with their standing."""

    @property
    def periods_per_test(self) -> int:
        """How many periods one measurement of EVM takes."""
        return 1

    def evm_floor(self) -> EvmFloor | None:
        """Return the floor that filter shaping must keep to, if one is promised."""
        return None

    def facts(self) -> dict[str, str]:
        """Return the signal's table, row by row, for `inchannel list SIGNAL`."""
        return {}

    def fields(self) -> dict[str, Any]:
        """Return the name and every field as plain data, from which `define` builds the same signal."""
        return self.model_dump(mode="json", exclude_none=True)
