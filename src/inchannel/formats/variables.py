"""Finding the I/Q samples among named arrays, as MAT and NumPy files hold them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Protocol

import numpy as np

from inchannel.arrays import Complex
from inchannel.errors import FileError
from inchannel.formats.codes import Codes, SampleType
from inchannel.formats.names import pair_up
from inchannel.formats.source import Select, Source, choose, shown
from inchannel.formats.storage import BLOCK_BYTES, MAX_CHANNELS


class Values(Protocol):
    """The numbers of an array, or of its real or imaginary part, in the order stored."""

    def codes(self, start: int, count: int) -> Codes:
        """Return `count` of them."""


@dataclass(frozen=True)
class Variable:
    """An array that is still in its file. The first index of `shape` runs fastest."""

    shape: tuple[int, ...]
    type: SampleType
    real: Values
    imaginary: Values | None = None

    @property
    def size(self) -> int:
        """The number of elements."""
        return math.prod(self.shape)


@dataclass(frozen=True)
class _Line:
    """One row or column of real numbers."""

    values: Values
    type: SampleType
    first: int
    step: int
    length: int

    def fill(self, target: Codes, start: int) -> None:
        most = max(1, BLOCK_BYTES // (8 * self.step))
        for done in range(0, len(target), most):
            part = target[done : done + most]
            codes = self.values.codes(self.first + (start + done) * self.step, (len(part) - 1) * self.step + 1)
            part[:] = self.type.decode(codes[:: self.step])


@dataclass(frozen=True)
class _Signal:
    i: _Line
    q: _Line

    def read(self, start: int, count: int) -> Complex:
        samples = np.empty(count, np.complex64)
        self.i.fill(samples.real, start)
        self.q.fill(samples.imag, start)
        return samples


def _lines(variable: Variable, values: Values) -> list[_Line]:
    """Split a vector or matrix along its longer side."""
    sides = [side for side in variable.shape if side != 1]
    if len(sides) < 2:
        return [_Line(values, variable.type, 0, 1, variable.size)]
    if len(sides) > 2 or min(sides) > MAX_CHANNELS:
        return []
    fast, slow = sides
    if fast > slow:
        return [_Line(values, variable.type, index * fast, 1, fast) for index in range(slow)]
    return [_Line(values, variable.type, index, fast, slow) for index in range(fast)]


def find_signal(path: Path, variables: Mapping[str, Variable], select: Select) -> Source:
    """Return the signal that `select` means, or the only one.

    A signal is a complex vector, a column of a complex matrix, a real matrix of two columns, or two real vectors named
    like I and Q. Any two real vectors can be picked as "a,b", and one that holds I and Q in turn as "a,a".
    """
    signals: dict[str, _Signal] = {}
    vectors: dict[str, _Line] = {}
    # Scalars are metadata, unless there is nothing else.
    arrays = {name: each for name, each in variables.items() if each.size > 1}
    for name, variable in (arrays or {name: each for name, each in variables.items() if each.imaginary}).items():
        lines = _lines(variable, variable.real)
        labels = [name] if len(lines) == 1 else [f"{name}:{index + 1}" for index in range(len(lines))]
        if variable.imaginary is not None:
            signals.update(zip(labels, map(_Signal, lines, _lines(variable, variable.imaginary)), strict=True))
        else:
            vectors.update(zip(labels, lines, strict=True))
            if len(lines) == 2:
                signals[name] = _Signal(*lines)
    names = list(vectors)
    for i, q in pair_up(names):
        if vectors[names[i]].length == vectors[names[q]].length:
            signals[f"{names[i]},{names[q]}"] = _Signal(vectors[names[i]], vectors[names[q]])

    notes: tuple[str, ...] = ()
    wanted = [part.strip() for part in str(select).split(",")]
    if len(wanted) == 2 and all(part in vectors for part in wanted):
        signal = _Signal(vectors[wanted[0]], vectors[wanted[1]])
        if wanted[0] == wanted[1]:
            half = replace(signal.i, step=2 * signal.i.step, length=signal.i.length // 2)
            signal = _Signal(half, replace(half, first=half.first + signal.i.step))
        if signal.i.length != signal.q.length:
            raise FileError(f"{select} in {path} differ in length. Give --select two vectors of one length.")
    elif signals:
        index, notes = choose(path, list(signals), select, "signal")
        signal = list(signals.values())[index]
    elif vectors:
        raise FileError(
            f"{path} holds only real vectors ({shown(', '.join(names), 200)}). Give --select I,Q with the names of "
            f"two, or --select {shown(names[0])},{shown(names[0])} if that one holds I and Q in turn."
        )
    else:
        raise FileError(f"{path} holds no vector of samples. Save them as one complex vector.")
    return Source(signal, signal.i.length, signal.i.type.name, notes=notes)
