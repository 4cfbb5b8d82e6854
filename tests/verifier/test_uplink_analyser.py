"""The readings of the uplink analyser, against theory. Impairments are made here, by their formulas."""

import json

import numpy as np
import pytest

import inchannel as ic
from inchannel.errors import UsageError
from inchannel.results import Verdict
from inchannel.verifier.eutra_uplink.method import preamble_windows, slot_windows

NARROW = {"bandwidth_mhz": 3, "n_rb": 5, "rb_offset": 1}


def made(signal, **fields):
    wave = ic.generate(signal, **({"shaping": "none"} | fields))
    return wave.samples.astype(complex), wave.sample_rate_hz


def rms(samples):
    return np.sqrt(np.mean(np.abs(samples[samples != 0]) ** 2))


def noisy(samples, rate_hz, snr_db, allocated_hz, seed=0):
    noise = np.random.default_rng(seed).normal(size=2 * len(samples)).view(complex) / np.sqrt(2)
    return samples + noise * rms(samples) * np.sqrt(rate_hz / allocated_hz) * 10 ** (-snr_db / 20)


def turned(samples, rate_hz, hz):
    return samples * np.exp(2j * np.pi * hz / rate_hz * np.arange(len(samples)))


def filtered(samples, rate_hz, gain_db):
    return np.fft.ifft(np.fft.fft(samples) * 10 ** (gain_db(np.fft.fftfreq(len(samples), 1 / rate_hz)) / 20))


def values(result):
    return {name: reading.value for name, reading in result.measurements.items()}


def test_windows_are_centred_on_the_prefix_and_span_w():
    assert slot_windows(20, "normal", 2048) == (140, 73, 5)
    assert slot_windows(1.4, "normal", 128) == (7, 5, 3)
    assert slot_windows(15, "extended", 1536) == (379, 193, 6)
    assert slot_windows(10, "normal", 2048) == (138, 74, 8)
    assert preamble_windows(0, 1) == (3120, 1585, 49)


@pytest.mark.parametrize(
    ("bandwidth_mhz", "n_rb", "modulation"), [(10, 25, "QPSK"), (5, 25, "64QAM"), (20, 100, "16QAM")]
)
def test_white_noise_reads_six_sevenths_of_its_power(bandwidth_mhz, n_rb, modulation):
    samples, rate = made("PUSCH", bandwidth_mhz=bandwidth_mhz, n_rb=n_rb, modulation=modulation)
    read = values(ic.verify(ic.Waveform(noisy(samples, rate, 30, n_rb * 180e3), rate), "PUSCH"))
    assert read["evm_percent"] == pytest.approx(100 * 10**-1.5 * np.sqrt(6 / 7), rel=0.02)
    assert read["dmrs_evm_percent"] == pytest.approx(100 * 10**-1.5 * np.sqrt(6 / 7), rel=0.025)


@pytest.mark.parametrize(
    ("signal", "allocated_hz", "share"),
    [("PUCCH-2", 180e3, 6 / 7), ("PRACH-0", 839 * 1250, 1), ("PRACH-2", 839 * 1250, 1 / 2), ("PRACH-4", 139 * 7500, 1)],
)
def test_white_noise_on_the_other_channels(signal, allocated_hz, share):
    samples, rate = made(signal, bandwidth_mhz=1.4)
    captures = (ic.Waveform(noisy(samples, rate, 30, allocated_hz, seed), rate) for seed in range(12))
    squares = [values(ic.verify(each, signal, bandwidth_mhz=1.4))["evm_centre_percent"] ** 2 for each in captures]
    assert np.sqrt(np.mean(squares)) == pytest.approx(
        100 * 10**-1.5 * np.sqrt(share), rel=0.02 + 0.02 * (signal == "PRACH-4")
    )


@pytest.mark.parametrize(
    ("signal", "fields"),
    [
        ("A1-3", {"bandwidth_mhz": 10}),
        ("PUSCH", {"bandwidth_mhz": 1.4, "modulation": "256QAM"}),
        ("PUSCH", {"bandwidth_mhz": 3, "n_rb": 1, "rb_offset": 7, "modulation": "16QAM"}),
        ("PUCCH-1a", {"bandwidth_mhz": 1.4}),
        ("PRACH-0", {"bandwidth_mhz": 1.4}),
    ],
)
def test_leakage_reads_its_level_and_adds_no_evm(signal, fields):
    samples, rate = made(signal, **fields)
    leaky = turned(samples + rms(samples) * 10**-1.5 * np.exp(1j), rate, 300)
    read = values(ic.verify(ic.Waveform(leaky, rate), signal, **fields))
    assert read["carrier_leakage_dbc"] == pytest.approx(-30, abs=0.1)
    assert read["frequency_error_hz"] == pytest.approx(300, abs=0.01)
    assert read["evm_percent"] < 0.002


def test_an_image_shows_on_the_mirror_rbs():
    samples, rate = made("PUSCH", bandwidth_mhz=10, n_rb=10, rb_offset=3)
    result = ic.verify(ic.Waveform(samples + samples.conj() * 10 ** (-28 / 20), rate), "PUSCH", bandwidth_mhz=10)
    level_db = result.traces["in_band_emissions"].series[0].y
    assert level_db[37:47] == pytest.approx(-28, abs=0.3)
    assert np.delete(level_db, np.r_[3:13, 37:47]).max() < -100
    assert (result.verdict, values(result)["in_band_image_db"]) == (Verdict.PASS, pytest.approx(-28, abs=0.01))
    assert values(result)["evm_percent"] < 0.001


def test_a_spur_breaks_the_limit_in_its_own_rb():
    samples, rate = made("PUSCH", **NARROW)
    spur = turned(np.full(len(samples), rms(samples) / np.sqrt(5) * 10 ** (-20 / 20)), rate, 7 * 180e3 + 7.5e3)
    result = ic.verify(ic.Waveform(samples + spur, rate), "PUSCH", bandwidth_mhz=3)
    table = result.traces["in_band_emission_margins"].columns
    worst = int(np.argmin(table["Margin (dB)"]))
    assert (table["RB"][worst], table["Mean (dB)"][worst]) == (14, pytest.approx(-20, abs=0.05))
    assert result.measurements["in_band_emission_margin_db"].verdict == Verdict.FAIL


@pytest.mark.parametrize(("signal", "reason"), [("A1-1", "every RB is allocated"), ("PRACH-0", "not evaluated")])
def test_pitfall_24_emissions_without_an_empty_rb_are_not_applicable(signal, reason):
    result = ic.verify(ic.generate(signal, bandwidth_mhz=1.4), signal)
    margin = result.measurements["in_band_emission_margin_db"]
    assert (margin.value, margin.margin, margin.verdict) == (None, None, Verdict.NOT_APPLICABLE)
    assert reason in margin.reason
    stored = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert stored["measurements"]["in_band_emission_margin_db"]["verdict"] == "not applicable"


def test_pitfall_24_a_clustered_allocation_has_a_margin():
    margin = ic.verify(ic.generate("A1-8", rb_offset=1), "A1-8").measurements["in_band_emission_margin_db"]
    assert (margin.verdict, margin.value > 20) == (Verdict.PASS, True)


def test_flatness_has_wider_limits_at_the_edge_of_a_band():
    samples, rate = made("A1-3", shaping="filter")
    # 6 dB across the channel; the band ends 2.5 MHz below its centre, so range 2 reaches to 0.5 MHz above it.
    capture = ic.Waveform(filtered(samples, rate, lambda hz: np.clip(hz / 4.5e6, -1, 1) * 6), rate, carrier_hz=1922.5e6)
    plain = ic.verify(capture, "A1-3", decode=False)
    assert (plain.verdict, values(plain)["spectrum_flatness_db"]) == (Verdict.FAIL, pytest.approx(5.98, abs=0.03))
    read = values(banded := ic.verify(capture, "A1-3", band=1, decode=False))
    assert banded.verdict == Verdict.PASS
    assert [read[f"spectrum_flatness{name}_db"] for name in ("", "_edge", "_2_to_1")] == pytest.approx(
        [2.32, 3.64, 5.98], abs=0.03
    )
    with pytest.raises(UsageError, match="uplink of band 3"):
        ic.verify(capture, "A1-3", band=3)


def test_each_slot_has_its_own_frequency_and_the_worst_is_judged():
    samples, rate = made("A1-1")
    hz = np.repeat(np.where(np.arange(20) == 7, -260.0, 20.0), 960)
    capture = ic.Waveform(samples * np.exp(2j * np.pi * np.cumsum(hz) / rate), rate, carrier_hz=2e9)
    result = ic.verify(capture, "A1-1")
    assert values(result)["evm_percent"] < 0.01
    assert [values(result)[name] for name in ("frequency_error_hz", "slot_frequency_error_hz")] == pytest.approx(
        [6, -260], abs=0.02
    )
    assert result.measurements["slot_frequency_error_hz"].verdict == Verdict.FAIL


def test_windowing_shows_at_the_edges_only():
    wave = ic.generate("A1-3", shaping="window", window_us=3)
    read = values(ic.verify(wave, "A1-3", decode=False))
    assert read["evm_centre_percent"] < 0.001 < 1 < read["evm_percent"]
    assert read["evm_percent"] == max(read["evm_low_percent"], read["evm_high_percent"])
    centred = ic.verify(wave, "A1-3", decode=False, window="centre")
    assert (values(centred)["evm_percent"], centred.conformance) == (read["evm_centre_percent"], False)


def test_the_dmrs_needs_120_slots_unless_the_file_loops():
    samples, rate = made("A1-1", frames=7)
    verdicts = {
        ms: ic.verify(ic.Waveform(samples[100 : 100 + round(ms * 1920)], rate), "A1-1", decode=False)
        for ms in (9.7, 10.6, 10, 61)
    }
    assert [each.verdict for each in verdicts.values()] == [Verdict.INCONCLUSIVE] + [Verdict.PASS] * 3
    assert [each.measurements["dmrs_evm_percent"].verdict for each in verdicts.values()] == [Verdict.NOT_JUDGED] * 2 + [
        Verdict.PASS
    ] * 2
    assert "18 whole slots" in verdicts[9.7].inconclusive_reason
    assert [each.capture["looped"] for each in verdicts.values()] == [False, False, True, False]


def test_a_loop_is_noticed_under_a_frequency_offset_and_a_seam_is_not_taken_for_one():
    samples, rate = made("A1-1")
    looping = ic.verify(ic.Waveform(turned(np.roll(samples, 500), rate, 1234.5), rate), "A1-1")
    assert (looping.capture["looped"], values(looping)["evm_percent"] < 0.002) == (True, True)
    other = made("A1-1", payload_seed=99)[0]
    cut = ic.verify(ic.Waveform(np.r_[other[-300:], samples[:-300]], rate), "A1-1")
    assert (cut.capture["looped"], cut.verdict, values(cut)["evm_percent"] < 0.002) == (
        False,
        Verdict.INCONCLUSIVE,
        True,
    )


def test_a_preamble_across_the_end_of_a_loop():
    samples, rate = made("PRACH-1", bandwidth_mhz=1.4)
    rolled = np.roll(samples, -2500)
    for hz in (0, 1234.5):
        result = ic.verify(ic.Waveform(turned(rolled, rate, hz), rate), "PRACH-1")
        assert (result.verdict, result.capture["looped"], values(result)["evm_percent"] < 0.01) == (
            Verdict.PASS,
            True,
            True,
        )
    rolled[:2000] *= -1
    assert ic.verify(ic.Waveform(rolled, rate), "PRACH-1").verdict == Verdict.INCONCLUSIVE


@pytest.mark.parametrize(("before_seam", "hz"), [(27, -1232.3), (10, 210), (1724, 210), (1707, 50)])
def test_a_step_in_phase_near_either_end_of_a_preamble_is_the_seam_and_no_error(before_seam, hz):
    samples, rate = made("PRACH-0", bandwidth_mhz=1.4)
    result = ic.verify(ic.Waveform(turned(np.roll(samples, -1920 - before_seam), rate, hz), rate), "PRACH-0")
    assert (result.verdict, values(result)["evm_percent"] < 0.01) == (Verdict.PASS, True)


def test_a_preamble_with_a_bad_tail_keeps_its_shift_and_shows_the_error():
    samples, rate = made("PRACH-0", bandwidth_mhz=1.4)
    for end in (1920 + 1734, 6 * 1920 + 1734):
        samples[end - 30 : end] *= -1
    result = ic.verify(ic.Waveform(samples, rate), "PRACH-0")
    assert (result.verdict, result.signal["preamble_index"]) == (Verdict.FAIL, 32)
    # The last window holds 27 of those samples among its 1536, each wrong by twice its size.
    assert values(result)["evm_high_percent"] == pytest.approx(200 * np.sqrt(27 / 1536), rel=0.05)


@pytest.mark.parametrize(
    ("modulation", "stretch", "percent", "truly", "unknown"),
    [
        ("64QAM", slice(7680, 13440), 25, Verdict.FAIL, Verdict.INCONCLUSIVE),
        ("256QAM", slice(7980, 8220), 50, Verdict.FAIL, Verdict.INCONCLUSIVE),
        ("64QAM", slice(None), 8.66, Verdict.FAIL, Verdict.INCONCLUSIVE),
        ("64QAM", slice(None), 8, Verdict.PASS, Verdict.PASS),
    ],
)
def test_an_error_that_wrong_decisions_hide_is_never_a_pass(modulation, stretch, percent, truly, unknown):
    payload = {"payload": "random", "payload_seed": 77, "rnti": 99}
    samples, rate = made("PUSCH", bandwidth_mhz=3, modulation=modulation, **payload)
    samples[stretch] = noisy(samples, rate, -20 * np.log10(percent / 100), 2.7e6)[stretch]
    capture = ic.Waveform(np.r_[samples, samples[:1000]], rate)
    assert ic.verify(capture, "PUSCH", **payload).measurements["evm_percent"].verdict == truly
    assert ic.verify(capture, "PUSCH").verdict == unknown


@pytest.mark.parametrize(("modulation", "hz"), [("QPSK", -700), ("64QAM", 300), ("256QAM", 300), ("64QAM", 1500)])
def test_a_frequency_error_in_one_slot_of_unknown_data_is_read_or_not_judged(modulation, hz):
    samples, rate = made("PUSCH", bandwidth_mhz=3, n_rb=10, modulation=modulation, payload="random", payload_seed=7)
    samples[7680:9600] = turned(samples[7680:9600], rate, hz)
    result = ic.verify(ic.Waveform(samples, rate), "PUSCH", bandwidth_mhz=3, carrier_hz=2e9)
    worst = result.measurements["slot_frequency_error_hz"]
    if hz > 1000:
        assert (worst.verdict, result.verdict) == (Verdict.NOT_JUDGED, Verdict.INCONCLUSIVE)
    else:
        assert (worst.verdict, worst.value) == (Verdict.FAIL, pytest.approx(hz, abs=0.5))
        assert values(result)["evm_percent"] < 0.02


@pytest.mark.parametrize(("usual", "other"), [("QPSK", "64QAM"), ("64QAM", "QPSK"), ("16QAM", "QPSK")])
def test_a_change_of_modulation_is_no_error_of_the_transmitter(usual, other):
    samples, rate = made("PUSCH", bandwidth_mhz=3, modulation=usual)
    samples[7680:11520] = made("PUSCH", bandwidth_mhz=3, modulation=other)[0][7680:11520]
    capture = ic.Waveform(noisy(samples, rate, 35, 2.7e6), rate)
    assert f"2.00 ms the modulation is not {usual}" in ic.verify(capture, "PUSCH").inconclusive_reason
    assert values(ic.verify(capture, "PUSCH", subframes=[0, 1, 3, 4]))["evm_percent"] < 1.8


def test_large_errors_are_read_in_full_against_known_or_decoded_data():
    samples, rate = made("PUSCH", bandwidth_mhz=5, modulation="256QAM", payload="random", payload_seed=5)
    capture, theory = ic.Waveform(noisy(samples, rate, 21, 4.5e6), rate), 100 * 10 ** (-21 / 20) * np.sqrt(6 / 7)
    known = ic.verify(capture, "PUSCH", modulation="256QAM", payload="random", payload_seed=5)
    assert values(known)["evm_percent"] == pytest.approx(theory, rel=0.02)
    unknown = ic.verify(capture, "PUSCH", modulation="256QAM")
    assert (unknown.verdict, values(unknown)["evm_percent"] < 0.8 * theory) == (Verdict.FAIL, True)
    assert any("reads too low" in note for note in unknown.notes)
    assert not any("reads too low" in note for note in known.notes)
    samples, rate = made("A2-3", payload="random", rnti=77)
    decoded = ic.verify(ic.Waveform(noisy(samples, rate, 13, 4.5e6), rate), "A2-3")
    assert values(decoded)["evm_percent"] == pytest.approx(100 * 10 ** (-13 / 20) * np.sqrt(6 / 7), rel=0.02)


@pytest.mark.parametrize(("snr_db", "percent"), [(0.5, 100), (-4, 0)])
def test_throughput_in_deep_noise(snr_db, percent):
    samples, rate = made("A1-3", bandwidth_mhz=10, rb_offset=20, cell_id=9)
    capture = ic.Waveform(noisy(turned(samples, rate, 700), rate, snr_db, 4.5e6), rate)
    result = ic.verify(capture, "A1-3", bandwidth_mhz=10, rnti=1)
    assert (values(result)["throughput_percent"], result.signal["cell_id"], result.verdict) == (
        percent,
        9,
        Verdict.FAIL,
    )
    assert "throughput_percent" not in ic.verify(capture, "A1-3", decode=False).measurements


@pytest.mark.parametrize(("signal", "fields"), [("PUSCH", NARROW), ("PUCCH-1b", {"bandwidth_mhz": 3})])
def test_the_exclusion_period_leaves_out_a_slow_ramp(signal, fields):
    samples, rate = made(signal, subframes=[1, 2, 6], **fields)
    for start in (3840, 6 * 3840):
        samples[start : start + 50] *= np.linspace(0.3, 1, 50)
    plain, excluded = (
        values(ic.verify(ic.Waveform(samples, rate), signal, exclusion_us=us, **fields)) for us in (0, 25)
    )
    assert excluded["evm_percent"] < 0.45 * plain["evm_percent"]


def test_limits_follow_the_level_reference():
    samples, rate = made("A1-1")
    leaky = samples + rms(samples) * 10 ** (-22 / 20)
    judged = [ic.verify(ic.Waveform(leaky, rate, ref_level_dbm=level), "A1-1") for level in (20, 0)]
    assert [(each.measurements["carrier_leakage_dbc"].limit, each.verdict) for each in judged] == [
        (-25, Verdict.FAIL),
        (-20, Verdict.PASS),
    ]
    assert values(judged[0])["power_dbm"] == pytest.approx(5.03, abs=0.05)


def aggregated(centre_hz, rate=15.36e6, **fields):
    samples, _ = made("PUSCH", bandwidth_mhz=5, sample_rate_hz=rate, shaping="filter", **fields)
    return turned(samples, rate, centre_hz)


@pytest.mark.parametrize("leakage_hz", [0, 1_234_500, -4_000_000])
def test_aggregated_leakage_is_found_anywhere_in_the_band(leakage_hz):
    samples = aggregated(-2.4e6, n_rb=8)
    samples += turned(np.full(len(samples), rms(samples) * 10**-1.5), 15.36e6, leakage_hz)
    capture, keys = ic.Waveform(samples, 15.36e6), {"bandwidth_mhz": 5, "offset_hz": -2.4e6, "other_carriers": "5@2.4M"}
    found, told = ic.verify(capture, "PUSCH", **keys), ic.verify(capture, "PUSCH", leakage_hz=leakage_hz, **keys)
    assert values(found)["carrier_leakage_offset_hz"] == pytest.approx(leakage_hz, abs=15)
    for result in (found, told):
        assert (result.verdict, values(result)["carrier_leakage_dbc"]) == (Verdict.PASS, pytest.approx(-30, abs=0.1))
        assert result.measurements["carrier_leakage_dbc"].clause == "TS 36.101 table 6.5.2A.2.1-1"
        assert values(result)["evm_percent"] < 0.4


@pytest.mark.parametrize(("image_db", "verdict"), [(-28, Verdict.PASS), (-20, Verdict.FAIL)])
def test_the_image_falls_in_the_idle_component_carrier(image_db, verdict):
    samples = aggregated(-2.4e6, n_rb=8)
    samples += samples.conj() * 10 ** (image_db / 20) + rms(samples) * 0.01
    result = ic.verify(
        ic.Waveform(samples, 15.36e6), "PUSCH", bandwidth_mhz=5, offset_hz=-2.4e6, other_carriers="5@2.4M"
    )
    assert (result.verdict, values(result)["in_band_image_db"]) == (verdict, pytest.approx(image_db, abs=0.1))
    assert len(result.traces["in_band_emissions"].series[0].x) == 50


@pytest.mark.parametrize("apart_hz", [4.8e6, 9e6])
def test_each_component_carrier_is_measured(apart_hz):
    carriers = {
        -apart_hz / 2: {"cell_id": 3, "n_rb": 8},
        apart_hz / 2: {"cell_id": 40, "modulation": "64QAM", "n_rb": 20, "rb_offset": 5},
    }
    capture = ic.Waveform(sum(aggregated(hz, **fields) for hz, fields in carriers.items()), 15.36e6)
    for hz, fields in carriers.items():
        for keys in ({}, {"other_carriers": f"5@{-hz}"}):
            result = ic.verify(capture, "PUSCH", bandwidth_mhz=5, offset_hz=hz, **keys)
            assert (result.verdict, {key: result.signal[key] for key in fields}) == (Verdict.PASS, fields)
            assert values(result)["evm_percent"] < 0.6


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"band": 15}, "not an E-UTRA band"),
        ({"band": 1}, "needs --carrier"),
        ({"other_carriers": "7@5M"}, "not a carrier"),
        ({"other_carriers": "5@1M"}, "overlaps"),
        ({"leakage_hz": "30M"}, "outside a capture"),
    ],
)
def test_bad_options_are_refused(keys, message):
    with pytest.raises(UsageError, match=message):
        ic.verify(ic.generate("A1-1"), "A1-1", **keys)


@pytest.mark.parametrize(
    ("signal", "names"),
    [
        ("A2-1", {"in_band_emissions", "in_band_emission_margins", "flatness", "evm_by_slot", "constellation_dmrs"}),
        ("PUCCH-2", {"in_band_emissions", "flatness", "evm_by_slot"}),
        ("PRACH-1", {"evm_by_preamble"}),
    ],
)
def test_traces_and_causes(signal, names):
    result = ic.verify(ic.generate(signal, bandwidth_mhz=3, shaping="none", impairments="noise=30"), signal)
    assert names | {"spectrum", "ccdf", "constellation_data"} <= set(result.traces)
    assert next(iter(result.details.causes)) == "noise"


@pytest.mark.parametrize(("name", "kept"), [("A1-1", 0.03), ("A1-1", 0.15), ("PRACH-0", 0.15)])
def test_one_burst_in_a_long_capture_is_not_repeated_to_a_pass(name, kept):
    waveform = ic.generate(name, bandwidth_mhz=1.4, frames=4)
    samples = waveform.samples * (np.arange(len(waveform)) < kept * len(waveform))
    result = ic.verify(ic.Waveform(samples, waveform.sample_rate_hz), name, bandwidth_mhz=1.4)
    assert (result.verdict, result.capture["looped"]) == ("inconclusive", False)


def test_a_small_clock_error_reads_true_across_a_seam():
    waveform = ic.generate("A3-4", impairments=["timing-offset:delay_us=321.4", "clock-offset=0.03", "noise=45"])
    result = ic.verify(waveform, "A3-4", decode=False)
    assert result.measurements["clock_error_ppm"].value == pytest.approx(0.03, abs=0.001)
