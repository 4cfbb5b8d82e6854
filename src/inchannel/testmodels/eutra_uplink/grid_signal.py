"""What the signals on the 15 kHz grid share: the cell, and the sounding reference signal."""

from abc import abstractmethod
from dataclasses import replace
from math import lcm
from typing import Annotated

import numpy as np
from pydantic import Field

from inchannel.arrays import Ints, Mask
from inchannel.errors import UsageError
from inchannel.phy.baseband import OfdmBaseband
from inchannel.phy.eutra.frame import SPACING_HZ, CyclicPrefix, symbols_per_subframe
from inchannel.phy.eutra_uplink.layout import Role, UplinkFrame
from inchannel.phy.eutra_uplink.reference import uplink_table
from inchannel.phy.eutra_uplink.srs import Sounding, srs_timing, srs_widths
from inchannel.tables import Source
from inchannel.testmodels.eutra_uplink.carrier import DERIVED, LOWER_CASE, NUMBER_LIST, UplinkSignal, listed

_LONGEST_PERIOD_SUBFRAMES = 320
_SRS_DEFAULTS = {"srs_bandwidth": 0, "srs_position": 0, "srs_comb": 0, "srs_cyclic_shift": 0}


class GridSignal(UplinkSignal):
    """A PUSCH, a PUCCH or an SRS."""

    cyclic_prefix: Annotated[CyclicPrefix, LOWER_CASE] = Field("normal", description="normal or extended.")
    cell_id: int = Field(0, ge=0, le=503, description="Physical cell identity, 0 to 503.")
    group_hopping: bool = Field(False, description="Whether the reference signals' group changes with the slot.")
    sequence_hopping: bool = Field(
        False, description="Whether the sequence changes with the slot: from 72 elements up, without group hopping."
    )
    delta_ss: int = Field(0, ge=0, le=29, description="groupAssignmentPUSCH, 0 to 29.")
    srs_config_index: int = Field(
        DERIVED, ge=0, description="I_SRS, the SRS's period and offset; by default once a frame."
    )
    srs_bandwidth_config: int = Field(DERIVED, ge=0, le=7, description="C_SRS; by default the widest that fits.")
    srs_bandwidth: int = Field(DERIVED, ge=0, le=3, description="B_SRS, 0 to 3; by default 0.")
    srs_position: int = Field(DERIVED, ge=0, le=23, description="n_RRC, 0 to 23; by default 0.")
    srs_comb: int = Field(DERIVED, ge=0, le=1, description="k_TC, 0 or 1; by default 0.")
    srs_cyclic_shift: int = Field(DERIVED, ge=0, le=7, description="The SRS's cyclic shift, 0 to 7; by default 0.")

    @property
    def symbols_per_slot(self) -> int:
        """7 or 6."""
        return symbols_per_subframe(self.cyclic_prefix) // 2

    @property
    def sounding(self) -> Sounding:
        """The SRS's place in frequency."""
        return Sounding(
            self.channel_rb,
            self.srs_bandwidth_config,
            self.srs_bandwidth,
            position=self.srs_position,
            comb=self.srs_comb,
            cyclic_shift=self.srs_cyclic_shift,
        )

    def settle_srs(self, subframe: int) -> None:
        """Complete and check the SRS's fields. By default it is sent once a frame, in `subframe`."""
        fitting = [each for each in range(8) if srs_widths(self.channel_rb, each)[0] <= self.channel_rb]
        index = subframe + (15 if self.duplex == "tdd" else 7)
        self.derive(srs_config_index=index, srs_bandwidth_config=fitting[0], **_SRS_DEFAULTS)
        if self.srs_bandwidth_config not in fitting:
            raise UsageError(
                f"srs_bandwidth_config {self.srs_bandwidth_config} sounds more than the {self.channel_rb} resource "
                f"blocks of {self.bandwidth_mhz:g} MHz. Use one of {listed(fitting)}."
            )
        if outside := sorted(set((self.srs_subframes() % 10).tolist()) - set(self.uplink_subframes)):
            raise UsageError(
                f"srs_config_index {self.srs_config_index} sounds in subframe {outside[0]}, which is not an uplink "
                f"subframe of TDD configuration {self.ul_dl_config}; sounding in the UpPTS is not built. Try {index}."
            )

    @property
    def srs_period_subframes(self) -> int:
        """After how many subframes, in whole frames, the SRS has made all its hops."""
        period, offsets = srs_timing(self.srs_config_index, self.duplex == "tdd")
        return lcm(10, period * lcm(self.sounding.hops, len(offsets)) // len(offsets))

    def srs_subframes(self) -> Ints:
        """Return the subframes of that time which end in an SRS."""
        period, offsets = srs_timing(self.srs_config_index, self.duplex == "tdd")
        return (np.arange(0, self.srs_period_subframes, period)[:, None] + offsets).ravel()

    def empty_frame(self, subcarriers: Ints, bits_per_symbol: int = 0) -> UplinkFrame:
        """Return a period with nothing in it yet, as long as `subcarriers[slot]`."""
        shape = (len(subcarriers), self.symbols_per_slot)
        grid = np.zeros((*shape, 12 * self.channel_rb), np.complex64)
        return UplinkFrame(grid, np.zeros(shape, np.int8), subcarriers, self.cyclic_prefix, bits_per_symbol)

    def add_srs(self, frame: UplinkFrame) -> None:
        """Put the SRS into the last symbol of its subframes."""
        sounding = self.sounding
        sequences = sounding.sequences(self.cell_id, self.group_hopping, self.sequence_hopping, self.delta_ss)
        for count, subframe in enumerate(self.srs_subframes().tolist()):
            frame.grid[2 * subframe + 1, -1, sounding.subcarriers(count)] = sequences[subframe % 10]
            frame.roles[2 * subframe + 1, -1] = Role.SRS

    def srs_facts(self) -> dict[str, str]:
        """Describe the SRS."""
        sounding = self.sounding
        places = f"hopping over {sounding.hops} places" if sounding.hops > 1 else "not hopping"
        return {
            "SRS resource blocks": f"{sounding.n_rb} from {sounding.first_subcarrier(0) // 12}, {places}",
            "SRS subframes": f"{listed(self.srs_subframes()[:10].tolist())}"
            f"{', ...' * (len(self.srs_subframes()) > 10)} of {self.srs_period_subframes}",
        }

    def sources(self) -> tuple[Source, ...]:
        """Name the tables of the reference signals."""
        subjects = {"short_sequences": "Short base sequences"}
        if self.srs_config_index is not None:
            subjects |= {"srs_bandwidths": "SRS bandwidths", "srs_periods": "SRS periods"}
        return tuple(Source.of(subject, uplink_table(name)) for name, subject in subjects.items())

    @abstractmethod
    def layout(self) -> UplinkFrame:
        """Return what a receiver knows of a period without knowing the payload."""

    @abstractmethod
    def frame(self) -> UplinkFrame:
        """Return one period."""

    def baseband(self) -> OfdmBaseband:
        """Build one period. The allocation has the rated level, however wide it is."""
        frame = self.frame()
        return OfdmBaseband((frame.block(),), len(frame.grid) / 2000, self.allocated_hz / SPACING_HZ)


class Srs(GridSignal):
    """The sounding reference signal on its own."""

    srs_hopping_bandwidth: int = Field(3, ge=0, le=3, description="b_hop. The SRS hops if it is below srs_bandwidth.")

    def settle(self) -> None:
        """Fill in the derived fields, and check that all fit together."""
        super().settle()
        self.settle_srs(self.uplink_subframes[0])
        if self.srs_period_subframes > _LONGEST_PERIOD_SUBFRAMES:
            raise UsageError(
                f"This SRS repeats only after {self.srs_period_subframes} ms; the longest period is "
                f"{_LONGEST_PERIOD_SUBFRAMES} ms. Lower srs_config_index, or raise srs_hopping_bandwidth."
            )

    @property
    def sounding(self) -> Sounding:
        """The SRS's place in frequency, with its hopping."""
        return replace(super().sounding, hopping_bandwidth=self.srs_hopping_bandwidth)

    @property
    def allocated_hz(self) -> float:
        """The subcarriers of the comb."""
        return 6 * self.sounding.n_rb * SPACING_HZ

    def layout(self) -> UplinkFrame:
        """Return one period, all of which is known."""
        frame = self.empty_frame(np.zeros((2 * self.srs_period_subframes, 0), np.int64))
        self.add_srs(frame)
        return frame

    def frame(self) -> UplinkFrame:
        """Return one period."""
        return self.layout()

    def summary(self) -> str:
        """Say what the signal is."""
        return "Sounding reference signal alone"

    def facts(self) -> dict[str, str]:
        """Say where and when it is sent."""
        return self.srs_facts()


class Scheduled(GridSignal):
    """A channel that fills chosen subframes of every frame, and may leave their last symbol to an SRS."""

    rnti: int = Field(1, ge=0, le=65535, description="The UE's identity, which scrambles its bits.")
    subframes: Annotated[tuple[int, ...], NUMBER_LIST] = Field(
        DERIVED, description="The subframes that are sent, such as 2,7; by default all uplink subframes."
    )
    srs: bool = Field(False, description="Whether to add an SRS, and shorten the subframes that have one.")

    def settle(self) -> None:
        """Fill in the derived fields, and check that all fit together."""
        super().settle()
        self.derive(subframes=self.uplink_subframes)
        self.settle_subframes(self.subframes, self.uplink_subframes)
        if self.srs:
            self.settle_srs(self.subframes[0])
            if self.srs_period_subframes > 10:
                raise UsageError(
                    f"srs_config_index {self.srs_config_index} sounds every {self.srs_period_subframes} ms, but "
                    f"{self.name} repeats every 10 ms. Use an index below {25 if self.duplex == 'tdd' else 17}."
                )
        elif stated := sorted(field for field in self.model_fields_set if field.startswith("srs_")):
            raise UsageError(f"{stated[0]} is given, but there is no SRS. Set srs=true, or leave it out.")

    @property
    def periods_per_test(self) -> int:
        """The frames that hold the 20 slots over which EVM is averaged (TS 36.101 clause F.6)."""
        return -(-20 // len(self.slots))

    @property
    def shortened(self) -> Mask:
        """For each subframe of a frame, whether its last symbol is the SRS's."""
        return np.isin(np.arange(10), self.srs_subframes()) if self.srs else np.zeros(10, bool)

    @property
    def slots(self) -> Ints:
        """The slots that are sent."""
        return (2 * np.array(self.subframes)[:, None] + np.arange(2)).ravel()

    def marked_frame(self, subcarriers: Ints, dmrs_symbols: list[int], bits_per_symbol: int = 0) -> UplinkFrame:
        """Return a frame that has its roles and its SRS, but not yet the channel."""
        frame = self.empty_frame(subcarriers, bits_per_symbol)
        frame.roles[self.slots] = Role.DATA
        frame.roles[self.slots[:, None], dmrs_symbols] = Role.DMRS
        if self.srs:
            self.add_srs(frame)
        return frame
