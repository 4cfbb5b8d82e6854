"""Measuring waveforms."""

from typing import Any

from inchannel import verifier
from inchannel.arrays import keep_freed_memory
from inchannel.errors import UsageError
from inchannel.results import Result
from inchannel.testmodels import Signal, define
from inchannel.waveform import Waveform


def verify(
    capture: Waveform,
    signal: str | Signal | None = None,
    *,
    carrier_hz: float | str | None = None,
    ref_level_dbm: float | None = None,
    **keys: Any,
) -> Result:
    """Run the global in-channel test on a capture, and judge it against the limits.

    Without `signal` the capture is searched for every family. Other keywords are the signal's fields, of which those
    left out are found where possible, and the analyser's settings (docs/measurements.md). A capture that does not
    lock gives an inconclusive result, not an exception.
    """
    if not isinstance(capture, Waveform):
        raise UsageError(
            f"verify takes a Waveform, not {type(capture).__name__}. Use read(path) or Waveform(samples, rate)."
        )
    keep_freed_memory()
    stated = {"carrier_hz": carrier_hz, "ref_level_dbm": ref_level_dbm}
    bare = capture.replace(
        truth=None, loops=False, **{key: value for key, value in stated.items() if value is not None}
    )
    result = verifier.verify(bare, order_for(signal, keys))
    label = capture.truth and capture.truth.signal
    if signal is not None or not label or result.signal.get("name") == label.get("name"):
        return result
    # Some signals cannot be found blind, or only as their kind. A label says no more than the file's user could.
    try:
        order = order_for(label.get("name"), {key: value for key, value in label.items() if key != "name"} | keys)
    except UsageError:
        return result
    named = verifier.verify(bare, order)
    if named.inconclusive_reason and result.family:
        return result
    return named.noted(f"The waveform is labelled {order.name}, so that was looked for.")


def recognise(waveform: Waveform) -> Signal | None:
    """Return the signal that a blind search finds and can measure. It gives the name and fields, and no reading."""
    result = verify(waveform)
    try:
        return define(**result.signal) if "evm_percent" in result.measurements else None
    except UsageError:
        return None


def order_for(signal: str | Signal | None, keys: dict[str, Any]) -> verifier.Order:
    """Check what the user asked of the verifier. A definition states every one of its fields."""
    if isinstance(signal, Signal):
        fields = signal.fields()
        return verifier.place_order(fields.pop("name"), fields | keys)
    return verifier.place_order(signal, keys)
