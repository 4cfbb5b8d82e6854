"""MAT-files: anyone's, Keysight 89600 recordings, and those for ADI's IIO Oscilloscope."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

from inchannel.errors import FileError
from inchannel.formats import mat5, mat73, vsa
from inchannel.formats.codes import RAW_TYPES
from inchannel.formats.format import Format, Job
from inchannel.formats.names import CARRIER_KEYS, RATE_KEYS, split_unit, stated_hz
from inchannel.formats.source import PEAK_VOLT_DBM, Select, Source, finite
from inchannel.formats.storage import File
from inchannel.formats.variables import Variable, find_signal

_HDF5 = b"\x89HDF"
_KEYS = {*RATE_KEYS, *CARRIER_KEYS, vsa.STEP_KEY, "inputrefimped", "xdomain", "yscale", "refleveldbm"}


def _variables(file: File) -> dict[str, Variable]:
    head = file.peek(0, mat5.HEADER_BYTES)
    if head[124:] in (b"\x00\x02IM", b"\x02\x00MI") or head.startswith(_HDF5):
        return mat73.read_variables(file)
    if head[124:] in (b"\x00\x01IM", b"\x01\x00MI"):
        return mat5.read_variables(file, "<" if head.endswith(b"IM") else ">")
    raise FileError(f"{file.path} is not a MAT-file of version 5 to 7.3. Save it with -v7, or check --format.")


def _scalars(variables: Mapping[str, Variable]) -> dict[str, float]:
    """Return the numbers that describe the samples. A key that stands twice with different values is left out."""
    found: dict[str, set[float]] = {}
    for name, variable in variables.items():
        key = split_unit(name.rpartition(".")[2])[0]
        if key.removesuffix("hz") in _KEYS and variable.size == 1:
            found.setdefault(key, set()).add(float(variable.real.codes(0, 1)[0]))
    return {key: values.pop() for key, values in found.items() if len(values) == 1}


def _open(path: Path, select: Select) -> Source:
    variables = _variables(File.at(path))
    source, scalars = find_signal(path, variables, select), _scalars(variables)
    if vsa.STEP_KEY in scalars:
        if "yscale" in scalars and source.sample_type in RAW_TYPES:
            # The factor is per stored value, and integers were read as fractions of their range.
            scalars["yscale"] *= RAW_TYPES[source.sample_type].full_scale
        return vsa.describe(source, scalars, "89600-mat")
    rate_hz, carrier_hz = stated_hz(scalars, RATE_KEYS), stated_hz(scalars, CARRIER_KEYS)
    return replace(
        source, sample_rate_hz=rate_hz, carrier_hz=carrier_hz, ref_level_dbm=finite(scalars.get("refleveldbm"))
    )


def _write_plain(job: Job, files: Sequence[BinaryIO]) -> None:
    values = {name: getattr(job.like, name) for name in ("sample_rate_hz", "carrier_hz", "ref_level_dbm")}
    mat5.write_file(files[0], job, "iq", {name: float(value) for name, value in values.items() if value is not None})


def _write_vsa(job: Job, files: Sequence[BinaryIO]) -> None:
    mat5.write_file(files[0], job, "Y", vsa.header_of(job.like))


def _write_adi(job: Job, files: Sequence[BinaryIO]) -> None:
    # ADI's loader takes every variable for a channel, so there can be no metadata.
    mat5.write_file(files[0], job, "iq", {})


FORMATS = (
    Format(
        "mat",
        (".mat",),
        _open,
        _write_plain,
        aliases=("matlab",),
        magic=(b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT"),
        max_bytes=mat5.MAX_BYTES,
        holds_level=True,
    ),
    Format(
        "89600-mat",
        (".mat",),
        _open,
        _write_vsa,
        aliases=("89600", "vsa-mat"),
        max_bytes=mat5.MAX_BYTES,
        volt_dbm=PEAK_VOLT_DBM,
    ),
    Format("adi-mat", (".mat",), _open, _write_adi, types=(RAW_TYPES["cf64_le"],), max_bytes=mat5.MAX_BYTES),
)
