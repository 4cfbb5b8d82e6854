"""readings.csv: the empty one, and the one that comes back from a spreadsheet."""

import csv
import io
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import PureWindowsPath

from inchannel.errors import FileError, UsageError, suggest
from inchannel.selftest.kit.numbers import Typed, in_own_unit
from inchannel.selftest.kit.quantities import quantities
from inchannel.selftest.kit.stored import Kit, KitFile
from inchannel.userfiles import PathLike, read_text

# The kit's identity stands in every row, so that it survives sorting. It also ties the file to a format version.
_COLUMNS = ("kit", "file", "quantity", "unit", "reading")
_NEEDED = ("file", "quantity", "reading")
_OTHER_NAMES = {"filename": "file", "units": "unit", "readings": "reading"}
_DELIMITERS = ",;\t|"
_MOST_NOTES = 20


@dataclass(frozen=True)
class Row:
    """One line below the headings."""

    line: int
    cells: Mapping[str, str]
    """Those of our columns."""
    has_more: bool
    """Whether anything stands in other columns."""
    spill: str
    """Digits in the cell after the reading, which may be its decimals."""
    overflows: bool


@dataclass(frozen=True)
class Table:
    """A readings file before any cell is interpreted."""

    delimiter: str
    rows: tuple[Row, ...]
    has_title: bool

    @property
    def kits(self) -> set[str]:
        """The kits that its rows name."""
        return {each for row in self.rows if (each := row.cells["kit"].lower()).startswith("kit-")}

    @property
    def is_blank(self) -> bool:
        """Whether it holds nothing that a user added."""
        units = {each.unit for each in quantities().values()}
        return not self.has_title and not any(
            row.cells["reading"] or row.has_more or row.cells["unit"] not in units for row in self.rows
        )


@dataclass(frozen=True)
class Readings:
    """Values by file name and measurement name, each in its quantity's own unit."""

    values: Mapping[tuple[str, str], float]
    notes: tuple[str, ...] = ()


def blank_readings(kit: Kit) -> str:
    """Return the file to fill in. None of its cells is a user's text, so none can be a formula or need quotes."""
    rows = [(kit.id, file.name, name, quantities()[name].unit, "") for file in kit.files for name in file.expected]
    return "".join(",".join(row) + "\r\n" for row in (_COLUMNS, *rows))


def read_table(path: PathLike) -> Table:
    """Find the headings, whatever the delimiter and whatever stands above them, and return the rows below."""
    text, near = _text(path), ""
    for delimiter in _DELIMITERS:
        records = _records(text, delimiter)
        above: list[str] = []
        try:
            for line, cells in records:
                names = [_OTHER_NAMES.get(_key(cell), _key(cell)) for cell in cells]
                if set(_NEEDED) <= set(names):
                    if twice := [name for name in _COLUMNS if names.count(name) > 1]:
                        raise FileError(f"{path}, line {line}: two columns are headed {twice[0]}. Rename one.")
                    rows = tuple(_rows(path, records, names, cells, delimiter))
                    return Table(delimiter, rows, any(not each.startswith("sep=") for each in above))
                above.append(cells[0])
                if len(lacking := set(_NEEDED) - set(names)) == 1:
                    near = near or f" Line {line} lacks {lacking.pop()}."
        except csv.Error as error:
            raise FileError(f"{path} is not readable CSV: {error}. Check its quotation marks.") from None
    raise FileError(
        f"{path} has no row with the headings {', '.join(_NEEDED)}.{near} Fill in the kit's readings.csv, and save it "
        "as CSV."
    )


def _text(path: PathLike) -> str:
    try:
        return read_text(path)
    except FileError as error:
        if not isinstance(cause := error.__context__, UnicodeDecodeError):
            raise
        # Remarks may be in any code page. A reading that is garbled by this is refused later.
        return cause.object.decode("ascii", "replace").replace("\r\n", "\n").replace("\r", "\n")


def _records(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    for record in reader:
        cells = [cell.strip().strip("\ufeff\u200b") for cell in record]
        if any(cells):
            yield line, cells
        line = reader.line_num + 1


def _rows(
    path: PathLike, records: Iterator[tuple[int, list[str]]], names: list[str], headings: list[str], delimiter: str
) -> Iterator[Row]:
    after = names.index("reading") + 1
    for line, cells in records:
        if cells == headings:
            continue
        if any("\n" in cell and cell.count(delimiter) >= len(names) - 1 for cell in cells):
            raise FileError(f"{path}, line {line}: a quotation mark is not closed, and swallows rows. Remove it.")
        width = len(cells)
        cells = cells + [""] * (len(names) + 1 - width)
        ours = {name: cells[names.index(name)] if name in names else "" for name in _COLUMNS}
        others = [cell for place, cell in enumerate(cells) if place >= len(names) or names[place] not in _COLUMNS]
        parted = delimiter == "," and re.fullmatch(r"\D{0,2}\d+", ours["reading"]) and re.match(r"\d", cells[after])
        yield Row(line, ours, any(others), cells[after] if parted else "", width > len(names))


def _key(text: str) -> str:
    return re.sub(r"[\W_]", "", text.lower())


def read_readings(path: PathLike, kit: Kit) -> Readings:
    """Read what was typed for a kit. A cell that could mean two things is an error, never a guess."""
    table = read_table(path)
    if others := table.kits - {kit.id}:
        raise FileError(
            f"{path} holds readings of {min(others)[:30]}, and this is {kit.id}. Give the folder of that kit, or fill "
            "in this kit's own readings.csv."
        )
    notes = [] if table.kits else ["The readings do not name their kit, so they were matched by file name alone."]
    faults: dict[int, str] = {}
    typed: list[tuple[Row, tuple[str, str], Typed]] = []
    files = {_key(name): file for file in kit.files for name in (file.name, file.name.partition(".")[0])}
    for row in table.rows:
        place = _place(row, files)
        if isinstance(place, str):
            notes += [f"Line {row.line} is ignored: {place}"] * bool(row.cells["reading"])
            continue
        try:
            if number := Typed.of(row.cells["reading"]):
                typed.append((row, place, number))
        except UsageError as error:
            faults[row.line] = f"{row.cells['reading'][:40]!r} {error}"
    values = _values(typed, table.delimiter, faults)
    if faults:
        first, *more = sorted(faults)
        also = f" Mend these lines too: {', '.join(map(str, more[:_MOST_NOTES]))}." if more else ""
        raise FileError(f"{path}, line {first}: {faults[first]}{also}")
    if len(notes) > _MOST_NOTES:
        notes[_MOST_NOTES:] = [f"{len(notes) - _MOST_NOTES} more lines are ignored."]
    return Readings(values, tuple(notes))


def _place(row: Row, files: Mapping[str, KitFile]) -> tuple[str, str] | str:
    """Return the file and measurement that a row is for, or else why it is for none."""
    name, quantity = row.cells["file"], row.cells["quantity"]
    file = files.get(_key(PureWindowsPath(name).name))
    if file is None:
        return f"the kit has no file {name[:60]!r}."
    for each in file.expected:
        if _key(quantity) in (_key(each), _key(quantities()[each].label)):
            return file.name, each
    return f"{file.name} does not ask for {quantity[:40]!r}.{suggest(quantity[:40], file.expected)}"


def _values(
    typed: list[tuple[Row, tuple[str, str], Typed]], delimiter: str, faults: dict[int, str]
) -> dict[tuple[str, str], float]:
    """Turn the cells into numbers, and add to `faults` by line."""
    marks = {number.mark for _, _, number in typed if number.mark and not number.is_ambiguous}
    found: dict[tuple[str, str], tuple[int, float]] = {}
    for row, place, number in typed:
        cell = row.cells["reading"][:40]
        if row.spill and (row.overflows or not marks):
            faults[row.line] = (
                f"'{cell},{row.spill[:20]}' has a comma, which also parts the columns. Write it with a decimal point, "
                "or save the file with semicolons."
            )
            continue
        try:
            # A program that parts columns with commas writes decimal points, unless the file shows otherwise.
            value = number.number(marks or ("." if delimiter == "," else ""))
            value = in_own_unit(value, number.unit or row.cells["unit"], quantities()[place[1]])
        except UsageError as error:
            faults[row.line] = f"{cell!r} {error}"
            continue
        line, earlier = found.setdefault(place, (row.line, value))
        if earlier != value:
            faults[row.line] = f"{cell!r} differs from the same reading on line {line}. Keep one."
    return {place: value for place, (_, value) in found.items()}
