"""One period of an ideal signal, in a form that can be sampled at any rate: OFDM symbols, or chips."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from inchannel.arrays import Complex
from inchannel.dsp.filters import root_raised_cosine
from inchannel.dsp.fourier import long_fft
from inchannel.dsp.occupancy import runs
from inchannel.dsp.resample import is_whole, sample_at, synthesise, take
from inchannel.phy.ofdm import TS_PER_SECOND, OfdmBlock, add_symbols


@dataclass(frozen=True, eq=False)
class OfdmBaseband:
    """Blocks of symbols that add up to one period. Where there is no symbol, the signal is off."""

    blocks: tuple[OfdmBlock, ...]
    period_s: float
    full_power: float
    """The mean power, while on, of the signal at its rated level. A lightly loaded model lies below it."""

    def render(self, sample_rate_hz: float, count: int, overlap_s: float = 0.0) -> Complex:
        """Sample the specification's formula from time 0, repeating the period as needed."""
        period = self.period_s * sample_rate_hz
        out = np.zeros(round(period) if is_whole(period) else count, np.complex64)
        # The neighbouring periods reach in only through an overlap or a symbol that straddles the boundary.
        for repeat in range(-1, int(len(out) / period) + 2):
            for block in self.blocks:
                add_symbols(out, block, sample_rate_hz, repeat * self.period_s, overlap_s)
        return take(out, 0, count, periodic=True)

    def on_spans_s(self) -> list[tuple[float, float]]:
        """Return the (start, stop) times in one period during which something is sent."""
        symbols = sorted(
            (int(start - prefix), int(start) + block.body_ts)
            for block in self.blocks
            for start, prefix, sent in zip(
                block.body_start_ts, block.prefix_ts, np.atleast_1d(block.grid.any(axis=1)), strict=True
            )
            if sent
        )
        spans: list[tuple[int, int]] = []
        for start, stop in symbols:
            if spans and start <= spans[-1][1]:
                spans[-1] = (spans[-1][0], max(stop, spans[-1][1]))
            else:
                spans.append((start, stop))
        return [(start / TS_PER_SECOND, stop / TS_PER_SECOND) for start, stop in spans]


@dataclass(frozen=True, eq=False)
class ChipBaseband:
    """One period of complex chips, sent through a root-raised-cosine filter. Chip 0 peaks at time 0."""

    chips: Complex
    chip_rate_hz: float
    roll_off: float
    full_power: float
    """The mean power, while on, of the signal at its rated level."""

    @property
    def period_s(self) -> float:
        """The length of the period."""
        return len(self.chips) / self.chip_rate_hz

    def render(self, sample_rate_hz: float, count: int) -> Complex:
        """Sample the filtered chips from time 0, repeating the period as needed. The mean power is the chips'."""
        size = len(self.chips)
        highest = int(np.ceil(size * (1 + self.roll_off) / 2)) - 1
        band = take(long_fft(self.chips.astype(np.complex64)), -highest, 2 * highest + 1, periodic=True)
        band = band * root_raised_cosine(np.arange(-highest, highest + 1), size, self.roll_off)
        period = self.period_s * sample_rate_hz
        if is_whole(period) and period >= len(band):
            return take(synthesise(band, -highest, round(period), 1 / size), 0, count, periodic=True)
        return sample_at(synthesise(band, -highest, 2 * size, 1 / size), 0, 2 * size / period, count, periodic=True)

    def on_spans_s(self) -> list[tuple[float, float]]:
        """Return the (start, stop) times in one period during which something is sent."""
        edges = runs(self.chips != 0)
        # Codes can cancel for a few chips; a real gap is a guard period, 16 chips or more.
        apart = edges[1:, 0] - edges[:-1, 1] >= 16
        starts, stops = edges[np.r_[True, apart], 0], edges[np.r_[apart, True], 1]
        return list(zip((starts / self.chip_rate_hz).tolist(), (stops / self.chip_rate_hz).tolist(), strict=True))


Baseband: TypeAlias = OfdmBaseband | ChipBaseband
