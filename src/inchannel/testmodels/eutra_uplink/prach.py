"""Random-access preambles, by default the test preambles of TS 36.104 clause A.6."""

from itertools import pairwise
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from inchannel.errors import UsageError
from inchannel.phy.baseband import OfdmBaseband
from inchannel.phy.eutra.frame import SUBFRAME_TS
from inchannel.phy.eutra_uplink.prach import (
    FORMAT_4_LEAD_TS,
    PRACH_RB,
    PreambleFormat,
    prach_table,
    preamble_format,
    preamble_spectrum,
    preamble_tones,
    root_and_shift,
)
from inchannel.phy.ofdm import TS_PER_SECOND, OfdmBlock
from inchannel.tables import Source
from inchannel.testmodels.eutra_uplink.carrier import (
    DERIVED,
    LOWER_CASE,
    NUMBER_LIST,
    UplinkSignal,
    channel_tables,
    listed,
)


class Prach(UplinkSignal):
    """The same preamble in chosen subframes of every frame, without timing advance."""

    duplex: Annotated[Literal["fdd", "tdd"], LOWER_CASE] = Field(
        DERIVED, description="fdd or tdd; by default fdd, but format 4 exists only in tdd."
    )
    ul_dl_config: int = Field(
        DERIVED, ge=0, le=6, description="TDD uplink-downlink configuration; by default 1, or 0 for format 3."
    )
    subframes: Annotated[tuple[int, ...], NUMBER_LIST] = Field(
        DERIVED, description="The subframes in which a preamble starts; by default 1,6 in FDD."
    )
    rb_offset: int = Field(0, ge=0, description="The lowest of the six resource blocks.")
    restricted_set: bool = Field(False, description="Whether to use the restricted set of type A (high speed).")
    logical_root: int = Field(DERIVED, ge=0, description="The cell's first logical root; by default the test's.")
    n_cs: int = Field(DERIVED, description="N_CS, the step between cyclic shifts; by default the test's.")
    preamble_index: int = Field(DERIVED, ge=0, le=63, description="Which of the cell's 64; by default the test's.")

    @property
    def format(self) -> int:
        """0 to 4."""
        return int(self.name.partition("-")[2])

    @property
    def dimensions(self) -> PreambleFormat:
        """The format's lengths and spacing."""
        return preamble_format(self.format)

    def settle(self) -> None:
        """Fill in the derived fields, and check that all fit together."""
        self.derive(duplex="tdd" if self.format == 4 else "fdd")
        if self.format == 4 and (self.duplex != "tdd" or self.restricted_set):
            raise UsageError("Format 4 exists only in TDD and with the unrestricted set. Use one of formats 0 to 3.")
        if self.format == 3 and self.duplex == "tdd":
            self.derive(ul_dl_config=0)
        super().settle()
        self._settle_times()
        kind = "restricted" if self.restricted_set else "unrestricted"
        n_cs, root, index = channel_tables()["test_preambles"][kind][self.format]
        self.derive(n_cs=n_cs, logical_root=root, preamble_index=index)
        steps = prach_table("shift_steps")["format_4" if self.format == 4 else kind]
        if self.n_cs not in steps:
            raise UsageError(f"n_cs is {self.n_cs}; this format and set have {listed(steps)}.")
        if self.logical_root > self.dimensions.length - 2:
            raise UsageError(f"logical_root is {self.logical_root}; it should be 0 to {self.dimensions.length - 2}.")
        if self.rb_offset > self.channel_rb - PRACH_RB:
            raise UsageError(
                f"rb_offset is {self.rb_offset}; a preamble takes {PRACH_RB} of the {self.channel_rb} resource blocks "
                f"of {self.bandwidth_mhz:g} MHz. Use 0 to {self.channel_rb - PRACH_RB}."
            )

    def _settle_times(self) -> None:
        span = self.dimensions.subframes
        needed = "S" if self.format == 4 else "U" * span
        possible = tuple(start for start in range(10) if (2 * self.subframe_kinds).startswith(needed, start))
        if not possible:
            raise UsageError(
                f"This format needs {span} uplink subframes in a row, which TDD configuration {self.ul_dl_config} "
                "does not have. Use ul_dl_config 0."
            )
        first = 1 if self.duplex == "fdd" else possible[0]
        # Format 4 changes sides between half frames (clause 5.7.1), so one place in frequency suits only one of them.
        starts = (first,) if self.format == 4 else (first, first + 5)
        self.derive(subframes=tuple(start for start in starts if start in possible))
        self.settle_subframes(self.subframes, possible)
        if min(later - earlier for earlier, later in pairwise((*self.subframes, self.subframes[0] + 10))) < span:
            raise UsageError(f"Preambles in subframes {listed(self.subframes)} would overlap. Keep them {span} apart.")

    @property
    def root_and_shift(self) -> tuple[int, int]:
        """The physical root u and the cyclic shift C_v."""
        return root_and_shift(
            self.dimensions.length, self.logical_root, self.n_cs, self.restricted_set, self.preamble_index
        )

    @property
    def allocated_hz(self) -> float:
        """The width of the preamble's tones."""
        return self.dimensions.length * self.dimensions.spacing_hz

    @property
    def periods_per_test(self) -> int:
        """The frames that hold the preambles over which EVM is averaged (TS 36.101 clause F.6)."""
        return -(-(10 if self.format == 4 else 2) // len(self.subframes))

    def block(self) -> OfdmBlock:
        """Return the preambles of a frame, one to a row."""
        form, count = self.dimensions, len(self.subframes)
        starts = np.array(self.subframes) * SUBFRAME_TS + (SUBFRAME_TS - FORMAT_4_LEAD_TS if self.format == 4 else 0)
        return OfdmBlock(
            np.tile(preamble_spectrum(*self.root_and_shift, form.length), (count, 1)),
            preamble_tones(self.format, self.channel_rb, self.rb_offset),
            form.spacing_hz,
            starts + form.prefix_ts,
            np.full(count, form.prefix_ts),
            body_periods=form.body_periods,
        )

    def baseband(self) -> OfdmBaseband:
        """Build one frame."""
        return OfdmBaseband((self.block(),), 0.01, self.dimensions.length)

    def summary(self) -> str:
        """Say how long the preamble is."""
        length_ms = (self.dimensions.prefix_ts + self.dimensions.sequence_ts) / TS_PER_SECOND * 1e3
        return f"Random-access preamble of {length_ms:.2f} ms{' in the UpPTS' * (self.format == 4)}"

    def sources(self) -> tuple[Source, ...]:
        """Name the tables behind the signal."""
        tables = {"formats": "Preamble formats", "shift_steps": "Cyclic shift steps", "root_order": "Root order"}
        return (
            Source.of("Test preambles", channel_tables()["test_preambles"]),
            *(Source.of(subject, prach_table(name)) for name, subject in tables.items()),
        )

    def facts(self) -> dict[str, str]:
        """Return the preamble's dimensions, root and shift."""
        form, (root, shift) = self.dimensions, self.root_and_shift
        return {
            "Cyclic prefix": f"{form.prefix_ts} Ts",
            "Sequence": f"{form.sequence_ts} Ts",
            "Tones": f"{form.length}, {form.spacing_hz} Hz apart",
            "Physical root": str(root),
            "Cyclic shift": str(shift),
        }
