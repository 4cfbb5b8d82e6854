"""Telling which columns of a table are I and Q, and what its time column says."""

import re
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path

import numpy as np

from inchannel.arrays import Complex, Real
from inchannel.errors import FileError
from inchannel.formats.names import pair_up, split_unit, words
from inchannel.formats.source import ONLY, Select, choose, rate_from_step, shown
from inchannel.formats.storage import MAX_CHANNELS
from inchannel.formats.text_table import Table

_TIME_WORDS = {"t", "time", "timestamp", "zeit", "seconds"}
_INDEX_WORDS = {"n", "no", "index", "idx", "sample"}
_POLAR_WORDS = {"mag", "magnitude", "phase", "angle", "abs", "amplitude", "betrag", "winkel"}
_SECONDS = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "μs": 1e-6, "ns": 1e-9}
_ROW_OF_SAMPLES = 16
"""A table of one or two rows that is wider than this runs across the page."""


@dataclass(frozen=True)
class Timing:
    """What a time column shows."""

    rate_hz: float | None = None
    rate_notes: tuple[str, ...] = ()
    jumps: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Columns:
    """The chosen signal of a table."""

    samples: Complex
    index: int
    """Which of the table's signals it is."""
    timing: Timing = field(default_factory=Timing)
    notes: tuple[str, ...] = ()


def _names(table: Table, width: int) -> list[str]:
    """Return the columns' names: from the last title that names I and Q, else from the last title."""
    titles = [table.dialect.names(line) for line in reversed(table.titles)]
    fitting = [names for names in titles if len(names) == width]
    # R leaves the column of row numbers without a name.
    fitting += [["", *names] for names in titles[:1] if len(names) == width - 1 > 1]
    # A heading that was typed into a comment need not use the delimiter of the rows.
    loose = (re.findall(r"[^\s,;|#%\"']+", line) for line in reversed(table.titles))
    paired = (names for names in chain(fitting, loose) if len(names) == width and pair_up(names))
    return next(paired, None) or (fitting[0] if fitting else [""] * width)


def _units(table: Table, names: list[str]) -> list[str]:
    """Return each column's unit: from its name, else from a last title that holds units."""
    below = table.dialect.names(table.titles[-1]) if table.titles else []
    below = below if len(below) == len(names) and below != names else [""] * len(names)
    return [(split_unit(name)[1] or unit.strip("()[]")).lower() for name, unit in zip(names, below, strict=True)]


def _first_row_notes(samples: Complex) -> tuple[str, ...]:
    """Point out a first sample that looks like a title: pandas' column numbers 0 and 1, or a count and a rate."""
    first, rest = complex(samples[0]), samples[1:4096]
    if len(rest) < _ROW_OF_SAMPLES or not (first.real.is_integer() and first.imag.is_integer()):
        return ()
    peak = float(np.abs(rest.real).max()), float(np.abs(rest.imag).max())
    if (first == 1j and (rest.real % 1).any()) or 0 < 100 * max(peak) < abs(first.real) + abs(first.imag):
        return (
            f"The first row ({first.real:.12g}, {first.imag:.12g}) was read as a sample. If it is a title, remove it.",
        )
    return ()


def _rises(column: Real) -> bool:
    """Tell whether a column climbs steadily, as a time or an index does."""
    if len(column) < 3 or column.imag.any():
        return False
    first, middle, last = (float(column[index].real) for index in (0, len(column) // 2, -1))
    return first < middle < last and bool((column.real[1:] >= column.real[:-1]).all())


def _signals(path: Path, table: Table, names: list[str]) -> list[tuple[int, ...]]:
    """Return the columns of each signal: one if it is complex, else I and Q."""
    values, width = table.values, len(names)
    if table.dialect.is_complex:
        return [(column,) for column in range(width) if values[:, column].imag.any()] or [(width - 1,)]
    if named := pair_up(names):
        return list(named)
    labels = [set(words(name)) for name in names]
    if any(label & _POLAR_WORDS for label in labels):
        raise FileError(f"The columns of {path} ({shown(', '.join(names), 100)}) are not I and Q. Save it as I and Q.")
    numeric = [column for column in range(width) if not np.isnan(values[:, column]).all()]
    timed = [
        column
        for column in numeric
        if labels[column] & _TIME_WORDS or (labels[column] and labels[column] <= _INDEX_WORDS)
    ]
    # A few samples may rise by chance.
    sure = len(values) >= _ROW_OF_SAMPLES or len(numeric) % 2
    data = [column for column in numeric if column not in timed and not (sure and _rises(values[:, column]))]
    if len(data) == 1:
        raise FileError(
            f"{path} has one column of real samples{' beside a time or index' * (len(numeric) > 1)}, and I and Q need "
            f"two. If it holds I and Q in turn, give --select {data[0] + 1},{data[0] + 1}; else save both."
        )
    if not data or len(data) % 2:
        raise FileError(
            f"{path} has {width} columns, and which are I and Q is unclear. Give --select with their numbers, such as "
            "2,3, or head them I and Q."
        )
    return list(zip(data[0::2], data[1::2], strict=True))


def _asked(names: list[str], select: Select) -> tuple[int, ...] | None:
    """Return the two columns that "2,3" or "a,b" means."""
    known = {str(column + 1): column for column in range(len(names))}
    known |= {name.casefold(): column for column, name in enumerate(names) if name and not name.isdigit()}
    parts = [part.strip().casefold() for part in str(select).split(",")]
    return tuple(known[part] for part in parts) if len(parts) == 2 and set(parts) <= set(known) else None


def _filled(path: Path, table: Table, columns: tuple[int, ...], may_end_early: bool) -> Real:
    """Return some columns. Refuse a cell that is not a number."""
    values = table.values[:, columns]
    holes = np.isnan(values)
    if not holes.any():
        return values
    length = int(np.argmax(holes.any(axis=1)))
    faults = [table.faults[column] for column in columns if column in table.faults]
    line, text = min(faults, key=lambda fault: (fault[0], not fault[1]), default=(0, ""))
    if may_end_early and not text and holes[length:].all():
        return values[:length]
    found = f"{shown(text, 40)!r} is not a finite number" if text else "a value is missing"
    raise FileError(f"{path}{f', line {line}' * bool(line)}: {found}. Mend or remove that line.")


def _refuse_summary_rows(path: Path, table: Table) -> None:
    """Refuse last rows, such as a total, that have a word where all others have a time or an index."""
    for column, (line, text) in table.faults.items():
        known = table.values[~np.isnan(table.values[:, column]), column]
        is_at_end = len(known) > _ROW_OF_SAMPLES and not np.isnan(table.values[: len(known), column]).any()
        if text and is_at_end and _rises(known):
            raise FileError(f"{path}, line {line}: {shown(text, 40)!r} is not a time or an index. Remove that line.")


def _across(path: Path, table: Table, select: Select) -> Columns:
    """Read samples that run along one or two rows."""
    choose(path, [ONLY], select, "signal")
    rows = _filled(path, table, tuple(range(table.values.shape[1])), may_end_early=False)
    if table.dialect.is_complex and len(rows) == 1:
        return Columns(rows[0], 0)
    if table.dialect.is_complex or rows.size % 2:
        raise FileError(f"{path} has {rows.shape[1]} values a line, which are not I/Q pairs. Save one sample a line.")
    if len(rows) == 2:
        return Columns(rows[0] + 1j * rows[1], 0, notes=("Read the first row as I and the second as Q.",))
    return Columns(rows[0, 0::2] + 1j * rows[0, 1::2], 0, notes=("Read the one row as I, Q, I, Q, ...",))


def _timing(values: Real, names: list[str], units: list[str], used: set[int]) -> Timing:
    """Return the rate that a time column shows, if its unit is beyond doubt."""
    for column in sorted(set(range(len(names))) - used):
        label = words(names[column])
        if (label and not set(label) & _TIME_WORDS) or not _rises(values[:, column]):
            continue
        with np.errstate(over="ignore", invalid="ignore"):
            times = values[:, column].real - values[0, column].real
        if not times[-1] < 1e30:
            continue
        steps, notes = np.diff(times), tuple[str, ...]()
        usual = float(np.median(steps))
        jumps = np.flatnonzero(np.abs(steps - usual) > 0.75 * usual)
        if 0 < len(jumps) <= min(len(steps) / 100, 100):
            notes = (f"The times jump at sample {jumps[0] + 1}: samples are missing or repeated there.",)
            times = max(np.split(times, jumps + 1), key=len)
        positions = np.arange(len(times)) - (len(times) - 1) / 2
        step = float(positions @ times / (positions @ positions))
        unit = _SECONDS.get(units[column]) or _SECONDS.get(label[-1] if label else "")
        if step <= 0 or (unit is None and step > 1e-5):
            continue
        scatter = float(np.abs(times - times.mean() - step * positions).max())
        precision = max(3 * scatter / (step * len(times)), 1e-12)
        rate_hz, rounded = rate_from_step(step * (unit or 1), precision)
        if precision > 2e-4 or rate_hz is None:
            return Timing(None, ("The time column has too few digits to give the sample rate.",), notes)
        said = f"The sample rate comes from the time column{', taken as seconds' * (not unit)}."
        return Timing(rate_hz, (said, *rounded), notes)
    return Timing()


def find_columns(path: Path, table: Table, select: Select, in_pairs: bool = False) -> Columns:
    """Return the signal that `select` means, or the only one. `in_pairs` says that all columns are I, Q, I, Q, ..."""
    height, width = table.values.shape
    if height <= 2 and width > _ROW_OF_SAMPLES and not in_pairs:
        return _across(path, table, select)
    if width > 2 * MAX_CHANNELS or (in_pairs and width % 2):
        raise FileError(f"{path} has {width} columns, which are not I/Q pairs. Save one sample a line.")
    names, index, notes = _names(table, width), 0, tuple[str, ...]()
    if asked := _asked(names, select):
        signals = [asked]
    else:
        signals = [(each, each + 1) for each in range(0, width, 2)] if in_pairs else _signals(path, table, names)
        labels = [
            ",".join(names[column] for column in signal).strip(",") or ",".join(str(column + 1) for column in signal)
            for signal in signals
        ]
        if in_pairs and all(name.endswith("_I") for name in names[0::2]):
            labels = [name.removesuffix("_I") for name in names[0::2]]
        index, notes = choose(path, labels, select, "signal")
    values = _filled(path, table, signals[index], may_end_early=width >= 4)
    if len(values) == height:
        _refuse_summary_rows(path, table)
    if len(set(signals[index])) < len(signals[index]):
        if len(values) % 2:
            raise FileError(f"{path} holds an odd number of values, so they are not I and Q in turn.")
        return Columns(values[0::2, 0] + 1j * values[1::2, 0], 0)
    timing = _timing(table.values, names, _units(table, names), {column for signal in signals for column in signal})
    samples = values[:, 0] if values.shape[1] == 1 else values[:, 0] + 1j * values[:, 1]
    if not any(names):
        notes += _first_row_notes(samples)
    return Columns(samples, index, timing, notes + timing.jumps)
