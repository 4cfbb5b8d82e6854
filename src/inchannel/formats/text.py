"""Text files: plain CSV, Keysight 89600 recordings, Rohde & Schwarz CSV, and those for ADI's IIO Oscilloscope.

One reader serves them all, and tells them apart by their title lines.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import BinaryIO

import numpy as np

from inchannel.arrays import Complex
from inchannel.definition import parse_hz
from inchannel.errors import FileError, UsageError
from inchannel.formats import vsa
from inchannel.formats.codes import SampleType
from inchannel.formats.format import Format, Job
from inchannel.formats.names import CARRIER_KEYS, RATE_KEYS, split_unit, stated_hz
from inchannel.formats.source import (
    PEAK_VOLT_DBM,
    RMS_VOLT_DBM,
    TEXT,
    Select,
    Source,
    finite,
    frequency,
    rate_text,
    real_only,
    shown,
    whole,
)
from inchannel.formats.storage import File, Loaded, from_polar
from inchannel.formats.text_columns import Columns, find_columns
from inchannel.formats.text_table import MAX_BYTES, Table, read_table
from inchannel.userfiles import detect_encoding

_ADI_TYPE = SampleType(np.dtype("<i2"), 32767)
_ADI_UNSCALED_FULL_SCALE = 2047
_ADI_TITLE = re.compile(r"\W*TEXT(U?)(?:\s+REPEAT\s+(\d+))?\W*", re.IGNORECASE)
_THOUSANDS_OR_DECIMALS = re.compile(r"[1-9]\d{0,2}([.,])\d{3}(?![\deE]|[.,]\d)")
_KEY_AND_VALUE = re.compile(r'\W*([A-Za-z][^=:;,\t"]{0,80}?)"?\s?(?:[=:;,\t]|\s(?=[-+.\d]))(.*)')


def looks_like(head: bytes) -> bool:
    """Tell whether a file starts as a text of numbers does."""
    start = head.decode(detect_encoding(head), "ignore")
    numbers = len(re.findall(r"[0-9][,;\s]", start))
    return "".join(start.split()).isprintable() and numbers > max(len(start) / 60, 3)


def _header(table: Table) -> tuple[dict[str, object], dict[str, str]]:
    """Return the keys and values of the title lines, and a note on each rate or carrier that could mean two things.

    A frequency with a unit is in Hz, under a key that ends in hz.
    """
    found: dict[str, object] = {}
    unclear: dict[str, str] = {}
    for line in table.titles:
        if not (match := _KEY_AND_VALUE.match(line.strip())):
            continue
        key, unit = split_unit(match[1])
        value = match[2].replace('"', "").strip(" \t,;=:")
        either = _THOUSANDS_OR_DECIMALS.match(value)
        if either and (either[1] == ",") != table.decimal_comma and key.removesuffix("hz") in RATE_KEYS + CARRIER_KEYS:
            unclear[key.removesuffix("hz")] = (
                f"The title {shown(line.strip(), 60)!r} was not used: its mark may separate thousands or decimals."
            )
            continue
        if re.match(r"\d{1,3}(,\d{3}){2,}\b", value):
            value = value.replace(",", "")
        value = re.sub(r"[,;\t]", " ", re.sub(r"(?<=\d),(?=\d)", ".", value, count=1))
        found[key] = value
        if finite(value) is None or unit:
            try:
                found[key] = found[f"{key.removesuffix('hz')}hz"] = parse_hz(value + unit)
            except UsageError:
                found[key] = value if finite(value) is None else None
    return found, unclear


def _source(samples: Complex, notes: tuple[str, ...]) -> Source:
    with np.errstate(over="ignore"):
        return Source(Loaded(samples.astype(np.complex64)), len(samples), TEXT, notes=notes)


def _rohde_schwarz(path: Path, columns: Columns, header: dict[str, object]) -> Source:
    samples, channel = columns.samples, f"ch{columns.index + 1}"
    announced = whole(path, "a channel's Samples", header.get(f"{channel}samples", len(samples)))
    if announced != len(samples):
        raise FileError(f"{path} announces {announced} samples, but holds {len(samples)}. Copy or save it again.")
    if str(header.get("format")).lower() == "polar":
        samples = from_polar(samples.real, samples.imag)
    return replace(
        _source(samples, columns.notes),
        format="rs-csv",
        sample_rate_hz=frequency(header.get(f"{channel}clock")),
        carrier_hz=frequency(header.get(f"{channel}centerfrequency")),
        ref_level_dbm=RMS_VOLT_DBM,
    )


def _adi(columns: Columns, title: re.Match[str]) -> Source:
    # ADI's loader rescales TEXT to its largest value, so such files hold either codes or fractions.
    are_codes = np.abs(columns.samples.real).max() > 1 or np.abs(columns.samples.imag).max() > 1
    full_scale = _ADI_UNSCALED_FULL_SCALE if title[1] else _ADI_TYPE.full_scale if are_codes else 1
    source = replace(_source(columns.samples / full_scale, columns.notes), format="adi-txt")
    if title[2] and title[2].lstrip("0") != "1":
        return source.noted(f"The file asks for each sample to be played {title[2][:9]} times; each was read once.")
    return source


def _open(path: Path, select: Select) -> Source:
    table = read_table(File.at(path))
    header, unclear = _header(table)
    adi_title = next(filter(None, map(_ADI_TITLE.fullmatch, table.titles)), None)
    is_rohde_schwarz = any("dataimportexport" in line.lower() for line in table.titles)
    if is_rohde_schwarz and str(header.get("format")).lower() == "real":
        raise real_only(path)
    columns = find_columns(path, table, select, in_pairs=is_rohde_schwarz)
    if is_rohde_schwarz:
        return _rohde_schwarz(path, columns, header)
    if adi_title:
        return _adi(columns, adi_title)
    source = _source(columns.samples, columns.notes)
    if vsa.STEP_KEY in header:
        return vsa.describe(source, header, "89600-csv" if table.dialect.delimiter in ",;" else "89600-txt")
    source = replace(source, format="csv", carrier_hz=stated_hz(header, CARRIER_KEYS))
    source = source.noted(*(note for key, note in unclear.items() if key in CARRIER_KEYS))
    rate_hz, timed_hz = stated_hz(header, RATE_KEYS), columns.timing.rate_hz
    if rate_hz is None:
        why = tuple(note for key, note in unclear.items() if key in RATE_KEYS)
        return replace(source, sample_rate_hz=timed_hz, rate_notes=why + columns.timing.rate_notes)
    if timed_hz and not math.isclose(rate_hz, timed_hz, rel_tol=2e-4):
        source = source.noted(f"The header gives {rate_text(rate_hz)}, but the times give {rate_text(timed_hz)}.")
    return replace(source, sample_rate_hz=rate_hz)


def _write_rows(job: Job, file: BinaryIO, title: str, delimiter: str) -> None:
    # Nine digits give back every float32 exactly.
    cell = "%.9g" if job.type.is_float else "%d"
    file.write(title.encode())
    for codes in job.codes():
        file.write((f"{cell}{delimiter}{cell}\n" * len(codes) % tuple(codes.reshape(-1).tolist())).encode())


def _write_csv(job: Job, files: Sequence[BinaryIO]) -> None:
    _write_rows(job, files[0], "I,Q\n", ",")


def _write_adi(job: Job, files: Sequence[BinaryIO]) -> None:
    _write_rows(job, files[0], "TEXT\n", "\t")


def _write_vsa(delimiter: str, job: Job, files: Sequence[BinaryIO]) -> None:
    # XDelta has all its digits: seven would move the rate by up to 0.5 ppm.
    keys = vsa.header_of(job.like) | {"InputZoom": "TRUE"}
    _write_rows(job, files[0], "".join(f"{key}{delimiter}{value}\n" for key, value in keys.items()) + "Y\n", delimiter)


_text = partial(Format, max_bytes=MAX_BYTES - 1024, bytes_per_sample=32)

FORMATS = (
    _text("csv", (".csv", ".txt", ".tsv"), _open, _write_csv, aliases=("text", "txt")),
    _text("89600-txt", (".txt",), _open, partial(_write_vsa, "\t"), aliases=("vsa-txt",), volt_dbm=PEAK_VOLT_DBM),
    _text("89600-csv", (".csv",), _open, partial(_write_vsa, ","), aliases=("vsa-csv",), volt_dbm=PEAK_VOLT_DBM),
    _text(
        "adi-txt", (".txt",), _open, _write_adi, aliases=("adi", "adi-text"), types=(_ADI_TYPE,), bytes_per_sample=14
    ),
    _text("rs-csv", (".csv",), _open),
)
