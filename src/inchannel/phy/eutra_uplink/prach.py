"""Random-access preambles (TS 36.211 clause 5.7)."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import scipy.fft

from inchannel.arrays import Complex, Ints
from inchannel.errors import UsageError
from inchannel.phy.eutra.frame import SPACING_HZ, SUBFRAME_TS
from inchannel.phy.ofdm import TS_PER_SECOND
from inchannel.phy.sequences import zadoff_chu
from inchannel.tables import load_table

PRACH_RB = 6
FORMAT_4_LEAD_TS = 4832
"""How long before the end of the UpPTS a preamble of format 4 starts (clause 5.7.1)."""


def prach_table(name: str) -> Any:
    """Return one table of prach.yaml."""
    return load_table(__package__, "prach.yaml")[name]


@dataclass(frozen=True)
class PreambleFormat:
    """The dimensions of a preamble."""

    prefix_ts: int
    sequence_ts: int
    length: int
    spacing_hz: int
    guard_tones: int

    @property
    def body_periods(self) -> int:
        """How many times the sequence is sent."""
        return self.sequence_ts * self.spacing_hz // TS_PER_SECOND

    @property
    def subframes(self) -> int:
        """How many subframes the preamble reaches into."""
        return -(-(self.prefix_ts + self.sequence_ts) // SUBFRAME_TS)


def preamble_format(number: int) -> PreambleFormat:
    """Return format 0 to 4."""
    return PreambleFormat(*prach_table("formats")["values"][number])


@cache
def physical_roots(length: int) -> tuple[int, ...]:
    """Return the root u of each logical index."""
    return tuple(root for even in prach_table("root_order")[length] for root in (even, length - even))


def cyclic_shifts(root: int, length: int, n_cs: int, restricted: bool) -> list[int]:
    """Return every C_v of a root (clause 5.7.2). In the restricted set, of type A, a root may have none."""
    if not restricted:
        return [n_cs * v for v in range(length // n_cs)] if n_cs else [0]
    inverse = pow(root, -1, length)
    doppler = min(inverse, length - inverse)
    if n_cs <= doppler < length / 3:
        per_group = doppler // n_cs
        step = 2 * doppler + per_group * n_cs
        groups = length // step
        extra = max((length - 2 * doppler - groups * step) // n_cs, 0)
    elif length / 3 <= doppler <= (length - n_cs) / 2:
        per_group = (length - 2 * doppler) // n_cs
        step = length - 2 * doppler + per_group * n_cs
        groups = doppler // step
        extra = min(max((doppler - groups * step) // n_cs, 0), per_group)
    else:
        return []
    return [step * (v // per_group) + v % per_group * n_cs for v in range(per_group * groups + extra)]


def root_and_shift(length: int, logical_root: int, n_cs: int, restricted: bool, index: int) -> tuple[int, int]:
    """Return u and C_v of one of a cell's preambles, which run through the shifts of one root after another."""
    roots, rest = physical_roots(length), index
    for root in roots[logical_root:] + roots[:logical_root]:
        shifts = cyclic_shifts(root, length, n_cs, restricted)
        if rest < len(shifts):
            return root, shifts[rest]
        rest -= len(shifts)
    raise UsageError(f"n_cs {n_cs} gives only {index - rest} preambles. Use a lower preamble_index.")


def preamble_spectrum(root: Any, shift: int, length: int) -> Complex:
    """Return the tones of a preamble, of magnitude 1, along a new last axis if `root` is an array."""
    return scipy.fft.fft(np.roll(zadoff_chu(root, length), -shift, axis=-1), norm="ortho").astype(np.complex64)


def preamble_tones(number: int, channel_rb: int, rb_offset: int) -> Ints:
    """Return the frequencies of those tones, in multiples of the format's spacing (clause 5.7.3)."""
    form = preamble_format(number)
    first = round(SPACING_HZ / form.spacing_hz * (12 * rb_offset - 6 * channel_rb + 0.5))
    return first + form.guard_tones + np.arange(form.length)
