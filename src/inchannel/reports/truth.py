"""The report of a capture that was held against the truth of its waveform."""

from dataclasses import asdict, dataclass
from typing import Any

from inchannel.api.examination import Examination
from inchannel.reports import capture, wording
from inchannel.reports.junit import Case, Suite
from inchannel.results import Verdict
from inchannel.selftest.outcome import Check
from inchannel.selftest.running import injected
from inchannel.truth import Truth

TEMPLATE = "truth.html"


@dataclass(frozen=True)
class TruthTest:
    """A capture's result, and how its readings compare with those that its truth expects."""

    examined: Examination
    truth: Truth
    file: str
    checks: tuple[Check, ...]

    @property
    def verdict(self) -> Verdict:
        """Whether the capture agrees with the truth, whatever the limits say of it."""
        if self.examined.result.inconclusive_reason or not self.checks:
            return Verdict.INCONCLUSIVE
        return Verdict.PASS if all(check.passed for check in self.checks) else Verdict.FAIL

    @property
    def headline(self) -> str:
        """Say whether the capture agrees."""
        if self.verdict == Verdict.INCONCLUSIVE:
            reason = self.examined.result.inconclusive_reason or "The truth expects nothing of this measurement."
            return f"The capture cannot be held against the truth. {reason}"
        wrong = [check.label for check in self.checks if not check.passed]
        if wrong:
            return f"The capture disagrees with the truth in {len(wrong)} of {len(self.checks)}: {'; '.join(wrong)}."
        return f"The capture agrees with the truth: {wording.count_of(len(self.checks), 'reading')} within tolerance."

    @property
    def injected(self) -> tuple[str, ...]:
        """The impairments, in the order applied."""
        return injected(self.truth)

    def to_dict(self) -> dict[str, Any]:
        """Return the stored form: that of the result, with the comparison under `truth`."""
        held = {
            "verdict": str(self.verdict),
            "file": self.file,
            "injected": list(self.truth.impairments),
            "checks": [asdict(check) for check in self.checks],
        }
        return self.examined.to_dict() | {"truth": held}


def context(test: TruthTest) -> dict[str, Any]:
    """Return the template's variables."""
    return capture.context(test.examined) | {"verdict": test.verdict, "headline": test.headline, "test": test}


def suites(test: TruthTest) -> list[Suite]:
    """Return one test case for each expected reading. The limits' verdict is only a property."""
    cases = [Case(check.name, None if check.passed else "failure", check.describe()) for check in test.checks]
    if test.verdict == Verdict.INCONCLUSIVE:
        cases = [Case("measurement", "error", test.headline)]
    return [Suite(test.examined.label, cases, [("truth", test.file), *capture.properties_of(test.examined)])]
