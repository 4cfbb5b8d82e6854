"""What a waveform is, what was done to it, and what an analyser must therefore read. Plain data that is stored."""

from collections.abc import Mapping
from typing import Any

from pydantic import Field

from inchannel.definition import Definition
from inchannel.errors import FileError, UsageError

TRUTH_FORMAT_VERSION = 1


class Expected(Definition):
    """One reading that a correct analyser gives: `value`, to within `tolerance` either way.

    With `at_most`, the effect lies under the analyser's own noise, and any reading up to `value + tolerance` is right.
    """

    value: float
    tolerance: float = Field(ge=0)
    at_most: bool = False
    basis: str = Field(default="", description="How the value was obtained.")

    def admits(self, reading: float) -> bool:
        """Tell whether a reading agrees."""
        excess = reading - self.value
        return excess <= self.tolerance and (self.at_most or excess >= -self.tolerance)


class Truth(Definition):
    """The record that travels with a generated or impaired waveform."""

    format_version: int = TRUTH_FORMAT_VERSION
    signal: dict[str, Any] | None = Field(default=None, description="The name and fields of the signal, if known.")
    shaping: str | None = None
    impairments: tuple[dict[str, Any], ...] = Field(default=(), description="In the order applied, each with its seed.")
    frequency_offset_hz: float = Field(default=0.0, description="The sum of all that was injected.")
    clock_offset_ppm: float = Field(default=0.0, description="Likewise.")
    settings: dict[str, Any] = Field(default={}, description="The analyser settings that `expected` holds for.")
    expected: dict[str, Expected] = Field(default={}, description="By measurement name.")
    curves: dict[str, dict[str, tuple[float, ...]]] = Field(
        default={}, description="Expected responses, such as the equaliser's, as named columns."
    )
    carriers: tuple[dict[str, Any], ...] = Field(default=(), description="The carriers of a combined waveform.")
    notes: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """Return the stored form."""
        return self.model_dump(mode="json")

    @classmethod
    def from_dict(cls, stored: object, origin: str) -> "Truth":
        """Open the stored form. `origin` names the file in errors."""
        if not isinstance(stored, Mapping) or "format_version" not in stored:
            raise FileError(f"{origin} holds no inchannel truth. Give the file that `generate` or `impair` wrote.")
        if stored["format_version"] != TRUTH_FORMAT_VERSION:
            raise FileError(
                f"{origin} holds a truth of format version {stored['format_version']!r}, and this release reads "
                f"version {TRUTH_FORMAT_VERSION}. Upgrade inchannel."
            )
        try:
            return cls(**{str(key): value for key, value in stored.items()})
        except UsageError as error:
            raise FileError(f"The truth in {origin} is damaged: {error}") from None

    def scaled(self, gain_db: float) -> "Truth":
        """Return the truth of the same samples at another digital level."""
        moved = {
            name: reading.replace(value=reading.value + gain_db) if name.endswith("_dbfs") else reading
            for name, reading in self.expected.items()
        }
        return self.replace(expected=moved)
