"""`inchannel selftest`."""

from typing import Any

import click

from inchannel.api.parallel import executor_for
from inchannel.cli.console import EXIT_STATUS, progress, say, show_table
from inchannel.cli.options import job_options, output_options
from inchannel.cli.verify_options import RecordedCommand, about_options, command_line
from inchannel.reports import check_outputs, write_outputs
from inchannel.selftest import run_plan
from inchannel.selftest.outcome import CaseOutcome, SelfTest
from inchannel.selftest.plan import built_in_plan, read_plan


@click.command("selftest", cls=RecordedCommand)
@click.argument("plan_path", metavar="[PLAN.yaml]", required=False)
@click.option("--all-readings", is_flag=True, help="Print every reading, not only each case's first and failed ones.")
@job_options
@output_options
@about_options
def command(
    plan_path: str | None, all_readings: bool, workers: dict[str, Any], outputs: dict[str, str], about: dict[str, Any]
) -> int:
    """Generate, spoil and measure each case of a plan, and hold the readings against the truth."""
    check_outputs(outputs, [plan_path] if plan_path else [], about.get("template"))
    plan = built_in_plan() if plan_path is None else read_plan(plan_path)
    with executor_for(**workers) as executor, progress("Cases", len(plan.cases)) as advance:
        outcome = run_plan(plan, executor=executor, advance=advance)
    _show(outcome, all_readings)
    write_outputs(outputs, outcome, command=command_line(), **about)
    return EXIT_STATUS[outcome.verdict]


def _show(outcome: SelfTest, all_readings: bool) -> None:
    rows = [row for case in outcome.cases for row in _rows(case, all_readings)]
    show_table(("Case", "Reading", "Expected", "Tolerance", "Measured", "Result"), rows, right=(2, 3, 4))
    failed = [case for case in outcome.cases if not case.passed]
    say()
    for case in failed:
        say(f"Failed: {case.name}: {'; '.join(case.problems)}")
    left = f", {len(outcome.not_run)} not run" if outcome.not_run else ""
    readings = sum(len(case.checks) for case in outcome.cases)
    say(
        f"{outcome.verdict.upper()}: {len(outcome.cases) - len(failed)} of {len(outcome.cases)} cases agree with the "
        f"truth{left} ({readings} readings, {outcome.seconds:.1f} s)."
    )


def _rows(case: CaseOutcome, all_readings: bool) -> list[tuple[str, ...]]:
    first = min(case.checks, key=lambda check: check.name != "evm_percent", default=None)
    shown = [check for check in case.checks if all_readings or check is first or not check.passed]
    rows: list[tuple[str, ...]] = [
        (
            case.name if check is shown[0] else "",
            check.name,
            f"{'≤ ' if check.at_most else ''}{check.expected:.4f}",
            f"{check.tolerance:.2g}",
            "none" if check.measured is None else f"{check.measured:.4f}",
            "pass" if check.passed and (case.passed or check is not first) else "fail",
        )
        for check in shown
    ]
    return rows or [(case.name, "", "", "", "", "fail")]
