"""Where in its ideal signal each short segment of a capture belongs."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import permutations

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from inchannel.arrays import Complex, Ints, Mask, Real
from inchannel.dsp.fourier import cis, long_fft, long_ifft, smooth_length
from inchannel.dsp.levels import power
from inchannel.dsp.resample import take

REACH = 64
"""How far, in samples, a segment may lie from the piece that it belongs to."""

_MOST_PIECES = 8
_SILENT = 0.01
_CHANGE_COST = 1.5
_UNBROKEN = 0.88
_PARTS = 20


@dataclass(frozen=True, eq=False)
class Track:
    """The match of each segment of `size` samples."""

    size: int
    lags: Real
    """The position in the ideal signal less that in the capture; NaN where nothing matches."""
    coherence: Real
    width: Real
    """The RMS bandwidth of what matched, in cycles a sample. A narrow segment says little about timing."""
    is_on: Mask

    @property
    def matched(self) -> Ints:
        """The numbers of the segments that match."""
        return np.flatnonzero(~np.isnan(self.lags))

    @property
    def typical(self) -> float:
        """The coherence of a typical match: 1 for a perfect signal, and far less where only its pilots are known."""
        return float(np.median(self.coherence[self.matched])) if len(self.matched) >= 3 else 0.0


def track_segments(samples: Complex, ideal: Complex, period: float, size: int, by_chance: float) -> Track:
    """Match the longest unbroken piece first, then the longest of what is left, and so on.

    `ideal` must outlast the samples by a period and twice the reach. A coherence under `by_chance` is no match.
    """
    segments = samples[: len(samples) // size * size].reshape(-1, size)
    energy = power(segments).sum(axis=1)
    left = is_on = energy > _SILENT * np.percentile(energy, 95)
    on = np.flatnonzero(is_on)
    ideal_spectrum = long_fft(ideal)

    def piece_at(lag: int) -> Real:
        piece = np.zeros((3, len(segments)))
        piece[:, on] = _match(segments[on], ideal, on * size + lag)
        piece[0] += lag
        return piece

    pieces: dict[int, Real] = {}
    least = None
    for _ in range(_MOST_PIECES):
        if not left.any():
            break
        unmatched = take((segments * left[:, None]).reshape(-1), 0, len(ideal), periodic=False)
        heights = np.abs(long_ifft(ideal_spectrum * long_fft(unmatched).conj()))
        lag = REACH + int(heights[REACH : REACH + math.ceil(period)].argmax())
        piece = piece_at(lag)
        good = piece[1] > (least or max(by_chance, 0.6 * np.sort(piece[1])[-3:].min()))
        if not (good & left).any():
            break
        # Pilots recur, and few symbols match by chance, in many places. A true piece is good and unbroken.
        followed = (good & left)[:-1] & is_on[1:]
        if good[1:][followed].sum() >= _UNBROKEN * max(followed.sum() - 1, 1):
            piece[1, ~good] = 0
            pieces[lag] = piece
        elif least is None:
            break
        least = least or max(by_chance, 0.85 * float(np.median(piece[1, good])))
        left = left & ~good
    stacked = np.stack(_brought_together(pieces, period, piece_at) or [np.zeros((3, len(segments)))])
    chosen = _steadiest_path((stacked[:, 1] / (stacked[:, 1].max() or 1)) ** 2)
    lags, coherence, width = stacked[chosen, :, np.arange(len(segments))].T
    return Track(size, np.where(coherence > 0, lags, np.nan), coherence, width, is_on)


def _brought_together(pieces: dict[int, Real], period: float, piece_at: Callable[[int], Real]) -> list[Real]:
    """Move each piece next to another if it fits as well there, as in a signal that nearly repeats within its period.

    The shorter slip is the likelier.
    """
    lags, moved = list(pieces), list(pieces.values())
    unit = period / _PARTS
    for index, other in permutations(range(len(lags)), 2):
        steps = round((lags[other] - lags[index]) / unit)
        lag = REACH + round((lags[index] + steps * unit - REACH) % period)
        if steps:
            piece, good = piece_at(lag), moved[index][1] > 0
            if piece[1, good].sum() > 0.97 * moved[index][1].sum():
                piece[1, ~good] = 0
                lags[index], moved[index] = lag, piece
    return moved


def _match(segments: Complex, ideal: Complex, starts: Ints) -> tuple[Real, Real, Real]:
    """Return each segment's best lag within the reach, to a fraction of a sample, its coherence, and its width."""
    size = segments.shape[1]
    length = smooth_length(size + 2 * REACH)
    rows = np.arange(len(segments))
    wanted = sliding_window_view(ideal, size + 2 * REACH)[starts - REACH]
    summed = np.pad(np.cumsum(power(wanted), axis=1, dtype=np.float64), ((0, 0), (1, 0)))
    norms = np.sqrt((summed[:, size:] - summed[:, :-size] + 1e-6 * size) * power(segments).sum(axis=1, keepdims=True))
    cross = scipy.fft.fft(wanted, length) * scipy.fft.fft(segments, length).conj()
    whole = (np.abs(scipy.fft.ifft(cross)[:, : 2 * REACH + 1]) / norms).argmax(axis=1)
    fine, frequency = np.linspace(-0.75, 0.75, 25), scipy.fft.fftfreq(length)
    heights = np.abs((cross * cis(np.outer(whole, frequency))) @ cis(np.outer(frequency, fine))) / length
    weights = np.abs(cross) + 1e-30
    weights /= weights.sum(axis=1, keepdims=True)
    width = np.sqrt(np.maximum(weights @ frequency**2 - (weights @ frequency) ** 2, 0))
    # The highest point at the end of the reach is only the flank of a peak beyond it.
    is_peak = np.abs(whole - REACH) < REACH
    return whole - REACH + fine[heights.argmax(axis=1)], is_peak * heights.max(axis=1) / norms[rows, whole], width


def _steadiest_path(scores: Real) -> Ints:
    """Give each segment the piece that fits, `scores[piece, segment]`, and change pieces only for a lasting gain."""
    path = np.zeros(scores.shape[1], int)
    if len(scores) == 1:
        return path
    totals = np.zeros(scores.shape)
    for at in range(scores.shape[1]):
        totals[:, at] = scores[:, at] + np.maximum(totals[:, at - 1], totals[:, at - 1].max() - _CHANGE_COST)
    path[-1] = totals[:, -1].argmax()
    for at in range(scores.shape[1] - 2, -1, -1):
        stays = totals[path[at + 1], at] >= totals[:, at].max() - _CHANGE_COST
        path[at] = path[at + 1] if stays else totals[:, at].argmax()
    return path
