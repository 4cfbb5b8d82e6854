"""Rohde & Schwarz `.wv`: a run of tags, {NAME: text} or {NAME-length:#bytes}, one of which holds int16 samples."""

import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import BinaryIO

import numpy as np

from inchannel.errors import FileError
from inchannel.formats.codes import SampleType
from inchannel.formats.format import Format, Job
from inchannel.formats.source import ONLY, Select, Source, choose, frequency, shown, whole
from inchannel.formats.storage import File, interleaved

MAX_TAGS = 20_000
MAX_TAG_BYTES = 2**24

_TYPE = SampleType(np.dtype("<i2"), 32767)
_CHECKSUM_SEED = 0xA50F74FF
_OPENING = re.compile(rb"[\s\0]*\{([^{}:]{1,80}?)(?:-\s*(\d{1,18})\s*:\s*#|:)")
_HEADER_BYTES = 512


def _text_until_brace(file: File, offset: int) -> bytes:
    for size in (2**8, 2**16, MAX_TAG_BYTES):
        text, brace, _ = file.peek(offset, size).partition(b"}")
        if brace:
            return text
    raise FileError(f"{file.path} is cut short or damaged: the tag at byte {offset} has no end. Copy it again.")


def _tags(file: File) -> tuple[dict[str, str], dict[str, tuple[int, int]]]:
    """Return the text tags, and the position and size of the binary ones."""
    texts: dict[str, str] = {}
    binaries: dict[str, tuple[int, int]] = {}
    offset = 0
    for _ in range(MAX_TAGS):
        ahead = file.peek(offset, 256)
        opening = _OPENING.match(ahead)
        if opening is None:
            if offset and not ahead.strip(b" \t\r\n\0\x1a"):
                return texts, binaries
            found = f"is damaged at byte {offset}" if offset else "does not start with a {TYPE: ...} tag"
            raise FileError(f"{file.path} {found}, so it cannot be read as .wv. Copy it again, or check --format.")
        name, offset = opening[1].decode("latin-1").strip().upper(), offset + opening.end()
        if name == "WWAVEFORM":
            raise FileError(f"{file.path} is encrypted, and only R&S instruments can read it. Export plain I/Q.")
        if opening[2] is None:
            text = _text_until_brace(file, offset)
            texts[name], size = text.decode("latin-1").strip(), len(text)
        else:
            # The length counts the "#" too.
            size = int(opening[2]) - 1
            file.require(offset, size)
            if file.read(offset + size, 1) != b"}":
                raise FileError(f"The {shown(name)} tag of {file.path} is not as long as it says. Save it again.")
            binaries[name] = offset, size
        offset += size + 1
    raise FileError(f"{file.path} has more than {MAX_TAGS} tags, which no waveform has.")


def _segment(path: Path, tags: dict[str, str], total: int, select: Select) -> tuple[int, int, str, tuple[str, ...]]:
    """Return the start, length and clock of the chosen segment, and a note."""
    count = whole(path, "MWV_SEGMENT_COUNT", tags.get("MWV_SEGMENT_COUNT"), 1, MAX_TAGS)
    starts, lengths, clocks = (tags.get(f"MWV_SEGMENT_{key}", "").split(",") for key in ("START", "LENGTH", "CLOCK"))
    if not len(starts) == len(lengths) == count:
        raise FileError(f"{path} does not list the start and length of each of its {count} segments. Save it again.")
    names = [tags.get(f"MWV_SEGMENT{index}_COMMENT") or f"segment {index + 1}" for index in range(count)]
    index, notes = choose(path, names, select, "segment")
    start = whole(path, "a segment's start", starts[index], 0, total)
    length = whole(path, "a segment's length", lengths[index], 0, total - start)
    # In the other modes, every segment was resampled to the file's clock.
    own_clock = tags.get("MWV_SEGMENT_CLOCK_MODE", "UNCHANGED").upper().startswith("UNCH") and len(clocks) == count
    return start, length, (clocks[index] if own_clock else "") or tags.get("CLOCK", ""), notes


def _open(path: Path, select: Select) -> Source:
    file = File.at(path)
    tags, binaries = _tags(file)
    kind, _, checksum = (part.strip() for part in tags.get("TYPE", "").partition(","))
    if not kind.upper().endswith("WV") or "WAVEFORM" not in binaries:
        raise FileError(f"{path} is of type {shown(kind)!r} and holds no WAVEFORM. Give a complete SMU-WV file.")
    offset, size = binaries["WAVEFORM"]
    total = size // 4
    if size % 4 or whole(path, "SAMPLES", tags.get("SAMPLES", total)) != total:
        raise FileError(
            f"{path} announces {shown(tags.get('SAMPLES', 'whole'))} samples, but holds {size / 4:.12g}. Save it again."
        )
    if kind.upper().endswith("MWV"):
        start, length, clock, notes = _segment(path, tags, total, select)
    else:
        start, length, clock, notes = 0, total, tags.get("CLOCK", ""), choose(path, [ONLY], select, "segment")[1]
    stated = int(checksum) if re.fullmatch(r"-?[0-9]{1,10}", checksum) else 0
    return Source(
        interleaved(file, _TYPE, offset + 4 * start),
        length,
        _TYPE.name,
        sample_rate_hz=frequency(clock),
        notes=notes,
        audit=partial(_audit, file, offset, size, stated % 2**32) if stated else None,
    )


def _audit(file: File, offset: int, size: int, stated: int) -> tuple[str, ...]:
    checksum = _CHECKSUM_SEED
    for block in file.blocks(offset, size):
        checksum ^= int(np.bitwise_xor.reduce(np.frombuffer(block, "<u4")))
    if checksum == stated:
        return ()
    return (f"The checksum of {file.path.name} does not match: it is damaged, or its writer sums in another way.",)


def _header(job: Job) -> bytes:
    """Return the tags before the samples, always at one length, since the levels are known only afterwards."""
    # The instrument sets its output level from these: they are dB below full scale.
    rms_db, peak_db = (round(-level, 6) + 0.0 if job.energy else 0.0 for level in (job.rms_dbfs, job.peak_dbfs))
    tags = (
        "{TYPE: SMU-WV,0}{COMMENT: Written by inchannel}"
        f"{{CLOCK: {np.format_float_positional(job.like.sample_rate_hz, trim='0')}}}"
        f"{{LEVEL OFFS: {rms_db:.6f},{peak_db:.6f}}}{{SAMPLES: {job.length}}}"
        f"{{CONTROL LENGTH: {job.marker_period}}}{{MARKER LIST 1: 0:1;{job.marker_samples}:0}}"
    )
    opening = f"{{WAVEFORM-{job.data_bytes + 1}:#"
    spaces = _HEADER_BYTES - len(tags + opening + "{EMPTYTAG-000:#}")
    return f"{tags}{{EMPTYTAG-{spaces + 1:03}:#{' ' * spaces}}}{opening}".encode()


def _write(job: Job, files: Sequence[BinaryIO]) -> None:
    files[0].seek(_HEADER_BYTES)
    job.pour(files[0])
    files[0].write(b"}")
    files[0].seek(0)
    files[0].write(_header(job))


FORMATS = (Format("wv", (".wv",), _open, _write, aliases=("rs-wv", "smu-wv"), magic=(b"{TYPE:",), types=(_TYPE,)),)
