"""Measuring a file as it was written: quantised, scaled, and read as another program would read it."""

import math
from dataclasses import dataclass

from inchannel import formats, verifier
from inchannel.api import measuring
from inchannel.dsp.levels import to_db
from inchannel.dsp.spectrum import Band, power_spectrum
from inchannel.generator.playback import seam_step_db
from inchannel.results import Measurement, Result
from inchannel.testmodels import Channel, Signal, define
from inchannel.truth import Truth
from inchannel.waveform import Waveform

_END_SAMPLES = 2**16
_MOST_SAMPLES = 2**23
_MOST_BLIND_SAMPLES = 2**21


@dataclass(frozen=True)
class Reading:
    """The result for one carrier. `offset_hz` is None where the file holds only that one."""

    offset_hz: float | None
    result: Result
    aclr: Measurement | None


def seam_of(recording: formats.Recording) -> float | None:
    """Return the step from the end of a file to its start, in dB against the largest near them."""
    count = min(_END_SAMPLES, recording.length)
    return seam_step_db(recording.read(0, count).samples, recording.read(recording.length - count).samples)


def read_back(recording: formats.Recording, truth: Truth | None) -> list[Reading]:
    """Verify each carrier that the truth names, or else whatever can be found."""
    if truth and truth.carriers:
        return [_measure(recording, define(**each["signal"]), each["offset_hz"]) for each in truth.carriers]
    return [_measure(recording, define(**truth.signal) if truth and truth.signal else None, None)]


def _measure(recording: formats.Recording, signal: Signal | None, offset_hz: float | None) -> Reading:
    keys = {"offset_hz": offset_hz}
    span_s = verifier.longest_span_s(measuring.order_for(signal, keys))
    # One sample more than the analyser takes tells it that this is a part, not a loop.
    count = min(math.ceil(span_s * recording.sample_rate_hz) + 1, _MOST_SAMPLES if signal else _MOST_BLIND_SAMPLES)
    capture = recording.read(0, count)
    result = measuring.verify(capture.replace(notes=()), signal, offset_hz=offset_hz)
    aclr = result.measurements.get("aclr_db")
    if aclr is None and signal is not None and offset_hz is None:
        aclr = _plain_aclr(capture, signal.channel)
    return Reading(offset_hz, result, aclr)


def _plain_aclr(capture: Waveform, channel: Channel) -> Measurement:
    """Compare the channel with the next, through square filters, for a signal whose test has no ACLR."""
    width_hz, rate_hz = channel.occupied_hz, capture.sample_rate_hz
    sides = [Band(sign * (channel.neighbour_edge_hz + width_hz / 2), width_hz) for sign in (-1, 1)]
    if sides[0].reach_hz > rate_hz / 2:
        reason = f"ACLR is not measured: it needs at least {2 * sides[0].reach_hz / 1e6:.4g} MS/s."
        return Measurement("ACLR", None, "dB", reason=reason)
    spectrum = power_spectrum(capture.samples, rate_hz, width_hz / 1000)
    leaked = max(spectrum.band_power(side) for side in sides)
    return Measurement("ACLR", float(to_db(spectrum.band_power(Band(0.0, width_hz))) - to_db(leaked)), "dB")
