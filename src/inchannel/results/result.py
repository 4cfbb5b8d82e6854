"""The outcome of verifying one capture."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property, partial
from typing import Any

from inchannel.arrays import Complex
from inchannel.errors import FileError
from inchannel.results.measurement import Measurement, Verdict
from inchannel.results.traces import Trace
from inchannel.tables import Source, Standing
from inchannel.version import __version__

RESULT_SCHEMA = 1


@dataclass(frozen=True, eq=False)
class Residual:
    """The ideal signal and the error that remains after the analyser's corrections, for tracing that error's causes.

    Both are time samples `[row, sample]` on one scale, with a row per OFDM symbol (its centre window) or run of chips.
    """

    ideal: Complex
    error: Complex
    sample_rate_hz: float
    edge_share: float = 0.0
    """The part of the reported error power that appears only at the worse window edge."""


@dataclass(frozen=True, eq=False)
class Details:
    """What only a report needs, and is therefore computed on first use."""

    traces: Mapping[str, Trace] = field(default_factory=dict)
    residual: Residual | None = None
    causes: Mapping[str, float] = field(default_factory=dict)
    """Shares of the error power by cause, largest first."""


@dataclass(frozen=True, eq=False)
class Result:
    """Measurements, verdicts and traces of one capture."""

    signal: Mapping[str, Any] = field(default_factory=dict)
    """The name and fields of the signal, as given or found; as much as was found if there was no lock."""
    measurements: Mapping[str, Measurement] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    inconclusive_reason: str | None = None
    family: str | None = None
    method: str = ""
    """The clause that was followed."""
    sources: tuple[Source, ...] = ()
    """The tables behind the signal and the method, with their standing."""
    settings: Mapping[str, Any] = field(default_factory=dict)
    conformance: bool = True
    """False if a setting departs from the annex."""
    capture: Mapping[str, Any] = field(default_factory=dict)
    """Facts about the input: rate, length, and the stretch measured (`start_s`, `measured_s`, `looped`)."""
    extras: Mapping[str, Any] = field(default_factory=dict)
    """What else the JSON that this was read from holds, such as `about` and `truth`."""
    describe: Callable[[], Details] = field(default=Details, repr=False)

    def __post_init__(self) -> None:
        if self.inconclusive_reason:
            withdrawn = {name: reading.indicative() for name, reading in self.measurements.items()}
            object.__setattr__(self, "measurements", withdrawn)

    @property
    def verdict(self) -> Verdict:
        """Pass only if something was judged and nothing failed."""
        verdicts = {reading.verdict for reading in self.measurements.values()}
        if Verdict.FAIL in verdicts:
            return Verdict.FAIL
        return Verdict.PASS if Verdict.PASS in verdicts else Verdict.INCONCLUSIVE

    @cached_property
    def details(self) -> Details:
        """Traces and the causes of the error."""
        return self.describe()

    @property
    def traces(self) -> Mapping[str, Trace]:
        """Arrays with axes, by name."""
        return self.details.traces

    @property
    def all_notes(self) -> tuple[str, ...]:
        """Why the run is inconclusive, why anything was not judged, and the other notes; each once."""
        reasons = (self.inconclusive_reason, *(reading.reason for reading in self.measurements.values()))
        return tuple(dict.fromkeys(note for note in (*reasons, *self.notes) if note))

    def replace(self, **changes: Any) -> "Result":
        """Return a copy with some fields changed."""
        return replace(self, **changes)

    def noted(self, *notes: str) -> "Result":
        """Return a copy with more notes."""
        return replace(self, notes=self.notes + notes)

    def without_details(self) -> "Result":
        """Return a light copy that holds on to no samples."""
        return replace(self, describe=Details)

    def __getstate__(self) -> dict[str, Any]:
        # A closure cannot cross to another process, but what it returns can.
        return self.__dict__ | {"describe": partial(Details, self.details.traces, None, self.details.causes)}

    def to_dict(self) -> dict[str, Any]:
        """Return the stored form, which holds everything but the details."""
        return {
            "schema": RESULT_SCHEMA,
            "verdict": str(self.verdict),
            "signal": dict(self.signal),
            "measurements": {name: asdict(reading) for name, reading in self.measurements.items()},
            "notes": list(self.all_notes),
            "inconclusive_reason": self.inconclusive_reason,
            "conformance": self.conformance,
            "family": self.family,
            "method": self.method,
            "settings": dict(self.settings),
            "capture": dict(self.capture),
            "sources": [asdict(source) for source in self.sources],
            "version": __version__,
        } | dict(self.extras)

    @classmethod
    def from_dict(cls, stored: Any, origin: str = "The file") -> "Result":
        """Open the stored form. `origin` names the file in errors."""
        schema = stored.get("schema") if isinstance(stored, Mapping) else None
        if schema != RESULT_SCHEMA:
            raise FileError(f"{origin} has result schema {schema!r}, and this release reads schema {RESULT_SCHEMA}.")
        try:
            plain = ("signal", "inconclusive_reason", "conformance", "family", "method", "settings", "capture")
            own = cls().to_dict().keys() - {"version"}
            return cls(
                measurements={name: _measurement(each) for name, each in stored["measurements"].items()},
                notes=tuple(stored["notes"]),
                sources=tuple(Source.of(each["subject"], each) for each in stored["sources"]),
                extras={key: value for key, value in stored.items() if key not in own},
                describe=partial(Details, causes=dict(stored.get("causes") or {})),
                **{key: stored[key] for key in plain},
            )
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            raise FileError(f"{origin} is not a whole inchannel result: {error!r}.") from None


def _measurement(stored: Mapping[str, Any]) -> Measurement:
    standing = stored["standing"] and Standing(stored["standing"])
    return Measurement(**{**stored, "verdict": Verdict(stored["verdict"]), "standing": standing})
