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
    (quality,) = lock_bursts(recording, find_bursts(recording), request)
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


def clean(name, **fields):
    """Return a period's samples at a mean power of 1."""
    samples = ic.generate(name, shaping="none", **fields).samples
    return samples / np.sqrt(np.mean(np.abs(samples) ** 2))


def in_bursts(snrs_db):
    """Return bursts of two A16-5 transmissions at unrelated times, each with its own noise."""
    samples, one = noise(12_000 * (len(snrs_db) + 1), 1e-5), clean("A16-5", transmissions=2)
    for number, snr_db in enumerate(snrs_db):
        start = 5_003 + 12_377 * number
        samples[start : start + len(one)] += one + noise(len(one), 128 / 12 * 10 ** (-snr_db / 10), number + 1)
    return bare(samples)


def test_the_worst_frequency_error_may_start_in_any_slot():
    samples = clean("A16-5").copy()
    samples[33 * 960 : 39 * 960] *= np.exp(2j * np.pi * 200 * (np.arange(6 * 960) % 960 - 480) / RATE_HZ)
    result = ic.verify(bare(samples), "A16-5", carrier_hz=900e6)
    assert values(result)["worst_frequency_error_hz"] == pytest.approx(200, abs=1)
    assert result.verdict == "fail"


def test_a_good_start_does_not_hide_a_poor_evm_later():
    samples = clean("A16-5") + np.r_[np.zeros(20 * 960), noise(20 * 960, 128 / 12 * 0.05)]
    result = ic.verify(bare(samples), "A16-5")
    assert values(result)["evm_percent"] < 0.1
    assert values(result)["worst_evm_percent"] == pytest.approx(100 * np.sqrt(0.05 * 70.5 / 84), rel=0.06)
    assert result.measurements["worst_evm_percent"].verdict == "fail"


def test_leakage_in_one_slot_fails_although_the_mean_passes():
    samples = clean("A16-5").copy()
    samples[7 * 960 : 8 * 960] += 0.1
    result = ic.verify(bare(samples), "A16-5")
    assert result.measurements["carrier_leakage_dbc"].verdict == "pass"
    assert values(result)["slot_carrier_leakage_dbc"] == pytest.approx(-20, abs=0.05)
    assert result.verdict == "fail"


def test_noise_does_not_fail_the_leakage_of_one_slot():
    samples = clean("A16-5") + 10 ** (-26 / 20)
    result = ic.verify(bare(samples + noise(len(samples), 128 / 12 * 0.02)), "A16-5")
    assert values(result)["slot_carrier_leakage_dbc"] > -25
    assert (result.measurements["slot_carrier_leakage_dbc"].verdict, result.verdict) == ("not judged", "pass")


def test_noisy_bursts_at_any_times_each_get_their_own_timing():
    result = ic.verify(in_bursts([14] * 5), "A16-5")
    read = values(result)
    assert result.verdict == "fail"
    assert read["evm_percent"] == pytest.approx(19.95 * np.sqrt(70.5 / 84), rel=0.06)
    assert read["throughput_percent"] == 100


def test_bursts_too_noisy_to_decide_are_each_found_by_their_dmrs():
    samples, one = noise(140_000, 1e-5), clean("A16-3", transmissions=3)
    for start in (9_000, 55_111, 100_042):
        samples[start : start + len(one)] += one + noise(len(one), 128 / 3 * 0.15, start)
    assert values(ic.verify(bare(samples), "A16-3"))["throughput_percent"] == 100


def test_a_burst_without_a_lock_rules_out_a_pass():
    result = ic.verify(in_bursts([40, 40, -10, 40, 40, 40]), "A16-5")
    assert result.verdict == "inconclusive"
    assert "There was no lock on 1 of the 6 bursts." in result.notes
    assert result.inconclusive_reason.startswith("Burst 3, at ")


def test_a_preamble_one_tone_off_is_not_forced_onto_its_neighbour():
    samples = shift_frequency(clean("NPRACH", repetitions=4), 3750 / RATE_HZ)
    result = ic.verify(bare(samples), "NPRACH", repetitions=4)
    assert values(result)["frequency_error_hz"] == pytest.approx(3750, abs=0.1)
    assert values(result)["evm_percent"] < 0.01
    assert any("preamble_index was not given" in note for note in result.notes)
