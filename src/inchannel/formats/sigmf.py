"""SigMF, the native format: a pair of files, or a tar archive of both. The truth is in the `inchannel` namespace."""

import hashlib
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

from inchannel.errors import FileError
from inchannel.formats import archive, sidecar
from inchannel.formats.codes import FLOAT32, RAW_TYPES, SampleType
from inchannel.formats.format import Format, Job
from inchannel.formats.raw import whole_samples
from inchannel.formats.source import ONLY, ChoiceError, Select, Source, choose, frequency, real_only, shown, whole
from inchannel.formats.storage import MAX_CHANNELS, File, interleaved

_META, _DATA, _ARCHIVE = ".sigmf-meta", ".sigmf-data", ".sigmf"
_NAMESPACE = "inchannel"
_SIGMF_VERSION = "1.2.0"


@dataclass(frozen=True)
class _Segment:
    offset: int
    size: int
    carrier_hz: float | None


def _pair_paths(path: Path) -> tuple[Path, ...]:
    stem = path.name[: -len(_META)] if path.name.lower().endswith((_META, _DATA)) else path.name
    return path.with_name(stem + _META), path.with_name(stem + _DATA)


def _global(path: Path, meta: dict[str, Any]) -> dict[str, Any]:
    if not isinstance(meta.get("global"), dict):
        raise FileError(f'{path} has no "global" object, so it is not SigMF metadata. Check --format.')
    return meta["global"]


def _record(fields: dict[str, Any]) -> dict[str, Any]:
    prefix = f"{_NAMESPACE}:"
    return {key.removeprefix(prefix): value for key, value in fields.items() if key.startswith(prefix)}


def _load_pair(path: Path) -> tuple[Path, dict[str, Any]]:
    meta_path = _pair_paths(path)[0]
    if meta_path != path and os.path.exists(path) and not os.path.exists(meta_path):
        raise FileError(
            f"{path} has no {meta_path.name} beside it. Fetch that file too, or give --format (such as cf32_le or "
            "ci16_le) and --sample-rate."
        )
    return meta_path, sidecar.load_json(File.at(meta_path))


def _open_pair(path: Path, select: Select) -> Source:
    meta_path, meta = _load_pair(path)
    data_path = _pair_paths(path)[1]
    if (dataset := _global(meta_path, meta).get("core:dataset")) is not None:
        if not isinstance(dataset, str) or dataset in ("", ".", "..") or set(dataset) & set("/\\:\0"):
            raise FileError(f"{meta_path} gives core:dataset as {shown(dataset)!r}; it must be a file in its folder.")
        data_path = meta_path.with_name(dataset)
    data = File.at(data_path)
    source = _open(meta_path, meta, data, archive.Member("", 0, data.size), select)
    return replace(source, paths=(meta_path, data_path))


def _recordings(file: File) -> list[tuple[archive.Member, archive.Member]]:
    by_name = {member.name: member for member in archive.members(file)}
    found = [
        (meta, by_name[data])
        for name, meta in by_name.items()
        if name.endswith(_META) and (data := name.removesuffix(_META) + _DATA) in by_name
    ]
    if not found:
        raise FileError(f"{file.path} holds no pair of {_META} and {_DATA} files. Check --format.")
    return found


def _open_archive(path: Path, select: Select) -> Source:
    file = File.at(path)
    found = _recordings(file)
    index, notes = 0, tuple[str, ...]()
    if len(found) > 1:
        # "2/1" is the first channel of the second recording.
        outer, _, inner = str(select).partition("/")
        names = [Path(meta.name).name.removesuffix(_META) for meta, _ in found]
        index, notes = choose(path, names, None if select is None else outer, "recording")
        select = inner or None
    meta, data = found[index]
    try:
        return _open(path, sidecar.load_json(file, meta.offset, meta.size), file, data, select).noted(*notes)
    except ChoiceError as error:
        if len(found) == 1:
            raise
        raise FileError(f"{error} Put the recording first, as in {index + 1}/1.") from None


def stored_record(path: Path, format: Format) -> dict[str, Any]:
    """Return inchannel's own fields of a SigMF file. The samples of a pair need not be there."""
    if format is PAIR:
        return _record(_global(*_load_pair(path)))
    file = File.at(path)
    meta = _recordings(file)[0][0]
    return _record(_global(path, sidecar.load_json(file, meta.offset, meta.size)))


def _sample_type(path: Path, datatype: object) -> SampleType:
    name = str(datatype).lower()
    name = name[:3] if name[2:] in ("8_le", "8_be") else name
    if name.startswith("r") and "c" + name[1:] in RAW_TYPES:
        raise real_only(path)
    if name not in RAW_TYPES:
        raise FileError(f"{path} gives core:datatype as {shown(datatype)!r}; it must be one of {', '.join(RAW_TYPES)}.")
    return RAW_TYPES[name]


def _segments(path: Path, meta: dict[str, Any], size: int, sample_bytes: int) -> tuple[list[_Segment], tuple[str, ...]]:
    """Split the data where the tuning changes, samples are known to be missing, or other bytes intervene."""
    captures = meta.get("captures") or [{}]
    if not isinstance(captures, list) or not all(isinstance(each, dict) for each in captures):
        raise FileError(f'{path} has "captures" that are not a list of objects. Mend the metadata.')
    origin = whole(path, "core:offset", meta["global"].get("core:offset", 0))
    starts = [whole(path, "core:sample_start", each.get("core:sample_start", 0)) for each in captures]
    # Writers differ on whether sample_start includes core:offset.
    starts = [start - origin for start in starts] if min(starts) >= origin else starts
    segments: list[_Segment] = []
    skipped, missing = 0, None
    for capture, start, stop in zip(captures, starts, [*starts[1:], None], strict=True):
        header = whole(path, "core:header_bytes", capture.get("core:header_bytes", 0))
        skipped += header
        offset = skipped + start * sample_bytes
        end = size if stop is None else skipped + stop * sample_bytes
        if not offset <= end <= size:
            raise FileError(f"The captures of {path} are out of order or lie beyond its data. Copy or save it again.")
        segment = _Segment(offset, end - offset, frequency(capture.get("core:frequency")))
        index = capture.get("core:global_index")
        before, missing = missing, None if index is None else whole(path, "core:global_index", index) - start
        if segments and not header and missing == before and segment.carrier_hz in (None, segments[-1].carrier_hz):
            segments[-1] = replace(segments[-1], size=end - segments[-1].offset)
        else:
            segments.append(segment)
    joined = f"{path.name} has {len(captures)} captures; those at one frequency were taken as continuous."
    return segments, (joined,) if len(segments) < len(captures) else ()


def _open(path: Path, meta: dict[str, Any], file: File, data: archive.Member, select: Select) -> Source:
    fields = _global(path, meta)
    type = _sample_type(path, fields.get("core:datatype"))
    channels = whole(path, "core:num_channels", fields.get("core:num_channels", 1), 1, MAX_CHANNELS)
    size = data.size - whole(path, "core:trailing_bytes", fields.get("core:trailing_bytes", 0), 0, data.size)
    segments, notes = _segments(path, meta, size, 2 * type.size * channels)
    if len(segments) * channels > 2**20:
        raise FileError(f"{path} has more than {2**20} segments and channels. Split it.")
    names = [
        " ".join([f"segment {segment + 1}"] * (len(segments) > 1) + [f"channel {channel + 1}"] * (channels > 1))
        for segment in range(len(segments))
        for channel in range(channels)
    ]
    index, chosen = choose(path, names if len(names) > 1 else [ONLY], select, "signal")
    segment = segments[index // channels]
    length, cut = whole_samples(file.path, segment.size, 2 * type.size * channels)
    digest = fields.get("core:sha512")
    source = Source(
        interleaved(file, type, data.offset + segment.offset, index % channels, channels),
        length,
        type.name,
        sample_rate_hz=frequency(fields.get("core:sample_rate")),
        carrier_hz=segment.carrier_hz,
        notes=notes + chosen + cut,
        audit=partial(_audit, file, data, digest) if isinstance(digest, str) else None,
    )
    record = _record(fields)
    if record.get("length", length) != length:
        return source.noted(
            f"{file.path.name} holds {length} samples, but was written with {shown(record['length'])}. Its truth "
            "was not used."
        )
    return sidecar.restore(source, record, path)


def _audit(file: File, data: archive.Member, expected: str) -> tuple[str, ...]:
    digest = hashlib.sha512()
    for block in file.blocks(data.offset, data.size):
        digest.update(block)
    if digest.hexdigest() == expected.lower():
        return ()
    return (f"The samples of {file.path.name} do not match their SHA-512 checksum: they were changed or damaged.",)


def _write_data(job: Job, file: BinaryIO) -> bytes:
    """Write the samples, and return the metadata."""
    digest = hashlib.sha512()
    for codes in job.codes():
        digest.update(codes.data)
        file.write(codes.data)
    record = sidecar.record_of(job.stored) | {"length": job.length}
    fields = {
        "core:datatype": job.type.name,
        "core:version": _SIGMF_VERSION,
        "core:sample_rate": job.like.sample_rate_hz,
        "core:recorder": "inchannel",
        "core:sha512": digest.hexdigest(),
        "core:extensions": [{"name": _NAMESPACE, "version": f"{sidecar.RECORD_FORMAT_VERSION}.0.0", "optional": True}],
    } | {f"{_NAMESPACE}:{key}": value for key, value in record.items()}
    tuning = {"core:frequency": job.like.carrier_hz} if job.like.carrier_hz else {}
    return sidecar.dump_json({"global": fields, "captures": [{"core:sample_start": 0} | tuning], "annotations": []})


def _write_pair(job: Job, files: Sequence[BinaryIO]) -> None:
    files[0].write(_write_data(job, files[1]))


def _write_archive(job: Job, files: Sequence[BinaryIO]) -> None:
    stem = archive.member_stem(job.path.name, _ARCHIVE)
    archive.begin_member(files[0], f"{stem}/{stem}{_DATA}", job.data_bytes)
    archive.add_member(files[0], f"{stem}/{stem}{_META}", _write_data(job, files[0]))
    archive.finish(files[0])


PAIR = Format(
    "sigmf",
    (_META, _DATA),
    _open_pair,
    _write_pair,
    aliases=("sigmf-meta", "sigmf-data", "sigmf-pair"),
    types=(FLOAT32, RAW_TYPES["ci8"], RAW_TYPES["ci16_le"], RAW_TYPES["ci32_le"]),
    paths=_pair_paths,
    holds_level=True,
    holds_truth=True,
)
ARCHIVE = Format(
    "sigmf-archive", (_ARCHIVE,), _open_archive, _write_archive, types=PAIR.types, holds_level=True, holds_truth=True
)
FORMATS = (PAIR, ARCHIVE)


def variant(format: Format, path: Path) -> Format:
    """Let "sigmf" mean the archive for a file named like one."""
    return ARCHIVE if format is PAIR and path.name.lower().endswith(_ARCHIVE) else format


def by_stem(path: Path) -> Format | None:
    """Recognise a pair that is named without its endings."""
    return PAIR if not os.path.exists(path) and os.path.exists(f"{path}{_META}") else None
