"""Power spectra, and the power in parts of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from inchannel.arrays import Complex, Real
from inchannel.dsp.filters import raised_cosine_step, root_raised_cosine
from inchannel.dsp.fourier import line_powers, smooth_length

_TAPER_SHARE = 0.01


@dataclass(frozen=True)
class Band:
    """A measurement filter: square and `width_hz` wide, or root-raised-cosine at that rate if it has a roll-off."""

    centre_hz: float
    width_hz: float
    roll_off: float = 0.0

    @property
    def reach_hz(self) -> float:
        """The farthest that the filter extends from 0 Hz."""
        return abs(self.centre_hz) + self.width_hz * (1 + self.roll_off) / 2


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The power in each of many equal bins, lowest first. The bins sum to the mean power while the signal is on."""

    frequency_hz: Real
    power: Real
    bin_hz: float

    def band_power(self, band: Band) -> float:
        """Return the power that passes a measurement filter."""
        distance = np.abs(self.frequency_hz - band.centre_hz)
        if band.roll_off:
            weight = root_raised_cosine(distance, band.width_hz, band.roll_off) ** 2
        else:
            weight = np.clip((band.width_hz / 2 - distance) / self.bin_hz + 0.5, 0, 1)
        return float(np.sum(self.power * weight))

    def occupied_edges_hz(self, share: float = 0.99, span_hz: float = np.inf) -> tuple[float, float]:
        """Return the frequencies between which `share` of the power in a span lies, with equal parts outside."""
        below = np.concatenate([[0], np.cumsum(self.power * (np.abs(self.frequency_hz) <= span_hz / 2))])
        edges = self.frequency_hz[0] + self.bin_hz * (np.arange(len(below)) - 0.5)
        low, high = np.interp(np.array([1 - share, 1 + share]) / 2 * below[-1], below, edges)
        return float(low), float(high)


def power_spectrum(
    samples: Complex, sample_rate_hz: float, resolution_hz: float, spans: Sequence[tuple[int, int]] | None = None
) -> Spectrum:
    """Return the spectrum of a record, or of the (start, stop) spans in which it is on.

    One transform of the whole weights all samples alike, which short windowed segments would not. Each span is
    tapered over 1 % of its length, so that cutting it out leaks nothing into the neighbouring channels.
    """
    size = smooth_length(len(samples))
    gated = np.zeros(size, np.complex64)
    weight = 0.0
    for start, stop in spans or [(0, len(samples))]:
        start, stop = max(start, 0), min(stop, len(samples))
        ramp = int((stop - start) * _TAPER_SHARE)
        rise = raised_cosine_step((np.arange(ramp) + 0.5) / max(ramp, 1))
        gated[start:stop] = samples[start:stop]
        gated[start : start + ramp] *= rise
        gated[stop - ramp : stop] *= rise[::-1]
        weight += max(stop - start, 0) - 2 * ramp + 2 * float(np.sum(rise**2))
    lines = line_powers(gated)
    group = int(np.clip(resolution_hz * size / sample_rate_hz, 1, max(size // 64, 1)))
    first = np.arange(0, size, group)
    binned = np.add.reduceat(lines, first).astype(np.float64) / (size * max(weight, 1.0))
    line_hz = sample_rate_hz / size
    return Spectrum((first - size // 2 + (group - 1) / 2) * line_hz, binned, group * line_hz)
