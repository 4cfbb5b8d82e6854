"""Opening a waveform file of any format, and reading all or part of it."""

import math
import operator
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from inchannel.arrays import Complex
from inchannel.definition import parse_hz
from inchannel.errors import FileError, UsageError
from inchannel.formats import sidecar, sigmf, table
from inchannel.formats.plausibility import ABSURD, likely_type
from inchannel.formats.source import Select, Source, finite, rate_text
from inchannel.formats.storage import File
from inchannel.truth import Truth
from inchannel.userfiles import PathLike
from inchannel.waveform import MAX_SAMPLES, Waveform


@dataclass(frozen=True)
class Recording:
    """A waveform file whose samples are read on demand. It holds no file open, and can be pickled."""

    format: str
    length: int
    sample_rate_hz: float
    carrier_hz: float | None
    ref_level_dbm: float | None
    loops: bool
    truth: Truth | None
    notes: tuple[str, ...]
    paths: tuple[Path, ...]
    """The files that it consists of."""
    _source: Source

    @property
    def duration_s(self) -> float:
        """The length in seconds."""
        return self.length / self.sample_rate_hz

    def read(self, start: int = 0, count: int | None = None) -> Waveform:
        """Return `count` samples from `start`, or as many as there are. Reading all also tests any checksum."""
        start = operator.index(start)
        count = self.length - start if count is None else min(operator.index(count), self.length - start)
        if start < 0 or count <= 0:
            raise UsageError(
                f"{self.paths[0]} holds {self.length} samples ({self.duration_s * 1e3:.6g} ms), and none lie in the "
                f"part asked for, from {start / self.sample_rate_hz * 1e3:.6g} ms. Choose a part within it."
            )
        if count > MAX_SAMPLES:
            raise UsageError(
                f"{count} samples of {self.paths[0]} need {count * 8 / 2**30:.1f} GiB of memory, and the limit is "
                f"{MAX_SAMPLES * 8 // 2**30} GiB. Read a part of it, with start_s and duration_s."
            )
        whole = count == self.length
        audit = self._source.audit
        return Waveform(
            checked_samples(self._source, start, count),
            self.sample_rate_hz,
            carrier_hz=self.carrier_hz,
            ref_level_dbm=self.ref_level_dbm,
            loops=self.loops and whole,
            truth=self.truth,
            notes=self.notes + (audit() if whole and audit else ()),
        )


def checked_samples(source: Source, start: int, count: int) -> Complex:
    """Read samples, and refuse values that no capture holds."""
    samples = source.samples.read(start, count)
    values = samples.view(np.float32)
    with np.errstate(invalid="ignore"):
        if values.min() > -ABSURD and values.max() < ABSURD:
            return samples
        bad = np.flatnonzero(~(np.abs(values) < ABSURD).reshape(-1, 2).all(axis=1))
    likely = likely_type(File.at(source.paths[1])) if source.format == sigmf.PAIR.name else None
    hint = f"The bytes look like {likely}: mend core:datatype." if likely not in (None, source.sample_type) else ""
    raise FileError(
        f"{len(bad)} of {count} samples read from {source.paths[0]} are NaN or absurd, the first at index "
        f"{start + bad[0]}. {hint or 'Check how the file was saved, and its sample type and byte order.'}"
    )


def as_path(path: PathLike) -> Path:
    """Return the name of a file as a Path."""
    if not isinstance(path, str | os.PathLike) or "\0" in str(path) or Path(path).name in ("", ".."):
        raise UsageError(f"{repr(path)[:60]} is not the name of a file. Give one such as capture.sigmf-meta.")
    return Path(path)


@contextmanager
def _memory_guard(path: Path) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise FileError(f"There is not enough memory to read {path}. Save it in a binary format.") from None


def _positive(value: object, name: str) -> float | None:
    hertz = None if value is None else parse_hz(value)
    if hertz is not None and hertz <= 0:
        raise UsageError(f"{name} is {hertz:g} Hz; it must be above zero.")
    return hertz


def _override(source: Source, field: str, given: float | None, name: str, unit: str) -> Source:
    stored = getattr(source, field)
    if given is None:
        return source
    notes = source.notes
    if stored is not None and not math.isclose(stored, given, rel_tol=1e-12, abs_tol=1e-9):
        said = [rate_text(each) if unit == "S/s" else f"{each:.12g} {unit}" for each in (stored, given)]
        notes += (f"The file gives the {name} as {said[0]}; took {said[1]}, as asked.",)
    changes: dict[str, Any] = {field: given, "notes": notes}
    return replace(source, **changes)


def open_source(
    path: PathLike,
    format: str | None = None,
    *,
    sample_rate_hz: float | str | None = None,
    carrier_hz: float | str | None = None,
    ref_level_dbm: float | None = None,
    select: Select = None,
) -> Source:
    """Open a file as `open_recording` does, but accept that its rate may be unknown."""
    path = as_path(path)
    rate, carrier = _positive(sample_rate_hz, "The sample rate"), _positive(carrier_hz, "The carrier")
    if ref_level_dbm is not None and finite(ref_level_dbm) is None:
        raise UsageError(f"The reference level is {ref_level_dbm!r}; give --ref-level a finite number of dBm.")
    record, notes = None, tuple[str, ...]()
    if os.path.isfile(path):
        try:
            record = sidecar.load_beside(File.at(path))
        except FileError as error:
            notes = (f"The samples were read without their truth. {error}",)
    found = table.for_reading(path, format, record and record["file"].get("format"))
    with _memory_guard(path):
        source = found.open(path, select)
    if not source.length:
        raise FileError(f"{path} holds no samples (0 ms). Capture or copy it again.")
    source = replace(source, format=source.format or found.name, paths=source.paths or (path,)).noted(*notes)
    if record:
        source = sidecar.restore_beside(source, record, sidecar.path_beside(path))
    source = source if rate else source.noted(*source.rate_notes)
    source = _override(source, "sample_rate_hz", rate, "sample rate", "S/s")
    source = _override(source, "carrier_hz", carrier, "carrier", "Hz")
    return _override(source, "ref_level_dbm", finite(ref_level_dbm), "reference level", "dBm")


def open_recording(
    path: PathLike,
    format: str | None = None,
    *,
    sample_rate_hz: float | str | None = None,
    carrier_hz: float | str | None = None,
    ref_level_dbm: float | None = None,
    select: Select = None,
) -> Recording:
    """Open a waveform file without reading its samples. The arguments are those of `read`."""
    source = open_source(
        path, format, sample_rate_hz=sample_rate_hz, carrier_hz=carrier_hz, ref_level_dbm=ref_level_dbm, select=select
    )
    if source.sample_rate_hz is None:
        why = "".join(f" {note}" for note in source.notes if sidecar.SUFFIX in note or note in source.rate_notes)
        raise FileError(
            f"{path} does not say its sample rate. Give it with --sample-rate (sample_rate_hz in Python), such as "
            f"30.72M.{why}"
        )
    return Recording(
        source.format,
        source.length,
        source.sample_rate_hz,
        source.carrier_hz,
        source.ref_level_dbm,
        source.loops,
        source.truth,
        source.notes,
        source.paths,
        source,
    )


def read(
    path: PathLike,
    format: str | None = None,
    *,
    sample_rate_hz: float | str | None = None,
    carrier_hz: float | str | None = None,
    ref_level_dbm: float | None = None,
    select: Select = None,
    start_s: float = 0.0,
    duration_s: float | None = None,
) -> Waveform:
    """Read a waveform file, or `duration_s` of it from `start_s`.

    `format` is needed only where the file's name and first bytes do not tell it. A rate, carrier or reference level
    given here replaces the file's own. `select` picks a channel, segment or variable, by name or by number from 1.
    What the user should know about the file is in the result's `notes`.
    """
    for name, value in (("start_s", start_s), ("duration_s", 1 if duration_s is None else duration_s)):
        if finite(value) is None or not 0 <= float(value) < 1e12:
            raise UsageError(f"{name} is {value!r}; it must be a number of seconds, not below zero.")
    recording = open_recording(
        path, format, sample_rate_hz=sample_rate_hz, carrier_hz=carrier_hz, ref_level_dbm=ref_level_dbm, select=select
    )
    count = None if duration_s is None else round(float(duration_s) * recording.sample_rate_hz)
    waveform = recording.read(round(float(start_s) * recording.sample_rate_hz), count)
    if count is not None and len(waveform) < count:
        return waveform.noted(f"The file ends {waveform.duration_s * 1e3:.6g} ms into the part asked for.")
    return waveform


def read_truth(path: PathLike) -> Truth:
    """Read the truth from a SigMF file, from a truth JSON file, or from the one beside a waveform file."""
    path = as_path(path)
    if path.suffix.lower() == ".json":
        document = sidecar.load_json(File.at(path))
        is_record = "file" in document or "truth" in document
        return sidecar.truth_in(document, path) if is_record else Truth.from_dict(document, str(path))
    if path.suffix.lower().startswith(".sigmf") or sigmf.by_stem(path):
        return sidecar.truth_in(sigmf.stored_record(path, sigmf.variant(sigmf.PAIR, path)), path)
    record = sidecar.load_beside(File.at(path))
    if record is None:
        raise FileError(
            f"{path} has no {sidecar.path_beside(path).name} beside it. Give a file that `generate` or `impair` wrote."
        )
    return sidecar.truth_in(record, sidecar.path_beside(path))
