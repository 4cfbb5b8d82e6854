"""A downlink carrier with one PDSCH of the user's choosing."""

from typing import Self

from pydantic import Field, model_validator

from inchannel.arrays import Ints
from inchannel.errors import UsageError
from inchannel.phy.eutra.cell import Cell
from inchannel.phy.eutra.frame import frame_table
from inchannel.phy.eutra.grid import Grid, Tti
from inchannel.phy.qam import BITS_PER_SYMBOL
from inchannel.tables import Source
from inchannel.testmodels.eutra_downlink.general import GeneralSignal


class Pdsch(GeneralSignal):
    """A one-port cell that sends the same allocation in every downlink subframe."""

    ul_dl_config: int | None = Field(None, ge=0, le=6, description="The TDD configuration, 0 to 6. By default 3.")
    special_subframe_config: int | None = Field(
        None, ge=0, le=9, description="In TDD: 0 to 9, or to 7 with an extended prefix. By default the longest DwPTS."
    )
    rb_offset: int = Field(0, ge=0, description="The first resource block of the PDSCH.")
    n_rb: int | None = Field(None, ge=1, description="Its resource blocks. By default all from rb_offset up.")
    power_db: float = Field(0.0, ge=-12, le=6, description="Its power per element relative to the CRS, -12 to 6.")
    tti: Tti = Field("subframe", description="The basic unit of EVM: subframe, slot or subslot.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.check_control(4, f"at {self.bandwidth_mhz:g} MHz")
        if self.duplex == "fdd" and "duplex" in self.model_fields_set and self._has_tdd_fields:
            raise UsageError("ul_dl_config and special_subframe_config belong to TDD. Use --duplex tdd.")
        if (self.special_subframe_config or 0) >= len(self._dwpts):
            raise UsageError(
                f"special_subframe_config is {self.special_subframe_config}; an extended prefix has only 0 to 7."
            )
        if self.rb_offset + (self.n_rb or 1) > self.carrier_blocks:
            raise UsageError(
                f"The allocation reaches resource block {self.rb_offset + (self.n_rb or 1) - 1}, but "
                f"{self.bandwidth_mhz:g} MHz has only 0 to {self.carrier_blocks - 1}. Lower rb_offset or n_rb, or "
                "give the bandwidth."
            )
        if self.tti != "subframe" and self.cyclic_prefix == "extended":
            raise UsageError(f"A {self.tti} TTI is built with the normal cyclic prefix only. Leave one of them out.")
        if self.tti == "subslot":
            if self.duplex == "tdd":
                raise UsageError("Subslots exist in FDD only (TS 36.211 clause 4.1). In TDD, use tti=slot.")
            self.check_control(3, "with subslots")
        return self

    @model_validator(mode="before")
    @classmethod
    def _imply_tdd(cls, fields: dict[str, object]) -> dict[str, object]:
        implied = any(fields.get(key) is not None for key in ("ul_dl_config", "special_subframe_config"))
        return {"duplex": "tdd"} | fields if implied else fields

    @property
    def _has_tdd_fields(self) -> bool:
        return self.ul_dl_config is not None or self.special_subframe_config is not None

    @property
    def _dwpts(self) -> list[int]:
        return frame_table("special_subframe")["dwpts"][self.cyclic_prefix]

    @property
    def _blocks(self) -> range:
        return range(self.rb_offset, self.rb_offset + self.n_rb if self.n_rb else self.carrier_blocks)

    @property
    def basic_unit(self) -> Tti:
        """How long one EVM value lasts."""
        return self.tti

    @property
    def cell(self) -> Cell:
        """The dimensions of the grid."""
        if self.duplex == "fdd":
            return Cell(self.carrier_blocks, self.cell_id, self.cyclic_prefix)
        special = self.special_subframe_config
        return Cell(
            self.carrier_blocks,
            self.cell_id,
            self.cyclic_prefix,
            3 if self.ul_dl_config is None else self.ul_dl_config,
            self._dwpts.index(max(self._dwpts)) if special is None else special,
        )

    @property
    def period_subframes(self) -> int:
        """As long as a test: one frame in FDD, two to five in TDD."""
        return self.cell.test_subframes

    def grid(self, subframes: Ints | None = None) -> Grid:
        """Build the ideal grid of some subframes, by default of one period."""
        blocks = slice(self._blocks.start, self._blocks.stop)
        bits = BITS_PER_SYMBOL[self.modulation]
        return self.unicast_grid(self.cell, self.subframes_or_period(subframes), bits, blocks, self.power_db)

    def summary(self) -> str:
        """Say what the signal is."""
        return "Any allocation, modulation, cyclic prefix and TDD configuration; or a live one-port cell"

    def sources(self) -> tuple[Source, ...]:
        """Name the tables behind the signal."""
        tables = {"Resource blocks": "bandwidths"}
        if self.duplex == "tdd":
            tables |= {"TDD subframes": "uplink_downlink", "DwPTS": "special_subframe", "PHICH groups": "phich_factor"}
        if self.tti == "subslot":
            tables["Subslots"] = "subslots"
        return tuple(Source.of(subject, frame_table(name)) for subject, name in tables.items())

    def facts(self) -> dict[str, str]:
        """Return the signal's table."""
        return {
            "Resource blocks": str(self.carrier_blocks),
            "Subframes": self.cell.kinds,
            "Period": f"{self.period_subframes} ms",
            "Control symbols": str(self.control_length),
            "PDSCH": f"Blocks {self._blocks[0]} to {self._blocks[-1]}, {self.modulation} at {self.power_db:g} dB",
        }
