"""Capture files to be verified, as a command line or a YAML list names them."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from pydantic import Field

from inchannel.api.measuring import order_for
from inchannel.definition import Definition, Hz
from inchannel.errors import FileError, UsageError
from inchannel.formats import Recording, open_recording
from inchannel.userfiles import PathLike, check_format_version, read_yaml

LIST_FORMAT_VERSION = 1
LIST_SUFFIXES = (".yaml", ".yml")


class _Entry(Definition):
    file: str = Field(min_length=1)
    label: str | int | float | None = None
    signal: str | None = None
    format: str | None = None
    sample_rate_hz: Hz | None = None
    carrier_hz: Hz | None = None
    ref_level_dbm: float | None = None
    select: str | int | None = None


class _List(Definition):
    format_version: int = LIST_FORMAT_VERSION
    defaults: dict[str, Any] | None = None
    captures: list[Any] = Field(min_length=1)


@dataclass(frozen=True)
class Capture:
    """A file, how to open it, and what to tell the verifier."""

    file: str
    label: str
    signal: str | None
    reading: Mapping[str, Any]
    """Keywords for `open_recording`."""
    keys: Mapping[str, Any]
    """Keywords for `verify`."""

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Capture":
        """Sort and check the keys of one capture, without touching its file."""
        keys = {key: value for key, value in given.items() if key not in _Entry.model_fields and value is not None}
        if "name" in keys:
            raise UsageError("Unknown key 'name'. Use signal for the signal's name, or label for the capture's.")
        if "file" not in given:
            raise UsageError("file is missing. Give the name of the waveform file under that key.")
        entry = _Entry(**{key: value for key, value in given.items() if key in _Entry.model_fields})
        try:
            order_for(entry.signal, keys)
        except UsageError as error:
            raise UsageError(_nearer_key(keys, str(error))) from None
        reading = entry.model_dump(exclude={"file", "label", "signal"}, exclude_none=True)
        return cls(entry.file, str(entry.file if entry.label is None else entry.label), entry.signal, reading, keys)

    def open(self) -> Recording:
        """Open the file, without reading its samples."""
        return open_recording(self.file, **self.reading)


def _nearer_key(keys: Mapping[str, Any], message: str) -> str:
    """The verifier does not know the keys that open a file, so it cannot suggest them for a misspelt one."""
    for key in keys:
        near = get_close_matches(key, _Entry.model_fields, n=1, cutoff=0.75)
        if near and f"Unknown key {key!r}" in message:
            return f"Unknown key {key!r}. Did you mean {near[0]}?"
    return message


def read_list(path: PathLike, given: Mapping[str, Any]) -> list[Capture]:
    """Read a YAML list of captures. A capture's own keys win over `given`, and those over the list's defaults."""
    document = read_yaml(path)
    if not isinstance(document, dict):
        raise FileError(f"{path} is not a list of captures. It needs the keys format_version and captures.")
    check_format_version(document, LIST_FORMAT_VERSION, path)
    try:
        listed = _List(**{str(key): value for key, value in document.items()})
    except UsageError as error:
        raise FileError(f"{path}: {error}") from None
    captures = []
    for number, entry in enumerate(listed.captures, 1):
        own = {str(key): value for key, value in entry.items()} if isinstance(entry, dict) else {"file": entry}
        if isinstance(own.get("file"), str) and own["file"]:
            own = {"label": own["file"]} | own | {"file": _beside(Path(path), own["file"])}
        try:
            captures.append(Capture.of({**(listed.defaults or {}), **given, **own}))
        except UsageError as error:
            raise FileError(f"{path}, capture {number}: {error}") from None
    return captures


def _beside(listing: Path, name: str) -> str:
    """Find a file from the list's folder. A list written on Windows works elsewhere too."""
    exact = listing.parent / os.path.expanduser(name)
    return str(exact if os.path.exists(exact) else listing.parent / os.path.expanduser(name.replace("\\", "/")))
