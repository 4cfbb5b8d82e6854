"""The periodic sounding reference signal in uplink subframes (TS 36.211 clause 5.5.3, TS 36.213 clause 8.2)."""

from dataclasses import dataclass
from math import prod

import numpy as np

from inchannel.arrays import Complex, Ints
from inchannel.errors import UsageError
from inchannel.phy.eutra_uplink.reference import (
    base_sequence,
    hopping_numbers,
    sequence_groups,
    shift_ramp,
    uplink_table,
)


def srs_timing(config_index: int, tdd: bool) -> tuple[int, tuple[int, ...]]:
    """Return the period in subframes, and the offsets in it, that I_SRS stands for."""
    table, rest = uplink_table("srs_periods"), config_index
    if tdd:
        if rest < len(table["tdd_pairs"]):
            return 5, tuple(table["tdd_pairs"][rest])
        rest -= len(table["tdd_pairs"])
    for period in table["tdd" if tdd else "fdd"]:
        if rest < period:
            return period, (rest,)
        rest -= period
    raise UsageError(f"srs_config_index {config_index} is reserved. Use 0 to {config_index - rest - 1}.")


def srs_widths(channel_rb: int, bandwidth_config: int) -> list[int]:
    """Return m_SRS, in resource blocks, for b = 0 to 3."""
    table = uplink_table("srs_bandwidths")
    return table[next(widest for widest in (40, 60, 80, 110) if channel_rb <= widest)][bandwidth_config]


@dataclass(frozen=True)
class Sounding:
    """Where a UE sounds, and with which cyclic shift. The comb has every second subcarrier."""

    channel_rb: int
    bandwidth_config: int
    bandwidth: int = 0
    hopping_bandwidth: int = 3
    position: int = 0
    comb: int = 0
    cyclic_shift: int = 0

    @property
    def n_rb(self) -> int:
        """The width of one transmission."""
        return srs_widths(self.channel_rb, self.bandwidth_config)[self.bandwidth]

    @property
    def hops(self) -> int:
        """After how many transmissions the position repeats."""
        widths = srs_widths(self.channel_rb, self.bandwidth_config)
        return widths[min(self.hopping_bandwidth, self.bandwidth)] // self.n_rb

    def first_subcarrier(self, count: int) -> int:
        """Return k0 of transmission number `count`, which is n_SRS."""
        widths = srs_widths(self.channel_rb, self.bandwidth_config)
        start = 12 * (self.channel_rb // 2 - widths[0] // 2) + self.comb
        hopped: list[int] = []
        for b in range(1, self.bandwidth + 1):
            branches, index = widths[b - 1] // widths[b], 4 * self.position // widths[b]
            if b > self.hopping_bandwidth:
                below = prod(hopped)
                turn = count % (below * branches) // below
                index += branches // 2 * turn + (0 if branches % 2 else turn // 2)
                hopped.append(branches)
            start += 12 * widths[b] * (index % branches)
        return start

    def subcarriers(self, count: int) -> Ints:
        """Return the subcarriers of transmission number `count`."""
        return self.first_subcarrier(count) + 2 * np.arange(6 * self.n_rb)

    def sequences(self, cell_id: int, group_hopping: bool, sequence_hopping: bool, delta_ss: int) -> Complex:
        """Return what is sent in each subframe of a frame. The last symbol takes the second slot's sequence."""
        length = 6 * self.n_rb
        u = sequence_groups(cell_id, group_hopping)
        v = hopping_numbers(cell_id, length, group_hopping, sequence_hopping, delta_ss)
        return base_sequence(u[1::2], v[1::2], length) * shift_ramp(self.cyclic_shift, 8, length)
