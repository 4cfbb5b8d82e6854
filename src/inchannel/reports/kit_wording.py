"""A comparison in words, the same in the terminal and in every report."""

import math
import re
from collections.abc import Sequence

from inchannel.reports.wording import count_of, quantity
from inchannel.results import Verdict
from inchannel.selftest.kit.comparison import Comparison, Finding, Point

FIGURES = {
    "bias": "Bias",
    "slope": "Slope",
    "departure": "Off the line",
    "floor": "Floor",
    "worst_error": "Worst error",
}
"""The heading of each figure of a finding."""

_MOST_NAMED = 4


def figure_text(finding: Finding, name: str) -> str:
    """Write one of the `FIGURES`, or nothing if the readings do not give it."""
    value, own = getattr(finding, name), finding.quantity
    if value is None:
        return ""
    if name == "slope":
        return f"{value:z.3f}"
    return quantity(value, own.unit, 2) if name == "floor" else error_text(finding, value)


def error_text(finding: Finding, error: float | None) -> str:
    """Write a difference between two readings."""
    return "" if error is None else f"{error:+z.2f} {finding.quantity.error_unit}"


def allowed_text(finding: Finding) -> str:
    """Write the allowed uncertainty."""
    if finding.allowed is None:
        return ""
    text = f"±{finding.allowed.value:g} {finding.quantity.error_unit}"
    return "±1 point" if text == "±1 points" else text


def injected_text(impairments: Sequence[str]) -> str:
    """Write a file's impairments, with places for a line to break."""
    return re.sub(r"([:,])(?=[a-z])", r"\1 ", "; ".join(impairments)) or "nothing"


def point_text(finding: Finding, point: Point) -> str:
    """Say how one reading compares."""
    own = finding.quantity
    text = f"{own.label} read {quantity(point.reading, own.unit)}, expected {quantity(point.expected, own.unit)}"
    return f"{text} ({error_text(finding, point.error)})." if point.error is not None else f"{text}."


def headline(comparison: Comparison) -> str:
    """Say why a comparison has its verdict, and what that verdict leaves out."""
    findings = comparison.findings
    asked, missing = sum(len(each.points) for each in findings), len(comparison.missing)
    if missing == asked:
        return f"None of the {count_of(asked, 'reading')} is filled in."
    by_verdict = {verdict: [each for each in findings if each.verdict == verdict] for verdict in Verdict}
    passed = sum(point.verdict == Verdict.PASS for each in findings for point in each.points)
    if failed := by_verdict[Verdict.FAIL]:
        text = f"Outside the uncertainty that 3GPP allows: {_named(failed)}."
    elif short := by_verdict[Verdict.INCONCLUSIVE]:
        text = f"Too few readings to judge {_named(short)}."
    elif by_verdict[Verdict.PASS]:
        text = f"{count_of(passed, 'reading')} within the uncertainty that 3GPP allows."
    else:
        text = "None of the readings given can be judged."
    unjudged = sum(each.verdict == Verdict.NOT_JUDGED and not each.only_floor for f in findings for each in f.points)
    rest = {"Not judged": unjudged, "Missing": missing}
    return " ".join([text, *(f"{what}: {count_of(count, 'reading')}." for what, count in rest.items() if count)])


def _named(findings: list[Finding]) -> str:
    names = [f"{each.signal} {each.quantity.label}" for each in findings]
    return "; ".join(names[:_MOST_NAMED]) + (f"; and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED))


def hint(finding: Finding) -> str:
    """Name the usual cause of a failure, where its pattern shows one. It changes no verdict."""
    if finding.verdict != Verdict.FAIL or finding.allowed is None:
        return ""
    slope, floor, near = finding.slope, finding.floor, finding.allowed.value / 4
    pairs = [(each.expected, each.error) for each in finding.points if each.error is not None]
    if slope is not None and abs(slope + 1) < 0.1:
        return "The readings have the opposite sign. Check the instrument's convention, and for swapped I and Q."
    if slope is not None and finding.quantity.unit == "%" and 0.005 < slope < 0.02:
        return "The readings are a hundredth of those expected. A spreadsheet may have dropped their percent signs."
    if slope is None:
        return ""
    if floor and finding.quantity.adds == "rss" and all(abs(x + e - math.hypot(x, floor)) < near for x, e in pairs):
        return "The floor accounts for the errors. Check the levels, and whether it is the generator's."
    if all(abs(error - (finding.bias or 0.0)) < near for _, error in pairs):
        lock = " Check that both instruments use one frequency reference." if finding.quantity.adds is None else ""
        return f"All readings are out by about the same amount.{lock}"
    if finding.quantity.adds == "rss" and 0.5 < slope < 0.85:
        return "The readings are low in proportion. Check that EVM is referred to the RMS, not to the peak."
    return ""
