"""What comes of holding readings against the truth: plain data for the reports."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from inchannel.results import Verdict
from inchannel.version import __version__

SELFTEST_SCHEMA = 1


@dataclass(frozen=True)
class Check:
    """One reading against its expected value. With `at_most`, any lower reading is right too."""

    name: str
    label: str
    unit: str
    expected: float
    tolerance: float
    measured: float | None
    passed: bool
    at_most: bool = False
    basis: str = ""

    def describe(self) -> str:
        """Say in one line how the reading compares."""
        measured = "was not measured" if self.measured is None else f"read {self.measured:.6g}"
        if self.at_most:
            return f"{self.name} {measured}, expected at most {self.expected + self.tolerance:.6g}"
        return f"{self.name} {measured}, expected {self.expected:.6g} ± {self.tolerance:.2g}"


@dataclass(frozen=True)
class CaseOutcome:
    """One round trip."""

    name: str
    signal: Mapping[str, Any] = field(default_factory=dict)
    injected: tuple[str, ...] = ()
    """The impairments in the order applied, as `--impair` would take them."""
    seed: int = 0
    checks: tuple[Check, ...] = ()
    verdict: Verdict | None = None
    """What the verifier said of the transmitter."""
    expected_verdict: Verdict | None = None
    error: str | None = None
    """Why the case could not be measured."""
    seconds: float = 0.0

    @property
    def problems(self) -> tuple[str, ...]:
        """Each reason why the case fails."""
        found = [self.error] if self.error else [check.describe() for check in self.checks if not check.passed]
        if not self.error and not self.checks:
            found.append("there was nothing to check")
        if not self.error and self.expected_verdict not in (None, self.verdict):
            found.append(f"the verifier said {self.verdict}, expected {self.expected_verdict}")
        return tuple(found)

    @property
    def passed(self) -> bool:
        """Whether every reading, and the verdict if one was expected, is right."""
        return not self.problems


@dataclass(frozen=True)
class SelfTest:
    """The outcome of a plan."""

    plan: str
    cases: tuple[CaseOutcome, ...]
    not_run: tuple[str, ...] = ()
    """The names of the cases that an interrupt kept from finishing."""
    seconds: float = 0.0

    @property
    def verdict(self) -> Verdict:
        """Pass only if every case ran and passed."""
        if not all(case.passed for case in self.cases):
            return Verdict.FAIL
        return Verdict.INCONCLUSIVE if self.not_run or not self.cases else Verdict.PASS

    def to_dict(self) -> dict[str, Any]:
        """Return the stored form."""
        return {
            "schema": SELFTEST_SCHEMA,
            "kind": "selftest",
            "verdict": str(self.verdict),
            "plan": self.plan,
            "cases": [asdict(case) | {"passed": case.passed, "problems": case.problems} for case in self.cases],
            "not_run": self.not_run,
            "seconds": self.seconds,
            "version": __version__,
        }
