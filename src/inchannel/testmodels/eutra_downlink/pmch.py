"""A carrier with MBSFN subframes: mixed with unicast ones, or dedicated to MBMS."""

import re
from dataclasses import replace
from typing import Annotated, Self

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from inchannel.arrays import Ints
from inchannel.errors import UsageError
from inchannel.phy.baseband import OfdmBaseband
from inchannel.phy.eutra.cell import Cell
from inchannel.phy.eutra.frame import SUBFRAME_TS
from inchannel.phy.eutra.grid import Grid
from inchannel.phy.eutra.mbsfn import ACQUISITION_PERIOD, MbsfnArea, build_mbsfn_grid, numerologies
from inchannel.phy.eutra.windows import Method
from inchannel.phy.ofdm import OfdmBlock
from inchannel.phy.qam import BITS_PER_SYMBOL
from inchannel.tables import Source
from inchannel.testmodels.eutra_downlink.general import DataModulation, GeneralSignal

_USUAL_SUBFRAMES = (1, 2, 3, 6, 7, 8)


def _check_spacing(value: object) -> float:
    text = str(value).lower().removesuffix("khz").strip().removesuffix(".0")
    spacings = {f"{each:g}": each for each in numerologies()["values"]}
    if text not in spacings:
        raise UsageError(f"{value} is not an MBSFN spacing. Use one of {', '.join(spacings)} (kHz).")
    return spacings[text]


def _split(value: object) -> object:
    return re.split(r"[\s,;]+", str(value).strip("[]() ")) if isinstance(value, str | int) else value


class Pmch(GeneralSignal):
    """A PMCH over the whole band. Any unicast subframes are filled with QPSK."""

    modulation: DataModulation = Field("64QAM", description="Of the PMCH: QPSK, 16QAM, 64QAM or 256QAM.")
    control_symbols: int | None = Field(
        None, ge=1, le=2, description="The control region, also before a 15 kHz PMCH: 1 or 2. By default the least."
    )
    spacing_khz: Annotated[float, PlainValidator(_check_spacing)] = Field(
        15, description="The subcarrier spacing: 15, 7.5, 2.5, 1.25 or 0.37."
    )
    mbsfn_area_id: int = Field(1, ge=0, le=255, description="The MBSFN area identity, 0 to 255.")
    mbsfn_subframes: Annotated[tuple[int, ...], BeforeValidator(_split)] | None = Field(
        None,
        description="Those of a mixed frame, such as 1,2,6. By default 1,2,3,6,7,8 at 15 kHz, and below that the "
        "carrier is MBMS-dedicated.",
    )
    rs_pattern: int | None = Field(None, ge=1, le=2, description="At 0.37 kHz, pattern type 1 or 2. By default 2.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.check_control(2, f"at {self.bandwidth_mhz:g} MHz")
        if self.duplex == "tdd":
            raise UsageError("MBSFN is built for FDD only. Leave out --duplex.")
        if self.modulation == "1024QAM":
            raise UsageError("The PMCH has no 1024QAM (TS 36.211 table 6.3.2-1). Use 256QAM or less.")
        if self.rs_pattern and self.spacing_khz != 0.37:
            raise UsageError("rs_pattern belongs to spacing_khz=0.37. Give that too, or leave it out.")
        if self.mbsfn_subframes is not None:
            if self.spacing_khz == 0.37:
                raise UsageError("The 3 ms slots of 0.37 kHz need a dedicated carrier. Leave out mbsfn_subframes.")
            if not self.mbsfn_subframes or not set(self.mbsfn_subframes) <= {1, 2, 3, 4, 6, 7, 8, 9}:
                raise UsageError(
                    f"mbsfn_subframes is {list(self.mbsfn_subframes)}; it must list some of 1 to 4 and 6 to 9, "
                    "since 0 and 5 carry the synchronisation signals."
                )
        return self

    @property
    def cell(self) -> MbsfnArea:
        """The dimensions of the MBSFN symbols' grid."""
        wide = self.spacing_khz == 15
        return MbsfnArea(
            self.carrier_blocks,
            self.mbsfn_area_id,
            "extended",
            mbsfn_subframes=tuple(sorted(set(self.mbsfn_subframes or _USUAL_SUBFRAMES * wide))),
            non_mbsfn_symbols=self.control_length * wide,
            spacing_khz=self.spacing_khz,
            rs_pattern=self.rs_pattern or 2,
        )

    @property
    def period_subframes(self) -> int:
        """As long as a test on a mixed carrier, and 40 ms or a multiple on a dedicated one."""
        return self.cell.period_subframes

    def method(self, asked: Method) -> Method:
        """Return TS 36.104, the only one that defines EVM for MBSFN."""
        return "36.104"

    def grid(self, subframes: Ints | None = None) -> Grid:
        """Build the MBSFN symbols of some consecutive subframes. At 0.37 kHz they must be whole slots."""
        area, subframes = self.cell, self.subframes_or_period(subframes)
        if area.row_subframes > 1:
            subframes = subframes[subframes % ACQUISITION_PERIOD % area.row_subframes == 1]
        return build_mbsfn_grid(area, subframes, BITS_PER_SYMBOL[self.modulation], self.payload)

    def baseband(self) -> OfdmBaseband:
        """Build one period. MBSFN and unicast symbols have the same mean power."""
        area, period = self.cell, self.period_subframes
        cell = Cell(area.n_rb, self.cell_id, self.cyclic_prefix)
        cell = replace(cell, mbsfn_subframes=area.mbsfn_subframes, non_mbsfn_symbols=area.non_mbsfn_symbols)
        subframes = np.arange(0, period, ACQUISITION_PERIOD if area.dedicated else 1)
        unicast = self.unicast_grid(cell, subframes, 2, slice(None), dedicated=area.dedicated)
        blocks = (_in_place(self.grid(), np.sqrt(12 / area.per_rb)), _in_place(unicast, 1.0))
        return OfdmBaseband(blocks, period / 1000, 12 * area.n_rb)

    def summary(self) -> str:
        """Say what the signal is."""
        return "MBSFN at 15, 7.5, 2.5, 1.25 or 0.37 kHz, in mixed frames or on a dedicated carrier"

    def sources(self) -> tuple[Source, ...]:
        """Name the table behind the signal."""
        return (Source.of("MBSFN numerology", numerologies()),)

    def facts(self) -> dict[str, str]:
        """Return the signal's table."""
        area = self.cell
        return {
            "Resource blocks": f"{area.n_rb} of {area.per_rb} subcarriers",
            "Subframes": "MBSFN, but for one in 40" if area.dedicated else area.kinds,
            "Period": f"{self.period_subframes} ms",
            "Unicast symbols before the PMCH": str(area.non_mbsfn_symbols),
            "PMCH": f"{self.modulation}, area {self.mbsfn_area_id}",
        }


def _in_place(grid: Grid, gain: float) -> OfdmBlock:
    """Return the symbols that are sent, each at the time of its own subframe."""
    block = grid.block()
    within_ts = block.body_start_ts[: grid.cell.symbols]
    starts_ts, sent = (grid.subframes[:, None] * SUBFRAME_TS + within_ts).ravel(), block.grid.any(axis=1)
    return replace(
        block, grid=block.grid[sent] * np.float32(gain), body_start_ts=starts_ts[sent], prefix_ts=block.prefix_ts[sent]
    )
