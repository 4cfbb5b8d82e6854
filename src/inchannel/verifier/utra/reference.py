"""The reference of each code channel: its symbols, known or decided, and its gains (E.2.3, E.3.6 and E.3.7)."""

import math
from dataclasses import dataclass

import numpy as np

from inchannel.arrays import Complex, Mask, Real
from inchannel.dsp.levels import power
from inchannel.phy.utra.slots import CodeSet
from inchannel.phy.utra.spreading import Modulation, nearest_points

TINY = 1e-30

DOUBTFUL_ERROR: dict[Modulation, float] = {"BPSK": 0.2, "QPSK": 0.12, "8PSK": 0.035, "16QAM": 0.027, "64QAM": 0.0065}
"""The error power, relative to a channel's own, from which wrong decisions hide more than about 2 % of it."""

_LARGEST_64QAM_ERROR = 0.016
"""-18 dB. Beyond it, what decisions leave hardly grows with the error."""
_STEP_OVER_NOISE = 30
"""The chi-square that a power step must reach. Noise alone does so in one frame of 1,000 with 64 DPCH."""
_SMALLEST_STEP = 0.029
"""0.25 dB, half the smallest step of power control."""


@dataclass(frozen=True, eq=False)
class ChannelFit:
    """The best fit to the channels of one set. Arrays are [slot, symbol, channel], or [channel]."""

    channels: CodeSet
    measured: Complex
    symbols: Complex
    gains: Real
    known: Mask
    """Whether a channel carries the payload of its definition; if not, its symbols were decided."""
    steps: Mask
    """[slot, channel]: where two gains were needed."""

    @property
    def fitted(self) -> Complex:
        """The symbols at their gains."""
        return self.symbols * self.gains

    @property
    def level(self) -> Real:
        """Each channel's power while it is on."""
        weight = power(self.symbols)
        return np.sum(weight * self.gains**2, axis=(0, 1)) / (weight.sum(axis=(0, 1)) + TINY)

    @property
    def relative_error(self) -> Real:
        """Each channel's error power over its own power; of a BPSK channel, on its own branch only."""
        measured = self.measured
        if self.channels.modulation == "BPSK":
            measured = self.symbols * _along(measured, self.symbols)
        return power(measured - self.fitted).sum(axis=(0, 1)) / (power(measured).sum(axis=(0, 1)) + TINY)


def _along(measured: Complex, symbols: Complex) -> Real:
    return measured.real * symbols.real + measured.imag * symbols.imag


def _gains(measured: Complex, symbols: Complex) -> Real:
    """Return the real gain of each channel in each slot."""
    return _along(measured, symbols).sum(axis=1, keepdims=True) / (power(symbols).sum(axis=1, keepdims=True) + TINY)


def _errors(measured: Complex, symbols: Complex) -> Real:
    """Return the error energy of each channel in each slot, at its best gain."""
    return power(measured - symbols * _gains(measured, symbols)).sum(axis=1, keepdims=True)


def misfit(measured: Complex, symbols: Complex) -> Real:
    """Return the share of each channel's power that these symbols, at their best gains, leave unexplained."""
    return _errors(measured, symbols).sum(axis=(0, 1)) / (power(measured).sum(axis=(0, 1)) + TINY)


def decide(measured: Complex, modulation: Modulation, turn: complex = 1) -> tuple[Complex, Real]:
    """Return the nearest points to symbols of unknown gain, and their misfit. A QPSK channel may pause."""
    upright = measured * np.complex64(turn).conj() if turn != 1 else measured
    powers = power(measured)
    if modulation in ("16QAM", "64QAM"):
        gains = np.sqrt(powers.mean(axis=1, keepdims=True))
        # A short run of symbols does not have the constellation's mean power, so the first scale is rough.
        for _ in range(3):
            points = nearest_points(upright / (gains + TINY), modulation)
            gains = _gains(upright, points)
    else:
        points = nearest_points(upright, modulation)
    error = _errors(upright, points)
    if modulation == "QPSK":
        on_power = np.sum(powers**2, axis=1, keepdims=True) / (powers.sum(axis=1, keepdims=True) + TINY)
        paused = points * (powers > on_power / 4)
        paused_error = _errors(upright, paused)
        # Pauses would always explain a little noise, so they must explain most of a slot's error.
        pauses = paused_error < 0.4 * error
        points, error = np.where(pauses, paused, points), np.where(pauses, paused_error, error)
    share = error.sum(axis=(0, 1)) / (powers.sum(axis=(0, 1)) + TINY)
    return (points * np.complex64(turn) if turn != 1 else points), share


def true_64qam_error(decided: Real) -> Real:
    """Return the Gaussian error power that decisions on 64QAM show as `decided`; infinity where they no longer tell.

    A wrong decision takes 4 d (x - d) from the square of an error x, where d is half the distance between two points.
    """
    half_distance, true = 42**-0.5, np.linspace(1e-9, _LARGEST_64QAM_ERROR, 64)
    deviation = np.sqrt(true / 2)
    z = half_distance / deviation
    tail = np.array([math.erfc(each / math.sqrt(2)) / 2 for each in z])
    beyond = deviation * (np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) - z * tail)
    # Two axes, each with 14 ways out of its 8 levels.
    return np.interp(decided, true - 2 * 14 / 8 * 4 * half_distance * beyond, true, right=np.inf)


def _carries(channels: CodeSet, measured: Complex, payload: Complex, decided_error: Real) -> Mask:
    """Tell which channels carry a payload.

    It must fit about as well as decisions do, so that a payload that is ours only in part is not taken. Where noise
    makes decisions worthless, it need only correlate.
    """
    norms = np.sqrt(power(measured).sum(axis=(0, 1)) * power(payload).sum(axis=(0, 1)))
    correlates = np.abs(_along(measured, payload).sum(axis=(0, 1))) > norms / 2
    spare = 1.5 * decided_error + 1e-6 - misfit(measured, payload)
    carries = (spare >= 0) | (correlates & (decided_error > 1.4 * DOUBTFUL_ERROR[channels.modulation]))
    if (may_step := correlates & ~carries & channels.power_controlled).any():
        # Across a large power step, wrong decisions fit one gain better than the true payload does.
        explained = _best_step(measured - payload * _gains(measured, payload), payload)[-1].sum(axis=(0, 1))
        carries |= may_step & (spare + explained / (power(measured).sum(axis=(0, 1)) + TINY) >= 0)
    return carries


def _best_step(error: Complex, symbols: Complex) -> tuple[Real, ...]:
    """Find where a second gain explains most of the error that one gain leaves, in each slot and channel.

    Return the last symbol before that step, the error along the symbols up to it, their energy before and after it,
    and the energy that the step explains.
    """
    surplus = np.cumsum(_along(error, symbols), axis=1)[:, :-1]
    weight = np.cumsum(power(symbols), axis=1)
    before, after = np.maximum(weight[:, :-1], 1e-2), np.maximum(weight[:, -1:] - weight[:, :-1], 1e-2)
    explained = surplus**2 * (1 / before + 1 / after)
    last = explained.argmax(axis=1, keepdims=True)
    return last, *(np.take_along_axis(each, last, 1) for each in (surplus, before, after, explained))


def _power_steps(channels: CodeSet, error: Complex, symbols: Complex, gains: Real, chip_errors: Real) -> Real:
    """Return what to add to the gains so that a channel has two in each slot where its power clearly steps (E.3.7).

    A step must stand out from the channel's own error, and from what all codes suffer at that time: a clipped peak
    in a slot's last symbol is no step.
    """
    last, surplus, before, after, explained = _best_step(error, symbols)
    noise = (power(error).sum(axis=1, keepdims=True) - explained) / (2 * error.shape[1] - 2)
    size = surplus / before + surplus / after
    steps = channels.power_controlled & (explained > _STEP_OVER_NOISE * np.maximum(noise, noise.mean(axis=0)))
    steps &= np.abs(size) > _SMALLEST_STEP * np.abs(gains)
    if not steps.any():
        return np.zeros_like(gains)
    leverage = np.where(np.arange(error.shape[1])[:, None] <= last, 1 / before, -1 / after)
    shared = chip_errors.reshape(*error.shape[:2], 1, -1).mean(axis=-1) / (2 * channels.spreading_factor)
    steps &= size**2 > _STEP_OVER_NOISE * np.sum(shared * power(symbols) * leverage**2, axis=1, keepdims=True)
    return steps * surplus * leverage


def fit_channels(
    channels: CodeSet, descrambled: Complex, payload: Complex | None, chip_errors: Real | None
) -> ChannelFit:
    """Fit a set's channels to descrambled chips, with the `payload` of their definition wherever they carry it.

    Power steps are looked for once there are `chip_errors`, the error power of each chip in an earlier fit.
    """
    measured = channels.despread(descrambled)
    symbols, error = decide(measured, channels.modulation, channels.turn)
    known = np.zeros(len(channels.codes), bool)
    if payload is not None:
        known = _carries(channels, measured, payload, error)
        symbols = np.where(known, payload, symbols)
    gains = _gains(measured, symbols)
    change = np.zeros_like(gains)
    if chip_errors is not None and channels.power_controlled.any():
        change = _power_steps(channels, measured - symbols * gains, symbols, gains, chip_errors)
    return ChannelFit(channels, measured, symbols, gains + change, known, np.abs(change).max(axis=1) > 0)
