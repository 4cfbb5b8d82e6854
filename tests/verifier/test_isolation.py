"""One carrier among several, or off the centre."""

import numpy as np
import pytest

import inchannel as ic
from inchannel.dsp.fourier import shift_frequency


def carrier(offset_mhz, signal="E-TM3.1", **more):
    fields = {"bandwidth_mhz": 3} if signal.startswith("E-TM") else {}
    return {"signal": signal, "offset_hz": offset_mhz * 1e6, **fields, **more}


def alone(rate=15.36e6, **keys):
    return ic.generate("E-TM3.1", bandwidth_mhz=3, sample_rate_hz=rate, **keys)


@pytest.fixture(scope="module")
def three():
    return ic.combine([carrier(-3), carrier(0), carrier(3)], sample_rate_hz=15.36e6)


@pytest.mark.parametrize(("offset_hz", "cell_id"), [(-3e6, 1), (0, 2), (3e6, 3)])
def test_each_carrier_is_found_blind_with_little_more_evm(three, offset_hz, cell_id):
    result = ic.verify(three, offset_hz=offset_hz)
    assert (result.verdict, result.signal["cell_id"], result.signal["bandwidth_mhz"]) == ("pass", cell_id, 3)
    assert result.measurements["evm_percent"].value < 0.5
    assert result.measurements["power_dbfs"].value == pytest.approx(-15 - 10 * np.log10(3), abs=0.05)
    assert any("filtered out" in note for note in result.notes)
    assert result.measurements["occupied_bandwidth_hz"].verdict == "not judged"
    assert result.measurements["aclr_db"].verdict == ("indicative" if offset_hz else "not judged")


def test_the_plot_shows_the_neighbours_as_captured(three):
    (curve,) = ic.verify(three, "E-TM3.1", offset_hz=3e6).traces["spectrum"].series
    assert np.interp(-3, curve.x, curve.y) == pytest.approx(np.interp(0.5, curve.x, curve.y), abs=3)


def test_without_an_offset_the_neighbours_fail_the_aclr_and_are_pointed_out(three):
    result = ic.verify(three, "E-TM3.1")
    assert result.measurements["aclr_db"].verdict == "fail"
    assert any("--offset 0" in note for note in result.notes)


def test_the_free_side_reads_its_own_leakage_and_not_the_filters():
    poor = alone(impairments=["rapp=6"])
    neighbour = shift_frequency(alone(cell_id=9).samples, 3 / 15.36)
    both = ic.verify(ic.Waveform(poor.samples + neighbour, 15.36e6), "E-TM3.1", offset_hz=0)
    expected_db = ic.verify(poor).measurements["aclr_db"].value
    assert both.measurements["aclr_db"].value == pytest.approx(expected_db, abs=0.5)


@pytest.mark.parametrize("offset_hz", [0, 2e6])
@pytest.mark.parametrize("making", [{"impairments": ["rapp=0"]}, {"shaping": "none"}], ids=["regrowth", "unshaped"])
def test_a_carriers_own_skirts_are_no_neighbours(making, offset_hz):
    poor = alone(**making)
    result = ic.verify(poor.replace(samples=shift_frequency(poor.samples, offset_hz / 15.36e6)), offset_hz=offset_hz)
    centred = ic.verify(poor)
    assert result.measurements["aclr_db"].verdict == "fail"
    for name in ("aclr_db", "evm_percent"):
        assert result.measurements[name].value == pytest.approx(centred.measurements[name].value, abs=0.05)
    assert not any("filtered out" in note for note in result.notes)


def test_a_channel_beyond_the_edge_is_not_read_from_the_wrapped_spectrum():
    result = ic.verify(ic.combine([carrier(5.5)], sample_rate_hz=15.36e6), "E-TM3.1", offset_hz=5.5e6)
    assert (result.measurements["aclr_db"].value, result.measurements["aclr_db"].verdict) == (None, "not judged")


@pytest.mark.parametrize("strong", [carrier(2.2, "E-TM2", power_db=10), carrier(2.2, "TM1-16")])
def test_a_carrier_30_db_under_its_neighbour_is_measured(strong):
    capture = ic.combine([carrier(-1.8, power_db=-30), strong], sample_rate_hz=15.36e6)
    result = ic.verify(capture, "E-TM3.1", offset_hz=-1.8e6)
    assert result.measurements["evm_percent"].value < 1


def test_a_capture_that_is_no_loop_reads_the_same(three):
    capture = ic.Waveform(np.tile(three.samples, 2)[40_000:][:180_000], 15.36e6)
    cut, loop = (ic.verify(each, "E-TM3.1", offset_hz=3e6).measurements for each in (capture, three))
    assert cut["evm_percent"].value == pytest.approx(loop["evm_percent"].value, abs=0.01)
    assert cut["aclr_db"].value > 80


def test_without_an_offset_the_carriers_are_listed():
    reason = ic.verify(ic.combine([carrier(-2), carrier(3)], sample_rate_hz=15.36e6), "E-TM3.1").inconclusive_reason
    assert "--offset" in reason
    assert "-2" in reason
    assert "+3" in reason
