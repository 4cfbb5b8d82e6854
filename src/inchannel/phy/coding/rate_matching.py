"""Rate matching of a turbo-coded block (TS 36.212 clause 5.1.4.1), with the whole circular buffer as in the uplink."""

from functools import lru_cache

import numpy as np

from inchannel.arrays import Ints, frozen
from inchannel.tables import load_table


@lru_cache(maxsize=64)
def selection(size: int, count: int, rv: int, filler: int = 0) -> Ints:
    """Return where in the flattened streams `[3, size + 4]` each of the `count` sent bits comes from."""
    length = size + 4
    rows = -(-length // 32)
    columns = np.array(load_table(__package__, "tables.yaml")["subblock_columns"]["values"])
    order = (columns[:, None] + 32 * np.arange(rows)).ravel()
    # Negative positions are the dummy bits that fill the first row.
    first, third = (each - (32 * rows - length) for each in (order, (order + 1) % (32 * rows)))
    parity = [np.where(first < filler, -1, first + length), np.where(third < 0, -1, third + 2 * length)]
    circle = np.concatenate([np.where(first < filler, -1, first), np.stack(parity, axis=1).ravel()])
    circle = np.roll(circle, -rows * (24 * rv + 2))
    return frozen(np.resize(circle[circle >= 0], count))
