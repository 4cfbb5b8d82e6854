"""Noticing that a file without a header is being read as the wrong type.

A signal is predictable when read rightly: it fills part of the range, and each sample follows from the last few.
Read wrongly, its bytes are nearly random. So each type is scored by the share of its bits that a simple predictor
would need to describe some stretches of the file, and the lowest score names the likely type.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from inchannel.errors import FileError
from inchannel.formats.codes import RAW_TYPES, Codes, SampleType
from inchannel.formats.storage import File

ABSURD = 1e15
"""No capture holds a larger value, in volts or in converter codes."""

_STRETCHES = 24
_STRETCH_BYTES = 2048
_MARGIN = 0.03
_RANDOM = 0.99
_GAUSSIAN_BITS = 0.5 * np.log2(2 * np.pi * np.e)


class Probe:
    """Some stretches of a file's bytes, and how well each type explains them."""

    def __init__(self, file: File) -> None:
        self.path = file.path
        width = min(_STRETCH_BYTES, file.size // 16 * 16)
        count = min(_STRETCHES, file.size // width) if width else 0
        # An uneven spacing, so that the stretches do not all fall in the gaps of a periodic signal.
        places = (np.arange(count) * 0.618034 % 1 * (file.size - width)).astype(np.int64) // 16 * 16
        stretches = [file.read(int(place), width) for place in places]
        # Silence and a few repeated values fit any type.
        busy = [stretch for stretch in stretches if len(set(stretch)) > 4]
        self.rows = np.frombuffer(b"".join(busy), np.uint8).reshape(len(busy), width)
        self.score = cache(self._score)

    def _score(self, type: SampleType) -> float:
        codes = self.rows.view(type.dtype)
        if self.absurd_share(type):
            return 1.0 + self.absurd_share(type)
        values = codes.astype(np.float64) - type.zero
        spread = _unpredicted(values[:, 0::2] + 1j * values[:, 1::2])
        if type.is_float:
            magnitude = np.abs(codes).astype(type.dtype.newbyteorder("="))
            with np.errstate(under="ignore"):
                step = np.spacing(magnitude).astype(np.float64)
            bits = np.log2(np.maximum(spread, 1e-300))[:, None] + _GAUSSIAN_BITS - np.log2(step)
            needed = np.where(magnitude == 0, 0, np.clip(bits, 0, 2 * type.bits)).mean(axis=1)
        else:
            needed = np.maximum(np.log2(np.maximum(spread / _common_step(codes), 0.25)) + _GAUSSIAN_BITS, 0)
        return float(np.minimum(needed / type.bits, 1).mean())

    def absurd_share(self, type: SampleType) -> float:
        """Return the share of values that are NaN, infinite or beyond any capture."""
        if not type.is_float or not self.rows.size:
            return 0.0
        with np.errstate(invalid="ignore"):
            return float(np.mean(~(np.abs(self.rows.view(type.dtype)) < ABSURD)))

    def likely(self) -> SampleType | None:
        """Return the type that explains the bytes best, if there are enough of them and any type does."""
        if self.rows.size < 512:
            return None
        best = min(RAW_TYPES.values(), key=self.score)
        return best if self.score(best) < 1 - _MARGIN else None

    @property
    def is_random(self) -> bool:
        """Whether no type explains the bytes, as when they are encrypted or compressed."""
        return self.rows.size >= 2 * _STRETCH_BYTES and min(map(self.score, RAW_TYPES.values())) > _RANDOM

    def judge(self, type: SampleType) -> tuple[str, ...]:
        """Return a note if another type is clearly likelier. Refuse floats that cannot be samples."""
        type = RAW_TYPES[type.name]
        likely = self.likely()
        other = likely if likely and self.score(likely) < self.score(type) - _MARGIN else None
        if share := self.absurd_share(type):
            remedy = "Check the sample type and byte order, and give --format."
            if other and share > 0.002:
                remedy = f"Its bytes look like {other.name}: give --format {other.name}."
            raise FileError(
                f"Read as {type.name}, {share * 100:.2g} % of the values in {self.path} are NaN or absurd. {remedy}"
            )
        if other is None:
            return ()
        if other.dtype == type.dtype.newbyteorder():
            fault = "byte order"
        elif other.size == type.size and {other.dtype.kind, type.dtype.kind} == {"i", "u"}:
            fault = "signedness"
        else:
            fault = "sample type"
        return (f"The {fault} may be wrong: read as {type.name}, but the bytes look like {other.name}. "
                f"Try --format {other.name}.",)  # fmt: skip


def _unpredicted(rows: NDArray[np.complex128]) -> NDArray[np.float64]:
    """Return each row's standard deviation per rail, after two stages of lattice (Burg) prediction."""
    forward = backward = rows - rows.mean(axis=1, keepdims=True)
    for _ in range(2):
        forward, backward = forward[:, 1:], backward[:, :-1]
        energy = np.sum(np.abs(forward) ** 2 + np.abs(backward) ** 2, axis=1, keepdims=True)
        reflection = 2 * np.sum(forward * backward.conj(), axis=1, keepdims=True) / (energy + 1e-300)
        forward, backward = forward - reflection * backward, backward - reflection.conj() * forward
    return np.sqrt(np.mean(np.abs(forward) ** 2, axis=1) / 2)


def _common_step(codes: Codes) -> int:
    """Return the weight of the lowest bit that is ever set: 16 for 12-bit samples in the top of 16."""
    used = int(np.bitwise_or.reduce(codes.astype(np.int64), axis=None))
    return max(used & -used, 1)


def likely_type(file: File) -> str | None:
    """Name the raw type that a file's bytes look like."""
    likely = Probe(file).likely()
    return likely.name if likely else None
