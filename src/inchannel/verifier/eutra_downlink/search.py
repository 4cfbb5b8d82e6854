"""Cell search: finding the synchronisation signals at any time and over a wide range of frequency."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from inchannel.arrays import Complex, Real, frozen
from inchannel.dsp.fourier import phasor
from inchannel.dsp.levels import power
from inchannel.dsp.resample import take
from inchannel.phy.eutra.cell import Cell
from inchannel.phy.eutra.frame import SPACING_HZ, CyclicPrefix, symbol_times_ts, symbols_per_subframe
from inchannel.phy.eutra.signals import SYNC_SUBCARRIERS, all_sss, pss, sync_symbols
from inchannel.phy.ofdm import demodulate, to_time

SEARCH_RATE_HZ = 1.92e6
_SIZE = 128
_TS_PER_SAMPLE = 16
_SUBFRAME = 1920
_HALF_FRAME = 5 * _SUBFRAME
_BLOCK = 1024
# Steps of half a subcarrier, out to 67.5 kHz; each covers 3.75 kHz either way.
_OFFSETS = np.arange(-9, 10) / 2
_CANDIDATES = 10
# Of the SSS's power. Noise gives more with a probability of 1e-12 for each sequence tried.
_LEAST_MATCH = 0.36
_SURE_MATCH = 0.8
_TONES = Cell(6, 0).tones[Cell(6, 0).centre(SYNC_SUBCARRIERS)]
_LAYOUTS: tuple[tuple[bool, CyclicPrefix], ...] = (
    (False, "normal"),
    (True, "normal"),
    (False, "extended"),
    (True, "extended"),
)


@dataclass(frozen=True)
class Sighting:
    """A cell, with its timing to a fraction of a microsecond and its frequency to some tens of hertz."""

    cell_id: int
    tdd: bool
    cyclic_prefix: CyclicPrefix
    frame_start_s: float
    frequency_hz: float
    match: float


def sightings(samples: Complex, decimation: int, cell_id: int | None = None) -> Iterator[Sighting]:
    """Yield the strongest cell, or the given one, of each half frame in samples at `decimation` times 1.92 MS/s."""
    narrow = _decimate(samples, decimation)
    narrow = narrow - narrow.mean() if len(narrow) else narrow
    for first in range(0, len(narrow) - _SIZE, _HALF_FRAME):
        best = None
        for n_id_2, position, offset in _pss_candidates(narrow, first, range(3) if cell_id is None else [cell_id % 3]):
            found = _read_sss(narrow, n_id_2, position, offset, cell_id)
            if found and (best is None or found.match > best.match):
                best = found
            if best and best.match > _SURE_MATCH:
                break
        if best:
            yield _with_prefix_frequency(narrow, best)


def _decimate(samples: Complex, factor: int) -> Complex:
    """Keep the central six resource blocks. Output sample n lies at input sample n * factor."""
    if factor == 1:
        return samples
    reach = 3
    offsets = np.arange(-reach * factor, reach * factor) / factor
    taps = (np.sinc(offsets) * np.cos(np.pi * offsets / (2 * reach)) ** 2 / factor).astype(np.complex64)
    count = len(samples) // factor
    parts = taps.reshape(2 * reach, factor) @ samples[: count * factor].reshape(count, factor).T
    return np.sum([take(part, index - reach, count, periodic=False) for index, part in enumerate(parts)], axis=0)


@cache
def _pss_filters() -> Complex:
    """Return the spectra of the matched filters, `[sector, offset, bin]`."""
    bodies = to_time(np.stack([pss(n_id_2) for n_id_2 in range(3)]), _TONES, _SIZE)
    return frozen(scipy.fft.fft(bodies[:, None, :] * phasor(_OFFSETS / _SIZE, _SIZE), _BLOCK).conj())


def _pss_candidates(narrow: Complex, first: int, sectors: range | list[int]) -> Iterator[tuple[int, int, float]]:
    """Yield (sector, start of the body, offset in subcarriers) for the best peaks in one half frame.

    A Zadoff-Chu sequence also matches at a wrong frequency and time, so the highest peak need not be the right one.
    """
    hop = _BLOCK - _SIZE
    blocks = -(-min(_HALF_FRAME + 2 * _SIZE, len(narrow) - first) // hop)
    stretch = take(narrow, first, blocks * hop + _SIZE, periodic=False)
    energy = np.diff(sliding_window_view(np.r_[0, np.cumsum(power(stretch), dtype=np.float64)], _SIZE + 1)[:, ::_SIZE])
    weight: Real = (energy[: blocks * hop] + 1e-3 * energy.mean() + 1e-30).reshape(blocks, hop) ** -0.5
    spectra = scipy.fft.fft(sliding_window_view(stretch, _BLOCK)[::hop])
    peaks = []
    for n_id_2 in sectors:
        matched = scipy.fft.ifft(_pss_filters()[n_id_2][:, None, :] * spectra, overwrite_x=True)
        height = np.abs(matched)[..., :hop] * weight.astype(np.float32)
        height = height.reshape(len(_OFFSETS), -1)
        # A PSS this early has lost its SSS.
        height[:, : max(0, _SIZE - first)] = 0
        best = height.argmax(axis=1)
        peaks += [(height[row, at], n_id_2, first + int(at), _OFFSETS[row]) for row, at in enumerate(best)]
    for _, n_id_2, position, offset in sorted(peaks, reverse=True)[:_CANDIDATES]:
        yield n_id_2, position, float(offset)


def _read_sss(narrow: Complex, n_id_2: int, position: int, offset: float, cell_id: int | None) -> Sighting | None:
    """Try every frame structure and sequence, with the PSS as the channel estimate."""
    times = [
        symbol_times_ts(prefix, 2)[0][list(sync_symbols(tdd, symbols_per_subframe(prefix)))] for tdd, prefix in _LAYOUTS
    ]
    before = np.array([0, *((pss_ts - sss_ts) // _TS_PER_SAMPLE for sss_ts, pss_ts in times)])
    lead = 4 * _SIZE
    stretch = take(narrow, position - lead, lead + _SIZE, periodic=False) * phasor(-offset / _SIZE, lead + _SIZE)
    symbols = demodulate(stretch, lead - before, 4, _SIZE, _TONES)
    channel = np.convolve(symbols[0] * pss(n_id_2).conj(), np.ones(5), "same")
    equalised = symbols[1:] * channel.conj()
    match = power(all_sss(n_id_2) @ equalised.T) / (SYNC_SUBCARRIERS * power(equalised).sum(axis=1) + 1e-30)
    if cell_id is not None:
        match[np.arange(168) != cell_id // 3] = 0
    n_id_1, half, layout = (int(each) for each in np.unravel_index(match.argmax(), match.shape))
    if match.max() < _LEAST_MATCH:
        return None
    start_s = (position - times[layout][1] / _TS_PER_SAMPLE - half * _HALF_FRAME) / SEARCH_RATE_HZ
    return Sighting(3 * n_id_1 + n_id_2, *_LAYOUTS[layout], start_s, offset * SPACING_HZ, float(match.max()))


def _with_prefix_frequency(narrow: Complex, found: Sighting) -> Sighting:
    """Refine the frequency from the turn between each cyclic prefix and the tail that it copies."""
    subframes = np.arange(-1, 1 + len(narrow) // _SUBFRAME) - int(np.ceil(found.frame_start_s * 1e3))
    # Only subframes 0 and 5 are downlink in every TDD configuration.
    subframes = subframes[subframes % 5 == 0] if found.tdd else subframes
    bodies = symbol_times_ts(found.cyclic_prefix, 1)[0] // _TS_PER_SAMPLE
    starts = round(found.frame_start_s * SEARCH_RATE_HZ) + subframes[:, None] * _SUBFRAME + bodies
    inside = (starts >= 9) & (starts < len(narrow) - _SIZE)
    places = starts[..., None] + np.arange(-8, -1)
    heads, tails = (narrow.take(places + each, mode="clip") * inside[..., None] for each in (0, _SIZE))
    turns, sizes = (tails * heads.conj()).sum(axis=(1, 2)), (power(heads) + power(tails)).sum(axis=(1, 2)) / 2
    # MBSFN subframes have their prefixes elsewhere. A scrap of a subframe can be alike by chance, so it weighs less.
    likeness = np.abs(turns) / (sizes + 1e-30) * inside.mean(axis=1) ** 0.5
    turn = turns[likeness >= 0.6 * likeness.max()].sum() * np.exp(-2j * np.pi * found.frequency_hz / SPACING_HZ)
    frequency_hz = found.frequency_hz + float(np.angle(turn)) / (2 * np.pi) * SPACING_HZ
    return Sighting(found.cell_id, found.tdd, found.cyclic_prefix, found.frame_start_s, frequency_hz, found.match)
