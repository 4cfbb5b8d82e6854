import numpy as np
import pytest

import inchannel as ic
from inchannel.dsp.fourier import shift_frequency


def values(result):
    return {name: reading.value for name, reading in result.measurements.items()}


def bare(waveform, samples):
    return ic.Waveform(samples, waveform.sample_rate_hz)


@pytest.mark.parametrize(
    "fields",
    [
        {"mode": "standalone", "cell_id": 503, "modulation": "16QAM"},
        {"mode": "in_band", "bandwidth_mhz": 3, "prb": 12, "cell_id": 103},
        {"mode": "in_band", "bandwidth_mhz": 10, "prb": 4, "modulation": "16QAM"},
        {"mode": "guard_band", "bandwidth_mhz": 10, "side": "upper"},
    ],
)
def test_every_form_is_found_from_its_name_and_reads_no_error(fields):
    result = ic.verify(ic.generate("N-TM", shaping="none", **fields), "N-TM")
    assert {key: result.signal[key] for key in fields} == fields
    assert values(result)["evm_percent"] < 0.001
    assert values(result).get("boost_db", 6) == pytest.approx(6, abs=1e-3)
    assert result.traces["grid"].values.shape == (140, 12)


@pytest.mark.parametrize("cell_id", [103, 121, 312])
def test_the_default_export_passes(cell_id):
    # Of all cells, the last two occupy the most bandwidth.
    result = ic.verify(ic.generate("N-TM", cell_id=cell_id), carrier_hz=900e6)
    assert (result.verdict, result.signal["cell_id"]) == ("pass", cell_id)
    assert values(result)["evm_percent"] < 1


def test_nrs_power_is_a_twelfth_of_a_full_carrier():
    result = ic.verify(ic.generate("N-TM", shaping="none"), "N-TM", ref_level_dbm=50, declared_rs_power_dbm=21)
    assert values(result)["nrs_power_dbm"] == pytest.approx(35 - 10 * np.log10(12), abs=1e-3)
    assert result.measurements["rs_power_error_db"].verdict == "fail"


def test_noise_reads_as_theory_says():
    # Each NRS subcarrier is averaged 16 times, which adds some 3 %. The SNR refers to the 1481 elements in use.
    waveforms = (ic.generate("N-TM", shaping="none", impairments=["noise=30"], seed=seed) for seed in range(4))
    readings = [values(ic.verify(each, "N-TM"))["evm_percent"] for each in waveforms]
    assert np.mean(readings) == pytest.approx(3.162 * np.sqrt(1481 / 1680) * 1.025, rel=0.03)


@pytest.mark.parametrize("start", [1, 9_900, 10_700, 18_400])
@pytest.mark.parametrize("offset_hz", [-37_500.0, 15_012.3])
def test_a_loop_locks_from_any_start_and_offset(start, offset_hz):
    waveform = ic.generate("N-TM", shaping="none")
    result = ic.verify(bare(waveform, shift_frequency(np.roll(waveform.samples, -start), offset_hz / 1.92e6)), "N-TM")
    assert result.capture["looped"]
    assert values(result)["frequency_error_hz"] == pytest.approx(offset_hz, abs=0.01)
    assert values(result)["evm_percent"] < 0.01


def test_frequency_is_corrected_and_judged_in_each_subframe():
    waveform = ic.generate("N-TM", shaping="none")
    samples = waveform.samples.reshape(10, -1).copy()
    samples[3] *= np.exp(2j * np.pi * 80 * (np.arange(1920) - 960) / 1.92e6)
    result = ic.verify(bare(waveform, samples.ravel()), "N-TM", carrier_hz=900e6)
    assert values(result)["subframe_frequency_error_hz"] == pytest.approx(80, abs=0.5)
    assert result.measurements["subframe_frequency_error_hz"].verdict == "fail"
    assert result.measurements["frequency_error_hz"].verdict == "pass"
    assert values(result)["evm_percent"] < 1


def test_the_edge_windows_lie_one_sample_from_the_centre():
    waveform = ic.generate("N-TM", shaping="none")
    # The low window leaves three samples of the prefix before it, and the centre one four.
    read = values(ic.verify(bare(waveform, waveform.samples + 0.02 * np.roll(waveform.samples, 4)), "N-TM"))
    centre = ic.verify(bare(waveform, waveform.samples + 0.02 * np.roll(waveform.samples, 4)), "N-TM", window="centre")
    assert read["evm_percent"] == read["evm_low_percent"] > read["evm_centre_percent"]
    assert values(centre)["evm_percent"] == read["evm_centre_percent"]
    assert not centre.conformance


@pytest.mark.parametrize(
    ("boost_db", "limits", "verdict"), [(6, "minimum", "not judged"), (6, "test", "pass"), (5, "test", "fail")]
)
def test_the_boost_is_judged(boost_db, limits, verdict):
    waveform = ic.generate("N-TM", mode="in_band", bandwidth_mhz=3, boost_db=boost_db, shaping="none")
    assert ic.verify(waveform, "N-TM", limits=limits).measurements["boost_db"].verdict == verdict


def test_a_capture_tuned_to_an_in_band_carrier_is_measured_without_its_host():
    waveform = ic.generate("N-TM", mode="in_band", bandwidth_mhz=3, shaping="none")
    result = ic.verify(waveform, "N-TM", offset_hz=-907.5e3)
    assert (result.signal["mode"], result.verdict) == ("in_band", "pass")
    assert "boost_db" not in result.measurements


def test_a_wrong_cell_or_a_short_capture_is_inconclusive():
    waveform = ic.generate("N-TM")
    assert "cell_id 103" in ic.verify(waveform, "N-TM", cell_id=5).inconclusive_reason
    short = ic.verify(bare(waveform, waveform.samples[3000:]), "N-TM")
    assert short.verdict == "inconclusive"
    assert short.measurements["evm_percent"].verdict == "indicative"


def test_a_satellite_access_node_has_its_own_limits():
    result = ic.verify(ic.generate("N-TM"), "N-TM", equipment="satellite_access_node")
    assert "36.108" in result.measurements["evm_percent"].clause
    assert result.measurements["aclr_db"].verdict == "not judged"
