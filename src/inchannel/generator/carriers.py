"""Several carriers, of any families, in one waveform."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np
from pydantic import Field

from inchannel.definition import Definition, Hz
from inchannel.dsp.fourier import shift_frequency
from inchannel.dsp.levels import from_db, to_db
from inchannel.dsp.resample import is_whole, take
from inchannel.errors import UsageError
from inchannel.generator.playback import common_period_s
from inchannel.generator.synthesis import Synthesis, synthesise
from inchannel.testmodels import Signal, define
from inchannel.waveform import Waveform

FRAME_S = 0.01
_MOST_CARRIERS = 64

_IDENTITIES = ("cell_id", "scrambling_code")


class _Place(Definition):
    signal: Any
    offset_hz: Hz
    power_db: float = Field(0.0, ge=-100, le=100)


@dataclass(frozen=True)
class Carrier:
    """A signal, where it lies above the centre, and its rated power relative to the other carriers'."""

    signal: Signal
    offset_hz: float
    power_db: float

    def __str__(self) -> str:
        return f"{self.signal.name} at {self.offset_hz / 1e6:+.10g} MHz"

    def record(self) -> dict[str, Any]:
        """Return the entry of `Truth.carriers`."""
        return {"signal": self.signal.fields(), "offset_hz": self.offset_hz, "power_db": self.power_db}


def arrange(entries: object) -> tuple[Carrier, ...]:
    """Check a user's list of carriers, and return them from the lowest up, numbered."""
    if not isinstance(entries, list | tuple) or not 1 <= len(entries) <= _MOST_CARRIERS:
        raise UsageError(f"carriers must be a list of 1 to {_MOST_CARRIERS}, each with a signal and an offset_hz.")
    carriers = []
    for number, entry in enumerate(entries, 1):
        try:
            carriers.append(_carrier(entry))
        except UsageError as error:
            raise UsageError(f"Carrier {number}: {error}") from None
    carriers.sort(key=lambda each: each.offset_hz)
    for lower, upper in combinations(carriers, 2):
        needed_hz = (lower.signal.channel.occupied_hz + upper.signal.channel.occupied_hz) / 2
        if upper.offset_hz - lower.offset_hz < needed_hz:
            nominal_hz = (lower.signal.channel.bandwidth_hz + upper.signal.channel.bandwidth_hz) / 2
            raise UsageError(
                f"{lower} and {upper} overlap. Their centres must lie at least {needed_hz / 1e6:g} MHz apart; "
                f"{nominal_hz / 1e6:g} MHz is the nominal spacing."
            )
    return tuple(_numbered(carriers))


def _carrier(entry: object) -> Carrier:
    if not isinstance(entry, Mapping):
        raise UsageError(f"{repr(entry)[:40]} is no carrier. Write it like {{signal: E-TM1.1, offset_hz: 5M}}.")
    fields = {str(key): value for key, value in entry.items()}
    place = _Place(**{key: fields.pop(key) for key in _Place.model_fields if key in fields})
    if "name" in fields:
        raise UsageError("Unknown key 'name'. The key `signal` names the signal.")
    signal = place.signal.replace(**fields) if isinstance(place.signal, Signal) else define(str(place.signal), **fields)
    return Carrier(signal, place.offset_hz, place.power_db)


def _numbered(carriers: Sequence[Carrier]) -> list[Carrier]:
    """Count an identity that was left out up from its default, within each family (TS 36.141 clause 6.1.1)."""
    below: Counter[str] = Counter()
    numbered = []
    for carrier in carriers:
        signal = carrier.signal
        fields = type(signal).model_fields
        counted = {
            key: fields[key].default + below[signal.family]
            for key in _IDENTITIES
            if key in fields and key not in signal.model_fields_set and isinstance(fields[key].default, int)
        }
        below[signal.family] += 1
        numbered.append(replace(carrier, signal=signal.replace(**counted)))
    return numbered


def rate_for(carriers: Sequence[Carrier], asked_hz: float | None) -> float:
    """Check a sample rate, or choose one that also shows the channel beyond each outermost carrier."""
    usual_hz = max(each.signal.channel.nominal_rate_hz for each in carriers)
    shown_hz = max(
        2 * (abs(each.offset_hz) + each.signal.channel.bandwidth_hz) + each.signal.channel.occupied_hz
        for each in carriers
    )
    usual_hz *= 2 ** max(0, math.ceil(math.log2(shown_hz / usual_hz)))
    for each in carriers:
        needed_hz = 2 * abs(each.offset_hz) + each.signal.channel.occupied_hz
        if asked_hz is not None and asked_hz <= needed_hz:
            raise UsageError(
                f"{asked_hz / 1e6:g} MS/s cannot hold {each}, which needs more than {needed_hz / 1e6:g} MS/s. "
                f"Use a higher sample rate, such as {usual_hz / 1e6:g}M."
            )
    return asked_hz or usual_hz


def period_of(carriers: Sequence[Carrier]) -> float:
    """Return the shortest time that is whole frames, and whole periods of every carrier."""
    return common_period_s([FRAME_S, *(each.signal.baseband().period_s for each in carriers)])


def add_carriers(carriers: Sequence[Carrier], how: Synthesis) -> Waveform:
    """Return the sum, at the rated level of one carrier. `how` gives the rate, and the number of 10 ms frames."""
    assert how.sample_rate_hz is not None and how.frames is not None
    rate_hz, duration_s = how.sample_rate_hz, how.frames * FRAME_S
    total = np.zeros(round(duration_s * rate_hz), np.complex64)
    share_db = -float(to_db(sum(from_db(each.power_db) for each in carriers)))
    notes: list[str] = []
    loops = True
    for each in carriers:
        baseband = each.signal.baseband()
        frames = duration_s / (each.signal.frame_s or baseband.period_s)
        own = synthesise(each.signal, baseband, how.replace(frames=math.ceil(frames - 1e-9)))
        own = own.scaled(each.power_db + share_db)
        total += shift_frequency(take(own.samples, 0, len(total), periodic=True), each.offset_hz / rate_hz)
        seams = _seams(each, duration_s, is_whole(frames))
        loops = loops and own.loops and not seams
        notes += [*own.notes, *seams]
        if how.shaping == "filter" and abs(each.offset_hz) + each.signal.channel.bandwidth_hz / 2 > rate_hz / 2:
            notes.append(f"The channel of {each} reaches past the edge of the band, so its skirt wraps round.")
    return Waveform(total, rate_hz, loops=loops).noted(*notes)


def _seams(carrier: Carrier, duration_s: float, whole_periods: bool) -> list[str]:
    notes = []
    if not whole_periods:
        notes.append(f"{duration_s * 1e3:g} ms cuts a period of {carrier} short, so the loop has a seam.")
    if not is_whole(carrier.offset_hz * duration_s):
        nearest_hz = round(carrier.offset_hz * duration_s) / duration_s
        notes.append(
            f"{carrier} does not complete whole cycles in {duration_s * 1e3:g} ms, so the loop has a seam. "
            f"The nearest offset that does is {nearest_hz:.10g} Hz."
        )
    return notes
