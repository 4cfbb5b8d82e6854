"""The transmit modulation test of random-access preambles (TS 36.101 annex F)."""

from functools import partial

import numpy as np

from inchannel.arrays import Mask
from inchannel.dsp.fourier import cis
from inchannel.errors import UsageError
from inchannel.phy.eutra.frame import BODY_TS, analysis_fft_size, nominal_fft_size
from inchannel.phy.eutra_uplink.prach import preamble_spectrum, preamble_tones
from inchannel.phy.ofdm import TS_PER_SECOND
from inchannel.results import Measurement, Result
from inchannel.tables import Source
from inchannel.testmodels.eutra_uplink import Prach
from inchannel.verifier.common.readings import holds, power_reading, tested_windows
from inchannel.verifier.common.request import Request
from inchannel.verifier.eutra_uplink import readings, traces
from inchannel.verifier.eutra_uplink.aggregation import Aggregate
from inchannel.verifier.eutra_uplink.delays import Line
from inchannel.verifier.eutra_uplink.find_prach import Preambles, find_preambles
from inchannel.verifier.eutra_uplink.identity import Identity
from inchannel.verifier.eutra_uplink.method import METHOD, method_table, preamble_windows
from inchannel.verifier.eutra_uplink.preamble_fit import PreambleFit, PreambleGrid, fit_preamble
from inchannel.verifier.eutra_uplink.schedule import SIGNIFICANT
from inchannel.verifier.eutra_uplink.symbols import Stream
from inchannel.waveform import Waveform

# A loop is unrolled by this much on either side, which is more than the longest preamble.
_UNROLLED_S = 0.003
# Beyond the first, the UE has moved its preambles; under the second, the clock adds less than 0.001 % of EVM.
_MOST_CLOCK, _LEAST_CLOCK = 3e-4, 1e-8
# The error power under which a lone preamble across the end of a file shows no seam.
_SEAMLESS = 0.05**2
_HARMLESS = 1e-9
# Over 10 ms this is 5 Hz: three deviations of the frequency of one preamble of format 0 at 25 dB of SNR.
_WHOLE_CYCLES = 0.05


def run_prach_test(capture: Waveform, stream: Stream, request: Request, reach: int) -> Result | None:
    """Find preambles and measure them, or return None if there are none."""
    frames = round(capture.duration_s * 100)
    whole_frames = frames and abs(frames / 100 * capture.sample_rate_hz - len(capture)) < 0.01
    may_loop = whole_frames and request.settings.loop is not False
    if may_loop and (result := _as_loop(capture, request, reach)):
        return result
    found = find_preambles(stream, request, reach, capture.sample_rate_hz)
    result = _measure(capture, capture, found, request) if found else None
    if may_loop and result and (frequency := result.measurements.get("frequency_error_hz")):
        # The file may be a loop that was moved in frequency afterwards.
        return _as_loop(capture, request, reach, frequency.value or 0.0) or result
    return result


def _as_loop(capture: Waveform, request: Request, reach: int, frequency_hz: float = 0.0) -> Result | None:
    """Measure a capture unrolled, with the phase of a frequency offset carried over its ends."""
    spare, turn = round(_UNROLLED_S * capture.sample_rate_hz), cis(frequency_hz * capture.duration_s)
    samples = np.concatenate([capture.samples[-spare:] / turn, capture.samples, capture.samples[:spare] * turn])
    record = capture.replace(samples=samples)
    found = find_preambles(Stream.of(record), request, reach, capture.sample_rate_hz, spare / capture.sample_rate_hz)
    return _measure(capture, record, found, request, bool(frequency_hz)) if found else None


def _fit_all(
    record: Waveform, found: Preambles, grid: PreambleGrid, request: Request, leakage_hz: float
) -> tuple[list[PreambleFit], float | None]:
    """Fit the preambles that the average needs. Return also the clock error, if their spacing shows it."""
    needed = method_table("averaging")["preambles"][found.number]
    clock, carrier_hz = 0.0, record.carrier_hz
    if request.settings.clock == "coupled" and carrier_hz:
        clock = found.frequency_hz / carrier_hz
    fits: list[PreambleFit] = []
    for body_s, sequence in zip(found.body_s.tolist(), found.sequences, strict=True):
        if sum(fit.whole for fit in fits) < needed:
            ideal = preamble_spectrum(*sequence, grid.form.length)
            fits += filter(None, [fit_preamble(record, grid, ideal, body_s, found.frequency_hz, clock, leakage_hz)])
    fits = [fit for fit in fits if fit.whole] or fits[:1]
    if request.settings.clock != "separate" or len(fits) < 2:
        return fits, None
    times_s = np.array([fit.body_s - fits[0].body_s for fit in fits])
    nominal_s = np.round(times_s, 3)
    line = Line.through(nominal_s, times_s - nominal_s, max(fit.deviation_s for fit in fits))
    clock = 1 / (1 + line.slope) - 1
    if abs(clock) > _MOST_CLOCK:
        return fits, None
    if abs(clock) > max(SIGNIFICANT * line.slope_deviation, _LEAST_CLOCK):
        again = [fit_preamble(record, grid, fit.ideal, fit.body_s, fit.frequency_hz, clock, leakage_hz) for fit in fits]
        better = [new or old for new, old in zip(again, fits, strict=True)]
        # A UE may move its preambles, and then their spacing is no clock error.
        if sum(fit.square("centre") for fit in better) > 1.05 * sum(fit.square("centre") for fit in fits) + 1e-8:
            return fits, None
        fits = better
        times_s = np.array([fit.body_s - fits[0].body_s for fit in fits])
        clock = 1 / (1 + Line.through(nominal_s, times_s - nominal_s, 0).slope) - 1
    return fits, clock


def _seam_shows(fits: list[PreambleFit], astride: Mask) -> bool:
    """Tell whether a preamble across the end of the file has an error out of line with the others."""
    errors = np.array([max(fit.square("low"), fit.square("high")) for fit in fits])
    usual = 2 * errors[~astride].max() + _HARMLESS if not astride.all() else _SEAMLESS
    return bool(errors[astride].max(initial=0) > usual)


def _phase_steps(fits: list[PreambleFit], astride: Mask, duration_s: float) -> bool:
    """Tell whether the frequency error leaves a step in phase at the seam, which adds to a preamble's error."""
    if astride.all() or not astride.any():
        return False
    errors = np.array([max(fit.square("low"), fit.square("high")) for fit in fits])
    cycles = np.mean([fit.frequency_hz for fit in fits], where=~astride) * duration_s
    return bool(abs(cycles - round(cycles)) > _WHOLE_CYCLES and errors[astride].max() > errors[~astride].max())


def _measure(
    capture: Waveform, record: Waveform, found: Preambles, request: Request, turned: bool = False
) -> Result | None:
    """Measure in `record`, which is the capture or the capture unrolled. Return None if it should not have been.

    If its ends were `turned` by an estimated phase, a preamble across them only shows that the file loops.
    """
    settings, looped = request.settings, record is not capture
    if settings.equaliser != "annex" or settings.phase_tracking != "off" or request.options.exclusion_us:
        raise UsageError("A preamble has one complex gain: equaliser, phase_tracking and exclusion_us do not apply.")
    identity = Identity.of(f"PRACH-{found.number}", found.found, request)
    signal: Prach = identity.signal
    size = analysis_fft_size(capture.sample_rate_hz, nominal_fft_size(signal.bandwidth_mhz))
    tones = preamble_tones(signal.format, signal.channel_rb, signal.rb_offset)
    grid = PreambleGrid(signal.dimensions, tones, size, preamble_windows(signal.format, size / BODY_TS))
    aggregate = Aggregate.of(request, signal.bandwidth_mhz, capture.sample_rate_hz)
    fits, clock = _fit_all(record, found, grid, request, aggregate.leakage_hz or 0.0)
    lead_s = (record.duration_s - capture.duration_s) / 2
    bodies_s = np.array([fit.body_s for fit in fits]) - lead_s
    astride = bodies_s + grid.body / grid.rate_hz > capture.duration_s + 1e-6
    astride |= bodies_s - grid.prefix / grid.rate_hz < -1e-6
    if looped and (not fits or (_seam_shows(fits, astride) and not (turned and settings.loop))):
        return None
    if (turned and not astride.all()) or (looped and _phase_steps(fits, astride, capture.duration_s)):
        fits, clock = [fit for fit, across in zip(fits, astride, strict=True) if not across], None
    needed = method_table("averaging")["preambles"][signal.format]
    whole = sum(fit.whole for fit in fits)
    short = (
        f"{holds(capture)}, with {whole} whole preamble{'s' * (whole != 1)}; the test of format {signal.format} needs "
        f"{needed}. Capture more, or pass --loop if the file repeats."
    )
    # The subframe of a preamble is not in the preamble.
    fields = {key: value for key, value in signal.fields().items() if key != "subframes" or request.given(key)}
    if not fits:
        return Result(fields, inconclusive_reason=identity.reason or short, method=METHOD)
    # A frame without a preamble shows that the frames do not repeat.
    repeats = (looped and len(fits) >= min(needed, round(capture.duration_s * 100))) or bool(settings.loop and whole)
    counted = [fits[each % len(fits)] for each in range(needed if repeats else len(fits))]
    on_power = float(np.mean([fit.mean_power for fit in fits]))
    limits = aggregate.limits(settings, capture, on_power)
    by_window = {name: 100 * np.sqrt(np.mean([fit.square(name) for fit in counted])) for name in grid.windows._fields}
    evm = readings.evm_readings(by_window, tested_windows(settings), "PRACH", "QPSK", limits)
    emissions = Measurement("In-band emission margin", None, "dB")
    measurements = (
        {"evm_percent": evm["evm_percent"]}
        | readings.frequency_readings(np.array([fit.frequency_hz for fit in fits]), "preamble", limits)
        | ({} if clock is None else {"clock_error_ppm": Measurement("Clock error", clock * 1e6, "ppm")})
        | readings.leakage_readings(np.array([fit.leakage_ratio for fit in fits]), "preamble", limits)
        | {"in_band_emission_margin_db": emissions.not_applicable("In-band emissions are not evaluated for a PRACH.")}
        | power_reading("power", "Mean power", on_power, capture)
        | evm
    )
    notes = [*identity.notes, *limits.notes]
    if "preamble_index" not in found.found:
        notes.append("The preamble has root {} and cyclic shift {}, which no cell offers.".format(*found.sequences[0]))
        fields = {key: value for key, value in fields.items() if key not in ("n_cs", "preamble_index")}
    if aggregate.leakage_hz is None:
        notes.append("The leakage of a preamble was looked for on its own carrier only. Give leakage_hz.")
    if repeats:
        notes.append("The capture was measured as a loop, whose preambles repeat to fill the average.")
    first_s = fits[0].body_s - lead_s - signal.dimensions.prefix_ts / TS_PER_SECOND
    return Result(
        fields,
        measurements,
        tuple(notes),
        identity.reason or (short if len(counted) < needed or not whole else None),
        method=METHOD,
        sources=(*signal.sources(), Source.of("EVM window length", method_table("window")["prach"])),
        capture={
            "start_s": first_s,
            "measured_s": fits[-1].body_s - lead_s + signal.dimensions.sequence_ts / TS_PER_SECOND - first_s,
            "looped": repeats,
        },
        describe=partial(traces.describe_preambles, fits, grid, signal, measurements, capture, settings),
    )
