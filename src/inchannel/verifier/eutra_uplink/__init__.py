"""The UE transmit modulation test (TS 36.101 annex F)."""

from inchannel.definition import Definition
from inchannel.errors import NoLockError
from inchannel.results import Result
from inchannel.verifier.common.request import Request
from inchannel.waveform import Waveform

CHOICES: frozenset[str] = frozenset()


class Options(Definition):
    """The settings that only this family has."""


def span_s(request: Request) -> float:
    """Return the longest stretch that the test needs."""
    return 0.07


def analyse(capture: Waveform, request: Request) -> Result:
    """Refuse every capture."""
    raise NoLockError("This version has no analyser for the E-UTRA uplink.")
