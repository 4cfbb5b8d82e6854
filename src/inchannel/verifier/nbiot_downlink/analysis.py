"""The modulation quality of an NB-IoT downlink (TS 36.108 annex B, which is TS 36.104 annex E)."""

from functools import partial
from typing import Any

import numpy as np

from inchannel.dsp.levels import power
from inchannel.dsp.spectrum import power_spectrum
from inchannel.errors import NoLockError
from inchannel.phy.nbiot import downlink
from inchannel.phy.nbiot.carrier import table
from inchannel.results import Result
from inchannel.tables import Source
from inchannel.testmodels.nbiot_downlink import NbiotTestModel
from inchannel.verifier.bs import BaseStationLimits
from inchannel.verifier.common.readings import holds, too_short
from inchannel.verifier.common.request import Request
from inchannel.verifier.nbiot.alignment import Recording
from inchannel.verifier.nbiot_downlink import readings, traces
from inchannel.verifier.nbiot_downlink.evm import Equalised, equalise
from inchannel.verifier.nbiot_downlink.fit import SUBFRAMES, Fit, Span, fit_span
from inchannel.verifier.nbiot_downlink.placing import identify, places
from inchannel.verifier.nbiot_downlink.search import Cell, find_cell
from inchannel.waveform import Waveform

_METHOD = "TS 36.108 annex B"
_SHORTEST_S = 4.5e-3
"""From the NPSS to the end of the NSSS."""


def span_s(request: Request) -> float:
    """Return enough for a live cell's NSSS, which comes in every other frame, and for a loop of three."""
    return 0.0301


def analyse(capture: Waveform, request: Request) -> Result:
    """Find the cell, tell whether it is N-TM, and measure it."""
    if capture.duration_s >= _SHORTEST_S and capture.sample_rate_hz > 180e3:
        for centre_hz, fields in places(capture, request):
            recording = Recording(capture, request.settings.clock, centre_hz)
            if cell := find_cell(recording):
                return _measure(recording, cell, fields, request)
    raise NoLockError(
        f"{holds(capture)}, and no NPSS and NSSS were found within 40 kHz of where an NB-IoT carrier could lie. "
        "Capture at least 11 ms, and check --sample-rate and --offset."
    )


def _signals_only(recording: Recording, cell: Cell) -> Fit:
    """Fit the NRS and the NPSS, which every cell sends. Subframe 9 may hold either the NRS or the NSSS."""
    span = Span.within(recording, cell.lock, slack_s=3e-6)
    ideal = downlink.nrs(cell.cell_id, np.arange(10))
    ideal[downlink.NPSS_SUBFRAME] = downlink.npss() * ~downlink.crs_mask(cell.cell_id, 4)
    ideal[downlink.NSSS_SUBFRAME] = 0
    return fit_span(recording.narrowed, span, ideal[span.subframes])


def _seam_shows(equalised: Equalised) -> bool:
    """Tell whether the timing slips at the end of the file, or the error there is out of line with the rest."""
    fit = equalised.fit
    errors = np.maximum(*(power(equalised.errors[window]).sum(axis=2).ravel() for window in ("low", "high")))
    seam = (fit.recording.capture.duration_s - fit.span.lock.start_s) * 14e3
    lock = fit.span.lock
    if abs((fit.clock_ppm or 0.0) - (lock.clock_ppm or 0.0)) > 4.5 * lock.clock_spread_ppm + 1e-3:
        return True
    if seam > len(errors) - 0.01:
        return False
    # A jump in phase there also spoils the frequency of its subframe.
    near = np.abs(np.arange(len(errors)) + 0.5 - seam) < 14
    return bool(errors[near].max() > max(3 * errors[~near].max(), 1e-8))


def _equalised(recording: Recording, first: Span, model: NbiotTestModel, request: Request) -> Equalised:
    """Fit the whole model: over a frame that runs across the seam if the capture is a loop."""
    settings, grid = request.settings, model.grid()
    span = fit_span(recording.narrowed, first, grid[first.subframes]).span
    if settings.loop is not False and (periods := recording.holds_periods(0.01, span.lock)):
        fit = fit_span(recording, span.as_loop(recording.capture.duration_s, periods), grid)
        looped = equalise(fit, model.identity, model.contents, settings)
        if settings.loop or not _seam_shows(looped):
            return looped
    whole = Span.within(recording, span.frame)
    span = whole if len(whole.subframes) > 2 else span
    return equalise(fit_span(recording, span, grid[span.subframes]), model.identity, model.contents, settings)


def _measure(recording: Recording, cell: Cell, fields: dict[str, Any], request: Request) -> Result:
    capture, settings = recording.capture, request.settings
    limits = BaseStationLimits(settings, request.options, capture.carrier_hz)
    first = _signals_only(recording, cell)
    model = identify(first, cell.cell_id, fields, request)
    found = {"name": model and model.name, "cell_id": cell.cell_id} | fields
    if model is None:
        contents = ["NPSS" if number == 5 else "NSSS" if number == 9 else "" for number in range(10)]
        first = fit_span(recording, first.span, first.ideal)
        equalised = equalise(first, cell.cell_id, contents, settings)
        reason = f"The capture holds NB-IoT downlink cell {cell.cell_id}, which is not a test model."
        measurements = readings.frequency_readings(first, limits) | readings.power_readings(equalised, limits)
        return Result(
            found, measurements | readings.evm_readings(equalised, "QPSK", limits), (), reason, method=_METHOD
        )
    found |= {"mode": model.mode, "modulation": model.modulation}
    for key, value in found.items():
        if key != "name" and request.given(key) not in (None, value):
            reason = f"The capture holds N-TM with {key} {value}, but {key} was given as {request.given(key)}."
            return Result(found, inconclusive_reason=reason, method=_METHOD)
    equalised = _equalised(recording, first.span, model, request)
    fit, whole = equalised.fit, model.mode == "standalone" or bool(fields)
    spectrum = power_spectrum(fit.carrier, fit.rate_hz, model.channel.bandwidth_hz / 1000)
    measurements = readings.evm_readings(equalised, model.modulation, limits)
    tested = {name: measurements.pop(name) for name in ["evm_percent"] if name in measurements}
    spectral, notes = readings.spectral_readings(spectrum, fit, model, limits) if whole else ({}, ())
    if fields:
        spectral["boost_db"] = readings.boost_reading(equalised, model, limits)
    elif not whole:
        notes += (
            "The capture is centred on the NB-IoT carrier, so the boost and the host's spectrum are not measured.",
        )
    if fit.span.looped:
        notes += ("The capture is a whole number of periods, so it was measured as a loop.",)
    elif settings.loop:
        notes += ("The capture is not a whole number of 10 ms periods, so it is not a loop.",)
    return Result(
        request.signal.fields() | found if request.given("mode") else found,
        tested
        | readings.frequency_readings(fit, limits)
        | spectral
        | readings.power_readings(equalised, limits)
        | measurements,
        notes,
        too_short(capture, "N-TM", SUBFRAMES, SUBFRAMES + 1) if len(fit.ideal) < SUBFRAMES else None,
        method=_METHOD,
        sources=(*model.sources(), Source.of("EVM window length", table("evm_windows"))),
        capture={"start_s": fit.span.lock.start_s, "measured_s": len(fit.ideal) * 1e-3, "looped": fit.span.looped},
        describe=partial(traces.describe, equalised, spectrum, model, whole, limits),
    )
