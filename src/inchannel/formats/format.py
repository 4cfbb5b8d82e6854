"""What a format is, and what its writer is given."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from inchannel.arrays import Complex
from inchannel.dsp.levels import to_db
from inchannel.dsp.resample import is_whole
from inchannel.formats.codes import FLOAT32, Codes, SampleType
from inchannel.formats.source import Select, Source
from inchannel.waveform import Waveform

MARKER_SAMPLES = 32
RADIO_FRAME_S = 0.01

_COARSE_DB = 60.0
"""Rounding noise this far below the signal is 0.1 % of EVM."""


@dataclass
class Job:
    """One write. The levels are those of the stored values, and are complete once `codes` has run to its end."""

    path: Path
    like: Waveform
    """The rate and metadata, at the level written."""
    length: int
    period: int
    type: SampleType
    bits: int | None
    blocks: Iterator[Complex]
    clipped: int = 0
    energy: float = 0.0
    peak_power: float = 0.0

    def codes(self) -> Iterator[Codes]:
        """Yield the samples once, as blocks of (I, Q) rows in the stored type."""
        for block in self.blocks:
            codes, clipped = self.type.encode(block, self.bits)
            values = self.type.decode(codes).astype(np.float64)
            values *= values
            power = values[:, 0] + values[:, 1]
            self.clipped += clipped
            self.energy += float(power.sum())
            self.peak_power = max(self.peak_power, float(power.max()))
            yield codes

    def pour(self, file: BinaryIO) -> None:
        """Write the samples as I, Q, I, Q, ..."""
        for codes in self.codes():
            file.write(codes.data)

    def pour_apart(self, file: BinaryIO, i_offset: int, q_offset: int) -> None:
        """Write all I values from one position, and all Q values from another."""
        done = 0
        for codes in self.codes():
            for column, offset in enumerate((i_offset, q_offset)):
                file.seek(offset + done * self.type.size)
                file.write(codes[:, column].tobytes())
            done += len(codes)

    @property
    def data_bytes(self) -> int:
        """The size of the samples."""
        return 2 * self.type.size * self.length

    @property
    def marker_period(self) -> int:
        """The samples from one marker to the next: a radio frame if this is whole frames of a known signal."""
        frame = self.like.sample_rate_hz * RADIO_FRAME_S
        is_known = self.like.truth is not None and bool(self.like.truth.signal or self.like.truth.carriers)
        return (
            round(frame)
            if is_known and frame >= 1 and is_whole(frame) and not self.period % round(frame)
            else self.period
        )

    @property
    def marker_samples(self) -> int:
        """For how long each marker is high."""
        return min(MARKER_SAMPLES, math.ceil(self.marker_period / 2))

    @property
    def coarseness(self) -> str | None:
        """What to say if rounding matters beside the signal. It adds a twelfth of a step squared to each of I and Q."""
        margin_db = self.rms_dbfs - 10 * math.log10(4.0 ** (1 - (self.bits or self.type.bits)) / 6)
        if self.type.is_float or not self.energy or margin_db >= _COARSE_DB:
            return None
        return f"The rounding noise is {margin_db:.0f} dB below the signal."

    @property
    def stored(self) -> Waveform:
        """`like`, with a warning in its truth if writing did more to the samples than the truth knows."""
        truth = self.like.truth
        harm = f"{self.clipped} samples were clipped." if self.clipped else self.coarseness
        if truth is None or harm is None:
            return self.like
        said = f"The expected readings leave out what writing as {self.type.name} added. {harm}"
        return self.like.replace(truth=truth.replace(notes=(*truth.notes, said)))

    @property
    def rms_dbfs(self) -> float:
        """The mean power so far."""
        return float(to_db(self.energy / self.length))

    @property
    def peak_dbfs(self) -> float:
        """The power of the largest sample so far."""
        return float(to_db(self.peak_power))


@dataclass(frozen=True)
class Format:
    """One row of the table of formats."""

    name: str
    extensions: tuple[str, ...]
    """The endings that mean this format. The first is given to new files."""
    open: Callable[[Path, Select], Source]
    write: Callable[[Job, Sequence[BinaryIO]], None] | None = None
    """Fills the files that `paths` names."""
    _: KW_ONLY
    aliases: tuple[str, ...] = ()
    magic: tuple[bytes, ...] = ()
    """How its files begin."""
    types: tuple[SampleType, ...] = (FLOAT32,)
    """What it can be written as; the first is the default."""
    paths: Callable[[Path], tuple[Path, ...]] = lambda path: (path,)
    min_length: int = 1
    granularity: int = 1
    max_bytes: int = 2**62
    """The most sample data that it can hold."""
    bytes_per_sample: int | None = None
    """On disk, at most, where that is not just the two values."""
    whole_rate_below_hz: float | None = None
    """Set where the rate is stored as an integer."""
    volt_dbm: float | None = None
    """Set where samples are volts without a scale factor: the power of a magnitude of 1."""
    is_headerless: bool = False
    holds_level: bool = False
    holds_truth: bool = False
