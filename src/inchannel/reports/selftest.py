"""The report of a self-test: what was injected, expected and measured in each case."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from inchannel.reports import wording
from inchannel.reports.figures import gallery
from inchannel.reports.junit import Case, Suite
from inchannel.results import Plot, Series, Verdict
from inchannel.selftest.outcome import CaseOutcome, Check, SelfTest

TEMPLATE = "selftest.html"

_FIGURE_BYTES = 450_000
# The tables' share of 3 MB, and what a case and a row of a check take of it.
_TABLE_BYTES = 2_200_000
_CASE_BYTES, _ROW_BYTES = 170, 125
_MOST_PLOTTED_READINGS = 5
_MOST_OPEN_CASES = 60
_OFF_SCALE = 3.0


@dataclass(frozen=True)
class Listed:
    """A case, and those of its checks that the page has room for."""

    case: CaseOutcome
    checks: Sequence[Check]


def tolerance_used(check: Check) -> float:
    """Return a reading's deviation as a signed share of its tolerance: from -1 to 1 if it is right."""
    if check.measured is None:
        return math.inf
    deviation = check.measured - check.expected
    if check.at_most:
        deviation = max(deviation, 0.0)
    return deviation / check.tolerance if check.tolerance else math.copysign(math.inf, deviation) if deviation else 0.0


def headline(test: SelfTest) -> str:
    """Sum up a self-test."""
    failed = sum(not case.passed for case in test.cases)
    cases = wording.count_of(len(test.cases), "case")
    readings = wording.count_of(sum(len(case.checks) for case in test.cases), "reading")
    text = f"{failed:,} of {cases} failed." if failed else f"{cases} passed, with {readings} within tolerance."
    return text + (f" {wording.count_of(len(test.not_run), 'case')} did not run." if test.not_run else "")


def context(test: SelfTest) -> dict[str, Any]:
    """Return the template's variables."""
    by_name: dict[str, list[Check]] = defaultdict(list)
    for case in test.cases:
        for check in case.checks:
            by_name[check.name].append(check)
    listed = _within_budget(sorted(test.cases, key=lambda case: case.passed))
    groups: dict[str, list[Listed]] = defaultdict(list)
    for each in listed:
        if each.case.passed:
            groups[each.case.signal.get("name") or "Other signals"].append(each)
    return {
        "title": f"Self-test: {test.plan}",
        "verdict": test.verdict,
        "headline": headline(test),
        "test": test,
        "readings": [_reading_row(name, checks) for name, checks in by_name.items()],
        "figures": gallery(_plots(test, by_name), _FIGURE_BYTES),
        "failed": [each for each in listed if not each.case.passed],
        "groups": groups,
        "unfold": len(test.cases) <= _MOST_OPEN_CASES,
        "shortened": sum(len(each.checks) for each in listed) < sum(map(len, by_name.values())),
        "unlisted": len(test.cases) - len(listed),
    }


def suites(test: SelfTest) -> list[Suite]:
    """Return one test case for each round trip."""
    cases = [
        Case(case.name, None, "", case.seconds)
        if case.passed
        else Case(case.name, "error" if case.error else "failure", "; ".join(case.problems), case.seconds)
        for case in test.cases
    ]
    cases += [Case(name, "skipped", "Interrupted before it finished.") for name in test.not_run]
    if test.verdict == Verdict.INCONCLUSIVE:
        cases.append(Case("whole plan", "error", headline(test)))
    return [Suite(f"selftest {test.plan}", cases)]


def _within_budget(cases: Sequence[CaseOutcome]) -> list[Listed]:
    """Keep as many checks of each case as fit, the wrong and the closest first; then as many cases as fit."""

    def size(case: CaseOutcome, most: int) -> int:
        text = " ".join([case.name, *case.injected, *case.problems[-1:]])
        return _CASE_BYTES + len(text.encode(errors="replace")) + _ROW_BYTES * min(most, len(case.checks))

    most = max((len(case.checks) for case in cases), default=1)
    while most > 1 and sum(size(case, most) for case in cases) > _TABLE_BYTES:
        most -= 1
    listed, room = [], _TABLE_BYTES
    for case in cases:
        room -= size(case, most)
        if room < 0:
            break
        kept = sorted(case.checks, key=lambda check: (check.passed, -abs(tolerance_used(check))))[:most]
        listed.append(Listed(case, [check for check in case.checks if check in kept]))
    return listed


def _reading_row(name: str, checks: Sequence[Check]) -> tuple[str, int, int, str, str]:
    """Return a reading's name, its checks, its failures, and the mean and largest share of the tolerance used."""
    shares = [tolerance_used(check) for check in checks]
    two_sided = [
        share for share, check in zip(shares, checks, strict=True) if math.isfinite(share) and not check.at_most
    ]
    mean = wording.quantity(100 * float(np.mean(two_sided)), "%", 0) if two_sided else "n/a"
    largest = wording.quantity(100 * max(map(abs, shares)), "%", 0)
    return name, len(checks), sum(not check.passed for check in checks), mean, largest


def _plots(test: SelfTest, by_name: dict[str, list[Check]]) -> Iterator[Plot]:
    if not by_name:
        return
    pairs = {
        name: [check for check in checks if check.measured is not None and not check.at_most]
        for name, checks in by_name.items()
    }
    spread = {name: len({f"{check.expected:.3g}" for check in checks}) for name, checks in pairs.items()}
    chosen = sorted(pairs, key=lambda name: (name != "evm_percent", -spread[name]))[:_MOST_PLOTTED_READINGS]
    plots = [_against_expected(name, pairs[name]) for name in chosen if spread[name] > 1]
    yield from plots[:1]
    worst = np.array([max(map(tolerance_used, case.checks), key=abs, default=math.inf) for case in test.cases])
    numbers, ends = np.arange(1.0, len(worst) + 1), np.array([0.0, len(worst) + 1])
    shown = np.clip(worst, -_OFF_SCALE, _OFF_SCALE)
    yield Plot(
        "Deviation of each case",
        "Case",
        "Deviation / tolerance",
        (
            *_right_and_wrong(numbers, shown, np.abs(shown) <= 1),
            *(Series("Tolerance", ends, np.full(2, bound), "limit") for bound in (-1.0, 1.0)),
        ),
        caption=f"The reading that uses most of its tolerance. One beyond ±{_OFF_SCALE:g}, or missing, is drawn there.",
    )
    yield from plots[1:]


def _against_expected(name: str, checks: Sequence[Check]) -> Plot:
    expected, measured = np.array([(check.expected, check.measured) for check in checks], float).T
    ends = np.array([expected.min(), expected.max()])
    unit = f" ({checks[0].unit})" if checks[0].unit else ""
    points = _right_and_wrong(expected, measured, np.array([check.passed for check in checks]))
    series = (*points, Series("Measured = expected", ends, ends, "limit"))
    return Plot(f"Measured against expected: {name}", f"Expected{unit}", f"Measured{unit}", series)


def _right_and_wrong(x: Any, y: Any, right: Any) -> list[Series]:
    wrong = [] if right.all() else [Series("Outside", x[~right], y[~right], "points")]
    return [Series("Within tolerance", x[right], y[right], "points"), *wrong]
