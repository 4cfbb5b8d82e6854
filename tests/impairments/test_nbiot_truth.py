"""The NB-IoT analysers against the truth, on seeded random chains and under each analyser setting."""

import numpy as np
import pytest
from chains import random_chain

import inchannel as ic
from inchannel.selftest.checks import hold_against
from inchannel.testmodels import define

SIGNALS = [
    ("A15-1", {"first_tone": 6}),
    ("A16-3", {"gap_ms": 6}),
    ("A16-7", {}),
    ("NPUSCH-2", {"spacing_khz": 3.75, "first_tone": 40}),
    ("NPRACH", {"repetitions": 8}),
    ("N-TM", {}),
    ("N-TM", {"mode": "in_band", "bandwidth_mhz": 3, "modulation": "16QAM"}),
]


def assert_agrees(waveform, **settings):
    result = ic.verify(waveform, define(**waveform.truth.signal), **settings)
    checks = hold_against(result, waveform.truth, levels=True)
    assert {"evm_percent", "frequency_error_hz"} <= {check.name for check in checks}
    assert not [check for check in checks if not check.passed]


@pytest.mark.parametrize("seed", range(14))
def test_random_chains(seed):
    name, fields = SIGNALS[seed % len(SIGNALS)]
    chain = random_chain(np.random.default_rng(seed), define(name, **fields).channel.occupied_hz)
    # With a clock error, all the preambles of a test would be made, which is slow.
    frames = 2 if name == "NPRACH" else None
    assert_agrees(ic.generate(name, **fields, frames=frames, impairments=chain, seed=seed))


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("A16-7", {"normalisation": "peak"}),
        ("A16-4", {"clock": "none"}),
        ("A16-4", {"clock": "coupled"}),
        ("A16-4", {"loop": False}),
        ("N-TM", {"window": "centre"}),
        ("N-TM", {"equaliser": "unsmoothed"}),
        ("N-TM", {"equaliser": "none"}),
        ("N-TM", {"phase_tracking": "symbol"}),
        ("N-TM", {"clock": "none"}),
        ("N-TM", {"clock": "coupled"}),
    ],
)
def test_settings(name, settings):
    clean = ic.generate(name, frames=2).replace(carrier_hz=900e6)
    chain = ["ripple=1", "phase-noise=2", "reference-error=9", "noise=35"]
    assert_agrees(ic.impair(clean, chain, settings=settings), **settings)


def test_the_truth_is_tight_and_shows_what_was_injected():
    expected = ic.generate("A15-1", shaping="none", impairments=["iq-offset=-30", "noise=40"]).truth.expected
    assert expected["carrier_leakage_dbc"].value == pytest.approx(-30, abs=0.01)
    assert expected["carrier_leakage_dbc"].tolerance < 0.7
    # One tone: of a slot's seven dimensions, the gain takes one and the frequency a half.
    assert expected["evm_percent"].value == pytest.approx(np.sqrt(1 - 1 / 7 - 0.5 / 6), rel=0.01)
    assert expected["evm_percent"].tolerance < 0.12
