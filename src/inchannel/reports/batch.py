"""The report of many captures: a summary, the results across captures, then each capture."""

from typing import Any

from inchannel.api.batch import Batch
from inchannel.api.examination import Examination
from inchannel.reports import capture, wording
from inchannel.reports.figures import PAGE_BYTES
from inchannel.reports.junit import Suite
from inchannel.results import Verdict

TEMPLATE = "batch.html"

_TEXT_BYTES_PER_CAPTURE = 9_000
_MOST_FIGURES = 80
_MOST_DRAWN_CAPTURES = 20


def headline(batch: Batch) -> str:
    """Sum up a batch in a sentence or two."""
    text = f"{wording.count_of(len(batch.captures), 'capture')}: "
    text += f"{wording.tally_text(each.verdict for each in batch.captures)}."
    if unreadable := sum(each.unreadable for each in batch.captures):
        text += f" {unreadable} could not be read."
    if failed := wording.failures_text(each.measurement for each in batch.across):
        text += f" Outside the limit: {failed}."
    return text


def summary_row(examined: Examination) -> tuple[str, str, str, str, Verdict, str]:
    """Return the label, signal, EVM, frequency error, verdict and remark of one capture."""
    result = examined.result
    readings = (result.measurements.get(name) for name in ("evm_percent", "frequency_error_hz"))
    evm, frequency = (wording.quantity(each.value, each.unit) if each else "" for each in readings)
    remark = wording.headline(result) + ("" if result.conformance else " Not a conformance result.")
    return (
        examined.label,
        wording.signal_text(result.signal) if result.signal else "",
        evm,
        frequency,
        result.verdict,
        remark,
    )


def context(batch: Batch) -> dict[str, Any]:
    """Return the template's variables. The captures share the room for figures; those that did not pass go first."""
    captures = batch.captures
    places = [place for place, each in enumerate(captures) if each.result.traces]
    drawn = sorted(places, key=lambda place: captures[place].verdict == Verdict.PASS)[:_MOST_DRAWN_CAPTURES]
    room = max(0, PAGE_BYTES - _TEXT_BYTES_PER_CAPTURE * len(captures))
    budget = (room // max(1, len(drawn)), _MOST_FIGURES // max(1, len(drawn)))
    return {
        "title": f"Transmitter test of {wording.count_of(len(captures), 'capture')}",
        "verdict": batch.verdict,
        "headline": headline(batch),
        "batch": batch,
        "rows": [summary_row(each) for each in captures],
        "sheets": [capture.Sheet.of(each, *(budget if n in drawn else (0, 0))) for n, each in enumerate(captures)],
    }


def suites(batch: Batch) -> list[Suite]:
    """Return a suite for each capture, and one for the results across them."""
    each_capture = [suite for each in batch.captures for suite in capture.suites(each)]
    across = [
        capture.case_of(f"{each.name}[{', '.join(batch.captures[n].label for n in each.captures)}]", each.measurement)
        for each in batch.across
    ]
    notes = [("note", note) for note in dict.fromkeys(each.note for each in batch.across) if note]
    return each_capture + ([Suite("Across captures", across, notes)] if across else [])
