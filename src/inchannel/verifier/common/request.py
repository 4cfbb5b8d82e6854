"""What an analyser is told, and what it must offer."""

from dataclasses import dataclass
from typing import Any, Protocol

from inchannel.definition import Definition
from inchannel.results import Result
from inchannel.settings import Settings
from inchannel.testmodels import Signal
from inchannel.waveform import Waveform


@dataclass(frozen=True)
class Request:
    """Everything that the user said about a capture."""

    signal: Signal
    """The named signal, or one of the family that takes the given fields. Fields not given hold their defaults."""
    named: bool
    settings: Settings
    options: Any
    """An instance of the family's `Options`."""

    def given(self, field: str) -> Any:
        """Return a field of the signal if the user stated it, else None: the analyser should then find it."""
        return getattr(self.signal, field) if field in self.signal.model_fields_set else None


class Analyser(Protocol):
    """The module `inchannel.verifier.<family>`."""

    Options: type[Definition]
    """The settings that only this family has."""
    CHOICES: frozenset[str]
    """The keys of `ANALYSER_CHOICES` that it honours. Setting any other is refused, never ignored."""

    def span_s(self, request: Request) -> float:
        """Return the longest stretch that it needs, wherever the capture starts. It is given no more."""

    def analyse(self, capture: Waveform, request: Request) -> Result:
        """Measure and judge, or raise NoLockError with the cause.

        The capture is finite, not silent, centred on the carrier, and scaled to a peak near 1; the helpers in
        `readings` give powers their true level. Its `carrier_hz` is that of the carrier under test.
        """
