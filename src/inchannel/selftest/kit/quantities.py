"""The readings that a kit asks for, and how far 3GPP lets a test system be out in each."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Literal

from inchannel.results import Limit
from inchannel.tables import Standing, load_table
from inchannel.truth import Expected


@dataclass(frozen=True)
class Quantity:
    """A kind of reading; quantities.yaml explains the fields."""

    name: str
    label: str
    unit: str
    adds: Literal["rss", "power"] | None = None
    asked_with: Collection[str] = ()
    lowest: float | None = None

    @property
    def error_unit(self) -> str:
        """The unit of a difference between two readings."""
        return {"%": "points", "dBc": "dB"}.get(self.unit, self.unit)

    def is_shown_by(self, kinds: Collection[str], expected: Expected) -> bool:
        """Tell whether a file with these kinds of impairment is a test of this reading."""
        if expected.at_most or (self.lowest is not None and expected.value < self.lowest):
            return False
        return not self.asked_with or any(kind in self.asked_with for kind in kinds)


@dataclass(frozen=True)
class Allowance:
    """What one test specification allows a test system."""

    specification: str = "the test specification"
    meaning: str = ""
    """Which of an instrument's results are meant."""
    allowed: Mapping[str, Limit] = field(default_factory=dict)


@cache
def quantities() -> dict[str, Quantity]:
    """Return the quantities by measurement name, in the order in which they are shown."""
    return {name: Quantity(name, **row) for name, row in load_table(__package__, "quantities.yaml").items()}


def allowance_for(family: str, signal: str) -> Allowance:
    """Return the test-system uncertainties for a signal."""
    for entry in load_table(__package__, "uncertainty.yaml"):
        if family in entry["families"] and signal in entry.get("signals", [signal]):
            allowed = {
                name: Limit(float(row["value"]), "abs", row["clause"], Standing(row["standing"]))
                for name, row in entry["allowed"].items()
            }
            return Allowance(entry["specification"], entry["meaning"], allowed)
    return Allowance()
