"""One reading as a person typed it and a spreadsheet saved it: any decimal mark, minus sign and unit."""

import math
import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass

from inchannel.errors import UsageError
from inchannel.selftest.kit.quantities import Quantity

_PLAIN = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014", "-")
    | dict.fromkeys("\u200b\u200e\u200f\u061c\ufeff", "")
    | {"\u2019": "'", "\u066b": ".", "\u066c": "'", "\u066a": "%"}
)
_NOTHING = re.compile(r"-*|n[./]?a\.?|nan|null|none|#n/a|#nv|\+?9[.,]910*e\+?0?37", re.IGNORECASE)
_PARTS = re.compile(r"([-+]?) ?([.,]?\d(?:[\d.,' ]*\d)?[.,]?)([eE][-+]?\d{1,3})?(-?) ?(\D*)")
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"\d*|[1-9]\d{0,2}([.,' ])(?:\d{2,3}\1)*\d{3}")
_LARGEST = 1e12
_LARGEST_DB = 400

# For each unit of a quantity, the others that can be scaled to it. Case matters only between milli and mega.
_SCALES = {
    "%": {"%": 1.0, "pct": 1.0, "percent": 1.0, "m%": 1e-3},
    "Hz": {
        "hz": 1.0,
        "khz": 1e3,
        "k": 1e3,
        "mHz": 1e-3,
        "MHz": 1e6,
        "uhz": 1e-6,
        "\u03bchz": 1e-6,
        "гц": 1.0,
        "кгц": 1e3,
    },
    "dB": {"db": 1.0, "dbc": 1.0, "дб": 1.0},
    "ppm": {"ppm": 1.0, "ppb": 1e-3},
}


@dataclass(frozen=True)
class Typed:
    """A number taken apart, before it is known what a lone mark in it means."""

    sign: str
    digits: str
    exponent: str
    unit: str

    @classmethod
    def of(cls, cell: str) -> "Typed | None":
        """Take a cell apart. None if it says that there is no reading, as SCPI's 9.91E37 does."""
        text = " ".join(cell.translate(_PLAIN).split()).removeprefix("=").strip("'\"")
        # Full-width characters become plain ones, but a superscript must not become one more digit.
        text = "".join(
            str(int(each)) if each.isdecimal() else each if each.isdigit() else unicodedata.normalize("NFKC", each)
            for each in text
        )
        if _NOTHING.fullmatch(text):
            return None
        parts = _PARTS.fullmatch(text)
        if re.fullmatch(r"\([\d., ]+\)", text):
            raise UsageError(
                "has brackets, which may mean a minus sign or a doubt. Write the plain number, with its sign."
            )
        if parts is None or (parts[1] and parts[4]):
            raise UsageError("is not a number. Type one like -12.5, or leave the cell empty.")
        return cls(parts[1] or parts[4], parts[2], parts[3] or "", parts[5].strip())

    @property
    def is_ambiguous(self) -> bool:
        """Whether its one mark could part thousands as well as decimals."""
        return not self.exponent and bool(_EITHER.fullmatch(self.digits))

    @property
    def mark(self) -> str | None:
        """The last point or comma, unless it repeats and so parts thousands."""
        marks = re.findall(r"[.,]", self.digits)
        return marks[-1] if marks and marks.count(marks[-1]) == 1 else None

    def number(self, decimal_marks: Collection[str]) -> float:
        """Return the value. `decimal_marks` are those that the rest of the file is known to use."""
        mark = self.mark
        if self.is_ambiguous and set(decimal_marks) != {mark}:
            whole = self.sign + re.sub(r"\D", "", self.digits)
            raise UsageError(
                f"could have a decimal mark or a thousands separator. Write {self.sign}{self.digits}0 or {whole}."
            )
        whole, _, fraction = self.digits.rpartition(mark) if mark else (self.digits, "", "")
        if not _GROUPED.fullmatch(whole) or not re.fullmatch(r"\d*", fraction):
            raise UsageError("is not one number. Type one like -12.5; if it became a date, format the column as text.")
        return float(f"{self.sign}0{re.sub(r'[^0-9]', '', whole)}.{fraction}0{self.exponent}")


def in_own_unit(value: float, unit: str, quantity: Quantity) -> float:
    """Convert a reading to its quantity's unit. An amplitude ratio may be in percent or in dB."""
    own = "dB" if quantity.unit == "dBc" else quantity.unit
    unit = re.sub(r"(?i)rms|[\s()\[\]]|\.$", "", unicodedata.normalize("NFKC", unit)) or own
    takes = ("%", "dB") if own in ("%", "dB") else (own,)
    scales = {kind: _SCALES[kind].get(unit) or _SCALES[kind].get(unit.lower()) for kind in takes}
    kind, scale = next(((kind, scale) for kind, scale in scales.items() if scale), (own, None))
    if scale is None:
        units = {"Hz": "Hz, kHz or mHz"}.get(own, " or ".join(takes))
        raise UsageError(f"has the unit {unit[:20]!r}, and {quantity.label} needs {units}. Convert it.")
    value *= scale
    if not abs(value) < (_LARGEST_DB if kind == "dB" else _LARGEST):
        raise UsageError(f"is too large for {quantity.label} in {kind}. Check it, or leave the cell empty.")
    if kind == "%" and (value < 0 or (value == 0 and own == "dB")):
        raise UsageError(f"cannot be {quantity.label} in percent. If it is in decibels, type dB after it.")
    if kind == own:
        return value
    return 100 * 10 ** (value / 20) if own == "%" else 20 * math.log10(value / 100)
