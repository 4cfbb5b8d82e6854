"""The best fit of E.2.5: per slot, one frequency, timing and phase, and a gain for every part of the signal."""

from dataclasses import dataclass, replace

import numpy as np

from inchannel.arrays import Complex, Real
from inchannel.dsp.fourier import phasor
from inchannel.dsp.levels import power
from inchannel.phy.utra.slots import Composition
from inchannel.settings import Settings
from inchannel.verifier.utra.receiver import Received
from inchannel.verifier.utra.reference import TINY, ChannelFit, fit_channels

_MOST_ROUNDS = 10
_CURVATURE = 3.38
"""Minus the second derivative of the raised-cosine pulse at its peak, per chip squared."""
_LARGEST_MOVE = np.array([0.5, 0.5, 0.25])
"""Of phase and of its change from the middle to the end of a slot in radians, and of timing in chips."""


@dataclass(frozen=True, eq=False)
class Alignment:
    """What is taken out of each slot."""

    phase: Real
    """At the middle of the slot, in radians."""
    frequency: Real
    """In radians per chip."""
    delay: Real
    """In chips."""

    def rotation(self, length: int) -> Complex:
        """Return the phasors [slot, chip] that undo the phase and the frequency."""
        return phasor(
            -self.frequency / (2 * np.pi), length, (self.frequency * (length - 1) / 2 - self.phase) / (2 * np.pi)
        )


@dataclass(frozen=True, eq=False)
class Fit:
    """Z' and R' of the annex as [slot, chip], and the parameters that gave them."""

    received: Received
    composition: Composition
    alignment: Alignment
    varied: Complex
    reference: Complex
    channels: tuple[ChannelFit, ...]
    unspread_gains: Real
    """[slot, part]."""

    @property
    def error(self) -> Complex:
        """E = Z' - R' (E.2.6)."""
        return self.varied - self.reference

    @property
    def evm(self) -> float:
        """The EVM over all slots, as a ratio (E.2.6.1)."""
        return float(np.sqrt(energy(self.error).sum() / (energy(self.reference).sum() + TINY)))

    @property
    def slot_evm(self) -> Real:
        """The EVM of each slot, as a ratio."""
        return np.sqrt(energy(self.error) / (energy(self.reference) + TINY))

    @property
    def frequency_hz(self) -> Real:
        """The frequency error of each slot."""
        return self.received.lock.frequency_hz + self.alignment.frequency / (2 * np.pi) * self.received.grid_hz

    @property
    def power_steps(self) -> int:
        """How often a code needed two gains in a slot."""
        return sum(int(each.steps.sum()) for each in self.channels)

    @property
    def clock(self) -> float:
        """The relative error of the chip clock."""
        return self.received.clock(self.alignment.delay)


def energy(slots: Complex) -> Real:
    """Return the sum of the squared magnitudes in each slot."""
    return np.vecdot(slots, slots).real.astype(np.float64)


def align_on_pilot(received: Received, pilot: Complex) -> tuple[Alignment, Complex]:
    """Return a start for the fit from a known part [slot, chip] of the signal, and the chips that it gives."""
    delay = np.zeros(len(pilot))
    for attempt in range(4):
        chips, slope = received.sample(delay)
        match = np.vecdot(pilot, chips)
        strength = float(power(match).sum()) + TINY
        step = float(np.vdot(match, np.vecdot(pilot, slope)).real) / strength / _CURVATURE
        # The chip clock gave the timing at the band's edges, which is better than the pilot's unless a filter bent it.
        scatter = np.sqrt(np.mean(power(chips)) * energy(pilot).mean() / (2 * _CURVATURE * strength))
        if abs(step) < 4 * scatter or attempt == 3:
            break
        delay = delay + np.clip(step, -0.5, 0.5)
    alignment = Alignment(np.angle(match).astype(np.float64), np.zeros(len(pilot)), delay)
    return alignment, chips * np.exp(-1j * np.angle(match))[:, None]


def real_least_squares(basis: Complex, target: Complex) -> tuple[Real, Real]:
    """Return the real weights of [slot, part, chip] that come nearest to [slot, chip], and the energy they explain."""
    parts = np.ascontiguousarray(basis).view(np.float32)
    gram = np.vecdot(parts[:, :, None], parts[:, None]).astype(np.float64)
    projection = np.vecdot(parts, np.ascontiguousarray(target).view(np.float32)[:, None]).astype(np.float64)
    ridge = np.eye(basis.shape[1]) * (gram * 1e-9 + TINY)
    weights = np.linalg.solve(gram + ridge, projection[..., None])[..., 0]
    return weights, np.sum(weights * projection, axis=1)


def _tie_midambles(fit: Fit) -> Fit:
    """Return the nearest fit whose midambles have the power of its codes, as they do in TS 25.221.

    The annex gives a midamble no gain of its own, so one at the wrong level is an error (E.3.5.1).
    """
    framing = fit.received.framing
    data, midamble = framing.data(fit.reference), fit.reference[:, slice(*framing.unspread)]
    code_power = sum(np.sum(each.gains**2, axis=(1, 2)) for each in fit.channels)
    levels = np.sqrt(np.stack([code_power, np.sum(fit.unspread_gains**2, axis=1)]) + TINY)
    weights = np.stack([energy(data), energy(midamble)]) / levels**2 + TINY
    codes, midambles = (np.average(levels, axis=0, weights=weights) / levels).astype(np.float32)[..., None]
    return replace(
        fit,
        reference=framing.join(data * codes, midamble * midambles),
        channels=tuple(replace(each, gains=each.gains * codes[..., None]) for each in fit.channels),
        unspread_gains=fit.unspread_gains * midambles,
    )


def best_fit(received: Received, composition: Composition, alignment: Alignment, settings: Settings) -> Fit:
    """Minimise the error of every slot (E.3.6).

    The gains of the codes, those of the unspread parts and the alignment are each solved exactly in turn. They are
    all but orthogonal to one another, so every round brings the fit some 40 dB nearer to the joint minimum.
    """
    framing, index = received.framing, received.window.index
    scrambling, parts = composition.scrambling[index], composition.unspread[index]
    descrambling, place = scrambling.conj(), slice(*framing.unspread)
    payloads = [each.symbols[index] if settings.reference == "known" else None for each in composition.sets]
    half = (framing.length - 1) / 2
    ramp = np.linspace(-1, 1, framing.length, dtype=np.float32)
    gains, chip_errors, steps = np.zeros(parts.shape[:2]), None, 0
    for attempt in range(_MOST_ROUNDS):
        chips, slope = received.sample(alignment.delay)
        if settings.clock == "separate":
            drift = received.grid_hz / framing.chip_rate_hz / (1 + received.clock(alignment.delay)) - 1
            chips += slope * (ramp * np.float32(drift * half))
        rotation = alignment.rotation(framing.length)
        varied = chips * rotation
        if attempt == 0:
            # The codes still lie on the SCH here, so start from its mean over all slots.
            gains += real_least_squares(parts, varied[:, place])[0].mean(axis=0)
        unspread = (gains[:, None].astype(np.complex64) @ parts)[:, 0]
        coded = varied.copy()
        coded[:, place] -= unspread
        descrambled = framing.data(coded) * descrambling
        channels = tuple(
            fit_channels(each, descrambled, payload, chip_errors)
            for each, payload in zip(composition.sets, payloads, strict=True)
        )
        reference = framing.join(sum(each.channels.spread(each.fitted) for each in channels) * scrambling, unspread)
        change, gained = real_least_squares(parts, varied[:, place] - reference[:, place])
        gains = gains + change
        reference[:, place] += (change[:, None].astype(np.complex64) @ parts)[:, 0]
        fit = Fit(received, composition, alignment, varied, reference, channels, gains)
        if framing.bursts:
            fit = _tie_midambles(fit)
        reference = fit.reference
        error, turned = fit.error, reference * np.complex64(1j)
        move, explained = real_least_squares(np.stack([turned, turned * ramp, -slope * rotation], axis=1), error)
        move = np.clip(move, -_LARGEST_MOVE, _LARGEST_MOVE)
        alignment = Alignment(
            alignment.phase + move[:, 0], alignment.frequency + move[:, 1] / half, alignment.delay + move[:, 2]
        )
        settled = np.all(explained + gained <= 1e-4 * energy(error) + 1e-12 * energy(reference))
        if attempt and settled and fit.power_steps == steps:
            break
        chip_errors, steps = power(framing.data(error)), fit.power_steps
    return replace(fit, alignment=alignment)
