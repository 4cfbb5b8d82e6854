"""Printing. Whatever came from a user or a file stays plain text."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

import click
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from inchannel.results import Verdict

EXIT_STATUS = {Verdict.PASS: 0, Verdict.FAIL: 1, Verdict.INCONCLUSIVE: 3}

_STYLES = {
    "pass": "green",
    "fail": "bold red",
    "inconclusive": "yellow",
    "indicative": "yellow",
    "unconfirmed": "yellow",
}
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")


def say(text: str = "") -> None:
    """Print one line, unwrapped."""
    click.echo(_CONTROL.sub("?", text))


def say_notes(notes: Iterable[str]) -> None:
    """Print each note on a line."""
    for note in notes:
        say(f"Note: {note}")


def show_table(headings: Sequence[str] | None, rows: Iterable[Sequence[object]], right: Sequence[int] = ()) -> None:
    """Print a table, with the columns in `right` aligned right. Verdicts are coloured."""
    cells = [["" if cell is None else _CONTROL.sub("?", str(cell)) for cell in row] for row in rows]
    table = Table(
        box=box.SIMPLE_HEAD if headings else None, show_header=bool(headings), pad_edge=False, show_edge=False
    )
    for index, heading in enumerate(headings or [""] * max(map(len, cells), default=0)):
        table.add_column(Text(heading), justify="right" if index in right else "left", overflow="fold")
    for row in cells:
        table.add_row(*(Text(cell, style=_STYLES.get(cell, "")) for cell in row))
    console = Console(highlight=False)
    # In a log or a pipe there is no width to keep to.
    (console if console.is_terminal else Console(highlight=False, width=200)).print(table)


@contextmanager
def progress(label: str, total: int) -> Iterator[Callable[[], None]]:
    """Show a progress bar on a terminal. Yields the function that advances it."""
    from rich.progress import MofNCompleteColumn, Progress

    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task(label, total=total)
        yield lambda: bar.advance(task)
