"""The E-UTRA test models (TS 36.141 clause 6.1)."""

from functools import cache
from typing import Any

import numpy as np

from inchannel.arrays import Ints, Mask, frozen
from inchannel.phy.eutra.cell import Cell
from inchannel.phy.eutra.control import control_symbols, phich_units
from inchannel.phy.eutra.frame import bandwidths_mhz, resource_blocks, subframe_kinds
from inchannel.phy.eutra.grid import Grid, Overhead, User, build_grid
from inchannel.phy.qam import BITS_PER_SYMBOL, Modulation
from inchannel.tables import Source, load_table
from inchannel.testmodels.eutra_downlink.carrier import DownlinkSignal
from inchannel.testmodels.signal import EvmFloor


def model_tables() -> Any:
    """Return models.yaml."""
    return load_table(__package__, "models.yaml")


def _prb_table(name: str, duplex: str) -> Any:
    return load_table(__package__, "prb_tables.yaml")[name][duplex]


@cache
def _listed_blocks(table: str, duplex: str, bandwidth_mhz: float) -> Mask:
    """Return the first user's blocks as `[subframe, resource block]`."""
    tdd = model_tables()["structure"]["tdd"]
    kinds = subframe_kinds(tdd["ul_dl_config"]) * tdd["frames"] if duplex == "tdd" else "D" * 10
    blocks = np.zeros((len(kinds), resource_blocks(bandwidth_mhz)), bool)
    carrying = [subframe for subframe, kind in enumerate(kinds) if kind != "U"]
    for subframe, row in zip(carrying, _prb_table(table, duplex)["blocks"][bandwidth_mhz], strict=True):
        blocks[subframe, slice(None) if row == "all" else list(map(int, row.split()))] = True
    return frozen(blocks)


class EutraTestModel(DownlinkSignal):
    """One of E-TM1.1 to E-TM3.3, with every bit zero before scrambling."""

    @property
    def _table(self) -> Any:
        return model_tables()["models"][self.name]

    @property
    def _column(self) -> int:
        return bandwidths_mhz().index(self.bandwidth_mhz)

    @property
    def tested_modulation(self) -> Modulation:
        """The modulation whose EVM the model is there to test."""
        return self._table["users"][0]["modulation"]

    @property
    def cell(self) -> Cell:
        """The dimensions of the grid."""
        n_rb, tdd = resource_blocks(self.bandwidth_mhz), model_tables()["structure"]["tdd"]
        if self.duplex == "fdd":
            return Cell(n_rb, self.cell_id)
        return Cell(n_rb, self.cell_id, "normal", tdd["ul_dl_config"], tdd["special_subframe_config"])

    @property
    def period_subframes(self) -> int:
        """One frame in FDD, two in TDD."""
        return 10 * (model_tables()["structure"]["tdd"]["frames"] if self.duplex == "tdd" else 1)

    def overhead(self) -> Overhead:
        """Return the channels around the PDSCH."""
        structure = model_tables()["structure"]
        listed = ("pdcch_quadruplets", "sync_db", "pbch_db", "pcfich_db", "pdcch_db")
        return Overhead(
            cfi=structure["cfi"],
            phich_units=phich_units(self.cell, structure["phich_n_g"][0] / structure["phich_n_g"][1]),
            phich_sequences=tuple(structure["phich_sequences"]),
            phich_db=structure["phich_db"],
            **{key: self._table[key][self._column] for key in listed},
        )

    def users(self) -> tuple[User, ...]:
        """Return the PDSCH's users, the tested one first."""
        period = self.period_subframes
        listed = np.ones((period, self.cell.n_rb), bool)
        if "prb_table" in self._table:
            listed = _listed_blocks(self._table["prb_table"], self.duplex, self.bandwidth_mhz)
        level = model_tables()["structure"]["level_subframes"][self.duplex] if self.bandwidth_mhz == 1.4 else []
        boosted = ~np.isin(np.arange(period) % 10, level)
        return tuple(
            User(user["rnti"], BITS_PER_SYMBOL[user["modulation"]], blocks, boosted * user["level_db"][self._column])
            for user, blocks in zip(self._table["users"], (listed, ~listed), strict=False)
        )

    def grid(self, subframes: Ints | None = None) -> Grid:
        """Build the ideal grid of some subframes, by default of one period."""
        return build_grid(self.cell, self.overhead(), self.users(), self.subframes_or_period(subframes))

    def evm_floor(self) -> EvmFloor:
        """Return 0.4 %, or 0.25 % from 10 MHz up."""
        return self.floor_of(0.0025 if self.bandwidth_mhz >= 10 else 0.004, BITS_PER_SYMBOL[self.tested_modulation])

    def summary(self) -> str:
        """Say what the model holds and what it is for."""
        return self._table["summary"]

    def sources(self) -> tuple[Source, ...]:
        """Name the tables behind the model."""
        tables = model_tables()
        sources = [
            Source.of("Test model structure", tables["structure"]),
            Source.of(f"{self.name} levels", self._table),
        ]
        if "prb_table" in self._table:
            blocks = _prb_table(self._table["prb_table"], self.duplex)
            sources.append(Source.of(f"{self.name} resource blocks", blocks))
            if "all" in blocks["blocks"][self.bandwidth_mhz]:
                sources.append(Source.of("RNTI in subframes without a block list", tables["unlisted_subframes"]))
        return tuple(sources)

    def facts(self) -> dict[str, str]:
        """Return the model's table at this bandwidth."""
        overhead = self.overhead()
        rows = {
            "Resource blocks": str(self.cell.n_rb),
            "Subframes": self.cell.kinds * (self.period_subframes // 10),
            "Synchronisation signals": f"{overhead.sync_db:g} dB",
            "PBCH": f"{overhead.pbch_db:g} dB",
            "Control symbols": str(control_symbols(self.cell, int(overhead.cfi))),
            "PCFICH": f"{overhead.pcfich_db:g} dB",
            "PHICH groups": f"{overhead.phich_units} of two, each at {overhead.phich_db:g} dB",
            "PDCCH": f"{overhead.pdcch_quadruplets} groups at {overhead.pdcch_db:g} dB",
        }
        for user, entry in zip(self.users(), self._table["users"], strict=True):
            blocks = f"{user.blocks[9].sum()} × {entry['modulation']} at {user.level_db[9]:g} dB"
            rows[f"PDSCH, RNTI {user.rnti}"] = blocks
        return rows
