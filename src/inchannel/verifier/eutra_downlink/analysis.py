"""The global in-channel test of an E-UTRA downlink (TS 36.141 annex F)."""

from functools import partial

import numpy as np

from inchannel.phy.eutra.windows import window_source
from inchannel.results import Measurement, Result
from inchannel.testmodels.eutra_downlink import EutraTestModel, model_tables
from inchannel.verifier.bs import BaseStationLimits
from inchannel.verifier.common.readings import too_short
from inchannel.verifier.common.request import Request
from inchannel.verifier.eutra_downlink import readings, traces
from inchannel.verifier.eutra_downlink.evm import Equalised, Locations, equalise
from inchannel.verifier.eutra_downlink.fit import counted_subframes, fit_span
from inchannel.verifier.eutra_downlink.identify import identify
from inchannel.verifier.eutra_downlink.lock import Lock, lock_on
from inchannel.verifier.eutra_downlink.span import choose_span
from inchannel.waveform import Waveform

_METHOD = "TS 36.141 annex F"


def span_s(request: Request) -> float:
    """Return enough for two whole frames, wherever the capture starts."""
    return 0.0301


def analyse(capture: Waveform, request: Request) -> Result:
    """Find the cell and its test model, and measure it."""
    lock = lock_on(capture, request.given("cell_id"))
    for field, found in lock.fields().items():
        if request.given(field) not in (None, found):
            return _unmeasured(
                lock, f"The capture holds {lock.describe()}, but {field} was given as {request.given(field)}."
            )
    wanted = [request.signal.name] if request.named else []
    identified = identify(lock, list(dict.fromkeys([*wanted, *model_tables()["models"]])))
    if identified is None and wanted and request.settings.reference == "decided":
        identified = identify(lock, wanted, by_level=True)
    if identified is None:
        hint = " If only its payload differs, use --set reference=decided." if wanted else ""
        return _unmeasured(lock, f"The capture holds {lock.describe()}, which is not a test model.{hint}")
    model, origin = identified
    if wanted and model.name not in wanted:
        reason = (
            f"The capture holds {model.name} ({lock.describe()}), not {wanted[0]}. Leave out --signal to measure it."
        )
        return _unmeasured(lock, reason).replace(signal=model.fields())
    return measure(capture, lock, model, origin, request)


def measure(capture: Waveform, lock: Lock, model: EutraTestModel, origin: int, request: Request) -> Result:
    """Run the test on a model whose subframe `origin` is the lock's subframe 0."""
    settings = request.settings
    # F.4.2.1: whole frames, enough for ten downlink subframes.
    needed = 10 * -(-10 // model.cell.kinds.count("D"))
    for loop in (settings.loop, False):
        span = choose_span(capture, lock, needed, model.period_subframes, loop)
        ideal = model.grid(span.subframes + origin)
        if not counted_subframes(ideal).any():
            return _unmeasured(lock, too_short(capture, model.name, needed, needed + 1))
        fit = fit_span(capture, span, ideal, model.bandwidth_mhz, settings, lock.noise)  # F.3.1, F.3.2
        equalised = equalise(fit, settings)  # F.3.4
        if loop or not _seam_shows(equalised, capture):
            break
    limits = BaseStationLimits(settings, request.options, capture.carrier_hz)
    locations = Locations.of(fit.ideal)
    spectrum = readings.measure_spectrum(fit)
    spectral, notes = readings.spectral_readings(spectrum, capture, model, limits)
    evm = readings.evm_readings(equalised, locations, model.tested_modulation, limits)  # F.4
    measurements = (
        {"evm_percent": evm["evm_percent"]}
        | readings.frequency_readings(fit, limits)
        | spectral
        | readings.power_readings(fit, spectrum, capture, limits)  # F.3.3
        | readings.iq_readings(equalised)
        | evm
    )
    if fit.span.looped:
        notes += ("The capture is a whole number of periods, so it was measured as a loop.",)
    elif settings.loop:
        notes += (f"The capture is not a whole number of {model.period_subframes} ms periods, so it is not a loop.",)
    if settings.reference == "decided":
        notes += ("The reference is the nearest constellation points, which reads too low once errors cross them.",)
    measured_s = len(span.subframes) * 1e-3
    return Result(
        model.fields(),
        measurements,
        notes,
        too_short(capture, model.name, needed, needed + 1) if len(span.subframes) < needed else None,
        method=_METHOD,
        sources=(*model.sources(), window_source(model.cell.cyclic_prefix)),
        capture={"start_s": fit.span.start_s + fit.left.delay_s, "measured_s": measured_s, "looped": fit.span.looped},
        describe=partial(
            traces.describe, equalised, locations, spectrum, capture, model, model.tested_modulation, limits
        ),
    )


def _seam_shows(equalised: Equalised, capture: Waveform) -> bool:
    """Tell whether the symbol that holds the end of the file has an error out of line with all the others."""
    span = equalised.fit.span
    errors = np.maximum(*(equalised.error_power[window].sum(axis=2).ravel() for window in ("low", "high")))
    seam = span.seam_s(capture) * 1e3 * equalised.fit.ideal.cell.symbols
    near = np.abs(np.arange(len(errors)) + 0.5 - seam) < 1.1
    if not span.looped or not near.any() or seam > len(errors) + 1e-3:
        return False
    harmless = 1e-10 * equalised.error.size
    return bool(errors[near].max() > max(4 * errors[~near].max(), 0.02 * errors.sum(), harmless))


def _unmeasured(lock: Lock, reason: str) -> Result:
    """Report what the lock alone shows."""
    measurements = {
        "frequency_error_hz": Measurement("Frequency error", lock.frequency_hz, "Hz"),
        "clock_error_ppm": Measurement("Clock error", lock.drift.clock * 1e6, "ppm"),
    }
    reason = (
        f"{reason} Its carrier is {lock.frequency_hz / 1e3:+.1f} kHz off." if abs(lock.frequency_hz) > 500 else reason
    )
    return Result({"name": None} | lock.fields(), measurements, inconclusive_reason=reason, method=_METHOD)
