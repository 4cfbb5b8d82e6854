"""Decoding from the FFT's output onwards: what passes, what fails, and what is not judged."""

import re
import runpy
from pathlib import Path

import numpy as np
import pytest

from inchannel.phy.eutra_uplink.pusch import precode
from inchannel.phy.qam import map_bits
from inchannel.testmodels import catalogue, define
from inchannel.testmodels.eutra_uplink import Frc
from inchannel.verifier.eutra_uplink.decoding import CLEAN_MARGIN_DB, judge_throughput

FRCS = [name for name, cls in catalogue("eutra_uplink").signals.items() if cls is Frc]


def elements(signal):
    frame = signal.frame()
    return frame.grid[:, :, frame.subcarriers[0]].reshape(10, -1, 12 * signal.n_rb)[list(signal.subframes)]


def noisy(grid, snr_db, seed=0):
    return grid + np.random.default_rng(seed).normal(size=(*grid.shape, 2)) @ [1, 1j] * 10 ** (-snr_db / 20) / 2**0.5


def judge(grid, name, **told):
    signal = define(name, **told)
    outcome = judge_throughput(grid, np.array(signal.subframes), signal, signal.model_fields_set)
    return outcome, outcome.measurements.get("throughput_percent")


@pytest.mark.parametrize("name", FRCS)
def test_every_channel_decodes_where_it_is_called_clean(name):
    signal = define(name, subframes=4, payload="random")
    form = signal.transport_format(4, False)
    snr_db = 10 * np.log10(2 ** (form.code_rate * form.bits_per_symbol) - 1) + CLEAN_MARGIN_DB
    outcome, throughput = judge(noisy(elements(signal), snr_db), **signal.fields())
    assert (throughput.value, throughput.verdict, throughput.limit) == (100, "pass", 95)
    assert np.array_equal(outcome.payloads, signal.payloads())


@pytest.mark.parametrize(("snr_db", "value", "verdict"), [(0, 100, "pass"), (-2.2, 0, "fail"), (-6, 0, "fail")])
def test_a1_3_in_noise(snr_db, value, verdict):
    outcome, throughput = judge(noisy(elements(define("A1-3")), snr_db), "A1-3")
    assert (throughput.value, throughput.verdict) == (value, verdict)
    assert outcome.measurements["block_errors"].value == 10 - value / 10


def test_an_echo_and_a_gain_per_slot_are_equalised():
    fields = {"duplex": "tdd", "srs": True, "group_hopping": True, "cell_id": 77}
    grid = elements(define("A2-3", **fields)) * (1 + 0.8 * np.exp(-2j * np.pi * 15e3 * 2e-6 * np.arange(300)))
    gains = 1e-3 * np.exp(1j * np.arange(8)).repeat(7).reshape(4, 14, 1)
    assert judge(noisy(grid, 15) * gains, "A2-3", **fields)[1].verdict == "pass"


@pytest.mark.parametrize("damage", ["silence", "noise"])
def test_one_lost_block_in_ten_fails(damage):
    grid = elements(define("A1-1"))
    grid[3] = 0 if damage == "silence" else noisy(grid[3], -10)
    outcome, throughput = judge(grid, "A1-1")
    assert (throughput.value, throughput.verdict) == (90, "fail")
    assert np.flatnonzero(~outcome.passed).tolist() == [3]


def test_silence_is_never_a_pass():
    assert judge(np.zeros((10, 14, 72)), "A1-1")[1].verdict != "pass"


@pytest.mark.parametrize(("name", "snr_db"), [("A1-3", 0), ("A3-1", 20), ("A4-2", 25), ("A5-1", 30), ("A17-2", 35)])
def test_an_unknown_rnti_is_found(name, snr_db):
    outcome, throughput = judge(noisy(elements(define(name, rnti=54321)), snr_db), name)
    assert (throughput.verdict, outcome.found) == ("pass", {"rnti": 54321})


def test_the_cell_is_found_among_those_with_the_same_dmrs():
    grid, signal = elements(define("A1-1", cell_id=35, delta_ss=27, rnti=9)), define("A1-1", cell_id=32)
    assert judge_throughput(grid, np.arange(10), signal, set()).found == {"rnti": 9, "cell_id": 35, "delta_ss": 27}


@pytest.mark.parametrize(("name", "rv"), [("A1-1", [2]), ("A4-1", [0, 2, 3, 1, 0, 2, 3, 1, 0, 2])])
def test_unknown_redundancy_versions_are_found(name, rv):
    outcome, throughput = judge(elements(define(name, rv=rv)), name)
    assert (throughput.verdict, outcome.found) == ("pass", {"rv": rv})


@pytest.mark.parametrize(
    ("name", "sent", "told", "snr_db", "words"),
    [
        ("A1-3", {"rnti": 61}, {"rnti": 5}, 30, "RNTI 61, not 5"),
        ("A1-3", {"rnti": 61}, {"rnti": 5}, 0, "RNTI 61, not 5"),
        ("A1-3", {"cell_id": 35, "delta_ss": 27}, {"cell_id": 32, "rnti": 1}, 30, "Check cell_id"),
        ("A1-1", {"rv": 2}, {"rv": 0}, 30, "Check cell_id, .*rv"),
        ("A1-1", {"payload": "random"}, {"payload": "pn9"}, 30, "pn9 payload"),
        ("A1-1", {"payload_hex": "01"}, {"payload_hex": "02"}, 30, "user payload"),
        ("A2-1", {"rv": "0,2"}, {"rv": "0,2"}, 13, "5 of 10 blocks"),
        ("A2-1", {"rv": 2}, {"rv": 2}, 13, "10 of 10 blocks"),
    ],
)
def test_what_is_not_the_signal_s_fault_is_not_judged(name, sent, told, snr_db, words):
    _, throughput = judge(noisy(elements(define(name, **sent)), snr_db), name, **told)
    assert throughput.verdict == "not judged"
    assert re.search(words, throughput.reason)


@pytest.mark.parametrize(("snr_db", "words"), [(40, "not coded as A1-3"), (0, "Give rnti")])
def test_uncoded_data_give_no_reading(snr_db, words):
    signal = define("A1-3")
    grid = elements(signal)
    bits = np.random.default_rng(3).integers(0, 2, (10, 12, 600), np.uint8)
    grid[:, signal.data_symbols(False)] = precode(map_bits(bits, 2))
    _, throughput = judge(noisy(grid, snr_db), "A1-3")
    assert (throughput.value, throughput.verdict) == (None, "not judged")
    assert words in throughput.reason


def test_a_plain_pusch_is_decoded_only_with_its_block_size_and_has_no_limit():
    grid = elements(define("PUSCH", n_rb=2, payload_bits=203))
    assert judge(grid, "PUSCH", n_rb=2)[0].measurements == {}
    _, throughput = judge(grid, "PUSCH", n_rb=2, payload_bits=203)
    assert (throughput.value, throughput.limit) == (100, None)


def test_the_example_measures_both_sides_of_the_threshold():
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples/throughput_against_snr.py"))
    assert [example["throughput_percent"]("A1-3", snr_db, 1) for snr_db in (-2.5, 0)] == [0, 100]
