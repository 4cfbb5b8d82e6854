"""Where the channel under test lies in the measured slots."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from inchannel.arrays import Complex, Ints, Mask
from inchannel.dsp.levels import power
from inchannel.phy.eutra_uplink.pusch import DMRS_SYMBOL
from inchannel.testmodels.eutra_uplink import Pucch, Pusch, Role
from inchannel.verifier.eutra_uplink.method import FRAME_SLOTS


@dataclass(frozen=True, eq=False)
class Layout:
    """What each measured slot holds, apart from its payload."""

    signal: Pusch | Pucch
    numbers: Ints
    tones: Ints
    shortened: Mask
    """The slots whose last symbol is left to an SRS."""

    @cached_property
    def columns(self) -> Ints:
        """`[slot, allocated subcarrier]`: where the allocation lies among the tones."""
        signal = self.signal
        if isinstance(signal, Pusch):
            blocks = np.tile(signal.resource_blocks, (len(self.numbers), 1))
        else:
            blocks = np.array(signal.resource.resource_blocks(signal.channel_rb))[self.numbers % 2, None]
        return (12 * blocks[..., None] + np.arange(12)).reshape(len(blocks), -1) - 6 * signal.channel_rb - self.tones[0]

    @cached_property
    def roles(self) -> Ints:
        """`[slot, symbol]`."""
        signal = self.signal
        roles = np.full((len(self.numbers), signal.symbols_per_slot), Role.DATA)
        pilots = [DMRS_SYMBOL[signal.cyclic_prefix]] if isinstance(signal, Pusch) else signal.resource.dmrs_symbols
        roles[:, pilots] = Role.DMRS
        roles[self.shortened, -1] = Role.SRS
        return roles

    @property
    def used(self) -> Mask:
        """`[slot, symbol]`: the symbols of the channel under test."""
        return self.roles != Role.SRS

    @cached_property
    def known(self) -> Complex:
        """What does not depend on the payload: a PUSCH's DMRS, or all symbols of a PUCCH with every d(n) at 1."""
        signal, rows = self.signal, self.numbers % FRAME_SLOTS
        if isinstance(signal, Pusch):
            return signal.dmrs()[rows]
        whole, short = (
            signal.resource.carriers(signal.cell_id, signal.group_hopping, np.full(10, each))[rows]
            for each in (False, True)
        )
        return np.where(self.shortened[:, None, None], short, whole)

    @cached_property
    def allocated(self) -> Mask:
        """`[slot, tone]`."""
        mask = np.zeros((len(self.numbers), len(self.tones)), bool)
        np.put_along_axis(mask, self.columns, True, axis=1)
        return mask

    @cached_property
    def _run(self) -> slice | None:
        """The allocation as a slice if it is one, because indexing costs as much as an FFT."""
        first, count = int(self.columns[0, 0]), self.columns.shape[1]
        return slice(first, first + count) if self.allocated[:, first : first + count].all() else None

    def pick(self, values: Complex) -> Complex:
        """Return the allocated subcarriers of `[slot, ..., tone]`."""
        if self._run:
            return values[..., self._run]
        return np.take_along_axis(values, self.columns if values.ndim == 2 else self.columns[:, None], axis=-1)

    def spread(self, elements: Complex) -> Complex:
        """Put `[slot, symbol, allocated subcarrier]` in its place among the tones, without the symbol of an SRS."""
        elements[self.shortened, -1] = 0
        if elements.shape[2] == len(self.tones):
            return elements
        grid = np.zeros((*elements.shape[:2], len(self.tones)), np.complex64)
        if self._run:
            grid[..., self._run] = elements
        else:
            np.put_along_axis(grid, self.columns[:, None], elements, axis=2)
        return grid


def find_shortened(elements: Complex, numbers: Ints) -> Mask:
    """Tell which slots of `[slot, symbol, allocated subcarrier]` end in an SRS, which leaves one comb empty."""
    powers = power(elements)
    combs = np.minimum(powers[:, -1, 0::2].mean(axis=1), powers[:, -1, 1::2].mean(axis=1))
    # Data comes this low on n subcarriers less than once in a million slots.
    least = 0.04 if elements.shape[2] < 24 else 0.15 if elements.shape[2] < 72 else 0.35
    return (combs < least * powers[:, :-1].mean(axis=(1, 2))) & (numbers % 2 == 1)
