"""The random-access preamble as a test signal."""

from typing import Self

from pydantic import Field, model_validator

from inchannel.arrays import Ints
from inchannel.phy.baseband import OfdmBaseband
from inchannel.phy.nbiot import nprach
from inchannel.phy.nbiot.carrier import table
from inchannel.phy.nbiot.npusch import FRAME_TS
from inchannel.phy.ofdm import TS_PER_SECOND
from inchannel.tables import Source
from inchannel.testmodels.nbiot_uplink.carrier import NbiotUplinkSignal
from inchannel.testmodels.nbiot_uplink.npusch import Repetitions


class Nprach(NbiotUplinkSignal):
    """One random-access attempt, and silence to the end of its last frame."""

    preamble_format: int = Field(0, ge=0, le=1, description="0 (prefix of 66.7 µs) or 1 (266.7 µs).")
    repetitions: Repetitions = Field(64, description="Preambles in the attempt: 1, 2, 4, ... 128. EVM takes 64.")
    preamble_index: int = Field(0, ge=0, le=47, description="The starting subcarrier n_init within the resource.")
    subcarrier_offset: int = Field(0, ge=0, le=36, description="The resource's lowest subcarrier.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.subcarrier_offset + (self.preamble_index // nprach.HOPPING_TONES + 1) * nprach.HOPPING_TONES > 48:
            raise ValueError(
                f"preamble_index {self.preamble_index} at subcarrier_offset {self.subcarrier_offset} hops beyond the "
                "48 subcarriers. Lower one of them."
            )
        return self

    @property
    def allocated_hz(self) -> float:
        """One tone."""
        return nprach.NPRACH_SPACING_HZ

    @property
    def tones(self) -> Ints:
        """The tone of each `[preamble, symbol group]`."""
        return nprach.hopping_tones(self.cell_id, self.preamble_index, self.subcarrier_offset, self.repetitions)

    @property
    def starts_ts(self) -> Ints:
        """Where each preamble starts."""
        return nprach.preamble_starts_ts(self.preamble_format, self.repetitions)

    @property
    def period_ts(self) -> int:
        """The whole frames that hold the attempt."""
        end = int(self.starts_ts[-1]) + nprach.GROUPS * nprach.group_ts(self.preamble_format)
        return (end // FRAME_TS + 1) * FRAME_TS

    @property
    def periods_per_test(self) -> int:
        """The periods that hold the preambles of the EVM."""
        return -(-table("evm_averaging")["preambles"] // self.repetitions)

    def baseband(self) -> OfdmBaseband:
        """Build one period."""
        block = nprach.nprach_block(self.preamble_format, self.tones, self.starts_ts)
        return OfdmBaseband((block,), self.period_ts / TS_PER_SECOND, 1.0)

    def summary(self) -> str:
        """Say what the signal is."""
        return f"NB-IoT random-access preamble, format {self.preamble_format}"

    def sources(self) -> tuple[Source, ...]:
        """Name the table of the formats."""
        return (Source.of("NPRACH formats", table("nprach")),)

    def facts(self) -> dict[str, str]:
        """Return the preamble's dimensions."""
        return {
            "Cyclic prefix": f"{nprach.prefix_ts(self.preamble_format) / 30.72:.1f} µs",
            "Preamble": f"{nprach.GROUPS * nprach.group_ts(self.preamble_format) / 30720:g} ms",
            "Subcarriers of the first preamble": ", ".join(map(str, self.tones[0])),
            "Period": f"{self.period_ts / 30720:g} ms",
        }
