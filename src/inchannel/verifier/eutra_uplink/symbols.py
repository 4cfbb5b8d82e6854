"""Finding SC-FDMA symbols from their prefixes alone, before anything is known of what they carry."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from inchannel.arrays import Complex, Ints, Mask, Real
from inchannel.dsp.fourier import cis, shift_frequency
from inchannel.dsp.levels import power
from inchannel.dsp.resample import apply_response, fold, resample
from inchannel.phy.eutra.frame import BODY_TS, SPACING_HZ, CyclicPrefix, symbol_times_ts
from inchannel.phy.ofdm import demodulate
from inchannel.waveform import Waveform

MOST_WHOLE_OFFSET = 5
"""Subcarriers. Half a resource block would make the allocation ambiguous."""
WIDEST_TONE = 624
"""Half of 20 MHz, with room for a frequency error and for some empty subcarriers."""

_HEAD_SLOTS = 22
_LARGEST_SIZE = 4096
_LEAST_DEVIATIONS = 3.0
_PLAIN_LIKENESS, _PLAIN_DEVIATIONS = 0.9, 25.0


class _Peak(NamedTuple):
    deviations: float
    start: int
    kind: CyclicPrefix
    correlation: complex
    likeness: float


@dataclass(frozen=True, eq=False)
class Stream:
    """A capture at a rate at which every prefix is whole samples."""

    samples: Complex
    size: int
    """The FFT size at 15 kHz."""

    @classmethod
    def of(cls, capture: Waveform) -> "Stream":
        """Resample a capture if it is not at such a rate."""
        size = min(128 * int(np.ceil(capture.sample_rate_hz / SPACING_HZ / 128 - 1e-9)), _LARGEST_SIZE)
        return cls(resample(capture.samples, capture.sample_rate_hz, size * SPACING_HZ, periodic=False), size)

    @property
    def rate_hz(self) -> float:
        """The sample rate."""
        return self.size * SPACING_HZ

    @property
    def slot(self) -> int:
        """The samples of a slot."""
        return self.size * 15 // 2

    def head(self) -> tuple[int, Complex]:
        """Return the first stretch of a little over a frame in which something is sent, and where it starts."""
        count = len(self.samples) // self.slot
        if count <= _HEAD_SLOTS:
            return 0, self.samples
        rails = self.samples[: count * self.slot].view(np.float32).reshape(count, -1)
        energy = np.einsum("ij,ij->i", rails, rails)
        first = int(np.argmax(energy >= energy.min() + 0.2 * np.ptp(energy)))
        start = int(np.clip(first - 1, 0, count - _HEAD_SLOTS)) * self.slot
        return start, self.samples[start : start + _HEAD_SLOTS * self.slot]


@dataclass(frozen=True, eq=False)
class Symbols:
    """Consecutive symbols `[row, tone]`. The carrier is still off by a whole number of subcarriers."""

    values: Complex
    tones: Ints
    body_s: Real
    cyclic_prefix: CyclicPrefix
    frequency_hz: float
    profile: Real
    """The mean power of each tone."""
    likeness: float
    """How well the prefixes match the tails, up to 1."""


def slot_bodies(cyclic_prefix: CyclicPrefix, size: int) -> tuple[Ints, Ints]:
    """Return where the bodies of a slot's symbols start, and their prefixes, in samples of an FFT size."""
    starts, prefixes = symbol_times_ts(cyclic_prefix, 1)
    count = len(starts) // 2
    return starts[:count] * size // BODY_TS, prefixes[:count] * size // BODY_TS


def running_mean(values: Real, width: int) -> Real:
    """Return the mean of every `width` neighbours, by the first of them."""
    return np.convolve(values, np.ones(width) / width, "valid")


def tone_pattern(frequency: Real | float, tones: Ints, size: int, early: int) -> Complex:
    """Return what a sinusoid, `frequency` subcarriers from the carrier, leaves on the subcarriers of a symbol."""
    apart = np.asarray(frequency)[..., None] - tones - 0.5
    return cis(apart * ((size - 1) / 2 - early) / size) * (np.sinc(apart) / np.sinc(apart / size)).astype(np.float32)


def coarse_spectrum(samples: Complex, size: int) -> Real:
    """Return the power in bins of 15 kHz, lowest first, with narrow lines taken out."""
    blocks = samples[: len(samples) // size * size].reshape(-1, size) * np.hanning(size).astype(np.float32)
    bins = np.fft.fftshift(power(scipy.fft.fft(blocks, overwrite_x=True)).mean(axis=0))
    return np.sort(sliding_window_view(np.pad(bins, 5, "wrap"), 11), axis=1)[:, 5]


def band_pass(samples: Complex, passed: Mask) -> Complex:
    """Keep the bins of `coarse_spectrum` that are marked."""
    size = len(passed)
    gains = running_mean(np.pad(passed, 3, "wrap"), 7).astype(np.float32)
    return apply_response(samples, lambda at: gains[(at * size + size / 2 + 0.5).astype(int) % size], periodic=False)


def _isolate(samples: Complex, size: int, reach: int) -> tuple[Complex, float]:
    """Remove what lies away from the allocation, if that is much. Return also the share of the band that it fills."""
    bins = coarse_spectrum(samples, size)
    inside = np.abs(np.arange(size) - size // 2) <= reach
    smooth = running_mean(np.pad(bins, (4, 4), "wrap"), 9)
    floor = np.quantile(smooth[inside], 0.1)
    strong = inside & (smooth >= floor + 0.3 * (smooth[inside].max() - floor))
    passed = running_mean(np.pad(strong, 18, "wrap"), 37) > 0
    if bins[~passed].sum() > 0.2 * bins[passed].sum():
        samples = band_pass(samples, passed)
    return samples, float(passed.mean())


def _over_prefixes(folded: Complex, bodies: Ints, prefixes: Ints) -> Complex:
    """Sum over a slot's prefixes, for every place at which the slot could start."""
    period = len(folded)
    total = np.concatenate([[0], np.cumsum(np.tile(folded, 2), dtype=np.result_type(folded, np.float64))])
    sums = np.zeros(period, total.dtype)
    for body, prefix in zip(bodies.tolist(), prefixes.tolist(), strict=True):
        sums += total[body : body + period]
        sums -= total[body - prefix : body - prefix + period]
    return sums


def _without_leakage(values: Complex, tones: Ints, starts: Ints, size: int, early: int) -> None:
    """Take out a strong line on any whole subcarrier near the centre, which would pass for part of an allocation."""
    near = slice(len(tones) // 2 - 36, len(tones) // 2 + 36)
    offsets = np.arange(-MOST_WHOLE_OFFSET, MOST_WHOLE_OFFSET + 1)
    patterns, turns = tone_pattern(offsets, tones[near], size, early), cis(np.outer(starts, offsets) / size)
    lines = values[:, near] @ patterns.conj().T * turns.conj()
    steadiness = (lines[1:] * lines[:-1].conj()).sum(axis=0).real
    best = int(np.argmax(steadiness))
    if steadiness[best] > 0.5 * power(lines[:, best]).sum() and len(values) >= 14:
        kernel = np.ones(13)
        smooth = np.convolve(lines[:, best], kernel, "same") / np.convolve(np.ones(len(values)), kernel, "same")
        values[:, near] -= np.outer(smooth * turns[:, best], patterns[best])


def _best_prefix(stream: Stream, samples: Complex, reach: int, likely: CyclicPrefix) -> _Peak:
    """Correlate the prefixes with the tails, for both kinds of prefix and every start of a slot."""
    size = stream.size
    samples, share = _isolate(samples, size, reach)
    products = fold(samples[size:] * samples[:-size].conj(), stream.slot)
    # A sinusoid correlates at every place alike.
    products -= products.mean()
    powers = power(samples)
    energy = fold(powers[size:], stream.slot) + fold(powers[:-size], stream.slot)
    peaks = []
    kinds: tuple[CyclicPrefix, ...] = (likely, "extended" if likely == "normal" else "normal")
    for kind in kinds:
        bodies, prefixes = slot_bodies(kind, size)
        sums, totals = _over_prefixes(products, bodies, prefixes), _over_prefixes(energy, bodies, prefixes) / 2
        # Where a burst has not begun, there is nothing for a prefix to be like.
        likeness = np.abs(sums) / (np.maximum(totals, 0.5 * totals.max()) + 1e-30)
        start = int(np.argmax(likeness))
        deviations = likeness[start] * np.sqrt(prefixes.sum() * share * len(samples) / stream.slot)
        peaks.append(_Peak(deviations * (1.2 if kind == likely else 1), start, kind, sums[start], likeness[start]))
        if likeness[start] > _PLAIN_LIKENESS:
            break
    return max(peaks, key=lambda peak: peak.deviations)


def find_symbols(stream: Stream, reach: int, likely: CyclicPrefix) -> Symbols | None:
    """Demodulate the head of a stream, or return None if nothing within `reach` subcarriers has a prefix."""
    offset, head = stream.head()
    size = stream.size
    if len(head) < stream.slot:
        return None
    # For a wide, clean signal the first slots are enough.
    first = head[: 3 * stream.slot]
    peak = _best_prefix(stream, first, reach, likely)
    typical = power(first[: stream.slot // 2]).mean() > 0.5 * power(head[::7]).mean()
    if not typical or peak.likeness < _PLAIN_LIKENESS or peak.deviations < _PLAIN_DEVIATIONS:
        peak = _best_prefix(stream, head, reach, likely)
    deviations, start, kind, correlation, best = peak
    if deviations < _LEAST_DEVIATIONS:
        return None
    # The shift by half a subcarrier makes the prefix the negated tail.
    fraction = float(np.angle(-correlation)) / (2 * np.pi)
    bodies, prefixes = slot_bodies(kind, size)
    early = int(prefixes[1]) // 2
    starts = (start + stream.slot * np.arange(-1, len(head) // stream.slot + 1)[:, None] + bodies).ravel()
    starts = starts[(starts >= early) & (starts - early + size <= len(head))]
    tones = np.arange(-min(size // 2, WIDEST_TONE), min(size // 2, WIDEST_TONE))
    values = demodulate(shift_frequency(head, -fraction / size), starts, early, size, tones, 0.5)
    _without_leakage(values, tones, starts, size, early)
    profile = power(values).mean(axis=0, dtype=np.float64)
    profile += 1e-9 * profile.max() + 1e-30
    return Symbols(values, tones, (offset + starts) / stream.rate_hz, kind, fraction * SPACING_HZ, profile, float(best))
