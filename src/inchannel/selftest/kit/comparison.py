"""Holding an analyser's readings against a kit: bias, linearity and floor, judged by what 3GPP allows."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from statistics import fmean, linear_regression
from typing import Any

from inchannel.results import Limit, Verdict
from inchannel.selftest.kit.quantities import Quantity, quantities
from inchannel.selftest.kit.readings import Readings, read_readings
from inchannel.selftest.kit.stored import Kit, KitFile, Setup, read_kit
from inchannel.settings import Settings
from inchannel.userfiles import PathLike
from inchannel.version import __version__

COMPARISON_SCHEMA = 1

_LINE_POINTS = 3
"""The fewest readings that can depart from a line."""
_LEAST_SPREAD = 0.5
"""Expected values that span less than this, in any of the units, say nothing about a slope."""
_MOST_DOUBT = 0.5
"""The share of the allowed uncertainty that an expected reading's own tolerance may take."""


@dataclass(frozen=True)
class Point:
    """One reading of one file. `verdict` is inconclusive where it is missing."""

    file: str
    impairments: tuple[str, ...]
    expected: float
    reading: float | None
    error: float | None
    """The reading less the expected value, with no allowance for the floor."""
    verdict: Verdict
    reason: str | None = None
    only_floor: bool = False
    """Whether the file serves only to show the floor."""


@dataclass(frozen=True)
class Finding:
    """How an analyser reads one quantity of one signal. A figure is None where too few readings give it."""

    signal: str
    quantity: Quantity
    allowed: Limit | None
    points: tuple[Point, ...]
    bias: float | None
    """The mean error."""
    worst_error: float | None
    slope: float | None
    """Of the least-squares line of reading against expected value."""
    departure: float | None
    """The furthest that a reading lies from that line, with its sign."""
    floor: float | None
    """What the instrument adds to a clean file, in the quantity's own unit."""
    verdict: Verdict = Verdict.NOT_JUDGED
    reason: str | None = None

    @property
    def missing(self) -> list[Point]:
        """The points without a reading."""
        return [point for point in self.points if point.reading is None]

    @property
    def outside(self) -> list[str]:
        """The names of the figures that exceed the allowed uncertainty."""
        judged = [point for point in self.points if point.verdict in (Verdict.PASS, Verdict.FAIL)]
        if self.allowed is None or not judged:
            return []
        figures = {"worst_error": self.worst_error, "bias": self.bias, "departure": self.departure}
        figures["floor"] = self.floor if self.quantity.adds == "rss" else None
        return [name for name, value in figures.items() if value is not None and _exceeds(value, self.allowed)]


@dataclass(frozen=True)
class Comparison:
    """An analyser's readings of a kit, judged."""

    kit: Kit
    findings: tuple[Finding, ...]
    file: str
    sha256: str | None
    notes: tuple[str, ...] = ()

    @property
    def verdict(self) -> Verdict:
        """Pass needs a finding that passes, and none that fails or was begun with too few readings."""
        verdicts = {finding.verdict for finding in self.findings}
        if Verdict.FAIL in verdicts:
            return Verdict.FAIL
        return (
            Verdict.PASS if Verdict.PASS in verdicts and Verdict.INCONCLUSIVE not in verdicts else Verdict.INCONCLUSIVE
        )

    @property
    def missing(self) -> list[tuple[str, str]]:
        """The file and measurement name of each reading that was asked for and not given."""
        return sorted((point.file, finding.quantity.name) for finding in self.findings for point in finding.missing)

    def to_dict(self) -> dict[str, Any]:
        """Return the stored form."""
        return {
            "schema": COMPARISON_SCHEMA,
            "kind": "comparison",
            "verdict": str(self.verdict),
            "kit": {"id": self.kit.id, "name": self.kit.name, "unfinished": self.kit.unfinished},
            "readings": {"file": self.file, "sha256": self.sha256},
            "findings": [asdict(each) | {"quantity": each.quantity.name} for each in self.findings],
            "missing": [{"file": file, "quantity": name} for file, name in self.missing],
            "notes": self.notes,
            "version": __version__,
        }


def compare(kit: Kit | PathLike, readings: PathLike) -> Comparison:
    """Judge the readings in a CSV file against a kit, or the kit in a folder."""
    kit = kit if isinstance(kit, Kit) else read_kit(kit)
    typed = read_readings(readings, kit)
    findings = tuple(_finding(setup, quantities()[name], typed) for setup in kit.setups for name in setup.asked)
    notes = list(typed.notes)
    if seams := [file.name for file in kit.files if not file.loops]:
        notes.append(f"These files do not loop, so a capture across their seam reads high: {', '.join(seams)}.")
    departures = (Settings(**setup.settings).departures.items() for setup in kit.setups)
    if listed := ", ".join(dict.fromkeys(f"{name}={value}" for each in departures for name, value in each)):
        notes.append(f"This does not validate a conformance measurement: the kit departs from the annex in {listed}.")
    if kit.unfinished:
        notes.append(f"The kit lacks {len(kit.unfinished)} of its plan's cases; its sheet lists them.")
    # A pipe cannot be read a second time.
    digest = hashlib.sha256(Path(readings).read_bytes()).hexdigest() if Path(readings).is_file() else None
    return Comparison(kit, findings, str(readings), digest, tuple(notes))


def _exceeds(value: float, allowed: Limit) -> bool:
    # An error of exactly the allowance must not fail through binary rounding.
    return abs(value) > allowed.value * (1 + 1e-9)


def _finding(setup: Setup, quantity: Quantity, typed: Readings) -> Finding:
    allowance = setup.allowance
    allowed = allowance.allowed.get(quantity.name)
    files = [file for file in setup.files if quantity.name in file.expected]
    points = [_point(file, quantity.name, typed.values.get((file.name, quantity.name)), allowed) for file in files]
    pairs = [(point.expected, point.error) for point in points if point.error is not None]
    errors = [error for _, error in pairs]
    finding = Finding(
        setup.title,
        quantity,
        allowed,
        tuple(points),
        fmean(errors) if errors else None,
        max(errors, key=abs, default=None),
        *_line(pairs),
        _floor(quantity, [point for point in points if not point.impairments]),
    )
    verdict, reason = _judge(finding, len(errors), allowance.specification)
    return replace(finding, verdict=verdict, reason=reason)


def _point(file: KitFile, name: str, reading: float | None, allowed: Limit | None) -> Point:
    expected, only_floor = file.expected[name], file.shows_only_floor(name)
    point = Point(file.name, file.impairments, expected.value, reading, None, Verdict.NOT_JUDGED, None, only_floor)
    if reading is None:
        return replace(point, verdict=Verdict.INCONCLUSIVE, reason="No reading was given.")
    if only_floor:
        return replace(point, reason="It shows the floor only.")
    error = reading - expected.value
    if allowed is None:
        return replace(point, error=error)
    if expected.tolerance > _MOST_DOUBT * allowed.value and not _exceeds(
        max(abs(error) - expected.tolerance, 0), allowed
    ):
        return replace(point, reason=f"The expected value is known only to ±{expected.tolerance:.2g}.")
    return replace(point, error=error, verdict=Verdict.FAIL if _exceeds(error, allowed) else Verdict.PASS)


def _line(pairs: Sequence[tuple[float, float]]) -> tuple[float | None, float | None]:
    """Return the slope and the worst departure, from pairs of expected value and error."""
    expected = [x for x, _ in pairs]
    if len(pairs) < _LINE_POINTS or max(expected) - min(expected) < _LEAST_SPREAD:
        return None, None
    slope, intercept = linear_regression(expected, [error for _, error in pairs])
    return 1 + slope, max((error - intercept - slope * x for x, error in pairs), key=abs)


def _floor(quantity: Quantity, clean: Sequence[Point]) -> float | None:
    """Take the clean files' own error out of their readings, as powers."""
    pairs = [(point.reading, point.expected) for point in clean if point.reading is not None]
    if not pairs or quantity.adds is None:
        return None
    if quantity.adds == "rss":
        return math.sqrt(max(fmean(reading**2 - own**2 for reading, own in pairs), 0.0))
    excess = fmean(10 ** (reading / 10) - 10 ** (own / 10) for reading, own in pairs)
    # A floor that does not show is no higher than the reading itself.
    return 10 * math.log10(excess) if excess > 0 else min(reading for reading, _ in pairs)


def _judge(finding: Finding, count: int, specification: str) -> tuple[Verdict, str | None]:
    """Judge a finding whose figures rest on `count` readings."""
    asked = [point for point in finding.points if not point.only_floor]
    given = sum(point.reading is not None for point in asked)
    if not given:
        return Verdict.NOT_JUDGED, "No readings were given." if finding.floor is None else "Only the floor was read."
    if finding.allowed is None:
        return Verdict.NOT_JUDGED, f"No test-system uncertainty for it is at hand from {specification}."
    if finding.outside:
        return Verdict.FAIL, None
    needed = max(min(_LINE_POINTS, len(asked)), math.ceil(len(asked) / 2))
    if given < needed:
        return Verdict.INCONCLUSIVE, f"Only {given} of {len(asked)} readings were given; a pass needs {needed}."
    if count < needed:
        return Verdict.NOT_JUDGED, "Too few of its expected values are known closely enough."
    return Verdict.PASS, None
