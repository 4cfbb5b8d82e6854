"""The uplink analyser on frames and captures that other people made."""

import numpy as np
import pytest
from outside import shared, vector, vector_names

import inchannel as ic
from inchannel.results import Verdict


def value(result, name):
    return result.measurements[name].value


@pytest.mark.parametrize("name", vector_names("pusch_frame"))
def test_srsran_frames_are_found_measured_and_decoded(name):
    params, arrays = vector(name)
    result = ic.verify(ic.Waveform(arrays["time"], params["sample_rate_hz"]), params["frc"])
    assert result.verdict == Verdict.PASS
    assert max(value(result, "evm_percent"), value(result, "dmrs_evm_percent")) < 0.01
    assert value(result, "throughput_percent") == 100
    found = {key: result.signal[key] for key in ("cell_id", "delta_ss", "rnti", "group_hopping", "sequence_hopping")}
    assert found == {key: params[key] for key in found}
    assert (result.signal["rb_offset"], result.signal["cyclic_prefix"]) == (params["prb_start"], params["cp"])


def test_opencellular_a1_3():
    capture = ic.read(shared("captures/oc_frc_a1-3_10mhz.bin"), format="ci16_be", sample_rate_hz=15.36e6)
    blind = ic.verify(capture, "PUSCH", bandwidth_mhz=10)
    assert (blind.verdict, value(blind, "evm_percent")) == (Verdict.PASS, pytest.approx(0.0114, abs=0.001))
    assert [blind.signal[key] for key in ("rb_offset", "n_rb", "modulation", "cell_id")] == [0, 25, "QPSK", 164]
    named = ic.verify(capture, "A1-3", bandwidth_mhz=10)
    assert (value(named, "throughput_percent"), value(named, "evm_percent")) == (100, value(blind, "evm_percent"))


def test_ni_tdd_frame():
    result = ic.verify(ic.read(shared("captures/ni_rfic_lte_tdd.tdms")), "PUSCH", bandwidth_mhz=10)
    assert result.verdict == Verdict.PASS
    assert max(value(result, "evm_percent"), value(result, "dmrs_evm_percent")) < 0.005
    expected = {"duplex": "tdd", "ul_dl_config": 0, "subframes": [2, 3, 4, 7, 8, 9], "n_rb": 50, "cell_id": 0}
    assert {key: result.signal[key] for key in expected} == expected


def test_one_real_pusch_subframe_is_indicative():
    capture = ic.read(shared("captures/ms_pusch_capture1.cs16"), sample_rate_hz=30.72e6)
    result = ic.verify(capture, "PUSCH", bandwidth_mhz=10)
    assert (result.verdict, result.measurements["evm_percent"].verdict) == (Verdict.INCONCLUSIVE, Verdict.INDICATIVE)
    assert "2 whole slots" in result.inconclusive_reason
    assert (result.signal["n_rb"], result.signal["modulation"], result.signal["cell_id"] % 30) == (8, "QPSK", 11)
    assert 8 < value(result, "evm_centre_percent") < value(result, "evm_percent") < 11
    # The transmitter comes on 10 us into the first slot, which the exclusion period is there for.
    assert value(ic.verify(capture, "PUSCH", bandwidth_mhz=10, exclusion_us=25), "evm_percent") < 8


def test_one_real_preamble_is_indicative():
    samples = np.loadtxt(shared("captures/ms_prach_capture.txt").read_text().replace(",", " ").split()).view(complex)
    result = ic.verify(ic.Waveform(samples, 30.72e6), "PRACH-0", bandwidth_mhz=10)
    assert (result.verdict, result.measurements["evm_percent"].verdict) == (Verdict.INCONCLUSIVE, Verdict.INDICATIVE)
    # Logical root 2 is physical root 140.
    assert (result.signal["rb_offset"], result.signal["logical_root"]) == (22, 2)
    assert 4 < value(result, "evm_percent") < 6
