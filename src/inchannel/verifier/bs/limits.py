"""Holding readings against a base station's limits."""

from dataclasses import dataclass
from typing import Any, Literal

from pydantic import Field

from inchannel.definition import Definition
from inchannel.dsp.spectrum import Band
from inchannel.phy.eutra.frame import RB_HZ, bandwidths_mhz, resource_blocks
from inchannel.results import Limit, Measurement
from inchannel.settings import Settings
from inchannel.tables import Source, load_table
from inchannel.verifier.common.readings import judge_frequency
from inchannel.verifier.common.spectral import Neighbour

_UTRA_ROLL_OFF = 0.22


class BaseStationOptions(Definition):
    """What a user can say about the equipment."""

    equipment: Literal["base_station", "satellite_access_node"] = Field(
        "base_station", description="Whose limits apply: TS 36.104 or TS 36.108."
    )
    declared_power_dbm: float | None = Field(None, description="The rated output power of the carrier.")
    declared_rs_power_dbm: float | None = Field(None, description="The reference signal power that the cell declares.")


@dataclass(frozen=True)
class BaseStationLimits:
    """The limits that the user's settings select."""

    settings: Settings
    options: BaseStationOptions
    carrier_hz: float | None = None

    @property
    def satellite(self) -> bool:
        """Whether the equipment is a satellite access node."""
        return self.options.equipment == "satellite_access_node"

    def _lookup(self, name: str) -> tuple[Any, Any, Source]:
        """Return a requirement's table, what the test adds to it (maybe nothing), and the weaker one's source."""
        whole = load_table(__package__, "limits.yaml")[name]
        table = whole.get("satellite", whole) if self.satellite else whole
        test = whole.get("test", {}) if self.settings.limits == "test" else {}
        return table, test, Source.of(name, test if test and not self.satellite else table)

    def _none_for_satellite(self, reading: Measurement) -> Measurement:
        return Measurement(reading.label, reading.value, reading.unit).not_judged(
            f"No satellite access node limit is at hand for: {reading.label}."
        )

    def unless_satellite(self, reading: Measurement) -> Measurement:
        """Withdraw the verdict of a TS 36.104 limit that has no known counterpart in TS 36.108."""
        return self._none_for_satellite(reading) if self.satellite else reading

    def refusal(self, bandwidth_mhz: float, evm: Measurement) -> str | None:
        """Say why a satellite access node cannot be tested on an E-UTRA carrier, if it cannot."""
        table = load_table(__package__, "limits.yaml")["satellite_bandwidths"]
        if self.satellite and bandwidth_mhz not in table["values"]:
            return (
                f"The carrier is {bandwidth_mhz:g} MHz wide, and a satellite access node has only 1.4 MHz "
                f"({table['clause']}). Leave out the equipment option to apply a base station's limits."
            )
        if self.satellite and evm.limit is None:
            # The other readings alone must not make a pass.
            return f"No satellite access node limit is at hand for: {evm.label}. Send QPSK or 16QAM."
        return None

    def evm(self, reading: Measurement, modulation: str) -> Measurement:
        """Judge an EVM."""
        table, test, source = self._lookup("evm_percent")
        if modulation not in table["values"]:
            return self._none_for_satellite(reading)
        limit = table["values"][modulation] + test.get("add", 0)
        return reading.judged(Limit(limit, "max", source.clause, source.standing))

    def frequency(self, reading: Measurement) -> Measurement:
        """Judge a frequency error."""
        table, test, source = self._lookup("frequency_error_ppm")
        ppm = table["value"] if self.satellite else table["values"][self.settings.bs_class]
        return judge_frequency(reading, self.carrier_hz, ppm, test.get("add_hz", 0), source)

    def occupied_bandwidth(self, bandwidth_hz: float) -> Limit:
        """Return the limit on the occupied bandwidth."""
        source = self._lookup("occupied_bandwidth")[2]
        return Limit(bandwidth_hz, "max", source.clause, source.standing)

    def neighbour(self, label: str, band: Band, limit_db: float | None = None) -> Neighbour:
        """Return a pair of adjacent channels with their limit, by default that of E-UTRA."""
        table, test, source = self._lookup("aclr_db")
        limit = Limit((limit_db or table["value"]) + test.get("add", 0), "min", source.clause, source.standing)
        return Neighbour(label, band, limit, table["floor"][self.settings.bs_class])

    def eutra_neighbours(self, bandwidth_mhz: float) -> list[Neighbour]:
        """Return the first and second adjacent E-UTRA channels."""
        width_hz = resource_blocks(bandwidth_mhz) * RB_HZ
        return [
            self.neighbour(f"±{order * bandwidth_mhz:g} MHz", Band(order * bandwidth_mhz * 1e6, width_hz))
            for order in (1, 2)
        ]

    def utra_neighbours(self, bandwidth_mhz: float, duplex: str) -> list[Neighbour]:
        """Return the adjacent UTRA channels."""
        key = "tdd_narrow" if duplex == "tdd" and bandwidth_mhz < 5 else duplex
        return [
            self.neighbour(
                f"{mcps:g} Mcps at ±{bandwidth_mhz / 2 + offset:g} MHz",
                Band((bandwidth_mhz / 2 + offset) * 1e6, mcps * 1e6, _UTRA_ROLL_OFF),
            )
            for mcps, offsets in self._lookup("aclr_db")[0]["utra"][key].items()
            for offset in offsets
        ]

    def dynamic_range(self, reading: Measurement, bandwidth_mhz: float) -> Measurement:
        """Judge a total power dynamic range."""
        table, test, source = self._lookup("dynamic_range_db")
        limit = table["values"][bandwidths_mhz().index(bandwidth_mhz)] + test.get("add", 0)
        return self.unless_satellite(reading.judged(Limit(round(limit, 6), "min", source.clause, source.standing)))

    def declared_powers(self, power_dbm: float | None, rs_power_dbm: float | None) -> dict[str, Measurement]:
        """Judge the measured powers against whichever the user declared. Without a level reference, pass None."""
        cases = (
            ("power_error_db", "Output power error", "output_power_db", power_dbm, self.options.declared_power_dbm),
            ("rs_power_error_db", "RS power error", "rs_power_db", rs_power_dbm, self.options.declared_rs_power_dbm),
        )
        return {
            name: self._power_error(label, requirement, measured, declared)
            for name, label, requirement, measured, declared in cases
            if declared is not None
        }

    def _power_error(
        self, label: str, requirement: str, measured_dbm: float | None, declared_dbm: float
    ) -> Measurement:
        if measured_dbm is None:
            reason = "No level reference given (--ref-level), so the declared power is not judged."
            return Measurement(label, None, "dB").not_judged(reason)
        reading = Measurement(label, measured_dbm - declared_dbm, "dB")
        table, test, source = self._lookup(requirement)
        fitting = [
            add for ghz, add in test.get("add_by_ghz", {}).items() if self.carrier_hz and self.carrier_hz <= ghz * 1e9
        ]
        if test and not fitting:
            return reading.not_judged(
                "The test tolerance on power needs a carrier frequency (--carrier) up to 4.2 GHz."
            )
        limit = Limit(round(table["value"] + min(fitting, default=0), 6), "abs", source.clause, source.standing)
        return self.unless_satellite(reading.judged(limit))
