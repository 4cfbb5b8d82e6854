"""Uncompressed tar archives, read in place and written as a stream. Nothing is ever extracted."""

import re
import tarfile
from dataclasses import dataclass
from typing import BinaryIO

from inchannel.errors import FileError
from inchannel.formats.source import shown
from inchannel.formats.storage import File

MAX_MEMBERS = 4096
MAX_NAME_BYTES = 2**16

_BLOCK = tarfile.BLOCKSIZE
_NAME_HEADERS = (tarfile.XHDTYPE, tarfile.XGLTYPE, tarfile.GNUTYPE_LONGNAME)


@dataclass(frozen=True)
class Member:
    """A plain file inside an archive."""

    name: str
    offset: int
    size: int


def members(file: File) -> list[Member]:
    """List an archive's files. Refuse links, devices and paths that lead outside it.

    The walk is ours, because `tarfile.open` allocates whatever an extended header claims.
    """
    found: list[Member] = []
    offset, extended = 0, dict[bytes, bytes]()
    for _ in range(MAX_MEMBERS):
        block = file.peek(offset, _BLOCK)
        if offset and not block.strip(b"\0"):
            return found
        try:
            header = tarfile.TarInfo.frombuf(block, "utf-8", "replace")
            size = header.size if header.type in _NAME_HEADERS else int(extended.get(b"size", header.size))
        except (tarfile.TarError, ValueError):
            raise FileError(
                f"{file.path} is damaged or is not an uncompressed tar archive (at byte {offset}). If it is "
                "compressed, decompress it first."
            ) from None
        offset += _BLOCK
        file.require(offset, size)
        if header.type in _NAME_HEADERS and size <= MAX_NAME_BYTES:
            data = file.read(offset, size)
            if header.type == tarfile.GNUTYPE_LONGNAME:
                extended[b"path"] = data.rstrip(b"\0")
            elif header.type == tarfile.XHDTYPE:
                extended.update(re.findall(rb"(?m)^\d+ (path|size)=(.*)$", data))
        else:
            name = extended.get(b"path", b"").decode(errors="replace") or header.name
            _check(file, header, name)
            # macOS adds a "._" twin of each file, for its attributes.
            if header.isreg() and not name.rpartition("/")[2].startswith("._"):
                found.append(Member(name, offset, size))
            extended = {}
        offset += size + -size % _BLOCK
    raise FileError(f"{file.path} has more than {MAX_MEMBERS} members, which no waveform archive has.")


def _check(file: File, header: tarfile.TarInfo, name: str) -> None:
    if header.type not in (tarfile.REGTYPE, tarfile.AREGTYPE, tarfile.DIRTYPE):
        raise FileError(f"{file.path} holds a link or special file, {shown(name)!r}. Archive plain files only.")
    if re.match(r"[/\\]|[A-Za-z]:", name) or ".." in re.split(r"[/\\]", name):
        raise FileError(f"{file.path} holds the path {shown(name)!r}, which leads outside it. Archive plain names.")


def begin_member(file: BinaryIO, name: str, size: int) -> None:
    """Write the header of a file whose bytes follow. It has no time or owner, so that archives are reproducible."""
    header = tarfile.TarInfo(name)
    header.size = size
    file.write(bytes(-file.tell() % _BLOCK) + header.tobuf(tarfile.PAX_FORMAT))


def add_member(file: BinaryIO, name: str, data: bytes) -> None:
    """Write a small file."""
    begin_member(file, name, len(data))
    file.write(data)


def finish(file: BinaryIO) -> None:
    """Write the end of an archive."""
    file.write(bytes(-file.tell() % _BLOCK + 2 * _BLOCK))


def member_stem(name: str, ending: str) -> str:
    """Return a file's name without its ending, in letters that any instrument accepts."""
    stem = name[: -len(ending)] if name.lower().endswith(ending) else name
    return re.sub(r"[^A-Za-z0-9_.+-]", "_", stem)[:40].lstrip(".") or "waveform"
