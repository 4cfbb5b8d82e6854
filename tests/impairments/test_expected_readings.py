"""The truth against closed forms, and the analyser against the truth."""

import numpy as np
import pytest
from chains import draws, random_chain
from hypothesis import given, settings
from hypothesis import strategies as st

import inchannel as ic
from inchannel.impairments import KINDS
from inchannel.impairments.expected.statistics import larger_of_two, level_db


def expected(specs, name="E-TM3.1", **keys):
    return ic.generate(name, impairments=specs, **({"bandwidth_mhz": 5, "shaping": "none"} | keys)).truth.expected


def assert_evm_within_3_percent(outcome):
    evm = next(check for check in outcome.checks if check.name == "evm_percent")
    assert evm.measured == pytest.approx(evm.expected, rel=0.03, abs=0.02)


def test_closed_forms():
    assert 3.162 <= expected("noise=30", bandwidth_mhz=20)["evm_percent"].value <= 3.162 * 1.01
    assert expected("phase-noise=2")["evm_percent"].value == pytest.approx(100 * np.radians(2), rel=0.03)
    # On one of 300 subcarriers: in 13 of a location's 150 elements, and in 10 of the 236 locations.
    on_one_subcarrier = 100 * np.sqrt(1e-3 * 300 * 13 / 150 * 10 / 236)
    assert expected("spur:level_dbc=-30,offset_hz=1.5M")["evm_percent"].value == pytest.approx(
        on_one_subcarrier, rel=0.01
    )
    image = expected("iq-imbalance:phase_deg=4")
    assert image["evm_percent"].value == pytest.approx(100 * np.tan(np.radians(2)), rel=0.02)
    assert image["iq_quadrature_error_deg"].value == pytest.approx(4, rel=0.02)
    offset = expected("iq-offset=-28")
    assert (offset["carrier_leakage_dbc"].value, offset["evm_percent"].value) == pytest.approx((-28, 0), abs=0.02)
    coupled = expected("reference-error=0.5", carrier_hz=2e9)
    assert (coupled["frequency_error_hz"].value, coupled["clock_error_ppm"].value) == pytest.approx(
        (1000, 0.5), abs=1e-3
    )


def test_the_shaping_floor_is_included():
    floor, noise, both = (
        expected(specs, shaping=shaping)["evm_percent"].value
        for specs, shaping in (([], "filter"), ("noise=55", "none"), ("noise=55", "filter"))
    )
    assert floor > 0.1
    assert both == pytest.approx(np.hypot(floor, noise), rel=0.01)


def test_tolerances_are_the_estimators_own_scatter():
    """Over many seeds, each reading's deviation must be near its tolerance over 4.5: neither wider nor padded."""
    outcomes = [
        ic.assert_round_trip("E-TM3.1", ["noise=25", "iq-offset=-25"], bandwidth_mhz=1.4, shaping="none", seed=seed)
        for seed in range(60)
    ]
    for name in (
        "evm_percent",
        "frequency_error_hz",
        "clock_error_ppm",
        "carrier_leakage_dbc",
        "iq_gain_imbalance_db",
        "rstp_dbfs",
    ):
        checks = [check for outcome in outcomes for check in outcome.checks if check.name == name]
        scores = np.array([(check.measured - check.expected) / check.tolerance * 4.5 for check in checks])
        assert 0.55 < scores.std() < 1.3, name
        assert abs(scores.mean()) < 0.5, name


@pytest.mark.parametrize("kind", KINDS)
def test_each_impairment_alone(kind):
    spec = {kind: draws(np.random.default_rng(1), 4.5e6)[kind]}
    assert_evm_within_3_percent(ic.assert_round_trip("E-TM3.1a", spec, bandwidth_mhz=5))


@settings(max_examples=30)
@given(
    st.sampled_from(["E-TM1.1", "E-TM1.2", "E-TM3.1", "E-TM3.1b", "E-TM3.2"]),
    st.sampled_from(["fdd", "tdd"]),
    st.sampled_from(["none", "filter", "window"]),
    st.integers(0, 2**32),
)
def test_random_chains(name, duplex, shaping, seed):
    chain = random_chain(np.random.default_rng(seed), 4.5e6)
    assert_evm_within_3_percent(
        ic.assert_round_trip(
            name, chain, bandwidth_mhz=5, duplex=duplex, shaping=shaping, seed=seed, cell_id=seed % 504
        )
    )


def test_a_users_own_order_and_a_second_pass():
    ic.assert_round_trip("E-TM3.1", ["noise=25", "low-pass=2.3M", "rapp=8"], bandwidth_mhz=5, ordered=True)
    first = ic.generate("E-TM3.1", bandwidth_mhz=5, frames=2, impairments=["noise=35", "frequency-offset=300"])
    second = ic.impair(first, ["noise=35", "frequency-offset=-1000"])
    assert second.truth.expected["frequency_error_hz"].value == pytest.approx(-700, abs=0.05)
    assert all(check.passed for check in ic.hold_against(ic.verify(second), second.truth))


@pytest.mark.parametrize(
    "choice",
    [
        {"window": "centre"},
        {"equaliser": "unsmoothed"},
        {"equaliser": "none"},
        {"phase_tracking": "symbol"},
        {"reference": "decided"},
        {"normalisation": "peak"},
        {"clock": "none"},
        {"clock": "coupled"},
    ],
    ids=str,
)
def test_the_truth_follows_each_analyser_setting(choice):
    specs = ["noise=25", "tilt=0.5", "phase-noise:rms_deg=1.5,corner_hz=1k", "clock-offset=0.6", "frequency-offset=2k"]
    assert_evm_within_3_percent(
        ic.assert_round_trip("E-TM3.1a", specs, bandwidth_mhz=5, carrier_hz=2e9, settings=choice)
    )


def test_samples_of_another_signal_get_no_expected_readings():
    other = ic.generate("E-TM1.1", bandwidth_mhz=3, cell_id=9)
    truth = ic.impair(
        ic.Waveform(other.samples, other.sample_rate_hz), "noise=30", signal="E-TM3.1", bandwidth_mhz=3
    ).truth
    assert not truth.expected
    assert "do not resemble" in truth.notes[0]


def test_statistics_against_simulation():
    a, b = np.random.default_rng(0).standard_normal((2, 200_000))
    assert larger_of_two(0.5, 0, np.sqrt(2)) == pytest.approx(np.maximum(a + 0.5, b).mean(), abs=0.01)
    for amplitude in (0, 3, 30):
        reading = level_db(amplitude, np.sqrt(2), "")
        assert (
            np.mean([not reading.admits(each) for each in 20 * np.log10(np.abs(amplitude + a + 1j * b))[:50_000]])
            < 1e-4
        )
