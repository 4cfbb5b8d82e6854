"""OFDM and SC-FDMA symbols to samples and back (TS 36.211 clauses 5.6 and 6.12), at any sample rate."""

from dataclasses import dataclass

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from inchannel.arrays import Complex, Ints, Real
from inchannel.dsp.filters import raised_cosine_step
from inchannel.dsp.fourier import cis, phasor, sum_tones
from inchannel.dsp.resample import is_whole

TS_PER_SECOND = 30_720_000
"""The basic time unit Ts is 1 / 30.72 MHz."""


@dataclass(frozen=True, eq=False)
class OfdmBlock:
    """Symbols that share a spacing and a set of tones. From its prefix to the end of its body, symbol l is

    s(t) = sum_k grid[l, k] exp(2j pi (tones[k] + tone_offset) spacing (t - body_start[l])).

    With a tone offset of one half, the prefix is therefore the negated tail, as the uplink demands.
    """

    grid: Complex
    tones: Ints
    """Rising whole numbers, one per column of the grid."""
    spacing_hz: float
    body_start_ts: Ints
    prefix_ts: Ints
    tone_offset: float = 0.0
    body_periods: int = 1
    """How many times 1 / spacing the body lasts; more than one in random-access preambles."""

    @property
    def body_ts(self) -> int:
        """The length of a symbol without its prefix."""
        return round(self.body_periods * TS_PER_SECOND / self.spacing_hz)


def _runs(tones: Ints, fft_size: int) -> list[tuple[slice, slice]]:
    """Return (columns, FFT bins) for each unbroken run of tones: slices copy far quicker than an index."""
    bins = tones % fft_size
    starts = [0, *(np.flatnonzero(np.diff(bins) != 1) + 1).tolist()]
    stops = [*starts[1:], len(bins)]
    return [(slice(a, b), slice(int(bins[a]), int(bins[a]) + b - a)) for a, b in zip(starts, stops, strict=True)]


def to_time(grid: Complex, tones: Ints, fft_size: int) -> Complex:
    """Return the body of each symbol, `[symbol, sample]`, for tones at whole FFT bins."""
    spectrum = np.zeros((len(grid), fft_size), np.complex64)
    for columns, bins in _runs(tones, fft_size):
        spectrum[:, bins] = grid[:, columns]
    return scipy.fft.ifft(spectrum, norm="forward", overwrite_x=True)


def _evaluate(block: OfdmBlock, sample_rate_hz: float, late: Real, lead: int, count: int) -> Complex:
    """Evaluate each symbol at `count` samples, of which number `lead` lies `late` samples into its body."""
    size = sample_rate_hz / block.spacing_hz
    grid, tones = block.grid, block.tones
    if np.abs(late).max() > 1e-9:
        grid = grid * cis(np.outer(late, tones + block.tone_offset) / size)
    if is_whole(size):
        bodies = to_time(grid, tones, round(size))
        whole, rest = divmod(count - lead, round(size))
        before, part = divmod(lead, round(size))
        pieces = [bodies[:, round(size) - part :], *[bodies] * (before + whole), bodies[:, :rest]]
        rows, base = np.concatenate(pieces, axis=1), block.tone_offset
    else:
        dense = np.zeros((len(grid), tones[-1] - tones[0] + 1), np.complex64)
        dense[:, tones - tones[0]] = grid * cis((tones[0] - tones) * (lead / size))
        rows, base = sum_tones(dense, 1 / size, count), tones[0] + block.tone_offset
    if base:
        rows *= phasor(base / size, count, -lead * base / size)
    return rows


def add_symbols(
    out: Complex, block: OfdmBlock, sample_rate_hz: float, delay_s: float = 0.0, overlap_s: float = 0.0
) -> None:
    """Add a block to `out`, whose sample n lies at n / rate. What falls outside is dropped.

    With an overlap, each symbol is extended and fades in and out as a raised cosine centred on its boundaries.
    """
    per_ts = sample_rate_hz / TS_PER_SECOND
    overlap = overlap_s * sample_rate_hz
    body = block.body_start_ts * per_ts + delay_s * sample_rate_hz
    begin = body - block.prefix_ts * per_ts - overlap / 2
    end = body + block.body_ts * per_ts + overlap / 2
    # The allowance keeps a boundary that falls on a sample from rounding past it.
    first, origin, last = (np.ceil(each - 1e-6).astype(np.int64) for each in (begin, body, end))
    if not len(body) or last.max() <= 0 or first.min() >= len(out):
        return
    lead, size = int((origin - first).max()), sample_rate_hz / block.spacing_hz
    is_plain = not (overlap or block.tone_offset) and block.body_periods == 1 and is_whole(size) and lead <= size
    if is_plain and np.abs(origin - body).max() <= 1e-9 and first.min() >= 0 and last.max() <= len(out):
        # Whole symbols on whole samples go straight from the transform to their places.
        bodies = to_time(block.grid, block.tones, round(size))
        for row, start, middle in zip(bodies, first.tolist(), origin.tolist(), strict=True):
            out[start:middle] += row[len(row) - middle + start :]
            out[middle : middle + len(row)] += row
        return
    rows = _evaluate(block, sample_rate_hz, origin - body, lead, lead + int((last - origin).max()))
    if overlap:
        position = (origin - lead)[:, None] + np.arange(rows.shape[1])
        rows *= raised_cosine_step(np.minimum(position - begin[:, None], end[:, None] - position) / overlap)
    spans = zip(
        first.clip(0, len(out)).tolist(), last.clip(0, len(out)).tolist(), (origin - lead).tolist(), strict=True
    )
    for row, (start, stop, zero) in zip(rows, spans, strict=True):
        if start < stop:
            out[start:stop] += row[start - zero : stop - zero]


def demodulate(
    samples: Complex, body_starts: Ints, early: int, fft_size: int, tones: Ints, tone_offset: float = 0.0
) -> Complex:
    """Return `[symbol, tone]` from FFT windows that open `early` samples before each body.

    The window's phase ramp is undone, so a clean signal gives back its grid from any place in the prefix, and the
    squared magnitudes of a symbol's elements sum to its mean power.
    """
    windows = sliding_window_view(samples, fft_size)[body_starts - early]
    if tone_offset:
        windows *= phasor(-tone_offset / fft_size, fft_size)
    spectrum = scipy.fft.fft(windows, overwrite_x=True)
    ramp = cis((tones + tone_offset) * (early / fft_size)) / np.float32(fft_size)
    if np.count_nonzero(np.diff(tones) != 1) > 8:
        # A comb of tones is as many runs.
        return (spectrum.take(tones % fft_size, axis=1) * ramp).astype(np.complex64, copy=False)
    grid = np.empty((len(windows), len(tones)), np.complex64)
    for columns, bins in _runs(tones, fft_size):
        np.multiply(spectrum[:, bins], ramp[columns], out=grid[:, columns])
    return grid
