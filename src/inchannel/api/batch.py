"""Verifying many captures as one transmitter test."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import asdict, dataclass
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from inchannel.api.captures import Capture
from inchannel.api.examination import Examination, Wishes, examine
from inchannel.api.parallel import Unfinished, run_cases
from inchannel.families import FAMILIES, family_part
from inchannel.results import Measurement, Result, Verdict
from inchannel.version import __version__

BATCH_SCHEMA = 1


@dataclass(frozen=True)
class Combined:
    """A measurement that takes more than one capture."""

    name: str
    measurement: Measurement
    captures: tuple[int, ...]
    """The places in the batch of those that it comes from, counted from 0."""
    note: str | None = None


@dataclass(frozen=True)
class Batch:
    """The outcomes of many captures, in the order given, and the results across them."""

    captures: tuple[Examination, ...]
    across: tuple[Combined, ...] = ()

    @classmethod
    def of(cls, captures: Sequence[Examination]) -> "Batch":
        """Gather outcomes, and work out whatever their families measure across captures."""
        return cls(tuple(captures), tuple(_across([each.result for each in captures])))

    @property
    def verdict(self) -> Verdict:
        """Pass only if every capture passed, and nothing across them failed."""
        verdicts = {each.verdict for each in self.captures}
        if Verdict.FAIL in verdicts | {each.measurement.verdict for each in self.across}:
            return Verdict.FAIL
        return Verdict.PASS if verdicts == {Verdict.PASS} else Verdict.INCONCLUSIVE

    def to_dict(self) -> dict[str, Any]:
        """Return the stored form."""
        return {
            "schema": BATCH_SCHEMA,
            "kind": "batch",
            "verdict": str(self.verdict),
            "captures": [{"label": each.label} | each.to_dict() for each in self.captures],
            "across": [asdict(each) for each in self.across],
            "version": __version__,
        }


def run_batch(
    captures: Sequence[Capture],
    wishes: Wishes,
    executor: Executor | None = None,
    advance: Callable[[], None] | None = None,
) -> Batch:
    """Verify each capture. One that cannot be read is inconclusive, and does not stop the others."""
    outcomes = run_cases(partial(examine, wishes=wishes), captures, executor, advance)
    return Batch.of(
        [
            _unmeasured(capture, outcome) if isinstance(outcome, Unfinished) else outcome
            for capture, outcome in zip(captures, outcomes, strict=True)
        ]
    )


def _unmeasured(capture: Capture, why: Unfinished) -> Examination:
    result = Result(inconclusive_reason=why.reason, capture={"file": capture.file})
    return Examination(result, capture.label, unreadable=not why.interrupted)


def _across(results: Sequence[Result]) -> Iterator[Combined]:
    """Ask each family that has a module `across`. Its `measure_across` yields the fields of `Combined`."""
    for family in FAMILIES:
        own = {place: result for place, result in enumerate(results) if result.family == family}
        if own and find_spec(hook := f"{family_part(family, 'verifier').__name__}.across"):
            yield from (Combined(*found) for found in import_module(hook).measure_across(own))
