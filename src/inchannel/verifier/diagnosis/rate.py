"""Guessing a capture's true sample rate from the rhythm of its symbols or chips."""

from functools import cache

import numpy as np

from inchannel.arrays import Complex, Real
from inchannel.dsp.fourier import long_fft, long_ifft, smooth_length, strongest_frequency
from inchannel.dsp.levels import power
from inchannel.families import FAMILIES
from inchannel.phy.baseband import ChipBaseband, OfdmBaseband
from inchannel.phy.ofdm import TS_PER_SECOND
from inchannel.testmodels import Signal, catalogue, define

_MOST_SAMPLES = 2**19
_LONGEST_SYMBOL = 2**15
_PEAKS = 3
_PROMINENCE = 5.0
_LEAST_CHANGE = 1e-4
_SNAP_GRIDS_HZ = (1.92e6, 1e6, 320e3, 1e5, 1e4, 1e3)


def likely_rates(samples: Complex, declared_hz: float, named: Signal | None) -> list[tuple[float, str]]:
    """Return the rates, likeliest first, at which the samples have a family's rhythm, each with that family."""
    samples = samples[:_MOST_SAMPLES]
    samples = samples / (np.abs(samples).max() or 1)
    samples = samples - samples.mean()
    rhythms = [(signal.family, signal.baseband()) for signal in ([named] if named else _representatives())]
    chips = [(family, each.chip_rate_hz) for family, each in rhythms if isinstance(each, ChipBaseband)]
    symbols = [(family, each.blocks[0]) for family, each in rhythms if isinstance(each, OfdmBaseband)]
    found = []
    for lag in _symbol_lags(samples) if symbols else ():
        for family, block in symbols:
            prominence, body = _body_samples(samples, lag, 1 + float(block.prefix_ts.mean()) / block.body_ts)
            found.append((prominence, body * TS_PER_SECOND / block.body_ts, family))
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


def _prominent(heights: Real, first: int, width: int) -> list[tuple[float, int]]:
    """Return (prominence, index) of the highest peaks from `first` on, against the median of their surroundings."""
    left = heights.copy()
    left[:first] = 0
    peaks = []
    for _ in range(4 * _PEAKS):
        index = int(left.argmax())
        if not left[index]:
            break
        reach = max(index // 8, width)
        around = heights[max(index - reach, 0) : index + reach]
        prominence = float(heights[index] / (np.median(around) + 1e-30))
        if prominence > _PROMINENCE and heights[index] == around.max():
            peaks.append((prominence, index))
        left[max(index - reach, 0) : index + reach] = 0
    return peaks[:_PEAKS]


def _symbol_lags(samples: Complex) -> list[float]:
    """Find the lags at which the samples repeat in part, as a cyclic prefix makes them."""
    padded = np.zeros(smooth_length(len(samples) + _LONGEST_SYMBOL), np.complex64)
    padded[: len(samples)] = samples
    heights = np.abs(long_ifft(power(long_fft(padded)).astype(np.complex64))[: min(_LONGEST_SYMBOL, len(samples) // 4)])
    # Pilots repeat too, but only after more than a symbol.
    peaks = sorted(at for _, at in _prominent(heights, 12, 8) if at + 1 < len(heights))
    return [at + _vertex(heights[at - 1 : at + 2]) for at in peaks]


def _vertex(three: Real) -> float:
    return float((three[0] - three[2]) / (2 * (three[0] - 2 * three[1] + three[2]) - 1e-30))


def _body_samples(samples: Complex, lag: float, stretch: float) -> tuple[float, float]:
    """Return how clearly a prefix recurs at the rate due, and the symbol's length, which that rate shows finely."""
    products = samples[round(lag) :] * samples[: -round(lag)].conj()
    group = max(1, int(lag / 16))
    pulses = products[: len(products) // group * group].reshape(-1, group).sum(axis=1)
    pulses = (pulses * pulses.mean().conj()).real.astype(np.float64)
    pulses -= pulses.mean()
    size = smooth_length(4 * len(pulses))
    heights = np.abs(np.fft.rfft(pulses, size))
    expected = group / (lag * stretch) * size
    near = np.arange(int(expected * (1 - 1 / lag)) - 1, int(expected * (1 + 1 / lag)) + 3)
    peak = int(near[heights[near].argmax()])
    prominence = float(heights[peak] / (np.median(heights[peak // 2 : 2 * peak + 1]) + 1e-30))
    cycles = strongest_frequency(pulses, np.arange(len(pulses)), peak / size)
    return (prominence, group / cycles / stretch) if cycles > 0 else (0.0, lag)


def _chip_lines(samples: Complex) -> list[tuple[float, float]]:
    """Find the lines in the spectrum of the power, in cycles a sample. One lies at the chip rate."""
    envelope = power(samples).astype(np.float64)
    envelope -= envelope.mean()
    size = smooth_length(2 * len(envelope))
    heights = np.abs(np.fft.rfft(envelope, size))
    # Mirrored, so that a line at exactly two samples a chip has two flanks.
    heights = np.r_[heights, heights[-2]]
    peaks = _prominent(heights[:-1], size // 256, 64)
    return [(prominence, (at + _vertex(heights[at - 1 : at + 2])) / size) for prominence, at in peaks if at]
