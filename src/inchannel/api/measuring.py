"""Measuring waveforms."""

from typing import Any

from inchannel import verifier
from inchannel.errors import UsageError
from inchannel.results import Result
from inchannel.testmodels import Signal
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
    stated = {"carrier_hz": carrier_hz, "ref_level_dbm": ref_level_dbm}
    bare = capture.replace(
        truth=None, loops=False, **{key: value for key, value in stated.items() if value is not None}
    )
    result = verifier.verify(bare, order_for(signal, keys))
    label = capture.truth and capture.truth.signal
    if signal is None and result.family is None and label:
        # Some signals cannot be found blind. A file that names its signal says no more than its user could.
        named = verifier.verify(bare, order_for(label["name"], {k: v for k, v in label.items() if k != "name"} | keys))
        return named.noted(f"The waveform is labelled {label['name']}, so that was looked for.")
    return result


def order_for(signal: str | Signal | None, keys: dict[str, Any]) -> verifier.Order:
    """Check what the user asked of the verifier. A definition states every one of its fields."""
    if isinstance(signal, Signal):
        fields = signal.fields()
        return verifier.place_order(fields.pop("name"), fields | keys)
    return verifier.place_order(signal, keys)
