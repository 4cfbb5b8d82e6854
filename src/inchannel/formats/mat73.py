"""The MAT-file of version 7.3, which is HDF5. It needs the `mat73` extra."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from inchannel.errors import FileError, InchannelError
from inchannel.formats.codes import Codes, SampleType
from inchannel.formats.mat5 import MAX_DEPTH, MAX_VARIABLES
from inchannel.formats.source import shown
from inchannel.formats.storage import File
from inchannel.formats.variables import Variable

_MAX_CHUNK_BYTES = 2**28
_DEFLATE_RATIO = 1032
_PLAIN_FILTERS = {1, 2, 3}
"""Deflate, shuffle and Fletcher-32. Any other would have HDF5 look for a plug-in to load."""


@contextmanager
def _opened(file: File) -> Iterator[Any]:
    try:
        import h5py
    except ImportError:
        raise FileError(
            f"{file.path} is a MAT-file of version 7.3. Install inchannel[mat73], or save it with -v7."
        ) from None
    try:
        with h5py.File(file.absolute, "r") as root:
            yield root
    except InchannelError:
        raise
    except Exception as error:  # HDF5's failures arrive as a dozen unrelated built-in types.
        raise FileError(f"{file.path} is a damaged MAT-file ({shown(error, 100)}). Copy or save it again.") from None


@dataclass(frozen=True)
class _Values:
    file: File
    name: str
    field: str | None

    def codes(self, start: int, count: int) -> Codes:
        with _opened(self.file) as root:
            dataset = root[self.name]
            reader = dataset.fields(self.field) if self.field else dataset
            if dataset.ndim < 2:
                return np.atleast_1d(reader[start : start + count] if dataset.ndim else reader[()])
            width = dataset.shape[1]
            row, column = divmod(start, width)
            if column + count <= width:
                return reader[row, column : column + count]
            return reader[row : -(-(start + count) // width)].reshape(-1)[column : column + count]


def _variable(file: File, dataset: Any) -> Variable | None:
    fields = ("real", "imag") if dataset.dtype.names == ("real", "imag") else (None,)
    dtype = dataset.dtype["real"] if fields[0] else dataset.dtype
    is_text = dataset.attrs.get("MATLAB_class") in (b"char", "char")
    if dtype.kind not in "fiu" or is_text or not dataset.size or dataset.ndim > 2 or "MATLAB_empty" in dataset.attrs:
        return None
    plan = dataset.id.get_create_plist()
    filters = {plan.get_filter(index)[0] for index in range(plan.get_nfilters())}
    if dataset.external or dataset.is_virtual or filters - _PLAIN_FILTERS:
        raise FileError(
            f"{file.path} refers to other files or to plug-ins, which MATLAB's own never do. Save it again."
        )
    chunk_bytes = float(np.prod(dataset.chunks or (1,), dtype=float)) * dataset.dtype.itemsize
    if dataset.nbytes > file.size * (_DEFLATE_RATIO if filters else 1) or chunk_bytes > _MAX_CHUNK_BYTES:
        raise FileError(f"{file.path} claims more samples than it can hold. Copy or save it again.")
    return Variable(dataset.shape[::-1], SampleType.of(dtype), *(_Values(file, dataset.name, each) for each in fields))


def read_variables(file: File) -> dict[str, Variable]:
    """List the numeric arrays of a file. Links are not followed."""
    found, visited = {}, 0
    with _opened(file) as root:
        import h5py

        groups = [("", root)]
        for prefix, group in groups:
            for name in group:
                visited += 1
                if visited > MAX_VARIABLES:
                    raise FileError(f"{file.path} has more than {MAX_VARIABLES} variables. Save the samples alone.")
                if name.startswith("#") or not isinstance(group.get(name, getlink=True), h5py.HardLink):
                    continue
                item = group[name]
                if isinstance(item, h5py.Group) and prefix.count(".") < MAX_DEPTH:
                    groups.append((f"{prefix}{name}.", item))
                elif isinstance(item, h5py.Dataset) and (variable := _variable(file, item)):
                    found[prefix + name] = variable
    return found
