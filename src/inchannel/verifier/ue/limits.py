"""Choosing the limits that apply to a UE, and holding readings against them."""

import math
from dataclasses import dataclass
from typing import Any, Literal

from inchannel.results import Limit, Measurement
from inchannel.tables import Source, load_table
from inchannel.verifier.common.readings import judge_frequency

NO_LEVEL = (
    "Without a level reference the UE's power is unknown, so carrier leakage and in-band emissions are held to the "
    "limits for its highest power."
)


def _limits() -> Any:
    return load_table(__package__, "limits.yaml")


@dataclass(frozen=True)
class UeLimits:
    """The limits for one kind of transmission, carrier and output power."""

    kind: Literal["eutra", "aggregated", "nb_iot"]
    limits: Literal["minimum", "test"]
    carrier_hz: float | None
    output_dbm: float | None
    """The mean power while on. If it is unknown, the limits for the highest power apply."""

    @property
    def notes(self) -> tuple[str, ...]:
        """What had to be assumed."""
        return (NO_LEVEL,) if self.output_dbm is None else ()

    def table(self, subject: str) -> Any:
        """Return the minimum requirement on a subject."""
        return _limits()[subject][self.kind]

    def tolerance(self, subject: str) -> float:
        """Return what the `limits` setting adds to the minimum requirement."""
        return _limits()["test_tolerance"][subject]["value"] if self.limits == "test" else 0.0

    def source(self, subject: str, table: Any = None) -> Source:
        """Return the clause and standing of a limit, which are the test tolerance's if that is added."""
        table = _limits()["test_tolerance"][subject] if self.limits == "test" else table or self.table(subject)
        return Source.of(subject.replace("_", " "), table)

    def limit(self, subject: str, value: float, table: Any = None) -> Limit:
        """Return an upper limit, given the minimum requirement."""
        source = self.source(subject, table)
        return Limit(round(value + self.tolerance(subject), 6), "max", source.clause, source.standing)

    @property
    def strong_below_1ghz(self) -> bool:
        """Whether the tighter leakage and image limits apply."""
        return (self.carrier_hz or math.inf) < 1e9 and (self.output_dbm is None or self.output_dbm > 10)

    @property
    def leakage_dbc(self) -> float:
        """The minimum requirement on carrier leakage; the last row's under the lowest power that has one."""
        table = self.table("carrier_leakage")
        if self.strong_below_1ghz and "above_10dbm_below_1ghz" in table:
            return table["above_10dbm_below_1ghz"]
        power_dbm = math.inf if self.output_dbm is None else self.output_dbm
        return next((dbc for from_dbm, dbc in table["dbc"] if power_dbm >= from_dbm), table["dbc"][-1][1])

    def from_power(self, reading: Measurement, from_dbm: float | None = None) -> Measurement:
        """Withdraw a verdict under the lowest power at which a requirement holds; by default that of the leakage."""
        from_dbm = self.table("carrier_leakage")["dbc"][-1][0] if from_dbm is None else from_dbm
        if self.output_dbm is None or self.output_dbm >= from_dbm:
            return reading
        return reading.not_applicable(
            f"The UE sends {self.output_dbm:.1f} dBm, so the requirements that begin at {from_dbm:g} dBm do not apply."
        )

    def judge_evm(self, reading: Measurement, modulation: str) -> Measurement:
        """Judge an EVM in percent, of data or of reference signals."""
        table = self.table("evm")
        judged = reading.judged(self.limit("evm", table["percent"][modulation]))
        return self.from_power(judged, table["from_dbm"][modulation])

    def judge_leakage(self, reading: Measurement) -> Measurement:
        """Judge a carrier leakage in dBc."""
        return self.from_power(reading.judged(self.limit("carrier_leakage", self.leakage_dbc)))

    def judge_frequency(self, reading: Measurement) -> Measurement:
        """Judge a frequency error in Hz."""
        table = self.table("frequency_error")
        ppm = table.get("ppm_to_1ghz", table["ppm"]) if (self.carrier_hz or math.inf) <= 1e9 else table["ppm"]
        extra_hz, source = self.tolerance("frequency_error"), self.source("frequency_error")
        return judge_frequency(reading, self.carrier_hz, ppm, extra_hz, source)

    def flatness(self, conditions: Literal["normal", "extreme"]) -> tuple[float, dict[str, Limit]]:
        """Return how far range 2 reaches from the edges of the band, in Hz, and the four limits on the ripple."""
        table = _limits()["spectrum_flatness"][conditions]
        limits = {name: self.limit("spectrum_flatness", db, table) for name, db in table["db"].items()}
        return table["edge_mhz"] * 1e6, limits
