"""The first look at a capture: its chip clock, found without knowing any code, and its chips."""

from dataclasses import dataclass

import numpy as np
import scipy.fft

from inchannel.arrays import Complex
from inchannel.dsp.filters import root_raised_cosine
from inchannel.dsp.fourier import (
    long_fft,
    long_ifft,
    phasor,
    shift_frequency,
    smooth_length,
    strongest_frequency,
    sum_tones,
)
from inchannel.dsp.levels import power
from inchannel.dsp.resample import fold, is_whole, take
from inchannel.errors import NoLockError
from inchannel.phy.utra.spreading import ROLL_OFF
from inchannel.verifier.common.readings import holds
from inchannel.waveform import Waveform

SEARCH_HZ = 60e3
"""How far from its nominal place a carrier is looked for."""

SEARCH_CLOCK = 200e-6

NEGLIGIBLE_CLOCK = 1e-6
"""A clock error so small that resampling for it would be wasted: it moves a slot's ends by a thousandth of a chip."""

_FEWEST_CHIPS = 1024
_LINE_OVER_NOISE = 20
_LEAST_COHERENCE = 0.15


@dataclass(frozen=True)
class Lock:
    """Where a signal lies in a capture."""

    start_s: float
    """The time of chip 0 of some period."""
    clock: float
    """The relative error of the transmitter's chip clock."""
    frequency_hz: float


@dataclass(frozen=True, eq=False)
class Chips:
    """A capture after the matched filter, at one sample a chip. The carrier's offset is still on it."""

    values: Complex
    rate_hz: float
    start_s: float
    clock: float

    def lock(self, first_chip: int, frequency_hz: float) -> Lock:
        """Return the lock of a signal whose period starts at one of these chips."""
        return Lock(self.start_s + first_chip / (self.rate_hz * (1 + self.clock)), self.clock, frequency_hz)

    def repeated(self, period: Complex, first_chip: int) -> Complex:
        """Lay a periodic sequence beside the chips, with its chip 0 at `first_chip`."""
        return take(period, -first_chip, len(self.values), periodic=True)

    def centred(self, frequency_hz: float) -> Complex:
        """Return the chips with a frequency offset undone."""
        return shift_frequency(self.values, -frequency_hz / self.rate_hz)

    def pilot_frequency_hz(self, pilot: Complex, first_chip: int) -> float:
        """Return the offset at which the chips best match a known periodic part of the signal."""
        block = 16
        products = self.values * self.repeated(pilot, first_chip).conj()
        sums = products[: len(products) // block * block].reshape(-1, block).sum(axis=1)
        # A pilot that comes in bursts has side peaks nearly as high as the true one, hence the fine grid.
        # The reach is wider than is accepted, or a carrier just beyond it would leave a side peak just within.
        return strongest_tone(sums, 1.25 * SEARCH_HZ * block / self.rate_hz, padding=16) * self.rate_hz / block


def strongest_tone(values: Complex, reach: float, padding: int) -> float:
    """Return the strongest frequency within `reach` of zero, both in cycles per value."""
    size = smooth_length(padding * len(values))
    bins = np.arange(-int(reach * size), int(reach * size) + 1)
    peak = bins[np.argmax(power(scipy.fft.fft(values, size)[bins]))]
    return strongest_frequency(values, np.arange(len(values)), peak / size)


def find_chips(capture: Waveform, chip_rate_hz: float) -> Chips:
    """Recover the chip clock and sample at it, or raise NoLockError.

    The pulse's two roll-offs carry the same content, one chip rate apart. Their product is therefore a tone whose
    frequency is the clock error and whose phase is the chip timing, whatever the codes and the carrier's offset.
    """
    rate_hz, name = capture.sample_rate_hz, f"{chip_rate_hz / 1e6:g} Mcps"
    if rate_hz <= chip_rate_hz * (1 + ROLL_OFF):
        raise NoLockError(
            f"{rate_hz / 1e6:.6g} MS/s cannot hold a {name} signal, which is {chip_rate_hz * (1 + ROLL_OFF) / 1e6:.4g} "
            "MHz wide. Check --sample-rate, or capture at a higher one."
        )
    if capture.duration_s * chip_rate_hz < _FEWEST_CHIPS:
        raise NoLockError(f"{holds(capture)}; the test needs 10 ms. Capture at least 11 ms, or check --sample-rate.")
    size = smooth_length(len(capture))
    record_s = size / rate_hz
    spectrum = long_fft(take(capture.samples, 0, size, periodic=False))
    middle, half = round(chip_rate_hz / 2 * record_s), int(chip_rate_hz * ROLL_OFF / 2 * record_s)
    offsets = np.arange(-half, half)
    rising = root_raised_cosine(middle - offsets, 2 * middle, ROLL_OFF)
    # Each edge is weighted with the other's slope, which makes the two alike.
    edges = np.stack([spectrum[middle + offsets] * rising, spectrum[offsets - middle] * rising[::-1]])
    upper, lower = scipy.fft.ifft(edges, smooth_length(2 * half), norm="ortho")
    beat = (upper * lower.conj()).astype(np.complex128)
    block = max(1, len(beat) // 256)
    sums = beat[: len(beat) // block * block].reshape(-1, block).sum(axis=1)
    block_s = record_s * block / len(beat)
    tone = strongest_tone(sums, (SEARCH_CLOCK * chip_rate_hz + 2 / record_s) * block_s, padding=4)
    line = sums @ np.exp(-2j * np.pi * tone * (np.arange(len(sums)) + (block - 1) / (2 * block)))
    if abs(line) ** 2 <= _LINE_OVER_NOISE * power(beat).sum() or abs(line) <= _LEAST_COHERENCE * np.abs(beat).sum():
        raise NoLockError(f"{holds(capture)}, with no chip clock at {name}. Check --sample-rate and --format.")
    actual_hz = tone / block_s + 2 * middle / record_s
    start_s = float(-np.angle(line) / (2 * np.pi) % 1 / actual_hz)
    clock = actual_hz / chip_rate_hz - 1
    grid_hz = chip_rate_hz if abs(clock) < NEGLIGIBLE_CLOCK else actual_hz
    count = int((capture.duration_s - start_s) * grid_hz)
    return Chips(_sampled(spectrum, record_s * grid_hz, start_s / record_s, count), chip_rate_hz, start_s, clock)


def _sampled(spectrum: Complex, chips: float, start: float, count: int) -> Complex:
    """Filter the spectrum of a record that is `chips` long, and sample it once a chip from a share of its length."""
    highest = min(int(chips * (1 + ROLL_OFF) / 2), (len(spectrum) - 1) // 2)
    band = take(spectrum, -highest, 2 * highest + 1, periodic=True) * phasor(start, 2 * highest + 1, -highest * start)
    band *= root_raised_cosine(np.arange(-highest, highest + 1, dtype=np.float32), chips, ROLL_OFF) / len(spectrum)
    if is_whole(chips):
        return long_ifft(np.roll(fold(band, round(chips)), -highest))[:count] * np.float32(chips)
    return sum_tones(band, 1 / chips, count) * phasor(-highest / chips, count)
