"""Array types for annotations, and care of arrays' memory."""

from functools import cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# The dtype parameter is Any because NumPy's stubs lose precision in mixed arithmetic; the names carry the intent.
Complex: TypeAlias = NDArray[Any]
Real: TypeAlias = NDArray[Any]
Ints: TypeAlias = NDArray[Any]
Bits: TypeAlias = NDArray[Any]
Mask: TypeAlias = NDArray[Any]


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    """Mark an array read-only, so that a cache can hand it out safely."""
    array = np.asarray(array)
    array.setflags(write=False)
    return array


@cache
def keep_freed_memory() -> None:
    """Make glibc reuse the memory of large temporaries. Fresh pages for each cost a quarter of a measurement's time.

    It keeps blocks up to the size of the largest freed so far, to at most 32 MiB. This one is never touched.
    """
    np.empty(32_000_000, np.uint8)
