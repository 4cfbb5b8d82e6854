"""Bringing a capture into the form that every analyser expects."""

from dataclasses import dataclass, replace

import numpy as np

from inchannel.dsp.fourier import shift_frequency
from inchannel.dsp.levels import to_db
from inchannel.errors import NoLockError, UsageError
from inchannel.results import Details, Plot, Result
from inchannel.verifier.common.readings import holds
from inchannel.verifier.common.request import Request
from inchannel.waveform import Waveform


@dataclass(frozen=True)
class Prepared:
    """A capture that is ready for an analyser, and the gain that it was given."""

    capture: Waveform
    request: Request
    gain_db: float

    def restore(self, result: Result) -> Result:
        """Refer the readings and plots that are in dBFS back to the user's full scale."""
        if not self.gain_db:
            return result
        measurements = {
            name: replace(each, value=each.value - self.gain_db)
            if each.unit == "dBFS" and each.value is not None
            else each
            for name, each in result.measurements.items()
        }
        return result.replace(measurements=measurements, describe=lambda: self._restore_details(result.details))

    def _restore_details(self, details: Details) -> Details:
        traces = dict(details.traces)
        for name, plot in traces.items():
            if isinstance(plot, Plot) and "dBFS" in plot.y_label:
                traces[name] = replace(
                    plot, series=tuple(replace(each, y=each.y - self.gain_db) for each in plot.series)
                )
        return replace(details, traces=traces)


def prepare(capture: Waveform, request: Request, span_s: float) -> Prepared:
    """Cut a capture to the stretch needed, check it, scale it, and centre it on the carrier."""
    most = int(np.ceil(span_s * capture.sample_rate_hz))
    if len(capture) > most:
        capture = capture.replace(samples=capture.samples[:most])
        request = replace(request, settings=request.settings.replace(loop=False))
    capture.require_finite()
    rails = capture.samples.view(np.float32)
    peak = float(max(rails.max(), -rails.min()))
    if peak < 1e-30:
        raise NoLockError(f"{holds(capture)}, and all of it is silence. Check the source and the trigger.")
    # Single precision holds the fourth powers that estimators form only near unity.
    gain_db = -float(to_db(peak**2)) if peak > 1e-14 else 280.0
    capture = capture.scaled(gain_db)
    offset_hz = request.settings.offset_hz
    if abs(offset_hz) >= capture.sample_rate_hz / 2:
        raise UsageError(
            f"An offset of {offset_hz / 1e6:g} MHz lies outside a capture at {capture.sample_rate_hz / 1e6:g} MS/s."
        )
    if offset_hz:
        capture = capture.replace(
            samples=shift_frequency(capture.samples, -offset_hz / capture.sample_rate_hz),
            carrier_hz=capture.carrier_hz and capture.carrier_hz + offset_hz,
        )
    return Prepared(capture, request, gain_db)
