"""The expected readings of random-access preambles."""

import math
from dataclasses import dataclass, replace

import numpy as np

from inchannel.arrays import Complex, Real
from inchannel.dsp.fourier import shift_frequency
from inchannel.dsp.levels import mean_power, to_db
from inchannel.dsp.resample import is_whole
from inchannel.impairments.expected.eutra_uplink.windows import assumed_clock_ppm, scaled_windows, tested_square
from inchannel.impairments.expected.extremes import largest
from inchannel.impairments.expected.scene import Expectation, Scene
from inchannel.impairments.expected.statistics import ROUNDING, evm_percent, normal
from inchannel.phy.eutra.frame import BODY_TS, SPACING_HZ, analysis_fft_size, nominal_fft_size
from inchannel.phy.ofdm import TS_PER_SECOND, demodulate, to_time
from inchannel.testmodels.eutra_uplink import Prach

_FROM_SAMPLES = "known samples, with the scatter of white noise"
# The share of a known error that an analyser's own estimates may change.
_NUDGE = 0.02


@dataclass(frozen=True, eq=False)
class _Preamble:
    """One preamble without the final noise. Variances are those that the noise gives the estimates."""

    errors: dict[str, Complex]
    noise: float
    late_s: float
    timing_variance: float
    frequency_hz: float
    frequency_variance: float
    leakage: float
    leakage_variance: float
    power: float


def _starts_s(scene: Scene, signal: Prach) -> tuple[Real, bool]:
    """Return when the distinct preambles that count start on the ideal time axis, and whether they may repeat."""
    block, stretch = signal.block(), 1 + scene.clock_ppm * 1e-6
    within_s = (block.body_start_ts - block.prefix_ts) / TS_PER_SECOND
    starts_s = (np.arange(-2, scene.duration_s * 100 + 1)[:, None] / 100 + within_s).ravel()
    at_s, spare_s = scene.start_s + starts_s / stretch, 9 / TS_PER_SECOND
    inside = at_s + (block.prefix_ts[0] + block.body_ts) / TS_PER_SECOND <= scene.duration_s + spare_s
    begun = (at_s >= -spare_s) & (at_s < scene.duration_s - spare_s)
    looped = is_whole(scene.duration_s * 100) and scene.periodic and scene.settings.loop is not False
    # Unless the frequency offset is whole cycles, a preamble across the end of the file has a step in it.
    return starts_s[begun & (inside | (looped and scene.seamless))][: 10 if signal.format == 4 else 2], looped


def _measure(scene: Scene, signal: Prach, start_s: float) -> _Preamble:
    """Fit gain, leakage, frequency and timing by linear least squares about the known values."""
    form, block = signal.dimensions, signal.block()
    size = analysis_fft_size(scene.sample_rate_hz, nominal_fft_size(signal.bandwidth_mhz))
    rate_hz, leads = size * SPACING_HZ, scaled_windows("prach", signal.format, size / BODY_TS)
    prefix, body = form.prefix_ts * size // BODY_TS, form.sequence_ts * size // BODY_TS
    ideal, times = block.grid[0], np.arange(-leads.low, body - leads.high)
    period = to_time(
        np.array([ideal, ideal * 2j * np.pi * block.tones * form.spacing_hz]), block.tones, body // form.body_periods
    )
    reference, derivative = period[:, times % period.shape[1]].astype(complex)
    turning = 2j * np.pi * (times - times.mean()) / rate_hz * reference
    columns = np.array([reference, 1j * reference, np.ones(len(times)), np.full(len(times), 1j), turning, -derivative])
    inverse = np.linalg.inv((columns.conj() @ columns.T).real)
    begin_s = scene.start_s + start_s / (1 + scene.clock_ppm * 1e-6)
    view, late_s, frequency_hz = replace(scene, clock_ppm=assumed_clock_ppm(scene)), 0.0, 0.0
    for done in range(5):
        samples = replace(view, start_s=begin_s + late_s).aligned(rate_hz, 0.0, (prefix + body) / rate_hz)
        samples = shift_frequency(samples, -frequency_hz / rate_hz)
        kept = samples[times + prefix]
        gain = np.vdot(reference, kept) / np.vdot(reference, reference)
        fitted = inverse @ (columns.conj() @ (kept / gain)).real
        if done == 4 or (abs(fitted[4]) < 2e-3 and abs(fitted[5]) < 1e-11):
            break
        frequency_hz, late_s = frequency_hz + fitted[4], late_s + fitted[5]
    leakage = complex(fitted[2], fitted[3])
    samples = samples - np.complex64(leakage * gain)
    errors = {}
    for name, lead in leads._asdict().items():
        tones = demodulate(samples, np.array([prefix]), lead, body, block.tones * form.body_periods)[0]
        errors[name] = tones / np.mean(tones * ideal.conj()) - ideal
    variances = np.diag(inverse) * scene.noise_per_hz * rate_hz / 2 / abs(gain) ** 2
    return _Preamble(
        errors,
        scene.noise_per_hz * rate_hz / body / abs(gain) ** 2,
        late_s,
        variances[5],
        frequency_hz,
        variances[4],
        abs(leakage / complex(fitted[0], fitted[1])) ** 2 / form.length,
        (variances[2] + variances[3]) / form.length,
        mean_power(kept),
    )


def expect_preambles(scene: Scene, signal: Prach) -> Expectation:
    """Return what the test of a PRACH must read."""
    starts_s, looped = _starts_s(scene, signal)
    if not len(starts_s):
        return Expectation({}, notes=("The waveform holds no whole preamble, so no readings are expected.",))
    preambles = [_measure(scene, signal, start_s) for start_s in starts_s.tolist()]
    form, count = signal.dimensions, len(preambles)

    def each(field: str) -> Real:
        return np.array([getattr(preamble, field) for preamble in preambles])

    counts = np.bincount(np.arange((10 if signal.format == 4 else 2) if looped else count) % count)
    windows = ("low", "high") if scene.settings.window == "edges" else ("centre",)
    errors = [np.array([preamble.errors[name] for preamble in preambles]) for name in windows]
    leads = scaled_windows("prach", signal.format, 1)
    overlap = 1 - (leads.low - leads.high) / form.sequence_ts
    # The gain and the timing take two tones' worth of the noise.
    noise = each("noise")[:, None] * (1 - 2 / form.length)
    mean, deviation = tested_square(
        errors, [noise] * len(errors), (counts / counts.sum() / form.length)[:, None], overlap
    )
    known = max(mean_power(error) for error in errors)
    readings = {}
    # An analyser's own timing is good to about 1e-5 of a sample at the lowest rate, and its phase to 2e-6 cycles.
    floor, slack_hz = 3e-5, 0.02
    blur = math.sqrt(1 + known / noise.mean()) if scene.noise_per_hz else 0.0
    if scene.settings.clock == "separate" and count > 1:
        times_s = starts_s - starts_s.mean()
        known_ppm = -1e6 * float(times_s @ each("late_s") / (times_s @ times_s))
        deviation_ppm = 1e6 * math.sqrt(each("timing_variance").mean() / (times_s @ times_s))
        slack_ppm = 0.01 + 5 * _NUDGE * abs(known_ppm) + 1e-3 * abs(scene.clock_ppm)
        readings["clock_error_ppm"] = normal(scene.clock_ppm, deviation_ppm, "injected", slack_ppm + abs(known_ppm))
        # A clock error within an analyser's own doubt is left in the samples, or corrected only roughly.
        doubt_ppm = 4 * max(deviation_ppm * blur, math.sqrt(known) * 4) + abs(known_ppm)
        left_ppm = abs(known_ppm) + min(abs(scene.clock_ppm), 2 * doubt_ppm)
    else:
        left_ppm = abs(scene.clock_ppm) * (scene.settings.clock == "separate")
    block = signal.block()
    slack_hz += left_ppm * 1e-6 * float(np.abs(block.tones).max()) * form.spacing_hz
    floor += left_ppm * 1e-6 * 2 * np.pi * form.length * form.body_periods / 12
    slack = math.sqrt(mean + floor**2) - math.sqrt(mean) if mean > 9 * floor**2 and not scene.clock_ppm else floor
    leakage, leakage_noise = each("leakage"), each("leakage_variance")
    relative = 4.5 * math.sqrt(noise.mean() / form.length)
    leakage_slack = relative * math.sqrt(leakage.mean()) + (5 * _NUDGE * math.sqrt(known) + floor) / math.sqrt(
        form.length
    )
    leakage_variance = (leakage_noise * (leakage_noise + 2 * leakage)).sum() / count**2
    total = scene.noise_per_hz * scene.sample_rate_hz
    samples = count * form.sequence_ts / TS_PER_SECOND * scene.sample_rate_hz
    level = each("power").mean() + total
    return Expectation(
        {
            "evm_percent": evm_percent(
                mean, deviation, "known error, plus noise", slack + _NUDGE * known / math.sqrt(mean)
            ),
            "frequency_error_hz": normal(
                scene.frequency_hz + each("frequency_hz").mean(),
                math.sqrt(each("frequency_variance").sum()) / count,
                "injected, plus what the fit takes from the known phase",
                slack_hz + _NUDGE * float(np.abs(each("frequency_hz")).mean()),
            ),
            "carrier_leakage_dbc": largest(
                np.array([(leakage + leakage_noise).mean()]),
                np.array([leakage_variance]),
                np.array([leakage_slack + ROUNDING]),
            ).decibels(_FROM_SAMPLES),
            "power_dbfs": normal(
                float(to_db(level)), 10 / math.log(10) * math.sqrt(2 * total / level / samples), _FROM_SAMPLES, 2e-3
            ),
        }
        | readings
    )
