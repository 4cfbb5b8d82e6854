"""Array types for annotations."""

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
