"""Stereo WAV, with I on the left. RF64, the form for more than 4 GiB, is read too."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from inchannel.errors import FileError
from inchannel.formats.codes import RAW_TYPES
from inchannel.formats.format import Format, Job
from inchannel.formats.raw import whole_samples
from inchannel.formats.source import Select, Source, choose, frequency
from inchannel.formats.storage import File, interleaved

MAX_CHUNKS = 1000

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_TYPES = {
    (_PCM, 16): "ci16_le",
    (_PCM, 8): "cu8",
    (_PCM, 32): "ci32_le",
    (_PCM, 24): "ci32_le",
    (_FLOAT, 32): "cf32_le",
    (_FLOAT, 64): "cf64_le",
}
_UNKNOWN_SIZE = 2**32 - 1


@dataclass(frozen=True)
class _Widened:
    """24-bit values, seen as 32-bit ones."""

    file: File
    offset: int

    def read(self, offset: int, size: int) -> bytes:
        narrow = np.frombuffer(self.file.read(self.offset + offset // 4 * 3, size // 4 * 3), np.uint8)
        return np.pad(narrow.reshape(-1, 3), ((0, 0), (1, 0))).tobytes()


def _chunks(file: File) -> tuple[bytes, int, int, tuple[str, ...]]:
    """Return the format chunk, the position and size of the samples, and a note."""
    head = file.peek(0, 12)
    if head[:4] not in (b"RIFF", b"RF64", b"BW64") or head[8:] != b"WAVE":
        raise FileError(f"{file.path} does not start as a WAV file does. Check --format.")
    offset, layout, long_size = 12, b"", None
    for _ in range(MAX_CHUNKS):
        name, size = struct.unpack("<4sI", file.read(offset, 8))
        offset += 8
        if name == b"fmt ":
            layout = file.read(offset, min(size, 40))
        elif name == b"ds64":
            (long_size,) = struct.unpack("<Q", file.read(offset + 8, 8))
        elif name == b"data" and len(layout) >= 16:
            size = long_size if size == _UNKNOWN_SIZE and long_size is not None else size
            if size in (0, _UNKNOWN_SIZE):
                said = (
                    f"{file.path.name} does not say its length, as when a recording was interrupted; read to its end."
                )
                return layout, offset, file.size - offset, (said,)
            file.require(offset, size)
            more = file.size - offset - size
            said = f"{file.path.name} has {more} bytes after the samples that its header counts. They were not read."
            return layout, offset, size, (said,) if more > 2**20 else ()
        offset += size + size % 2
    raise FileError(f"{file.path} has no samples in its first {MAX_CHUNKS} chunks. Save it again.")


def _open(path: Path, select: Select) -> Source:
    file = File.at(path)
    layout, offset, size, notes = _chunks(file)
    coding, channels, rate_hz, _, frame_bytes, bits = struct.unpack_from("<HHIIHH", layout)
    if coding == _EXTENSIBLE and len(layout) >= 26:
        (coding,) = struct.unpack_from("<H", layout, 24)
    if not channels or channels % 2:
        raise FileError(f"{path} has {channels} channel(s), and I and Q need two. Record I/Q (baseband), not audio.")
    # A 12-bit value lies in the top of 16 bits.
    bits += -bits % 8
    if (coding, bits) not in _TYPES or frame_bytes != channels * bits // 8:
        raise FileError(
            f"{path} has coding {coding} with {bits} bits in frames of {frame_bytes} bytes. Save it as plain PCM or "
            "floating point."
        )
    type = RAW_TYPES[_TYPES[coding, bits]]
    index, chosen = choose(path, [f"channels {each + 1}+{each + 2}" for each in range(0, channels, 2)], select, "pair")
    length, cut = whole_samples(path, size, frame_bytes)
    data, first = (_Widened(file, offset), 0) if bits == 24 else (file, offset)
    return Source(
        interleaved(data, type, first, index, channels // 2),
        length,
        "ci24_le" if bits == 24 else type.name,
        sample_rate_hz=frequency(rate_hz),
        notes=notes + chosen + cut,
    )


def _write(job: Job, files: Sequence[BinaryIO]) -> None:
    rate_hz, frame_bytes = round(job.like.sample_rate_hz), 2 * job.type.size
    layout = struct.pack("<4sIHHIIHH", b"fmt ", 16, _PCM, 2, rate_hz, rate_hz * frame_bytes, frame_bytes, job.type.bits)
    files[0].write(struct.pack("<4sI4s", b"RIFF", 36 + job.data_bytes, b"WAVE") + layout)
    files[0].write(struct.pack("<4sI", b"data", job.data_bytes))
    job.pour(files[0])


FORMATS = (
    Format(
        "wav",
        (".wav",),
        _open,
        _write,
        aliases=("wave",),
        magic=(b"RIFF", b"RF64", b"BW64"),
        types=(RAW_TYPES["ci16_le"], RAW_TYPES["cu8"], RAW_TYPES["ci32_le"]),
        max_bytes=2**32 - 45,
        # The bytes per second must fit 32 bits too.
        whole_rate_below_hz=2**29,
    ),
)
