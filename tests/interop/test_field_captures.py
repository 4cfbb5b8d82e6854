"""Other people's captures, as they are and as they are often declared by mistake."""

import pytest
from outside import shared

import inchannel as ic

HACKRF = "captures/ota_lte_1815mhz_hackrf.cs8"


def test_adis_crest_reduced_model_is_too_short_to_judge():
    result = ic.verify(ic.read(shared("captures/adi_etm1p1_20mhz_cfr.txt"), sample_rate_hz=61.44e6))
    assert (result.verdict, result.signal["name"], result.signal["bandwidth_mhz"]) == ("inconclusive", "E-TM1.1", 20)
    assert "holds 2 ms" in result.inconclusive_reason
    assert result.measurements["evm_percent"].value == pytest.approx(3.9, abs=0.2)


def test_a_live_cell_is_described_and_not_measured():
    result = ic.verify(ic.read(shared(HACKRF), sample_rate_hz=19.2e6))
    assert result.verdict == "inconclusive"
    assert "FDD cell 300, 20 MHz, which is not a test model" in result.inconclusive_reason
    assert result.measurements["frequency_error_hz"].value == pytest.approx(14e3, abs=200)
    assert "evm_percent" not in result.measurements
    assert "inverted" not in result.capture


def test_the_live_cell_with_i_and_q_swapped_keeps_its_identity_and_sign():
    capture = ic.read(shared(HACKRF), sample_rate_hz=19.2e6, duration_s=0.011)
    result = ic.verify(capture.replace(samples=1j * capture.samples.conj()), "E-TM1.1")
    assert (result.signal["cell_id"], result.capture["inverted"]) == (300, True)
    assert result.measurements["frequency_error_hz"].value == pytest.approx(14e3, abs=200)


@pytest.mark.parametrize(
    ("file", "signal", "reading", "advice"),
    [
        (HACKRF, "E-TM1.1", {"sample_rate_hz": 20e6}, "--sample-rate 19.2M"),
        (HACKRF, "E-TM1.1", {"sample_rate_hz": 19.2e6, "format": "cu8"}, "--format ci8"),
        ("captures/lime_wcdma.wfm", None, {"sample_rate_hz": 15.36e6}, "--sample-rate 30.72M"),
        ("captures/lime_wcdma.wfm", "E-TM1.1", {"sample_rate_hz": 30.72e6}, "holds UTRA FDD (TM1-64), not E-TM1.1"),
        ("captures/lime_etm3p1_10mhz.wfm", "E-TM3.1", {"sample_rate_hz": 30.72e6, "format": "ci16_le"}, "ci16_be"),
    ],
)
def test_a_wrong_declaration_is_named(file, signal, reading, advice):
    result = ic.verify(ic.read(shared(file), duration_s=0.02, **reading), signal)
    assert result.verdict == "inconclusive"
    assert advice in result.inconclusive_reason
