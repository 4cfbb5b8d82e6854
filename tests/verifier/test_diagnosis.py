"""Why a capture does not lock, and that a poor transmitter is never taken for a poor capture."""

import re
from functools import cache

import numpy as np
import pytest
from chains import random_chain

import inchannel as ic
from inchannel.api.onset import signal_start
from inchannel.dsp.fourier import shift_frequency
from inchannel.formats import open_recording
from inchannel.verifier import dispatch
from inchannel.verifier.diagnosis import inquiry, levels
from inchannel.verifier.diagnosis.continuity import follow

RATE = 7.68e6
MS = 7680
SIGNALS = {
    "E-TM3.1": {"bandwidth_mhz": 3},
    "E-TM2": {"bandwidth_mhz": 3, "duplex": "tdd"},
    "TM1-16": {},
    "TDD1.28-EVM": {},
}
every_family = pytest.mark.parametrize("name", SIGNALS)


def noise(count, level=1e-3):
    return (np.random.default_rng(count).normal(0, level, (count, 2)) @ [1, 1j]).astype(np.complex64)


@cache
def captured(name):
    samples = ic.generate(name, sample_rate_hz=RATE, frames=4, **SIGNALS[name]).samples[1234:][: 32 * MS]
    return shift_frequency(samples + noise(len(samples)), 130 / RATE)


def verify(samples, name, rate=RATE, **keys):
    return ic.verify(ic.Waveform(samples, rate), name, **keys)


@every_family
def test_an_inverted_capture_keeps_its_frequency_error(name):
    result = verify(captured(name).conj(), name)
    assert (result.verdict, result.capture["inverted"]) == ("pass", True)
    assert result.measurements["frequency_error_hz"].value == pytest.approx(130, abs=2)


@every_family
@pytest.mark.parametrize("declared", [RATE * 1.0004, 10e6])
def test_the_true_rate_is_suggested(name, declared):
    result = verify(captured(name), name, declared)
    assert result.verdict == "inconclusive"
    assert "--sample-rate 7.68M" in result.inconclusive_reason


@pytest.mark.parametrize("declared", [7.68, 3.84e6])
def test_the_rate_is_found_blind_and_with_inversion_too(declared):
    reason = verify(captured("E-TM3.1").conj(), None, declared).inconclusive_reason
    assert re.search(r"E-TM3.1 \(the spectrum is inverted.*--sample-rate 7.68M", reason)


@every_family
def test_an_undeclared_offset_is_suggested(name):
    assert "--offset -0.9M" in verify(shift_frequency(captured(name), -0.9e6 / RATE), name).inconclusive_reason


@every_family
@pytest.mark.parametrize(("count", "said"), [(1, "1 sample was dropped"), (-300, "300 samples (39.06 µs) were rep")])
def test_a_slip_is_counted_and_timed(name, count, said):
    at, samples = round(5.3 * MS), captured(name)
    result = verify(np.r_[samples[:at], samples[at + count :]][: (21 if name == "E-TM2" else 11) * MS], name)
    assert result.verdict == "inconclusive"
    assert f"at 5.300 ms {said}" in result.inconclusive_reason


def test_several_faults_are_listed_in_order():
    samples = captured("E-TM3.1").copy()
    samples[8 * MS : 9 * MS] = samples[8 * MS]
    reason = verify(np.delete(samples, np.s_[3 * MS : 3 * MS + 100]), "E-TM3.1").inconclusive_reason
    assert re.search(r"at 3.000 ms 100 samples .* dropped; at 7.9\d+ ms the signal is missing", reason)


def test_a_dropout_too_brief_to_fail_is_still_no_pass():
    samples = captured("E-TM3.1").copy()
    samples[15 * MS + 2000 :][:60] = 0
    assert "at 15.26" in verify(samples, "E-TM3.1").inconclusive_reason


@every_family
@pytest.mark.parametrize("wait_ms", [3, 60])
def test_the_wait_before_a_signal_is_left_out(name, wait_ms):
    result = verify(np.r_[noise(wait_ms * MS), captured(name)[: 21 * MS]], name)
    assert result.verdict == "pass"
    assert result.capture["start_s"] >= wait_ms * 1e-3 - 1e-5
    assert result.measurements["evm_percent"].value < 1


def test_the_start_of_a_signal_is_found_in_a_long_file(tmp_path):
    ic.write(tmp_path / "late.cf32", ic.Waveform(np.r_[noise(1_500_000), captured("TM1-16")], RATE))
    ic.write(tmp_path / "none.cf32", ic.Waveform(noise(100_000), RATE))
    assert 1_499_400 < signal_start(open_recording(tmp_path / "late.cf32", sample_rate_hz=RATE)) <= 1_500_000
    assert signal_start(open_recording(tmp_path / "none.cf32", sample_rate_hz=RATE)) == 0


@pytest.mark.parametrize(("held", "named"), [("TM1-16", "E-TM3.1"), ("E-TM3.1", "TM1-16")])
def test_another_family_is_named(held, named):
    result = verify(captured(held), named)
    assert result.verdict == "inconclusive"
    assert f"({held}), not {named}" in result.inconclusive_reason


def test_clipping_is_counted_and_leaves_the_verdict():
    rails = captured("E-TM3.1").view(np.float32)
    result = verify(np.clip(rails, -0.22, 0.22).view(np.complex64), "E-TM3.1")
    share = re.search(r"([\d.]+) % of the I and Q values are clipped", " ".join(result.notes))
    assert float(share[1]) == pytest.approx(100 * np.mean(np.abs(rails) > 0.22), rel=0.03)
    assert result.verdict == "fail"


def test_coarse_steps_repeats_and_tones_are_not_clipping():
    loop = ic.generate("E-TM1.1", bandwidth_mhz=1.4, frames=20).samples
    tone = np.exp(2j * np.pi * np.arange(50_000) / 640).astype(np.complex64)
    for samples in (loop, np.round(loop * 32) / 32, tone, np.round(tone * 100), noise(10_000)):
        assert levels.clipping(samples) is None


@pytest.mark.parametrize(
    "samples",
    [noise(12 * MS), np.ones(12 * MS), np.zeros(12 * MS), np.exp(1j * np.arange(12 * MS)), noise(1), noise(1500)],
    ids=["noise", "constant", "silence", "tone", "one", "few"],
)
def test_no_signal_gets_no_invented_cause(samples):
    result = verify(samples, None)
    assert (result.verdict, result.family) == ("inconclusive", None)
    assert not re.search(r"seems|inverted|broken|Give --offset", result.inconclusive_reason)


@every_family
@pytest.mark.parametrize("seed", range(5))
def test_impairments_are_never_capture_faults(name, seed):
    signal = ic.define(name, **SIGNALS[name])
    chain = random_chain(np.random.default_rng([seed, len(name)]), signal.channel.occupied_hz, strength=3)
    spoiled = ic.generate(signal, sample_rate_hz=RATE, frames=4, impairments=chain, seed=seed)
    capture = spoiled.replace(samples=spoiled.samples[6 * MS : 28 * MS])
    assert not follow(capture, signal, spoiled.truth.frequency_offset_hz).faults
    result = ic.verify(capture, signal)
    assert result.verdict != "inconclusive"
    assert "inverted" not in result.capture


def test_a_good_capture_is_searched_once(monkeypatch):
    calls = []
    analyse = dispatch.analyse_carrier
    monkeypatch.setattr(dispatch, "analyse_carrier", lambda *given: calls.append(1) or analyse(*given))
    monkeypatch.setattr(inquiry, "follow", None)
    assert verify(captured("E-TM3.1"), "E-TM3.1").verdict == "pass"
    assert len(calls) == 1


def test_a_blind_search_does_not_fail_a_host_for_what_it_hosts():
    result = verify(ic.generate("N-TM", mode="in_band", bandwidth_mhz=5, sample_rate_hz=RATE).samples, None)
    assert (result.signal["name"], result.verdict) == ("N-TM", "pass")


def test_a_break_is_found_blind_in_a_long_recording():
    samples = np.delete(np.tile(ic.generate("E-TM3.1", bandwidth_mhz=3, sample_rate_hz=RATE).samples, 120), 4 * MS)
    assert "at 4.000 ms 1 sample was dropped" in verify(samples, None).inconclusive_reason


@pytest.mark.parametrize("name", ["TDD1.28-SINGLE", "PUCCH-1a"])
@pytest.mark.parametrize("seed", range(1, 4))
def test_an_unknown_payload_that_matches_by_chance_is_no_fault(name, seed):
    capture = ic.generate(name, frames=2, seed=seed, sample_rate_hz=15.36e6, impairments=["tilt=2", "noise=25"])
    assert not follow(capture, ic.define(name), 0.0).faults


def test_sparse_preambles_are_not_taken_for_slips():
    signal = ic.define("PRACH-0", bandwidth_mhz=5)
    assert not follow(ic.generate(signal, frames=2, seed=229, impairments=["noise=30"]), signal, 0.0).faults


@pytest.mark.parametrize("seed", [203, 206, 219])
def test_the_same_sequence_from_another_start_is_no_fault(seed):
    signal = ic.define("TDD3.84-EVM")
    assert not follow(ic.generate(signal, seed=seed), signal, 0.0).faults
