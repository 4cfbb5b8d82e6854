"""The MAT-file of version 5 (which MATLAB calls -v6 and -v7): numeric arrays, read in place and written as a stream.

`scipy.io.loadmat` would load whole variables, and allocate whatever a damaged header claims.
"""

import math
import struct
import zlib
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, BinaryIO

import numpy as np

from inchannel.errors import FileError
from inchannel.formats.codes import SampleType
from inchannel.formats.format import Job
from inchannel.formats.storage import Bytes, File, Lane
from inchannel.formats.variables import Variable

HEADER_BYTES = 128
MAX_BYTES = 2**31 - 256
MAX_VARIABLES = 10_000
MAX_DEPTH = 8

_MATRIX, _COMPRESSED = 14, 15
_STRUCT_CLASS, _CHAR_CLASS, _COMPLEX_FLAG = 2, 4, 0x800
_STORED = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_CLASSES = {6: "f8", 7: "f4", 8: "i1", 9: "u1", 10: "i2", 11: "u2", 12: "i4", 13: "u4", 14: "i8", 15: "u8"}
_DEFLATE_RATIO = 1032
_CHUNK = 2**16


def _damaged(file: File) -> FileError:
    return FileError(f"{file.path} is a damaged MAT-file. Copy or save it again.")


@dataclass
class _Cursor:
    """A position in a compressed stream, and the bytes just before it."""

    inflater: Any
    taken: int = 0
    first: int = 0
    recent: bytes = b""


class _Inflated:
    """A compressed variable. It remembers where the last few reads ended, so that reading on from them is cheap."""

    def __init__(self, file: File, offset: int, size: int) -> None:
        self.file, self.offset, self.size = file, offset, size
        self._cursors: deque[_Cursor] = deque(maxlen=8)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Inflated, (self.file, self.offset, self.size)

    def _advance(self, cursor: _Cursor) -> None:
        cursor.first += len(cursor.recent)
        cursor.recent = b""
        while not cursor.recent:
            pending = cursor.inflater.unconsumed_tail
            if not pending:
                pending = self.file.read(self.offset + cursor.taken, min(_CHUNK, self.size - cursor.taken))
                cursor.taken += len(pending)
            try:
                cursor.recent = cursor.inflater.decompress(pending, _CHUNK)
            except zlib.error:
                raise _damaged(self.file) from None
            if not cursor.recent and (cursor.inflater.eof or not pending):
                raise _damaged(self.file)

    def read(self, offset: int, size: int) -> bytes:
        before = [each for each in tuple(self._cursors) if each.first <= offset]
        nearest = max(before, key=lambda each: each.first, default=_Cursor(zlib.decompressobj()))
        cursor, parts = replace(nearest, inflater=nearest.inflater.copy()), []
        while True:
            parts.append(cursor.recent[max(offset - cursor.first, 0) : offset + size - cursor.first])
            if cursor.first + len(cursor.recent) >= offset + size:
                break
            self._advance(cursor)
        if (cursor.first, cursor.taken) != (nearest.first, nearest.taken):
            self._cursors.append(cursor)
        return b"".join(parts)


@dataclass(frozen=True)
class _Element:
    kind: int
    offset: int
    size: int
    end: int


class _Reader:
    def __init__(self, file: File, order: str) -> None:
        self.file, self.order, self.elements = file, order, 0

    def element(self, data: Bytes, offset: int, limit: int) -> _Element:
        self.elements += 1
        if self.elements > 8 * MAX_VARIABLES:
            raise FileError(f"{self.file.path} has more than {MAX_VARIABLES} variables. Save the samples alone.")
        kind, size = struct.unpack(self.order + "II", data.read(offset, 8))
        if kind >> 16:
            found = _Element(kind & 0xFFFF, offset + 4, kind >> 16, offset + 8)
        else:
            found = _Element(kind, offset + 8, size, offset + 8 + size + (kind != _COMPRESSED) * (-size % 8))
        if found.offset + found.size > min(limit, found.end):
            raise FileError(f"{self.file.path} is a MAT-file that is cut short or damaged. Copy or save it again.")
        return found

    def small(self, data: Bytes, offset: int, limit: int) -> tuple[bytes, int]:
        found = self.element(data, offset, limit)
        if found.size > 64 * MAX_VARIABLES:
            raise _damaged(self.file)
        return data.read(found.offset, found.size), found.end

    def integers(self, raw: bytes) -> tuple[int, ...]:
        if not 4 <= len(raw) <= 256:
            raise _damaged(self.file)
        return struct.unpack_from(f"{self.order}{len(raw) // 4}I", raw)

    def lane(self, data: Bytes, found: _Element, count: int) -> Lane:
        type = SampleType.of(self.order + _STORED.get(found.kind, "u1"))
        if found.kind not in _STORED or found.size != count * type.size:
            raise _damaged(self.file)
        return Lane(data, type, found.offset, type.size)

    def matrix(self, data: Bytes, matrix: _Element, prefix: str, depth: int) -> Iterator[tuple[str, Variable]]:
        """Yield a numeric array, or those in the fields of a single struct. Other classes are passed over."""
        if matrix.kind != _MATRIX or not matrix.size:
            return
        limit = matrix.offset + matrix.size
        raw, offset = self.small(data, matrix.offset, limit)
        flags = self.integers(raw)[0]
        if flags & 0xFF not in (_STRUCT_CLASS, *_CLASSES):
            return
        raw, offset = self.small(data, offset, limit)
        shape = self.integers(raw)
        raw, offset = self.small(data, offset, limit)
        name, count = prefix + raw.decode(errors="replace"), math.prod(shape)
        if flags & 0xFF in _CLASSES and name and count:
            real = self.element(data, offset, limit)
            parts = [real, self.element(data, real.end, limit)] if flags & _COMPLEX_FLAG else [real]
            type = SampleType.of("<" + _CLASSES[flags & 0xFF])
            yield name, Variable(shape, type, *(self.lane(data, part, count) for part in parts))
        elif flags & 0xFF == _STRUCT_CLASS and count == 1 and depth < MAX_DEPTH:
            raw, offset = self.small(data, offset, limit)
            width = max(self.integers(raw)[0], 1)
            raw, offset = self.small(data, offset, limit)
            for start in range(0, len(raw), width):
                field = self.element(data, offset, limit)
                label = raw[start : start + width].partition(b"\0")[0].decode(errors="replace")
                yield from self.matrix(data, field, f"{name}.{label}", depth + 1)
                offset = field.end


def read_variables(file: File, order: str) -> dict[str, Variable]:
    """List the numeric arrays of a file in the byte order "<" or ">"."""
    reader, offset, found = _Reader(file, order), HEADER_BYTES, dict[str, Variable]()
    while offset < file.size:
        element = reader.element(file, offset, file.size)
        offset = element.end
        data: Bytes = file
        if element.kind == _COMPRESSED:
            data = _Inflated(file, element.offset, element.size)
            element = reader.element(data, 0, _DEFLATE_RATIO * element.size)
        found.update(reader.matrix(data, element, "", 0))
    return found


def _tagged(kind: int, data: bytes) -> bytes:
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)


def _opening(name: str, flags: int, shape: tuple[int, int], data_bytes: int) -> bytes:
    head = _tagged(6, struct.pack("<II", flags, 0)) + _tagged(5, struct.pack("<ii", *shape)) + _tagged(1, name.encode())
    return struct.pack("<II", _MATRIX, len(head) + data_bytes) + head


def _numbers_of(dtype: np.dtype[Any]) -> tuple[int, int]:
    """Return the numbers of a type's class and of its stored form."""
    kind, stored = ({name: number for number, name in each.items()}[dtype.str[1:]] for each in (_CLASSES, _STORED))
    return kind, stored


def write_file(file: BinaryIO, job: Job, name: str, scalars: dict[str, Any]) -> None:
    """Write some numbers and strings, then the samples as a complex column."""
    file.write(b"MATLAB 5.0 MAT-file, written by inchannel".ljust(116) + bytes(8) + b"\x00\x01IM")
    for key, value in scalars.items():
        if isinstance(value, str):
            kind, shape, data = _CHAR_CLASS, (1, len(value)), _tagged(4, value.encode("utf-16-le"))
        else:
            number = np.asarray(value)
            kind, stored = _numbers_of(number.dtype)
            shape, data = (1, 1), _tagged(stored, number.astype(number.dtype.newbyteorder("<")).tobytes())
        file.write(_opening(key, kind, shape, len(data)) + data)
    kind, stored = _numbers_of(job.type.dtype)
    size = job.data_bytes // 2
    part = 8 + size + -size % 8
    file.write(_opening(name, kind | _COMPLEX_FLAG, (job.length, 1), 2 * part))
    start = file.tell()
    for offset in (start, start + part):
        file.seek(offset)
        file.write(struct.pack("<II", stored, size))
    file.truncate(start + 2 * part)
    job.pour_apart(file, start + 8, start + part + 8)
