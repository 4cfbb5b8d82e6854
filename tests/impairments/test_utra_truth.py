"""The expected readings of UTRA against closed forms, and the analyser against them."""

import numpy as np
import pytest
from chains import random_chain

import inchannel as ic
from inchannel.impairments.expected.extremes import largest

SIGNALS = ["TM1-64", "TM2", "TM4", "TM5-6-2", "TM6-30-8", "RMC-12.2", "TDD1.28-16QAM", "TDD1.28-SINGLE", "TDD3.84-PCDE"]


def random_case(seed):
    """Return a signal's name and the keywords that make it with a random chain."""
    rng = np.random.default_rng(seed)
    name = SIGNALS[seed % len(SIGNALS)]
    chip_hz = 1.28e6 if "1.28" in name else 3.84e6
    rate_hz = chip_hz * rng.choice([2, 2.5, 4])
    return name, {"impairments": random_chain(rng, 1.22 * chip_hz), "seed": seed, "sample_rate_hz": rate_hz}


def misses(name, waveform, **settings):
    result = ic.verify(
        waveform, **{"signal": name} | {k: v for k, v in waveform.truth.signal.items() if k != "name"}, **settings
    )
    read = {key: each.value for key, each in result.measurements.items()}
    return {
        key: (read.get(key), each)
        for key, each in waveform.truth.expected.items()
        if not each.admits(read.get(key, np.nan))
    }


@pytest.mark.parametrize("seed", range(27))
def test_random_chains_read_as_expected(seed):
    name, keys = random_case(seed)
    waveform = ic.generate(name, **keys)
    assert {"evm_percent", "pcde_db", "frequency_error_hz"} <= set(waveform.truth.expected)
    assert not misses(name, waveform)


def test_noise_loses_half_a_chip_to_each_fitted_parameter():
    expected = ic.generate("TM1-64", impairments="noise=30").truth.expected
    # 68 codes, two SCH gains, frequency, timing and phase.
    assert expected["evm_percent"].value == pytest.approx(3.1623 * np.sqrt(1 - 73 / 5120), rel=1e-3)
    assert expected["evm_percent"].tolerance < 0.015 * 3.16
    assert expected["pcde_db"].value == pytest.approx(-30 - 24.1 + 4, abs=0.5)


def test_the_modulators_faults_are_expected_as_injected():
    expected = ic.generate(
        "TM6-30-8", impairments=["iq-offset=-30", "iq-imbalance:gain_db=0.4,phase_deg=2"]
    ).truth.expected
    assert expected["carrier_leakage_dbc"].value == pytest.approx(-30, abs=0.1)
    assert expected["iq_gain_imbalance_db"].value == pytest.approx(0.4, abs=0.01)
    assert expected["iq_quadrature_error_deg"].value == pytest.approx(2, abs=0.05)
    # Scrambling spreads both evenly, and each HS-PDSCH has a sixteenth of the codes and of the power.
    assert expected["rcde_db"].value == pytest.approx(20 * np.log10(expected["evm_percent"].value / 100), abs=0.3)


@pytest.mark.parametrize(
    ("name", "impairments", "settings"),
    [
        ("TM2", ["clock-offset=30"], {"clock": "none"}),
        ("TDD1.28-EVM", ["frequency-offset=20k", "noise=40"], {"clock": "coupled"}),
        ("TM6-30-8", ["noise=15"], {"reference": "decided"}),
        ("TDD1.28-16QAM", ["noise=10"], {"reference": "decided"}),
        ("TM1-8", ["phase-noise=2", "timing-offset=3000"], {"loop": False}),
    ],
)
def test_the_truth_follows_the_settings(name, impairments, settings):
    waveform = ic.generate(name, impairments=impairments, settings=settings, carrier_hz=2e9)
    assert not misses(name, waveform, **settings)
    assert misses(name, waveform)


def test_the_largest_of_many_powers_against_a_simulation():
    draws = np.sqrt(np.random.default_rng(0).chisquare(20, (400, 3840)).max(axis=1) / 20)
    spread = largest(np.ones(3840), np.full(3840, 2 / 20), np.zeros(3840))
    assert spread.middle == pytest.approx(np.median(draws), rel=0.01)
    assert spread.low < draws.min() and draws.max() < spread.high
