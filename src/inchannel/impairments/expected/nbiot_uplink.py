"""What the NB-IoT uplink analyser must read. docs/nbiot.md explains the formulas.

The annex's corrections are a least-squares fit in each slot or preamble. Its residual on the known samples is the
known error, and the diagonal of its hat matrix is the share of the white noise that the fit absorbs.
"""

from dataclasses import dataclass, replace

import numpy as np

from inchannel.arrays import Complex, Ints, Mask, Real
from inchannel.dsp.filters import cosine_lowpass
from inchannel.dsp.fourier import cis, long_fft, long_ifft, strongest_frequency
from inchannel.dsp.levels import power, to_db
from inchannel.dsp.resample import sample_at
from inchannel.impairments.expected.nbiot_common import FROM_SAMPLES, later, loop_or_not, spread_of, whole_units
from inchannel.impairments.expected.scene import Expectation, Scene
from inchannel.impairments.expected.statistics import COVERAGE, ROUNDING, evm_percent, larger_of_two, level_db, normal
from inchannel.phy.baseband import OfdmBaseband
from inchannel.phy.eutra.frame import analysis_fft_size
from inchannel.phy.nbiot.carrier import NOMINAL_RATE_HZ, TONE_OFFSET, channel_tones, place_windows, table
from inchannel.phy.ofdm import TS_PER_SECOND, demodulate
from inchannel.phy.qam import peak_to_rms
from inchannel.testmodels.nbiot_uplink import Nprach, NpuschData, NpuschSignal
from inchannel.truth import Expected

_LOW_RATE_HZ = 240e3
_MOST_NOISE = 0.2
"""The noise, relative to an element, up to which the fit is linear enough for these formulas."""
_EDGE_SHARE = 0.02
"""Half a sample, times the share of a preamble's timing that comes from its edges rather than from its hops."""
_FINEST_S = 5e-9
"""A hundredth of a sample: what the ends of a record leave of a timing estimate, without any noise."""
_DECODABLE = 0.04


@dataclass(frozen=True, eq=False)
class _Units:
    """The slots or preambles that are measured."""

    ideal: Complex
    """`[unit, symbol, tone of the channel]`"""
    starts_s: Real
    length_s: float
    bodies_s: Real
    spacing_hz: float
    prefix_ts: int
    preambles: bool
    counted: int
    """How many of them the EVM takes."""

    @property
    def tones_hz(self) -> Real:
        return (channel_tones(self.spacing_hz) + TONE_OFFSET) * self.spacing_hz

    @property
    def used(self) -> Mask:
        return (
            self.ideal != 0
            if self.preambles
            else np.broadcast_to(self.ideal.any(axis=1, keepdims=True), self.ideal.shape)
        )


def _units(scene: Scene) -> _Units | None:
    assert isinstance(scene.baseband, OfdmBaseband)
    (block,), preambles = scene.baseband.blocks, isinstance(scene.signal, Nprach)
    tones, repeats, rows = channel_tones(block.spacing_hz), block.body_periods, 4 if preambles else 7
    grid = np.zeros((len(block.grid), repeats, len(tones)), np.complex64)
    grid[..., block.tones - tones[0]] = block.grid[:, None] * (-1.0) ** np.arange(repeats)[:, None]
    starts_s = (block.body_start_ts - block.prefix_ts)[::rows] / TS_PER_SECOND
    bodies_s = (block.body_start_ts[:rows, None] / TS_PER_SECOND + np.arange(repeats) / block.spacing_hz).ravel()
    length_s = bodies_s[-1] + 1 / block.spacing_hz if preambles else 7.5 / block.spacing_hz
    counted = 64 if preambles else 240 // len(block.tones)
    numbers: Ints = whole_units(scene, starts_s, length_s)
    if scene.periodic:
        numbers = np.arange(round(scene.duration_s / scene.baseband.period_s) * len(starts_s))
    if len(numbers) < 2:
        return None
    periods, which = np.divmod(numbers[: counted if preambles else 6 * counted], len(starts_s))
    ideal = grid.reshape(len(starts_s), len(bodies_s), -1)[which]
    starts_s = periods * scene.baseband.period_s + starts_s[which]
    return _Units(ideal, starts_s, length_s, bodies_s, block.spacing_hz, int(block.prefix_ts.min()), preambles, counted)


def _rows(samples: Complex, units: _Units, rate_hz: float) -> Complex:
    """Cut samples that begin with the first unit into `[unit, sample]`."""
    starts = np.rint((units.starts_s - units.starts_s[0]) * rate_hz).astype(int)
    return samples[starts[:, None] + np.arange(round(units.length_s * rate_hz))]


def _timing(scene: Scene, units: _Units) -> tuple[float, float, float]:
    """Return the delay of the correlation's peak in the channel, its deviation, and that of a clock estimate.

    The deviations are Cramer-Rao bounds, with the known error counted as twice its power in white noise.
    """
    from_s, length_s = units.starts_s[0], np.ptp(units.starts_s) + units.length_s
    heard = scene.aligned(_LOW_RATE_HZ, from_s, length_s)
    period = scene.baseband.render(NOMINAL_RATE_HZ, round(scene.baseband.period_s * NOMINAL_RATE_HZ))
    sent = sample_at(period, from_s * NOMINAL_RATE_HZ, NOMINAL_RATE_HZ / _LOW_RATE_HZ, len(heard), periodic=True)
    frequency_hz = np.fft.fftfreq(len(heard), 1 / _LOW_RATE_HZ)
    spectra = [long_fft(each - each.mean()) * cosine_lowpass(frequency_hz, 80e3, 105e3) for each in (heard, sent)]
    delay_s = -strongest_frequency(spectra[0] * spectra[1].conj(), frequency_hz)
    heard, sent = (
        _rows(long_ifft(each), units, _LOW_RATE_HZ) for each in (spectra[0] * cis(frequency_hz * delay_s), spectra[1])
    )
    gains = np.vecdot(sent, heard) / power(sent).sum(axis=1)
    density = scene.noise_per_hz + 2 * float(power(heard - gains[:, None] * sent).mean()) / 180e3
    lines, line_hz = power(np.fft.fft(sent)).astype(float), np.fft.fftfreq(sent.shape[1], 1 / _LOW_RATE_HZ)
    centres_hz = lines @ line_hz / lines.sum(axis=1)
    sharpness = (lines * (line_hz - centres_hz[:, None]) ** 2).sum(axis=1) / sent.shape[1] / _LOW_RATE_HZ
    # Cutting a unit out adds edges that the signal lacks, hence the three quarters.
    information = 0.75 * 8 * np.pi**2 * power(gains) * sharpness / (density + 1e-30)
    lever = information @ (units.starts_s - np.average(units.starts_s, weights=information)) ** 2
    return delay_s, float(information.sum() ** -0.5), float(lever**-0.5)


@dataclass(frozen=True, eq=False)
class _Fitted:
    """The fit of each unit on the known samples. Variances are per unit of noise power in an element."""

    errors: dict[str, Real]
    """By window, the power of the residual at each element, over that of the fitted response."""
    gain_power: Real
    kept: Real
    """The share of each element's noise that the fit leaves."""
    tone_powers: Real
    shifts_hz: Real
    delays_s: Real
    shift_variance: Real
    leakage: Complex
    leakage_variance: Real
    sample_power: float


def _fit(scene: Scene, units: _Units, leads: dict[str, int], rate_hz: float) -> _Fitted:
    ideal, size = units.ideal.astype(complex), round(rate_hz / units.spacing_hz)
    rows = _rows(scene.aligned(rate_hz, units.starts_s[0], np.ptp(units.starts_s) + units.length_s), units, rate_hz)
    bodies = np.rint(units.bodies_s * rate_hz).astype(int)

    def elements(samples: Complex, lead: int) -> Complex:
        starts = (np.arange(len(samples))[:, None] * samples.shape[1] + bodies).ravel()
        grid = demodulate(samples.ravel(), starts, lead, size, channel_tones(units.spacing_hz), TONE_OFFSET)
        return grid.reshape(len(samples), len(bodies), -1).astype(complex)

    # One gain for a preamble, and one for each tone of a slot.
    columns = np.flatnonzero(ideal[0].any(axis=0))
    bases = ideal[..., None] if units.preambles else ideal[..., None] * np.eye(ideal.shape[2])[:, columns]

    def response(values: Complex) -> Complex:
        gains = np.einsum("uskb,usk->ub", bases.conj(), values) / power(bases).sum(axis=(1, 2))
        return np.einsum("uskb,ub->usk", bases != 0 if units.preambles else bases.any(axis=1, keepdims=True), gains)

    def rest(values: Complex) -> Complex:
        return values - ideal * response(values)

    constant = {name: elements(np.ones((1, rows.shape[1]), np.complex64), lead) for name, lead in leads.items()}
    heard, solved = elements(rows, leads["centre"]), np.zeros((len(rows), 4))
    from_middle_s = (np.arange(rows.shape[1]) - rows.shape[1] / 2) / rate_hz
    leak = rest(np.broadcast_to(constant["centre"], ideal.shape))
    for _ in range(3):
        turn = (
            2j
            * np.pi
            * ideal
            * response(heard - (solved[:, 0] + 1j * solved[:, 1])[:, None, None] * constant["centre"])
        )
        slopes = [turn * (units.bodies_s - units.bodies_s.mean())[:, None], *[-turn * units.tones_hz] * units.preambles]
        others = np.stack([leak, 1j * leak, *map(rest, slopes)], axis=1).reshape(len(rows), 2 + len(slopes), -1)
        covariance = np.linalg.inv((others.conj() @ others.mT).real)
        step = (covariance @ (others.conj() @ heard.reshape(len(rows), -1, 1)).real)[..., 0]
        solved[:, :2], solved[:, 2 : step.shape[1]] = step[:, :2], solved[:, 2 : step.shape[1]] + step[:, 2:]
        turned, undelay = rows * cis(-solved[:, 2:3] * from_middle_s), cis(solved[:, 3, None, None] * units.tones_hz)
        heard = elements(turned, leads["centre"]) * undelay
    leakage = solved[:, 0] + 1j * solved[:, 1]
    clean = {
        name: (heard if name == "centre" else elements(turned, lead) * undelay)
        - leakage[:, None, None] * constant[name]
        for name, lead in leads.items()
    }
    gain_power = np.where(units.used, power(response(clean["centre"])), np.inf)
    hat = (others.conj() * (covariance @ others)).real.sum(axis=1).reshape(ideal.shape) / 2
    hat += (power(bases) / power(bases).sum(axis=(1, 2), keepdims=True)).sum(axis=3)
    return _Fitted(
        {name: power(rest(each)) / np.where(units.used, power(response(each)), np.inf) for name, each in clean.items()},
        gain_power,
        1 - hat,
        power(clean["centre"]).mean(axis=1),
        solved[:, 2],
        solved[:, 3],
        covariance[:, 2, 2] / 2,
        leakage,
        (covariance[:, 0, 0] + covariance[:, 1, 1]) / 2,
        float(power(rows[: units.counted, : bodies[-1] + size]).mean(dtype=float)),
    )


def _evm(
    fits: list[_Fitted],
    units: _Units,
    noise: float,
    part: tuple[slice, list[int] | slice],
    windows: list[str],
    scale: float,
) -> Expected:
    """Expect the EVM over some (units, symbols), at the worse of the windows."""
    fit, count = fits[0], units.used[part].sum()
    means = [[float(each.errors[window][part].sum() / count) for window in windows] for each in fits]
    relative = noise / fit.gain_power[part]
    # Dividing by a noisy gain adds the gain's own relative variance.
    inflated = 1 + relative * (1 - fit.kept[part]) / np.maximum(power(units.ideal[part]).mean(), 1)
    added = float((relative * fit.kept[part] * inflated).sum() / count)
    known = fit.errors[windows[int(np.argmax(means[0]))]][part]
    variance = float((relative * (relative * fit.kept[part] + 2 * known * (1 + known))).sum()) / count**2
    # A preamble's two windows share at least four fifths of their samples.
    mean = larger_of_two(means[0][0], means[0][-1], np.sqrt(0.4 * variance) if len(windows) > 1 else 0.0) + added
    slack = spread_of([max(each) for each in means]) + (0.01 + added) * mean / 3
    return evm_percent(mean * scale, (np.sqrt(variance) + slack / COVERAGE) * scale, FROM_SAMPLES)


def _leakage(fits: list[_Fitted], units: _Units, noise: float) -> Expected:
    """Expect the mean product of each unit's leakage with the next one's, relative to the allocation."""
    first, fit = slice(units.counted), fits[0]
    wanted = ((fit.tone_powers + noise) * units.used.mean(axis=1)).sum(axis=1)[first]
    wanted = (fit.gain_power.min(axis=(1, 2))[first] + noise) if units.preambles else wanted
    shares = [each.leakage[first] / np.sqrt(wanted) for each in fits]
    levels = [abs(np.vdot(each[1:], each[:-1])) / (len(each) - 1) for each in shares]
    variance, known = float((noise * fit.leakage_variance[first] / wanted).mean()), float(power(shares[0]).mean())
    # The fit that the noise disturbs also moves what the known error spills on the carrier.
    scatter = (
        np.sqrt((4 * known + 1.3 * variance) * variance / (len(wanted) - 1)) + spread_of(levels) / 2 + 0.005 * known
    )
    squared = level_db(levels[0] / ROUNDING, (scatter + ROUNDING**2) / ROUNDING, FROM_SAMPLES)
    return squared.replace(value=(squared.value + float(to_db(ROUNDING**2))) / 2, tolerance=squared.tolerance / 2)


def _emissions(fits: list[_Fitted], units: _Units, noise: float) -> dict[str, tuple[float, ...]]:
    """Expect the mean level of each empty tone, relative to an allocated one, where it is above rounding."""
    first, allocated = slice(units.counted), units.used[0, 0]
    reference = fits[0].tone_powers[first][:, allocated].mean(axis=1, keepdims=True) + noise
    known = [(each.tone_powers[first] / reference).mean(axis=0) for each in fits]
    added = (noise * fits[0].kept[first].mean(axis=1) / reference).mean(axis=0)
    deviation = np.sqrt(added * (added + 2 * known[0]) / (7 * len(reference)))
    level = known[0] + added
    share = (COVERAGE * deviation + spread_of(known) + 2 * ROUNDING * np.sqrt(level)) / (level + 1e-30) + 0.02 + added
    shown = np.flatnonzero(~allocated & (share < 0.7) & (level > 1e-9))
    columns = {"x": shown.astype(float), "y": to_db(level[shown]), "tolerance": -to_db(1 - share[shown])}
    return {name: tuple(values.tolist()) for name, values in columns.items() if len(shown)}


def expect(scene: Scene) -> Expectation:
    """Return what the test of TS 36.101 annex F must read for category NB1."""
    periods = (1 if isinstance(scene.signal, Nprach) else 6) * scene.signal.periods_per_test + 1
    # The analyser reads no more than this of a file, and what it has cut is no loop.
    return loop_or_not(scene, max(1.0, min(periods * scene.baseband.period_s, 10.0)) + 1e-6, _expect)


def _expect(scene: Scene) -> Expectation:
    signal, settings, looped = scene.signal, scene.settings, scene.periodic
    units = _units(scene)
    if units is None:
        return Expectation({}, notes=("The waveform holds under two slots or preambles, so no readings are expected.",))
    injected_ppm, middle_s = scene.clock_ppm, float(units.starts_s.mean())
    if settings.clock != "separate":
        assumed_ppm = scene.frequency_hz / (scene.carrier_hz or np.inf) * 1e6 if settings.clock == "coupled" else 0.0
        scene = later(replace(scene, clock_ppm=assumed_ppm), middle_s * (assumed_ppm - injected_ppm) * 1e-6)
    delay_s, timing_s, clock = _timing(scene, units)
    scene, rate_hz = later(scene, delay_s), analysis_fft_size(scene.sample_rate_hz, 128) * 15e3
    length = table("evm_windows")["nprach"][signal.preamble_format] if isinstance(signal, Nprach) else 1
    leads = place_windows(units.prefix_ts, length, rate_hz)._asdict()
    windows = ["low", "high"] if units.preambles and settings.window == "edges" else ["centre"]
    leads = {name: leads[name] for name in {*windows, "centre"}}
    fit, noise, first = _fit(scene, units, leads, rate_hz), scene.noise_per_hz * units.spacing_hz, slice(units.counted)
    if units.preambles:
        # Each preamble sees the delay of its own tones, and its edges lie only as exactly as the samples allow.
        apart_s = np.hypot(float(fit.delays_s.std()), _EDGE_SHARE / NOMINAL_RATE_HZ)
        clock = float(np.hypot(clock, apart_s / np.sqrt(len(units.ideal)) / units.starts_s.std()))
    # An analyser leaves a clock error alone that it cannot measure to 10 ppm.
    long_enough = len(units.ideal) >= (4 if units.preambles else 32)
    unsure = abs(injected_ppm) * 1e-6 if settings.clock == "separate" and (clock > 5e-6 or not long_enough) else 0.0
    clock = clock if settings.clock == "separate" else 0.0
    wrong_clock = COVERAGE * min(clock, 2e-5) + unsure
    reach_s = COVERAGE * timing_s + wrong_clock * float(units.starts_s.std()) + _FINEST_S
    fits = [fit, *(_fit(later(scene, side * reach_s), units, leads, rate_hz) for side in (-1, 1))]
    total = fit.sample_power + scene.noise_per_hz * scene.sample_rate_hz
    samples = len(units.ideal[first]) * units.length_s * scene.sample_rate_hz
    scatter = np.sqrt((1 - (fit.sample_power / total) ** 2) / samples)
    slack = spread_of([each.sample_power for each in fits]) / total + 1e-4
    readings = {"power_dbfs": normal(float(to_db(total)), 4.35 * scatter, FROM_SAMPLES, 4.35 * slack)}
    relative = noise / float(fit.gain_power[units.used].mean())
    if relative > _MOST_NOISE:
        return Expectation(
            readings, notes=("In this much noise the fit is not linear, so only the power is expected.",)
        )
    if isinstance(signal, NpuschSignal):
        allocation = signal.allocation
        scale = peak_to_rms(allocation.bits_per_symbol) ** -2 if settings.normalisation == "peak" else 1.0
        readings["evm_percent"] = _evm(fits, units, noise, (first, allocation.data_symbols), windows, scale)
        readings["dmrs_evm_percent"] = _evm(fits, units, noise, (slice(None), allocation.dmrs_symbols), windows, 1.0)
    else:
        # Within a preamble, a wrong clock turns each hop by its own angle: some 11 kHz off, for 1.7 ms.
        evm = _evm(fits, units, noise, (first, slice(None)), windows, 1.0)
        readings["evm_percent"] = evm.replace(tolerance=evm.tolerance + 100 * 2 * np.pi * 11e3 * 1.7e-3 * wrong_clock)
    # A clock error that is taken wrongly moves the tones in proportion to their distance from the carrier.
    centre_hz = abs(float(np.average(units.tones_hz, weights=power(units.ideal).sum(axis=(0, 1)))))
    shifts_hz = [float(each.shifts_hz[first].mean()) for each in fits]
    deviation_hz = np.sqrt(noise * (1 + 3 * relative) * fit.shift_variance[first].mean() / len(fit.shifts_hz[first]))
    readings["frequency_error_hz"] = normal(
        scene.frequency_hz + shifts_hz[0],
        np.hypot(deviation_hz, centre_hz * min(clock, 2e-5)),
        "injected, plus what the fit takes from the known phase",
        spread_of(shifts_hz)
        + centre_hz * unsure
        + 0.02 * float(fit.shifts_hz[first].std())
        + ROUNDING / units.length_s,
    )
    if settings.clock == "separate" and clock < 5e-6 and long_enough:
        readings["clock_error_ppm"] = normal(injected_ppm, clock * 1e6, "injected", 1e-3 / np.ptp(units.starts_s))
    readings["carrier_leakage_dbc"] = _leakage(fits, units, noise)
    if isinstance(signal, NpuschData) and len(units.ideal) >= (1 if looped else 2) * signal.grant.slots:
        # The weakest code here, 16QAM at a rate near 1, needs an EVM under about 10 %.
        robust = (signal.block_size[0] + 24) / signal.grant.coded_bits < 0.7
        if (readings["evm_percent"].value / 100) ** 2 < (_DECODABLE / 2 if robust else _DECODABLE / 20):
            readings["throughput_percent"] = Expected(value=100, tolerance=0, basis="far above the code's threshold")
    curve = {} if units.preambles else _emissions(fits, units, noise)
    return Expectation(readings, {"in_band_emissions": curve} if curve else {})
