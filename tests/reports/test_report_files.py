import json
import re
from html.parser import HTMLParser
from unittest.mock import Mock
from xml.etree import ElementTree

import numpy as np
import pytest

import inchannel as ic
from inchannel.reports import check_outputs, plots, read_result, write_json, write_junit, write_outputs, write_report
from inchannel.reports.figures import figure, gallery
from inchannel.reports.plots import svg
from inchannel.reports.wording import margin_text
from inchannel.results import Constellation, HeatMap, Limit, Plot, Series, Span, Table, Verdict
from inchannel.selftest.outcome import CaseOutcome, Check, SelfTest

MARKUP = '<img src=x onerror="alert(1)"> & $\\frac{1}$ {{ 7 * 7 }}'


class Text(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.parts, self.tags = [], set()
        self.feed(path.read_text(encoding="utf-8"))
        self.text = " ".join(self.parts)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)

    def handle_data(self, data):
        self.parts.append(data)


def test_json_is_strict_and_opens_again(result, tmp_path):
    odd = result.replace(capture={**result.capture, "gain": np.float32("nan"), "slots": np.int64(3)})
    write_json(tmp_path / "r.json", odd, device="Radio 7")
    stored = json.loads((tmp_path / "r.json").read_text(), parse_constant=pytest.fail)
    assert (stored["schema"], stored["verdict"], stored["signal"]["name"]) == (1, "pass", "E-TM3.1")
    assert (stored["capture"]["gain"], stored["capture"]["slots"]) == (None, 3)
    assert stored["about"] == {"device": "Radio 7"}
    assert next(iter(stored["causes"])) == "noise"
    assert read_result(tmp_path / "r.json").measurements == result.measurements


def test_a_stored_result_or_batch_can_be_reported_again(result, tmp_path):
    write_json(tmp_path / "b.json", [result, result])
    first, second = read_result(tmp_path / "b.json")
    assert first.verdict == second.verdict == Verdict.PASS
    write_report(tmp_path / "r.html", first)
    assert "EVM, 64QAM" in Text(tmp_path / "r.html").text


@pytest.mark.parametrize(
    ("text", "message"),
    [("{", "is not JSON"), ("[]", "schema None"), ('{"schema": 9}', "schema 9"), ('{"kind": "selftest"}', "selftest")],
)
def test_what_is_not_a_result_is_refused(tmp_path, text, message):
    (tmp_path / "r.json").write_text(text)
    with pytest.raises(ic.FileError, match=message):
        read_result(tmp_path / "r.json")


def test_junit_has_a_case_for_each_requirement_and_keeps_text(result, tmp_path):
    evm = result.measurements["evm_percent"]
    failing = result.replace(measurements={**result.measurements, "evm_percent": _with_value(evm, 9.0)})
    write_junit(tmp_path / "r.xml", failing, notes=MARKUP + "\x1b\udcff")
    root = ElementTree.parse(tmp_path / "r.xml").getroot()
    assert (root.get("failures"), root.get("errors")) == ("1", "0")
    assert (
        root.find(".//testcase[@name='evm_percent']/failure").get("message") == "EVM, 64QAM reads 9.000 % (limit ≤ 8 %)"
    )
    assert "--carrier" in root.find(".//testcase[@name='frequency_error_hz']/skipped").get("message")
    assert MARKUP + "\ufffd\ufffd" in [each.get("value") for each in root.iter("property")]


def _with_value(reading, value):
    limit = Limit(reading.limit, reading.limit_kind, reading.clause, reading.standing)
    return ic.Measurement(reading.label, value, reading.unit).judged(limit)


def test_junit_never_passes_an_inconclusive_run(result, tmp_path):
    interrupted = SelfTest("plan", (), not_run=("a",))
    for outcome in (result.replace(inconclusive_reason="Too short."), ic.Result(), interrupted):
        write_junit(tmp_path / "r.xml", outcome)
        assert ElementTree.parse(tmp_path / "r.xml").getroot().get("errors") == "1"


def test_selftest_junit_tells_failures_from_errors(tmp_path):
    right, wrong = (Check("evm_percent", "EVM", "%", 3, 0.1, each, each == 3) for each in (3, 4))
    cases = (CaseOutcome("a", checks=(right,)), CaseOutcome("b", checks=(wrong,)), CaseOutcome("c", error="No lock."))
    write_junit(tmp_path / "r.xml", SelfTest("plan", cases))
    root = ElementTree.parse(tmp_path / "r.xml").getroot()
    assert [[child.tag for child in case] for case in root.iter("testcase")] == [[], ["failure"], ["error"]]


def test_a_report_says_that_a_departure_is_no_conformance_result(result, tmp_path):
    light = result.without_details()
    write_report(tmp_path / "a.html", light)
    write_report(tmp_path / "b.html", light.replace(conformance=False))
    assert "Not a conformance result" not in Text(tmp_path / "a.html").text
    assert "Not a conformance result" in Text(tmp_path / "b.html").text


def test_own_template_extends_ours_and_escapes(result, tmp_path):
    (tmp_path / "logo.html").write_text("Lab 9")
    own = '{% extends built_in %}{% block header %}{% include "logo.html" %} é {{ about.device }}{% endblock %}'
    (tmp_path / "own.txt").write_text(own, encoding="utf-16")
    write_report(tmp_path / "r.html", result.without_details(), device=MARKUP, template=tmp_path / "own.txt")
    page = Text(tmp_path / "r.html")
    assert f"Lab 9 é {MARKUP}" in page.text
    assert "Requirement" in page.text
    assert "img" not in page.tags


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n{% if %}", "line 2"),
        ("\n\n{{ colour }}", "line 3: 'colour' is undefined"),
        ("{{ result.__class__.__name__ }}", "unsafe"),
        ('{% include "gone.html" %}', "gone.html"),
    ],
)
def test_a_mistake_in_a_template_is_located_and_costs_no_numbers(result, tmp_path, text, message):
    (tmp_path / "own.html").write_text(text)
    outputs = {"report": tmp_path / "r.html", "json": tmp_path / "r.json"}
    with pytest.raises(ic.FileError, match=message):
        write_outputs(outputs, result.without_details(), template=tmp_path / "own.html")
    assert (tmp_path / "r.json").exists()
    assert not (tmp_path / "r.html").exists()


def test_outputs_that_would_lose_something_are_refused(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in.json").write_text("{}")
    (tmp_path / "link.json").hardlink_to("in.json")
    (tmp_path / "capture.bin").write_bytes(b"\1\2\3\4")
    ic.write("other.cf32", ic.Waveform(np.ones(4, complex), 1e6, loops=True))
    for outputs, message in [
        ({"json": "other.cf32.truth.json"}, "overwrite a truth"),
        ({"json": "./in.json"}, "overwrite an input"),
        ({"json": "link.json"}, "overwrite an input"),
        ({"json": "x", "junit": "x"}, "overwrite the --json file"),
        ({"json": "capture.bin"}, "another kind"),
        ({"report": "."}, "not a plain file"),
        ({"report": "capture.bin/r.html"}, "not a folder"),
        ({"report": ""}, "needs the name"),
        ({"report": "x" * 300}, "too long"),
    ]:
        with pytest.raises(ic.InchannelError, match=message):
            check_outputs(outputs, ["in.json"])
    write_json("earlier.out", ic.Result())
    check_outputs({"json": "earlier.out", "report": "new/folder/r.html"}, ["in.json"])


def test_only_outcomes_are_reported(tmp_path):
    with pytest.raises(ic.UsageError, match="needs a Result"):
        write_report(tmp_path / "r.html", [])


@pytest.mark.parametrize("style", ["line", "points", "bars", "steps", "limit"])
def test_any_series_is_drawn_small_with_its_text_as_text(style):
    x = np.arange(20_000.0)
    y = np.where(x % 97 == 0, np.nan, np.random.default_rng(0).random(len(x)))
    series = (Series(MARKUP, x, y, style), Series("None", x[:0], x[:0], style), Series("Gaps", x, x * np.nan, style))
    drawn = svg(Plot(MARKUP, MARKUP, "y", series, (Span(MARKUP, 5, 5),), log_y=style == "line"))
    assert len(drawn) < 150_000
    assert "<img" not in drawn
    assert drawn.count("{{ 7 * 7 }}") == 4


def test_empty_and_undefined_traces_are_drawn():
    nothing = np.full((3, 3), np.nan)
    for trace in (
        Plot("a", "x", "y (%)", (), log_y=True),
        Constellation("b", nothing[0] * 1j, np.zeros(0, complex)),
        HeatMap("c", "x", "y", "z", nothing, (0, 1), (0, 1)),
    ):
        assert svg(trace).startswith("<svg")


def test_a_lone_point_keeps_whole_ticks_and_a_visible_limit():
    one = np.ones(1)
    drawn = svg(
        Plot("a", "Preamble", "EVM (%)", (Series("EVM", one, 5 * one, "points"), Series("", one, 17 * one, "limit")))
    )
    assert re.findall(r"text-anchor: middle[^>]*>([\d.]+)<", drawn) == ["0", "1", "2"]
    assert re.search(r'd="M [\d.]+ ([\d.]+) ?L [\d.]+ \1 ?"[^>]*dasharray', drawn)


def test_the_dots_of_a_clean_constellation_are_large_enough_to_see():
    ideal, axes = np.array([1, 1j, -1, -1j]), Mock()
    noise = np.random.default_rng(0).normal(size=10_000).view(complex)
    sizes = []
    for error in (1e-4, 0.05):
        plots._draw_constellation(axes, Constellation("a", np.tile(ideal, 1250) + error * noise, ideal))
        sizes.append(axes.plot.call_args.kwargs["markersize"])
    assert sizes[0] > 2 * sizes[1]


def test_a_margin_has_the_unit_of_its_limit():
    width = ic.Measurement("Occupied bandwidth", 189e3, "Hz").judged(Limit(200e3, "max", "", "specification"))
    assert margin_text(width) == "+0.011 MHz"


def test_a_table_keeps_whole_numbers_whole():
    drawn = figure(Table("Codes", {"Name": ("CPICH", None), "Code": (0, 1.0), "Level (dB)": (-10.004, None)}))
    assert drawn.rows == [("CPICH", "0", "−10.00"), ("", "1", "")]


def test_a_tight_budget_keeps_the_spectrum_and_the_main_constellation(result):
    drawn = gallery(result.traces.values(), most_figures=2)
    assert [each.title for run in drawn.runs for each in run] == ["Spectrum", "PDSCH 64QAM"]
    assert len(drawn.left_out) == len(result.traces) - 2


def test_pitfall_23_a_spur_shows_at_its_subcarrier_in_the_report():
    spur = f"spur:level_dbc=-35,offset_hz={-7 * 15_000}"
    waveform = ic.generate("E-TM3.1", bandwidth_mhz=20, shaping="none", impairments=[spur, "noise=45"], seed=1)
    plot = ic.verify(waveform, "E-TM3.1").traces["evm_by_subcarrier"]
    drawn = svg(plot)
    # Read the drawing as a person would: the top of the curve, against the labels of the axis.
    ticks = re.findall(r'text-anchor: middle[^>]* x="([\d.]+)"[^>]*>(−?\d+)<', drawn)
    places, numbers = np.array([(x, label.replace("−", "-")) for x, label in ticks], float).T
    curve = max(re.findall(r' d="([^"]*)"', drawn), key=len)
    x, y = np.array(re.findall(r"[ML] ?([\d.]+) ([\d.]+)", curve), float).T
    assert np.interp(x[y.argmin()], places, numbers) == pytest.approx(-7, abs=0.5)
