"""NPUSCH as a test signal: format 1 with any grant, its fixed reference channels, and format 2."""

import math
from abc import abstractmethod
from dataclasses import replace
from functools import cache
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from inchannel.arrays import Bits, Complex, Ints
from inchannel.phy.baseband import OfdmBaseband
from inchannel.phy.nbiot import transport
from inchannel.phy.nbiot.carrier import channel_tones, table
from inchannel.phy.nbiot.npusch import FRAME_TS, Allocation, Grant, dmrs_bank
from inchannel.phy.ofdm import TS_PER_SECOND
from inchannel.phy.qam import BITS_PER_SYMBOL, MODULATION_BY_BITS
from inchannel.tables import Source, load_table
from inchannel.testmodels.eutra_uplink.payload import Payload
from inchannel.testmodels.nbiot_uplink.carrier import NbiotUplinkSignal
from inchannel.waveform import require_room

_TS_PER_MS = TS_PER_SECOND // 1000
_SCRAMBLING_CYCLE_TS = 2 * FRAME_TS
_LONGEST_DEFAULT_TS = 128 * FRAME_TS


def _one_of(*allowed: float) -> AfterValidator:
    def check(value: float) -> float:
        if value not in allowed:
            raise ValueError(f"{value:g} is not allowed. Use one of {', '.join(map(str, allowed))}.")
        return value

    return AfterValidator(check)


def _plain_modulation(text: object) -> str:
    """Forgive the rotation in "pi/2-BPSK", which a single tone always has."""
    return str(text).upper().replace(" ", "-").rsplit("-", 1)[-1].replace("π", "")


Repetitions = Annotated[int, _one_of(1, 2, 4, 8, 16, 32, 64, 128)]
SpacingKhz = Annotated[float, _one_of(15, 3.75)]
UplinkModulation = Annotated[Literal["BPSK", "QPSK", "16QAM"], BeforeValidator(_plain_modulation)]


def describe(allocation: Allocation) -> str:
    """Say in a few words what an allocation is."""
    name: str = MODULATION_BY_BITS[allocation.bits_per_symbol]
    if allocation.tones > 1:
        return f"{allocation.tones} tones of {name}"
    return f"one tone of pi/{2 * allocation.bits_per_symbol}-{name} at {allocation.spacing_hz / 1e3:g} kHz"


class NpuschSignal(NbiotUplinkSignal):
    """Transmissions with one grant, one after the other."""

    rnti: int = Field(1, ge=0, le=65535, description="The RNTI that scrambles the bits.")
    first_tone: int = Field(0, ge=0, le=47, description="The lowest allocated tone, from 0 at the lower edge.")
    repetitions: Repetitions = Field(1, description="1, 2, 4, ... 128.")
    frame: int = Field(0, ge=0, le=1023, description="The frame in which the first transmission starts.")
    slot: int = Field(0, ge=0, le=18, description="Its first slot: even at 15 kHz, and 0 to 4 at 3.75 kHz.")
    gap_ms: int = Field(0, ge=0, le=10240, description="Silence after each transmission.")
    transmissions: int | None = Field(
        None, ge=1, le=100_000, description="How many a period holds; by default until the scrambling repeats."
    )

    @property
    @abstractmethod
    def allocation(self) -> Allocation:
        """The tones and the modulation."""

    @property
    def grant(self) -> Grant:
        """All that shapes one transmission."""
        return Grant(self.allocation, self.cell_id, self.rnti, repetitions=self.repetitions)

    @abstractmethod
    def grids(self) -> Complex:
        """Return one period as `[transmission, slot, symbol, tone]`, before a single tone's rotation."""

    @model_validator(mode="after")
    def _check_place(self) -> Self:
        allocation = self.allocation
        places = range(0, len(channel_tones(allocation.spacing_hz)), allocation.tones)
        if self.first_tone not in places:
            listed = f"0 to {places[-1]}" if allocation.tones == 1 else ", ".join(map(str, places))
            raise ValueError(f"first_tone is {self.first_tone}; {describe(allocation)} can start at {listed}.")
        if allocation.spacing_hz == 15_000 and self.slot % 2:
            raise ValueError(f"slot is {self.slot}; a transmission starts with a subframe, so use an even one.")
        if allocation.spacing_hz != 15_000 and (self.slot > 4 or self.gap_ms % 2):
            raise ValueError("At 3.75 kHz a frame has five slots of 2 ms. Use a slot from 0 to 4 and an even gap_ms.")
        return self

    @property
    def allocated_hz(self) -> float:
        """The width of the allocated tones."""
        return self.allocation.tones * self.allocation.spacing_hz

    @property
    def origin_ts(self) -> int:
        """Where the period starts, counted from frame 0."""
        return self.frame * FRAME_TS + self.slot * self.allocation.slot_ts

    @property
    def step_ts(self) -> int:
        """From one transmission to the next."""
        return self.grant.duration_ts + self.gap_ms * _TS_PER_MS

    @property
    def period_ts(self) -> int:
        """By default a multiple of two frames, so that a loop agrees with a receiver's frame counter."""
        if self.transmissions:
            return self.transmissions * self.step_ts
        cycle = math.lcm(self.step_ts, _SCRAMBLING_CYCLE_TS)
        padded = -(-self.step_ts // _SCRAMBLING_CYCLE_TS) * _SCRAMBLING_CYCLE_TS
        return cycle if cycle <= _LONGEST_DEFAULT_TS else padded

    @property
    def periods_per_test(self) -> int:
        """The periods that hold the slots of the EVM."""
        return -(
            -table("evm_averaging")["tone_slots"] // (self.allocation.tones * self.grant.slots * len(self.starts_ts))
        )

    @property
    def starts_ts(self) -> Ints:
        """Where in the period each transmission starts."""
        return np.arange(self.period_ts // self.step_ts) * self.step_ts

    @property
    def slot_starts_ts(self) -> Ints:
        """Where in the period each slot starts."""
        return (self.starts_ts[:, None] + self.grant.slot_starts_ts).ravel()

    def slots(self) -> Complex:
        """Return one period as it is sent: `[slot, symbol, tone]`."""
        require_room(self.period_ts / 16, f"A period of {self.period_ts / TS_PER_SECOND:g} s")
        grids = self.grids()
        return (grids * self.allocation.rotation(grids.shape[1])).reshape(-1, *grids.shape[2:])

    def baseband(self) -> OfdmBaseband:
        """Build one period. A UE's power does not depend on its allocation, so every one is at the rated level."""
        block = self.allocation.block(self.slots(), self.slot_starts_ts)
        return OfdmBaseband((block,), self.period_ts / TS_PER_SECOND, self.allocation.tones)

    def sources(self) -> tuple[Source, ...]:
        """Name the tables behind the signal."""
        return (Source.of("Resource units", table("resource_units")),)

    def facts(self) -> dict[str, str]:
        """Return the sizes of a transmission and of the period."""
        grant = self.grant
        return {
            "Allocation": describe(grant.allocation),
            "Resource units": f"{grant.resource_units} of {grant.allocation.unit_bits} bits",
            "Transmission time": f"{grant.duration_ts / _TS_PER_MS:g} ms",
            "Period": f"{self.period_ts / _TS_PER_MS:g} ms, {len(self.starts_ts)} × one transmission",
        }


class NpuschControl(NpuschSignal):
    """Format 2, which carries one acknowledgement."""

    spacing_khz: SpacingKhz = Field(15, description="15 or 3.75.")
    ack: bool = Field(True, description="A positive acknowledgement, or a negative one.")
    scheduling_request: bool = Field(False, description="Send a scheduling request with it.")

    @property
    def allocation(self) -> Allocation:
        """One tone of BPSK."""
        return Allocation(2, self.spacing_khz * 1e3, 1, self.first_tone, 1)

    def grids(self) -> Complex:
        """The bit is repeated 16 times (TS 36.212 table 6.3.3-1)."""
        grant = self.grant
        bits = np.full((self.repetitions, grant.coded_bits), self.ack, np.uint8)
        return np.stack([grant.grid(bits, self.origin_ts + start, self.scheduling_request) for start in self.starts_ts])

    def summary(self) -> str:
        """Say what the signal is."""
        return "NPUSCH format 2, which carries an acknowledgement"


class NpuschData(Payload, NpuschSignal):
    """Format 1, with a fresh transport block in every transmission."""

    rv: Annotated[int, _one_of(0, 2)] = Field(0, description="The first redundancy version: 0 or 2.")
    group_hopping: bool = Field(False, description="Let the DMRS's base sequence hop.")
    delta_ss: int = Field(0, ge=0, le=29, description="groupAssignmentNPUSCH, which shifts the hopping.")
    base_sequence: int | None = Field(None, ge=0, description="Of 3, 6 or 12 tones' DMRS; by default from cell_id.")
    cyclic_shift: int = Field(0, ge=0, description="Of the DMRS: 0 to 2 for 3 tones, and 0 to 3 for 6.")

    @property
    @abstractmethod
    def block_size(self) -> tuple[int, int]:
        """The bits of a transport block, and its resource units."""

    @property
    def grant(self) -> Grant:
        """All that shapes one transmission."""
        own = self.model_dump(include={"rv", "group_hopping", "delta_ss", "base_sequence", "cyclic_shift"})
        return replace(super().grant, resource_units=self.block_size[1], **own)

    @model_validator(mode="after")
    def _check_dmrs(self) -> Self:
        tones = self.allocation.tones
        shifts, sequences = dmrs_bank(tones).shape[:2] if tones > 1 else (1, 0)
        if self.cyclic_shift >= shifts:
            raise ValueError(f"cyclic_shift is {self.cyclic_shift}; with {tones} tone(s) it is at most {shifts - 1}.")
        if self.base_sequence is not None and (tones == 1 or self.group_hopping):
            raise ValueError("base_sequence is only for 3, 6 or 12 tones without group hopping. Leave it out.")
        if self.base_sequence is not None and self.base_sequence >= sequences:
            raise ValueError(
                f"base_sequence is {self.base_sequence}; with {tones} tones it is at most {sequences - 1}."
            )
        return self

    def payloads(self) -> Bits:
        """Return the transport blocks of one period, `[transmission, bit]`."""
        return self.payload_stream(len(self.starts_ts) * self.block_size[0]).reshape(-1, self.block_size[0])

    def grids(self) -> Complex:
        """Encode and map the transport blocks."""
        grant = self.grant
        coded = zip(transport.encode(grant, self.payloads()), self.starts_ts, strict=True)
        return np.stack([grant.grid(codewords, self.origin_ts + start) for codewords, start in coded])

    @property
    def most_bits_per_s(self) -> float:
        """The maximum throughput: the payload over the time of its resource units (TS 36.104 annex A)."""
        return self.block_size[0] * TS_PER_SECOND / (self.grant.slots * self.allocation.slot_ts)

    def sources(self) -> tuple[Source, ...]:
        """Name the tables behind the signal."""
        return (*super().sources(), Source.of("Transport block sizes", table("transport_block_sizes")))

    def facts(self) -> dict[str, str]:
        """Return the sizes of a transmission, with its transport block's."""
        return super().facts() | {
            "Payload": f"{self.block_size[0]} bits",
            "Code rate": f"{(self.block_size[0] + 24) / self.grant.coded_bits:.3f}",
            "Maximum throughput": f"{self.most_bits_per_s:g} bit/s",
        }


def block_sizes(resource_units: int) -> list[int]:
    """Return the transport block sizes for a number of resource units, by I_TBS."""
    sizes = table("transport_block_sizes")
    column = sizes["resource_units"].index(resource_units)
    return [row[column] for row in sizes["bits"] if column < len(row)]


class Npusch(NpuschData):
    """Format 1 with any grant."""

    spacing_khz: SpacingKhz = Field(15, description="15, or 3.75 for one tone.")
    n_tones: Annotated[int, _one_of(1, 3, 6, 12)] = Field(1, description="1, 3, 6 or 12.")
    modulation: UplinkModulation = Field("QPSK", description="BPSK for one tone, QPSK, or 16QAM for several.")
    resource_units: Annotated[int, _one_of(1, 2, 3, 4, 5, 6, 8, 10)] = Field(1, description="1 to 6, 8 or 10.")
    payload_bits: int | None = Field(None, description="A transport block size; by default a grant's, near rate 1/2.")

    @property
    def allocation(self) -> Allocation:
        """The tones and the modulation, which must go together."""
        if self.n_tones > 1 and self.spacing_khz != 15:
            raise ValueError(f"At 3.75 kHz there is only one tone, not {self.n_tones}. Use spacing_khz=15.")
        if self.modulation == ("16QAM" if self.n_tones == 1 else "BPSK"):
            raise ValueError(f"{self.n_tones} tone(s) cannot carry {self.modulation}. Use QPSK, or change n_tones.")
        return Allocation(1, self.spacing_khz * 1e3, self.n_tones, self.first_tone, BITS_PER_SYMBOL[self.modulation])

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        coded = self.resource_units * self.allocation.unit_bits
        fitting = [bits for bits in block_sizes(self.resource_units) if bits + 24 <= coded]
        if self.payload_bits not in (None, *fitting):
            raise ValueError(
                f"payload_bits is {self.payload_bits}; {self.resource_units} resource unit(s) of "
                f"{describe(self.allocation)} can carry {', '.join(map(str, fitting))}."
            )
        return self

    @property
    def block_size(self) -> tuple[int, int]:
        """The bits of a transport block, and its resource units."""
        half = self.resource_units * self.allocation.unit_bits / 2
        sizes = block_sizes(self.resource_units)
        indices = table("block_size_indices")["one_tone" if self.n_tones == 1 else "several_tones"][self.modulation]
        # 16QAM has no size of its own for ten units.
        granted = [bits for i_tbs, bits in enumerate(sizes) if i_tbs in indices] or sizes
        nearest = min(granted, key=lambda bits: abs(bits + 24 - half))
        return self.payload_bits or nearest, self.resource_units

    def summary(self) -> str:
        """Say what the signal is."""
        return "NPUSCH format 1 with any grant"


@cache
def frc_rows() -> dict[str, Any]:
    """Return each reference channel's row, with the keys of its table."""
    tables = load_table(__package__, "frc.yaml").values()
    return {name: each | row for each in tables for name, row in each["channels"].items()}


class NpuschFrc(NpuschData):
    """A fixed reference channel."""

    @property
    def allocation(self) -> Allocation:
        """The table's tones and modulation."""
        row = frc_rows()[self.name]
        return Allocation(
            1, row["spacing_khz"] * 1e3, row["n_tones"], self.first_tone, BITS_PER_SYMBOL[row["modulation"]]
        )

    @property
    def block_size(self) -> tuple[int, int]:
        """The bits of a transport block, and its resource units."""
        row = frc_rows()[self.name]
        return block_sizes(row["resource_units"])[row["i_tbs"]], row["resource_units"]

    def summary(self) -> str:
        """Say what the channel holds and what it is for."""
        return f"NPUSCH for {frc_rows()[self.name]['purpose']}: {describe(self.allocation)}"

    def sources(self) -> tuple[Source, ...]:
        """Name the tables behind the channel."""
        return (Source.of(f"FRC {self.name}", frc_rows()[self.name]), *super().sources())

    def facts(self) -> dict[str, str]:
        """Return the channel's table."""
        row, facts = frc_rows()[self.name], super().facts()
        if "satellite" in row:
            facts["Satellite access node"] = f"The same channel as in {row['satellite']}"
        return facts | ({"Note": row["note"]} if "note" in row else {})
