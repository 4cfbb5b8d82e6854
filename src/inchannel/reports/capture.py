"""The conformance report of one capture."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from inchannel.api.all_frames import TRENDED, Period
from inchannel.api.examination import Examination
from inchannel.arrays import Real
from inchannel.families import FAMILIES
from inchannel.reports import wording
from inchannel.reports.figures import PAGE_BYTES, Gallery, gallery
from inchannel.reports.junit import Case, Suite
from inchannel.results import Measurement, Plot, Result, Series, Span, Verdict
from inchannel.tables import Source

TEMPLATE = "capture.html"

_LIMITS = {"minimum": "Minimum requirement", "test": "Test requirement (with the test tolerance)"}
_MOST_LISTED_PERIODS = 20


@dataclass(frozen=True)
class Sheet:
    """Everything that a page shows of one capture."""

    examined: Examination
    figures: Gallery
    trend: Gallery

    @classmethod
    def of(cls, examined: Examination, most_bytes: int = PAGE_BYTES, most_figures: int = 100) -> "Sheet":
        """Draw a capture's traces within a budget."""
        trend = gallery(_trend_plots(examined), most_bytes // 3, most_figures)
        spent = sum(each.size for run in trend.runs for each in run)
        return cls(examined, gallery(examined.result.traces.values(), most_bytes - spent, most_figures), trend)

    @property
    def result(self) -> Result:
        """The result itself."""
        return self.examined.result

    @property
    def headline(self) -> str:
        """Why the result has its verdict."""
        return wording.headline(self.result)

    @property
    def requirements(self) -> list[Measurement]:
        """The readings that a specification bounds, judged or not."""
        return [each for each in self.result.measurements.values() if wording.has_requirement(each)]

    @property
    def readings(self) -> list[Measurement]:
        """All other readings."""
        return [each for each in self.result.measurements.values() if not wording.has_requirement(each)]

    @property
    def notes(self) -> list[str]:
        """The notes that stand neither in the headline nor beside a requirement."""
        said = {self.headline, *(each.reason for each in self.requirements)}
        return [note for note in self.result.all_notes if note not in said]

    @property
    def causes(self) -> list[tuple[str, float, str]]:
        """The label, share and hint of each cause of the EVM."""
        return wording.causes_of(self.result)

    @property
    def variants(self) -> list[tuple[str, str, str, str, str]]:
        """The reading under each analyser setting."""
        return wording.variant_rows(self.examined)

    @property
    def periods(self) -> str:
        """The summary of a long recording."""
        return wording.periods_text(self.examined)

    @property
    def bad_periods(self) -> list[tuple[int, str, Verdict, str]]:
        """The number, time, verdict and cause of the first periods that did not pass."""
        labels = {name: each.label for name, each in self.result.measurements.items()}

        def failed(period: Period) -> str:
            return "; ".join(labels.get(name, name) for name in period.failed)

        bad = [each for each in self.examined.periods if each.verdict != Verdict.PASS]
        return [
            (each.number, f"{max(each.start_s, 0) * 1e3:.3f} ms", each.verdict, each.reason or failed(each))
            for each in bad[:_MOST_LISTED_PERIODS]
        ]

    @property
    def facts(self) -> list[tuple[str, str]]:
        """What was measured, and against what."""
        result, capture = self.result, self.result.capture
        rate_hz, carrier_hz = capture.get("sample_rate_hz"), capture.get("carrier_hz")
        offset_hz = result.settings.get("offset_hz")
        facts = {
            "Capture": self.examined.label,
            "Samples": rate_hz and f"{capture['samples'] / rate_hz * 1e3:.6g} ms at {rate_hz / 1e6:.9g} MS/s",
            "Carrier": carrier_hz and f"{(carrier_hz + (offset_hz or 0)) / 1e6:.12g} MHz",
            "Method": result.method and f"{FAMILIES.get(result.family or '', '')}, {result.method}".lstrip(", "),
            "Limits": result.family and _LIMITS.get(result.settings.get("limits", "")),
        }
        return [(name, str(text)) for name, text in facts.items() if text]

    @property
    def provenance(self) -> list[tuple[str, str]]:
        """What it takes to measure the same again."""
        result, capture = self.result, self.result.capture
        part = ""
        if "hashed_samples" in capture:
            start, stop = capture["hashed_samples"]
            part = f" (not the whole file: the {stop - start:,} samples read from sample {start:,}, as cf32_le)"
        stretch = ""
        if "measured_s" in capture:
            stretch = f"{capture['measured_s'] * 1e3:.6g} ms from {capture['start_s'] * 1e3:z.4f} ms"
            stretch += ", as a loop" * bool(capture.get("looped"))
        level_dbm = capture.get("ref_level_dbm")
        rows = [
            ("File", capture.get("file")),
            ("Format", capture.get("format")),
            *(("SHA-256", f"{digest}  {name}{part}") for name, digest in capture.get("sha256", {}).items()),
            ("Full scale", None if level_dbm is None else f"{level_dbm:g} dBm"),
            ("Measured", stretch),
            ("Signal", wording.pairs_text(result.signal)),
            ("Settings", wording.pairs_text(result.settings)),
            ("Method", result.method),
        ]
        return [(name, text) for name, text in rows if text]

    @property
    def sources(self) -> list[Source]:
        """Each limit and table behind the result, with its standing."""
        limits = [
            Source(f"Limit: {each.label}", each.clause, each.standing)
            for each in self.requirements
            if each.clause and each.standing
        ]
        return list(dict.fromkeys([*limits, *self.result.sources]))


def context(examined: Examination) -> dict[str, Any]:
    """Return the template's variables."""
    result = examined.result
    return {
        "title": wording.signal_text(result.signal),
        "verdict": examined.verdict,
        "headline": wording.headline(result),
        "result": result,
        "sheet": Sheet.of(examined),
    }


def suites(examined: Examination) -> list[Suite]:
    """Return one test case for each requirement. An inconclusive run is an error, so that CI does not pass it."""
    result = examined.result
    cases = [case_of(name, each) for name, each in result.measurements.items() if wording.has_requirement(each)]
    if result.verdict == Verdict.INCONCLUSIVE:
        cases.insert(0, Case("measurement", "error", wording.headline(result)))
    return [Suite(examined.label or wording.signal_text(result.signal), cases, properties_of(examined))]


def case_of(name: str, reading: Measurement) -> Case:
    """Return a requirement as a test case."""
    text = wording.reading_text(reading)
    if reading.verdict in (Verdict.PASS, Verdict.FAIL):
        return Case(name, "failure" if reading.verdict == Verdict.FAIL else None, text)
    return Case(name, "skipped", f"{text}: {reading.verdict}. {reading.reason or ''}".strip())


def properties_of(examined: Examination) -> list[tuple[str, str]]:
    """Return the signal, the verdict and the notes as the properties of a test suite."""
    result = examined.result
    notes = [("note", note) for note in (wording.periods_text(examined), *result.all_notes) if note]
    conformance = ("conformance", str(result.conformance).lower())
    return [("signal", wording.signal_text(result.signal)), ("verdict", str(result.verdict)), conformance, *notes]


def _trend_plots(examined: Examination) -> Iterator[Plot]:
    """Plot the main readings against time, and any other that fails somewhere."""
    periods, result = examined.periods, examined.result
    if len(periods) < 2:
        return
    scale, unit = (1.0, "s") if periods[-1].start_s > 2 else (1e3, "ms")
    times = scale * np.array([each.start_s for each in periods])
    worst = Span("Worst", *[scale * result.capture["start_s"]] * 2)
    for name in dict.fromkeys([*TRENDED, *(name for each in periods for name in each.failed)]):
        if reading := result.measurements.get(name):
            values = np.array([None if each.reason else each.readings.get(name) for each in periods], float)
            series = [Series("Each period", times, values, "points" if len(periods) < 40 else "line")]
            bounds = _bounds(reading, values)
            series += [Series("Limit", times[[0, -1]], np.full(2, bound), "limit") for bound in bounds]
            axis = f"{reading.label} ({reading.unit})" if reading.unit else reading.label
            yield Plot(f"{reading.label} against time", f"Start of the period ({unit})", axis, tuple(series), (worst,))


def _bounds(reading: Measurement, values: Real) -> list[float]:
    """Return a reading's limits, unless they are so far off that they would flatten its trend."""
    if reading.limit is None:
        return []
    if reading.limit_kind != "abs":
        return [reading.limit]
    return [reading.limit, -reading.limit] if np.any(np.abs(values) > reading.limit / 4) else []
