"""The UTRA FDD signals: test models, a user's channel table, and the uplink reference channel."""

from abc import abstractmethod
from collections import Counter
from functools import cache
from typing import Annotated, ClassVar

import numpy as np
from pydantic import BeforeValidator, Field

from inchannel.dsp.levels import from_db, to_db
from inchannel.phy.baseband import ChipBaseband
from inchannel.phy.utra import fdd
from inchannel.phy.utra.slots import CodeSet, Composition, Framing
from inchannel.phy.utra.spreading import EIGHTH_TURN, ROLL_OFF, drawn_pn9_seeds, pn9
from inchannel.tables import Source
from inchannel.testmodels.utra_fdd.channels import CodeChannel, load_channels
from inchannel.testmodels.utra_fdd.content import compose, table
from inchannel.testmodels.utra_signal import UtraSignal

CHANNEL_TABLE = "UTRA-DL"
REFERENCE_CHANNEL = "RMC-12.2"


class FddSignal(UtraSignal):
    """A frame of UTRA FDD."""

    family: ClassVar[str] = "utra_fdd"

    @property
    def framing(self) -> Framing:
        """All 15 slots are under test."""
        return fdd.FRAMING

    def full_power(self) -> float:
        """Return the power of the chips that stands for the rated level."""
        return 1.0

    def baseband(self) -> ChipBaseband:
        """Build one frame."""
        return ChipBaseband(self.composition().slots().reshape(-1), fdd.CHIP_RATE_HZ, ROLL_OFF, self.full_power())


class Downlink(FddSignal):
    """A table of downlink channels on one primary scrambling code."""

    scrambling_code: int = Field(
        default=0, ge=0, lt=fdd.PRIMARY_CODES, description="The primary scrambling code, 0 to 511."
    )

    @abstractmethod
    def rows(self) -> tuple[CodeChannel, ...]:
        """Return the channel table."""

    def composition(self) -> Composition:
        """Build the frame's parts."""
        return compose(self.rows(), self.scrambling_code)

    def sources(self) -> tuple[Source, ...]:
        """Name the tables that these channels use."""
        types = {row.type for row in self.rows()}
        sources = [Source.of("Channel content", table("content"))]
        if "P-CCPCH+SCH" in types:
            sources.append(Source.of("Synchronisation codes", fdd.table("sync_codes")))
            sources.append(Source.of("Secondary code allocation", fdd.table("ssc_allocation")))
        if "DPCH" in types:
            sources.append(Source.of("DPCH slot formats", fdd.table("dpch_slot_formats")))
            sources.append(Source.of("DPCH pilots", fdd.table("downlink_pilots")))
        if any(row.modulation != "QPSK" for row in self.rows()):
            sources.append(Source.of("QAM bit labels", fdd.table("qam")))
        return tuple(sources)

    def facts(self) -> dict[str, str]:
        """List the channels."""
        return {
            row.label: f"{row.level_db:g} dB, {row.modulation}, offset {row.timing_offset} × 256 chips"
            for row in self.rows()
        }


@cache
def model_rows(name: str) -> tuple[CodeChannel, ...]:
    """Return a test model's channel table."""
    model = table("models")[name]
    own = {
        "DPCH": {"spreading_factor": model.get("dpch_spreading_factor")},
        "HS-PDSCH": {"modulation": model.get("hs_pdsch_modulation")},
    }
    return tuple(
        CodeChannel(type=kind, code=code, timing_offset=offset, level_db=level_db, **own.get(kind, {}))
        for kind, rows in model["channels"].items()
        for code, offset, level_db in rows
    )


class Model(Downlink):
    """A test model of TS 25.141 clause 6.1.1."""

    def rows(self) -> tuple[CodeChannel, ...]:
        """Return the model's table."""
        return model_rows(self.name)

    def summary(self) -> str:
        """Count the traffic channels, and name the tests that use the model."""
        model = table("models")[self.name]
        counts = Counter({kind: len(rows) for kind, rows in model["channels"].items()})
        traffic = " and ".join(f"{counts[kind]} {kind}" for kind in ("DPCH", "HS-PDSCH") if counts[kind])
        return f"{traffic or ' and '.join(counts)}, for {model['use']}"

    def sources(self) -> tuple[Source, ...]:
        """Name the model's table first."""
        return Source.of(self.name, table("models")[self.name]), *super().sources()


class LowPowerModel(Model):
    """Test model 4, which is sent below the rated power."""

    backoff_db: float = Field(default=18, ge=0, le=60, description="How far below the rated power the signal lies.")

    def rows(self) -> tuple[CodeChannel, ...]:
        """Return the model's table, backed off."""
        return tuple(row.replace(level_db=row.level_db - self.backoff_db) for row in model_rows(self.name))


class ChannelTable(Downlink):
    """A downlink whose channels the user chooses."""

    channels: Annotated[tuple[CodeChannel, ...], BeforeValidator(load_channels)] = Field(
        default_factory=lambda: model_rows("TM4-CPICH"),
        description="The channel table: a YAML file, or its rows. By default P-CPICH and P-CCPCH+SCH alone.",
    )
    payload_seed: int | None = Field(
        default=None,
        ge=0,
        description="Chooses the PN9 seeds; by default they follow from the codes, as in the test models.",
    )

    def rows(self) -> tuple[CodeChannel, ...]:
        """Return the user's table."""
        return self.channels

    def composition(self) -> Composition:
        """Build the frame's parts."""
        return compose(self.channels, self.scrambling_code, self.payload_seed)

    def full_power(self) -> float:
        """Scale a table that adds up to more than the rated power down to it."""
        return max(1.0, sum(from_db(row.level_db) for row in self.channels))

    def summary(self) -> str:
        """Say what the signal is."""
        return "Downlink from your own channel table"


class ReferenceChannel(FddSignal):
    """The physical layer of the 12.2 kbps uplink reference measurement channel (TS 25.101 annex A.2.1)."""

    scrambling_code: int = Field(default=0, ge=0, lt=2**24, description="The long scrambling code, 0 to 16777215.")
    beta_c: int = Field(
        default=8,
        ge=1,
        le=15,
        description="The DPCCH's amplitude in 15ths of the DPDCH's: 8 in UE tests, 11 in BS tests.",
    )
    payload_seed: int = Field(default=0, ge=0, description="Chooses the seed of the DPDCH's PN9 data.")

    def composition(self) -> Composition:
        """Put the DPDCH on the I branch and the DPCCH on the Q branch (TS 25.213 clause 4.2.1)."""
        dpdch = table("reference_channel")["dpdch"]
        data = pn9(drawn_pn9_seeds(self.payload_seed, 1), fdd.FRAME_CHIPS // dpdch["spreading_factor"])
        total = float(np.hypot(15, self.beta_c))
        sets = tuple(
            CodeSet(
                factor,
                "BPSK",
                np.array([code]),
                (label,),
                np.array([beta / total]),
                ((1 - 2.0 * bits) * branch).astype(np.complex64).reshape(fdd.SLOTS, -1, 1),
                # The uplink changes its power only between slots.
                np.array([False]),
                turn=branch / EIGHTH_TURN,
            )
            for label, factor, code, beta, branch, bits in (
                ("DPDCH", dpdch["spreading_factor"], dpdch["code"], 15, 1, data),
                ("DPCCH", 256, 0, self.beta_c, 1j, fdd.dpcch_bits()),
            )
        )
        scrambling = fdd.uplink_scrambling(self.scrambling_code).reshape(fdd.SLOTS, -1)
        nothing = np.zeros((fdd.SLOTS, 0, fdd.SCH_CHIPS), np.complex64)
        return Composition(fdd.FRAMING, scrambling, sets, nothing, (), np.zeros(0), branches=True)

    def summary(self) -> str:
        """Say what the signal is."""
        return "Uplink 12.2 kbps reference channel: DPCCH and DPDCH, without channel coding"

    def sources(self) -> tuple[Source, ...]:
        """Name the tables behind the channel."""
        return (
            Source.of("Reference channel", table("reference_channel")),
            Source.of("DPCCH pilots", fdd.table("uplink_pilots")),
            Source.of("Order of the DPCCH fields", table("dpcch_fields")),
        )

    def facts(self) -> dict[str, str]:
        """List the two channels."""
        return {
            "DPDCH C({spreading_factor},{code})".format(**table("reference_channel")["dpdch"]): "I branch, PN9",
            "DPCCH C(256,0)": f"Q branch, slot format 0, {to_db((self.beta_c / 15) ** 2):.2f} dB from the DPDCH",
        }
