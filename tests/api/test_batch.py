import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import inchannel as ic
from inchannel import cli
from inchannel.api.batch import Batch, run_batch
from inchannel.api.captures import Capture, read_list
from inchannel.api.examination import Examination, Wishes
from inchannel.reports import write_report
from inchannel.results import Verdict

EXAMPLE = Path(__file__).parents[2] / "examples" / "captures.yaml"


def model(name, bandwidth_mhz=1.4):
    """Return a test model with its reference signals at -40 dBFS, as one base station would send them all."""
    waveform = ic.generate(name, bandwidth_mhz=bandwidth_mhz)
    gain_db = -40 - ic.verify(waveform, name).measurements["rstp_dbfs"].value
    return ic.Waveform(waveform.samples * 10 ** (gain_db / 20), waveform.sample_rate_hz)


@pytest.fixture(scope="module")
def full():
    return model("E-TM3.1")


@pytest.fixture(scope="module")
def single():
    return model("E-TM2")


def across(*results):
    return Batch.of([Examination(each) for each in results]).across


def test_dynamic_range_is_the_ratio_of_the_resource_blocks(full, single):
    (found,) = across(ic.verify(single, "E-TM2"), ic.verify(full, "E-TM3.1"))
    # The data's own power in twelve elements a subframe scatters by some tenths of a decibel.
    assert found.measurement.value == pytest.approx(10 * np.log10(6), abs=0.5)
    assert (found.name, found.captures, found.measurement.limit) == ("dynamic_range_db", (1, 0), 7.7)
    assert "one scale" in found.note


def test_dynamic_range_follows_the_level_reference_and_can_fail(full, single):
    high = ic.verify(full, "E-TM3.1", ref_level_dbm=40, limits="test")
    lows = [ic.verify(single, "E-TM2", ref_level_dbm=level, limits="test") for level in (39, 42)]
    batch = Batch.of([Examination(each) for each in (high, *lows)])
    wide, narrow = (each.measurement for each in batch.across)
    assert wide.value - narrow.value == pytest.approx(3)
    assert (wide.verdict, narrow.verdict, wide.limit, batch.across[0].note) == ("pass", "fail", 7.3, None)
    assert {each.verdict for each in batch.captures} == {Verdict.PASS}
    assert batch.verdict == Verdict.FAIL


def test_dbm_is_never_compared_with_dbfs(full, single):
    (found,) = across(ic.verify(full, "E-TM3.1", ref_level_dbm=0), ic.verify(single, "E-TM2"))
    assert (found.measurement.value, found.measurement.verdict) == (None, Verdict.NOT_JUDGED)


def test_only_partners_on_one_carrier_are_paired(full, single):
    high = ic.verify(full, "E-TM3.1", carrier_hz=2e9)
    assert not across(high, ic.verify(single, "E-TM2", carrier_hz=1e9))
    assert not across(high, ic.verify(model("E-TM2", 3), "E-TM2", carrier_hz=2e9))
    low = ic.verify(model("E-TM2a"), "E-TM2a", carrier_hz=2e9)
    assert not across(high, low)
    assert len(across(ic.verify(model("E-TM3.1a"), "E-TM3.1a", carrier_hz=2e9), low)) == 1


def test_a_short_capture_makes_the_dynamic_range_indicative(full, single):
    short = single.replace(samples=single.samples[: len(single) * 7 // 10])
    (found,) = across(ic.verify(full, "E-TM3.1"), ic.verify(short, "E-TM2"))
    assert found.measurement.verdict == Verdict.INDICATIVE


def test_a_list_gives_each_capture_its_own_keys(tmp_path):
    (tmp_path / "list.yaml").write_text(
        "format_version: 1\n"
        "defaults: {sample_rate_hz: 1.92M, carrier_hz: 1G, limits: test}\n"
        "captures:\n"
        "  - a.bin\n"
        "  - {file: sub\\b.bin, label: Low, signal: E-TM2, carrier_hz: 3G, declared_rs_power_dbm: 15}\n"
    )
    first, second = read_list(tmp_path / "list.yaml", {"carrier_hz": 2e9})
    assert (first.file, first.label) == (str(tmp_path / "a.bin"), "a.bin")
    assert first.reading == {"sample_rate_hz": 1.92e6, "carrier_hz": 2e9}
    assert (second.file, second.label, second.signal) == (str(tmp_path / "sub" / "b.bin"), "Low", "E-TM2")
    assert (second.reading["carrier_hz"], second.keys) == (3e9, {"limits": "test", "declared_rs_power_dbm": 15})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "not a list of captures"),
        ("format_version: 2\ncaptures: [a]", "format_version 2"),
        ("captures: []", "captures"),
        ("capture: [a]", "Did you mean captures"),
        ("captures: [a, {signal: E-TM2}]", "capture 2: file is missing"),
        ("captures: [{file: a, sample_rate: 1M}]", "Did you mean sample_rate_hz"),
        ("captures: [{file: a, sginal: E-TM2}]", "Did you mean signal"),
        ("captures: [{file: a, signal: E-TM2, bandwith_mhz: 5}]", "Did you mean bandwidth_mhz"),
        ("captures: [{file: a, carrier_hz: high}]", "not a frequency"),
        ("captures: [[a]]", "capture 1: file is"),
    ],
)
def test_a_mistake_in_a_list_names_the_file_and_the_key(tmp_path, text, message):
    (tmp_path / "list.yaml").write_text(text)
    with pytest.raises(ic.FileError, match=f"list.yaml.*{message}"):
        read_list(tmp_path / "list.yaml", {})


def test_the_example_list_is_valid():
    assert [each.signal for each in read_list(EXAMPLE, {})][:2] == ["E-TM1.1", "E-TM3.1"]


@pytest.mark.parametrize("workers", [[], ["--jobs", "2"]])
def test_an_unreadable_file_does_not_lose_the_others(full, single, tmp_path, monkeypatch, workers):
    monkeypatch.chdir(tmp_path)
    ic.write("full.sigmf-meta", full)
    ic.write("single.sigmf-meta", single)
    files = ["full.sigmf-meta", "gone.sigmf-meta", "single.sigmf-meta"]
    flags = ["--ref-level", "50", "--set", "declared_rs_power_dbm=11", "--json", "r.json", *workers]
    assert cli.run(["verify", *files, *flags]) == 2
    stored = json.loads(Path("r.json").read_text())
    assert [each["verdict"] for each in stored["captures"]] == ["pass", "inconclusive", "pass"]
    assert stored["captures"][1]["unreadable"]
    assert stored["captures"][0]["measurements"]["rs_power_error_db"]["value"] == pytest.approx(-1, abs=0.01)
    assert stored["across"][0]["captures"] == [0, 2]


def test_a_report_of_300_captures_stays_under_3_mb(tmp_path):
    ic.write(tmp_path / "a.sigmf-meta", ic.generate("E-TM3.1", bandwidth_mhz=5, impairments=["noise=22"]))
    with ThreadPoolExecutor(1) as executor:
        captures = [Capture.of({"file": str(tmp_path / "a.sigmf-meta"), "signal": "E-TM3.1"})]
        batch = run_batch(captures, Wishes(fingerprint=True, traces=True), executor)
    write_report(tmp_path / "r.html", Batch.of(batch.captures * 300))
    assert (tmp_path / "r.html").stat().st_size < 3_000_000
    assert (tmp_path / "r.html").read_text(encoding="utf-8").count("<article") == 300
