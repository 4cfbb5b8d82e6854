import re

import numpy as np
import pytest

import inchannel as ic
from inchannel.dsp.fourier import shift_frequency
from inchannel.testmodels import catalogue, define
from inchannel.verifier import place_order
from inchannel.verifier.nbiot.alignment import Recording
from inchannel.verifier.nbiot_uplink.bursts import find_bursts
from inchannel.verifier.nbiot_uplink.decoding import decode_run
from inchannel.verifier.nbiot_uplink.search import lock_bursts

RATE_HZ = 1.92e6


def values(result):
    return {name: reading.value for name, reading in result.measurements.items()}


def noise(count, power=1.0, seed=0):
    return np.random.default_rng(seed).standard_normal(2 * count).view(complex) * np.sqrt(power / 2)


def bare(samples, rate_hz=RATE_HZ):
    return ic.Waveform(samples, rate_hz)


@pytest.mark.parametrize("name", [name for name in catalogue("nbiot_uplink").signals if name.startswith("A")])
def test_clean_frcs_read_no_error_and_decode_to_their_payload(name):
    fields = {"cell_id": 77, "rnti": 4660, "transmissions": 2}
    waveform = ic.generate(name, shaping="none", **fields)
    result = ic.verify(waveform, name, **fields)
    assert result.verdict == "pass"
    assert values(result)["evm_percent"] < 0.01
    recording, request = Recording(waveform, "separate"), next(place_order(name, fields).requests())[2]
    (quality,), _ = lock_bursts(recording, find_bursts(recording), request)
    assert np.array_equal(decode_run(quality, request.signal).payloads, request.signal.payloads())


@pytest.mark.parametrize(
    "fields",
    [
        {"n_tones": 3, "first_tone": 9, "repetitions": 8, "group_hopping": True, "cyclic_shift": 2, "rv": 2},
        {"n_tones": 6, "modulation": "16QAM", "resource_units": 3, "base_sequence": 9, "frame": 3, "slot": 6},
        {"modulation": "BPSK", "repetitions": 2, "group_hopping": True, "first_tone": 11, "gap_ms": 4},
        {"n_tones": 12, "resource_units": 3, "repetitions": 128, "transmissions": 1},
    ],
)
def test_any_grant_decodes(fields):
    read = values(ic.verify(ic.generate("NPUSCH", shaping="none", **fields), "NPUSCH", **fields))
    assert read["evm_percent"] < 0.01
    assert read["throughput_percent"] == 100


def test_noise_reads_as_theory_says():
    # Of a slot's 84 complex dimensions the equaliser takes 12, and frequency and leakage 1.5.
    waveform = ic.generate("A16-5", shaping="none", impairments=["noise=30"])
    read = values(ic.verify(waveform, "A16-5"))
    assert read["evm_percent"] == pytest.approx(3.162 * np.sqrt(70.5 / 84), rel=0.05)


def test_leakage_and_image_fall_on_their_tones():
    waveform = ic.generate("A15-1", first_tone=2, shaping="none")
    level = 10 ** (-15 / 20)
    result = ic.verify(bare(waveform.samples + 0.1 * waveform.samples.conj() + 0.03j * level), "A15-1")
    assert values(result)["carrier_leakage_dbc"] == pytest.approx(20 * np.log10(0.03), abs=0.3)
    mean_db = result.traces["in_band_emissions"].series[0].y
    assert mean_db[9] == pytest.approx(-20, abs=0.1)
    assert np.delete(mean_db, [2, 9]).max() < -40
    # The limit there is the image term of -25 dB plus the general one, 17.5 % spread over 12 tones.
    limit_db = 10 * np.log10(10**-2.5 + 0.175**2 / 12)
    assert values(result)["in_band_emission_margin_db"] == pytest.approx(limit_db + 20, abs=0.3)
    assert result.verdict == "fail"


@pytest.mark.parametrize("offset_hz", [-37_500, 15_000, 29_999])
@pytest.mark.parametrize(("name", "fields"), [("A15-1", {"first_tone": 5}), ("A16-5", {})])
def test_whole_tones_of_frequency_error_are_told_if_the_tone_is_given(name, fields, offset_hz):
    samples = shift_frequency(np.roll(ic.generate(name, **fields).samples, 7777), offset_hz / RATE_HZ)
    result = ic.verify(bare(samples), name, carrier_hz=900e6, **fields)
    assert values(result)["frequency_error_hz"] == pytest.approx(offset_hz, abs=0.5)
    assert result.measurements["frequency_error_hz"].limit == pytest.approx(180)
    assert result.capture["looped"]


@pytest.mark.parametrize(
    ("name", "fields", "found"),
    [
        ("A15-1", {"first_tone": 7, "payload_seed": 99}, {"name": "A15-1", "first_tone": 7, "payload_seed": 99}),
        ("NPUSCH", {"spacing_khz": 3.75, "first_tone": 40, "rnti": 5, "transmissions": 2}, {"spacing_khz": 3.75}),
        ("NPUSCH", {"n_tones": 6, "modulation": "16QAM", "cell_id": 9}, {"n_tones": 6, "modulation": "16QAM"}),
        ("NPUSCH-2", {"spacing_khz": 3.75, "first_tone": 3, "cell_id": 9}, {"name": "NPUSCH-2", "first_tone": 3}),
        ("NPRACH", {"preamble_format": 1, "repetitions": 8, "cell_id": 300}, {"preamble_format": 1, "cell_id": 300}),
    ],
)
def test_blind_search(name, fields, found):
    result = ic.verify(bare(ic.generate(name, **fields, impairments=["noise=30", "frequency-offset=400"]).samples))
    assert {key: result.signal[key] for key in found} == found
    assert 2.4 < values(result)["evm_percent"] < 3.5
    assert values(result)["frequency_error_hz"] == pytest.approx(400, abs=8)
    assert result.traces["bursts"].columns["Start (ms)"][0] == pytest.approx(0, abs=0.002)


@pytest.mark.parametrize("payload", [{}, {"payload": "random"}])
def test_a14_1_decodes_near_reference_sensitivity_with_or_without_its_payload(payload):
    samples = np.roll(ic.generate("A14-1", **payload).samples, 12345)
    samples = samples + noise(len(samples), 10**-1.5 * 128)
    read = values(ic.verify(bare(samples), "A14-1"))
    assert read["throughput_percent"] == 100
    assert read["throughput_bps"] == 2000


def test_lost_blocks_fail_the_throughput():
    result = ic.verify(ic.generate("A16-7", impairments=["noise=6"]), "A16-7")
    assert result.measurements["throughput_percent"].verdict == "fail"
    assert values(result)["block_errors"] == 20 - values(result)["throughput_percent"] / 5


def test_bursts_at_any_times_are_averaged_together():
    samples = noise(200_000, 1e-6) + 0.001
    one = ic.generate("A16-4", transmissions=6).samples
    for start in (5_003, 70_111, 150_042):
        samples[start : start + len(one)] += one
    result = ic.verify(bare(samples), "A16-4")
    assert result.traces["bursts"].columns["Start (ms)"] == pytest.approx((2.606, 36.516, 78.147), abs=0.002)
    assert (result.verdict, values(result)["throughput_percent"], values(result)["evm_slots"]) == ("pass", 100, 40)
    assert ic.verify(bare(samples), "A16-4", burst=2).capture["start_s"] == pytest.approx(70_111 / RATE_HZ, abs=1e-6)
    assert "no burst 4" in ic.verify(bare(samples), "A16-4", burst=4).inconclusive_reason


@pytest.mark.parametrize(("start", "count"), [(0, 1920), (100, 4000), (7000, 9000), (3000, 60_000)])
def test_too_few_slots_are_never_a_pass(start, count):
    result = ic.verify(bare(ic.generate("A15-1").samples[start : start + count]), "A15-1")
    assert result.verdict == "inconclusive"
    assert "needs 240" in result.inconclusive_reason


def test_a_cut_preamble_is_not_measured():
    result = ic.verify(bare(ic.generate("NPRACH", repetitions=4).samples[9000:21000]), "NPRACH")
    assert not result.measurements


def test_a_torn_seam_is_no_loop():
    samples = np.roll(ic.generate("A16-4").samples, 500)
    assert ic.verify(bare(samples), "A16-4").capture["looped"]
    assert not ic.verify(bare(samples), "A16-4", loop=False).capture["looped"]
    fading = ic.verify(bare(samples * np.linspace(1, 0.6, len(samples))), "A16-4")
    assert not fading.capture["looped"]
    assert values(fading)["evm_percent"] < 1.2


def test_lost_samples_are_located():
    samples = np.tile(ic.generate("A16-3").samples, 3)
    result = ic.verify(bare(np.delete(samples, slice(57_600, 57_900))), "A16-3")
    assert result.verdict == "inconclusive"
    assert re.search(r"(breaks|broken).* (30\.0|29\.9)\d* ms", result.inconclusive_reason)


@pytest.mark.parametrize(("named", "fields"), [("A14-1", {}), ("NPRACH", {}), ("A15-1", {"first_tone": 11})])
def test_another_signal_is_named_and_not_judged(named, fields):
    result = ic.verify(ic.generate("A15-1", transmissions=1), named, **fields)
    assert result.verdict == "inconclusive"
    assert "one tone of pi/4-QPSK at 15 kHz" in result.inconclusive_reason


@pytest.mark.parametrize("count", [1, 2000, 9000, 40_000])
@pytest.mark.parametrize("name", ["A14-1", "A16-5", "NPRACH", "N-TM"])
def test_no_lock_on_noise_or_a_carrier(name, count):
    for samples in (noise(count), np.exp(2j * np.pi * np.arange(count) / 256) + noise(count, 1e-4)):
        assert not ic.verify(bare(samples), name).measurements


def test_preamble_windows_see_a_late_echo_at_one_edge_only():
    waveform = ic.generate("NPRACH", repetitions=4, shaping="none")
    read = values(ic.verify(bare(waveform.samples + 0.1 * np.roll(waveform.samples, 60)), "NPRACH", repetitions=4))
    assert read["evm_percent"] == max(read["evm_low_percent"], read["evm_high_percent"])
    assert read["evm_low_percent"] != pytest.approx(read["evm_high_percent"], rel=1e-3)


def test_low_power_and_test_tolerances_change_the_limits():
    waveform = ic.generate("A16-3")
    result = ic.verify(waveform, "A16-3", ref_level_dbm=0, limits="test", carrier_hz=1.9e9)
    assert result.measurements["carrier_leakage_dbc"].limit == -19.2
    assert result.measurements["frequency_error_hz"].limit == pytest.approx(205)


@pytest.mark.parametrize("name", ["A15-1", "A16-7", "NPUSCH-2"])
def test_constellations_lie_on_the_usual_points(name):
    result = ic.verify(ic.generate(name, shaping="none", cell_id=5), burst=1)
    trace = next(each for key, each in result.traces.items() if key.startswith("constellation_npusch"))
    assert len(trace.ideal) == 2 ** define(name).allocation.bits_per_symbol
    assert np.abs(trace.measured[:, None] - trace.ideal).min(axis=1).max() < 1e-3
    assert result.details.residual.error.shape == result.details.residual.ideal.shape
