"""Locking on the reference signals: bandwidth, frequency, clock and timing, whatever else the cell sends."""

from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np

from inchannel.arrays import Complex, Ints, Mask, Real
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
)
from inchannel.phy.eutra.signals import crs_offsets, crs_rows, crs_tones, crs_values
from inchannel.phy.ofdm import TS_PER_SECOND, demodulate
from inchannel.verifier.common.readings import holds
from inchannel.verifier.eutra_downlink.drift import Drift, fit_clock
from inchannel.verifier.eutra_downlink.equaliser import spread_response
from inchannel.verifier.eutra_downlink.search import Sighting, sightings
from inchannel.waveform import Waveform

_SLOT_S = 0.5e-3
_MOST_SUBFRAMES = 21
_LEAST_COHERENCE = 0.35
_LEAST_OVER_CHANCE = 3.5
# Of the best subframe's reference signals, for another to count as having them.
_LEAST_SHARE = 0.5


@dataclass(frozen=True, eq=False)
class Stream:
    """A capture at a rate where symbols are whole samples, with the coarse frequency error removed."""

    samples: Complex
    fft_size: int
    sighting: Sighting

    def rows(
        self, cell: Cell, subframes: Ints, symbols: Ints, tones: Ints, frequency_hz: float = 0.0
    ) -> tuple[Complex, Real]:
        """Demodulate some symbols of some subframes. Return `[row, tone]`, and each row's time from the frame start.

        `frequency_hz` is undone within each symbol only, as the phase from one to the next is a `Drift`'s to undo.
        """
        bodies, prefixes = cell.symbol_times_ts(1)
        per_ts, size = self.fft_size / BODY_TS, self.fft_size * cell.body_ts // BODY_TS
        times_ts = (subframes[:, None] * TS_PER_SECOND // 1000 + bodies[symbols]).ravel()
        starts = self.frame_start + np.rint(times_ts * per_ts).astype(int)
        early = int(prefixes.min() / 2 * per_ts)
        first = int(starts.min()) - early
        stretch = take(self.samples, first, int(starts.max()) - early - first + size, periodic=False)
        middles_s = (times_ts - early / per_ts + cell.body_ts / 2) / TS_PER_SECOND
        return demodulate(stretch, starts - first, early, size, tones, frequency_hz / cell.spacing_hz), middles_s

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
    whole: Ints
    """All the whole subframes of the capture."""
    without_crs: Ints
    """Those that were tried and have no CRS beyond their start: uplink, special or MBSFN subframes."""
    subframes: Ints
    """Those that were used."""
    drift: Drift
    """What is left in the stream."""
    response: Complex
    """The channel at the CRS tones."""
    noise: float
    """The RMS error of a reference signal, relative to its level."""
    pilots: int
    """How many reference signals the estimates rest on."""

    @property
    def frequency_hz(self) -> float:
        """The frequency error."""
        return self.stream.sighting.frequency_hz + self.drift.frequency_hz

    @property
    def frame_start_s(self) -> float:
        """When subframe 0 starts in the capture."""
        return self.stream.frame_start / (self.stream.fft_size * SPACING_HZ) + self.drift.delay_s

    def elements(self, cell: Cell, subframes: Ints, columns: slice) -> Complex:
        """Return some subframes as `[subframe, symbol, subcarrier]`, turned back by the drift and the channel."""
        tones = cell.tones[columns]
        within_hz = self.drift.frequency_hz if cell.spacing_hz < SPACING_HZ else 0.0
        rows, times_s = self.stream.rows(cell, subframes, np.arange(cell.symbols), tones, within_hz)
        at = tones * (cell.spacing_hz / SPACING_HZ)
        rows *= self.drift.undo(times_s, tones, cell.spacing_hz)
        rows *= spread_response(np.abs(self.response), np.angle(self.response), crs_tones(self.cell), at).conj()
        return rows.reshape(len(subframes), cell.symbols, -1)

    def has_second_port(self) -> bool:
        """Tell whether the reference signals of port 1 are there: port 0's sequence, three subcarriers along."""
        cell = self.cell
        elements = self.elements(cell, self.subframes, slice(None))[:, cell.pilot_symbols]
        own, other = (
            np.stack([elements[:, row, (offset + by) % 6 :: 6] for row, offset in enumerate(crs_offsets(cell))], axis=1)
            for by in (0, 3)
        )
        ratios = other * crs_values(cell, self.subframes).conj()
        turns = ratios[:, 2:] * ratios[:, :2].conj()
        steady = abs(turns.sum()) > max(0.25 * np.abs(turns).sum(), 4 * np.sqrt(power(turns).sum()))
        # Port 0 leaks its own sequence into those places.
        return bool(steady and power(other).sum() > 0.003 * power(own).sum())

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
    advice = "the test needs 10 ms. Capture at least 11 ms, or check --sample-rate."
    remedy = f"; {advice}" if capture.duration_s < 0.01 else ". Check --sample-rate, --format and the tuning."
    problem = f"with no E-UTRA synchronisation signal in it{remedy}"
    for wanted in dict.fromkeys([cell_id, None]):
        # The first may lie in a subframe that the capture cuts, and an MBMS-dedicated cell has no CRS in any other.
        for sighting in islice(sightings(samples, size // 128, wanted), 2):
            whole = whole_subframes(sighting.frame_start_s, capture.duration_s, slack_s=2e-6)
            if not len(whole):
                problem = f"less than one whole subframe of cell {sighting.cell_id}; {advice}"
                continue
            stream = Stream(shift_frequency(samples, -sighting.frequency_hz / (size * SPACING_HZ)), size, sighting)
            if lock := _lock_on_sighting(stream, whole, usable):
                return lock
            problem = (
                f"with the synchronisation signals of cell {sighting.cell_id} but no steady reference signals. "
                "Check --sample-rate; or, on an MBMS-dedicated carrier, capture at least 54 ms."
            )
    raise NoLockError(f"{holds(capture)}, {problem}")


def _lock_on_sighting(stream: Stream, whole: Ints, usable: list[float]) -> Lock | None:
    sighting, tried = stream.sighting, whole[whole >= -10][:_MOST_SUBFRAMES]
    widest = Cell(resource_blocks(usable[-1]), sighting.cell_id, sighting.cyclic_prefix, 0 if sighting.tdd else None)
    ratios, times_s = stream.rows(widest, tried, widest.pilot_symbols, crs_tones(widest))
    ideal = crs_rows(widest, tried)
    ratios = ratios.reshape(ideal.shape) * ideal.conj()
    carrying = _carry_crs(ratios[..., 2 * widest.n_rb - 12 : 2 * widest.n_rb + 12])
    ratios[~carrying] = 0
    ratios = ratios.reshape(len(times_s), -1)
    bandwidth_mhz = _find_bandwidth(ratios, usable)
    if bandwidth_mhz is None:
        return None
    cell = replace(widest, n_rb=resource_blocks(bandwidth_mhz))
    inner = slice(2 * (widest.n_rb - cell.n_rb), 2 * (widest.n_rb + cell.n_rb))
    weights = (ideal[..., inner] != 0).reshape(len(times_s), -1).astype(np.float32)
    fitted = _fit_reference_signals(ratios[:, inner], weights, crs_tones(cell), times_s)
    return Lock(stream, cell, bandwidth_mhz, whole, tried[~carrying], tried[carrying], *fitted)


def _carry_crs(ratios: Complex) -> Mask:
    """Mark the subframes `[subframe, symbol, tone]` whose ratios hold steady across tones and from slot to slot.

    An MBSFN subframe has a CRS in its first symbol too, so that one does not count alone.
    """
    across = (ratios[:, 1:, 2:] * ratios[:, 1:, :-2].conj()).sum(axis=(1, 2))
    along = (ratios[:, 2:] * ratios[:, :2].conj()).sum(axis=(1, 2))
    energy = power(ratios).sum(axis=(1, 2))
    steadiness = (np.abs(across) + np.abs(along)) / (energy + 0.01 * energy.max() + 1e-30)
    return steadiness >= _LEAST_SHARE * steadiness.max()


def whole_subframes(frame_start_s: float, duration_s: float, slack_s: float, clock: float = 0.0) -> Ints:
    """Return the numbers of the subframes that lie within a capture, give or take `slack_s`."""
    subframe_s = 1e-3 / (1 + clock)
    first = int(np.ceil((-slack_s - frame_start_s) / subframe_s))
    return np.arange(first, int(np.floor((duration_s + slack_s - frame_start_s) / subframe_s)))


def _find_bandwidth(ratios: Complex, usable: list[float]) -> float | None:
    """Widen ring by ring while the reference signals repeat from slot to slot; the sequence is centred on DC."""
    products = ratios[2:] * ratios[:-2].conj()
    turns, sizes, squares = products.sum(axis=0), np.abs(products).sum(axis=0), power(products).sum(axis=0)
    middle, inner, found = len(turns) // 2, 0, None
    is_one_subframe = np.count_nonzero(products[:, middle]) < 3
    for bandwidth_mhz in usable:
        outer = 2 * resource_blocks(bandwidth_mhz)
        sides = (slice(middle - outer, middle - inner), slice(middle + inner, middle + outer))
        steady = sum(abs(turns[side].sum()) for side in sides)
        # The skirt of a narrower carrier has its power in a few elements, which can line up by chance.
        chance = np.sqrt(sum(squares[side].sum() for side in sides))
        least = max(_LEAST_COHERENCE * sum(sizes[side].sum() for side in sides), _LEAST_OVER_CHANCE * chance)
        if is_one_subframe:
            least = max(least, 0.02 * 2 * (outer - inner) * sizes[middle - 12 : middle + 12].mean())
        if steady <= least:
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
