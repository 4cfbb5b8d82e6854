"""A kit's sheet and the comparison report, as Chromium shows them."""

import pytest
from reports.test_in_browser import LONG, MARKUP, MOST_BYTES, browser  # noqa: F401

from inchannel import cli
from inchannel.selftest.kit import read_kit

PLAN = f"""
name: "{MARKUP}{LONG}."
cases:
  - name: "{MARKUP}{LONG}"
    signal: E-TM3.1
    fields: {{bandwidth_mhz: 1.4}}
    each: [[], noise=30, noise=25, frequency-offset=250, frequency-offset=9M]
  - signal: TDD1.28-EVM
    each: [[], noise=20, "iq-offset:level_dbc=-30,angle_deg=45", reference-error=0.1]
    carrier_hz: 2G
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("kit")
    (folder / "plan.yaml").write_text(PLAN)
    assert cli.run(["kit", str(folder / "plan.yaml"), "-o", str(folder)]) == 3
    rows = [
        f"{file.name},{name},{expected.value + 1.5:.2f}"
        for file in read_kit(folder).files
        for name, expected in file.expected.items()
    ]
    readings = folder / f"{MARKUP}{LONG}.csv"
    readings.write_text("\n".join(["file,quantity,reading", *rows[:-1], f"{MARKUP},{MARKUP},1"]))
    about = ["--device", MARKUP, "--operator", LONG, "--note", MARKUP + LONG]
    assert cli.run(["compare", str(folder), str(readings), "--report", str(folder / "report.html"), *about]) == 1
    return folder


@pytest.mark.parametrize(("name", "words"), [("sheet.html", "does not loop"), ("report.html", "Missing readings")])
def test_a_page_is_quiet_self_contained_and_fits(browser, folder, name, words):  # noqa: F811
    assert (folder / name).stat().st_size < MOST_BYTES
    page, events = browser.new_page(), []
    page.on("console", lambda message: events.append(message.text))
    page.on("pageerror", events.append)
    page.on("request", lambda request: request.url.startswith("data:") or events.append(request.url))
    page.goto((folder / name).as_uri())
    assert words in page.inner_text("main")
    assert f"{MARKUP}{LONG}." in page.inner_text("h1")
    assert page.locator("img").count() == 0
    # The last is the width of A4 within its margins.
    for media, width in (("screen", 1280), ("screen", 400), ("print", 688)):
        page.emulate_media(media=media)
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert events == [(folder / name).as_uri()]
    page.close()
