"""What the NB-IoT downlink analyser must read. docs/nbiot.md explains the formulas."""

from dataclasses import dataclass

import numpy as np

from inchannel.arrays import Complex, Ints, Mask, Real
from inchannel.dsp.fourier import cis, shift_frequency, strongest_frequency
from inchannel.dsp.levels import mean_power, power, to_db
from inchannel.impairments.expected.nbiot_common import FROM_SAMPLES, later, loop_or_not, spread_of, whole_units
from inchannel.impairments.expected.scene import Expectation, Scene
from inchannel.impairments.expected.statistics import COVERAGE, ROUNDING, evm_percent, larger_of_two, normal, power_db
from inchannel.phy.eutra.frame import BODY_TS, SPACING_HZ, analysis_fft_size, symbol_times_ts
from inchannel.phy.nbiot.carrier import TONE_OFFSET, channel_tones, place_windows, table
from inchannel.phy.nbiot.downlink import nrs_mask
from inchannel.phy.ofdm import TS_PER_SECOND, demodulate
from inchannel.phy.qam import BITS_PER_SYMBOL, peak_to_rms
from inchannel.settings import Settings
from inchannel.testmodels.nbiot_downlink import NbiotTestModel
from inchannel.truth import Expected

_TONES_HZ = (channel_tones(SPACING_HZ) + TONE_OFFSET) * SPACING_HZ
_MOST_NOISE = 0.1
"""The noise, relative to an element, up to which the equaliser is linear enough for these formulas."""
_LONGEST_LOOP_S = 0.0301
# With four NRS subcarriers, the moving average of 19 narrows to 1, 3, 3 and 1.
_SMOOTHING = {
    "annex": np.array([[3, 0, 0, 0], [1, 1, 1, 0], [0, 1, 1, 1], [0, 0, 0, 3]]) / 3,
    "unsmoothed": np.eye(4),
    "none": np.full((4, 4), 0.25),
}


@dataclass(frozen=True, eq=False)
class _View:
    """The known elements `[subframe, symbol, subcarrier]` once the span's and each subframe's errors are removed."""

    windows: dict[str, Complex]
    carrier: Complex
    times_s: Real
    """Of each symbol, in the order of the recording."""
    late_s: float
    common_hz: float
    own_hz: Real
    own_s: Real
    information: Real
    """`[subframe, frequency or delay]`: the inverse of each estimate's variance, per unit of noise."""


def _view(scene: Scene, model: NbiotTestModel, subframes: Ints, ideal: Complex) -> _View:
    size = analysis_fft_size(scene.sample_rate_hz, 128)
    rate_hz, bodies_ts = size * SPACING_HZ, symbol_times_ts("normal", len(subframes))[0]
    carrier = scene.aligned(rate_hz, subframes[0] / 1000, len(subframes) / 1000)
    rows = shift_frequency(carrier, -model.centre_hz / rate_hz).reshape(len(subframes), -1)
    leads = place_windows(144, table("evm_windows")["downlink"], rate_hz)._asdict()

    def elements(samples: Complex, name: str = "centre") -> Complex:
        tones = channel_tones(SPACING_HZ)
        grid = demodulate(samples.ravel(), bodies_ts * size // BODY_TS, leads[name], size, tones, TONE_OFFSET)
        return grid.reshape(ideal.shape).astype(complex)

    heard = elements(rows)
    by_subframe = (heard * ideal.conj()).sum(axis=1)
    by_tone = cis(-np.angle(by_subframe.sum(axis=1)) / (2 * np.pi)) @ by_subframe
    expected = ideal * by_tone / power(ideal).sum(axis=(0, 1))
    within_s = (bodies_ts[:14] - bodies_ts[:14].mean()) / TS_PER_SECOND
    times_s = scene.start_s + (subframes[:, None] + 0.5) / 1000 + within_s
    times_s = times_s % scene.duration_s if scene.periodic else times_s
    common_hz = strongest_frequency((heard * expected.conj()).sum(axis=2).ravel(), times_s.ravel())
    own, information = np.zeros((2, len(rows), 2))
    for row, (values, wanted) in enumerate(zip(heard * cis(-common_hz * times_s)[..., None], expected, strict=True)):
        products = values * wanted.conj()
        own[row, 0] = strongest_frequency(products.sum(axis=1), within_s)
        own[row, 1] = -strongest_frequency(products.sum(axis=0), _TONES_HZ)
        for which, (axis, weights) in enumerate(
            ((within_s, power(wanted).sum(axis=1)), (_TONES_HZ, power(wanted).sum(axis=0)))
        ):
            information[row, which] = 8 * np.pi**2 * weights @ (axis - np.average(axis, weights=weights)) ** 2
    rows = rows * cis(-(common_hz + own[:, :1]) * (np.arange(rows.shape[1]) / rate_hz - 0.5e-3))
    back = cis(own[:, 1, None, None] * _TONES_HZ - (common_hz * (times_s - within_s))[..., None])
    late_s = -strongest_frequency(by_tone, _TONES_HZ)
    windows = {name: elements(rows, name) * back for name in leads}
    return _View(windows, carrier, times_s, late_s, common_hz, own[:, 0], own[:, 1], information)


def _equaliser(centre: Complex, ideal: Complex, nrs: Mask, noise: float, kind: str) -> tuple[Complex, Real]:
    """Return the mean response at each subcarrier, and the matrix from four unit noises to its relative error."""
    pilots = np.flatnonzero(nrs.any(axis=(0, 1)))
    ratios = np.moveaxis(centre * ideal.conj(), 2, 0)[np.moveaxis(nrs, 2, 0)].reshape(4, -1)
    place = (np.arange(12) - pilots[0]) / 3
    below = np.clip(np.floor(place), 0, 2).astype(int)
    matrix = (
        (1 + below - place)[:, None] * np.eye(4)[below] + (place - below)[:, None] * np.eye(4)[below + 1]
    ) @ _SMOOTHING[kind]
    size = matrix @ np.sqrt(power(ratios) + noise / 2).mean(axis=1)
    response = size * np.exp(1j * matrix @ np.unwrap(np.unwrap(np.angle(ratios)).mean(axis=1)))
    response = np.full(12, ratios.mean()) if kind == "none" else response
    return response, matrix * np.sqrt(noise / ratios.shape[1]) / np.abs(response)[:, None]


def _evm(
    views: list[_View], ideal: Complex, nrs: Mask, data: Mask, noise: float, turn: Real, settings: Settings
) -> tuple[float, float]:
    """Return the mean and the deviation of the squared EVM. `turn` is the phase that a wrong frequency could add."""
    weights = (
        data / np.maximum((power(ideal) * data).sum(axis=(1, 2), keepdims=True), 1e-30) / data.any(axis=(1, 2)).sum()
    )
    names = ("low", "high") if settings.window == "edges" else ("centre", "centre")

    def errors(view: _View, cycles: Real | float) -> list[Complex]:
        grids = {name: grid * cis(cycles) for name, grid in view.windows.items()}
        factors = 1 / _equaliser(grids["centre"], ideal, nrs, noise, settings.equaliser)[0]
        if settings.phase_tracking == "symbol":
            factors = factors * np.exp(
                -1j * np.angle((grids["centre"] * factors * ideal.conj()).sum(axis=2, keepdims=True))
            )
        return [grids[name] * factors - ideal for name in names]

    trials = [errors(view, 0.0) for view in views] + [errors(views[0], side * turn[..., None]) for side in (-1, 1)]
    squares = [[float((weights * power(each)).sum()) for each in trial] for trial in trials]
    error = trials[0][int(np.argmax(squares[0]))]
    response, spread = _equaliser(views[0].windows["centre"], ideal, nrs, noise, settings.equaliser)
    relative = noise / power(response)
    variance = float((weights**2 * relative * (relative + 2 * power(error))).sum())
    # The edge windows share all but two of 128 samples.
    mean = larger_of_two(squares[0][0], squares[0][1], np.sqrt(variance / 32) if settings.window == "edges" else 0.0)
    # Each subframe's frequency and delay take one real dimension of its noise each, and so does each tracked phase.
    absorbed = (1 + 7 * (settings.phase_tracking == "symbol")) / np.count_nonzero(ideal[data.any(axis=(1, 2))][0])
    mean += float((weights * relative).sum()) * (1 - absorbed)
    gram = spread.T @ ((weights * (power(ideal + error) + relative)).sum(axis=(0, 1))[:, None] * spread)
    pull = (weights * error * (ideal + error).conj()).sum(axis=(0, 1))
    if settings.phase_tracking == "symbol":
        # Tracking also removes the part of the equaliser's phase error that all subcarriers share.
        mean -= float((spread.mean(axis=0) ** 2).sum()) / 2
    mean += float(np.trace(gram))
    variance += float((gram**2).sum() + 2 * power(spread.T @ pull).sum())
    # The equaliser's error has so few terms that its upper tail is longer than a normal one's.
    slack = (
        spread_of([max(each) for each in squares]) + 5 * np.linalg.eigvalsh(gram)[-1] + (0.005 + relative.mean()) * mean
    )
    return mean, float(np.sqrt(variance) + slack / COVERAGE)


def _boost(view: _View, ideal: Complex, model: NbiotTestModel, noise: float) -> Expected:
    """Expect the power dynamic range of TS 36.104 clause 6.3.3, with the noise in both powers."""
    assert model.host is not None
    cell, size = model.host.cell, len(view.carrier) // len(ideal) // 15
    bodies = symbol_times_ts("normal", len(ideal))[0] * size // BODY_TS
    lead = place_windows(144, 1, size * SPACING_HZ).centre
    hosts = mean_power(demodulate(view.carrier, bodies, lead, size, cell.tones)) + noise
    own = power(view.windows["centre"])[ideal != 0 if model.mode == "in_band" else slice(None)]
    mean = hosts if model.mode == "in_band" else (hosts * cell.n_rb + own.mean() + noise) / (cell.n_rb + 1)
    level = power_db(own, noise, 1, FROM_SAMPLES)
    scatter_db = COVERAGE * 4.35 * np.sqrt(2 * noise / hosts / (ideal.size * cell.n_rb))
    return level.replace(value=level.value - float(to_db(mean)), tolerance=level.tolerance + scatter_db + 2e-3)


def expect(scene: Scene) -> Expectation:
    """Return what the test of TS 36.108 annex B must read."""
    return loop_or_not(scene, _LONGEST_LOOP_S, _expect)


def _expect(scene: Scene) -> Expectation:
    model, settings = scene.signal, scene.settings
    assert isinstance(model, NbiotTestModel)
    subframes = np.arange(10) if scene.periodic else whole_units(scene, np.arange(10) / 1000, 1e-3)[:10]
    if len(subframes) < 8:
        return Expectation({}, notes=("The waveform holds under eight whole subframes, so no readings are expected.",))
    ideal, noise = model.grid()[subframes % 10].astype(complex), scene.noise_per_hz * SPACING_HZ
    contents = np.array(model.contents)[subframes % 10, None, None]
    nrs = nrs_mask(model.identity) & ~np.isin(contents, ("NPSS", "NSSS"))
    scene = later(scene, _view(scene, model, subframes, ideal).late_s)
    view = _view(scene, model, subframes, ideal)
    centre, weights = view.windows["centre"], view.information[:, 1]
    middles_s = (scene.start_s + (subframes + 0.5) / 1000) % scene.duration_s
    middles_s -= np.average(middles_s, weights=weights)
    lever, energy = float(weights @ middles_s**2), power(centre * (ideal != 0)).sum(axis=2)
    centred_s = view.times_s - np.average(view.times_s, weights=energy)
    deviation_hz = float(np.sqrt(noise / (8 * np.pi**2 * (energy * centred_s**2).sum())))
    drift, clock = float(weights @ (middles_s * view.own_s)) / lever, float(np.sqrt(noise / lever))
    # The analyser moves its windows by the clock that it fits, or fails to where it is told not to fit one.
    left = abs(drift) + COVERAGE * clock + (0.0 if settings.clock == "separate" else abs(scene.clock_ppm) * 1e-6)
    left += abs(scene.frequency_hz) / (scene.carrier_hz or np.inf) if settings.clock == "coupled" else 0.0
    reach_s = COVERAGE * np.sqrt(noise / weights.sum()) + 3e-3 * left + 1e-10
    views = [view, *(_view(later(scene, side * reach_s), model, subframes, ideal) for side in (-1, 1))]
    error = np.sqrt(mean_power(view.windows["high"] - view.windows["low"]) / mean_power(centre))
    own_hz = scene.frequency_hz + scene.clock_ppm * 1e-6 * model.centre_hz
    slack_hz = spread_of([each.common_hz for each in views]) + 0.02 * view.own_hz.std() + 100 * ROUNDING + 2e4 * left
    # The fit weights each tone by a response that the known error disturbs, by 1 / sqrt(symbols) of that error. So a
    # distortion that turns no symbol still scatters the frequency, to second order.
    gains = (centre * ideal.conj()).sum(axis=(0, 1)) / power(ideal).sum(axis=(0, 1))
    known = mean_power((centre - gains * ideal)[ideal != 0])
    as_noise_hz = np.sqrt(known / (8 * np.pi**2 * (energy * centred_s**2).sum()))
    slack_hz += COVERAGE * as_noise_hz * np.sqrt(known / mean_power(centre[ideal != 0]) / energy.size)
    readings = {
        "frequency_error_hz": normal(
            own_hz + view.common_hz, deviation_hz, "injected, plus what the fit takes from the known phase", slack_hz
        ),
        "nrs_power_dbfs": power_db(
            power(centre[nrs]), noise, 1, FROM_SAMPLES, 1e-3 * (noise + error**2 * mean_power(centre))
        ),
    }
    if noise > _MOST_NOISE * mean_power(centre[nrs]):
        return Expectation(readings, notes=("In this much noise the equaliser is not linear, so no EVM is expected.",))
    if settings.clock == "separate":
        slack = 0.05 * view.own_s.std() / middles_s.std() + 1e-9 + 0.01 * abs(scene.clock_ppm) * 1e-6 * error
        readings["clock_error_ppm"] = normal(
            scene.clock_ppm - drift * 1e6, clock * 1e6, "injected, plus the known drift", slack * 1e6
        )
    turn = (COVERAGE * deviation_hz + slack_hz) * centred_s
    mean, deviation = _evm(views, ideal, nrs, (contents == "NPDSCH") & (ideal != 0) & ~nrs, noise, turn, settings)
    scale = peak_to_rms(BITS_PER_SYMBOL[model.modulation]) ** -2 if settings.normalisation == "peak" else 1.0
    readings = {"evm_percent": evm_percent(mean * scale, deviation * scale, FROM_SAMPLES)} | readings
    return Expectation(readings | ({"boost_db": _boost(view, ideal, model, noise)} if model.host else {}))
