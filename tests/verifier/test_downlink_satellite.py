"""The satellite access node of TS 36.108."""

import pytest

import inchannel as ic


def verified(name, impairments=None, bandwidth_mhz=1.4, **keys):
    waveform = ic.generate(name, bandwidth_mhz=bandwidth_mhz, impairments=impairments, carrier_hz=2.185e9)
    return ic.verify(waveform, name, equipment="satellite_access_node", **keys)


@pytest.mark.parametrize(("name", "limit"), [("E-TM3.3", 17.5), ("E-TM1.1", 17.5)])
def test_its_limits_are_marked_unconfirmed(name, limit):
    result = verified(name, bs_class="home")
    evm, frequency = (result.measurements[each] for each in ("evm_percent", "frequency_error_hz"))
    assert result.verdict == "pass"
    assert (evm.limit, evm.standing, evm.clause) == (limit, "unconfirmed", "TS 36.108 clause 6.5.2")
    assert (frequency.limit, frequency.standing) == (pytest.approx(0.05 * 2185), "unconfirmed")
    assert {result.measurements[each].verdict for each in ("aclr_db", "occupied_bandwidth_hz")} == {"not judged"}


def test_it_fails_beyond_them():
    assert verified("E-TM3.2", "noise=15").measurements["evm_percent"].verdict == "fail"
    assert verified("E-TM3.2", "frequency-offset=115").verdict == "fail"
    assert verified("E-TM3.2", "frequency-offset=115", limits="test").verdict == "pass"


def test_a_modulation_without_a_limit_is_no_pass():
    result = verified("E-TM3.1")
    assert result.verdict == "inconclusive"
    assert "No satellite access node limit" in result.inconclusive_reason


def test_it_has_one_bandwidth():
    assert "only 1.4 MHz" in verified("E-TM3.3", bandwidth_mhz=3).inconclusive_reason


def test_its_method_is_named_after_its_own_annex():
    assert verified("E-TM3.3", method="36.104").method == "TS 36.108 annex B"
