"""JUnit XML, as CI servers read it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal
from xml.etree import ElementTree

from inchannel.reports.wording import printable

_TOTALS = {"failures": "failure", "errors": "error", "skipped": "skipped"}


@dataclass(frozen=True)
class Case:
    """One test case. `message` is the problem, or what was read if there is none."""

    name: str
    problem: Literal["failure", "error", "skipped"] | None = None
    message: str = ""
    seconds: float = 0.0


@dataclass(frozen=True)
class Suite:
    """A named run of test cases, with (name, value) properties."""

    name: str
    cases: Sequence[Case]
    properties: Sequence[tuple[str, str]] = ()


def junit_xml(suites: Sequence[Suite], properties: Sequence[tuple[str, str]] = ()) -> str:
    """Return the document. `properties` are added to those of each suite."""
    root = ElementTree.Element("testsuites", _totals([case for suite in suites for case in suite.cases]))
    root.set("name", "inchannel")
    for suite in suites:
        element = _child(root, "testsuite", name=suite.name, **_totals(suite.cases))
        if stated := (*suite.properties, *properties):
            listed = _child(element, "properties")
            for name, value in stated:
                _child(listed, "property", name=name, value=value)
        for case in suite.cases:
            test = _child(element, "testcase", classname=suite.name, name=case.name, time=f"{case.seconds:.3f}")
            if case.problem:
                _child(test, case.problem, message=case.message).text = printable(case.message)
            elif case.message:
                _child(test, "system-out").text = printable(case.message)
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{ElementTree.tostring(root, encoding="unicode")}\n'


def _child(parent: ElementTree.Element, tag: str, **attributes: str) -> ElementTree.Element:
    return ElementTree.SubElement(parent, tag, {name: printable(text) for name, text in attributes.items()})


def _totals(cases: Sequence[Case]) -> dict[str, str]:
    counts = Counter(str(case.problem) for case in cases)
    totals = {name: str(counts[problem]) for name, problem in _TOTALS.items()}
    return {"tests": str(len(cases)), **totals, "time": f"{sum(case.seconds for case in cases):.3f}"}
