"""The limits that apply to one kind of UTRA signal."""

from dataclasses import dataclass
from typing import Any, Literal

from inchannel.results import Limit, Measurement
from inchannel.settings import Settings
from inchannel.tables import Source, Standing, load_table
from inchannel.verifier.common.readings import judge_frequency


@dataclass(frozen=True)
class Limits:
    """One section of limits.yaml, under the user's settings."""

    section: str
    settings: Settings

    def _row(self, name: str) -> Any:
        return load_table("inchannel.verifier.utra", "limits.yaml")[self.section].get(name)

    def has(self, name: str) -> bool:
        """Tell whether this kind of signal has a requirement."""
        return self._row(name) is not None

    def get(self, name: str, kind: Literal["max", "min", "abs"] = "max") -> Limit:
        """Return a limit, with its test tolerance if the user asked for that."""
        row = self._row(name)
        if self.settings.limits == "minimum" or "tolerance" not in row:
            return Limit(row["limit"], kind, row["clause"], Standing(row["standing"]))
        relaxed = row["limit"] + (-row["tolerance"] if kind == "min" else row["tolerance"])
        return Limit(round(relaxed, 6), kind, row["clause"], Standing.UNCONFIRMED)

    def judge_power_error(self, name: str, reading: Measurement, carrier_hz: float | None) -> Measurement:
        """Hold the error of a declared power against its limit, whose test tolerance depends on the carrier."""
        if not self.has(name):
            return reading.not_judged(f"No limit is at hand for this signal on: {reading.label}.")
        highest_ghz = self._row(name)["up_to_ghz"]
        if self.settings.limits == "test" and not (carrier_hz and carrier_hz <= highest_ghz * 1e9):
            return reading.not_judged(
                f"The test tolerance on power needs a carrier frequency (--carrier) up to {highest_ghz} GHz."
            )
        return reading.judged(self.get(name, "abs"))

    def judge_frequency(self, reading: Measurement, carrier_hz: float | None) -> Measurement:
        """Hold a frequency error against the limit of the base station's class."""
        row = self._row("frequency")
        ppm = row["ppm"].get(self.settings.bs_class, row["ppm"].get("any"))
        if ppm is None:
            return reading.not_judged(f"No frequency limit is at hand for the {self.settings.bs_class} class in TDD.")
        extra_hz = row["tolerance_hz"] if self.settings.limits == "test" else 0
        return judge_frequency(reading, carrier_hz, ppm, extra_hz, Source.of("Frequency error", row))
