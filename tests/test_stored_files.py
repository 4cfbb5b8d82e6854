"""What users stored with a release must open, whole, in every later one. The files in stored/ are never changed."""

import csv
import json
import shutil
from pathlib import Path

import pytest

import inchannel as ic
from inchannel import cli

V1 = Path(__file__).parent / "stored" / "v1"


def assert_holds_all_of(stored, opened, where="top"):
    """Later releases may add keys, but may lose or change none."""
    if isinstance(stored, dict):
        for key, value in stored.items():
            assert_holds_all_of(value, opened[key], key)
    elif isinstance(stored, list):
        for each, other in zip(stored, opened, strict=True):
            assert_holds_all_of(each, other, where)
    else:
        assert stored == opened, where


@pytest.mark.parametrize(("name", "count"), [("impaired.sigmf-meta", 5), ("kit/01_E-TM3p1_mixed.wv", 3)])
def test_a_waveform_still_agrees_with_its_truth(name, count):
    waveform = ic.read(V1 / name)
    assert (len(waveform), waveform.sample_rate_hz, waveform.carrier_hz, waveform.loops) == (16000, 1.6e6, 2.14e9, True)
    assert (waveform.truth.signal["cell_id"], len(waveform.truth.impairments)) == (7, count)
    assert [check.passed for check in ic.hold_against(ic.verify(waveform), waveform.truth)] == [True] * 9
    assert cli.run(["verify", str(V1 / name), "--truth", str(V1 / name)]) == 0


def test_a_truth_opens_whole():
    stored = json.loads((V1 / "impaired.sigmf-meta").read_text(encoding="utf-8"))["global"]["inchannel:truth"]
    assert_holds_all_of(stored, ic.read_truth(V1 / "impaired.sigmf-meta").to_dict())


def test_a_result_opens_whole():
    stored = json.loads((V1 / "result.json").read_text(encoding="utf-8"))
    assert_holds_all_of(stored, ic.read_result(V1 / "result.json").to_dict())


def test_a_plan_still_runs():
    outcome = ic.run_plan(V1 / "plan.yaml")
    assert (outcome.verdict, [case.injected[-1] for case in outcome.cases]) == (
        "pass",
        ["noise=28", "noise=34", "noise=40"],
    )


def test_a_kit_still_judges_readings(tmp_path):
    kit = shutil.copytree(V1 / "kit", tmp_path / "kit")
    with open(kit / "readings.csv", encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    for added, status in ((0, 0), (1.5, 1)):
        with open(tmp_path / "filled.csv", "w", newline="") as file:
            writer = csv.DictWriter(file, list(rows[0]))
            writer.writeheader()
            for row in rows:
                reading = ic.verify(ic.read(kit / row["file"])).measurements[row["quantity"]].value
                writer.writerow(row | {"reading": f"{reading + added * (row['unit'] == '%'):.4f}"})
        assert cli.run(["compare", str(kit), str(tmp_path / "filled.csv")]) == status


def test_the_other_files_that_users_write():
    assert [each.kind for each in ic.impairments.read_chain(V1 / "chain.yaml")][-2:] == ["phase-noise", "taps"]
    assert [each["signal"]["cell_id"] for each in ic.combine(V1 / "carriers.yaml").truth.carriers] == [1, 2]
    assert ic.verify(ic.generate("UTRA-DL", channels=str(V1 / "utra_channels.yaml"))).verdict == "pass"
    assert cli.run(["verify", str(V1 / "captures.yaml")]) == 0
