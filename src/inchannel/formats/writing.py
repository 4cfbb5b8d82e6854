"""Writing a waveform file of any format: choose the level and length, then replace the old files only on success."""

import math
import os
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from pydantic import Field

from inchannel.arrays import Complex
from inchannel.definition import Definition
from inchannel.errors import FileError, UsageError
from inchannel.formats import sidecar, table
from inchannel.formats.codes import SampleType
from inchannel.formats.format import Format, Job
from inchannel.formats.level import DEFAULT_HEADROOM_DB, Survey, survey
from inchannel.formats.plausibility import ABSURD
from inchannel.formats.recording import as_path
from inchannel.formats.source import rate_text
from inchannel.formats.storage import File
from inchannel.userfiles import PathLike, atomic_path
from inchannel.waveform import Waveform

Blocks: TypeAlias = Callable[[], Iterable[Complex]]

_BLOCK_SAMPLES = 2**16
_SILENCE = 1e-30


class _Options(Definition):
    headroom_db: float | None = Field(ge=0, le=200)
    rms_dbfs: float | None = Field(ge=-200, le=200)
    keep_level: bool
    bits: int | None = Field(ge=2, le=32)
    granularity: int = Field(ge=1, le=2**20)


@dataclass(frozen=True)
class Written:
    """What a write made. The levels are those of the stored samples."""

    paths: tuple[Path, ...]
    """The file to open comes first."""
    format: str
    length: int
    repeats: int
    """How many times the waveform stands in the file, to meet a length rule."""
    gain_db: float
    rms_dbfs: float
    peak_dbfs: float
    crest_db: float
    interpolated_peak_dbfs: float
    """The peak between the samples too (8 times oversampled), before any clipping."""
    clipped: int
    """How many samples were limited to full scale."""
    notes: tuple[str, ...]


def written_paths(path: PathLike, format: str | None = None) -> tuple[Path, ...]:
    """Return every file that a write may create, replace or remove. Refuse a format that cannot be written."""
    path = as_path(path)
    found = table.for_writing(path, format)
    return found.paths(path) + (() if found.holds_truth else (sidecar.path_beside(path),))


def write(
    path: PathLike,
    waveform: Waveform,
    format: str | None = None,
    *,
    headroom_db: float | None = None,
    rms_dbfs: float | None = None,
    keep_level: bool = False,
    bits: int | None = None,
    granularity: int = 1,
) -> Written:
    """Write a waveform, with its truth, in the format that `format` or the file's ending names.

    Floating-point formats keep the samples as they are. Integer formats are scaled so that the peak, interpolated 8
    times, lies 1 dB below full scale. One of three options changes that: another `headroom_db`, a mean level
    `rms_dbfs`, or `keep_level`. Samples that then pass an integer format's full scale are limited and counted.

    `bits` rounds to fewer bits, in the top of each word. The waveform is repeated until its length is a multiple of
    `granularity` and meets the format's own rules.
    """
    if not isinstance(waveform, Waveform):
        raise UsageError(f"write needs a Waveform, not {type(waveform).__name__}. Pass Waveform(samples, rate).")
    options: dict[str, Any] = {"headroom_db": headroom_db, "rms_dbfs": rms_dbfs, "keep_level": keep_level}
    return write_blocks(
        path, lambda: [waveform.samples], waveform, len(waveform), format, bits=bits, granularity=granularity, **options
    )


def write_blocks(
    path: PathLike,
    blocks: Blocks,
    like: Waveform,
    length: int,
    format: str | None = None,
    *,
    headroom_db: float | None = None,
    rms_dbfs: float | None = None,
    keep_level: bool = False,
    bits: int | None = None,
    granularity: int = 1,
) -> Written:
    """Write `length` samples in bounded memory, as `write` does. `like` gives the rate and metadata.

    `blocks` is called once to measure the level and once for each time that the samples stand in the file. It must
    yield the same samples each time.
    """
    path = as_path(path)
    found = table.for_writing(path, format)
    options = _Options(
        headroom_db=headroom_db, rms_dbfs=rms_dbfs, keep_level=keep_level, bits=bits, granularity=granularity
    )
    if (options.headroom_db is not None) + (options.rms_dbfs is not None) + options.keep_level > 1:
        raise UsageError("A headroom, an RMS level and keeping the level exclude one another. Give one of them.")
    if length < 1:
        raise UsageError(f"There are no samples to write to {path}. Give a waveform that is not empty.")
    type = _sample_type(found, options.bits)
    repeats = _repeats(length, found.min_length, math.lcm(found.granularity, options.granularity))
    _require_fit(path, found, type, length * repeats, like.sample_rate_hz)

    levels = survey(_pieces(blocks, length))
    gain_db = _gain_db(found, type, options, levels, like.ref_level_dbm)
    gain = np.float32(10 ** (gain_db / 20))
    stored = like.replace(samples=like.samples[:0])
    stored = stored.scaled(gain_db) if gain_db else stored
    scaled = (piece * gain if gain_db else piece for _ in range(repeats) for piece in _pieces(blocks, length))
    job = Job(path, stored, length * repeats, length, type, options.bits, scaled)
    paths = _replace_files(found, job)

    crest_dbfs = 20 * math.log10(max(levels.peak, _SILENCE)) + gain_db
    return Written(
        paths=paths,
        format=found.name,
        length=job.length,
        repeats=repeats,
        gain_db=gain_db,
        rms_dbfs=job.rms_dbfs,
        peak_dbfs=job.peak_dbfs,
        crest_db=job.peak_dbfs - job.rms_dbfs,
        interpolated_peak_dbfs=crest_dbfs,
        clipped=job.clipped,
        notes=tuple(_notes(found, job, crest_dbfs, levels)),
    )


def _sample_type(format: Format, bits: int | None) -> SampleType:
    if bits is None:
        return format.types[0]
    integers = sorted((each for each in format.types if not each.is_float), key=lambda each: each.bits)
    for each in integers:
        if each.bits >= bits:
            return each
    holds = f"at most {integers[-1].bits} bits" if integers else "floating-point samples only"
    raise UsageError(f"{format.name} holds {holds}, so it cannot take {bits} bits. Leave out --bits, or use sigmf.")


def _repeats(length: int, least: int, granularity: int) -> int:
    """Return the fewest whole periods that meet a length rule. Padding would put a gap in the loop."""
    unit = granularity // math.gcd(length, granularity)
    return unit * math.ceil(least / (unit * length))


def _require_fit(path: Path, format: Format, type: SampleType, length: int, rate_hz: float) -> None:
    size = length * (format.bytes_per_sample or 2 * type.size)
    if size > format.max_bytes:
        raise UsageError(
            f"{length} samples take {size / 2**30:.2f} GiB as {format.name}, which holds at most "
            f"{format.max_bytes / 2**30:.2f} GiB. Write a shorter signal, or use sigmf."
        )
    limit = format.whole_rate_below_hz
    if limit is not None and not (rate_hz < limit and math.isclose(rate_hz, round(rate_hz), rel_tol=1e-12)):
        raise UsageError(
            f"{format.name} stores its rate as a whole number below {rate_text(limit)}, and this is "
            f"{rate_text(rate_hz)}. Change --sample-rate, or use sigmf."
        )
    folder = next(each for each in Path(os.path.realpath(path)).parents if os.path.exists(each))
    try:
        free = shutil.disk_usage(folder).free
    except OSError:
        return
    if size > free:
        raise FileError(
            f"{path} needs {size / 2**30:.2f} GiB, and its disk has {free / 2**30:.2f} GiB free. Make room, or write "
            "a shorter signal."
        )


def _pieces(blocks: Blocks, length: int) -> Iterator[Complex]:
    """Yield the samples in pieces that fit the cache. Refuse what is not `length` finite samples."""
    done = 0
    for block in blocks():
        for start in range(0, len(block), _BLOCK_SAMPLES):
            piece = np.ascontiguousarray(block[start : start + _BLOCK_SAMPLES], np.complex64)
            with np.errstate(invalid="ignore"):
                sound = np.abs(piece.view(np.float32)) < ABSURD
            if not sound.all():
                index = done + int(np.argmin(sound)) // 2
                raise UsageError(f"Sample {index} is NaN, infinite or above {ABSURD:g}, so nothing was written.")
            done += len(piece)
            if done > length:
                raise UsageError(f"The blocks hold more than the {length} samples announced, so nothing was written.")
            yield piece
    if done < length:
        raise UsageError(f"The blocks hold {done} of the {length} samples announced, so nothing was written.")


def _gain_db(format: Format, type: SampleType, options: _Options, levels: Survey, ref_level_dbm: float | None) -> float:
    if levels.rms < _SILENCE:
        return 0.0
    if options.rms_dbfs is not None:
        gain_db = options.rms_dbfs - 20 * math.log10(levels.rms)
    elif options.headroom_db is not None or not (type.is_float or options.keep_level):
        # The highest code is one step short of full scale, which matters when there are few bits.
        bits = options.bits or type.bits
        highest = 1.0 if type.is_float else (2 ** (bits - 1) - 1) * 2 ** (type.bits - bits) / type.full_scale
        headroom_db = DEFAULT_HEADROOM_DB if options.headroom_db is None else options.headroom_db
        gain_db = 20 * math.log10(min(10 ** (-headroom_db / 20), highest) / levels.peak)
    elif format.volt_dbm is not None and ref_level_dbm is not None:
        gain_db = ref_level_dbm - format.volt_dbm
    else:
        return 0.0
    if abs(gain_db) > 700 or gain_db + 20 * math.log10(levels.peak) > 20 * math.log10(ABSURD):
        raise UsageError(f"That level needs a gain of {gain_db:.0f} dB, which no sample can hold. Check the level.")
    return gain_db


def _replace_files(format: Format, job: Job) -> tuple[Path, ...]:
    """Write every file under a temporary name, and move them into place only when all are complete."""
    assert format.write is not None
    paths, like = format.paths(job.path), job.like
    beside = sidecar.path_beside(job.path)
    level_is_lost = like.ref_level_dbm is not None and not format.holds_level and format.volt_dbm is None
    needs_record = not format.holds_truth and (like.truth is not None or like.loops or level_is_lost)
    with ExitStack() as moves:
        temporaries = [moves.enter_context(atomic_path(each)) for each in paths]
        with ExitStack() as files:
            format.write(job, [files.enter_context(open(each, "wb")) for each in temporaries])
        if needs_record:
            record = sidecar.compose(job.stored, File.at(temporaries[0]), format.name, job.type.name)
            moves.enter_context(atomic_path(beside)).write_bytes(record)
    if needs_record:
        return (*paths, beside)
    if os.path.isfile(beside):
        try:
            beside.unlink()
        except OSError as error:
            raise FileError(f"Wrote {job.path}, but cannot remove the old {beside.name}: {error.strerror}.") from None
    return paths


def _notes(format: Format, job: Job, crest_dbfs: float, levels: Survey) -> Iterator[str]:
    if job.length > job.period:
        yield f"The waveform stands {job.length // job.period} times in the file, to meet the rule on its length."
    if job.clipped:
        yield (
            f"{job.clipped} of {job.length} samples were clipped at full scale. Lower the level by "
            f"{max(crest_dbfs, 0) + 0.05:.1f} dB or more, or leave it to the default."
        )
    elif crest_dbfs > 0.005 and format.volt_dbm is None and job.like.ref_level_dbm is None:
        yield (
            f"The interpolated peak is {crest_dbfs:.2f} dB above full scale, so a generator or radio may clip it. "
            "Give --headroom."
        )
    if levels.rms < _SILENCE:
        yield "The waveform is silent."
    elif not job.energy:
        yield "At this level every sample rounds to zero. Raise the level."
    elif job.coarseness:
        yield job.coarseness
    level = job.like.ref_level_dbm
    if format.volt_dbm is not None and level is not None and abs(level - format.volt_dbm) > 1e-6:
        yield f"{format.name} stores volts, so the new level moves the power by {format.volt_dbm - level:+.2f} dB."
