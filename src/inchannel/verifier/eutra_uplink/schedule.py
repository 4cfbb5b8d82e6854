"""Following the reference signal through a capture: which slots are sent, and exactly when."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from inchannel.arrays import Complex, Ints, Mask, Real
from inchannel.dsp.fourier import phasor, strongest_frequency
from inchannel.dsp.levels import power
from inchannel.phy.eutra.frame import SPACING_HZ, nominal_fft_size
from inchannel.phy.ofdm import demodulate
from inchannel.testmodels.eutra_uplink import Role
from inchannel.verifier.eutra_uplink.delays import (
    Line,
    delay_profiles,
    refine_delays,
    timing_steps,
    undelayed,
    without_hop,
)
from inchannel.verifier.eutra_uplink.dmrs_search import evidence_of
from inchannel.verifier.eutra_uplink.layout import Layout
from inchannel.verifier.eutra_uplink.method import FRAME_SLOTS, SLOT_S
from inchannel.verifier.eutra_uplink.symbols import Stream, slot_bodies

SIGNIFICANT = 4.0
"""An estimate within this many of its deviations of zero is not corrected, since that would only add its noise."""

# Evidence in nats: that one slot holds the reference signal, and that a typical slot is far above such doubt.
_PRESENT, _CLEAR = 13.0, 24.0
_LEAST_CLOCK = 2e-9


@dataclass(frozen=True)
class Timeline:
    """How the transmitter's time and carrier relate to the capture's. Slots are numbered from a frame's start."""

    frame_s: float
    frequency_hz: float
    clock: float = 0.0
    deviation_s: float = 0.0

    def start_s(self, slots: Ints | int) -> Real:
        """Return when slots start in the capture."""
        return self.frame_s + np.asarray(slots) * SLOT_S / (1 + self.clock)

    def whole_slots(self, from_s: float, to_s: float, bandwidth_mhz: float) -> Ints:
        """Return the slots whose FFT windows all lie in a stretch."""
        # No window comes within two samples of a slot's ends.
        spare_s = max(1.5 / (nominal_fft_size(bandwidth_mhz) * SPACING_HZ), min(SIGNIFICANT * self.deviation_s, 2e-6))
        first, last = ((each - self.frame_s) * (1 + self.clock) / SLOT_S for each in (from_s - spare_s, to_s + spare_s))
        return np.arange(int(np.ceil(first)), int(np.floor(last)))


@dataclass(frozen=True, eq=False)
class Survey:
    """What the first reference symbol of each slot shows."""

    timeline: Timeline
    slots: Ints
    present: Mask
    foreign: Mask
    """Slots with power in the allocation, but without this reference signal."""
    evidence: Real
    clear: bool
    """Whether each slot can be judged on its own."""
    steps_s: Real
    """How far each slot lies from the timeline, through jumps in the timing."""
    gains: Complex

    def seam_frequency_hz(self, duration_s: float) -> float:
        """Return the frequency, near the timeline's, without which a loop of this length has no step in phase."""
        slots = self.slots[self.present]
        # A PUCCH's two resource blocks have phases of their own.
        gains = self.gains[self.present].astype(complex)
        sides = [(gains[slots % 2 == side], slots[slots % 2 == side] * SLOT_S) for side in (0, 1)]
        sides = [side for side in sides if len(side[0]) > 1]
        if not sides:
            return self.timeline.frequency_hz
        trials = np.arange(-480, 480, 0.25 / duration_s)
        heights = sum(power(np.exp(-2j * np.pi * np.outer(trials, times)) @ values) for values, times in sides)
        near = trials[np.argmax(heights * (1 - 1e-6 * np.abs(trials)))]
        extra_hz = float(np.mean([strongest_frequency(values, times, near) for values, times in sides]))
        turned = [values * np.exp(-2j * np.pi * extra_hz * times) for values, times in sides]
        scatter = np.sqrt(np.mean(np.concatenate([np.angle(each * each.sum().conj()) for each in turned]) ** 2))
        cycles = (self.timeline.frequency_hz + extra_hz) * duration_s
        # Whole cycles are the common case, and are then exact where the estimate is not.
        whole = 2 * np.pi * abs(cycles - round(cycles)) < 6 * scatter + 1e-5
        return (round(cycles) if whole else cycles) / duration_s


def _reference_window(stream: Stream, layout: Layout) -> tuple[int, int, float]:
    """Return a slot's first reference symbol, how early its window opens, and the middle of that window in samples."""
    symbol = int(np.argmax(layout.roles[0] == Role.DMRS))
    bodies, prefixes = slot_bodies(layout.signal.cyclic_prefix, stream.size)
    early = int(prefixes[1]) // 2
    return symbol, early, int(bodies[symbol]) - early + stream.size / 2


def _reference_symbols(stream: Stream, layout: Layout, timeline: Timeline, slots: Ints) -> tuple[Complex, Real, Real]:
    """Return received times conjugate ideal, over the span of each slot's allocation.

    With it come each span's first tone, and the delay in symbol bodies that rounding the window causes.
    """
    size, (symbol, early, middle) = stream.size, _reference_window(stream, layout)
    # Under a clock error a symbol shows the timing of the middle of its window.
    exact = timeline.start_s(slots) * stream.rate_hz + middle / (1 + timeline.clock) - size / 2 + early
    opens = np.rint(exact).astype(np.int64) - early
    cycles = timeline.frequency_hz / stream.rate_hz
    windows = sliding_window_view(stream.samples, size)[opens] * phasor(-cycles, size, -cycles * opens)
    grid = demodulate(windows.ravel(), early + size * np.arange(len(slots)), early, size, layout.tones, 0.5)
    numbers = slots % FRAME_SLOTS
    first = layout.columns[numbers, 0]
    places = layout.columns[0] - layout.columns[0, 0]
    pilots = layout.known if layout.known.ndim == 2 else layout.known[:, symbol]
    products = np.zeros((len(slots), places[-1] + 1), np.complex64)
    products[:, places] = np.take_along_axis(grid, layout.columns[numbers], axis=1) * pilots[numbers].conj()
    return products, layout.tones[first] + 0.5, (exact - opens - early) / size


def survey(stream: Stream, layout: Layout, timeline: Timeline, slots: Ints) -> Survey:
    """Look at some slots, and improve the timeline by them. `layout` is that of one frame."""
    products, first_tones, rounding = _reference_symbols(stream, layout, timeline, slots)
    places = layout.columns[0] - layout.columns[0, 0]
    count = len(places)
    powers = power(products[:, places])
    energy = powers.sum(axis=1, dtype=float) + 1e-30
    # An interlace correlates almost as well one period of its comb away, so its peaks must be sampled finely.
    lags, profiles = delay_profiles(products, 2 if count == products.shape[1] else 32)
    alone = evidence_of(profiles.max(axis=1) / (count * energy), count) > _PRESENT
    delays = refine_delays(
        products, np.where(alone, lags[profiles.argmax(axis=1)], lags[profiles.sum(axis=0).argmax()])
    )
    explained = power(undelayed(products, delays, 0).sum(axis=1)) / count
    evidence = evidence_of(explained / energy, count) * (explained > 1e-3 * explained.max())
    strong = explained >= 0.5 * explained.max()
    clear = bool(np.median(evidence[strong]) > _CLEAR)
    present = evidence > (_PRESENT if clear else min(3.0, evidence.max() / 2))
    if not present.any():
        present = strong
    noise_share = float(np.median((energy - explained)[present] / (explained[present] + 1e-30))) * count / (count - 1.5)
    deviation = np.sqrt(max(noise_share, 1e-13) / (2 * count * places.var())) / (2 * np.pi)
    offsets = (delays - rounding)[present]
    if np.ptp(first_tones):
        offsets = without_hop(slots[present], offsets)
    steps = timing_steps(slots[present], offsets, max(9 * deviation, 0.3 / stream.size)) * clear
    times_s = slots[present] * SLOT_S + _reference_window(stream, layout)[2] / stream.rate_hz
    line = Line.through(times_s, (offsets - steps) / SPACING_HZ, deviation / SPACING_HZ)
    clock = 1 / (1 / (1 + timeline.clock) + line.slope) - 1
    # Slots next to each other alone say too little of the clock, and what differs between them may be anything.
    sure = present.sum() > 3 and abs(clock) > max(SIGNIFICANT * line.slope_deviation, _LEAST_CLOCK)
    clock *= sure
    frame_s = timeline.frame_s + line.value + line.middle * (1 / (1 + timeline.clock) - 1 / (1 + clock))
    better = Timeline(frame_s, timeline.frequency_hz, clock, line.value_deviation)
    steps_s = np.interp(slots, slots[present], steps) / SPACING_HZ
    fitted = (better.start_s(slots) + steps_s - timeline.start_s(slots)) * SPACING_HZ + rounding
    gains = undelayed(products, fitted, first_tones).sum(axis=1)
    # The phase runs on within a subframe, unless the allocation hops.
    pairs = (slots[:-1] % 2 == 0) & present[:-1] & present[1:] & (first_tones[:-1] == first_tones[1:])
    extra_hz = float(np.angle((gains[1:] * gains[:-1].conj())[pairs].sum())) / (2 * np.pi * SLOT_S)
    gains = gains * np.exp(-2j * np.pi * extra_hz * SLOT_S * slots)
    level = np.median(powers, axis=1)
    foreign = ~present & (level > 0.4 * np.median(level[present])) & clear & (noise_share < 0.2)
    better = replace(better, frequency_hz=timeline.frequency_hz + extra_hz)
    return Survey(better, slots, present, foreign, evidence, clear, steps_s, gains)


def sent_subframes(seen: Survey, usual: tuple[int, ...]) -> Ints:
    """Return the subframes that are sent, counted like the slots. In deep noise every frame is taken to be alike."""
    subframes = seen.slots // 2
    if seen.clear:
        return np.unique(subframes[seen.present])
    numbers = subframes % 10
    counts = np.bincount(numbers, minlength=10)
    mean = np.bincount(numbers, seen.evidence, 10) / np.maximum(counts, 1)
    typical = max(float(np.median(mean[mean >= 0.4 * mean.max()])), 1.5)
    # The log of the odds that a subframe is sent, with a head start for what is usual.
    odds = counts * (mean * (1 - 1 / typical) - np.log(typical)) + np.where(np.isin(np.arange(10), usual), 4, -4)
    return np.unique(subframes[odds[numbers] > 0])
