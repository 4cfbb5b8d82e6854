"""Locking on the reference signals: bandwidth, frequency, clock and timing, whatever else the cell sends."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from inchannel.arrays import Complex, Ints, Real
from inchannel.dsp.fourier import shift_frequency, strongest_delay, strongest_frequency
from inchannel.dsp.levels import power
from inchannel.dsp.resample import resample, take
from inchannel.errors import NoLockError
from inchannel.phy.eutra.cell import Cell
from inchannel.phy.eutra.frame import (
    BODY_TS,
    SPACING_HZ,
    analysis_fft_size,
    bandwidths_mhz,
    resource_blocks,
    symbol_times_ts,
)
from inchannel.phy.eutra.signals import crs_rows, crs_symbols, crs_tones
from inchannel.phy.ofdm import TS_PER_SECOND, demodulate
from inchannel.verifier.common.readings import holds
from inchannel.verifier.eutra_downlink.drift import Drift, fit_clock
from inchannel.verifier.eutra_downlink.search import Sighting, search_cell
from inchannel.waveform import Waveform

_SLOT_S = 0.5e-3
_MOST_SUBFRAMES = 21
# Noise gives a coherence near 0.12 on the narrowest ring of one subframe.
_LEAST_COHERENCE = 0.35


@dataclass(frozen=True, eq=False)
class Stream:
    """A capture at a rate where symbols are whole samples, with the coarse frequency error removed."""

    samples: Complex
    fft_size: int
    sighting: Sighting

    def rows(self, cell: Cell, subframes: Ints, symbols: Ints, tones: Ints) -> tuple[Complex, Real]:
        """Demodulate some symbols of some subframes. Return `[row, tone]`, and each row's time from the frame start."""
        bodies, prefixes = symbol_times_ts(cell.cyclic_prefix, 1)
        per_ts = self.fft_size / BODY_TS
        times_ts = (subframes[:, None] * TS_PER_SECOND // 1000 + bodies[symbols]).ravel()
        starts = self.frame_start + np.rint(times_ts * per_ts).astype(int)
        early = int(prefixes.min() / 2 * per_ts)
        first = int(starts.min()) - early
        stretch = take(self.samples, first, int(starts.max()) - early - first + self.fft_size, periodic=False)
        middles_s = (times_ts - early / per_ts + BODY_TS / 2) / TS_PER_SECOND
        return demodulate(stretch, starts - first, early, self.fft_size, tones), middles_s

    @property
    def frame_start(self) -> int:
        """The sample nearest to the sighted start of a frame."""
        return round(self.sighting.frame_start_s * self.fft_size * SPACING_HZ)


@dataclass(frozen=True, eq=False)
class Lock:
    """A cell as its reference signals show it. Subframes count from the frame at `frame_start_s`."""

    stream: Stream
    cell: Cell
    """In TDD, its configuration is not yet known."""
    bandwidth_mhz: float
    subframes: Ints
    """The whole subframes that were used."""
    drift: Drift
    """What is left in the stream."""
    response: Complex
    """The channel at the CRS tones."""
    noise: float
    """The RMS error of a reference signal, relative to its level."""
    elements: int
    """How many reference signals the estimates rest on."""

    @property
    def frequency_hz(self) -> float:
        """The frequency error."""
        return self.stream.sighting.frequency_hz + self.drift.frequency_hz

    @property
    def frame_start_s(self) -> float:
        """When subframe 0 starts in the capture."""
        return self.stream.frame_start / (self.stream.fft_size * SPACING_HZ) + self.drift.delay_s

    def fields(self) -> dict[str, Any]:
        """Return what was found, as the fields of a signal."""
        duplex = "tdd" if self.cell.tdd else "fdd"
        return {"bandwidth_mhz": self.bandwidth_mhz, "duplex": duplex, "cell_id": self.cell.cell_id}

    def describe(self) -> str:
        """Say in words what was found."""
        prefix = " with an extended cyclic prefix" if self.cell.cyclic_prefix == "extended" else ""
        return f"{'TDD' if self.cell.tdd else 'FDD'} cell {self.cell.cell_id}, {self.bandwidth_mhz:g} MHz{prefix}"


def lock_on(capture: Waveform, cell_id: int | None) -> Lock:
    """Find a cell, the given one if it is there, and lock on it."""
    usable = [
        each for each in bandwidths_mhz() if (12 * resource_blocks(each) + 1) * SPACING_HZ < capture.sample_rate_hz
    ]
    if not usable:
        raise NoLockError(f"{holds(capture)}, too low a rate for any E-UTRA carrier. Check --sample-rate.")
    size = analysis_fft_size(capture.sample_rate_hz, 128)
    samples = resample(capture.samples, capture.sample_rate_hz, size * SPACING_HZ, periodic=False)
    sighting = search_cell(samples, size // 128, cell_id)
    if sighting is None and cell_id is not None:
        sighting = search_cell(samples, size // 128)
    advice = "the test needs 10 ms. Capture at least 11 ms, or check --sample-rate."
    if sighting is None:
        remedy = f"; {advice}" if capture.duration_s < 0.01 else ". Check --sample-rate, --format and the tuning."
        raise NoLockError(f"{holds(capture)}, with no E-UTRA synchronisation signal in it{remedy}")
    stream = Stream(shift_frequency(samples, -sighting.frequency_hz / (size * SPACING_HZ)), size, sighting)
    subframes = whole_subframes(sighting.frame_start_s, capture.duration_s, slack_s=2e-6)[:_MOST_SUBFRAMES]
    if not len(subframes):
        raise NoLockError(f"{holds(capture)}, less than one whole subframe of cell {sighting.cell_id}; {advice}")
    widest = Cell(resource_blocks(usable[-1]), sighting.cell_id, sighting.cyclic_prefix, 0 if sighting.tdd else None)
    measured, times_s = stream.rows(widest, subframes, crs_symbols(widest), crs_tones(widest))
    ideal = crs_rows(widest, subframes).reshape(len(measured), -1)
    ratios = measured * ideal.conj()
    bandwidth_mhz = _find_bandwidth(ratios, usable)
    if bandwidth_mhz is None:
        raise NoLockError(
            f"{holds(capture)}, with the synchronisation signals of cell {sighting.cell_id} but no steady reference "
            "signals. Check --sample-rate."
        )
    cell = replace(widest, n_rb=resource_blocks(bandwidth_mhz))
    inner = slice(2 * (widest.n_rb - cell.n_rb), 2 * (widest.n_rb + cell.n_rb))
    fitted = _fit_reference_signals(ratios[:, inner], power(ideal[:, inner]), crs_tones(cell), times_s)
    return Lock(stream, cell, bandwidth_mhz, subframes, *fitted)


def whole_subframes(frame_start_s: float, duration_s: float, slack_s: float, clock: float = 0.0) -> Ints:
    """Return the numbers of the subframes that lie within a capture, give or take `slack_s`."""
    subframe_s = 1e-3 / (1 + clock)
    first = int(np.ceil((-slack_s - frame_start_s) / subframe_s))
    return np.arange(first, int(np.floor((duration_s + slack_s - frame_start_s) / subframe_s)))


def _find_bandwidth(ratios: Complex, usable: list[float]) -> float | None:
    """Widen ring by ring while the reference signals repeat from slot to slot; the sequence is centred on DC."""
    turns = (ratios[2:] * ratios[:-2].conj()).sum(axis=0)
    sizes = (np.abs(ratios[2:]) * np.abs(ratios[:-2])).sum(axis=0)
    middle, inner, found = len(turns) // 2, 0, None
    for bandwidth_mhz in usable:
        outer = 2 * resource_blocks(bandwidth_mhz)
        sides = (slice(middle - outer, middle - inner), slice(middle + inner, middle + outer))
        if sum(abs(turns[side].sum()) for side in sides) <= _LEAST_COHERENCE * sum(sizes[side].sum() for side in sides):
            break
        inner, found = outer, bandwidth_mhz
    return found


def _fit_reference_signals(
    ratios: Complex, weights: Real, tones: Ints, times_s: Real
) -> tuple[Drift, Complex, float, int]:
    """Return the drift, the response, the relative noise and the number of elements."""
    # From one slot to the next the channel cancels, and the turn is small enough to be unambiguous.
    turns = (ratios[2:] * ratios[:-2].conj()).sum(axis=0, dtype=complex)
    lower, upper = np.split(turns, 2)
    guess = np.angle(upper.sum() * lower.sum().conjugate()) / (2 * np.pi * tones[-1])
    slope = strongest_frequency(turns, tones, guess)
    frequency_hz = np.angle(turns @ np.exp(-2j * np.pi * slope * tones)) / (2 * np.pi * _SLOT_S)
    drift = Drift(float(frequency_hz), slope / (SPACING_HZ * _SLOT_S))
    steady = ratios * drift.undo(times_s, tones)
    response = steady.sum(axis=0)
    common = steady @ response.conj()
    drift += Drift(strongest_frequency(common, times_s), fit_clock(steady, weights > 0, tones, times_s))
    # Symbols in which the cell is silent, as in TDD, say nothing about its level or noise.
    sent = np.abs(common) > 0.25 * np.abs(common).max()
    steady, weights = (ratios * drift.undo(times_s, tones))[sent], weights[sent]
    response = steady.sum(axis=0) / np.maximum(weights.sum(axis=0), 1)
    noise = np.sqrt(power(steady - weights * response).sum() / (weights * power(response)).sum())
    delay = Drift(delay_s=strongest_delay(response, tones) / SPACING_HZ)
    return drift + delay, response * delay.undo(np.zeros(1), tones)[0], float(noise), round(weights.sum())
