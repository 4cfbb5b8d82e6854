"""What `verify` prints. The last line is always the verdict."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from inchannel.api.batch import Batch
from inchannel.api.examination import Examination, has_poor_evm
from inchannel.cli.console import say, say_notes, show_table
from inchannel.reports import batch, wording
from inchannel.reports.truth import TruthTest
from inchannel.results import Measurement

_MOST_CAUSES = 3


def show_capture(examined: Examination, subject: str = "") -> None:
    """Print the readings of one capture, and its verdict."""
    result = examined.result
    if result.measurements:
        say(f"{examined.label}: {wording.signal_text(result.signal)} ({result.method})")
        say()
        _show_requirements(each for each in result.measurements.values() if wording.has_requirement(each))
        _show_others([each for each in result.measurements.values() if not wording.has_requirement(each)])
        _show_extras(examined)
    headline = wording.headline(result)
    say_notes(note for note in result.all_notes if note != headline)
    departure = "" if result.conformance else " Not a conformance result."
    say(f"{subject}{result.verdict.upper()}: {headline}{departure}")


def show_truth_test(test: TruthTest) -> None:
    """Print a capture's readings, then how they compare with the truth."""
    show_capture(test.examined, "Against the limits, ")
    if test.checks and test.examined.result.measurements:
        say()
        rows = [(each.label, *wording.check_cells(each), "pass" if each.passed else "fail") for each in test.checks]
        show_table(("Reading", "Expected", "Measured", "Tolerance", "Verdict"), rows, right=(1, 2, 3))
        say()
    say(f"Against the truth, {test.verdict.upper()}: {test.headline}")


def show_batch(outcome: Batch) -> None:
    """Print a line for each capture, the results across them, and the verdict."""
    rows = [batch.summary_row(each) for each in outcome.captures]
    show_table(("Capture", "Signal", "EVM", "Frequency error", "Verdict"), [row[:-1] for row in rows], right=(2, 3))
    say()
    for each, row in zip(outcome.captures, rows, strict=True):
        say(f"{each.label}: {row[-1]}")
        _show_extras(each)
    say()
    _show_requirements(each.measurement for each in outcome.across)
    say_notes(_batch_notes(outcome))
    say(f"{outcome.verdict.upper()}: {batch.headline(outcome)}")


def _batch_notes(outcome: Batch) -> Iterator[str]:
    """Yield each note once, with the captures that it is about unless that is all of them."""
    about: dict[str, list[str]] = defaultdict(list)
    for each in outcome.captures:
        for note in each.result.all_notes:
            if note != each.result.inconclusive_reason:
                about[note].append(each.label)
    for note, labels in about.items():
        yield note if len(labels) == len(outcome.captures) else f"{note} ({', '.join(labels)})"
    yield from dict.fromkeys(note for each in outcome.across for note in (each.measurement.reason, each.note) if note)


def _show_requirements(readings: Iterable[Measurement]) -> None:
    rows = [
        (
            each.label,
            wording.quantity(each.value, each.unit),
            wording.limit_text(each),
            wording.margin_text(each),
            each.verdict,
            each.standing,
        )
        for each in readings
    ]
    if rows:
        show_table(("Requirement", "Result", "Limit", "Margin", "Verdict", "Standing"), rows, right=(1, 2, 3))
        say()


def _show_others(readings: list[Measurement]) -> None:
    """Print the readings without a limit in two columns."""
    cells = [(each.label, wording.quantity(each.value, each.unit)) for each in readings]
    half = -(-len(cells) // 2)
    if cells:
        padded = [*cells, ("", "")]
        show_table(None, [(*padded[row], "", *padded[row + half]) for row in range(half)], right=(1, 4))
        say()


def _show_extras(examined: Examination) -> None:
    if examined.variants:
        show_table(("Setting", "Value", "EVM", "Change", "Remark"), wording.variant_rows(examined), right=(2, 3))
        say()
    if examined.periods:
        say(wording.periods_text(examined))
    if has_poor_evm(examined.result) and (causes := wording.causes_of(examined.result)[:_MOST_CAUSES]):
        shares = ", ".join(f"{label} {100 * share:.0f} %" for label, share, _ in causes)
        say(f"Likely causes of the EVM, by error power: {shares}. {causes[0][2]}")
