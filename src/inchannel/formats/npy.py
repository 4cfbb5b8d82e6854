"""NumPy's `.npy`. The header is matched as text and never evaluated, and pickled arrays are refused."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import BinaryIO

import numpy as np

from inchannel.errors import FileError
from inchannel.formats.codes import SampleType
from inchannel.formats.format import Format, Job
from inchannel.formats.source import Select, Source, shown
from inchannel.formats.storage import File, Lane
from inchannel.formats.variables import Variable, find_signal

MAX_HEADER_BYTES = 2**16

_MAGIC = b"\x93NUMPY"
_NUMBERS = re.compile(r"[<>|](?:c8|c16|f[248]|[iu][1248])")
_HEADER = re.compile(
    r"\{\s*'descr':\s*'([^']*)',\s*'fortran_order':\s*(True|False),"
    r"\s*'shape':\s*\(((?:[0-9]{1,18}L?, ?)*[0-9]{0,18})L?\)"
)


def _open(path: Path, select: Select) -> Source:
    file = File.at(path)
    start = file.peek(0, 12)
    if not start.startswith(_MAGIC) or len(start) < 12:
        raise FileError(f"{path} is not a .npy file; a pickle or .npz is not read. Save one array with numpy.save.")
    offset = 10 if start[6] == 1 else 12
    size = int.from_bytes(start[8:offset], "little")
    header = file.read(offset, min(size, MAX_HEADER_BYTES)).decode("latin-1")
    if re.search(r"'\|?O\d*'", header):
        raise FileError(f"{path} holds pickled objects, which could run code and are refused. Save a complex array.")
    fields = _HEADER.match(header)
    if fields is None or not _NUMBERS.fullmatch(fields[1]):
        raise FileError(f"{path} holds no plain array of numbers ({shown(header.strip(), 80)}). Save a complex array.")
    dtype, shape = np.dtype(fields[1]), tuple(map(int, re.findall(r"\d+", fields[3])))
    offset += size
    file.require(offset, math.prod(shape) * dtype.itemsize)
    type = SampleType.of(np.empty(0, dtype).real.dtype)
    lanes = [Lane(file, type, offset + part, dtype.itemsize) for part in range(0, dtype.itemsize, type.size)]
    return find_signal(path, {"array": Variable(shape if fields[2] == "True" else shape[::-1], type, *lanes)}, select)


def _write(job: Job, files: Sequence[BinaryIO]) -> None:
    np.lib.format.write_array_header_1_0(files[0], {"descr": "<c8", "fortran_order": False, "shape": (job.length,)})
    job.pour(files[0])


FORMATS = (Format("npy", (".npy",), _open, _write, aliases=("numpy",), magic=(_MAGIC,)),)
