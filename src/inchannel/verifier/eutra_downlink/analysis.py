"""The global in-channel test of an E-UTRA downlink (TS 36.141 annex F, or TS 36.104 annex E)."""

from functools import partial

import numpy as np

from inchannel.phy.eutra.windows import window_source
from inchannel.phy.qam import BITS_PER_SYMBOL, MODULATION_BY_BITS, Modulation
from inchannel.results import Measurement, Result
from inchannel.settings import Settings
from inchannel.testmodels.eutra_downlink import GeneralSignal, Pdsch, Pmch
from inchannel.verifier.bs import BaseStationLimits
from inchannel.verifier.common.readings import too_short
from inchannel.verifier.common.request import Request
from inchannel.verifier.eutra_downlink import readings, traces
from inchannel.verifier.eutra_downlink.doubts import weigh_doubts
from inchannel.verifier.eutra_downlink.evm import Equalised, Locations, equalise
from inchannel.verifier.eutra_downlink.fit import Fit, fit_span
from inchannel.verifier.eutra_downlink.lock import Lock, lock_on
from inchannel.verifier.eutra_downlink.multicast import find_pmch
from inchannel.verifier.eutra_downlink.span import choose_span
from inchannel.verifier.eutra_downlink.subject import Subject, UnmeasurableError
from inchannel.verifier.eutra_downlink.tracking import track
from inchannel.verifier.eutra_downlink.unicast import MORE_PORTS, find_pdsch, find_test_model, require_given
from inchannel.waveform import Waveform

_FOUND_IN_THE_DATA = ("control_symbols", "special_subframe_config", "rb_offset", "n_rb", "power_db")


def span_s(request: Request) -> float:
    """Return enough for a test in whole frames, wherever the capture starts."""
    if not request.named or not isinstance(request.signal, GeneralSignal):
        return 0.0301
    # The longest tests: five frames of TDD configuration 0, and ten frames with one MBSFN subframe each.
    return 0.1101 if isinstance(request.signal, Pmch) else 0.0601


def analyse(capture: Waveform, request: Request) -> Result:
    """Find the cell and what it sends, and measure it."""
    lock = lock_on(capture, request.given("cell_id"))
    finders = {Pdsch: find_pdsch, Pmch: find_pmch} if request.named else {}
    try:
        require_given(request, lock.fields(), lock.describe())
        return measure(capture, lock, finders.get(type(request.signal), find_test_model)(lock, request), request)
    except UnmeasurableError as error:
        return _unmeasured(lock, error, request.settings)


def measure(capture: Waveform, lock: Lock, subject: Subject, request: Request) -> Result:
    """Run the test on a signal that was recognised."""
    signal = subject.signal
    settings = request.settings.replace(method=signal.method(request.settings.method))
    equalised = _fit_and_equalise(capture, lock, subject, settings)
    fit = equalised.fit
    limits = BaseStationLimits(settings, request.options, capture.carrier_hz)
    locations = Locations.of(fit.ideal, settings.method, signal.basic_unit)
    tested = signal.tested_modulation if subject.known else request.given("modulation") or _highest(locations)
    spectrum = readings.measure_spectrum(fit)
    spectral, notes = readings.spectral_readings(spectrum, capture, signal, limits)
    evm = readings.evm_readings(equalised, locations, tested, limits)  # F.4
    measurements = (
        {"evm_percent": evm["evm_percent"]}
        | readings.frequency_readings(fit, limits)
        | spectral
        | readings.power_readings(fit, spectrum, capture, limits)  # F.3.3
        | readings.iq_readings(equalised)
        | evm
    )
    reason, fields = evm["evm_percent"].reason if evm["evm_percent"].value is None else None, subject.fields
    if fit.doubt:
        if fit.doubt.has_holes:
            raise UnmeasurableError(f"The capture holds {lock.describe()}. {MORE_PORTS}")
        measurements, warnings, doubted = weigh_doubts(measurements, fit.doubt, locations, tested)
        notes, reason = notes + warnings, reason or doubted
        if fit.doubt.sure[fit.ideal.bits_per_symbol == BITS_PER_SYMBOL[tested]].any():
            fields = {**fields, "modulation": tested}
        if not locations.counted.any():
            reason = f"No resource block is filled with {subject.cell.data.name} for a whole subframe. Load the cell."
    if not locations.counted.any() and fit.ideal.shared[fit.ideal.counted].any():
        reason = (
            "Every allocated block shares its subframe with the synchronisation signals or the PBCH, so annex F counts "
            "none. Use --method 36.104, which counts them all."
        )
    if len(fit.span.subframes) < subject.cell.test_subframes:
        reason = _too_short(capture, subject)
    return Result(
        fields,
        measurements,
        notes + _notes(fit, subject, request),
        reason or limits.refusal(signal.bandwidth_mhz, measurements["evm_percent"]),
        method="TS 36.108 annex B" if limits.satellite and settings.method == "36.104" else _method_name(settings),
        sources=(*signal.sources(), window_source(subject.cell)),
        settings={"method": settings.method},
        capture={
            "start_s": fit.span.start_s + fit.left.delay_s,
            "measured_s": len(fit.span.subframes) * 1e-3,
            "looped": fit.span.looped,
        },
        describe=partial(traces.describe, equalised, locations, spectrum, capture, signal, tested, limits),
    )


def _fit_and_equalise(capture: Waveform, lock: Lock, subject: Subject, settings: Settings) -> Equalised:
    """Measure as a loop if the capture can be one, unless its seam then shows."""
    for loop in (settings.loop, False):
        span = choose_span(capture, lock, subject, loop)
        if not subject.cell.counted(span.subframes).any():
            raise UnmeasurableError(_too_short(capture, subject))
        ideal, bandwidth_mhz = subject.grid(span.subframes), subject.signal.bandwidth_mhz
        fit = fit_span(capture, span, ideal, bandwidth_mhz, settings, lock.noise, subject.known)  # F.3.1, F.3.2
        if settings.method == "36.104":
            fit = track(fit)  # E.4, E.5
        equalised = equalise(fit, settings)  # F.3.4
        if loop or not _seam_shows(equalised, capture):
            break
    return equalised


def _highest(locations: Locations) -> Modulation:
    return MODULATION_BY_BITS[int(locations.bits_per_symbol[locations.counted].max(initial=2))]


def _method_name(settings: Settings) -> str:
    return {"36.141": "TS 36.141 annex F", "36.104": "TS 36.104 annex E"}[settings.method]


def _too_short(capture: Waveform, subject: Subject) -> str:
    needed = subject.cell.test_subframes
    # On a dedicated carrier, the test lies beside a subframe that comes once in 40 ms.
    return too_short(capture, subject.signal.name, needed, needed + (1 if subject.first is None else 42))


def _notes(fit: Fit, subject: Subject, request: Request) -> tuple[str, ...]:
    notes = []
    if fit.span.looped:
        notes.append("The capture is a whole number of periods, so it was measured as a loop.")
    elif request.settings.loop and subject.first is None:
        notes.append(
            f"The capture is not a whole number of {subject.cell.test_subframes} ms periods, so it is not a loop."
        )
    if not subject.known:
        notes.append("The payload is not known, so each block's modulation, level and symbols were decided.")
        if unused := [
            name for name in _FOUND_IN_THE_DATA if name in request.signal.model_fields_set - {*subject.fields}
        ]:
            notes.append(f"Without payload_seed, these fields are not used: {', '.join(unused)}.")
        if isinstance(subject.signal, Pdsch) and subject.cell.mbsfn_subframes:
            listed = ", ".join(map(str, subject.cell.mbsfn_subframes))
            notes.append(f"Subframes {listed} have no CRS, so they were taken for MBSFN and left out.")
    elif request.settings.reference == "decided":
        notes.append("The reference is the nearest constellation points, which reads too low once errors cross them.")
    return tuple(notes)


def _seam_shows(equalised: Equalised, capture: Waveform) -> bool:
    """Tell whether the symbol that holds the end of the file has an error out of line with all the others."""
    span = equalised.fit.span
    if not span.looped:
        return False
    errors = np.maximum(*(equalised.error_power[window].sum(axis=2) for window in ("low", "high")))
    if equalised.fit.doubt or equalised.fit.ideal.cell.mbsfn_subframes:
        # The other symbols hold something that the grid does not.
        errors = errors * equalised.fit.ideal.values.any(axis=2)
    errors, seam = errors.ravel(), span.seam_s(capture) * 1e3 * equalised.fit.ideal.cell.symbols
    near = np.abs(np.arange(len(errors)) + 0.5 - seam) < 1.1
    if not near.any() or seam > len(errors) + 1e-3:
        return False
    harmless = 1e-10 * equalised.error.size
    return bool(errors[near].max() > max(4 * errors[~near].max(), 0.02 * errors.sum(), harmless))


def _unmeasured(lock: Lock, error: UnmeasurableError, settings: Settings) -> Result:
    """Report what the lock alone shows."""
    measurements = {
        "frequency_error_hz": Measurement("Frequency error", lock.frequency_hz, "Hz"),
        "clock_error_ppm": Measurement("Clock error", lock.drift.clock * 1e6, "ppm"),
    }
    off = f" Its carrier is {lock.frequency_hz / 1e3:+.1f} kHz off." if abs(lock.frequency_hz) > 500 else ""
    signal = error.fields or {"name": None} | lock.fields()
    return Result(signal, measurements, inconclusive_reason=error.reason + off, method=_method_name(settings))
