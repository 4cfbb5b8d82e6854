"""Each kind of report, as Chromium shows it."""

import re
import shutil

import numpy as np
import pytest
from outside import skip_unless_ci

import inchannel as ic
from inchannel import cli
from inchannel.reports import write_report
from inchannel.selftest.outcome import CaseOutcome, Check, SelfTest

MARKUP = "<img src=x onerror=alert(1)>&amp;<b>"
LONG = "unbroken" * 15
MOST_BYTES = 3_000_000


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        skip_unless_ci("needs Chromium on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=program)
        yield launched
        launched.close()


def many_cases(count, readings):
    rng = np.random.default_rng(0)
    cases = []
    for number in range(count):
        expected, deviations = rng.uniform(0.3, 12, readings), rng.normal(0, 0.03, readings)
        checks = tuple(
            Check(f"reading_{n}_percent", f"Amplitude response, point {n}", "%", e, 0.1, e + d, abs(d) <= 0.1)
            for n, (e, d) in enumerate(zip(expected, deviations, strict=True))
        )
        injected = ("iq-imbalance:gain_db=0.3,phase_deg=2", "phase-noise:rms_deg=1,corner_hz=10000", "noise=30")
        cases.append(CaseOutcome(f"E-TM3.1 10 MHz, chain {number}", {"name": f"S{number % 9}"}, injected, 1, checks))
    return SelfTest(f"{MARKUP}{LONG}.yaml", (*cases, CaseOutcome(MARKUP, error=MARKUP + LONG)), not_run=(MARKUP,))


def write(kind, folder):
    """Write one kind of report, with markup in the name of its input."""
    report, name = folder / "report.html", str(folder / f"{MARKUP}{LONG}.sigmf-meta")
    if kind == "selftest":
        write_report(report, many_cases(1000, 12))
        return report
    signal, fields = ("TM5-6-2", {}) if kind == "utra" else ("E-TM3.1", {"bandwidth_mhz": 1.4})
    frames = 3 if kind == "trend" else None
    waveform = ic.generate(signal, frames=frames, impairments=["noise=25"], seed=1, **fields)
    ic.write(name, waveform.replace(samples=waveform.samples[:900]) if kind == "no lock" else waveform)
    more = {"truth": ["--truth", name], "trend": ["--all-frames", "--explain"], "batch": [str(folder / "gone.bin")]}
    about = ["--device", MARKUP, "--operator", LONG, "--note", MARKUP + LONG]
    cli.run(["verify", name, *more.get(kind, []), "--signal", signal, "--report", str(report), *about])
    return report


@pytest.mark.parametrize("kind", ["utra", "truth", "trend", "batch", "no lock", "selftest"])
def test_a_report_is_quiet_self_contained_and_fits(browser, tmp_path, kind):
    report = write(kind, tmp_path)
    assert report.stat().st_size < MOST_BYTES
    page = browser.new_page()
    events = []
    page.on("console", lambda message: events.append(message.text))
    page.on("pageerror", events.append)
    page.on("request", lambda request: request.url.startswith("data:") or events.append(request.url))
    page.goto(report.as_uri())
    page.evaluate("document.querySelectorAll('details').forEach((each, index) => each.open ||= index == 0)")
    for width in (1280, 400):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.locator(".banner").first.bounding_box()["y"] < 400
    assert f"{MARKUP}{LONG}." in page.inner_text("main")
    assert page.locator("img").count() == 0
    assert (page.locator("svg").count() > 1) == (kind != "no lock")
    assert events == [report.as_uri()]
    page.close()


def test_the_first_screen_answers_and_the_page_prints_on_a4(browser, result, tmp_path):
    write_report(tmp_path / "r.html", result, device="Radio 7")
    page = browser.new_page(viewport={"width": 1280, "height": 720})
    page.goto((tmp_path / "r.html").as_uri())
    for text in ("E-TM3.1, 1.4 MHz", "requirements met", "points", "No carrier frequency given", "Likely causes"):
        assert page.locator("body").get_by_text(text).first.bounding_box()["y"] < 700
    # The width of A4 within its margins.
    page.set_viewport_size({"width": 688, "height": 1000})
    page.emulate_media(media="print")
    assert page.evaluate("document.documentElement.scrollWidth") <= 688
    sizes = re.findall(rb"/MediaBox \[0 0 ([\d.]+) ([\d.]+)\]", page.pdf(prefer_css_page_size=True))
    assert 2 <= len(sizes) <= 4
    assert np.array(sizes, float) == pytest.approx(np.tile([595, 842], (len(sizes), 1)), abs=1)
    page.close()


def test_a_huge_selftest_stays_small_and_shows_its_failures(tmp_path):
    test = many_cases(12_000, 1)
    write_report(tmp_path / "r.html", test)
    text = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert len(text.encode()) < MOST_BYTES
    assert "cases are left out" in text
    assert all(f"{case.name}<" in text for case in test.cases[:-1] if not case.passed)
