"""Sample types: how one I or Q value is stored, and what its full scale is."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from inchannel.arrays import Complex

Codes: TypeAlias = NDArray[Any]
"""Values as a file stores them."""


@dataclass(frozen=True)
class SampleType:
    """A NumPy type and the code of full scale. Unsigned types have their zero at mid-range."""

    dtype: np.dtype[Any]
    full_scale: float

    @classmethod
    def of(cls, dtype: Any) -> "SampleType":
        """Return the type with its usual full scale: 2^(bits - 1) for a converter's integers, else 1."""
        dtype = np.dtype(dtype)
        return cls(dtype, 1.0 if dtype.kind == "f" or dtype.itemsize > 4 else 2.0 ** (8 * dtype.itemsize - 1))

    @property
    def size(self) -> int:
        """The bytes of one I or Q value."""
        return self.dtype.itemsize

    @property
    def bits(self) -> int:
        """The bits of one I or Q value."""
        return 8 * self.size

    @property
    def is_float(self) -> bool:
        """Whether values are stored without quantising."""
        return self.dtype.kind == "f"

    @property
    def zero(self) -> int:
        """The code of 0."""
        return 2 ** (self.bits - 1) if self.dtype.kind == "u" and self.size <= 4 else 0

    @property
    def name(self) -> str:
        """The name that SigMF gives to I/Q pairs of this type."""
        order = {"<": "_le", ">": "_be", "|": ""}[self.dtype.str[0]]
        return f"c{self.dtype.kind}{self.bits}{order}"

    def decode(self, codes: Codes) -> NDArray[np.float32]:
        """Return stored values as fractions of full scale."""
        with np.errstate(over="ignore", invalid="ignore"):
            values: Codes = codes.astype(np.float64 if self.zero and self.size > 2 else np.float32)
        if self.zero:
            values -= self.zero
        if self.full_scale != 1:
            values /= self.full_scale
        return values.astype(np.float32, copy=False)

    def encode(self, samples: Complex, bits: int | None = None) -> tuple[Codes, int]:
        """Return rows of (I, Q) codes, rounded to nearest, and how many samples had to be limited.

        With fewer `bits` than the type has, the lowest bits are zero: the level stays, and the steps grow.
        """
        pairs = samples.view(np.float32).reshape(-1, 2)
        if self.is_float:
            return pairs.astype(self.dtype, copy=False), 0
        step = 2 ** (self.bits - (bits or self.bits))
        lowest, highest = -int(self.full_scale // step), 2 ** (self.bits - 1) // step - 1
        steps = np.rint(pairs * np.float64(self.full_scale / step))
        clipped = 0
        if steps.min() < lowest or steps.max() > highest:
            clipped = int(np.count_nonzero(((steps < lowest) | (steps > highest)).any(axis=1)))
            np.clip(steps, lowest, highest, out=steps)
        steps *= step
        steps += self.zero
        return steps.astype(self.dtype), clipped


RAW_TYPES = {
    each.name: each
    for each in (
        SampleType.of(order + kind) for kind in ("f4", "f8", "i2", "i1", "u1", "i4", "u2", "u4") for order in "<>"
    )
}
FLOAT32 = RAW_TYPES["cf32_le"]
