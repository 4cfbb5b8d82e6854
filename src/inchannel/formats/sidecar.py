"""The record of what a file's own format cannot hold: in SigMF metadata, or in a JSON file beside the samples."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from inchannel.errors import FileError
from inchannel.formats.source import TEXT, Source, finite, frequency, rate_text, shown
from inchannel.formats.storage import File
from inchannel.truth import Truth
from inchannel.userfiles import detect_encoding
from inchannel.waveform import Waveform

RECORD_FORMAT_VERSION = 1
SUFFIX = ".truth.json"
MAX_JSON_BYTES = 64 * 2**20

_PROBES = 64
_PROBE_BYTES = 2**16


def load_json(file: File, offset: int = 0, size: int | None = None) -> dict[str, Any]:
    """Read a JSON object from a file or a stretch of one."""
    size = file.size if size is None else size
    if size > MAX_JSON_BYTES:
        raise FileError(f"{file.path} has more than the {MAX_JSON_BYTES // 2**20} MB of JSON that metadata may have.")
    data = file.read(offset, size)
    try:
        document = json.loads(data.decode(detect_encoding(data)).rstrip("\x1a"))
    except (ValueError, RecursionError) as error:
        raise FileError(f"{file.path} is not readable JSON ({shown(error, 100)}). Mend it or save it again.") from None
    if not isinstance(document, dict):
        raise FileError(f"{file.path} holds no JSON object. Give a metadata file.")
    return document


def dump_json(document: Mapping[str, Any]) -> bytes:
    """Return the stored form of metadata."""
    return (json.dumps(document, indent=2) + "\n").encode()


def record_of(like: Waveform) -> dict[str, Any]:
    """Return what only inchannel stores."""
    record = {
        "format_version": RECORD_FORMAT_VERSION,
        "loops": like.loops,
        "ref_level_dbm": like.ref_level_dbm,
        "truth": like.truth and like.truth.to_dict(),
    }
    return {key: value for key, value in record.items() if value is not None}


def _check_version(record: Mapping[str, Any], origin: Path) -> None:
    if record.get("format_version", RECORD_FORMAT_VERSION) != RECORD_FORMAT_VERSION:
        raise FileError(
            f"{origin} holds a record of format version {shown(record['format_version'])}, and this release reads "
            f"version {RECORD_FORMAT_VERSION}. Upgrade inchannel."
        )


def truth_in(record: Mapping[str, Any], origin: Path) -> Truth:
    """Return the truth of a record, or say why there is none."""
    _check_version(record, origin)
    return Truth.from_dict(record.get("truth"), str(origin))


def restore(source: Source, record: Mapping[str, Any], origin: Path) -> Source:
    """Add a record to its samples. One that cannot be used costs only a note."""
    try:
        _check_version(record, origin)
        level = finite(record.get("ref_level_dbm")) if source.ref_level_dbm is None else source.ref_level_dbm
        source = replace(source, loops=record.get("loops") is True, ref_level_dbm=level)
        return replace(source, truth=truth_in(record, origin)) if "truth" in record else source
    except FileError as error:
        return source.noted(f"The samples were read without their truth. {error}")


def path_beside(path: Path) -> Path:
    """Return the name of a waveform file's JSON file."""
    return path.with_name(path.name + SUFFIX)


def fingerprint(file: File) -> dict[str, Any]:
    """Identify a file's contents at a bounded cost: all of a file up to 4 MiB, else 64 stretches spread over it."""
    digest = hashlib.sha256()
    if file.size <= _PROBES * _PROBE_BYTES:
        digest.update(file.read(0, file.size))
    else:
        for index in range(_PROBES):
            digest.update(file.read(index * (file.size - _PROBE_BYTES) // (_PROBES - 1), _PROBE_BYTES))
    return {"bytes": file.size, "probes_sha256": digest.hexdigest()}


def compose(like: Waveform, data: File, format: str, sample_type: str) -> bytes:
    """Return the JSON file for a waveform file."""
    described = {"format": format, "sample_type": sample_type, "fingerprint": fingerprint(data)}
    return dump_json(
        record_of(like) | {"sample_rate_hz": like.sample_rate_hz, "carrier_hz": like.carrier_hz, "file": described}
    )


def load_beside(data: File) -> dict[str, Any] | None:
    """Return the record beside a file, if there is one. Refuse one that was written for other samples."""
    path = path_beside(data.path)
    try:
        if not path.exists():
            return None
    except OSError:
        return None
    record = load_json(File.at(path))
    _check_version(record, path)
    described = record.get("file")
    if not isinstance(described, dict) or described.get("fingerprint") != fingerprint(data):
        raise FileError(f"{path} was written for other contents than {data.path.name} now has. Delete it.")
    return record


def restore_beside(source: Source, record: Mapping[str, Any], path: Path) -> Source:
    """Add the record from the JSON file at `path`. What the waveform file itself says comes first."""
    written_as = record["file"].get("sample_type")
    if written_as != source.sample_type and source.sample_type != TEXT:
        return source.noted(
            f"{path.name} says that the samples are {shown(written_as)}, not {source.sample_type}, so it was not "
            "used. Check --format."
        )
    rate_hz = frequency(record.get("sample_rate_hz"))
    source = replace(source, paths=(*source.paths, path))
    if source.sample_rate_hz is None and rate_hz:
        said = f"The sample rate, {rate_text(rate_hz)}, comes from {path.name}."
        source = replace(source, sample_rate_hz=rate_hz, rate_notes=(said,))
    return restore(replace(source, carrier_hz=source.carrier_hz or frequency(record.get("carrier_hz"))), record, path)
