"""The uplink's expected readings, against closed forms and against the analyser."""

import numpy as np
import pytest
from chains import random_chain

import inchannel as ic
from inchannel.impairments.expected.eutra_uplink.windows import scaled_windows
from inchannel.phy.eutra.frame import bandwidths_mhz, nominal_fft_size, resource_blocks
from inchannel.phy.eutra_uplink.pusch import LEGAL_SIZES
from inchannel.selftest.running import assert_round_trip
from inchannel.verifier.eutra_uplink.method import preamble_windows, slot_windows


def expected(signal, *impairments, **keys):
    return ic.generate(signal, shaping="none", impairments=list(impairments), **keys).truth.expected


def test_the_truth_and_the_analyser_place_the_same_windows():
    for prefix in ("normal", "extended"):
        for bandwidth_mhz in bandwidths_mhz():
            nominal = nominal_fft_size(bandwidth_mhz)
            assert scaled_windows(prefix, bandwidth_mhz, 1) == slot_windows(bandwidth_mhz, prefix, nominal)
    assert all(scaled_windows("prach", number, 1) == preamble_windows(number, 1) for number in range(5))


def test_the_truth_agrees_with_closed_forms():
    noise = expected("A1-3", "noise=30")["evm_percent"]
    assert (noise.value, noise.tolerance < 0.05) == (pytest.approx(100 * 10**-1.5 * np.sqrt(6 / 7), rel=0.012), True)
    leaky = expected("A1-3", "iq-offset=-30", bandwidth_mhz=10)
    assert (leaky["carrier_leakage_dbc"].value, leaky["evm_percent"].value) == pytest.approx((-30, 0), abs=0.02)
    assert leaky["carrier_leakage_dbc"].tolerance < 0.1
    image = expected("A1-3", "iq-imbalance:gain_db=0,phase_deg=4", bandwidth_mhz=10)["in_band_image_db"]
    assert (image.value, image.tolerance < 0.3) == (pytest.approx(20 * np.log10(np.tan(np.radians(2))), abs=0.01), True)
    assert expected("A1-3", "tilt=3")["spectrum_flatness_db"].value == pytest.approx(3, abs=0.1)


def random_case(seed):
    random = np.random.default_rng(seed)

    def choose(options):
        return options[random.integers(len(options))]

    bandwidth_mhz = choose([1.4, 1.4, 3, 3, 5])
    total, signal = resource_blocks(bandwidth_mhz), choose(["PUSCH"] * 3 + ["PUCCH", "PRACH"])
    keys = {"bandwidth_mhz": bandwidth_mhz, "shaping": choose(["filter", "none", "window"])}
    if signal == "PRACH":
        signal = f"PRACH-{random.integers(5)}"
        keys |= {"rb_offset": int(random.integers(total - 5)), "logical_root": int(random.integers(130))}
    else:
        keys |= {"cell_id": int(random.integers(504)), "duplex": choose(["fdd", "fdd", "tdd"])}
    if signal == "PUCCH":
        signal = f"PUCCH-{choose(['1', '1a', '1b', '2', '2a', '2b'])}"
        keys |= {"n_pucch": int(random.integers(24))}
    elif signal == "PUSCH":
        n_rb = choose([size for size in LEGAL_SIZES if size <= total])
        keys |= {
            "n_rb": n_rb,
            "rb_offset": int(random.integers(total - n_rb + 1)),
            "modulation": choose(["QPSK", "16QAM", "64QAM", "256QAM"]),
            "cyclic_prefix": choose(["normal", "normal", "extended"]),
            "srs": choose([False, False, True]),
        }
    return signal, random_chain(random, 0.9e6 * bandwidth_mhz), keys


# The last five hold: a clock error that phase noise hides, a PUCCH whose long prefix is mistaken, a clock error that
# a tilt hides, a preamble whose tail lies beyond the seam, and a clock error on an unshaped signal.
@pytest.mark.parametrize("seed", [*range(16), 793, 2134, 2293, 3060, 3220])
def test_random_chains_read_their_truth(seed):
    signal, chain, keys = random_case(seed)
    assert assert_round_trip(signal, chain, seed=seed, **keys).checks


@pytest.mark.parametrize(
    "settings",
    [
        {"window": "centre"},
        {"equaliser": "none"},
        {"equaliser": "unsmoothed"},
        {"phase_tracking": "symbol"},
        {"reference": "decided"},
        {"normalisation": "peak"},
        {"clock": "none"},
        {"clock": "coupled"},
    ],
)
def test_every_choice_reads_its_truth(settings):
    chain = ["tilt=0.5", "phase-noise=1", "reference-error=4", "clock-offset=6", "noise=36"]
    assert assert_round_trip("A2-1", chain, settings=settings, carrier_hz=2e9, bandwidth_mhz=3).checks
