"""Files of I, Q, I, Q, ... and nothing else: SDR recordings, Keysight generator binaries and LimeSuite `.wfm`."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import BinaryIO

import numpy as np

from inchannel.errors import FileError
from inchannel.formats.codes import RAW_TYPES, SampleType
from inchannel.formats.format import Format, Job
from inchannel.formats.plausibility import Probe
from inchannel.formats.source import ONLY, Select, Source, choose
from inchannel.formats.storage import File, interleaved

_GENERATOR_TYPE = SampleType(np.dtype(">i2"), 32767)
_MARKER_BLOCK = 2**16

_EXTENSIONS = {
    "cf32_le": (".cf32", ".cfile", ".complex", ".fc32"),
    "cf64_le": (".cf64", ".fc64"),
    "ci16_le": (".cs16", ".ci16", ".sc16"),
    "ci8": (".cs8", ".ci8", ".sc8", ".complex16s"),
    "cu8": (".cu8", ".complex16u"),
}
_ALIASES = {
    "cf32_le": ("cf32", "fc32", "complex64"),
    "cf64_le": ("cf64", "fc64", "complex128"),
    "ci16_le": ("cs16", "sc16"),
    "ci8": ("cs8", "sc8"),
}


def whole_samples(path: Path, size: int, sample_bytes: int) -> tuple[int, tuple[str, ...]]:
    """Return how many samples some bytes hold, and a note if the last is incomplete."""
    length, spare = divmod(size, sample_bytes)
    said = f"{path.name} ends {spare} bytes into a sample of {sample_bytes}: it was cut short, or is of another type."
    return length, (said,) if spare else ()


def _open(type: SampleType, path: Path, select: Select) -> Source:
    choose(path, [ONLY], select, "channel")
    file = File.at(path)
    length, notes = whole_samples(path, file.size, 2 * type.size)
    probe = Probe(file)
    notes += probe.judge(type)
    if probe.is_random:
        found = f"The bytes of {path} look random, like those of an encrypted or compressed file."
        if type is _GENERATOR_TYPE:
            raise FileError(
                f"{found} Signal Studio's files are encrypted and cannot be read; export plain I/Q. If it is "
                "full-scale noise, give --format ci16_be."
            )
        notes += (found,)
    return Source(interleaved(file, type, 0), length, type.name, notes=notes)


def _write(job: Job, files: Sequence[BinaryIO]) -> None:
    job.pour(files[0])


def _write_with_markers(job: Job, files: Sequence[BinaryIO]) -> None:
    """Write the samples, and one marker byte for each. Bit 0 is marker 1."""
    job.pour(files[0])
    for start in range(0, job.length, _MARKER_BLOCK):
        positions = np.arange(start, min(start + _MARKER_BLOCK, job.length))
        files[1].write((positions % job.marker_period < job.marker_samples).tobytes())


_bare = partial(Format, is_headerless=True)

FORMATS = (
    _bare(
        "keysight",
        (".bin",),
        partial(_open, _GENERATOR_TYPE),
        _write_with_markers,
        aliases=("keysight-bin",),
        types=(_GENERATOR_TYPE,),
        paths=lambda path: (path, path.with_name(path.name + ".markers")),
        min_length=60,
        granularity=2,
        bytes_per_sample=5,
    ),
    _bare(
        "lime",
        (".wfm",),
        partial(_open, _GENERATOR_TYPE),
        _write,
        aliases=("wfm", "lime-wfm", "limesuite"),
        types=(_GENERATOR_TYPE,),
    ),
    *(
        _bare(
            name,
            tuple(dict.fromkeys((*_EXTENSIONS.get(name, ()), f".{name}"))),
            partial(_open, type),
            _write,
            aliases=_ALIASES.get(name, ()),
            types=(type,),
        )
        for name, type in RAW_TYPES.items()
    ),
)
