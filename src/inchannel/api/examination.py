"""Verifying one file: reading no more of it than is needed, and recording what was read."""

import hashlib
import math
import os
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from inchannel.api.all_frames import Period, Progress, measure_periods
from inchannel.api.captures import Capture
from inchannel.api.explain import Variant, explain
from inchannel.api.measuring import order_for, verify
from inchannel.api.onset import signal_start
from inchannel.arrays import Real
from inchannel.dsp.levels import to_db
from inchannel.dsp.occupancy import block_powers
from inchannel.dsp.spectrum import power_spectrum
from inchannel.errors import FileError
from inchannel.formats import Recording
from inchannel.results import Details, Plot, Result, Series, Verdict
from inchannel.verifier.common.readings import level_offset
from inchannel.waveform import MAX_SAMPLES, Waveform

_MOST_HASHED_BYTES = 2**26
# Past the verifier's span, so that it sees that the recording goes on and does not take the head for a loop.
_BEYOND_SPAN = 16
_CHEAP_SAMPLES = 2**22
_OVERVIEW_POINTS = 512


@dataclass(frozen=True)
class Wishes:
    """What is wanted besides the verdict."""

    fingerprint: bool = False
    traces: bool = False
    explain: bool = False
    all_frames: bool = False


@dataclass(frozen=True)
class Examination:
    """The result of one capture, with whatever else was asked for."""

    result: Result
    label: str = ""
    variants: tuple[Variant, ...] = ()
    """The reading under each analyser setting."""
    periods: tuple[Period, ...] = ()
    """Every period of the recording. `result` is then that of the worst."""
    unreadable: bool = False
    """Whether the file could not be measured at all; the result's `inconclusive_reason` says why."""

    @property
    def verdict(self) -> Verdict:
        """That of the result."""
        return self.result.verdict

    def to_dict(self) -> dict[str, Any]:
        """Return the stored form: that of the result, with more keys."""
        more = {
            "causes": dict(self.result.details.causes),
            "explain": [asdict(each) for each in self.variants],
            "periods": [asdict(each) for each in self.periods],
            "unreadable": self.unreadable,
        }
        return self.result.to_dict() | {key: value for key, value in more.items() if value}


def has_poor_evm(result: Result) -> bool:
    """Tell whether the EVM takes up more than half of its limit."""
    evm = result.measurements.get("evm_percent")
    return bool(evm and evm.value and evm.limit and evm.value > evm.limit / 2)


def examine(capture: Capture, wishes: Wishes, progress: Progress | None = None) -> Examination:
    """Verify a file. The outcome holds on to no samples."""
    recording = capture.open()
    start, measured, result = _measure_head(recording, capture)
    facts = {"file": capture.file, "format": recording.format, "samples": recording.length}
    if wishes.fingerprint:
        facts |= _fingerprint(recording, start, measured, whole=wishes.all_frames)
    periods: tuple[Period, ...] = ()
    if wishes.all_frames:
        capture, measured, result, periods = measure_periods(recording, capture, measured, result, progress)
    elif recording.duration_s > 2 * result.capture.get("measured_s", math.inf) and not result.capture.get("looped"):
        result = result.noted(
            f"Only {result.capture['measured_s'] * 1e3:.4g} ms of this {recording.duration_s * 1e3:.6g} ms "
            "recording were measured; --all-frames measures every period."
        )
    variants = explain(measured, capture.signal, capture.keys, result) if wishes.explain else ()
    details = result.details if wishes.traces or wishes.fingerprint or has_poor_evm(result) else Details()
    traces = (details.traces or _overview(measured)) if wishes.traces else {}
    kept = partial(Details, traces, None, details.causes)
    result = replace(result, capture=dict(result.capture) | facts, describe=kept)
    return Examination(result, capture.label, variants, periods)


def _overview(capture: Waveform) -> dict[str, Plot]:
    """Plot what a capture without a lock holds: where its power lies in frequency and in time."""
    samples, rate_hz = capture.samples[:_CHEAP_SAMPLES], capture.sample_rate_hz
    if len(samples) < 2 * _OVERVIEW_POINTS or not samples.any():
        return {}
    offset_db, unit = level_offset(capture)
    spectrum = power_spectrum(samples, rate_hz, rate_hz / _OVERVIEW_POINTS)
    block = len(samples) // _OVERVIEW_POINTS

    def curve(x: Real, powers: Real) -> tuple[Series]:
        return (Series("Capture", x, to_db(np.maximum(powers, 1e-14 * powers.max())) + offset_db),)

    powers = block_powers(samples, block)
    # The last bin may be narrower than the others.
    by_frequency = curve(spectrum.frequency_hz[:-1] / 1e6, spectrum.power[:-1] / spectrum.bin_hz)
    by_time = curve(np.arange(len(powers)) * block / rate_hz * 1e3, powers)
    return {
        "spectrum": Plot("Spectrum", "Frequency from the centre (MHz)", f"Power density ({unit}/Hz)", by_frequency),
        "power": Plot("Power against time", "Time in the stretch read (ms)", f"Power ({unit})", by_time),
    }


def _measure_head(recording: Recording, capture: Capture) -> tuple[int, Waveform, Result]:
    """Verify the first stretch that holds a signal. Return its first sample, its samples and the result.

    The long stretch that a slow signal needs is read only if a short one, or the file's label, points to such a signal.
    """
    needs = _samples_needed(recording, capture)
    most = max(needs.values())
    is_labelled = bool(recording.truth and recording.truth.signal)
    short = max([min(needs.values()), *(count for count in needs.values() if count <= _CHEAP_SAMPLES)])

    def attempt(start: int, count: int) -> tuple[int, Waveform, Result]:
        head = recording.read(start, count)
        return start, head, verify(head, capture.signal, **capture.keys)

    start, head, result = attempt(0, short)
    if result.inconclusive_reason and short < recording.length:
        with suppress(FileError):
            if (onset := signal_start(recording)) and (later := attempt(onset, short))[2].family:
                start, head, result = later
    if len(head) < min(needs.get(result.family, most), recording.length - start):
        if result.family or is_labelled:
            start, head, result = attempt(start, most)
        else:
            result = result.noted(
                f"Only {head.duration_s * 1e3:.4g} ms of this {recording.duration_s * 1e3:.6g} ms recording were "
                "searched. For a weak signal that comes in rare bursts, give --signal."
            )
    if start:
        start_s = start / recording.sample_rate_hz
        moved = {"start_s": result.capture["start_s"] + start_s} if "start_s" in result.capture else {}
        result = result.replace(capture={**result.capture, **moved}).noted(
            f"The signal starts at {start_s * 1e3:.3f} ms, so the recording was measured from there."
        )
    return start, head, result


def _samples_needed(recording: Recording, capture: Capture) -> dict[str | None, int]:
    """Return how much of a recording each family that may be meant needs."""
    label = recording.truth and recording.truth.signal
    orders = [order_for(capture.signal, dict(capture.keys))]
    if label and capture.signal is None:
        orders.append(order_for(label["name"], {key: value for key, value in label.items() if key != "name"}))
    needs: dict[str | None, int] = {}
    for family, analyser, request in (each for order in orders for each in order.requests()):
        count = math.ceil(analyser.span_s(request) * recording.sample_rate_hz) + _BEYOND_SPAN
        needs[family] = max(needs.get(family, 0), min(count, recording.length, MAX_SAMPLES))
    return needs


def _fingerprint(recording: Recording, start: int, head: Waveform, whole: bool) -> dict[str, Any]:
    """Hash each file of the recording; of a long one, only the samples that were read."""
    try:
        if whole or len(head) == recording.length or sum(map(os.path.getsize, recording.paths)) <= _MOST_HASHED_BYTES:
            hashes = {}
            for path in recording.paths:
                with open(path, "rb") as file:
                    hashes[path.name] = hashlib.file_digest(file, "sha256").hexdigest()
            return {"sha256": hashes}
    except OSError as error:
        raise FileError(f"Cannot read {error.filename}: {error.strerror}.") from None
    digest = hashlib.sha256(head.samples.astype("<c8", copy=False).data).hexdigest()
    return {"sha256": {recording.paths[0].name: digest}, "hashed_samples": (start, start + len(head))}
