"""Noticing that a file without a header is being read as the wrong type.

A signal is predictable when read rightly: it fills part of the range, and each sample follows from the last few.
Read wrongly, its bytes are nearly random. So each type is scored by the share of its bits that a simple predictor
would need to describe some stretches of the file, and the lowest score names the likely type.
"""

import numpy as np
from numpy.typing import NDArray

from inchannel.arrays import Real
from inchannel.errors import FileError
from inchannel.formats.codes import RAW_TYPES, Codes, SampleType
from inchannel.formats.storage import File

ABSURD = 1e15
"""No capture holds a larger value, in volts or in converter codes."""

_STRETCHES = 24
_STRETCH_BYTES = 2048
_WINDOW_BYTES = 192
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
        # Silence, or a few values over and over, fit any type.
        busy = [each for each in stretches if len(set(each)) > 4 and len(set(memoryview(each).cast("Q"))) > width // 32]
        self.rows = np.frombuffer(b"".join(busy), np.uint8).reshape(len(busy), width)
        self._scores: dict[SampleType, float] = {}

    def score(self, type: SampleType) -> float:
        """Return the share of the bits that is needed: 1 for random bytes, and more for absurd floats."""
        if type not in self._scores:
            absurd = self.absurd_share(type)
            self._scores[type] = 1 + absurd if absurd else _needed_share(self.rows.view(type.dtype), type)
        return self._scores[type]

    def absurd_share(self, type: SampleType) -> float:
        """Return the share of values that are NaN, infinite or beyond any capture."""
        if not type.is_float or not self.rows.size:
            return 0.0
        with np.errstate(invalid="ignore"):
            magnitude = np.abs(self.rows.view(type.dtype))
            # A few tiny values are natural; nothing but tiny values is not.
            tiny = magnitude.max() < ABSURD**-2
            return float(np.mean(magnitude > 0 if tiny else ~(magnitude < ABSURD)))

    def likely(self) -> SampleType | None:
        """Return the type that explains the bytes best, if there are enough of them and any type does."""
        if self.rows.size < 512:
            return None
        best = min(RAW_TYPES.values(), key=self.score)
        return best if self.score(best) < 1 - _MARGIN else None

    @property
    def is_random(self) -> bool:
        """Whether every byte is equally common and no type explains them, as when they are encrypted."""
        if self.rows.size < 2 * _STRETCH_BYTES or np.bincount(self.rows.reshape(-1)).max() > self.rows.size / 64:
            return False
        return min(map(self.score, RAW_TYPES.values())) > _RANDOM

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


def _unpredicted(rows: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """Return what two stages of lattice (Burg) prediction leave of each row, from its third sample on."""
    forward = backward = rows - np.median(rows.real, axis=1)[:, None] - 1j * np.median(rows.imag, axis=1)[:, None]
    for _ in range(2):
        forward, backward = forward[:, 1:], backward[:, :-1]
        energy = np.sum(np.abs(forward) ** 2 + np.abs(backward) ** 2, axis=1, keepdims=True)
        reflection = 2 * np.sum(forward * backward.conj(), axis=1, keepdims=True) / (energy + 1e-300)
        forward, backward = forward - reflection * backward, backward - reflection.conj() * forward
    return forward


def _steps(codes: Codes, values: Real, type: SampleType) -> Real:
    """Return the gap from each value to the next possible one. Low bits that are never set widen it."""
    fraction, exponent = np.frexp(values[values != 0])
    mantissa = np.ldexp(fraction, 53).astype(np.int64)
    common = np.ldexp(mantissa & -mantissa, exponent - 53).min(initial=np.inf)
    if not type.is_float:
        return np.full(values.shape, common)
    with np.errstate(under="ignore"):
        return np.where(values == 0, np.inf, np.maximum(np.spacing(np.abs(codes)), common))


def _needed_share(codes: Codes, type: SampleType) -> float:
    values = codes.astype(np.float64) - type.zero
    left = _unpredicted(values.view(np.complex128)).view(np.float64)
    # The spread is taken over a few samples at a time, so that a burst is not charged for the silence beside it.
    # Every type sees the same bytes in each window.
    window = _WINDOW_BYTES // type.size
    shape = len(values), (values.shape[1] * type.size - 32) // _WINDOW_BYTES, window
    kept = np.s_[:, -shape[1] * window :]
    spread = np.sqrt(np.mean(left[kept].reshape(shape) ** 2, axis=2, keepdims=True))
    steps = _steps(codes, values, type)[kept].reshape(shape)
    bits = np.clip(np.log2(spread + 1e-300) - np.log2(steps) + _GAUSSIAN_BITS, 0, 2 * type.bits)
    if not type.is_float:
        # A clipped value is cheap to describe, so clipping is not mistaken for a wrong type.
        bits = np.where(np.abs(values[kept]).reshape(shape) >= type.full_scale - 1, np.minimum(bits, 3), bits)
    return float(np.minimum(bits.mean(axis=2) / type.bits, 1).mean())


def likely_type(file: File) -> str | None:
    """Name the raw type that a file's bytes look like."""
    likely = Probe(file).likely()
    return likely.name if likely else None
