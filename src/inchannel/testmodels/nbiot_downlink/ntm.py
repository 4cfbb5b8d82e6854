"""The NB-IoT test model N-TM: standalone, in an E-UTRA carrier, or in its guard band."""

from dataclasses import replace
from itertools import count
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from inchannel.arrays import Complex, Mask
from inchannel.dsp.levels import from_db, power
from inchannel.phy.baseband import OfdmBaseband
from inchannel.phy.eutra.cell import Element
from inchannel.phy.eutra.frame import RB_HZ, SPACING_HZ, BandwidthMhz, resource_blocks
from inchannel.phy.nbiot import downlink
from inchannel.phy.nbiot.carrier import CHANNEL_HZ, NOMINAL_RATE_HZ, place_windows, table
from inchannel.phy.qam import BITS_PER_SYMBOL
from inchannel.phy.sequences import gold
from inchannel.tables import Source, load_table
from inchannel.testmodels.eutra_downlink import EutraTestModel
from inchannel.testmodels.signal import Channel, EvmFloor, Signal

Mode = Annotated[
    Literal["standalone", "in_band", "guard_band"],
    BeforeValidator(lambda text: str(text).lower().replace("-", "").replace("_", "").replace("band", "_band")),
]
_HOST_FIELDS = ("bandwidth_mhz", "host_cell_id", "boost_db", "prb", "side")


def _table(name: str) -> Any:
    return load_table(__package__, "ntm.yaml")[name]


def _on_raster(centre_hz: float) -> bool:
    return abs((centre_hz + 50e3) % 100e3 - 50e3) <= _table("in_band_place")["raster_offset_hz"]


def _block_centre_hz(prb: int, n_rb: int) -> float:
    lowest = 12 * prb - 6 * n_rb
    return (lowest + (6.5 if lowest >= 0 else 5.5)) * SPACING_HZ


def anchor_blocks(bandwidth_mhz: float) -> list[int]:
    """Return the resource blocks of a host in which the NPSS and NSSS may be sent."""
    n_rb = resource_blocks(bandwidth_mhz)
    centres = {prb: _block_centre_hz(prb, n_rb) for prb in range(n_rb)}
    return [prb for prb, centre_hz in centres.items() if _on_raster(centre_hz) and abs(centre_hz) > 3.5 * RB_HZ]


class NbiotTestModel(Signal):
    """One frame of N-TM, with its host carrier if it has one."""

    family: ClassVar[str] = "nbiot_downlink"

    mode: Mode = Field("standalone", description="standalone, in_band or guard_band.")
    cell_id: int | None = Field(None, ge=0, le=503, description="By default 103, or 102 plus the host's.")
    modulation: Annotated[Literal["QPSK", "16QAM"], BeforeValidator(lambda text: str(text).upper())] = Field(
        "QPSK", description="Of the NPDSCH: QPSK or 16QAM."
    )
    bandwidth_mhz: BandwidthMhz | None = Field(None, description="The host's bandwidth; by default 10.")
    host_cell_id: int | None = Field(None, ge=0, le=503, description="The host's cell ID; by default 1.")
    boost_db: float | None = Field(None, ge=-20, description="The power above the whole carrier's mean; by default 6.")
    prb: int | None = Field(None, description="In-band: the host's block; by default the lowest for an anchor.")
    side: Literal["lower", "upper"] | None = Field(None, description="Which guard band; by default the lower.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        unused = {"standalone": _HOST_FIELDS, "in_band": ("side",), "guard_band": ("prb",)}[self.mode]
        for name in unused:
            if getattr(self, name) is not None:
                raise ValueError(f"{name} has no meaning in mode {self.mode}. Leave it out, or set the mode.")
        host = self.host
        if host is None:
            return self
        least_mhz = 3 if self.mode == "in_band" else 5
        if host.bandwidth_mhz < least_mhz:
            raise ValueError(f"Mode {self.mode} needs a host of {least_mhz} MHz or more, not {host.bandwidth_mhz:g}.")
        if from_db(self.boost) >= host.cell.n_rb:
            raise ValueError(f"A boost of {self.boost:g} dB leaves the host no power. Use a lower boost_db.")
        if self.mode == "in_band":
            if self.prb not in (None, *anchor_blocks(host.bandwidth_mhz)):
                listed = ", ".join(map(str, anchor_blocks(host.bandwidth_mhz)))
                raise ValueError(f"prb is {self.prb}; at {host.bandwidth_mhz:g} MHz an anchor can lie in {listed}.")
            if (self.identity - host.cell_id) % 3:
                raise ValueError(
                    f"Cell {self.identity} would overwrite the CRS of host cell {host.cell_id}. "
                    "Use cell IDs that are equal modulo 3."
                )
        return self

    @property
    def host(self) -> EutraTestModel | None:
        """The E-UTRA carrier, as it would be alone."""
        if self.mode == "standalone":
            return None
        cell_id = 1 if self.host_cell_id is None else self.host_cell_id
        return EutraTestModel(
            name=_table(self.mode)["host"], duplex="fdd", bandwidth_mhz=self.bandwidth_mhz or 10, cell_id=cell_id
        )

    @property
    def identity(self) -> int:
        """The narrowband cell ID."""
        if self.cell_id is not None:
            return self.cell_id
        return (_table("frame")["cell_id"] - 1 + (1 if self.host_cell_id is None else self.host_cell_id)) % 504

    @property
    def boost(self) -> float:
        """The power dynamic range of TS 36.104 clause 6.3.3, in dB."""
        return 6.0 if self.boost_db is None else self.boost_db

    @property
    def centre_hz(self) -> float:
        """Where the NB-IoT carrier lies above the host's. In a guard band it is as near as the raster allows."""
        host = self.host
        if host is None:
            return 0.0
        if self.mode == "in_band":
            return _block_centre_hz(
                anchor_blocks(host.bandwidth_mhz)[0] if self.prb is None else self.prb, host.cell.n_rb
            )
        centre_hz = next(filter(_on_raster, count(_block_centre_hz(host.cell.n_rb, host.cell.n_rb), SPACING_HZ)))
        return centre_hz if self.side == "upper" else -centre_hz

    @property
    def contents(self) -> list[str]:
        """What each subframe carries."""
        return _table("frame")["subframes"]

    @property
    def data_mask(self) -> Mask:
        """The elements of a subframe that NPDCCH or NPDSCH fill."""
        frame, in_band = _table("frame"), self.mode == "in_band"
        first, crs_ports = (downlink.CONTROL_SYMBOLS, frame["in_band_crs_ports"]) if in_band else (0, 0)
        return downlink.data_mask(self.identity, first, frame["nrs_ports"], crs_ports)

    def grid(self) -> Complex:
        """Return the NB-IoT elements as `[subframe, symbol, subcarrier]`, with the NRS at magnitude 1."""
        cell_id, mask = self.identity, self.data_mask
        grid = downlink.nrs(cell_id, np.arange(10))
        for subframe, content in enumerate(self.contents):
            if content == "NPBCH":
                grid[subframe] += downlink.npbch(cell_id, gold(cell_id, downlink.NPBCH_BITS), 0)
            elif content in ("NPSS", "NSSS"):
                grid[subframe] = downlink.npss() if content == "NPSS" else downlink.nsss(cell_id, 0)
                grid[subframe, downlink.crs_mask(cell_id, 4 if self.mode == "in_band" else 0)] = 0
            else:
                rnti, order = (
                    (_table("frame")["rnti"], BITS_PER_SYMBOL[self.modulation]) if content == "NPDSCH" else (0, 2)
                )
                bits = downlink.scrambling(rnti, cell_id, 0, subframe, order * int(mask.sum()))
                grid[subframe] += downlink.fill(bits, mask, order)[0]
        return grid

    @property
    def channel(self) -> Channel:
        """The host's channel, or the 200 kHz of a standalone carrier."""
        host = self.host
        if host is None:
            # Shaping that ended only at the neighbour, 210 kHz out, would leave more than 200 kHz occupied.
            # That width depends on the cell, and at 160 kHz a few cells still exceed it.
            return Channel(CHANNEL_HZ, RB_HZ, 145e3, NOMINAL_RATE_HZ, NOMINAL_RATE_HZ, RB_HZ)
        occupied_hz = max(host.channel.occupied_hz, 2 * abs(self.centre_hz) + RB_HZ)
        return replace(host.channel, occupied_hz=occupied_hz)

    def evm_floor(self) -> EvmFloor | None:
        """Return 1 % for a standalone carrier. A host's filter is wide, and hardly rings."""
        if self.host:
            return None
        used = self.grid().reshape(-1, 12) != 0
        leads = place_windows(144, table("evm_windows")["downlink"], NOMINAL_RATE_HZ)
        return EvmFloor(0.01, leads, np.ones(used.shape, np.float32), used)

    def baseband(self) -> OfdmBaseband:
        """Build one frame. A host gives up as much power as the boost takes."""
        grid, host = self.grid(), self.host
        if host is None:
            return OfdmBaseband((downlink.downlink_block(grid),), 0.01, 12.0)
        hosted, n_rb = host.grid(), host.cell.n_rb
        own = float(power(grid).sum(dtype=np.float64))
        if self.mode == "in_band":
            # The host keeps its CRS and its control region. The boost is that of an element over the mean of all.
            taken = np.abs(host.cell.tones * SPACING_HZ - self.centre_hz) < RB_HZ / 2
            hosted.values[(hosted.elements == Element.PDSCH) & taken] = 0
            own_gain = from_db(self.boost) * np.count_nonzero(grid) / own
        else:
            own_gain = from_db(self.boost) * hosted.values.size / (n_rb + 1) / own
        host_gain = (hosted.values.size - own_gain * own) / float(power(hosted.values).sum(dtype=np.float64))
        hosted.values[:] *= np.float32(np.sqrt(host_gain))
        narrow = downlink.downlink_block(grid * np.float32(np.sqrt(own_gain)), self.centre_hz)
        return OfdmBaseband((narrow, hosted.block()), 0.01, 12 * n_rb)

    def summary(self) -> str:
        """Say what the model is."""
        return "NB-IoT test model: standalone, in-band or in the guard band of E-TM1.1"

    def sources(self) -> tuple[Source, ...]:
        """Name the tables behind the model."""
        own = Source.of("N-TM frame", _table("frame"))
        host = self.host
        return (own,) if host is None else (own, Source.of("N-TM beside its host", _table(self.mode)), *host.sources())

    def facts(self) -> dict[str, str]:
        """Return the model's table."""
        facts = {
            "Cell ID": str(self.identity),
            "Subframes": " ".join(self.contents),
            "NPDSCH": f"{self.data_mask.sum()} × {self.modulation} in a subframe, RNTI {_table('frame')['rnti']}",
        }
        if host := self.host:
            facts["Host"] = f"{host.name} at {host.bandwidth_mhz:g} MHz, cell {host.cell_id}"
            facts["NB-IoT carrier"] = f"{self.centre_hz / 1e3:+g} kHz from the host's, boosted by {self.boost:g} dB"
        return facts
