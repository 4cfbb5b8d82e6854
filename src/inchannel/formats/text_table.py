"""A table of numbers from a text file, however it was saved: any encoding, delimiter, decimal mark and title rows."""

import itertools
import math
import re
from collections import Counter
from collections.abc import Generator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from inchannel.errors import FileError
from inchannel.formats.codes import Codes
from inchannel.formats.names import pair_up
from inchannel.formats.source import shown
from inchannel.formats.storage import File
from inchannel.userfiles import detect_encoding

MAX_BYTES = 2**31
MAX_CELLS = 2**28
MAX_TITLE_LINES = 2000

_CHUNK_CHARACTERS = 2**20
_SAMPLE_CHARACTERS = 2000
_MOST_NUMERIC_TITLES = 3
_IMAGINARY = re.compile(r"[\d.]\*?[ijIJ]\b|[-+] ?[ij]\*?[\d.]")
_QUOTED = re.compile(r'"[^"\n]*"')
_SPREADSHEET_ERROR = re.compile(r"\s*#(?:N/A|NV|[A-Z/0]+[!?]|#+),")
_NO_VALUE = re.compile(r"\s*(?:#?N/A|#NV|NA|null|None|#[A-Z/0]+[!?])\s*", re.IGNORECASE)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}\.\d{3}")
_PLAIN = str.maketrans({"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\ufeff": None, "\x1a": None})
_UNWRAPPED = str.maketrans("", "", "\"'[]")
_BRACKETED_PAIR = re.compile(r"\(([^(),\n]*(?:j|,[^(),\n]*))\)")


@dataclass(frozen=True)
class Dialect:
    """How cells are written. Where the delimiter is not a comma, or a cell is quoted, a comma is a decimal mark."""

    delimiter: str
    """A space stands for any white space."""
    is_complex: bool

    def plain(self, text: str) -> list[str]:
        """Rewrite lines with commas between the cells, decimal points, and Python's complex numbers."""
        if self.delimiter != ",":
            text = text.replace(",", ".")
        elif '"' in text:
            text = _QUOTED.sub(lambda cell: cell[0].replace(",", "."), text)
        if self.is_complex:
            text = _join_complex(text)
        # One real number keeps its brackets and is refused: in a spreadsheet they mean a minus sign.
        text = _BRACKETED_PAIR.sub(r"\1", text.translate(_UNWRAPPED))
        if self.delimiter == " ":
            return [",".join(line.split()) for line in text.split("\n")]
        return [line.rstrip(", \t") for line in text.replace(self.delimiter, ",").split("\n")]

    def names(self, line: str) -> list[str]:
        """Split a line of column names."""
        line = line.lstrip("#% ")
        if self.delimiter == " ":
            cells = re.findall(r'"[^"]*"|[^\s,]+(?: [(\[][^)\]]*[)\]])?', line)
        else:
            cells = line.rstrip(self.delimiter + " ").split(self.delimiter)
        return [cell.strip("\"' \t") for cell in cells]


@dataclass
class Table:
    """The numbers of a text file. A cell that is empty or not a number is NaN."""

    dialect: Dialect
    titles: list[str]
    """The lines before the numbers."""
    values: Codes
    decimal_comma: bool
    """Whether its first rows show a comma as the decimal mark."""
    faults: dict[int, tuple[int, str]] = field(default_factory=dict)
    """By column: the line and text of the first cell that is not a number, or else of the first empty one."""


def _join_complex(text: str) -> str:
    text = re.sub(r"\+ ?-", "-", text)
    text = re.sub(r"([-+]) ?[ij]\*?([\d.]{1,60}(?:[eE][-+]?\d{1,4})?)", r"\1\2j", text)
    text = re.sub(r"(?<=[\d.])\*?[iIJj]\b", "j", text)
    return re.sub(r"(?<=[\d.]) {0,3}([-+]) {0,3}(?=[\d.]{1,60}(?:[eE][-+]?\d{1,4})?j)", r"\1", text)


def _number(cell: str) -> complex | None:
    try:
        # Python would read 1_000, (1) and a lone j.
        return None if "_" in cell or "(" in cell or cell.strip(" +-") in ("j", "J") else complex(cell)
    except ValueError:
        return None


def _is_comment(line: str) -> bool:
    # A spreadsheet's #N/A is a missing value, not a comment.
    return line.lstrip().startswith(("#", "%", "//", "!")) and not _SPREADSHEET_ERROR.match(line)


def _delimiter(line: str) -> str:
    line = line.strip()
    if re.fullmatch(r"[-+]?\d+,[\deE+-]+ ?[-+] ?\d+,[\deE+-]+[ij]", line):
        return ";"
    bare = _QUOTED.sub("0", _join_complex(line) if _IMAGINARY.search(line) else line)
    for mark in ";|":
        if mark in bare:
            return mark
    if re.search(r",\s|\s,", bare) or ("," in bare and (re.search(r"[.:]", bare) or not re.search(r"\s", bare))):
        return "\t" if "\t" in bare and not re.search(r",\s|\s,", bare) else ","
    return "\t" if "\t" in bare and " " not in bare else " "


def _chunks(file: File) -> Generator[list[str]]:
    head = file.peek(0, 2**16)
    encoding = detect_encoding(head)
    if "\0" in head[:4096].decode(encoding, "ignore"):
        raise FileError(f"{file.path} is not text. Give its --format, such as ci16_le or cf32_le.")
    try:
        with open(file.absolute, encoding=encoding, errors="replace") as text:
            while lines := text.readlines(_CHUNK_CHARACTERS):
                yield "".join(lines).translate(_PLAIN).removesuffix("\n").split("\n")
    except (OSError, UnicodeError) as error:
        raise FileError(f"Cannot read {file.path}: {shown(error)}.") from None


def _find_start(path: Path, head: list[str]) -> tuple[Dialect, int, int]:
    """Return the dialect, the index of the first line of numbers, and the usual number of cells."""
    head = [line[:_SAMPLE_CHARACTERS] for line in head]
    numeric = [line for line in head if re.match(r"""[\s"'(\[]*[-+]?[.,]?\d""", line)][-100:]
    numeric = numeric or [line for line in head if re.search(r"\d", line)][-100:]
    delimiter = Counter(map(_delimiter, numeric)).most_common(1)[0][0] if numeric else ","
    dialect = Dialect(delimiter, 2 * sum(bool(_IMAGINARY.search(line)) for line in numeric) > len(numeric))
    rows = [line.split(",") if not _is_comment(line) else [] for line in dialect.plain("\n".join(head))]
    shapes = [tuple(_number(cell) is not None for cell in row) for row in rows]
    # A key and its value are one number beside text.
    fitting = [shape for shape in shapes if sum(shape) > 1 or shape == (True,) or (dialect.is_complex and any(shape))]
    if not fitting:
        raise FileError(
            f"{path} has no rows of numbers in its first {MAX_TITLE_LINES} lines. It needs one sample a line: I and Q, "
            "or a complex number such as 1+2i."
        )
    usual = Counter(fitting[-100:]).most_common(1)[0][0]
    fits = [index for index, shape in enumerate(shapes) if shape[: len(usual)] == usual]
    # Numbers just above the names of I and Q are a title, such as a count and a rate.
    named = next((index for index, row in enumerate(rows) if pair_up(row[:64])), 0)
    is_title = sum(index < named for index in fits) <= _MOST_NUMERIC_TITLES
    start = next((index for index in fits if index >= named and is_title), fits[0])
    headed = any(len(shape) == len(usual) and not any(shape) for shape in shapes[:start])
    for index in reversed(range(start)):
        below_i_and_q = index > 0 and bool(pair_up(rows[index - 1])) and any(shapes[index])
        if below_i_and_q or _is_damaged_sample(rows[index], len(usual), headed):
            start = index
        elif any(rows[index]):
            break
    _refuse_ambiguous(path, dialect, head[start:], rows[start:])
    return dialect, start, len(usual)


def _is_damaged_sample(cells: list[str], width: int, headed: bool) -> bool:
    """Tell a first row with a bad or missing cell from a title. A lone number before any names is a title."""
    if len(cells) == width and all(map(_NO_VALUE.fullmatch, cells)):
        return True
    if cells == ["", *map(str, range(width - 1))] or all(_number(cell) is None for cell in cells):
        return False
    starts_as_number = _number(cells[0]) is not None or bool(re.fullmatch(r"\s*[-+]?[\d.]*\s*", cells[0]))
    mostly_numbers = len(cells) == width and sum(_number(cell) is not None for cell in cells) > 1
    return (starts_as_number or mostly_numbers) and (headed or len(cells) == width)


def _refuse_ambiguous(path: Path, dialect: Dialect, lines: list[str], rows: list[list[str]]) -> None:
    if dialect.delimiter == "," and not any("." in cell for row in rows for cell in row):
        # No integer is written 05, but decimals are.
        unpadded = any(re.match(r"\s*-?\d,", line) for line in lines)
        split = next((line for line in lines if re.search(r"\d,0\d|(?:^|,)\s*-0,\d", line)), None)
        if split and unpadded:
            raise FileError(
                f"{path} seems to use commas both between cells and as decimal marks ({shown(split.strip(), 40)!r}). "
                "Save it with semicolons or with decimal points."
            )
    for column in itertools.zip_longest(*(row[:64] for row in rows), fillvalue=""):
        marked = [cell.strip() for cell in column if "." in cell]
        hundreds = any(re.fullmatch(r"[-+]?[1-9]\d\d", cell.strip()) for cell in column)
        if marked and hundreds and all(map(_GROUPED.fullmatch, marked)):
            raise FileError(
                f"In {path}, the mark in values like {marked[0]} may separate thousands or decimals. Save it without "
                "thousands separators."
            )


def _parse(path: Path, table: Table, lines: list[str], first_line: int, width: int) -> Codes:
    """Return the numbers of some plain lines, quickly if they are all in order, else cell by cell."""
    dtype = np.complex128 if table.dialect.is_complex else np.float64
    rows = [line for line in lines if line and not _is_comment(line)]
    if len(rows) * width > MAX_CELLS // 8:
        raise FileError(f"{path} has {width} columns. Save one sample a line.")
    if not rows:
        return np.empty((0, width), dtype)
    try:
        values = np.loadtxt(rows, dtype, comments=None, delimiter=",", ndmin=2)
        if values.shape == (len(rows), width) and np.isfinite(values).all():
            return values
    except ValueError:
        pass
    values = np.full((len(rows), width), np.nan, dtype)
    kept = ((number, line) for number, line in enumerate(lines, first_line) if line and not _is_comment(line))
    for row, (number, line) in zip(values, kept, strict=True):
        cells = line.partition(" #")[0].split(",")
        if any(_number(cell) is not None for cell in cells[width:]):
            raise FileError(
                f"{path}, line {number}: there are {len(cells)} cells, where the first row has {width}. Mend the line; "
                "if commas are decimal marks too, save it with semicolons."
            )
        for column, cell in enumerate([*cells[:width], *[""] * (len(cells) < width)]):
            value = _number(cell)
            if (
                value is not None
                and math.isfinite(value.real + value.imag)
                and (dtype is np.complex128 or not value.imag)
            ):
                row[column] = value if dtype is np.complex128 else value.real
            elif column not in table.faults or (cell.strip() and not table.faults[column][1]):
                table.faults[column] = number, cell.strip()
    return values


def read_table(file: File) -> Table:
    """Read a whole text file."""
    if file.size > MAX_BYTES:
        raise FileError(
            f"{file.path} has more than the {MAX_BYTES // 2**30} GiB that a text may have. Save it as binary."
        )
    chunks = _chunks(file)
    try:
        head = next(chunks, [])
        dialect, start, usual = _find_start(file.path, head[: MAX_TITLE_LINES + 200])
        width = max(dialect.plain(head[start])[0].count(",") + 1, usual)
        titles = [line[:_SAMPLE_CHARACTERS] for line in head[:start] if line.strip(' \t,;"')]
        first_rows = "\n".join(line[:_SAMPLE_CHARACTERS] for line in head[start : start + MAX_TITLE_LINES])
        decimal_comma = bool(re.search(r"\d,\d" if dialect.delimiter != "," else r'"-?\d+,\d+"', first_rows))
        table, parts, line, cells = Table(dialect, titles, np.empty(0), decimal_comma), [], start + 1, 0
        for lines in itertools.chain([head[start:]], chunks):
            parts.append(_parse(file.path, table, dialect.plain("\n".join(lines)), line, width))
            line, cells = line + len(lines), cells + parts[-1].size
            if cells > MAX_CELLS:
                raise FileError(f"{file.path} has more than {MAX_CELLS} numbers. Save it as binary.")
    finally:
        chunks.close()
    table.values = np.concatenate(parts)
    return table
