"""`inchannel compare`."""

from itertools import groupby
from pathlib import Path
from typing import Any

import click

from inchannel.cli.console import EXIT_STATUS, say, say_notes, show_table
from inchannel.cli.options import output_options
from inchannel.cli.verify_options import RecordedCommand, about_options, command_line
from inchannel.reports import check_outputs, write_outputs
from inchannel.reports.kit_wording import FIGURES, allowed_text, figure_text, headline, hint, point_text
from inchannel.results import Verdict
from inchannel.selftest.kit import Comparison, compare, read_kit
from inchannel.selftest.kit.stored import KIT_FILE, READINGS_FILE, SHEET_FILE


@click.command("compare", cls=RecordedCommand)
@click.argument("folder", metavar="DIR")
@click.argument("readings", metavar="READINGS.csv")
@output_options
@about_options
def command(folder: str, readings: str, outputs: dict[str, str], about: dict[str, Any]) -> int:
    """Give an analyser's bias, linearity and floor from its readings of a kit, and judge them.

    Each must lie within the uncertainty that 3GPP allows a test system. A missing reading never counts as a pass.
    """
    kit = read_kit(folder)
    home = Path(folder).parent if Path(folder).name == KIT_FILE else Path(folder)
    own = [KIT_FILE, SHEET_FILE, READINGS_FILE, *(name for file in kit.files for name in file.sha256)]
    check_outputs(outputs, [readings, *(home / name for name in own)], about.get("template"))
    comparison = compare(kit, readings)
    _show(comparison)
    write_outputs(outputs, comparison, command=command_line(), **about)
    return EXIT_STATUS[comparison.verdict]


def _show(comparison: Comparison) -> None:
    begun = [each for each in comparison.findings if len(each.missing) < len(each.points)]
    rows = [
        (
            each.signal,
            each.quantity.label,
            f"{len(each.points) - len(each.missing)} of {len(each.points)}",
            *(figure_text(each, name) for name in FIGURES),
            allowed_text(each),
            each.allowed and each.allowed.standing,
            each.verdict,
        )
        for each in begun
    ]
    if rows:
        show_table(
            ("Signal", "Reading", "Given", *FIGURES.values(), "Allowed", "Standing", "Verdict"), rows, range(2, 9)
        )
        say()
    for each in begun:
        for point in each.points:
            if point.verdict == Verdict.FAIL:
                say(f"Outside: {point.file}: {point_text(each, point)}")
        if remark := each.reason or hint(each):
            say(f"{each.signal}, {each.quantity.label}: {remark}")
    for file, pairs in groupby(comparison.missing if begun else (), key=lambda pair: pair[0]):
        say(f"Missing: {file}: {', '.join(name for _, name in pairs)}")
    say_notes(comparison.notes)
    say(f"{comparison.verdict.upper()}: {headline(comparison)}")
