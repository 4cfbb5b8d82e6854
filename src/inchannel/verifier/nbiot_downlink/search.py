"""Finding an NB-IoT cell from its NPSS and NSSS (TS 36.211 clause 10.2.7)."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy.fft

from inchannel.arrays import Complex, frozen
from inchannel.dsp.fourier import phasor, smooth_length
from inchannel.dsp.levels import power
from inchannel.dsp.resample import take
from inchannel.phy.eutra.frame import SPACING_HZ, symbol_times_ts
from inchannel.phy.nbiot import downlink
from inchannel.phy.nbiot.carrier import NOMINAL_RATE_HZ, TONE_OFFSET, channel_tones
from inchannel.phy.ofdm import TS_PER_SECOND, add_symbols, demodulate
from inchannel.verifier.nbiot.alignment import SEARCH_HZ, SEARCH_RATE_HZ, Lock, Recording, aligned

_SUBFRAME = 480
_STEP_HZ = 500.0
_LEAST_NPSS = 0.12
_LEAST_NSSS = 0.25
"""Squared correlations. Over all that is tried, noise reaches about 0.07 and 0.12."""
_CANDIDATES = 4
_DELAYS_S = np.array([-1e-6, 0.0, 1e-6])


@dataclass(frozen=True)
class Cell:
    """A cell, and a lock whose time 0 starts a frame. Its frequency counts from the recording's `centre_hz`."""

    cell_id: int
    lock: Lock


@cache
def _npss_samples() -> Complex:
    samples = np.zeros(_SUBFRAME, np.complex64)
    add_symbols(samples, downlink.downlink_block(downlink.npss()[None]), SEARCH_RATE_HZ)
    return frozen(samples / np.linalg.norm(samples))


@cache
def _nsss_bank() -> Complex:
    """Return every NSSS as `[frame and cell, element]`, conjugated."""
    bank = np.stack([downlink.nsss(np.arange(504), frame)[:, downlink.CONTROL_SYMBOLS :] for frame in (0, 2, 4, 6)])
    return frozen(bank.reshape(-1, 132).conj())


def _npss_peaks(recording: Recording) -> Iterator[Lock]:
    """Yield the likeliest starts of an NPSS subframe in the first frame, each with its frequency."""
    # Half a subframe of silence on either side lets a loop's seam cut the NPSS in two.
    lead, count = _SUBFRAME // 2 + 51, 11 * _SUBFRAME
    size = smooth_length(count + _SUBFRAME)
    samples = take(recording.narrow.samples, -lead, size, periodic=False)
    running = np.cumsum(power(samples), dtype=np.float64)
    energy = running[_SUBFRAME - 1 :][:count] - running[102:][:count]
    energy = np.maximum(energy, 0.25 * energy.max()).astype(np.float32) + np.float32(1e-30)
    frequencies_hz = np.arange(-SEARCH_HZ, SEARCH_HZ + 1, _STEP_HZ)
    templates = scipy.fft.fft(_npss_samples() * phasor(frequencies_hz / SEARCH_RATE_HZ, _SUBFRAME), size)
    match = power(scipy.fft.ifft(scipy.fft.fft(samples) * templates.conj())[:, :count]) / energy
    for _ in range(_CANDIDATES):
        row, place = np.unravel_index(match.argmax(), match.shape)
        if match[row, place] < _LEAST_NPSS:
            return
        match[max(row - 4, 0) : row + 5, max(place - 3, 0) : place + 4] = 0
        yield Lock(int(place - lead) / SEARCH_RATE_HZ, float(frequencies_hz[row]))


def _best_nsss(recording: Recording, frame: Lock) -> tuple[float, int]:
    """Return the highest squared correlation in any subframe 9, and its cell."""
    starts_s = frame.start_s + 1e-3 * downlink.NSSS_SUBFRAME + 0.01 * np.arange(-2, 3)
    starts_s = starts_s[(starts_s > -0.7e-3) & (starts_s < recording.capture.duration_s - 0.5e-3)]
    bodies = symbol_times_ts("normal", 1)[0][downlink.CONTROL_SYMBOLS :] * round(NOMINAL_RATE_HZ) // TS_PER_SECOND
    tones, best = channel_tones(SPACING_HZ), (0.0, 0)
    for start_s in starts_s:
        samples = aligned(recording.narrow, Lock(start_s, frame.frequency_hz), NOMINAL_RATE_HZ, 1920)
        heard = demodulate(samples, bodies, 5, 128, tones, TONE_OFFSET)
        delayed = (heard * phasor(_DELAYS_S * SPACING_HZ, 12)[:, None]).reshape(len(_DELAYS_S), -1)
        match = power(_nsss_bank() @ delayed.T).max(axis=1) / (132 * power(heard).sum() + 1e-30)
        best = max(best, (float(match.max()), int(match.argmax()) % 504))
    return best


def find_cell(recording: Recording) -> Cell | None:
    """Return the cell whose NPSS and NSSS both fit best."""
    found = []
    for peak in _npss_peaks(recording):
        frame = peak.moved(-1e-3 * downlink.NPSS_SUBFRAME)
        found.append((*_best_nsss(recording, frame), frame))
        if found[-1][0] > 0.8:
            break
    match, cell_id, frame = max(found, key=lambda each: each[0], default=(0.0, 0, Lock(0.0, 0.0)))
    return Cell(cell_id, frame) if match > _LEAST_NSSS else None
