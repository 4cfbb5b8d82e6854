"""The UTRA TDD test signals at 1.28 and 3.84 Mcps."""

import re
from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from inchannel.arrays import Complex, Ints
from inchannel.errors import UsageError
from inchannel.phy.baseband import ChipBaseband
from inchannel.phy.utra import tdd
from inchannel.phy.utra.slots import CodeSet, Composition, Framing
from inchannel.phy.utra.spreading import BITS_PER_SYMBOL, EIGHTH_TURN, ROLL_OFF, Modulation, drawn_pn9_seeds, pn9
from inchannel.tables import Source, load_table
from inchannel.testmodels.utra_signal import UtraSignal

_PCCPCH_CODES = np.arange(2)
_MIDAMBLES_IN_SLOT_0 = 8


def signal_table(mcps: str) -> Any:
    """Return the test signals of one chip rate."""
    return load_table("inchannel.testmodels.utra_tdd", "signals.yaml")[mcps]


class TddSignal(UtraSignal):
    """Downlink bursts of equally strong codes at spreading factor 16."""

    family: ClassVar[str] = "utra_tdd"
    mcps: ClassVar[str]
    measured_periods: ClassVar[int]

    scrambling_code: int = Field(
        default=0,
        ge=0,
        lt=tdd.CELL_PARAMETERS,
        description="The cell parameter, 0 to 127, which also chooses the midamble.",
    )
    codes: int = Field(
        default=1, ge=1, le=16, description="How many codes a slot carries, from code 1; by default the signal's."
    )
    modulation: Literal["QPSK", "8PSK", "16QAM"] = Field(default="QPSK", description="By default the signal's.")
    midambles: int | None = Field(
        default=None, description="How many midambles the cell has; by default 8, or 3 in burst type 2."
    )
    midamble: int | None = Field(
        default=None,
        ge=1,
        description="The one midamble that all codes share; by default each code has its own, if known.",
    )
    payload_seed: int = Field(default=0, ge=0, description="Chooses the seeds of the PN9 data.")

    @model_validator(mode="wrap")
    @classmethod
    def _fill_in(cls, values: Any, build: Any) -> Any:
        """Take the defaults of the named signal, without counting them as given."""
        row = signal_table(cls.mcps)["signals"].get(values.get("name"), {}) if isinstance(values, Mapping) else {}
        own = {key: row[key] for key in ("codes", "modulation") if key in row and key not in values}
        signal = build({**values, **own} if own else values)
        signal.model_fields_set.difference_update(own)
        return signal

    @model_validator(mode="after")
    def _check_midambles(self) -> Self:
        if self.midamble_count not in self.burst.midamble_counts:
            listed = ", ".join(map(str, self.burst.midamble_counts))
            raise UsageError(f"midambles is {self.midambles}; with this burst a cell has one of {listed}.")
        if self.midamble is not None and self.midamble > self.midamble_count:
            raise UsageError(f"midamble is {self.midamble}, and the cell has {self.midamble_count}. Raise midambles.")
        return self

    @property
    def _burst_type(self) -> int:
        return 1

    @property
    def _frame(self) -> Any:
        return tdd.table(f"frame_{self.mcps}")

    @property
    def burst(self) -> tdd.Burst:
        """The fields of a burst."""
        return tdd.Burst(**self._frame["bursts"][self._burst_type])

    @property
    def midamble_count(self) -> int:
        """The number of midambles in the cell, K."""
        return self.midambles if self.midambles is not None else self.burst.direct or _MIDAMBLES_IN_SLOT_0

    @property
    @abstractmethod
    def basic_code(self) -> str:
        """The basic midamble, in hex."""

    @property
    def framing(self) -> Framing:
        """Where the slots under test lie."""
        starts = tuple(self._frame["slot_starts"][slot] for slot in signal_table(self.mcps)["slots_under_test"])
        burst = self.burst
        return Framing(
            chip_rate_hz=float(f"{self.mcps}e6"),
            period=self._frame["period"],
            starts=starts,
            length=burst.length,
            unspread=(burst.data, burst.data + burst.midamble),
            bursts=True,
            spreading_factor=tdd.SPREADING_FACTOR,
            measured_slots=self.measured_periods * len(starts),
        )

    def _association(self) -> Any:
        """Return the default midamble of each code, if that is wanted and known."""
        known = tdd.table("default_midambles")["by_burst"].get(f"{self.mcps}-{self._burst_type}", {})
        return None if self.midamble else known.get(self.midamble_count)

    def composition(self) -> Composition:
        """Build the slots under test."""
        association = self._association() or [self.midamble or 1] * tdd.SPREADING_FACTOR
        numbers, users = np.unique(association[: self.codes], return_counts=True)
        shifts = self.burst.shifts(self.midamble_count)[numbers - 1]
        # The midambles together have the power of the data.
        return self.compose(np.arange(self.codes), self.modulation, shifts, np.sqrt(users / self.codes))

    def compose(self, codes: Ints, modulation: Modulation, shifts: Ints, midamble_gains: Any) -> Composition:
        """Build the slots under test from any codes (counted from 0) and midambles (by their shift)."""
        framing, burst = self.framing, self.burst
        slots, count = len(framing.starts), 2 * burst.data // tdd.SPREADING_FACTOR
        bits = pn9(drawn_pn9_seeds(self.payload_seed, 16)[codes], slots * count * BITS_PER_SYMBOL[modulation])
        channels = CodeSet(
            tdd.SPREADING_FACTOR,
            modulation,
            codes,
            ("HS-PDSCH" if modulation == "16QAM" else "DPCH",) * len(codes),
            np.full(len(codes), len(codes) ** -0.5),
            tdd.map_bits(bits, modulation, codes).T.reshape(slots, count, -1).astype(np.complex64),
            # TDD changes a code's power only between slots.
            np.zeros(len(codes), bool),
            turn=1 if modulation == "8PSK" else EIGHTH_TURN,
        )
        return Composition(
            framing,
            np.tile(tdd.scrambling(self.scrambling_code, 2 * burst.data), (slots, 1)),
            (channels,),
            np.tile(burst.midambles(self.basic_code, shifts), (slots, 1, 1)),
            tuple(f"Midamble at shift {shift}" for shift in shifts),
            midamble_gains,
        )

    def _period(self) -> Complex:
        """Return the chips of the slots under test in their places, and of slot 0, which stands for the P-CCPCH."""
        framing = self.framing
        chips = np.zeros(framing.period, np.complex64)
        chips[np.add.outer(framing.starts, np.arange(framing.length))] = self.composition().slots()
        first = self.burst.shifts(self.burst.direct or _MIDAMBLES_IN_SLOT_0)[:1]
        chips[: framing.length] = self.compose(_PCCPCH_CODES, "QPSK", first, np.ones(1)).slots()[0]
        return chips

    def baseband(self) -> ChipBaseband:
        """Build one period."""
        return ChipBaseband(self._period(), self.framing.chip_rate_hz, ROLL_OFF, 1.0)

    def summary(self) -> str:
        """Say what the slots carry, and which tests use the signal."""
        use = signal_table(self.mcps)["signals"][self.name]["use"]
        return f"{self.mcps} Mcps, {self.codes} × {self.modulation} a slot, for {use}"

    def sources(self) -> tuple[Source, ...]:
        """Name the tables that the signal uses."""
        used = {
            "Frame and bursts": f"frame_{self.mcps}",
            "Scrambling codes": "scrambling_codes",
            "Rotation of the codes": "rotation",
            "Code multipliers": "multipliers",
            "Modulation": "qam" if self.modulation == "16QAM" else "psk",
        } | self._code_tables()
        if self._association():
            used["Midamble of each code"] = "default_midambles"
        sources = (Source.of(subject, tdd.table(name)) for subject, name in used.items())
        return Source.of(self.name, signal_table(self.mcps)), *sources

    @abstractmethod
    def _code_tables(self) -> dict[str, str]:
        """Return the tables of codes that only this chip rate has, by subject."""

    def facts(self) -> dict[str, str]:
        """List the slots and the burst."""
        burst = self.burst
        return {
            "Slots under test": ", ".join(map(str, signal_table(self.mcps)["slots_under_test"])),
            "Slot 0": "Codes 1 and 2 with QPSK, and midamble 1",
            "Burst": f"{burst.data} + {burst.midamble} + {burst.data} chips of data, midamble and data",
            "Midambles": f"{len(self.composition().unspread_gains)} in use, of {self.midamble_count}",
        }


class LowChipRate(TddSignal):
    """The 1.28 Mcps option. Its slots repeat every subframe, and its DwPTS every fourth."""

    mcps: ClassVar[str] = "1.28"
    measured_periods: ClassVar[int] = 4

    @property
    def basic_code(self) -> str:
        """The basic midamble of the cell parameter."""
        return tdd.table("midambles_1.28")["hex"][self.scrambling_code]

    def _period(self) -> Complex:
        pilots = tdd.sync_dl(self.scrambling_code)
        subframes = np.tile(super()._period(), (len(pilots), 1))
        subframes[:, self._frame["sync_dl_start"] :][:, : pilots.shape[1]] = pilots
        return subframes.reshape(-1)

    def _code_tables(self) -> dict[str, str]:
        return {"Basic midambles": "midambles_1.28", "SYNC-DL codes": "sync_dl"}


class HighChipRate(TddSignal):
    """The 3.84 Mcps option."""

    mcps: ClassVar[str] = "3.84"
    measured_periods: ClassVar[int] = 1

    burst_type: int = Field(default=1, ge=1, le=2, description="1 has a midamble of 512 chips, 2 one of 256.")
    basic_midamble: str | None = Field(
        default=None,
        description="The cell's basic midamble in hex, from TS 25.221 annex A. Only that of cell 0 is built in.",
    )

    @field_validator("basic_midamble")
    @classmethod
    def _tidy(cls, digits: str | None) -> str | None:
        return digits and re.sub(r"^0X|\s", "", digits.strip().upper())

    @model_validator(mode="after")
    def _check_rate(self) -> Self:
        if self.modulation == "8PSK":
            raise UsageError("8PSK exists only at 1.28 Mcps. Use QPSK or 16QAM.")
        digits = self.burst.basic // 4
        if self.basic_midamble is None and self.scrambling_code:
            raise UsageError(
                f"Only the basic midamble of cell parameter 0 is built in. For {self.scrambling_code}, give its "
                f"{digits} hex digits from TS 25.221 annex A as basic_midamble."
            )
        if self.basic_midamble is not None and not re.fullmatch(f"[0-9A-F]{{{digits}}}", self.basic_midamble):
            raise UsageError(
                f"basic_midamble has {len(self.basic_midamble)} characters; burst type {self.burst_type} needs "
                f"{digits} hex digits and nothing else."
            )
        return self

    @property
    def _burst_type(self) -> int:
        return self.burst_type

    @property
    def basic_code(self) -> str:
        """The user's basic midamble, or that of cell parameter 0."""
        return self.basic_midamble or tdd.table("midambles_3.84")["hex"][self.burst_type]

    def _code_tables(self) -> dict[str, str]:
        return {} if self.basic_midamble else {"Basic midamble 0": "midambles_3.84"}
