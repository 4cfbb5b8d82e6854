"""`kit` and `compare`, as a user runs them."""

import csv
import json
from pathlib import Path
from xml.etree import ElementTree

import pytest

from inchannel import cli

NAME = "=cmd|'/c calc'!A1 <b>"
PLAN = f"""
name: {NAME}
cases:
  - name: {NAME}
    signal: E-TM3.1
    fields: {{bandwidth_mhz: 1.4}}
    each: [[], noise=30, noise=25, frequency-offset=250]
"""


@pytest.fixture(autouse=True)
def in_a_folder_with_a_plan(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("plan.yaml").write_text(PLAN)


def fill_in(more_evm):
    stored = json.loads(Path("kit/kit.json").read_text())
    expected = {file["name"]: file["expected"] for file in stored["setups"][0]["files"]}
    with open("kit/readings.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    for row in rows:
        value = expected[row["file"]][row["quantity"]]["value"] + more_evm * (row["unit"] == "%")
        row["reading"] = f"{value:.2f} {row['unit']}".replace(".", ",")
    with open("typed.csv", "w", newline="", encoding="utf-16") as file:
        writer = csv.DictWriter(file, list(rows[0]), delimiter=";")
        writer.writeheader()
        writer.writerows(rows[:-1])


def test_from_a_kit_to_its_reports(capsys):
    assert cli.run(["kit", "plan.yaml", "-o", "kit", "--format", "wv", "--set", "window=centre"]) == 0
    assert "Warning: 04_E-TM3p1_frequency.wv: This file does not loop" in capsys.readouterr().out
    sheet = Path("kit/sheet.html").read_text(encoding="utf-8")
    assert all(text in sheet for text in ("window=centre", "does not loop seamlessly", ">7.68<", "&lt;b&gt;"))
    assert "cmd" not in Path("kit/readings.csv").read_text()

    outputs = ["--json", "c.json", "--junit", "c.xml", "--report", "c.html"]
    assert cli.run(["compare", "kit", "kit/readings.csv", *outputs]) == 3
    assert ElementTree.parse("c.xml").getroot().get("errors") == "1"
    fill_in(1.5)
    assert cli.run(["compare", "kit", "typed.csv", *outputs]) == 1
    assert "Missing: 04_E-TM3p1_frequency.wv: frequency_error_hz" in capsys.readouterr().out
    stored = json.loads(Path("c.json").read_text())
    assert (stored["schema"], stored["verdict"], len(stored["missing"])) == (1, "fail", 1)
    assert any("departs from the annex in window=centre" in note for note in stored["notes"])
    assert stored["findings"][0]["bias"] == pytest.approx(1.5, abs=0.01)
    assert stored["findings"][0]["allowed"]["standing"] == "unconfirmed"
    assert ElementTree.parse("c.xml").getroot().get("failures") == "5"


def test_the_same_inputs_give_the_same_folder():
    for folder in ("a", "b"):
        assert cli.run(["kit", "plan.yaml", "-o", folder, "--format", "keysight"]) == 0
    first, second = ({path.name: path.read_bytes() for path in Path(folder).iterdir()} for folder in "ab")
    assert first == second
    assert {"sheet.html", "01_E-TM3p1_clean.bin.truth.json"} < set(first)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("kit plan.yaml -o plan.yaml", "needs a folder"),
        ("kit plan.yaml -o kit --format wvv", "Did you mean wv"),
        ("kit plan.yaml -o kit --signal TM2", "no case for TM2"),
        ("kit plan.yaml -o kit --sample-rate 1M", "cannot hold"),
        ("kit plan.yaml -o kit --set path=x", "not a field"),
        ("compare . plan.yaml", "not a kit"),
    ],
)
def test_bad_usage_is_one_line_and_leaves_nothing(capsys, line, words):
    assert cli.run(line.split()) == 2
    assert words in capsys.readouterr().err
    assert [path.name for path in Path().iterdir()] == ["plan.yaml"]


def test_a_report_cannot_take_the_place_of_the_kit(capsys):
    cli.run(["kit", "plan.yaml", "-o", "kit"])
    for option, path in (("--json", "kit/kit.json"), ("--report", "kit/sheet.html")):
        assert cli.run(["compare", "kit", "kit/readings.csv", option, path]) == 2
        assert "would overwrite an input" in capsys.readouterr().err
