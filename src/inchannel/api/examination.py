"""Verifying one file: reading no more of it than is needed, and recording what was read."""

import hashlib
import math
import os
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any

from inchannel.api.all_frames import Period, Progress, measure_periods
from inchannel.api.captures import Capture
from inchannel.api.explain import Variant, explain
from inchannel.api.measuring import order_for, verify
from inchannel.errors import FileError
from inchannel.formats import Recording
from inchannel.results import Details, Result, Verdict
from inchannel.waveform import MAX_SAMPLES, Waveform

_MOST_HASHED_BYTES = 2**26
# Past the verifier's span, so that it sees that the recording goes on and does not take the head for a loop.
_BEYOND_SPAN = 16
_CHEAP_SAMPLES = 2**22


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
    measured, result = _measure_head(recording, capture)
    facts = {"file": capture.file, "format": recording.format, "samples": recording.length}
    if wishes.fingerprint:
        facts |= _fingerprint(recording, measured, whole=wishes.all_frames)
    periods: tuple[Period, ...] = ()
    if wishes.all_frames:
        capture, measured, result, periods = measure_periods(recording, capture, measured, result, progress)
    elif len(measured) < recording.length and result.family:
        result = result.noted(
            f"Only the start of this {recording.duration_s * 1e3:.6g} ms recording was measured; "
            "--all-frames measures every period."
        )
    variants = explain(measured, capture.signal, capture.keys, result) if wishes.explain else ()
    details = result.details if wishes.traces or wishes.fingerprint or has_poor_evm(result) else Details()
    kept = partial(Details, details.traces if wishes.traces else {}, None, details.causes)
    result = replace(result, capture=dict(result.capture) | facts, describe=kept)
    return Examination(result, capture.label, variants, periods)


def _measure_head(recording: Recording, capture: Capture) -> tuple[Waveform, Result]:
    """Read the start of a recording and verify it. The long stretch that a slow signal needs is read only for one."""
    label = recording.truth and recording.truth.signal
    orders = [order_for(capture.signal, dict(capture.keys))]
    if label and capture.signal is None:
        orders.append(order_for(label["name"], {key: value for key, value in label.items() if key != "name"}))
    needs: dict[str | None, int] = {}
    for family, analyser, request in (each for order in orders for each in order.requests()):
        count = math.ceil(analyser.span_s(request) * recording.sample_rate_hz) + _BEYOND_SPAN
        needs[family] = max(needs.get(family, 0), min(count, recording.length, MAX_SAMPLES))
    most = max(needs.values())
    first = max([min(needs.values()), *(count for count in needs.values() if count <= _CHEAP_SAMPLES)])
    for count in dict.fromkeys((first, most)):
        head = recording.read(0, count)
        result = verify(head, capture.signal, **capture.keys)
        if needs.get(result.family, most) <= count:
            break
    return head, result


def _fingerprint(recording: Recording, head: Waveform, whole: bool) -> dict[str, Any]:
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
    return {"sha256": {recording.paths[0].name: digest}, "hashed_samples": len(head)}
