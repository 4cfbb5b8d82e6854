"""Guessing a capture's true sample rate from the rhythm of its symbols or chips."""

from functools import cache

import numpy as np

from inchannel.arrays import Complex, Real
from inchannel.dsp.fourier import long_fft, long_ifft, smooth_length, strongest_frequency
from inchannel.dsp.levels import power
from inchannel.dsp.occupancy import occupied_bands
from inchannel.families import FAMILIES
from inchannel.phy.baseband import ChipBaseband, OfdmBaseband
from inchannel.phy.ofdm import TS_PER_SECOND
from inchannel.testmodels import Signal, catalogue, define

_MOST_SAMPLES = 2**19
_LONGEST_SYMBOL = 2**15
_SHORTEST_SYMBOL = 12
_FEW_TONES = 24
_NEAR = 0.05
_PROMINENCE = 5.0
_LEAST_CHANGE = 1e-4
_SNAP_GRIDS_HZ = (1.92e6, 1e6, 320e3, 1e5, 1e4, 1e3)


def likely_rates(samples: Complex, declared_hz: float, named: Signal | None) -> list[tuple[float, str]]:
    """Return the rates, likeliest first, at which the samples have a family's rhythm, each with that family."""
    samples = samples[:_MOST_SAMPLES]
    samples = samples / (np.abs(samples).max() or 1)
    samples = samples - samples.mean()
    rhythms = [(signal, signal.baseband()) for signal in ([named] if named else _representatives())]
    chips = [(signal.family, each.chip_rate_hz) for signal, each in rhythms if isinstance(each, ChipBaseband)]
    symbols = [(signal, each.blocks[0]) for signal, each in rhythms if isinstance(each, OfdmBaseband)]
    found = []
    # A narrow signal's prefix is lost in the side lobes of its correlation, but its width tells the lag well enough.
    width = max((band.width_hz for band in occupied_bands(samples, 1.0)), default=1.0)
    by_width = [round(block.grid.shape[1] / width) for _, block in symbols if block.grid.shape[1] <= _FEW_TONES]
    for lag in dict.fromkeys([*_symbol_lags(samples), *by_width]) if symbols else ():
        if not _SHORTEST_SYMBOL <= lag < len(samples) // 4:
            continue
        pulses, group = _prefix_pulses(samples, lag)
        for signal, block in symbols:
            stretch = 1 + float(block.prefix_ts.mean()) / block.body_ts
            prominence, cycles = _line_near(pulses, group / (lag * stretch))
            found.append((prominence, group / cycles / stretch * TS_PER_SECOND / block.body_ts, signal.family))
    found.sort(key=lambda each: -each[0])
    for prominence, cycles in _chip_lines(samples) if chips else ():
        # Under two samples a chip, the line folds back.
        found += [(prominence, chip_hz / each, family) for each in (cycles, 1 - cycles) for family, chip_hz in chips]
    rates: list[tuple[float, str]] = []
    # Symbols have lines in their power too, so any that are found come before chips.
    for _, rate_hz, family in (each for each in found if each[0] > _PROMINENCE):
        others = (declared_hz, *(other for other, whose in rates if whose == family))
        if all(abs(rate_hz / other - 1) > _LEAST_CHANGE for other in others):
            rates.append((rate_hz, family))
    return rates


@cache
def _representatives() -> list[Signal]:
    """Return the first of each family's signals at each nominal rate."""
    first: dict[tuple[str, float], Signal] = {}
    for signal in (define(name) for family in FAMILIES for name in catalogue(family).signals):
        first.setdefault((signal.family, signal.channel.nominal_rate_hz), signal)
    return list(first.values())


def rounded_rate(rate_hz: float) -> float:
    """Return the roundest rate that an ordinary clock error would explain."""
    near = (round(rate_hz / grid_hz) * grid_hz for grid_hz in _SNAP_GRIDS_HZ)
    return next((each for each in near if abs(each - rate_hz) < 4e-5 * rate_hz), float(round(rate_hz)))


def _prominent(heights: Real, first: int, width: int, least: float, most: int) -> list[tuple[float, int]]:
    """Return (prominence, index) of the highest peaks from `first` on, against the median of their surroundings."""
    left = heights.copy()
    left[:first] = 0
    peaks = []
    for _ in range(4 * most):
        index = int(left.argmax())
        if not left[index]:
            break
        reach = max(index // 8, width)
        around = heights[max(index - reach, 0) : index + reach]
        prominence = float(heights[index] / (np.median(around) + 1e-30))
        if prominence > least and heights[index] == around.max():
            peaks.append((prominence, index))
        left[max(index - reach, 0) : index + reach] = 0
    return peaks[:most]


def _symbol_lags(samples: Complex) -> list[int]:
    """Find the lags at which the samples repeat in part, as a cyclic prefix makes them."""
    padded = np.zeros(smooth_length(len(samples) + _LONGEST_SYMBOL), np.complex64)
    padded[: len(samples)] = samples
    heights = np.abs(long_ifft(power(long_fft(padded)).astype(np.complex64))[: min(_LONGEST_SYMBOL, len(samples) // 4)])
    return [at for _, at in _prominent(heights, _SHORTEST_SYMBOL, 8, 3.0, 4)]


def _vertex(three: Real) -> float:
    return float((three[0] - three[2]) / (2 * (three[0] - 2 * three[1] + three[2]) - 1e-30))


def _prefix_pulses(samples: Complex, lag: int) -> tuple[Real, int]:
    """Return how alike the samples are at a lag, over time, and how many samples make one value."""
    products = samples[lag:] * samples[:-lag].conj()
    group = max(1, lag // 16)
    pulses = products[: len(products) // group * group].reshape(-1, group).sum(axis=1)
    pulses = (pulses * pulses.mean().conj()).real.astype(np.float64)
    return pulses - pulses.mean(), group


def _line_near(pulses: Real, cycles: float) -> tuple[float, float]:
    """Return the prominence and frequency of the strongest line near one. It gives the symbol rate very finely."""
    size = smooth_length(2 * len(pulses))
    heights = np.abs(np.fft.rfft(pulses, size))
    near = np.arange(max(1, int(cycles * size * (1 - _NEAR))), int(cycles * size * (1 + _NEAR)) + 2)
    peak = int(near[heights[near].argmax()])
    prominence = float(heights[peak] / (np.median(heights[peak // 2 : 2 * peak + 1]) + 1e-30))
    refined = strongest_frequency(pulses, np.arange(len(pulses)), peak / size)
    return (prominence, refined) if refined > 0 else (0.0, cycles)


def _chip_lines(samples: Complex) -> list[tuple[float, float]]:
    """Find the lines in the spectrum of the power, in cycles a sample. One lies at the chip rate."""
    envelope = power(samples).astype(np.float64)
    envelope -= envelope.mean()
    size = smooth_length(2 * len(envelope))
    heights = np.abs(np.fft.rfft(envelope, size))
    # Mirrored, so that a line at exactly two samples a chip has two flanks.
    heights = np.r_[heights, heights[-2]]
    peaks = _prominent(heights[:-1], size // 256, 64, _PROMINENCE, 3)
    return [(prominence, (at + _vertex(heights[at - 1 : at + 2])) / size) for prominence, at in peaks if at]
