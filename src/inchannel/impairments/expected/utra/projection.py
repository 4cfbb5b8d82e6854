"""The annex's best fit, solved on the noiseless samples with the known timing and payload.

It shares no step with the analyser: every channel's chips are a row of one dense least-squares problem per slot, and
timing is varied by a Taylor series.
"""

import math
from dataclasses import dataclass

import numpy as np

from inchannel.arrays import Complex, Ints, Real
from inchannel.dsp.filters import root_raised_cosine
from inchannel.dsp.fourier import cis, long_fft, long_ifft, smooth_length
from inchannel.dsp.levels import mean_power, power
from inchannel.impairments.expected.scene import Scene
from inchannel.phy.utra.slots import Composition, Framing
from inchannel.phy.utra.spreading import ROLL_OFF, ovsf_codes

_ANALYSER_MARGIN_CHIPS = 64
_MARGIN_CHIPS = 512
_LARGEST_LAG = 32
"""In half chips: how far a filter may have moved the best timing from the delay that it declares."""
_TAYLOR_TERMS = 8
_MOST_ROUNDS = 20


@dataclass(frozen=True, eq=False)
class Slots:
    """The slots that the test measures."""

    index: Ints
    first_chip: Ints
    """From the scene's start."""
    start_s: Real
    """In the record."""
    looped: bool


def measured_slots(scene: Scene, framing: Framing) -> Slots:
    """Return the first slots that lie clear of the signal's ends or, if a loop has too few of those, its first."""
    rate_hz = framing.chip_rate_hz * (1 + scene.clock_ppm * 1e-6)
    total = scene.duration_s * rate_hz
    periods = np.arange(-math.ceil(scene.start_s * rate_hz / framing.period) - 1, total // framing.period + 2)
    chips = np.add.outer(periods.astype(int) * framing.period, framing.starts).reshape(-1)
    position = scene.start_s * rate_hz + chips
    chosen = (position >= _ANALYSER_MARGIN_CHIPS) & (position + framing.length + _ANALYSER_MARGIN_CHIPS < total)
    whole = abs(total - round(total / framing.period) * framing.period) < 0.2
    if not scene.periodic and chosen.any():
        # A delay puts silence before a record that does not loop. The signal then starts with a period.
        edges = (np.add.outer(position[chosen], [0, framing.length]) * scene.sample_rate_hz / rate_hz).astype(int)
        levels = np.array([mean_power(scene.samples[start:stop]) for start, stop in edges])
        if late := int(np.argmax(levels > levels.max() / 4)):
            chosen &= chips >= chips[chosen][late] // framing.period * framing.period + _ANALYSER_MARGIN_CHIPS
    looped = (
        bool(chosen.sum() < framing.measured_slots) and scene.periodic and whole and scene.settings.loop is not False
    )
    if looped:
        chosen = (position >= -0.5) & (position < total - 0.5)
    kept = np.flatnonzero(chosen)[: framing.measured_slots]
    return Slots(kept % len(framing.starts), chips[kept], position[kept] / rate_hz, looped)


@dataclass(frozen=True, eq=False)
class Projection:
    """Z' and R' as [slot, chip], and what was fitted."""

    varied: Complex
    reference: Complex
    slope: Complex
    """The derivative of Z' by time in chips."""
    gains: Real
    """[slot, part]: the channels set by set, then the unspread parts."""
    frequency: Real
    """What each slot has beyond the injected offset, in cycles per chip."""
    drift: float
    """Of the slots' timings beyond the injected clock error, in chips per chip."""
    products: Complex
    """Z times the conjugate of R', before the slot's own phase and frequency are taken out."""


def _parts(composition: Composition, index: Ints) -> Complex:
    """Return the chips [slot, part, chip] of every channel and unspread part, at gain 1."""
    framing = composition.framing
    coded = np.concatenate(
        [
            (
                each.symbols[index].transpose(0, 2, 1)[..., None] * ovsf_codes(each.spreading_factor)[each.codes, None]
            ).reshape(len(index), len(each.codes), -1)
            for each in composition.sets
        ],
        axis=1,
    )
    coded *= composition.scrambling[index, None]
    unspread = composition.unspread[index]
    return np.concatenate(
        [
            framing.join(coded, np.zeros((*coded.shape[:2], unspread.shape[2]), np.complex64)),
            framing.join(np.zeros((*unspread.shape[:2], coded.shape[2]), np.complex64), unspread),
        ],
        axis=1,
    )


def _taylor_terms(scene: Scene, framing: Framing, slots: Slots, ideal: Complex) -> Complex:
    """Return the filtered signal's Taylor coefficients [term, slot, chip] about the half chip that matches best."""
    first = int(slots.first_chip[0]) - _MARGIN_CHIPS
    size = smooth_length(2 * (int(slots.first_chip[-1]) + framing.length + _MARGIN_CHIPS - first))
    rate_hz = framing.chip_rate_hz
    samples = scene.aligned(2 * rate_hz, first / rate_hz, size / 2 / rate_hz)[:size]
    frequency = np.fft.fftfreq(size, 0.5).astype(np.float32)
    spectrum = long_fft(samples) * root_raised_cosine(frequency, 1.0, ROLL_OFF)
    place = 2 * np.add.outer(slots.first_chip - first, np.arange(framing.length))
    filtered = long_ifft(spectrum)
    lags = np.arange(-_LARGEST_LAG, _LARGEST_LAG + 1)
    place += lags[np.argmax([power(np.vecdot(ideal[:3], filtered[place[:3] + lag])).sum() for lag in lags])]
    terms = [filtered[place]]
    for order in range(1, _TAYLOR_TERMS):
        spectrum *= frequency * np.complex64(2j * np.pi / order)
        terms.append(long_ifft(spectrum)[place])
    return np.array(terms)


def _dot(first: Complex, second: Complex) -> Real:
    return np.vecdot(first, second).real.astype(np.float64)


def project(scene: Scene, composition: Composition, slots: Slots) -> Projection:
    """Return the best fit that the analyser would find if there were no noise."""
    framing, ideal = composition.framing, composition.slots()[slots.index]
    terms = _taylor_terms(scene, framing, slots, ideal)
    parts = _parts(composition, slots.index).view(np.float32)
    gram = (parts @ parts.transpose(0, 2, 1)).astype(np.float64)
    inverse = np.linalg.inv(gram)
    time = np.arange(framing.length, dtype=np.float32) - (framing.length - 1) / 2
    centres = slots.first_chip - slots.first_chip.mean()
    count = len(centres)
    phase = np.angle(np.vecdot(ideal, terms[0])).astype(np.float64)
    frequency, delay, gains = np.zeros(count), np.zeros(count), np.zeros(parts.shape[:2])
    reference = np.zeros_like(ideal)
    for _ in range(_MOST_ROUNDS):
        drift = float(centres @ delay / (centres @ centres)) if count > 1 else 0.0
        late = (delay[:, None] + _sampling_drift(scene, drift) * time).astype(np.float32)
        value, slope = terms[-1], np.zeros_like(ideal)
        for term in terms[-2::-1]:
            value, slope = value * late + term, slope * late + value
        rotation = cis((phase[:, None] + frequency[:, None] * time) / (-2 * np.pi))
        varied, slope = value * rotation, slope * rotation
        gains += (inverse @ (parts @ (varied - reference).view(np.float32)[..., None]))[..., 0]
        if framing.bursts:
            gains = _equal_powers(gains, gram, len(composition.unspread_gains))
        reference = (gains[:, None].astype(np.float32) @ parts)[:, 0].view(np.complex64)
        error = varied - reference
        directions = np.stack([1j * reference, 1j * reference * time, -slope], axis=1)
        normal = _dot(directions[:, :, None], directions[:, None]) + 1e-30 * np.eye(3)
        pull = _dot(directions, error[:, None])
        move = np.linalg.solve(normal, pull[..., None])[..., 0]
        phase, frequency, delay = phase + move[:, 0], frequency + move[:, 1], delay + move[:, 2]
        if np.all(np.sum(move * pull, axis=1) <= 1e-6 * _dot(error, error) + 1e-13 * _dot(varied, varied)):
            break
    return Projection(varied, reference, slope, gains, frequency / (2 * np.pi), drift, value * reference.conj())


def _equal_powers(gains: Real, gram: Real, midambles: int) -> Real:
    """Scale the codes' gains and the midambles', which come last, to one power at the least cost in error."""
    is_midamble = np.arange(gains.shape[1]) >= gains.shape[1] - midambles
    groups = np.stack([gains * ~is_midamble, gains * is_midamble], axis=1)
    units = groups / (np.linalg.norm(groups, axis=2, keepdims=True) + 1e-30)
    direction = units.sum(axis=1)
    weighted = (gram @ direction[..., None])[..., 0]
    return direction * (np.vecdot(weighted, gains) / (np.vecdot(weighted, direction) + 1e-30))[:, None]


def _sampling_drift(scene: Scene, found: float) -> float:
    """Return by how many chips per chip the analyser's sampling instants run through the signal."""
    if scene.settings.clock == "separate":
        return found
    assumed = scene.frequency_hz / scene.carrier_hz if scene.settings.clock == "coupled" and scene.carrier_hz else 0.0
    return (1 + scene.clock_ppm * 1e-6) / (1 + assumed) - 1
