"""The ideal receiver of E.2.2: which slots of a capture are measured, and their chips at any timing."""

from dataclasses import dataclass

import numpy as np
import scipy.fft

from inchannel.arrays import Complex, Ints, Real
from inchannel.dsp.filters import raised_cosine_step, root_raised_cosine
from inchannel.dsp.fourier import phasor, shift_frequency
from inchannel.dsp.resample import sample_at
from inchannel.phy.utra.slots import Framing
from inchannel.phy.utra.spreading import ROLL_OFF
from inchannel.verifier.utra.chips import NEGLIGIBLE_CLOCK, SEARCH_CLOCK, Lock
from inchannel.waveform import Waveform

MARGIN_CHIPS = 64
"""What the matched filter needs on either side of a slot. Cutting the pulse there costs 0.002 % of EVM."""

_TAPER_CHIPS = 48


def longest_span_s(framing: Framing) -> float:
    """Return the stretch that holds the measured slots and their margins, wherever it starts."""
    periods = framing.measured_slots // len(framing.starts)
    chips = periods * framing.period + framing.length + 2 * MARGIN_CHIPS + 2
    return chips / framing.chip_rate_hz * (1 + SEARCH_CLOCK)


@dataclass(frozen=True, eq=False)
class Window:
    """Slots in a capture, in order of time."""

    index: Ints
    """Which of the period's slots under test each is."""
    first_chip: Ints
    """Counted from the lock's start."""
    start_s: Real
    looped: bool = False

    def __len__(self) -> int:
        return len(self.index)


def place_slots(framing: Framing, lock: Lock, from_s: float, to_s: float, most: int | None = None) -> Window:
    """Return the slots under test that start between two times."""
    rate_hz = framing.chip_rate_hz * (1 + lock.clock)
    first, last = (int((time_s - lock.start_s) * rate_hz // framing.period) for time_s in (from_s, to_s))
    chips = (np.arange(first, last + 1)[:, None] * framing.period + framing.starts).reshape(-1)
    start_s = lock.start_s + chips / rate_hz
    kept = np.flatnonzero((start_s >= from_s) & (start_s < to_s))[:most]
    return Window(kept % len(framing.starts), chips[kept], start_s[kept])


def choose_slots(framing: Framing, lock: Lock, duration_s: float, looped: bool) -> Window:
    """Return the slots to measure: the first that lie clear of the capture's ends, or in a loop the first of all."""
    chip_s = 1 / framing.chip_rate_hz
    if looped:
        window = place_slots(framing, lock, -chip_s / 2, duration_s - chip_s / 2, framing.measured_slots)
        return Window(window.index, window.first_chip, window.start_s, looped=True)
    last_s = duration_s - (framing.length + MARGIN_CHIPS) * chip_s
    return place_slots(framing, lock, MARGIN_CHIPS * chip_s, last_s, framing.measured_slots)


@dataclass(frozen=True, eq=False)
class Received:
    """Slots after the matched filter, each kept as a spectrum so that its timing can be varied exactly."""

    framing: Framing
    window: Window
    lock: Lock
    grid_hz: float
    """The chip rate at which a slot is sampled."""
    spectra: Complex
    """[slot, 2, bin]: the positive and the negative frequencies, at two samples a chip."""
    fraction: Real
    """Where each slot starts after its margin, in chips."""

    def sample(self, delay: Real) -> tuple[Complex, Complex]:
        """Return the chips [slot, chip] taken `delay` chips late, and their derivative by that delay."""
        size = self.spectra.shape[-1]
        shift = self.fraction + delay
        # The halves lie one chip rate apart, so they fold onto each other at one sample a chip.
        negative = self.spectra[:, 1] * np.exp(-2j * np.pi * shift).astype(np.complex64)[:, None]
        both = np.empty((2, len(shift), size), np.complex64)
        np.add(self.spectra[:, 0], negative, out=both[0])
        both[1] = (both[0] * (np.arange(size, dtype=np.float32) / size) - negative) * np.complex64(2j * np.pi)
        both *= phasor(shift / size, size)
        chips, slope = scipy.fft.ifft(both, overwrite_x=True)[..., MARGIN_CHIPS : MARGIN_CHIPS + self.framing.length]
        return chips, slope

    def clock(self, delay: Real) -> float:
        """Return the clock error that the slots' timings show."""
        if len(delay) < 2:
            return self.lock.clock
        chips = self.window.first_chip - self.window.first_chip.mean()
        return self.lock.clock - float(chips @ delay / (chips @ chips))


def _matched_filter(
    samples: Complex, rate_hz: float, chip_rate_hz: float, start_s: float, count: int, loop: bool
) -> Complex:
    """Return `count` chips from `start_s` at two samples each, after the root-raised-cosine filter (E.2.2)."""
    per_chip = rate_hz / chip_rate_hz
    return sample_at(
        samples,
        start_s * rate_hz,
        per_chip / 2,
        2 * count,
        periodic=loop,
        response=lambda frequency: root_raised_cosine(frequency.astype(np.float32), 1 / per_chip, ROLL_OFF),
        padding=int(4 * MARGIN_CHIPS * per_chip),
    )


def receive(capture: Waveform, framing: Framing, lock: Lock, window: Window, clock: float | None) -> Received:
    """Filter on the actual carrier and cut out the slots, sampled with a clock error or, if None, with the lock's."""
    if clock is None:
        clock = lock.clock if abs(lock.clock) >= NEGLIGIBLE_CLOCK else 0.0
    grid_hz = framing.chip_rate_hz * (1 + clock)
    # Where the grid's clock is not the signal's, it is the middle of each slot that is put in place.
    skew = (framing.length - 1) / 2 * ((1 + clock) / (1 + lock.clock) - 1)
    position = (window.start_s - window.start_s[0]) * grid_hz + skew
    whole = np.rint(position - position[0]).astype(np.intp)
    used = framing.length + 2 * MARGIN_CHIPS
    filtered = _matched_filter(
        shift_frequency(capture.samples, -lock.frequency_hz / capture.sample_rate_hz),
        capture.sample_rate_hz,
        grid_hz,
        float(window.start_s[0]) - MARGIN_CHIPS / grid_hz,
        int(whole[-1]) + used,
        window.looped,
    )
    ends = np.minimum(np.arange(2 * used), np.arange(2 * used)[::-1])
    taper = raised_cosine_step(ends / (2 * _TAPER_CHIPS)) / 2
    blocks = np.lib.stride_tricks.sliding_window_view(filtered, 2 * used)[2 * whole] * taper
    spectra = scipy.fft.fft(blocks, 2 * scipy.fft.next_fast_len(used, real=True), overwrite_x=True)
    return Received(framing, window, lock, grid_hz, spectra.reshape(len(window), 2, -1), position - whole)
