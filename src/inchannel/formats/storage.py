"""Reading a stretch of samples from the middle of a file, without touching the rest."""

import os
import stat
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np

from inchannel.arrays import Complex
from inchannel.errors import FileError
from inchannel.formats.codes import Codes, SampleType

BLOCK_BYTES = 2**23
MAX_CHANNELS = 1024


class Bytes(Protocol):
    """Bytes that can be read at any position."""

    def read(self, offset: int, size: int) -> bytes:
        """Return exactly `size` bytes, or raise FileError."""


class Samples(Protocol):
    """Samples that can be read at any position."""

    def read(self, start: int, count: int) -> Complex:
        """Return a new array of `count` samples."""


@dataclass(frozen=True)
class File:
    """A plain file. It is opened for each read, so that it can be sent to another process."""

    path: Path
    size: int
    absolute: str

    @classmethod
    def at(cls, path: Path) -> "File":
        """Check that a file is there. A pipe or a device is refused, since reading it might never end."""
        try:
            status = os.stat(path)
        except OSError as error:
            raise FileError(f"Cannot read {path}: {error.strerror}.") from None
        if not stat.S_ISREG(status.st_mode):
            raise FileError(f"Cannot read {path}: it is not a plain file. Give the name of a waveform file.")
        return cls(path, status.st_size, os.path.abspath(path))

    def require(self, offset: int, size: int) -> None:
        """Refuse a header that points outside the file, before anything is allocated for it."""
        if offset < 0 or size < 0 or offset + size > self.size:
            raise FileError(
                f"{self.path} is cut short or damaged: it has {self.size} bytes, and its contents call for "
                f"{size} at position {offset}. Copy or save it again."
            )

    def read(self, offset: int, size: int) -> bytes:
        """Return exactly `size` bytes."""
        self.require(offset, size)
        try:
            with open(self.absolute, "rb") as file:
                file.seek(offset)
                data = file.read(size)
        except OSError as error:
            raise FileError(f"Cannot read {self.path}: {error.strerror}.") from None
        if len(data) < size:
            raise FileError(f"{self.path} became shorter while it was being read. Wait until it is complete.")
        return data

    def peek(self, offset: int, size: int) -> bytes:
        """Return up to `size` bytes."""
        return self.read(offset, min(size, self.size - offset)) if offset < self.size else b""

    def blocks(self, offset: int, size: int) -> Iterator[bytes]:
        """Yield a stretch in pieces of bounded size."""
        for start in range(0, size, BLOCK_BYTES):
            yield self.read(offset + start, min(BLOCK_BYTES, size - start))


@dataclass(frozen=True)
class Lane:
    """Every I value, or every Q value: the first at `offset`, and one more each `stride` bytes."""

    data: Bytes
    type: SampleType
    offset: int
    stride: int

    def codes(self, start: int, count: int) -> Codes:
        """Return stored values."""
        raw = self.data.read(self.offset + start * self.stride, (count - 1) * self.stride + self.type.size)
        return np.ndarray(count, self.type.dtype, raw, strides=self.stride)


@dataclass(frozen=True)
class Pairs:
    """Samples whose I and Q lie in two lanes. With `polar`, the lanes are magnitude and phase in radians."""

    i: Lane
    q: Lane
    polar: bool = False

    def read(self, start: int, count: int) -> Complex:
        """Return `count` samples from `start`."""
        i, q = self.i, self.q
        pairs = np.empty((count, 2), np.float32)
        packed = i.data is q.data and i.type == q.type and i.stride == 2 * (q.offset - i.offset) == 2 * i.type.size
        step = max(1, BLOCK_BYTES // i.stride)
        for first in range(0, count, step):
            part = pairs[first : first + step]
            if packed:
                raw = i.data.read(i.offset + (start + first) * i.stride, len(part) * i.stride)
                part[:] = i.type.decode(np.frombuffer(raw, i.type.dtype)).reshape(-1, 2)
            else:
                part[:, 0] = i.type.decode(i.codes(start + first, len(part)))
                part[:, 1] = q.type.decode(q.codes(start + first, len(part)))
        return from_polar(pairs[:, 0], pairs[:, 1]) if self.polar else pairs.view(np.complex64).reshape(-1)


def from_polar(magnitude: Codes, radians: Codes) -> Complex:
    """Return samples from their magnitudes and phases."""
    with np.errstate(over="ignore", invalid="ignore"):
        return (magnitude * np.exp(1j * radians)).astype(np.complex64)


def interleaved(
    data: Bytes, type: SampleType, offset: int, channel: int = 0, channels: int = 1, polar: bool = False
) -> Pairs:
    """Return one channel of I, Q, I, Q, ..., where the channels take turns sample by sample."""
    first, stride = offset + 2 * type.size * channel, 2 * type.size * channels
    return Pairs(Lane(data, type, first, stride), Lane(data, type, first + type.size, stride), polar)


@dataclass(frozen=True, eq=False)
class Loaded:
    """Samples that had to be read whole, as those of a text are."""

    samples: Complex

    def read(self, start: int, count: int) -> Complex:
        """Return `count` samples from `start`."""
        return self.samples[start : start + count].copy()
