"""The transmit modulation test of a PUSCH or PUCCH (TS 36.101 annex F)."""

from functools import partial

import numpy as np

from inchannel.arrays import Ints, Real
from inchannel.dsp.levels import mean_power, power, to_db
from inchannel.phy.eutra.frame import SPACING_HZ
from inchannel.phy.qam import BITS_PER_SYMBOL, peak_to_rms
from inchannel.results import Measurement, Result, Verdict
from inchannel.tables import Source
from inchannel.testmodels.eutra_uplink import Pusch
from inchannel.verifier.common.readings import holds, power_reading, tested_windows
from inchannel.verifier.common.request import Request
from inchannel.verifier.eutra_uplink import readings, traces
from inchannel.verifier.eutra_uplink.delays import Line, without_hop
from inchannel.verifier.eutra_uplink.evm import average_dmrs_evm, average_evm
from inchannel.verifier.eutra_uplink.identity import Identity, schedule_fields
from inchannel.verifier.eutra_uplink.lock import Lock
from inchannel.verifier.eutra_uplink.measured import Measured, measure_slots
from inchannel.verifier.eutra_uplink.method import METHOD, SLOT_S, method_table
from inchannel.verifier.eutra_uplink.schedule import SIGNIFICANT
from inchannel.verifier.eutra_uplink.selection import (
    LOOP_SLIP,
    Selection,
    capture_fault,
    follow,
    may_loop,
    seam_shows,
    select,
    sent_and_seen,
)
from inchannel.verifier.eutra_uplink.symbols import Stream
from inchannel.verifier.ue import UeLimits
from inchannel.waveform import Waveform

_DECIDED = (
    "The reference is the nearest constellation points, and the error is large enough to cross between them, so the "
    "EVM reads too low."
)
_GIVE_PAYLOAD = "Give the payload, the RNTI and the cell, with reference=known."
# The error that decisions hide is only estimated, so a pass must survive this many times its power.
_HIDDEN_MARGIN = 2.0


def run_slot_test(capture: Waveform, stream: Stream, lock: Lock, request: Request) -> Result:
    """Follow a lock through the capture, and measure the slots that are sent."""
    settings, found = request.settings, dict(lock.found)
    seen = follow(capture, stream, lock)
    if seen is None:
        return _unmeasured(capture, lock, request)
    sent, shown = sent_and_seen(seen, request)
    if not len(sent):
        return _unmeasured(capture, lock, request)
    found |= schedule_fields(set((sent % 10).tolist()), shown, request)
    for wraps in (may_loop(capture, seen, sent, settings), False):
        selection = select(capture, seen, sent, found["bandwidth_mhz"], settings, wraps)
        if not len(selection.numbers):
            return _unmeasured(capture, lock, request)
        measured = measure_slots(capture, selection, lock.name, found, request)
        errors = np.maximum(measured.equalised.data["low"], measured.equalised.data["high"])
        if not wraps or settings.loop or not (seam_shows(selection, errors, capture) or _drifts(measured, capture)):
            break
    levels = np.where(
        measured.layout.used, power(measured.layout.pick(measured.fit.centre)[..., :240]).mean(axis=2), np.nan
    )
    fault = capture_fault(seen, sent, selection, errors, levels, found["duplex"] == "tdd")
    if not fault and len(measured.changed):
        fault = (
            f"In the slot at {_start_ms(selection, measured.changed[0]):.2f} ms the modulation is not "
            f"{measured.modulation}, and a test measures only one. Choose subframes that share a modulation."
        )
    jumped = "The timing jumps between slots, and each slot was measured at its own."
    return _judge(measured, capture, request, fault).noted(*[jumped] * bool(seen.steps_s.any()))


def _start_ms(selection: Selection, row: int) -> float:
    return max(float(selection.timeline.start_s(selection.numbers[row])), 0) * 1e3


def _too_few(capture: Waveform, count: int, needed: int) -> str:
    return (
        f"{holds(capture)}, with {count} whole slot{'s' * (count != 1)} in which the UE sends; the test needs "
        f"{needed}, which is {needed / 2:g} ms. Capture more, or pass --loop if the file repeats."
    )


def _unmeasured(capture: Waveform, lock: Lock, request: Request) -> Result:
    identity = Identity.of(lock.name, lock.found, request)
    reason = identity.reason or _too_few(capture, 0, method_table("averaging")["slots"])
    return Result(identity.signal.fields(), inconclusive_reason=reason, method=METHOD)


def _delay_line(measured: Measured, capture: Waveform) -> Line:
    """Return the line, in seconds, through what timing error the fit finds in each slot."""
    equalised, columns = measured.equalised, measured.layout.columns[0]
    elements = len(columns) * measured.layout.used.shape[1]
    deviation = np.sqrt(equalised.data["centre"].mean() / (2 * elements * columns.var())) / (2 * np.pi)
    delays = equalised.delays - measured.fit.slots.late
    if not isinstance(measured.layout.signal, Pusch):
        delays = without_hop(measured.selection.numbers, delays)
    selection = measured.selection
    # A clock error grows along the recording, so what a loop takes from the file's start belongs there.
    wrapped = np.clip((selection.timeline.start_s(selection.numbers) - capture.duration_s) / SLOT_S + 1, 0, 1)
    times_s = selection.numbers * SLOT_S - selection.wraps * wrapped * capture.duration_s
    return Line.through(times_s, delays / SPACING_HZ, deviation / SPACING_HZ)


def _drifts(measured: Measured, capture: Waveform) -> bool:
    """Tell whether the data shows a clock error that the DMRS alone could not, so that the file is no loop."""
    line = _delay_line(measured, capture)
    return abs(line.slope) > max(2 * SIGNIFICANT * line.slope_deviation, LOOP_SLIP / len(capture))


def _clock_and_frequencies(measured: Measured, capture: Waveform, request: Request) -> tuple[float | None, Real]:
    """Return the clock error if it was fitted, and the carrier's frequency error in each slot."""
    selection, fit = measured.selection, measured.fit
    timeline, tones = selection.timeline, fit.view.tones[measured.layout.columns] + 0.5
    errors_hz = timeline.frequency_hz + fit.frequency_hz * (1 + timeline.clock)
    if request.settings.clock != "separate" or len(selection.numbers) < 2:
        return None, errors_hz
    line = _delay_line(measured, capture)
    clock = (1 + timeline.clock) / (1 + line.slope) - 1
    # A clock error moves an allocation that is off the centre, and that is not the carrier's doing.
    # A clock that could be zero is left out, or its noise would swamp the frequency error's own.
    sure = len(selection.numbers) > 3 and abs(line.slope) > SIGNIFICANT * line.slope_deviation
    left = (clock - timeline.clock) * (sure or bool(timeline.clock))
    return clock, errors_hz - left * tones.mean(axis=1) * SPACING_HZ


def _evm_readings(measured: Measured, rows: Ints, request: Request, limits: UeLimits) -> readings.Readings:
    equalised, settings, modulation = measured.equalised, request.settings, measured.modulation
    tested, needed = tested_windows(settings), method_table("averaging")["dmrs_slots"]
    is_pusch = isinstance(measured.identity.signal, Pusch)
    scale = 100 / (peak_to_rms(BITS_PER_SYMBOL[modulation]) if settings.normalisation == "peak" else 1)
    by_window = {name: scale * average_evm(equalised.data, rows, (name,)) for name in equalised.data}
    long_rows = measured.selection.period(needed)
    dmrs = limits.judge_evm(
        Measurement("EVM, DMRS", 100 * average_dmrs_evm(equalised, long_rows, tested), "%"), modulation
    )
    if len(long_rows) < needed:
        dmrs = dmrs.not_judged(
            f"The DMRS EVM is not judged: it needs {needed} slots in which the UE sends, not {len(long_rows)}."
        )
    label = f"PUSCH {modulation}" if is_pusch else "PUCCH"
    evm = readings.evm_readings(by_window, tested, label, modulation, limits) | {"dmrs_evm_percent": dmrs}
    if measured.hidden is not None and evm["evm_percent"].verdict == Verdict.PASS:
        hidden_percent = scale * np.sqrt(_HIDDEN_MARGIN * measured.hidden[rows].mean())
        most = float(np.hypot(max(by_window[name] for name in tested), hidden_percent))
        if limits.judge_evm(Measurement(label, most, "%"), modulation).verdict == Verdict.FAIL:
            evm["evm_percent"] = evm["evm_percent"].not_judged(
                f"The EVM reads under its limit, but wrong decisions hide part of it, and it may be {most:.1f} %. "
                + _GIVE_PAYLOAD
            )
    return evm


def _judge(measured: Measured, capture: Waveform, request: Request, fault: str | None) -> Result:
    selection, fit, layout, identity = measured.selection, measured.fit, measured.layout, measured.identity
    needed, options = method_table("averaging")["slots"], request.options
    rows = selection.period(needed)
    distinct = rows[: len(selection.numbers)]
    on_power = mean_power(fit.slots.samples[: len(distinct)])
    if measured.aggregate.others:
        on_power = float(power(layout.pick(fit.centre))[distinct].sum(axis=2).mean(where=layout.used[distinct]))
    limits = measured.aggregate.limits(request.settings, capture, on_power)
    clock, errors_hz = _clock_and_frequencies(measured, capture, request)
    leakage = readings.leakage_ratios(fit, layout)
    in_band = readings.InBand.of(fit, layout, distinct, measured.aggregate, measured.modulation, limits)
    coefficients_db = -to_db(power(measured.equalised.gains[distinct]))
    evm = _evm_readings(measured, rows, request, limits)
    flatness = readings.flatness_readings(coefficients_db, fit.view.tones[layout.columns[distinct]], options, limits)
    measurements = (
        {name: evm[name] for name in ("evm_percent", "dmrs_evm_percent")}
        | readings.frequency_readings(errors_hz[distinct], "slot", limits)
        | ({} if clock is None else {"clock_error_ppm": Measurement("Clock error", clock * 1e6, "ppm")})
        | readings.leakage_readings(leakage[distinct], "slot", limits)
        | in_band.readings()
        | flatness
        | (measured.throughput.measurements if measured.throughput else {})
        | power_reading("power", "Mean power", on_power, capture)
        | evm
    )
    notes = [*identity.notes, *limits.notes, *in_band.notes]
    if measured.aggregate.leakage_hz is None:
        at_hz = fit.view.leakage_hz + request.settings.offset_hz
        measurements["carrier_leakage_offset_hz"] = Measurement("Leakage, from the capture's centre", at_hz, "Hz")
        notes.append(
            "The carrier leakage is the strongest line in the aggregated band. Give leakage_hz if it is known."
        )
    if selection.repeats:
        notes.append("The capture was measured as a loop, whose slots repeat to fill each average.")
    elif request.settings.loop:
        notes.append("The capture is not a whole number of subframes, so it is not a loop.")
    if measured.hidden is not None:
        notes.append(_DECIDED + " Give the payload, the RNTI and the cell." * (request.settings.reference == "known"))
    if options.band is None and flatness["spectrum_flatness_db"].verdict == Verdict.FAIL:
        notes.append(
            "The flatness is held to the limit for the middle of a band. Near an edge, give band and --carrier."
        )
    short = _too_few(capture, len(rows), needed) if len(rows) < needed else None
    unsure = evm["evm_percent"].reason if evm["evm_percent"].verdict == Verdict.NOT_JUDGED else None
    worst = measurements["slot_frequency_error_hz"]
    if worst.verdict == Verdict.PASS and len(blurred := np.intersect1d(distinct, measured.blurred)):
        reason = (
            f"In the slot at {_start_ms(selection, blurred[0]):.2f} ms the constellation points run together, so its "
            f"frequency error cannot be measured. {_GIVE_PAYLOAD}"
        )
        measurements["slot_frequency_error_hz"], unsure = worst.not_judged(reason), unsure or reason
    # A fail of anything else stands, but the rest must not pass for a reading that could not be judged.
    if any(reading.verdict == Verdict.FAIL for reading in measurements.values()):
        unsure = None
    first_s, last_s = selection.timeline.start_s(selection.numbers[distinct[[0, -1]]]).tolist()
    return Result(
        identity.signal.fields(),
        measurements,
        (*notes, *(measured.throughput.notes if measured.throughput else ())),
        identity.reason or fault or short or unsure,
        method=METHOD,
        sources=(
            *identity.signal.sources(),
            Source.of("EVM window length", method_table("window")[identity.signal.cyclic_prefix]),
            Source.of("Weighting of the equaliser's average", method_table("equaliser")),
            *([Source.of("Operating bands", method_table("bands"))] if options.band else []),
            *(measured.throughput.sources if measured.throughput else ()),
        ),
        capture={"start_s": first_s, "measured_s": last_s - first_s + SLOT_S, "looped": selection.repeats},
        describe=partial(traces.describe_slots, measured, in_band, errors_hz, leakage, measurements, capture, request),
    )
