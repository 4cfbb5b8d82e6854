"""Choosing the slots to measure, and noticing where a capture is broken."""

from dataclasses import dataclass, replace

import numpy as np

from inchannel.arrays import Ints, Mask, Real
from inchannel.phy.eutra.frame import SPACING_HZ
from inchannel.settings import Settings
from inchannel.verifier.common.request import Request
from inchannel.verifier.eutra_uplink.layout import Layout
from inchannel.verifier.eutra_uplink.lock import Lock
from inchannel.verifier.eutra_uplink.method import FRAME_SLOTS, SLOT_S, method_table
from inchannel.verifier.eutra_uplink.schedule import Survey, Timeline, sent_subframes, survey
from inchannel.verifier.eutra_uplink.symbols import Stream
from inchannel.waveform import Waveform

LOOP_SLIP = 0.02
"""The samples by which a file may differ from whole frames of its transmitter's clock, and still be a loop."""

# The error power of a slot, 0.1 % of EVM, under which a seam does not matter.
_HARMLESS_SEAM = 1e-6


@dataclass(frozen=True, eq=False)
class Selection:
    """Distinct slots in the order in which they count."""

    timeline: Timeline
    """With the clock that the settings ask to be corrected."""
    numbers: Ints
    steps_s: Real
    """How far each slot lies from that timeline."""
    wraps: bool
    """Whether a slot may run on from the end of the capture to its start."""
    repeats: bool
    """Whether the slots may be counted again to fill an average."""
    starts_burst: Mask
    ends_burst: Mask

    def period(self, count: int) -> Ints:
        """Return the rows that make up an average over `count` slots; fewer if there are too few."""
        return np.arange(count) % len(self.numbers) if self.repeats else np.arange(min(count, len(self.numbers)))


def follow(capture: Waveform, stream: Stream, lock: Lock) -> Survey | None:
    """Survey the head of the capture, where the lock holds, and then with the clock known all of it."""
    tones = np.arange(-6 * lock.signal.channel_rb, 6 * lock.signal.channel_rb)
    layout = Layout(lock.signal, np.arange(FRAME_SLOTS), tones, np.zeros(FRAME_SLOTS, bool))
    timeline = Timeline(lock.frame_s, lock.frequency_hz)
    first, head = stream.head()
    seen = None
    stretches = [(first, first + len(head)), (0, len(stream.samples))]
    for start, stop in stretches[: 1 + (len(head) < len(stream.samples))]:
        # Only the reference symbol must be there, which lies well inside its slot.
        slots = timeline.whole_slots(
            start / stream.rate_hz - 5e-5, stop / stream.rate_hz + 5e-5, lock.signal.bandwidth_mhz
        )
        if not len(slots):
            return None
        seen = survey(stream, layout, timeline, slots)
        timeline = seen.timeline
    return seen


def sent_and_seen(seen: Survey, request: Request) -> tuple[Ints, set[int]]:
    """Return the subframes to be measured, counted like the slots, and the subframe numbers that the capture shows."""
    usual = getattr(request.signal, "subframes", tuple(range(10))) if request.named else tuple(range(10))
    sent, every = sent_subframes(seen, usual), np.unique(seen.slots // 2)
    if "subframes" in request.signal.model_fields_set:
        sent = every[np.isin(every % 10, usual)]
    return sent, set((every % 10).tolist())


def may_loop(capture: Waveform, seen: Survey, sent: Ints, settings: Settings) -> bool:
    """Tell whether a capture is whole frames, all alike, of a transmitter whose clock is the recorder's."""
    frames = round(capture.duration_s * 100)
    slip = abs(capture.duration_s * (1 + seen.timeline.clock) - frames / 100) * capture.sample_rate_hz
    exact = abs(frames / 100 * capture.sample_rate_hz - len(capture)) < 0.01 and slip < LOOP_SLIP
    # Otherwise one burst in a long capture would be repeated to fill the average, and pass.
    alike = len(np.unique(sent % (10 * max(frames, 1)))) >= frames * len(np.unique(sent % 10))
    return bool(frames > 0 and settings.loop is not False and ((exact and alike) or (settings.loop and slip < 1)))


def select(
    capture: Waveform, seen: Survey, sent: Ints, bandwidth_mhz: float, settings: Settings, wraps: bool
) -> Selection:
    """Take the first slots that are sent, up to what the longest average needs."""
    timeline = seen.timeline
    numbers = timeline.whole_slots(0, capture.duration_s, bandwidth_mhz)
    count = len(numbers) + 2
    if wraps:
        count = round(capture.duration_s * 100) * FRAME_SLOTS
        first = timeline.whole_slots(0, 3 * SLOT_S, bandwidth_mhz)[0]
        numbers = first + first % 2 + np.arange(count)
        numbers = numbers[np.isin(numbers // 2 % (count // 2), sent % (count // 2))]
        timeline = replace(timeline, frequency_hz=seen.seam_frequency_hz(capture.duration_s))
    else:
        numbers = numbers[np.isin(numbers // 2, sent)]
    # Nothing is known of what lies beyond the ends of a capture, unless it is a loop.
    before, after = (~np.isin((numbers + side) % count, numbers % count) for side in (-1, 1))
    most = method_table("averaging")["dmrs_slots"]
    numbers = numbers[:most]
    starts_s = timeline.start_s(numbers) + np.interp(numbers, seen.slots, seen.steps_s)
    if settings.clock != "separate" and len(numbers):
        # The annex still finds each slot's own timing; only the drift within a slot is left.
        clock = timeline.frequency_hz / capture.carrier_hz if settings.clock == "coupled" and capture.carrier_hz else 0
        timeline = replace(timeline, clock=clock, frame_s=float(starts_s[0] - numbers[0] * SLOT_S / (1 + clock)))
    repeats = wraps or bool(settings.loop and abs(capture.duration_s * 1e3 - round(capture.duration_s * 1e3)) < 1e-6)
    return Selection(
        timeline, numbers, starts_s - timeline.start_s(numbers), wraps, repeats, before[:most], after[:most]
    )


def seam_shows(selection: Selection, errors: Real, capture: Waveform) -> bool:
    """Tell whether the slot that holds the end of the file has an error power out of line with all the others."""
    starts_s = selection.timeline.start_s(selection.numbers)
    astride = (starts_s < capture.duration_s - 0.05 / SPACING_HZ) & (starts_s + SLOT_S > capture.duration_s)
    if not astride.any() or astride.all():
        return False
    return bool(errors[astride].max() > max(2 * errors[~astride].max(), _HARMLESS_SEAM))


def capture_fault(seen: Survey, sent: Ints, selection: Selection, errors: Real, levels: Real, tdd: bool) -> str | None:
    """Locate a gap or a slip among the measured slots. `levels[slot, symbol]` are the allocation's powers."""
    numbers, timeline = selection.numbers, selection.timeline
    full = len(numbers) == method_table("averaging")["dmrs_slots"]
    # In TDD the other subframes may hold the downlink.
    expected = np.isin(seen.slots // 2 % 10, sent % 10) if tdd else np.ones(len(seen.slots), bool)
    lost = (seen.foreign & expected) | (np.isin(seen.slots, numbers) & ~seen.present & seen.clear)
    lost &= (seen.slots <= numbers[-1]) | (not full)
    typical = np.nanmean(levels, axis=1, keepdims=True)
    jumps = np.flatnonzero(np.diff(np.interp(numbers, seen.slots, seen.steps_s)))
    outliers = np.flatnonzero(errors > 4 * np.median(errors) + 1e-8)
    faults = {
        "the signal drops out": numbers[(levels < 0.05 * typical).any(axis=1)],
        "the reference signal is lost": seen.slots[lost],
        "the timing slips": numbers[outliers[np.isin(outliers, jumps) | np.isin(outliers, jumps + 1)]],
    }
    found = [(int(slots[0]), what) for what, slots in faults.items() if len(slots)]
    if not found:
        return None
    slot, what = min(found)
    return (
        f"In the slot at {max(float(timeline.start_s(slot)), 0) * 1e3:.2f} ms {what}. Either the capture has a gap "
        "or a slip there, or the UE sends something else. Capture again, or choose subframes."
    )
