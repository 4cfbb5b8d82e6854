"""TM1 with 64 DPCH as it comes with LimeSuite (myriadrf/LimeSuite, Apache-2.0)."""

import numpy as np
import pytest
from outside import shared

import inchannel as ic
from inchannel.testmodels import define


@pytest.fixture(scope="module")
def lime():
    rails = np.fromfile(shared("captures/lime_wcdma.wfm"), ">i2") / 32768
    return ic.Waveform(rails[0::2] + 1j * rails[1::2], 30.72e6)


def chips_outside_the_sch(samples):
    edge = np.clip((np.abs(np.fft.fftfreq(len(samples), 1 / 8)) - 0.39) / 0.22, 0, 1)
    chips = np.fft.ifft(np.fft.fft(samples) * np.cos(np.pi / 2 * edge))[::8]
    return chips.reshape(15, 2560)[:, 256:].reshape(-1)


def test_our_model_is_that_waveform(lime):
    theirs = chips_outside_the_sch(lime.samples)
    ours = chips_outside_the_sch(ic.generate("TM1-64", sample_rate_hz=30.72e6).samples)
    error = theirs - ours * np.vdot(ours, theirs) / np.vdot(ours, ours)
    assert np.linalg.norm(error) / np.linalg.norm(theirs) < 1e-4


def test_it_is_found_and_measured_blind(lime):
    result = ic.verify(lime)
    assert result.signal == {"name": "TM1-64", "scrambling_code": 0}
    assert result.verdict == "pass" and result.measurements["evm_percent"].value < 0.02
    assert any("SCH is missing" in note for note in result.notes)
    table = result.traces["channels"].columns
    levels = dict(zip(zip(table["Channel"], table["Code"], strict=True), table["Level (dB)"], strict=True))
    dpch = [row for row in define("TM1-64").rows() if row.type == "DPCH"]
    assert len(dpch) == 64
    for row in dpch:
        assert levels["DPCH", row.code] - levels["P-CPICH", 0] == pytest.approx(row.level_db + 10, abs=0.05)
