import numpy as np
import pytest

import inchannel as ic
from inchannel.reports.wording import CAUSES
from inchannel.results import Details, Residual
from inchannel.verifier.explanation import shares_of, with_causes

DOMINANT = [
    ("iq_image", "iq-imbalance:gain_db=0.5,phase_deg=3"),
    ("phase_error", "phase-noise:rms_deg=2,corner_hz=1000"),
    ("phase_error", "phase-noise:rms_deg=2,corner_hz=100000"),
    ("compression", "rapp=6"),
    ("compression", "clipping=5"),
    ("compression", "polynomial:am_pm_deg=2"),
    ("spurs", "spur:level_dbc=-28,offset_hz=52000"),
    ("frequency_response", "ripple:ripple_db=1.5,cycles=9"),
    ("noise", "noise=28"),
]


def causes(signal, impairments, **keys):
    making = {key: keys.pop(key) for key in ("shaping", "window_us") if key in keys}
    floor = [] if any(each.startswith("noise") for each in impairments) else ["noise=42"]
    waveform = ic.generate(signal, impairments=[*impairments, *floor], seed=1, **making, **keys)
    return ic.verify(waveform, signal, **keys).details.causes


@pytest.mark.parametrize(("cause", "impairment"), DOMINANT)
@pytest.mark.parametrize(("signal", "fields"), [("E-TM3.1", {"bandwidth_mhz": 3}), ("TM1-16", {})])
def test_the_dominant_cause_is_named_first(signal, fields, cause, impairment):
    shares = causes(signal, [impairment], **fields)
    assert next(iter(shares)) == cause
    assert shares[cause] > 0.75
    assert sum(shares.values()) == pytest.approx(1)
    assert set(shares) == set(CAUSES)


@pytest.mark.parametrize(("cause", "impairment"), [DOMINANT[0], DOMINANT[1], DOMINANT[-1]])
@pytest.mark.parametrize("signal", ["A3-4", "N-TM", "TDD1.28-EVM"])
def test_the_other_families_name_it_too(signal, cause, impairment):
    assert next(iter(causes(signal, [impairment]))) == cause


def test_wide_symbol_windowing_is_named_as_window_edge_interference():
    shares = causes("E-TM3.1", [], bandwidth_mhz=5, shaping="window", window_us=4)
    assert next(iter(shares)) == "window_edge"


def test_an_iq_offset_is_named_where_the_method_counts_it():
    assert next(iter(causes("TM1-16", ["iq-offset=-28"]))) == "iq_offset"


def test_compression_of_the_reference_symbols_alone_is_compression():
    assert causes("E-TM2", ["rapp=6"], bandwidth_mhz=3)["compression"] > 0.9


def test_shares_follow_the_injected_powers():
    shares = causes("E-TM3.1", ["noise=30", "spur=-30", "iq-imbalance:phase_deg=3.62"], bandwidth_mhz=5)
    # Each is 30 dB under the signal: tan(3.62 deg / 2) squared is 0.001.
    assert [shares[name] for name in ("noise", "spurs", "iq_image")] == pytest.approx([1 / 3] * 3, abs=0.03)


def gaussian(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def rows_of(elements, tones, offset=0.0, size=128):
    return elements @ np.exp(2j * np.pi * np.outer(np.asarray(tones) + offset, np.arange(size)) / size)


@pytest.mark.parametrize(("rows", "tones"), [(140, 72), (2, 100), (140, 12), (400, 1)])
def test_the_fits_take_nothing_from_pure_noise_on_average(rows, tones):
    rng = np.random.default_rng(1)
    found = []
    for _ in range(12):
        ideal, error = (rows_of(gaussian(rng, rows, tones), np.arange(tones) - tones // 2, 0.5) for _ in range(2))
        found.append(shares_of(Residual(ideal, 0.03 * error, 1.92e6))["noise"])
    # What remains is the scatter of estimates that cannot go below zero.
    assert np.mean(found) > 1 - 2.5 / np.sqrt(rows * tones)


def test_subcarriers_between_the_bins_and_errors_outside_them():
    rng = np.random.default_rng(2)
    ideal = rows_of(gaussian(rng, 100, 24), np.arange(-12, 12), 0.5)
    outside = rows_of(gaussian(rng, 100, 20), np.arange(20, 40), 0.5)
    shares = shares_of(Residual(ideal, 0.03 * ideal.conj() + 0.2 * outside, 1.92e6))
    assert shares["iq_image"] == pytest.approx(1, abs=1e-3)


def test_no_error_has_no_causes():
    ideal = rows_of(np.ones((4, 12)), np.arange(12))
    assert shares_of(Residual(ideal, 0 * ideal, 1.92e6)) == {}
    assert shares_of(Residual(0 * ideal, ideal, 1.92e6)) == {}
    assert with_causes(Details()).causes == {}
