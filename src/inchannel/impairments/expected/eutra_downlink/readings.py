"""The expected readings by name."""

import math
from dataclasses import replace

import numpy as np

from inchannel.arrays import Real
from inchannel.dsp.levels import power, to_db
from inchannel.impairments.expected.eutra_downlink.equaliser import mean_equaliser
from inchannel.impairments.expected.eutra_downlink.evm import Errors, expected_evm
from inchannel.impairments.expected.eutra_downlink.tracking import tracked
from inchannel.impairments.expected.eutra_downlink.view import view_of
from inchannel.impairments.expected.scene import Expectation, Scene
from inchannel.impairments.expected.statistics import COVERAGE, ROUNDING, imbalance, level_db, normal, power_db
from inchannel.phy.eutra.cell import Element
from inchannel.phy.qam import BITS_PER_SYMBOL, MODULATION_BY_BITS
from inchannel.testmodels.eutra_downlink import DownlinkSignal
from inchannel.truth import Expected

_CURVE_POINTS = 48
_FROM_SAMPLES = "known samples, with the scatter of white noise"


def expect(scene: Scene) -> Expectation:
    """Return what the test of TS 36.141 annex F, or of TS 36.104 annex E, must read."""
    model = scene.signal
    assert isinstance(model, DownlinkSignal)
    settings = scene.settings.replace(method=model.method(scene.settings.method))
    view = view_of(replace(scene, settings=settings), model)
    if view is None:
        return Expectation({}, notes=("The waveform holds no whole downlink subframe, so no readings are expected.",))
    if settings.method == "36.104":
        view = tracked(view, mean_equaliser(view, "annex").response.astype(np.complex64))
    errors = Errors.of(view, mean_equaliser(view, settings.equaliser), settings)
    readings = {}
    for order in np.unique(view.grid.bits_per_symbol[view.grid.bits_per_symbol > 0]).tolist():
        tested = order == BITS_PER_SYMBOL[model.tested_modulation]
        if evm := expected_evm(errors, order, settings, model.basic_unit):
            readings["evm_percent" if tested else f"evm_{MODULATION_BY_BITS[order].lower()}_percent"] = evm
    # What single precision leaves of a phase, over the length of the measurement.
    rounding_hz = ROUNDING / float(view.times_s.std())
    # An error of timing or clock turns each symbol by the distance of its power from the carrier.
    energy = power(view.ideal) * np.abs(errors.equaliser.response)
    centroids = energy @ view.grid.cell.tones / energy.sum()
    through_clock_hz = (
        errors.clock_deviation * view.grid.cell.spacing_hz * math.sqrt(len(centroids) * float(centroids @ centroids))
    )
    readings["frequency_error_hz"] = normal(
        scene.frequency_hz + view.fitted_hz,
        math.hypot(view.frequency_deviation_hz, through_clock_hz),
        "injected, plus what the fit takes from the known phase",
        rounding_hz
        + _nudge(errors) * view.wander_hz
        + (abs(view.fitted_hz) + view.unsure_hz if view.unsure_hz else 0.0),
    )
    if settings.clock == "separate":
        rounding = rounding_hz / (model.channel.occupied_hz / 4)
        readings["clock_error_ppm"] = normal(scene.clock_ppm, errors.clock_deviation * 1e6, "injected", rounding * 1e6)
    return Expectation(readings | _iq(errors) | _powers(errors), _curves(errors))


def _iq(errors: Errors) -> dict[str, Expected]:
    view, equaliser = errors.view, errors.equaliser
    by_tone = power(view.ideal).sum(axis=0, dtype=float)
    sent = int(view.ideal.any(axis=1).sum())
    signal_power = by_tone @ power(equaliser.response) / sent
    # The signal's power is known through the equaliser, which averages this many reference subcarriers.
    uncertain = math.sqrt(equaliser.pilot_variance.mean() / len(equaliser.pilot_variance))
    size = abs(view.offset) / math.sqrt(signal_power)
    # An error of timing or frequency moves the part of the known error that falls on DC.
    spill = _nudge(errors) * math.sqrt(float(power(errors.known["centre"]).mean()) / len(by_tone) / sent)
    scatter = math.sqrt(view.noise / sent / signal_power + (size * uncertain) ** 2) + spill
    mirror = view.ideal[:, ::-1]
    image = complex((errors.known["centre"] * mirror).sum(dtype=complex) / by_tone.sum())
    both = (power(mirror) * (errors.noise + power(view.ideal) * (equaliser.variance + _turn_rms(errors) ** 2))).sum()
    image_scatter = math.hypot(math.sqrt(both) / by_tone.sum(), abs(image) * uncertain)
    return {"carrier_leakage_dbc": level_db(size, scatter, _FROM_SAMPLES)} | imbalance(
        image, image_scatter, _FROM_SAMPLES
    )


def _nudge(errors: Errors) -> float:
    """Return the share of a known error that the analyser's estimates may change; see `evm._WINDOW_PLACEMENT`."""
    return 0.02 + _turn_rms(errors)


def _turn_rms(errors: Errors) -> float:
    """Return the RMS phase that the analyser's estimates of frequency and clock leave on the elements."""
    view = errors.view
    edge_hz = errors.clock_deviation * view.grid.cell.spacing_hz * float(view.grid.cell.tones[-1])
    return 2 * np.pi * float(view.times_s.std()) * (view.frequency_deviation_hz + view.unsure_hz + edge_hz)


def _powers(errors: Errors) -> dict[str, Expected]:
    view = errors.view
    elements = view.grid.elements.reshape(view.ideal.shape)[view.counted]
    powers = power(view.windows["centre"][view.counted])
    fourth = powers[3 :: view.grid.cell.symbols]
    known = power(view.windows["centre"] - view.windows["low"])[view.counted].mean()
    # What an analyser leaves uncorrected inside a symbol acts like a little more noise.
    blur = 1e-4 * (view.noise + float(known))
    # So does the error of its clock estimate, which moves each subcarrier towards its neighbour.
    blur += float(powers.mean()) * (np.pi / 3 * errors.clock_deviation * float(view.grid.cell.tones[-1])) ** 2
    readings = {"rstp_dbfs": power_db(powers[elements == view.grid.cell.pilot], view.noise, 1, _FROM_SAMPLES, blur)}
    if view.grid.cell.data == Element.PDSCH:
        readings["ostp_dbfs"] = power_db(fourth, view.noise, fourth.shape[1], _FROM_SAMPLES, blur)
    return readings


def _curves(errors: Errors) -> dict[str, dict[str, tuple[float, ...]]]:
    """Return the equaliser's amplitude about its mean, and its phase without the best straight line."""
    equaliser = errors.equaliser
    frequency_mhz = errors.view.grid.cell.tones * errors.view.grid.cell.spacing_hz / 1e6
    shown = np.linspace(0, len(frequency_mhz) - 1, _CURVE_POINTS).round().astype(int)
    # Amplitude and phase share the variance. Removing the mean and the line adds at most two whole-band averages.
    deviation = np.sqrt(equaliser.variance / 2) + 2 * np.sqrt(
        equaliser.pilot_variance.mean() / 2 / equaliser.matrix.shape[1]
    )
    known = np.sqrt(power(errors.known["centre"][errors.view.counted]).mean(axis=0))
    tolerance = COVERAGE * deviation + _nudge(errors) * (known + np.sqrt(np.mean(known**2))) + 10 * ROUNDING
    # Neighbouring reference subcarriers are seen at different times, between which the analyser's frequency turns them:
    # half a slot apart, or whole rows apart where a row is one symbol.
    tolerance += 2 * np.pi * errors.view.unsure_hz * 0.25e-3
    if len(errors.view.grid.cell.pilot_symbols) == 1:
        tolerance += COVERAGE * _turn_rms(errors)
    level = to_db(power(equaliser.response))
    phase = np.unwrap(np.angle(equaliser.response))
    line = np.polynomial.Polynomial.fit(frequency_mhz, phase, 1)

    def columns(y: Real, within: Real) -> dict[str, tuple[float, ...]]:
        return {
            name: tuple(each[shown].tolist()) for name, each in (("x", frequency_mhz), ("y", y), ("tolerance", within))
        }

    return {
        "equaliser_amplitude": columns(level - level.mean(), -20 * np.log10(np.maximum(1 - tolerance, 1e-3))),
        "equaliser_phase": columns(np.degrees(phase - line(frequency_mhz)), np.degrees(tolerance)),
    }
