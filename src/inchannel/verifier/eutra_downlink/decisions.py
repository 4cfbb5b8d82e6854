"""Deciding square QAM of unknown order and level, and how much error such decisions can hide."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from inchannel.arrays import Complex, Ints, Mask, Real
from inchannel.dsp.levels import power, to_db

_ORDERS = np.array([2, 4, 6, 8, 10])
# Errors are in units of half the distance between points. Those of a wrong constellation have a mean square per axis
# of 1/3, or of 1/4 where its points lie midway between the right ones.
_MOST_BLUR = 0.22
_MOST_PILOT_BLUR = 0.3
_SCALE_RANGE = 0.12
# The levels that a cell may give its users lie 1 dB apart or more (TS 36.331, p-a).
_LEVEL_GAP_DB = 0.3
_FEWEST_ELEMENTS = 24


@dataclass(frozen=True, eq=False)
class Decisions:
    """What was decided for each location, which is a row of elements."""

    points: Complex
    """At unit mean power."""
    bits_per_symbol: Ints
    scale: Real
    sure: Mask
    """Whether the constellation stands out from the noise."""
    blur: Real
    """Each element's squared error per axis, in units of half the distance between points, and at most 1."""


def half_distance(bits_per_symbol: Ints) -> Real:
    """Return half the distance between the points of constellations of unit power."""
    return np.sqrt(1.5 / (2.0**bits_per_symbol - 1))


def _nearest(axes: Real, bits: int) -> Real:
    outermost = 2 ** (bits // 2) - 1
    return np.clip(2 * np.floor(axes / 2) + 1, -outermost, outermost)


def _fit_lattice(axes: Real, used: Real, rms: Real, bits: int) -> tuple[Real, Real]:
    """Return each location's half distance that suits one order best, and the mean blur that it leaves."""
    # The power of so few symbols gives the scale only to some percent, too coarse to decide the outer points.
    steps = int(_SCALE_RANGE * (2 ** (bits // 2) - 1) / 0.4)
    trials = 1 + _SCALE_RANGE * np.arange(-steps, steps + 1) / max(steps, 1)
    unit = (rms * half_distance(np.array(bits))).astype(np.float32)
    turns = axes * (np.float32(np.pi) / unit)
    combs = [np.einsum("ij,ij->i", np.cos(turns / np.float32(trial)), used) for trial in trials]
    unit = unit * trials[np.argmin(combs, axis=0), None].astype(np.float32)
    for _ in range(2):
        scaled = axes / unit
        points = _nearest(scaled, bits) * used
        pull = np.einsum("ij,ij->i", np.clip(scaled - points, -1, 1), points) / np.einsum("ij,ij->i", points, points)
        unit = unit * (1 + pull[:, None])
    scaled = axes / unit
    return unit[:, 0], np.einsum("ij,ij->i", np.minimum((scaled - _nearest(scaled, bits)) ** 2, 1), used) / used.sum(1)


def decide(measured: Complex, present: Mask, noise: Real) -> Decisions:
    """Find the order and level of each row of equalised elements. `noise` is its error power, from the pilots."""
    axes = np.ascontiguousarray(measured * present, np.complex64).view(np.float32)
    used = np.repeat(present, 2, axis=1).astype(np.float32)
    total = power(measured * present).sum(axis=1) / present.sum(axis=1)
    rms = np.sqrt(np.maximum(total - noise, total / 2))[:, None]
    units, blurs = np.full((2, len(_ORDERS), len(axes)), np.inf)
    open_rows = np.arange(len(axes))
    for index, bits in enumerate(_ORDERS.tolist()):
        found = _fit_lattice(axes[open_rows], used[open_rows], rms[open_rows], bits)
        units[index, open_rows], blurs[index, open_rows] = found
        # A finer constellation cannot do better on what is already this sharp.
        open_rows = open_rows[found[1] > 0.05]
    rows, best = np.arange(len(axes)), blurs.argmin(axis=0)
    sure = (blurs[best, rows] < _MOST_BLUR) & (noise / 2 < _MOST_PILOT_BLUR * units[best, rows] ** 2)
    if not sure.all():
        # Such a location most likely has the order of the others; failing those, one that leaves the pilots' error.
        with np.errstate(invalid="ignore"):
            mismatch = np.abs(to_db(2 * blurs * units**2) - to_db(noise))[:, ~sure].mean(axis=1)
        guess = np.bincount(best[sure]).argmax() if sure.mean() > 0.2 else mismatch.argmin()
        best = np.where(sure | np.isinf(blurs[guess]), best, guess)
    bits_per_symbol, unit = _ORDERS[best], units[best, rows]
    scaled = axes / unit[:, None].astype(np.float32)
    for bits in np.unique(bits_per_symbol).tolist():
        axes[bits_per_symbol == bits] = _nearest(scaled[bits_per_symbol == bits], bits)
    blur = (np.minimum((scaled - axes) ** 2, 1) * used).reshape(len(axes), -1, 2).mean(axis=2)
    half = half_distance(bits_per_symbol)
    points = (axes * used * half[:, None].astype(np.float32)).view(np.complex64)
    return Decisions(points, bits_per_symbol, _pooled(unit / half, bits_per_symbol), sure, blur)


def _pooled(scale: Real, bits_per_symbol: Ints) -> Real:
    """Give locations of like level one level. One each would hide the transmitter's gain errors from the EVM."""
    order = np.lexsort((scale, bits_per_symbol))
    breaks = (np.diff(to_db(scale[order] ** 2)) > _LEVEL_GAP_DB) | (np.diff(bits_per_symbol[order]) != 0)
    group = np.empty(len(scale), int)
    group[order] = np.r_[0, np.cumsum(breaks)]
    return (np.bincount(group, scale) / np.bincount(group))[group]


def missed_share(ratio: Real) -> Real:
    """Return the share of Gaussian error power that decisions miss, at a half distance of `ratio` deviations.

    An error e beyond the half distance d reads as 2 d - e. Integrating the difference of the squares gives this.
    """
    density = np.exp(-(np.minimum(ratio, 30) ** 2) / 2) / np.sqrt(2 * np.pi)
    return np.where(ratio > 1.5, np.maximum(8 * ratio * (density - ratio * ndtr(-ratio)), 0), 1.0)


def blurred_lines(blur: Real, present: Mask, axis: int | tuple[int, int]) -> tuple[Mask, Ints]:
    """Mark the subcarriers or symbols whose decisions are no better than chance, and count their elements."""
    count = present.sum(axis=axis)
    return (count >= _FEWEST_ELEMENTS) & (blur.sum(axis=axis) > 0.25 * count), count
