"""The report of an analyser's readings of a kit."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from inchannel.reports import kit_wording
from inchannel.reports.figures import gallery
from inchannel.reports.junit import Case, Suite
from inchannel.results import Plot, Series, Verdict
from inchannel.selftest.kit.comparison import Comparison, Finding, Point

TEMPLATE = "comparison.html"

_MOST_PLOTS = 40
# Of about 300 bytes each, which keeps a page with its plots under 3 MB.
_MOST_ROWS = 5000


def context(comparison: Comparison) -> dict[str, Any]:
    """Return the template's variables."""
    sections, plots, rows = [], _MOST_PLOTS, _MOST_ROWS
    for setup in comparison.kit.setups:
        findings = [each for each in comparison.findings if each.signal == setup.title]
        drawn = [_plot(each) for each in findings if each.worst_error is not None][:plots]
        listed = [(each, _listed(each, rows // len(findings))) for each in findings]
        plots, rows = plots - len(drawn), rows - sum(len(points) for _, points in listed)
        begun = any(len(each.missing) < len(each.points) for each in findings)
        sections.append({"setup": setup, "listed": listed, "figures": gallery(drawn), "begun": begun})
    return {
        "title": f"Analyser validation: {comparison.kit.name}",
        "verdict": comparison.verdict,
        "headline": kit_wording.headline(comparison),
        "comparison": comparison,
        "sections": sections,
        "asked": sum(len(each.points) for each in comparison.findings),
        "words": {
            name: getattr(kit_wording, name)
            for name in ("FIGURES", "figure_text", "error_text", "allowed_text", "hint", "injected_text")
        },
    }


def _listed(finding: Finding, room: int) -> list[Point]:
    """Keep the points that fit, the failed first, in their own order."""
    kept = {each.file for each in sorted(finding.points, key=lambda each: each.verdict != Verdict.FAIL)[:room]}
    return [each for each in finding.points if each.file in kept]


def _plot(finding: Finding) -> Plot:
    own = finding.quantity
    points = [each for each in finding.points if each.error is not None]
    x, error = np.array([(each.expected, each.error) for each in points], float).T
    wrong = np.array([each.verdict == Verdict.FAIL for each in points])
    margin = max(0.05 * float(np.ptp(x)), 0.1)
    ends = np.array([x.min() - margin, x.max() + margin])
    series = [Series("Readings", x[~wrong], error[~wrong], "points")]
    # Even when empty it takes its colour, so that the line has the same one in every plot.
    series.append(Series("Outside" if wrong.any() else "", x[wrong], error[wrong], "points"))
    if finding.slope is not None:
        series.append(Series("Best line", ends, error.mean() + (finding.slope - 1) * (ends - x.mean())))
    if finding.allowed:
        series += [Series("Allowed", ends, np.full(2, sign * finding.allowed.value), "limit") for sign in (-1, 1)]
    return Plot(own.label, f"Expected ({own.unit})", f"Error ({own.error_unit})", tuple(series))


def suites(comparison: Comparison) -> list[Suite]:
    """Return a suite for each signal, with a test case for each quantity and one for each of its readings."""
    cases: dict[str, list[Case]] = {}
    for finding in comparison.findings:
        cases.setdefault(finding.signal, []).extend(_cases(finding))
    found = [Suite(f"compare {signal}", listed, [("kit", comparison.kit.id)]) for signal, listed in cases.items()]
    if comparison.verdict == Verdict.INCONCLUSIVE:
        found.append(Suite("compare", [Case("whole kit", "error", kit_wording.headline(comparison))]))
    return found


def _cases(finding: Finding) -> Iterator[Case]:
    def case(name: str, verdict: Verdict, message: str) -> Case:
        return Case(
            name, None if verdict == Verdict.PASS else "failure" if verdict == Verdict.FAIL else "skipped", message
        )

    texts = {label: kit_wording.figure_text(finding, name) for name, label in kit_wording.FIGURES.items()}
    texts["Allowed"] = kit_wording.allowed_text(finding)
    figures = ", ".join(f"{label.lower()} {text}" for label, text in texts.items() if text)
    yield case(finding.quantity.name, finding.verdict, " ".join(filter(None, (finding.reason, figures))))
    for point in finding.points:
        said = "" if point.reading is None else kit_wording.point_text(finding, point)
        yield case(f"{finding.quantity.name} {point.file}", point.verdict, f"{said} {point.reason or ''}".strip())
