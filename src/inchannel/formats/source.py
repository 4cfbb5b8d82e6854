"""What a format's reader returns, and the pieces that the readers share."""

import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from decimal import Decimal
from pathlib import Path
from typing import TypeAlias

import numpy as np

from inchannel.errors import FileError
from inchannel.formats.storage import Samples
from inchannel.truth import Truth

Select: TypeAlias = str | int | None

RMS_VOLT_DBM = 10 * math.log10(1000 / 50)
"""The power of a magnitude of 1 V into 50 ohms, where the magnitude is the RMS voltage (Rohde & Schwarz)."""
PEAK_VOLT_DBM = 10 * math.log10(1000 / (2 * 50))
"""The same where the magnitude is the peak voltage (Keysight)."""

TEXT = "text"
"""The sample type of every text format."""
ONLY = "the only one"
"""The name of a signal that is alone in its file."""

_LISTED = 24


@dataclass(frozen=True)
class Source:
    """An opened file: where its samples lie and what it says of them. Its rate may be unknown."""

    samples: Samples
    length: int
    sample_type: str
    _: KW_ONLY
    format: str = ""
    paths: tuple[Path, ...] = ()
    sample_rate_hz: float | None = None
    carrier_hz: float | None = None
    ref_level_dbm: float | None = None
    loops: bool = False
    truth: Truth | None = None
    notes: tuple[str, ...] = ()
    rate_notes: tuple[str, ...] = ()
    """Where the rate comes from and how sure it is. They are dropped if the user gives the rate."""
    audit: Callable[[], tuple[str, ...]] | None = None
    """A check that reads the whole file, such as a checksum. It returns notes."""

    def noted(self, *notes: str) -> "Source":
        """Return a copy with more notes."""
        return replace(self, notes=self.notes + notes)


class ChoiceError(FileError):
    """A file holds several signals, and none was picked."""

    choices: tuple[str, ...] = ()


def choose(path: Path, names: Sequence[str], select: Select, what: str) -> tuple[int, tuple[str, ...]]:
    """Return the index that `select` means, by name or by number from 1, and a note if there was a choice."""
    if select is None and len(names) == 1:
        return 0, ()
    wanted = str(select).strip()
    matches = [index for index, name in enumerate(names) if name == wanted]
    matches = matches or [index for index, name in enumerate(names) if name.casefold() == wanted.casefold()]
    if not matches and wanted.isascii() and wanted.isdigit() and 1 <= int(wanted) <= len(names):
        matches = [int(wanted) - 1]
    if select is not None and len(matches) == 1:
        index = matches[0]
        said = f"Read {what} {index + 1} of {len(names)} ({shown(names[index])})."
        return index, (said,) if len(names) > 1 else ()
    listing = ", ".join(f"{number} ({shown(name)})" for number, name in enumerate(names[:_LISTED], 1))
    listing += ", ..." if len(names) > _LISTED else ""
    if select is not None:
        raise FileError(f"{path} has no single {what} {wanted!r}. Give --select a number or name from: {listing}.")
    error = ChoiceError(f"{path} holds {len(names)} {what}s: {listing}. Give --select with a number or a name.")
    error.choices = tuple(map(shown, names))
    raise error


def shown(text: object, most: int = 60) -> str:
    """Return text from a file as it may stand in a one-line message."""
    text = str(text)
    return "".join(each if each.isprintable() else "?" for each in text[:most]) + "..." * (len(text) > most)


def finite(value: object) -> float | None:
    """Return a header's value as a number, or None if it is not one."""
    if isinstance(value, bool) or not isinstance(value, str | int | float | np.number):
        return None
    try:
        number = float(value)
    except (ValueError, OverflowError):
        return None
    return number if math.isfinite(number) else None


def frequency(value: object) -> float | None:
    """Return a header's rate or carrier. Zero, which many writers put for "unknown", gives None."""
    number = finite(value)
    return number if number is not None and 1e-3 <= number <= 1e15 else None


def whole(path: Path, name: str, value: object, least: int = 0, most: int = 2**62) -> int:
    """Return a header's count, or refuse it."""
    number = finite(value)
    if number is None or number != int(number) or not least <= number <= most:
        limit = f"from {least} to {most}" if most < 2**62 else f"of {least} or more"
        raise FileError(f"{path} gives {name} as {shown(value)!r}; it must be a whole number {limit}. Save it again.")
    return int(number)


def real_only(path: Path) -> FileError:
    """Return the refusal of a file without Q."""
    return FileError(f"{path} holds real samples, and I/Q pairs are needed. Save the capture as complex data.")


def rate_text(rate_hz: float) -> str:
    """Return a rate for a message."""
    return f"{rate_hz / 1e6:.12g} MS/s"


def rate_from_step(step_s: object, precision: float | None = None) -> tuple[float | None, tuple[str, ...]]:
    """Return the rate that a time step stands for, and a note if it was moved to a standard one.

    A step printed with seven digits is up to 0.5 ppm out, which would read as a clock error. The rate moves no
    further than the rounding of the step explains: `precision`, or else what its digits show.
    """
    step = finite(step_s)
    rate = frequency(1 / step) if step else None
    if step is None or rate is None:
        return None, ()
    if abs(round(rate) - rate) < 1e-14 * rate:
        return float(round(rate)), ()
    if precision is None:
        precision = 0.5 * 10.0 ** int(Decimal(repr(step)).as_tuple().exponent) / step
        precision = max(precision, 2**-24 if float(np.float32(step)) == step else 0)
    # Every 3GPP rate is a multiple of 320 kHz. Other round rates lie closer together, so they pull less far.
    for grid_hz, reach in ((320e3, 2e-4), (1e6, 2e-4), (10e3, 1e-5)):
        standard = round(rate / grid_hz) * grid_hz
        if standard and abs(rate / standard - 1) <= min(precision, reach):
            said = f"The file's rounded time step gives {rate_text(rate)}; took {rate_text(standard)}."
            return standard, (said,) if abs(rate / standard - 1) > 1e-11 else ()
    doubt = f"The file's time step is rounded, so its rate may be {precision * 1e6:.2g} ppm out. Give --sample-rate."
    return rate, (doubt,) if precision > 1e-8 else ()
