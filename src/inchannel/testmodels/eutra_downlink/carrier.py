"""The fields and the place in the spectrum that all E-UTRA downlink signals share."""

from abc import abstractmethod
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from inchannel.arrays import Ints
from inchannel.phy.baseband import OfdmBaseband
from inchannel.phy.eutra.cell import Cell, Element
from inchannel.phy.eutra.frame import RB_HZ, SPACING_HZ, BandwidthMhz, nominal_fft_size, resource_blocks
from inchannel.phy.eutra.grid import Grid, Tti
from inchannel.phy.eutra.windows import Method, place_windows
from inchannel.phy.qam import Modulation
from inchannel.testmodels.signal import Channel, EvmFloor, Signal

Duplex = Annotated[Literal["fdd", "tdd"], BeforeValidator(lambda text: str(text).lower())]


class DownlinkSignal(Signal):
    """A one-port E-UTRA downlink carrier."""

    family: ClassVar[str] = "eutra_downlink"

    bandwidth_mhz: BandwidthMhz = Field(10, description="Channel bandwidth: 1.4, 3, 5, 10, 15 or 20.")
    duplex: Duplex = Field("fdd", description="fdd or tdd.")
    cell_id: int = Field(1, ge=0, le=503, description="Physical cell identity, 0 to 503.")

    @property
    @abstractmethod
    def cell(self) -> Cell:
        """The dimensions of the grid."""

    @property
    @abstractmethod
    def period_subframes(self) -> int:
        """After how many subframes the signal repeats."""

    @property
    @abstractmethod
    def tested_modulation(self) -> Modulation:
        """The modulation whose EVM is the result."""

    @property
    def basic_unit(self) -> Tti:
        """How long one EVM value lasts."""
        return "subframe"

    def method(self, asked: Method) -> Method:
        """Return the method that measures the signal. Only TS 36.104 defines EVM over a short TTI."""
        return asked if self.basic_unit == "subframe" else "36.104"

    @abstractmethod
    def grid(self, subframes: Ints | None = None) -> Grid:
        """Build the ideal grid of some subframes, by default of one period."""

    def subframes_or_period(self, subframes: Ints | None) -> Ints:
        """Return subframe numbers within the period."""
        return np.arange(self.period_subframes) if subframes is None else np.asarray(subframes) % self.period_subframes

    @property
    def channel(self) -> Channel:
        """The subcarriers, with the empty one at DC."""
        bandwidth_hz = self.bandwidth_mhz * 1e6
        allocated_hz = resource_blocks(self.bandwidth_mhz) * RB_HZ
        nominal_hz = nominal_fft_size(self.bandwidth_mhz) * SPACING_HZ
        return Channel(
            bandwidth_hz=bandwidth_hz,
            occupied_hz=allocated_hz + SPACING_HZ,
            neighbour_edge_hz=bandwidth_hz - allocated_hz / 2,
            nominal_rate_hz=nominal_hz,
            shaped_rate_hz=nominal_hz * (2 if nominal_hz >= bandwidth_hz + allocated_hz / 2 else 4),
            noise_bandwidth_hz=allocated_hz,
        )

    def floor_of(self, evm: float, bits_per_symbol: int) -> EvmFloor:
        """Return a floor on the EVM of the PDSCH with one modulation."""
        grid = self.grid()
        scale, bits = (np.repeat(each, 12, axis=1)[:, None, :] for each in (grid.scale, grid.bits_per_symbol))
        shared = grid.elements == Element.PDSCH
        rows = (-1, shared.shape[2])
        weights = (1 / np.where(shared, scale, 1) ** 2).astype(np.float32).reshape(rows)
        leads = place_windows(self.bandwidth_mhz, grid.cell.cyclic_prefix, nominal_fft_size(self.bandwidth_mhz))
        return EvmFloor(evm, leads, weights, (shared & (bits == bits_per_symbol)).reshape(rows))

    def baseband(self) -> OfdmBaseband:
        """Build one period. At the rated level, every subcarrier has the power of a reference signal."""
        return OfdmBaseband((self.grid().block(),), self.period_subframes / 1000, 12 * self.cell.n_rb)
