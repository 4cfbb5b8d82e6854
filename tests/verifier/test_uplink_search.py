"""What the uplink analyser finds by itself, and what it refuses to find."""

import numpy as np
import pytest

import inchannel as ic
from inchannel.errors import NoLockError
from inchannel.results import Verdict
from inchannel.settings import Settings
from inchannel.testmodels import define
from inchannel.verifier import eutra_uplink
from inchannel.verifier.common.request import Request


def played(signal, fields, rate_hz=None, frames=3.3, seed=0):
    """A capture of a looping file: from anywhere, off frequency, with leakage and noise."""
    random = np.random.default_rng(seed)
    wave = ic.generate(signal, sample_rate_hz=rate_hz, seed=seed, **fields)
    samples = np.resize(np.roll(wave.samples, random.integers(len(wave))), round(frames * len(wave)))
    offset_hz = random.uniform(-37.5e3, 37.5e3)
    noise = random.normal(size=2 * len(samples)).view(complex) * 1e-3
    samples = (samples + 0.005) * np.exp(2j * np.pi * offset_hz / wave.sample_rate_hz * np.arange(len(samples)))
    return ic.Waveform(samples + noise, wave.sample_rate_hz), offset_hz


def search_blind(samples, rate_hz):
    request = Request(define("PUSCH"), False, Settings(), eutra_uplink.Options())
    return eutra_uplink.analyse(ic.Waveform(samples, rate_hz), request)


@pytest.mark.parametrize(
    ("signal", "fields", "rate_hz"),
    [
        (
            "PUSCH",
            {
                "bandwidth_mhz": 5,
                "n_rb": 12,
                "rb_offset": 13,
                "modulation": "64QAM",
                "cell_id": 503,
                "group_hopping": True,
            },
            6.5e6,
        ),
        (
            "PUSCH",
            {
                "bandwidth_mhz": 3,
                "n_rb": 6,
                "rb_offset": 2,
                "modulation": "256QAM",
                "cell_id": 88,
                "sequence_hopping": True,
                "cyclic_shift": 3,
            },
            None,
        ),
        (
            "PUSCH",
            {"bandwidth_mhz": 1.4, "n_rb": 1, "rb_offset": 3, "modulation": "16QAM", "cyclic_prefix": "extended"},
            2.5e6,
        ),
        ("PUSCH", {"bandwidth_mhz": 1.4, "n_rb": 2, "duplex": "tdd", "ul_dl_config": 6, "cell_id": 31}, 1.92e6),
        (
            "PUSCH",
            {"bandwidth_mhz": 3, "n_rb": 4, "subframes": [0, 3, 4, 9], "srs": True, "srs_config_index": 10},
            3.84e6,
        ),
        ("PUSCH", {"bandwidth_mhz": 10, "n_rb": 10, "rb_offset": 2, "interlace_step": 5}, 11.52e6),
        ("PUCCH-1a", {"bandwidth_mhz": 3, "n_pucch": 23, "cell_id": 150, "group_hopping": True}, 5e6),
        ("PUCCH-1b", {"bandwidth_mhz": 1.4, "n_pucch": 5, "cell_id": 7, "srs": True, "srs_config_index": 4}, None),
        (
            "PUCCH-2",
            {"bandwidth_mhz": 1.4, "n_pucch": 14, "cyclic_prefix": "extended", "cell_id": 400, "duplex": "tdd"},
            None,
        ),
        ("PUCCH-2b", {"bandwidth_mhz": 5, "n_pucch": 3}, 7.68e6),
        ("PRACH-0", {"bandwidth_mhz": 5, "rb_offset": 19, "preamble_index": 7}, 6e6),
        ("PRACH-2", {"bandwidth_mhz": 1.4, "logical_root": 300, "preamble_index": 0}, None),
    ],
)
def test_everything_is_found_from_the_bandwidth_alone(signal, fields, rate_hz):
    capture, offset_hz = played(signal, fields, rate_hz)
    result = ic.verify(capture, bandwidth_mhz=fields["bandwidth_mhz"])
    assert {key: result.signal[key] for key in ("name", *fields)} == {"name": signal} | fields
    assert result.measurements["frequency_error_hz"].value == pytest.approx(offset_hz, abs=2)
    assert (result.verdict, result.measurements["evm_percent"].value < 1) == (Verdict.PASS, True)


def test_a_guessed_bandwidth_is_said_to_be_one():
    result = ic.verify(ic.generate("A1-1", bandwidth_mhz=5, rb_offset=19, sample_rate_hz=30.72e6), "A1-1")
    assert (result.signal["bandwidth_mhz"], result.signal["rb_offset"]) == (5, 19)
    assert any("5 MHz was assumed" in note for note in result.notes)


@pytest.mark.parametrize(
    ("sent", "named", "keys", "found"),
    [
        ("A1-2", "A1-1", {}, "n_rb 15, not 6"),
        ("A2-1", "A1-1", {}, "modulation 16QAM, not QPSK"),
        ("A1-1", "A1-1", {"cell_id": 100}, "not 100"),
        ("A1-1", "A1-1", {"rb_offset": 3}, "rb_offset 0, not 3"),
        ("A1-1", "A1-1", {"duplex": "tdd"}, "duplex fdd, not tdd"),
        ("A1-2", "PUSCH", {"bandwidth_mhz": 1.4}, "bandwidth_mhz 3"),
        ("PUCCH-2", "PUSCH", {}, "PUCCH-2, not PUSCH"),
        ("PUCCH-1b", "PUCCH-1a", {}, "PUCCH-1b, not PUCCH-1a"),
        ("PRACH-0", "PUSCH", {}, "PRACH-0, not PUSCH"),
        ("PRACH-1", "PRACH-0", {}, "PRACH-1, not PRACH-0"),
        ("PRACH-0", "PRACH-0", {"preamble_index": 5}, "preamble_index 32, not 5"),
        ("SRS", "SRS", {}, "no test of an SRS"),
    ],
)
def test_another_signal_than_the_named_one_is_inconclusive(sent, named, keys, found):
    result = ic.verify(ic.generate(sent, bandwidth_mhz=3), named, **({"bandwidth_mhz": 3} | keys))
    assert (result.verdict, found in result.inconclusive_reason) == (Verdict.INCONCLUSIVE, True), result.all_notes


@pytest.mark.parametrize("signal", ["E-TM1.1", "E-TM2", "TM1-16", "N-TM", "NPUSCH", "NPRACH", "SRS"])
def test_other_signals_do_not_lock(signal):
    fields = {"bandwidth_mhz": 3} if signal.startswith(("E-", "SRS")) else {}
    with pytest.raises(NoLockError):
        search_blind(ic.generate(signal, sample_rate_hz=7.68e6, **fields).samples[:160_000], 7.68e6)


@pytest.mark.parametrize("count", [1, 100, 300, 700, 1000, 2500, 40_000])
@pytest.mark.parametrize("rate_hz", [1e3, 1.1e6, 1.92e6, 5e6])
def test_noise_tones_and_impulses_do_not_lock(count, rate_hz):
    noise = np.random.default_rng(count).normal(size=2 * count).view(complex)
    for samples in (noise, np.ones(count), np.exp(0.3j * np.arange(count)), np.arange(count) == count // 2):
        with pytest.raises(NoLockError):
            search_blind(samples.astype(complex), rate_hz)


@pytest.mark.parametrize("signal", ["A1-1", "PUCCH-1a", "PRACH-0"])
def test_no_short_stretch_passes_or_raises(signal):
    samples = ic.generate(signal, bandwidth_mhz=1.4, sample_rate_hz=1.92e6).samples
    for start, count in [(0, 500), (1900, 960), (1920, 1000), (1500, 1300), (1920, 1700), (1700, 2100), (2100, 4000)]:
        result = ic.verify(ic.Waveform(samples[start : start + count], 1.92e6), signal)
        assert result.verdict == Verdict.INCONCLUSIVE
        assert result.traces is not None


@pytest.mark.parametrize("damage", ["gap", "slip", "long slip"])
def test_a_broken_capture_is_located_and_not_judged(damage):
    samples = ic.generate("A1-2", frames=2, sample_rate_hz=3.84e6).samples.copy()
    at = round(6.2e-3 * 3.84e6)
    if damage == "gap":
        samples[at : at + 700] = 0
    else:
        samples = np.delete(samples, np.s_[at : at + (4 if damage == "slip" else 500)])
    result = search_blind(samples[50:], 3.84e6)
    assert result.verdict == Verdict.INCONCLUSIVE
    assert float(result.inconclusive_reason.split(" ms")[0].split()[-1]) == pytest.approx(6.2, abs=0.5)


def test_a_timing_advance_between_subframes_is_followed():
    samples = ic.generate("A1-2", frames=2, shaping="none").samples
    result = search_blind(np.delete(samples, np.s_[4 * 3840 : 4 * 3840 + 2]), 3.84e6)
    assert (result.verdict, result.measurements["evm_percent"].value < 0.01) == (Verdict.PASS, True)


def test_the_two_delays_of_a_pucch_are_not_a_clock_error():
    wave = ic.generate("PUCCH-2", bandwidth_mhz=1.4, impairments="echo:level_db=-20,delay_us=0.7,phase_deg=120")
    result = ic.verify(wave, "PUCCH-2")
    assert (result.capture["looped"], abs(result.measurements["clock_error_ppm"].value) < 0.05) == (True, True)


def test_bursts_are_gathered_from_a_long_capture_with_a_clock_error():
    wave = ic.generate("A1-1", subframes=[4], frames=12, impairments=["clock-offset=15", "noise=40"])
    result = ic.verify(wave, "A1-1")
    assert (result.verdict, result.signal["subframes"]) == (Verdict.PASS, [4])
    assert result.measurements["clock_error_ppm"].value == pytest.approx(15, abs=0.01)
