"""`inchannel kit`."""

from pathlib import Path
from typing import Any

import click

from inchannel.api.parallel import executor_for
from inchannel.cli.console import EXIT_STATUS, progress, say, say_notes, show_table
from inchannel.cli.options import HZ, job_options, merge_pairs, option_group, signal_options
from inchannel.cli.writing import level_options
from inchannel.errors import UsageError
from inchannel.reports.kit_sheet import write_sheet
from inchannel.reports.wording import count_of
from inchannel.results import Verdict
from inchannel.selftest.kit import Kit, kit_plan, make_kit
from inchannel.selftest.kit.quantities import quantities
from inchannel.selftest.kit.readings import read_table
from inchannel.selftest.kit.stored import READINGS_FILE, SHEET_FILE

_making_options = option_group(
    "making",
    sample_rate_hz=("--sample-rate", {"type": HZ, "help": "One rate for every file, if the generator needs it."}),
    carrier_hz=("--carrier", {"type": HZ, "help": "The radio frequency at which the files will be played."}),
)


@click.command("kit")
@click.argument("plan_path", metavar="[PLAN.yaml]", required=False)
@click.option("-o", "--output", required=True, metavar="DIR", help="The folder to write.")
@click.option("--format", metavar="F", help="The waveforms' format, such as wv; by default 16-bit SigMF.")
@click.option(
    "--signal", "signals", multiple=True, metavar="SIGNAL", help="Only this signal or family; may be repeated."
)
@signal_options
@_making_options
@level_options
@job_options
def command(
    plan_path: str | None,
    output: str,
    format: str | None,
    signals: tuple[str, ...],
    fields: dict[str, Any],
    making: dict[str, Any],
    levels: dict[str, Any],
    workers: dict[str, Any],
) -> int:
    """Write waveforms with known readings, a sheet of those readings, and a readings.csv to fill in.

    Play each file into the analyser, type in what it shows, and run `inchannel compare`. Analyser settings, such as
    --set window=centre, make the expected readings hold for an instrument that is set up in that way.
    """
    if taken := fields.keys() & {"path", "signals"}:
        raise UsageError(f"{min(taken)} is not a field or an analyser setting. `inchannel list SIGNAL` shows them.")
    plan = kit_plan(plan_path, signals, **merge_pairs(fields, [f"{key}={value}" for key, value in making.items()]))
    with executor_for(**workers) as executor, progress("Files", len(plan.cases)) as advance:
        kit = make_kit(output, plan, format, executor=executor, advance=advance, **levels)
    write_sheet(Path(output, SHEET_FILE), kit)
    _show(kit, Path(output))
    return EXIT_STATUS[Verdict.INCONCLUSIVE] if kit.unfinished else 0


def _show(kit: Kit, folder: Path) -> None:
    rows = [
        (setup.title, len(setup.files), ", ".join(quantities()[name].label for name in setup.asked))
        for setup in kit.setups
    ]
    show_table(("Signal", "Files", "Readings"), rows, right=(1,))
    say()
    say_notes(kit.notes)
    for file in kit.files:
        if file.warnings:
            say(f"Warning: {file.name}: {' '.join(file.warnings)}")
    for each in kit.unfinished:
        say(f"Not written: {each}")
    readings = folder / READINGS_FILE
    if not read_table(readings).is_blank:
        say_notes([f"{readings} has readings of this same kit, and was kept."])
    size = sum((folder / name).stat().st_size for file in kit.files for name in file.sha256)
    say(f"Wrote {count_of(len(kit.files), 'waveform')} as {kit.format} ({size / 1e6:.1f} MB) into {folder}.")
    say(f"Follow {folder / SHEET_FILE}, fill in {readings}, and run `inchannel compare`.")
