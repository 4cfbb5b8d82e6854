"""`inchannel verify`: measure captures and judge them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from inchannel import selftest
from inchannel.api.batch import run_batch
from inchannel.api.captures import LIST_SUFFIXES, Capture, read_list
from inchannel.api.examination import Examination, Wishes, examine
from inchannel.api.parallel import executor_for
from inchannel.cli import verify_printing
from inchannel.cli.console import EXIT_STATUS, progress
from inchannel.cli.options import input_options, job_options, output_options, signal_options
from inchannel.cli.verify_options import RecordedCommand, about_options, command_line, setting_options
from inchannel.errors import FileError, UsageError
from inchannel.formats import read_truth, sidecar
from inchannel.reports import check_outputs, write_outputs
from inchannel.reports.kinds import Judged
from inchannel.reports.truth import TruthTest
from inchannel.settings import ANALYSER_CHOICES
from inchannel.testmodels import find_signal
from inchannel.truth import Truth


@click.command("verify", cls=RecordedCommand)
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@click.option("--signal", metavar="SIGNAL", help="The signal to expect; found from the capture if not given.")
@signal_options
@input_options
@setting_options
@click.option("--truth", "truth_file", metavar="FILE", help="Hold the readings against the truth in this file.")
@click.option("--explain", is_flag=True, help="Also show the EVM under each other analyser setting.")
@click.option("--all-frames", is_flag=True, help="Measure every period of the recording, and report the worst.")
@output_options
@about_options
@job_options
def command(
    files: Sequence[str],
    signal: str | None,
    fields: dict[str, Any],
    reading: dict[str, Any],
    settings: dict[str, Any],
    truth_file: str | None,
    explain: bool,
    all_frames: bool,
    outputs: dict[str, str],
    about: dict[str, Any],
    workers: dict[str, Any],
) -> int:
    """Measure captures and judge them against the limits.

    FILE is a waveform file, or a YAML list of captures. Several captures give one report with a summary.

    Exit status: 0 pass, 1 fail, 2 bad usage or an unreadable file, 3 inconclusive. With --truth, pass means that the
    capture agrees with the truth, whatever the limits say.
    """
    flags = reading | settings | ({"signal": signal} if signal is not None else {})
    if twice := sorted(fields.keys() & {"file", *flags}):
        raise UsageError(f"{twice[0]} is given twice. Keep one.")
    given = fields | flags
    single = len(files) == 1 and not _is_list(files[0])
    truth = None
    if truth_file is not None:
        if not single or all_frames:
            raise UsageError("--truth holds one result against one truth. Give one capture, and no --all-frames.")
        truth = read_truth(truth_file)
        given = _stated_by(truth, truth_file, given.get("signal")) | given
    captures = [capture for name in files for capture in _captures(name, given)]
    read = {*files, *(each.file for each in captures), truth_file}
    check_outputs(outputs, [path for name in read if name for path in _with_companions(name)], about.get("template"))
    wishes = Wishes(
        fingerprint="report" in outputs or "json" in outputs,
        traces="report" in outputs or truth is not None,
        explain=explain,
        all_frames=all_frames,
    )
    outcome: Judged
    unreadable = False
    if not single:
        with executor_for(**workers) as executor, progress("Captures", len(captures)) as advance:
            outcome = run_batch(captures, wishes, executor, advance)
        unreadable = any(each.unreadable for each in outcome.captures)
        verify_printing.show_batch(outcome)
    elif truth and truth_file:
        outcome = _hold(examine(captures[0], wishes), truth, truth_file)
        verify_printing.show_truth_test(outcome)
    else:
        outcome = examine(captures[0], wishes, progress)
        verify_printing.show_capture(outcome)
    write_outputs(outputs, outcome, command=command_line(), **about)
    return FileError.exit_status if unreadable else EXIT_STATUS[outcome.verdict]


def _is_list(name: str) -> bool:
    return name.lower().endswith(LIST_SUFFIXES)


def _captures(name: str, given: Mapping[str, Any]) -> list[Capture]:
    return read_list(name, given) if _is_list(name) else [Capture.of({**given, "file": name})]


def _with_companions(name: str) -> Iterator[Path]:
    """Yield an input, and the file beside it that holds its truth."""
    yield Path(name)
    if Path(name).name:
        yield sidecar.path_beside(Path(name))


def _stated_by(truth: Truth, origin: str, signal: str | None) -> dict[str, Any]:
    """Return the signal and the settings for which a truth holds."""
    if not truth.expected:
        raise FileError(f"The truth in {origin} expects no readings, so nothing can be held against it.")
    fields = dict(truth.signal or {})
    name = fields.pop("name", None)
    if name is None or (signal is not None and find_signal(signal)[0] != name):
        return dict(truth.settings)
    return {**fields, **truth.settings, "signal": name}


def _hold(examined: Examination, truth: Truth, origin: str) -> TruthTest:
    result = examined.result
    stated, found = (truth.signal or {}).get("name"), result.signal.get("name")
    if stated and found and stated != found and not result.inconclusive_reason:
        result = result.noted(f"The truth holds for {stated}, and this run measured {found}.")
    for name, values in ANALYSER_CHOICES.items():
        meant = truth.settings.get(name, values[0])
        if result.settings.get(name, meant) != meant:
            result = result.noted(f"The truth holds for {name}={meant}, and this run has {result.settings[name]}.")
    return TruthTest(replace(examined, result=result), truth, origin, selftest.hold_against(result, truth))
