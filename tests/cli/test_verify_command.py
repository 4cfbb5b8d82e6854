import hashlib
import json
import shlex
from pathlib import Path

import numpy as np
import pytest
from outside import shared

import inchannel as ic
from inchannel import cli, formats
from inchannel.api import examination
from inchannel.api.captures import Capture

RAW = ["--format", "cf32_le", "--sample-rate", "1.92M"]


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def make(name, *impairments, **keys):
    # The rate is too low to show the adjacent channels, which white noise would fill.
    waveform = ic.generate("E-TM3.1", bandwidth_mhz=1.4, sample_rate_hz=1.92e6, impairments=impairments, seed=1, **keys)
    ic.write(name, waveform)
    return waveform


def verify(*arguments):
    """Return the exit status, and the JSON if there is any."""
    status = cli.run(["verify", *arguments, "--json", "out.json"])
    return status, json.loads(Path("out.json").read_text()) if Path("out.json").exists() else None


def test_a_pass_is_stored_with_what_it_takes_to_repeat_it(capsys):
    make("a b.sigmf-meta", "noise=30")
    status, stored = verify("a b.sigmf-meta", "--note", "one", "--note", "two")
    assert (status, stored["schema"], stored["verdict"]) == (0, 1, "pass")
    assert stored["signal"] == {"name": "E-TM3.1", "bandwidth_mhz": 1.4, "duplex": "fdd", "cell_id": 1}
    assert stored["measurements"]["evm_percent"]["limit"] == 8
    assert stored["measurements"]["frequency_error_hz"]["verdict"] == "not judged"
    names = ("a b.sigmf-meta", "a b.sigmf-data")
    assert stored["capture"]["sha256"] == {each: hashlib.sha256(Path(each).read_bytes()).hexdigest() for each in names}
    assert stored["about"]["notes"] == ["one", "two"]
    assert shlex.split(stored["about"]["command"])[:3] == ["inchannel", "verify", "a b.sigmf-meta"]
    printed = capsys.readouterr().out
    assert printed.splitlines()[-1].startswith("PASS: ")
    assert "Likely causes" not in printed


def test_a_failure_names_its_limit_and_cause(capsys):
    make("a.sigmf-meta", "iq-imbalance:phase_deg=12")
    assert cli.run(["verify", "a.sigmf-meta"]) == 1
    printed = capsys.readouterr().out
    assert "by error power: IQ image" in printed
    assert printed.splitlines()[-1].startswith("FAIL: Outside the limit: EVM, 64QAM reads 10.")


def test_every_setting_has_a_flag(capsys):
    make("a.sigmf-meta", "noise=30", carrier_hz=2e9)
    flags = (
        "--limits test --bs-class local-area --no-loop --offset 1k --window centre --equaliser none --clock none "
        "--phase-tracking symbol --reference decided --normalisation peak --set declared_power_dbm=20 --ref-level 30"
    )
    _, stored = verify("a.sigmf-meta", "--signal", "etm3_1", *flags.split())
    assert stored["settings"].items() >= {
        "limits": "test", "bs_class": "local_area", "loop": False, "offset_hz": 1000, "window": "centre",
        "equaliser": "none", "clock": "none", "phase_tracking": "symbol", "reference": "decided",
        "normalisation": "peak", "declared_power_dbm": 20,
    }.items()  # fmt: skip
    assert stored["conformance"] is False
    assert capsys.readouterr().out.splitlines()[-1].endswith("Not a conformance result.")


@pytest.mark.parametrize(("level", "cause"), [(0.1, "No known signal"), (0, "silence")])
def test_no_lock_is_one_line_and_status_3(capsys, level, cause):
    (level * np.random.default_rng(0).standard_normal(50_000)).astype("<f4").tofile("a.bin")
    status, stored = verify("a.bin", *RAW)
    assert (status, stored["verdict"], stored["measurements"]) == (3, "inconclusive", {})
    last = capsys.readouterr().out.splitlines()[-1]
    assert last.startswith("INCONCLUSIVE: ")
    assert cause in last


def test_a_short_capture_is_never_a_pass():
    waveform = make("a.sigmf-meta", "noise=30")
    ic.write("a.sigmf-meta", ic.Waveform(waveform.samples[: len(waveform) * 7 // 10], waveform.sample_rate_hz))
    status, stored = verify("a.sigmf-meta")
    assert (status, stored["measurements"]["evm_percent"]["verdict"]) == (3, "indicative")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["gone.bin", *RAW], "No such file"),
        (["empty.bin", *RAW], "empty.bin"),
        (["nan.bin", *RAW], "NaN"),
        (["nan.bin", "--signal", "E-TM3.4"], "Unknown signal"),
        (["nan.bin", "--window", "centre", "--set", "window=edges"], "given twice"),
        (["nan.bin", "--set", "name=E-TM2"], "Use signal"),
        (["nan.bin", "--set", "cel_id=2"], "Did you mean cell_id"),
        (["nan.bin", "--report", "nan.bin"], "would overwrite an input"),
        (["nan.bin", "--template", "own.html"], "Add --report"),
        (["nan.bin", "--template", "own.html", "--report", "r.html"], "Cannot read own.html"),
        (["nan.bin", "empty.bin", "--truth", "t.json"], "Give one capture"),
    ],
)
def test_bad_input_is_one_line_and_status_2(capsys, arguments, message):
    Path("empty.bin").touch()
    np.full(50_000, np.nan, "<f4").tofile("nan.bin")
    assert verify(*arguments) == (2, None)
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


def test_the_other_files_of_a_recording_are_not_overwritten():
    make("a.sigmf-meta")
    make("b.cf32")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    for path in before:
        capture = "a.sigmf-meta" if path.name.startswith("a") else "b.cf32"
        assert cli.run(["verify", capture, "--json", str(path)]) == 2
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_only_the_head_of_a_long_file_is_read_and_hashed(monkeypatch):
    waveform = make("a.sigmf-meta", frames=12)
    counts, read = [], formats.Recording.read
    monkeypatch.setattr(formats.Recording, "read", lambda self, *at: counts.append(at[1]) or read(self, *at))
    monkeypatch.setattr(examination, "_MOST_HASHED_BYTES", 1000)
    status, stored = verify("a.sigmf-meta", "--signal", "E-TM3.1", "--report", "r.html")
    (count,) = counts
    assert count < len(waveform) / 3
    assert (status, stored["capture"]["looped"], stored["capture"]["samples"]) == (0, False, len(waveform))
    assert stored["capture"]["hashed_samples"] == [0, count]
    head = ic.read("a.sigmf-meta").samples[:count]
    assert list(stored["capture"]["sha256"].values()) == [hashlib.sha256(head.tobytes()).hexdigest()]
    assert "not the whole file" in Path("r.html").read_text(encoding="utf-8")


def test_a_long_file_of_noise_is_searched_only_briefly_and_still_plotted(monkeypatch):
    noise = np.random.default_rng(0).normal(0, 0.1, 800_000).astype("<f4")
    noise.tofile("a.bin")
    lengths = []
    monkeypatch.setattr(examination, "_CHEAP_SAMPLES", 60_000)
    monkeypatch.setattr(
        examination, "verify", lambda head, _: lengths.append(len(head)) or ic.Result(inconclusive_reason="No lock.")
    )
    capture = Capture.of({"file": "a.bin", "format": "cf32_le", "sample_rate_hz": 1.92e6, "ref_level_dbm": 30})
    result = examination.examine(capture, examination.Wishes(traces=True)).result
    assert max(lengths) <= 60_000
    assert "of this 208.333 ms recording were searched" in result.notes[0]
    power_dbm = 30 + 10 * np.log10(0.02)
    assert np.mean(result.traces["power"].series[0].y) == pytest.approx(power_dbm, abs=0.1)
    assert np.ptp(result.traces["spectrum"].series[0].y) < 3
    assert np.mean(result.traces["spectrum"].series[0].y) == pytest.approx(power_dbm - 10 * np.log10(1.92e6), abs=0.1)


def test_a_signal_that_starts_late_is_found():
    waveform = ic.generate("E-TM3.1", bandwidth_mhz=1.4, sample_rate_hz=1.92e6, frames=4)
    np.concatenate([np.zeros(192_000, "<c8"), waveform.samples]).tofile("a.bin")
    status, stored = verify("a.bin", *RAW, "--signal", "E-TM3.1")
    assert (status, stored["capture"]["start_s"]) == (0, pytest.approx(0.1, abs=1e-6))
    status, stored = verify("a.bin", *RAW, "--signal", "E-TM3.1", "--all-frames")
    assert (status, len(stored["periods"])) == (0, 4)


def test_agreeing_with_the_truth_passes_even_beyond_a_limit(capsys):
    make("a.sigmf-meta", "noise=20", settings={"window": "centre"})
    status, stored = verify("a.sigmf-meta", "--truth", "a.sigmf-meta", "--junit", "r.xml")
    assert (status, stored["verdict"], stored["truth"]["verdict"]) == (0, "fail", "pass")
    assert stored["settings"]["window"] == "centre"
    assert 'failures="0"' in Path("r.xml").read_text(encoding="utf-8")
    printed = capsys.readouterr().out
    assert "Against the limits, FAIL" in printed
    assert printed.splitlines()[-1].startswith("Against the truth, PASS")


def test_disagreeing_with_the_truth_fails_even_within_the_limits():
    make("truth.sigmf-meta", "noise=30")
    make("a.sigmf-meta", "noise=28")
    status, stored = verify("a.sigmf-meta", "--truth", "truth.sigmf-meta")
    assert (status, stored["verdict"], stored["truth"]["verdict"]) == (1, "pass", "fail")
    assert "evm_percent" in [check["name"] for check in stored["truth"]["checks"] if not check["passed"]]


def test_another_signal_than_the_truths_is_inconclusive():
    make("truth.sigmf-meta", "noise=30")
    make("a.sigmf-meta", "noise=30", cell_id=7)
    assert verify("a.sigmf-meta", "--truth", "truth.sigmf-meta")[0] == 3


def test_holding_one_signal_against_the_truth_of_another_is_pointed_out():
    make("truth.sigmf-meta", "noise=30")
    ic.write("a.sigmf-meta", ic.generate("E-TM1.1", bandwidth_mhz=1.4, sample_rate_hz=1.92e6))
    stored = verify("a.sigmf-meta", "--truth", "truth.sigmf-meta", "--signal", "E-TM1.1")[1]
    assert "The truth holds for E-TM3.1, and this run measured E-TM1.1." in stored["notes"]


def test_an_outside_capture_is_identified_and_read():
    path = shared("captures/lime_etm3p1_10mhz.wfm")
    status, stored = verify(str(path), "--format", "ci16_be", "--sample-rate", "30.72M")
    assert (status, stored["signal"]["name"], stored["signal"]["bandwidth_mhz"]) == (0, "E-TM3.1", 10)
    assert stored["measurements"]["evm_percent"]["value"] == pytest.approx(0.664, abs=0.02)
    assert stored["measurements"]["evm_locations"]["value"] == 488
