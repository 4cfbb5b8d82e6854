"""The segments of an NI TDMS file: which channels it has, their properties, and where their values lie.

npTDMS reads a whole chunk, often the whole file, to return a few values; this reads only those asked for.
"""

import bisect
import struct
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from inchannel.errors import FileError
from inchannel.formats.codes import Codes
from inchannel.formats.storage import BLOCK_BYTES, File

MAGIC = b"TDSm"
LEAD_IN_BYTES = 28
HAS_METADATA, NEW_OBJECTS, HAS_DATA, INTERLEAVED, BIG_ENDIAN, DAQMX = 0x02, 0x04, 0x08, 0x20, 0x40, 0x80
NO_DATA, SAME_AS_BEFORE = 0xFFFFFFFF, 0
FLOAT32, FLOAT64, STRING = 9, 10, 0x20

MAX_METADATA_BYTES = 2**26
MAX_ENTRIES = 2_000_000
"""Segments, times the channels in each."""

_NUMBERS = dict(enumerate(("i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", "f4", "f8"), 1))
_NUMBERS |= {0x19: "f4", 0x1A: "f8", 0x08000C: "c8", 0x10000D: "c16"}
_SIZES = {kind: np.dtype(name).itemsize for kind, name in _NUMBERS.items()} | {0x21: 1, 0x44: 16}


@dataclass(frozen=True)
class _Run:
    """A channel's values in one segment: chunks of `count` values, `step` bytes apart within a chunk."""

    first: int
    offset: int
    dtype: str
    count: int
    step: int
    chunks: int
    chunk_bytes: int


@dataclass
class Channel:
    """An object of the file. Groups, and the root, have properties but no values."""

    file: File
    properties: dict[str, Any] = field(default_factory=dict)
    runs: list[_Run] = field(default_factory=list)
    length: int = 0
    layout: tuple[int, int, int] | None = None
    """The type, count and bytes of its values in each chunk, as last stated."""

    def codes(self, start: int, count: int) -> Codes:
        """Return `count` values from `start`."""
        parts, stop = [], start + count
        while start < stop:
            run = self.runs[bisect.bisect_right(self.runs, start, key=lambda each: each.first) - 1]
            chunk, index = divmod(start - run.first, run.count)
            rows = 0 if index else min((stop - start) // run.count, run.chunks - chunk, BLOCK_BYTES // run.chunk_bytes)
            columns = min(run.count - index, stop - start, max(BLOCK_BYTES // run.step, 1))
            shape = (rows, run.count) if rows else (1, columns)
            size = (shape[0] - 1) * run.chunk_bytes + (shape[1] - 1) * run.step + np.dtype(run.dtype).itemsize
            raw = self.file.read(run.offset + chunk * run.chunk_bytes + index * run.step, size)
            parts.append(np.ndarray(shape, run.dtype, raw, strides=(run.chunk_bytes, run.step)).flatten())
            start += len(parts[-1])
        return np.concatenate(parts)


def _damaged(file: File, what: str) -> FileError:
    return FileError(f"{file.path} is a damaged TDMS file: {what}. Copy or save it again.")


class _Metadata:
    """A position in one segment's metadata."""

    def __init__(self, file: File, data: bytes, order: str) -> None:
        self.file, self.data, self.order, self.position = file, data, order, 0

    def take(self, size: int) -> bytes:
        self.position += size
        if self.position > len(self.data):
            raise _damaged(self.file, "its metadata is cut short")
        return self.data[self.position - size : self.position]

    def integer(self, size: int = 4) -> int:
        return int.from_bytes(self.take(size), "little" if self.order == "<" else "big")

    def string(self) -> str:
        return self.take(self.integer()).decode(errors="replace")

    def kind(self) -> int:
        kind = self.integer()
        if kind != STRING and kind not in _SIZES:
            raise _damaged(self.file, f"it has the unknown data type {kind}")
        return kind

    def value(self) -> Any:
        kind = self.kind()
        if kind == STRING:
            return self.string()
        raw = self.take(_SIZES[kind])
        return np.frombuffer(raw, self.order + _NUMBERS[kind])[0] if kind in _NUMBERS else None

    def apply(self, objects: dict[str, Channel], active: dict[str, bool]) -> None:
        """Update the objects, and the ordered list of those that have values in this segment."""
        for _ in range(self.integer()):
            path = self.string()
            channel = objects.setdefault(path, Channel(self.file))
            index = self.integer()
            if index not in (NO_DATA, SAME_AS_BEFORE):
                kind, _, count = self.kind(), self.integer(), self.integer(8)
                if channel.runs and channel.layout and channel.layout[0] != kind:
                    raise _damaged(self.file, "a channel changes its type")
                channel.layout = kind, count, self.integer(8) if kind == STRING else count * _SIZES[kind]
            active[path] = index != NO_DATA
            for _ in range(self.integer()):
                name = self.string()
                channel.properties[name] = self.value()


def _place(file: File, channels: list[Channel], offset: int, size: int, order: str, interleaved: bool) -> None:
    """Record where the values of one segment lie."""
    layouts = [(each, each.layout) for each in channels if each.layout and each.layout[2]]
    chunk_bytes = sum(layout[2] for _, layout in layouts)
    if not size:
        return
    if not chunk_bytes or size % chunk_bytes or (interleaved and len({layout[1] for _, layout in layouts}) > 1):
        raise _damaged(file, f"the segment at byte {offset} does not hold the values that it announces")
    for channel, (kind, count, total) in layouts:
        if kind in _NUMBERS:
            step = chunk_bytes // count if interleaved else _SIZES[kind]
            chunks = size // chunk_bytes
            channel.runs.append(_Run(channel.length, offset, order + _NUMBERS[kind], count, step, chunks, chunk_bytes))
            channel.length += count * chunks
        offset += total // max(count, 1) if interleaved else total


def read_objects(file: File) -> dict[str, Channel]:
    """Walk the segments, and return every object by its path."""
    objects: dict[str, Channel] = {}
    active: dict[str, bool] = {}
    offset = entries = 0
    while offset < file.size:
        lead_in = file.read(offset, LEAD_IN_BYTES)
        if not lead_in.startswith(MAGIC):
            raise _damaged(file, f"no segment starts at byte {offset}")
        flags = lead_in[4]
        order = ">" if flags & BIG_ENDIAN else "<"
        size, metadata_bytes = struct.unpack_from(order + "QQ", lead_in, 12)
        offset += LEAD_IN_BYTES
        file.require(offset, size)
        if flags & DAQMX:
            raise FileError(f"{file.path} holds raw DAQmx data, which is not read. Save scaled I/Q values.")
        if metadata_bytes > min(size, MAX_METADATA_BYTES):
            raise _damaged(file, f"a segment claims {metadata_bytes} bytes of metadata")
        if flags & HAS_METADATA:
            active = {} if flags & NEW_OBJECTS else active
            _Metadata(file, file.read(offset, metadata_bytes), order).apply(objects, active)
        entries += 1 + len(active)
        if entries > MAX_ENTRIES:
            raise FileError(f"{file.path} has over {MAX_ENTRIES} segments and channels. Defragment it in NI's tools.")
        if flags & HAS_DATA:
            channels = [objects[path] for path, has_values in active.items() if has_values]
            _place(file, channels, offset + metadata_bytes, size - metadata_bytes, order, bool(flags & INTERLEAVED))
        offset += size
    return objects
