"""A UTRA signal as the global in-channel test sees it: slots, each a sum of parts with a gain apiece."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from inchannel.arrays import Complex, Ints, Mask, Real
from inchannel.phy.utra.spreading import Modulation, despread, ovsf_codes, spread


@dataclass(frozen=True)
class Framing:
    """Where the slots under test lie. Lengths are in chips."""

    chip_rate_hz: float
    period: int
    """After this many chips the slots under test repeat."""
    starts: tuple[int, ...]
    length: int
    """The chips of a slot that are measured, which leaves out a guard period."""
    unspread: tuple[int, int]
    """The start and stop, within a slot, of what is neither spread nor scrambled: the SCH or the midamble."""
    bursts: bool
    """Whether that part interrupts the data (TDD) or lies on top of it (FDD)."""
    spreading_factor: int
    """That of the code domain."""
    measured_slots: int
    """How many slots are measured, given a capture that holds them."""

    @property
    def frame_slots(self) -> int:
        """The slots under test in 10 ms, which a verdict needs."""
        return len(self.starts) * round(self.chip_rate_hz / 100) // self.period

    def data(self, slots: Complex) -> Complex:
        """Return the chips of [..., chip] that carry spread data."""
        start, stop = self.unspread
        return np.concatenate([slots[..., :start], slots[..., stop:]], axis=-1) if self.bursts else slots

    def join(self, data: Complex, unspread: Complex) -> Complex:
        """Return whole slots, given their data chips and their unspread part."""
        start, stop = self.unspread
        if self.bursts:
            return np.concatenate([data[..., :start], unspread, data[..., start:]], axis=-1)
        slots = data.copy()
        slots[..., start:stop] += unspread
        return slots


@dataclass(frozen=True, eq=False)
class CodeSet:
    """Code channels that share a spreading factor and a constellation."""

    spreading_factor: int
    modulation: Modulation
    codes: Ints
    """Counted from 0."""
    labels: tuple[str, ...]
    gains: Real
    symbols: Complex
    """[slot, symbol, channel], of unit mean power while on and 0 while off."""
    power_controlled: Mask
    """The channels whose power may step within a slot."""
    turn: complex = 1
    """The constellation's rotation from that of `nearest_points`."""

    @cached_property
    def _chips(self) -> Real:
        return ovsf_codes(self.spreading_factor)[self.codes]

    def despread(self, chips: Complex) -> Complex:
        """Return the symbols of these channels in descrambled chips."""
        return despread(chips, self._chips)

    def spread(self, symbols: Complex) -> Complex:
        """Return the chips, before scrambling, of symbols on these channels."""
        return spread(symbols, self._chips)


@dataclass(frozen=True, eq=False)
class Composition:
    """The slots under test in one period, in the parts that the best fit scales one by one."""

    framing: Framing
    scrambling: Complex
    """[slot, data chip], of magnitude 1."""
    sets: tuple[CodeSet, ...]
    unspread: Complex
    """[slot, part, chip], of magnitude 1: P-SCH and S-SCH, or the midambles."""
    unspread_labels: tuple[str, ...]
    unspread_gains: Real
    branches: bool = False
    """Whether the I and Q branches of a code count apart, as in the FDD uplink."""

    @property
    def fitted_parameters(self) -> int:
        """How many a slot has: frequency, timing, phase and the gains, less one for the power of the midambles."""
        return 3 + sum(len(each.codes) for each in self.sets) + len(self.unspread_gains) - self.framing.bursts

    def slots(self) -> Complex:
        """Return the ideal chips [slot, chip]."""
        data = sum(each.spread(each.symbols * each.gains.astype(np.float32)) for each in self.sets)
        unspread = self.unspread_gains.astype(np.complex64) @ self.unspread
        return self.framing.join(data * self.scrambling, unspread)
