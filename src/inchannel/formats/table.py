"""The table of formats, and finding the one that a name or a file means."""

import re
from pathlib import Path

from inchannel.errors import FileError, UsageError, suggest
from inchannel.formats import archive, matlab, npy, raw, rs_iq, rs_wv, sigmf, tdms, text, wav
from inchannel.formats.format import Format
from inchannel.formats.plausibility import likely_type
from inchannel.formats.storage import File

FORMATS = (
    *sigmf.FORMATS,
    *rs_wv.FORMATS,
    *rs_iq.FORMATS,
    *tdms.FORMATS,
    *matlab.FORMATS,
    *wav.FORMATS,
    *npy.FORMATS,
    *text.FORMATS,
    *raw.FORMATS,
)

_HEADERLESS = "cf32_le (GNU Radio), ci16_le (UHD), ci16_be, keysight, ci8 (HackRF), cu8 (rtl-sdr)"
_UNCLEAR_TO_WRITE = {
    ".bin": _HEADERLESS,
    ".txt": "89600-txt, adi-txt, csv",
    ".tsv": "89600-txt, adi-txt, csv",
}


def _key(name: str) -> str:
    return re.sub(r"[^a-z0-9]", "", name.lower())


_BY_NAME = {_key(name): each for each in FORMATS for name in (each.name, *each.aliases)}
# Where formats share an ending, the first in the table has it; its reader tells the others by their contents.
_BY_EXTENSION = {ending: each for each in reversed(FORMATS) for ending in each.extensions if ending != ".bin"}


def format_names(writable: bool = False) -> tuple[str, ...]:
    """Return the names of all formats, or of those that can be written."""
    return tuple(each.name for each in FORMATS if each.write or not writable)


def extension_for(format: str) -> str:
    """Return the ending, with its dot, that a new file of a format should have."""
    return named(format).extensions[0]


def named(name: str) -> Format:
    """Find a format by name. Case and punctuation are forgiven."""
    key = _key(str(name))
    if key in _BY_NAME:
        return _BY_NAME[key]
    if key + "le" in _BY_NAME:
        raise UsageError(f"The format {name!r} needs a byte order. Give --format {key}_le or {key}_be.")
    names = format_names()
    raise UsageError(f"Unknown format {name!r}.{suggest(str(name), names)} Give --format one of: {', '.join(names)}.")


def _by_extension(path: Path) -> Format | None:
    name = path.name.lower()
    return next((each for ending, each in _BY_EXTENSION.items() if name.endswith(ending)), None)


def for_writing(path: Path, name: str | None) -> Format:
    """Return the format that a new file is to have."""
    found = _by_extension(path) if name is None else named(name)
    names = ", ".join(format_names(writable=True))
    if name is None and (candidates := _UNCLEAR_TO_WRITE.get(path.suffix.lower())):
        raise UsageError(f"A {path.suffix} file can be of several formats. Give --format one of: {candidates}.")
    if found is None:
        raise UsageError(f"The name {path} does not tell which format to write. Give --format one of: {names}.")
    if found.write is None:
        raise UsageError(f"{found.name} files can be read but not written. Give --format one of: {names}.")
    return sigmf.variant(found, path)


def _by_contents(file: File) -> Format | None:
    head = file.peek(0, 2048)
    if found := next((each for each in FORMATS if head.startswith(each.magic)), None):
        return found
    if head[257:262] == b"ustar":
        is_sigmf = any(".sigmf-" in member.name for member in archive.members(file))
        return sigmf.ARCHIVE if is_sigmf else named("iq-tar")
    return named("csv") if text.looks_like(head) else None


def for_reading(path: Path, name: str | None, recorded: object = None) -> Format:
    """Return the format of a file: as named, as its JSON file recorded, by its ending, or by its first bytes."""
    if name is None and isinstance(recorded, str) and _key(recorded) in _BY_NAME:
        return named(recorded)
    found = (_by_extension(path) or sigmf.by_stem(path)) if name is None else sigmf.variant(named(name), path)
    if found is sigmf.PAIR:
        return found
    file = File.at(path)
    if found is not None and found.is_headerless:
        evident = _by_contents(file)
        if evident is not None and name is not None:
            raise FileError(
                f"{path} is not bare {found.name} samples: it starts as {evident.name} files do. Give --format "
                f"{evident.name}."
            )
        return evident or found
    if (found := found or _by_contents(file)) is None:
        likely = likely_type(file)
        hint = f" Its bytes look like {likely}." if likely else ""
        raise FileError(
            f"Neither the name nor the start of {path} tells its format.{hint} Give --format: {_HEADERLESS}, or "
            "another format's name."
        )
    return found
