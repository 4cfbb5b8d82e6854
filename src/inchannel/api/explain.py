"""Reading one capture under each of the settings through which analysers disagree."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from inchannel.api.measuring import verify
from inchannel.errors import UsageError
from inchannel.families import family_part
from inchannel.results import Result
from inchannel.settings import ANALYSER_CHOICES, Settings
from inchannel.waveform import Waveform


@dataclass(frozen=True)
class Variant:
    """The EVM with one setting at one value, and all others as in the run."""

    setting: str
    value: str
    evm_percent: float | None
    used: bool
    """Whether this is the value that the run itself had."""
    annex: bool
    """Whether the annex allows this value."""
    reason: str | None = None
    """Why there is no reading."""


def explain(capture: Waveform, signal: str | None, keys: Mapping[str, Any], result: Result) -> tuple[Variant, ...]:
    """Verify again under each value of each setting that the result's family honours, one change at a time."""
    if result.family is None or _evm(result) is None:
        return ()
    honoured = family_part(result.family, "verifier").CHOICES
    variants = []
    for setting, values in ANALYSER_CHOICES.items():
        for value in values if setting in honoured else ():
            used = result.settings[setting] == value
            try:
                other = result if used else verify(capture, signal, **{**keys, setting: value})
                evm = _evm(other) if other.family == result.family else None
                reason = None if evm is not None else other.inconclusive_reason or "There is no EVM with this setting."
            except UsageError as error:
                evm, reason = None, str(error)
            annex = not Settings.model_validate({setting: value}).departures
            variants.append(Variant(setting, value, evm, used, annex, reason))
    return tuple(variants)


def _evm(result: Result) -> float | None:
    reading = result.measurements.get("evm_percent")
    return reading.value if reading else None
