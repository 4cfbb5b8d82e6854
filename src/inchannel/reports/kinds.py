"""The kinds of outcome that can be reported. A new kind is one module and one row here."""

from collections.abc import Sequence
from typing import Any, Protocol, TypeAlias

from inchannel.api.batch import Batch
from inchannel.api.examination import Examination
from inchannel.errors import UsageError
from inchannel.reports import batch, capture, kit_comparison, selftest, truth
from inchannel.reports.junit import Suite
from inchannel.results import Result, Verdict
from inchannel.selftest.kit import Comparison
from inchannel.selftest.outcome import SelfTest


class Judged(Protocol):
    """What every outcome offers."""

    @property
    def verdict(self) -> Verdict:
        """Pass, fail or inconclusive."""

    def to_dict(self) -> dict[str, Any]:
        """Return the stored form."""


class Kind(Protocol):
    """A module that presents one type of outcome."""

    TEMPLATE: str
    """The name of a file in `templates`."""

    def context(self, outcome: Any) -> dict[str, Any]:
        """Return the template's variables: `title`, `verdict`, `headline`, and its own."""

    def suites(self, outcome: Any) -> list[Suite]:
        """Return the outcome as test cases."""


Outcome: TypeAlias = Judged | Sequence[Result]

_KINDS: dict[type, Kind] = {
    Examination: capture,
    truth.TruthTest: truth,
    Batch: batch,
    SelfTest: selftest,
    Comparison: kit_comparison,
}


def kind_of(outcome: Any) -> tuple[Kind, Judged]:
    """Return the module that presents an outcome, and the outcome in the form that it takes."""
    if isinstance(outcome, Result):
        outcome = Examination(outcome, outcome.capture.get("file", ""))
    elif isinstance(outcome, list | tuple) and outcome and all(isinstance(each, Result) for each in outcome):
        outcome = Batch.of(
            [Examination(each, each.capture.get("file", f"Capture {n}")) for n, each in enumerate(outcome, 1)]
        )
    if type(outcome) not in _KINDS:
        raise UsageError(f"A report needs a Result, a list of Results or a self-test, not {repr(outcome)[:40]}.")
    return _KINDS[type(outcome)], outcome
