"""Laying out traces of any family as runs of figures, within a budget of bytes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Literal

from inchannel.reports.plots import svg
from inchannel.reports.wording import quantity
from inchannel.results import Constellation, Table, Trace

PAGE_BYTES = 2_200_000
"""What the figures of one page may take, which leaves room for its text within 3 MB."""

_MOST_TABLE_ROWS = 600
_CELL_BYTES = 24


@dataclass(frozen=True)
class Figure:
    """A drawn trace, or a table as text."""

    title: str
    caption: str
    shape: Literal["wide", "square", "table"]
    svg: str = ""
    headings: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()
    numeric: Sequence[bool] = ()
    """Which columns hold numbers."""

    @property
    def size(self) -> int:
        """Roughly, its bytes in a page."""
        return len(self.svg) + _CELL_BYTES * len(self.rows) * len(self.headings)


@dataclass(frozen=True)
class Gallery:
    """A run of plots and a run of tables, and the titles of those that did not fit."""

    runs: Sequence[Sequence[Figure]] = ()
    left_out: Sequence[str] = ()


def gallery(traces: Iterable[Trace], most_bytes: int = PAGE_BYTES, most_figures: int = 100) -> Gallery:
    """Draw traces until the budget is spent. The first plot and the first constellation go before all others."""
    listed = list(traces)
    firsts = {0, next((place for place, each in enumerate(listed) if isinstance(each, Constellation)), 0)}
    drawn: dict[int, Figure] = {}
    for place in sorted(range(len(listed)), key=lambda place: place not in firsts)[:most_figures]:
        each = figure(listed[place])
        most_bytes -= each.size
        if most_bytes < 0:
            break
        drawn[place] = each
    figures = sorted((drawn[place] for place in sorted(drawn)), key=_is_table)
    return Gallery(
        [list(run) for _, run in groupby(figures, key=_is_table)],
        [each.title for place, each in enumerate(listed) if place not in drawn],
    )


def _is_table(drawn: Figure) -> bool:
    return drawn.shape == "table"


def figure(trace: Trace) -> Figure:
    """Draw one trace."""
    if not isinstance(trace, Table):
        return Figure(trace.title, trace.caption, "square" if isinstance(trace, Constellation) else "wide", svg(trace))
    columns = list(trace.columns.values())
    numeric = [not any(isinstance(cell, str) for cell in column) for column in columns]
    rows = list(zip(*map(_column_text, columns), strict=True))
    cut = f" The first {_MOST_TABLE_ROWS} of {len(rows):,} rows." if len(rows) > _MOST_TABLE_ROWS else ""
    return Figure(trace.title, trace.caption + cut, "table", "", list(trace.columns), rows[:_MOST_TABLE_ROWS], numeric)


def _column_text(column: Sequence[str | float | None]) -> list[str]:
    whole = all(float(cell).is_integer() for cell in column if cell is not None and not isinstance(cell, str))
    return [
        ""
        if cell is None
        else cell
        if isinstance(cell, str)
        else quantity(cell, "", 0 if whole else 2).replace("-", "−")
        for cell in column
    ]
