"""The downlink analyser against theory. The defects are made here by hand, not by the impairments."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import inchannel as ic
from inchannel.dsp.resample import sample_at
from inchannel.phy.baseband import OfdmBaseband
from inchannel.phy.eutra.cell import Element
from inchannel.verifier.eutra_downlink.equaliser import average_in_time, smooth, spread_response

MODELS = [f"E-TM{each}" for each in ("1.1", "1.2", "2", "2a", "2b", "3.1", "3.1a", "3.1b", "3.2", "3.3")]
LOCATIONS = {1.4: 48, 3: 136, 5: 236, 10: 488, 15: 736, 20: 988}


def bare(name="E-TM3.1", bandwidth=5, shaping="none", **keys):
    waveform = ic.generate(name, bandwidth_mhz=bandwidth, shaping=shaping, **keys)
    return ic.Waveform(waveform.samples, waveform.sample_rate_hz)


def values(result):
    return {name: reading.value for name, reading in result.measurements.items()}


def with_noise(waveform, evm, n_rb, seed=0):
    """Add white noise that lies `evm` under each element of a carrier at -15 dBFS."""
    per_sample = evm**2 * 10**-1.5 / (12 * n_rb) * waveform.sample_rate_hz / 15e3
    noise = np.random.default_rng(seed).standard_normal(2 * len(waveform)).view(complex) * np.sqrt(per_sample / 2)
    return waveform.replace(samples=waveform.samples + noise)


def shifted(waveform, hz):
    return waveform.replace(
        samples=waveform.samples * np.exp(2j * np.pi * hz / waveform.sample_rate_hz * np.arange(len(waveform)))
    )


def from_grid(grid):
    return ic.Waveform(
        OfdmBaseband((grid.block(),), len(grid.subframes) / 1000, 1).render(7.68e6, 7680 * len(grid.subframes)), 7.68e6
    )


@pytest.mark.parametrize("duplex", ["fdd", "tdd"])
@pytest.mark.parametrize("bandwidth", LOCATIONS)
def test_all_120_combinations_are_exact_and_found_blind(bandwidth, duplex):
    for index, name in enumerate(MODELS):
        cell_id = int(53 * index + 10 * bandwidth) % 504
        result = ic.verify(bare(name, bandwidth, duplex=duplex, cell_id=cell_id))
        assert result.signal == {"name": name, "bandwidth_mhz": bandwidth, "duplex": duplex, "cell_id": cell_id}
        assert max(value for key, value in values(result).items() if "evm" in key and key.endswith("percent")) < 0.001
        assert result.verdict == "pass"
        if (name, duplex) == ("E-TM3.1", "fdd"):
            assert values(result)["evm_locations"] == LOCATIONS[bandwidth]


@pytest.mark.parametrize("evm", [0.003, 0.0316, 0.08, 0.15])
@pytest.mark.parametrize(
    ("name", "bandwidth", "n_rb"), [("E-TM1.1", 5, 25), ("E-TM3.1a", 5, 25), ("E-TM3.1", 10, 50), ("E-TM3.1a", 20, 100)]
)
def test_white_noise_reads_its_level(name, bandwidth, n_rb, evm):
    assert values(ic.verify(with_noise(bare(name, bandwidth), evm, n_rb)))["evm_percent"] == pytest.approx(
        100 * evm, rel=0.02
    )


def test_each_modulation_is_referred_to_its_own_level():
    read = values(ic.verify(with_noise(bare("E-TM3.3", 10), 0.02, 50)))
    assert read["evm_percent"] == read["evm_qpsk_percent"] == pytest.approx(2 * 10 ** (6 / 20), rel=0.02)
    assert read["evm_16qam_percent"] == pytest.approx(2 * 10 ** (-2.427 / 20), rel=0.02)
    assert [read[f"{channel}_power_db"] for channel in ("pss", "pbch", "pdcch")] == pytest.approx(
        [2.427, 2.427, 1.065], abs=0.05
    )


@pytest.mark.parametrize("hz", [0.7, -250, 7500, 15000, -33333.3, 50000, -50000])
def test_a_frequency_offset_at_30_db(hz):
    read = values(ic.verify(with_noise(shifted(bare(), hz), 0.0316, 25)))
    assert read["frequency_error_hz"] == pytest.approx(hz, abs=0.2)
    assert read["subframe_frequency_error_hz"] == pytest.approx(hz, abs=2)
    assert read["evm_percent"] == pytest.approx(3.16, rel=0.02)


@given(
    st.sampled_from([("E-TM3.1", "fdd"), ("E-TM2", "fdd"), ("E-TM3.2", "tdd")]),
    st.floats(0, 0.02),
    st.floats(-50e3, 50e3),
    st.floats(-50, 50),
    st.sampled_from([3.84e6, 5e6, 5.76e6, 7.1234e6]),
)
def test_it_locks_from_any_start_rate_and_offset(signal, start_s, hz, ppm, rate):
    name, duplex = signal
    clean = bare(name, 3, "filter", duplex=duplex, sample_rate_hz=7.68e6)
    count = int(rate * (0.0111 if duplex == "fdd" else 0.0211))
    samples = sample_at(clean.samples, start_s * 7.68e6, 7.68e6 / rate * (1 + ppm * 1e-6), count, periodic=True)
    result = ic.verify(shifted(ic.Waveform(samples, rate), hz))
    read = values(result)
    assert (result.signal["name"], result.verdict) == (name, "pass")
    assert read["evm_percent"] < 0.4
    assert read["frequency_error_hz"] == pytest.approx(hz, abs=0.1)
    assert read["clock_error_ppm"] == pytest.approx(ppm, abs=0.02)


def test_it_locks_at_50_ppm_on_the_widest_carrier():
    samples = sample_at(bare(bandwidth=20, shaping="filter").samples, 9999.5, 2 * (1 - 50e-6), 345_000, periodic=True)
    read = values(ic.verify(shifted(ic.Waveform(samples, 30.72e6), 50e3)))
    assert (read["clock_error_ppm"], read["evm_percent"]) == (
        pytest.approx(-50, abs=0.001),
        pytest.approx(0.12, abs=0.03),
    )


def test_an_uncorrected_ppm_costs_what_theory_says():
    samples = sample_at(bare(bandwidth=10, shaping="filter").samples, 0, 1 + 1e-6, 340_000, periodic=True)
    capture = ic.Waveform(samples, 30.72e6, carrier_hz=2e9)
    assert values(ic.verify(capture, clock="none"))["evm_percent"] == pytest.approx(4.7, rel=0.03)
    assert values(ic.verify(shifted(capture, 2000), clock="coupled"))["evm_percent"] < 0.25


@pytest.mark.parametrize("hz", [0, 1234.5])
def test_a_loop_is_measured_across_its_seam(hz):
    clean = bare()
    rotated = shifted(clean.replace(samples=sample_at(clean.samples, 30000.4, 1, len(clean), periodic=True)), hz)
    result = ic.verify(rotated)
    assert (result.verdict, result.capture["looped"]) == ("pass", True)
    assert values(result)["evm_percent"] < 0.001
    assert values(result)["subframe_frequency_error_hz"] == pytest.approx(hz, abs=0.01)
    assert ic.verify(rotated, loop=False).verdict == "inconclusive"


def test_ten_milliseconds_that_do_not_close_are_too_short():
    samples = sample_at(bare(shaping="filter").samples, 30000, 1 + 2e-6, 153600, periodic=True)
    result = ic.verify(ic.Waveform(samples, 15.36e6))
    assert (result.verdict, result.capture["looped"]) == ("inconclusive", False)


def test_a_short_capture_is_indicative_never_a_pass():
    clean = bare()
    result = ic.verify(clean.replace(samples=clean.samples[:32256]))
    assert (result.verdict, result.measurements["evm_percent"].verdict) == ("inconclusive", "indicative")
    assert "4.2 ms" in result.inconclusive_reason
    assert "needs 10 ms" in result.inconclusive_reason
    assert ic.verify(bare(duplex="tdd", frames=1)).verdict == "inconclusive"


def test_iq_offset_and_imbalance():
    clean = bare()
    offset = values(ic.verify(clean.replace(samples=clean.samples + 10 ** ((-15 - 25) / 20) * 1j)))
    assert (offset["carrier_leakage_dbc"], offset["evm_percent"]) == (
        pytest.approx(-25, abs=0.05),
        pytest.approx(0, abs=0.001),
    )
    skewed = 10 ** (0.4 / 20) * clean.samples.real + np.exp(1j * np.radians(90 + 1.5)) * clean.samples.imag
    read = values(ic.verify(clean.replace(samples=skewed * np.exp(0.7j))))
    assert (read["iq_gain_imbalance_db"], read["iq_quadrature_error_deg"]) == pytest.approx((0.4, 1.5), rel=0.02)
    assert read["evm_percent"] == pytest.approx(100 * 10 ** (read["iq_image_dbc"] / 20), rel=0.03)


def test_powers_with_and_without_a_level_reference():
    clean = bare("E-TM1.1")
    read = values(ic.verify(clean, ref_level_dbm=58, declared_power_dbm=45.5))
    assert (read["ostp_dbm"], read["rstp_dbm"]) == pytest.approx((43, 43 - 10 * np.log10(300)), abs=1e-3)
    assert read["power_error_db"] == pytest.approx(-2.5, abs=0.05)
    assert ic.verify(clean, ref_level_dbm=58, declared_power_dbm=45.5).verdict == "fail"
    unreferenced = ic.verify(clean, declared_power_dbm=45.5)
    assert (unreferenced.verdict, unreferenced.measurements["power_error_db"].verdict) == ("pass", "not judged")
    assert values(ic.verify(clean.replace(samples=clean.samples * 1e-6)))["ostp_dbfs"] == pytest.approx(-135, abs=1e-3)


def test_tdd_takes_the_rms_of_its_frames_and_leaves_out_the_special_subframe():
    grid = ic.define("E-TM1.1", bandwidth_mhz=5, duplex="tdd").grid()
    size = np.repeat([0.01, 0.07], 10)
    size[[1, 11]] = 0.3
    turns = np.exp(2j * np.pi * np.random.default_rng(0).random(grid.values.shape))
    grid.values[:] += size[:, None, None] * turns * (grid.elements == Element.PDSCH)
    assert values(ic.verify(from_grid(grid)))["evm_percent"] == pytest.approx(5, rel=1e-3)


def test_only_full_locations_count():
    grid = ic.define("E-TM1.1", bandwidth_mhz=5).grid()
    grid.values[[0, 5], :, 108:192] *= np.where(grid.elements[[0, 5], :, 108:192] == Element.PDSCH, 1.2, 1)
    read = values(ic.verify(from_grid(grid)))
    assert read["evm_percent"] < 0.05 < read["pdsch_evm_percent"]


def test_a_pbch_that_restarts_or_runs_on_is_accepted():
    clean = bare(duplex="tdd", frames=1)
    assert values(ic.verify(clean.replace(samples=np.tile(clean.samples, 2))))["pbch_evm_percent"] < 0.001


def test_the_equaliser_follows_clause_f_3_4():
    ramp = np.arange(40.0) ** 2
    assert smooth(ramp, 19)[[0, 1, 2, 20, 38]] == pytest.approx(
        [0, ramp[:3].mean(), ramp[:5].mean(), ramp[11:30].mean(), ramp[37:].mean()]
    )
    ratios = np.array([[1], [9], [3]]) * np.exp(1j * np.array([[3.0], [0], [-3.1]]))
    assert np.ravel(average_in_time(ratios, np.array([[True], [False], [True]]))) == pytest.approx(
        [2, (2 * np.pi - 0.1) / 2]
    )
    pilots, tones = np.array([-5, -2, 2, 5]), np.r_[-6:0, 1:7]
    assert spread_response(1 + pilots / 10, pilots / 7, pilots, tones, 1) == pytest.approx(
        (1 + tones / 10) * np.exp(1j * tones / 7), abs=1e-6
    )


def test_the_equaliser_removes_and_reports_a_tilt():
    grid = ic.define("E-TM3.1", bandwidth_mhz=5).grid()
    gain = 1 + grid.cell.tones / 1000
    grid.values[:] *= gain
    result = ic.verify(from_grid(grid))
    assert values(result)["evm_percent"] < 0.02
    assert result.traces["equaliser_amplitude"].series[0].y == pytest.approx(
        20 * np.log10(gain) - np.mean(20 * np.log10(gain)), abs=0.005
    )
    assert values(ic.verify(from_grid(grid), equaliser="none"))["evm_percent"] == pytest.approx(
        100 * gain.std(), rel=0.03
    )


def test_settings_that_depart_from_the_annex():
    noisy = with_noise(bare("E-TM3.1a"), 0.08, 25)
    annex, decided, peak = (
        ic.verify(noisy, **keys) for keys in ({}, {"reference": "decided"}, {"normalisation": "peak"})
    )
    assert values(decided)["evm_percent"] == pytest.approx(6.13, rel=0.02)
    assert 20 * np.log10(values(annex)["evm_percent"] / values(peak)["evm_percent"]) == pytest.approx(4.23, abs=0.01)
    assert (annex.conformance, decided.conformance) == (True, False)
    assert any("not a conformance result" in note for note in peak.notes)
    clean = bare()
    wobbling = clean.replace(
        samples=clean.samples * np.exp(0.05j * np.cos(2 * np.pi * 2 * np.arange(len(clean)) / len(clean)))
    )
    assert values(ic.verify(wobbling))["evm_percent"] == pytest.approx(5 / np.sqrt(2), rel=0.03)
    assert values(ic.verify(wobbling, phase_tracking="symbol"))["evm_percent"] < 0.15


def test_limits_classes_and_what_cannot_be_judged():
    capture = with_noise(shifted(bare(), 105), 0.085, 25)
    plain = ic.verify(capture).measurements
    assert (plain["evm_percent"].limit, plain["evm_percent"].verdict, plain["evm_percent"].standing) == (
        8,
        "fail",
        "specification",
    )
    assert [plain[key].verdict for key in ("frequency_error_hz", "aclr_db")] == ["not judged"] * 2
    assert "--carrier" in plain["frequency_error_hz"].reason
    assert "14.5 MS/s" in plain["aclr_db"].reason
    relaxed = ic.verify(capture, carrier_hz="2G", limits="test")
    assert (relaxed.verdict, relaxed.measurements["evm_percent"].standing) == ("pass", "unconfirmed")
    limits = [
        ic.verify(capture, carrier_hz=2e9, **keys).measurements["frequency_error_hz"].limit
        for keys in ({}, {"limits": "test"}, {"bs_class": "home"})
    ]
    assert limits == pytest.approx([100, 112, 500])


def test_one_bad_subframe_fails_the_frequency_requirement():
    clean = bare("E-TM1.1")
    phase = 2 * np.pi * 40 * np.clip(np.arange(len(clean)) / 7.68e6 - 0.007, 0, 0.001)
    read = ic.verify(clean.replace(samples=clean.samples * np.exp(1j * phase)), carrier_hz=700e6).measurements
    assert (read["frequency_error_hz"].verdict, read["subframe_frequency_error_hz"].verdict) == ("pass", "fail")
    assert read["subframe_frequency_error_hz"].value == pytest.approx(40, abs=0.2)


def test_occupied_bandwidth_of_a_flat_spectrum():
    assert values(ic.verify(bare("E-TM1.1", 10, "filter")))["occupied_bandwidth_hz"] == pytest.approx(
        0.99 * 9.015e6, rel=2e-3
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [({"signal": "E-TM1.1"}, "holds E-TM3.1"), ({"cell_id": 2}, "cell 1"), ({"bandwidth_mhz": 3}, "5 MHz")],
)
def test_another_signal_than_the_one_named(keys, message):
    result = ic.verify(bare(), **keys)
    assert result.verdict == "inconclusive"
    assert message in result.inconclusive_reason


@pytest.mark.parametrize("count", [1, 100, 5000, 90000])
def test_noise_and_silence_do_not_lock(count):
    noise = np.random.default_rng(count).standard_normal(2 * count).view(complex)
    for samples in (noise, 0 * noise):
        result = ic.verify(ic.Waveform(samples, 7.68e6), "E-TM3.1")
        assert (result.verdict, dict(result.measurements)) == ("inconclusive", {})
        assert "\n" not in result.inconclusive_reason


@pytest.mark.parametrize(("samples", "message"), [([], "empty"), ([1, np.nan], "NaN"), (np.ones((4, 2)), "one row")])
def test_what_is_no_capture_is_refused(samples, message):
    with pytest.raises(ic.UsageError, match=message):
        ic.verify(ic.Waveform(samples, 7.68e6))


def test_a_result_crosses_to_another_process_with_its_traces():
    result = ic.verify(bare(bandwidth=1.4))
    copy = pickle.loads(pickle.dumps(result))
    assert copy.to_dict() == result.to_dict()
    assert list(copy.traces) == list(result.traces)


@pytest.mark.parametrize("equaliser", ["annex", "none"])
def test_a_whole_frame_of_digital_silence_before_the_signal(equaliser):
    samples = bare(bandwidth=1.4, sample_rate_hz=3.84e6, frames=4).samples.copy()
    samples[:49920] = 0
    assert values(ic.verify(ic.Waveform(samples, 3.84e6), "E-TM3.1", equaliser=equaliser))["evm_percent"] < 0.001
