"""The basic measurements of each slot or preamble (TS 36.101 clauses F.2 to F.4)."""

from dataclasses import dataclass

import numpy as np

from inchannel.arrays import Complex, Real
from inchannel.dsp.fourier import cis, phasor
from inchannel.dsp.levels import power
from inchannel.dsp.resample import take
from inchannel.phy.nbiot.carrier import TONE_OFFSET, channel_tones
from inchannel.phy.ofdm import TS_PER_SECOND, demodulate
from inchannel.verifier.nbiot.alignment import Recording, aligned
from inchannel.verifier.nbiot_uplink.sent import Preambles, Run, Sent, Slots

_MOST_SLOT_TURN = 0.4
"""Cycles over a unit by which its own frequency may differ from the run's; beyond it the fit only follows noise."""


def unit_samples(recording: Recording, run: Run) -> Complex:
    """Return the aligned samples as `[unit, sample]` at the analysis rate."""
    rate_hz = recording.analysis_rate_hz
    per_ts = rate_hz / TS_PER_SECOND
    samples = aligned(recording.capture, run.lock, rate_hz, round(run.duration_ts * per_ts), run.looped)
    starts, size = np.rint(run.sent.starts_ts * per_ts).astype(int), round(run.sent.unit_ts * per_ts)
    if len(starts) * size == len(samples):
        return samples.reshape(-1, size)
    return np.stack([take(samples, start, size, periodic=False) for start in starts.tolist()])


def while_on(units: Complex, sent: Sent, rate_hz: float) -> Complex:
    """Return `[unit, sample]` without the guard period."""
    return units[:, : round((sent.bodies_ts[-1] / TS_PER_SECOND + 1 / sent.spacing_hz) * rate_hz)]


def to_elements(units: Complex, sent: Sent, rate_hz: float, early: int) -> Complex:
    """Return `[unit, symbol, tone of the channel]`."""
    bodies = np.rint(sent.bodies_ts * (rate_hz / TS_PER_SECOND)).astype(int)
    starts = (np.arange(len(units))[:, None] * units.shape[1] + bodies).ravel()
    size, tones = round(rate_hz / sent.spacing_hz), channel_tones(sent.spacing_hz)
    return demodulate(units.ravel(), starts, early, size, tones, TONE_OFFSET).reshape(len(units), len(bodies), -1)


def rough_elements(recording: Recording, run: Run) -> Complex:
    """Return the elements from the narrow copy, which is quick and good enough to search with."""
    narrow = recording.narrowed
    rate_hz = narrow.analysis_rate_hz
    return to_elements(unit_samples(narrow, run), run.sent, rate_hz, run.sent.windows(rate_hz).centre)


def _dot(left: Complex, right: Complex) -> Complex:
    return np.vecdot(left.reshape(len(left), -1), right.reshape(len(right), -1))[:, None, None]


def _along(basis: Complex, values: Complex) -> Complex:
    """Return the least-squares multiple of `basis` in each unit of `values`."""
    return _dot(basis, values) / (_dot(basis, basis).real + 1e-30)


@dataclass(frozen=True, eq=False)
class _Equaliser:
    """The gains that the annex allows in each unit: one for every tone, or one for a whole preamble."""

    ideal: Complex
    common: bool

    def gains(self, values: Complex) -> Complex:
        """Fit them by least squares, to the data and the reference symbols alike."""
        if self.common:
            return _along(self.ideal, values)
        return (self.ideal.conj() * values).sum(axis=1, keepdims=True) / (
            power(self.ideal).sum(axis=1, keepdims=True) + 1e-30
        )

    def rest(self, values: Complex) -> Complex:
        """Return what they cannot explain."""
        return values - self.ideal * self.gains(values)


@dataclass(frozen=True, eq=False)
class Quality:
    """What was measured in each unit of a run. Elements are `[unit, symbol, tone of the channel]`."""

    run: Run
    ideal: Complex
    equalised: dict[str, Complex]
    """By window: low, centre and high. Zero on the empty tones."""
    received: Complex
    """At the centre window, with only the run's frequency and mean leakage removed."""
    frequency_hz: Real
    leakage: Complex
    """Its amplitude, relative to the modulated signal's."""
    leakage_noise: Real
    """The variance that the rest of the error gives that amplitude."""
    tone_powers: Real
    """`[unit, tone]`, before the equaliser."""
    powers: Real
    """The mean power of the samples while a unit is on."""

    @property
    def times_s(self) -> Real:
        """Where in the capture each unit starts; in a loop, this runs on beyond its end."""
        return self.run.lock.time_s(self.run.sent.starts_ts / TS_PER_SECOND)

    def error(self, window: str, symbols: list[int] | slice = slice(None)) -> Real:
        """Return the square of each unit's basic EVM. The IDFT keeps the error's power, so it is not needed here."""
        wrong = power(self.equalised[window][:, symbols] - self.ideal[:, symbols])
        tones = self.run.sent.allocation.tones if isinstance(self.run.sent, Slots) else 1
        return wrong.mean(axis=1, dtype=np.float64).sum(axis=1) / tones


def measure(recording: Recording, run: Run) -> Quality:
    """Fit each unit's frequency and carrier leakage together with its equaliser, and remove all three."""
    sent, rate_hz = run.sent, recording.analysis_rate_hz
    units, windows, ideal = unit_samples(recording, run), sent.windows(rate_hz), sent.elements()
    equaliser = _Equaliser(ideal, isinstance(sent, Preambles))
    size = units.shape[1]
    tones_hz = (channel_tones(sent.spacing_hz) + TONE_OFFSET) * sent.spacing_hz
    seconds = ((sent.bodies_ts - sent.bodies_ts.mean()) / TS_PER_SECOND).astype(np.float32)[:, None]

    def constant(early: int) -> Complex:
        return to_elements(np.ones((1, size), np.complex64), sent, rate_hz, early)

    carrier = np.broadcast_to(constant(windows.centre), ideal.shape)
    by_leakage = equaliser.rest(carrier)
    received = elements = to_elements(units, sent, rate_hz, windows.centre)
    shift_hz, delay_s, leakage = np.zeros((3, len(units), 1, 1))
    most_hz = _MOST_SLOT_TURN * TS_PER_SECOND / sent.unit_ts
    corrected = units
    for _ in range(2):
        turned = 2j * np.pi * ideal * equaliser.gains(elements - (leakage * carrier).astype(np.complex64))
        # A preamble has one gain for all its tones, so its own timing has to be fitted too.
        slopes = [turned * seconds, *([-turned * tones_hz.astype(np.float32)] if equaliser.common else [])]
        slopes = [each - by_leakage * _along(by_leakage, each) for each in map(equaliser.rest, slopes)]
        normal = np.block([[_dot(row, column).real for column in slopes] for row in slopes]).astype(np.float64)
        wanted = np.concatenate([_dot(row, elements).real for row in slopes], axis=1)
        steps = np.linalg.solve(normal + 1e-30 * np.eye(len(slopes)), wanted)
        shift_hz = np.clip(shift_hz + steps[:, :1], -most_hz, most_hz)
        delay_s = delay_s + (steps[:, 1:] if equaliser.common else 0)
        turn = -shift_hz.ravel() / rate_hz
        corrected = units * phasor(turn, size, -turn * size / 2)
        undelay = cis(delay_s * tones_hz)
        elements = to_elements(corrected, sent, rate_hz, windows.centre) * undelay
        leakage = _along(by_leakage, elements)
    cleaned = {
        early: (elements if early == windows.centre else to_elements(corrected, sent, rate_hz, early) * undelay)
        - leakage * constant(early)
        for early in set(windows)
    }
    used = ideal != 0 if equaliser.common else ideal.any(axis=1, keepdims=True)
    equalised = {early: used * values / (equaliser.gains(values) + 1e-30) for early, values in cleaned.items()}
    centre = cleaned[windows.centre]
    wanted_power = power(centre * used).sum(axis=2).mean(axis=1) + 1e-30
    lever = power(by_leakage).sum(axis=1)
    leakage_noise = lever @ power(equaliser.rest(centre)).mean(axis=(0, 1)) / lever.sum(axis=1) ** 2
    return Quality(
        run,
        ideal,
        {name: equalised[early] for name, early in windows._asdict().items()},
        received - np.complex64(leakage.mean()) * carrier,
        run.lock.frequency_hz + shift_hz.ravel(),
        leakage.ravel() / np.sqrt(wanted_power),
        leakage_noise / wanted_power,
        power(centre).mean(axis=1),
        power(while_on(units, sent, rate_hz)).mean(axis=1, dtype=np.float64),
    )
