"""A capture under inquiry, and how one result of searching it compares with another."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from enum import IntEnum

from inchannel.results import Result, Verdict
from inchannel.settings import Settings
from inchannel.testmodels import Signal
from inchannel.waveform import Waveform

_GARBLED_PERCENT = 50.0
# A fault that is large enough to fail one of these spoils the EVM too.
_OUT_OF_CHANNEL = re.compile("aclr|occupied_bandwidth|power_error|frequency_error")

Search = Callable[[Waveform, Settings, str | None], Result]
"""Search a capture for one family, or for all that may be meant. Without a lock, the result has no family."""


@dataclass(frozen=True)
class Case:
    """A capture, and what was asked about it."""

    capture: Waveform
    settings: Settings
    spans_s: Mapping[str, float]
    """How much of a capture each family in question may use, in the order of the search."""
    named: Signal | None
    search: Search
    search_blind: Search
    start_s: float = 0.0
    """Where the capture starts in the user's."""
    family: str | None = None
    """The only family still in question, once one has been recognised."""

    def head(self, family: str | None = None) -> Waveform:
        """Return the part that one family's analyser uses, by default the first one's."""
        span_s = self.spans_s.get(family or "") or next(iter(self.spans_s.values()))
        return self.capture.replace(samples=self.capture.samples[: math.ceil(span_s * self.capture.sample_rate_hz)])

    def run(self) -> Result:
        """Search as asked."""
        return self.search(self.capture, self.settings, self.family)

    def part(self, start: int, stop: int) -> "Case":
        """Return the case of some of the samples, which are then no loop."""
        return replace(
            self,
            capture=self.capture.replace(samples=self.capture.samples[start:stop]),
            settings=self.settings.replace(loop=False),
            start_s=self.start_s + start / self.capture.sample_rate_hz,
        )

    def inverted(self) -> "Case":
        """Return the case with the spectrum turned over. That comes before the shift by the offset."""
        # One sample beyond the span still tells a part from a whole loop.
        samples = self.capture.samples[: max(len(self.head(family)) for family in self.spans_s) + 1]
        return replace(self, capture=self.capture.replace(samples=samples.conj()))


class Grade(IntEnum):
    """How far a search got."""

    NOTHING = 0
    GARBLED = 1
    RECOGNISED = 2
    MEASURED = 3


def reading(result: Result, name: str) -> float | None:
    """Return a value, if it was measured."""
    return result.measurements[name].value if name in result.measurements else None


def grade(result: Result) -> Grade:
    """Tell how far a search got."""
    evm = reading(result, "evm_percent")
    if evm is not None:
        return Grade.MEASURED if evm < _GARBLED_PERCENT else Grade.GARBLED
    return Grade.RECOGNISED if result.family else Grade.NOTHING


def is_poor(result: Result) -> bool:
    """Tell whether there is no EVM, or one above half its limit."""
    evm = result.measurements.get("evm_percent")
    return evm is None or evm.value is None or evm.value > (evm.limit or _GARBLED_PERCENT / 2) / 2


def is_better(trial: Result, result: Result) -> bool:
    """Tell whether a trial is so much better that its suspicion must be right."""
    before, after = reading(result, "evm_percent"), reading(trial, "evm_percent")
    if before is not None and after is not None:
        return is_poor(result) and after < min(before / 2, _GARBLED_PERCENT)
    return grade(trial) > max(grade(result), Grade.GARBLED)


def is_suspect(result: Result) -> bool:
    """Tell whether a fault of the capture could have decided the verdict."""
    failed = [name for name, each in result.measurements.items() if each.verdict == Verdict.FAIL]
    if result.verdict == Verdict.INCONCLUSIVE or any(not _OUT_OF_CHANNEL.search(name) for name in failed):
        return True
    # Some signals are judged without an EVM.
    return is_poor(result) and grade(result) != Grade.RECOGNISED
