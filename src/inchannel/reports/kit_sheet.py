"""A kit's sheet: what to do, and the readings to expect."""

import math

from inchannel.reports import wording
from inchannel.reports.kit_wording import injected_text
from inchannel.reports.page import About, render
from inchannel.selftest.kit.quantities import quantities
from inchannel.selftest.kit.stored import Kit, KitFile, Setup
from inchannel.settings import ANALYSER_CHOICES
from inchannel.userfiles import PathLike, write_text

# Each analyser setting as an instrument's manual would put it.
_SETTINGS = {
    "window": ("FFT window", {"edges": "the worse of the EVM window's two edges", "centre": "one, at the centre"}),
    "equaliser": (
        "Equaliser",
        {"annex": "as 3GPP defines it", "unsmoothed": "as 3GPP defines it, without smoothing", "none": "off"},
    ),
    "phase_tracking": ("Phase tracking", {"off": "off", "symbol": "in every symbol"}),
    "reference": ("Reference", {"known": "the known data", "decided": "the nearest constellation points"}),
    "normalisation": ("EVM normalisation", {"rms": "to the RMS", "peak": "to the outermost point"}),
    "clock": (
        "Sample clock",
        {"separate": "estimated on its own", "coupled": "derived from the carrier error", "none": "not corrected"},
    ),
}


def write_sheet(path: PathLike, kit: Kit) -> None:
    """Write the sheet as one self-contained HTML page. It has no date, so the same kit gives the same page."""
    variables = {
        "title": kit.name,
        "verdict": "Expected readings",
        "about": About(),
        "kit": kit,
        "quantities": quantities(),
        "settings_of": _settings_of,
        "expected_text": _expected_text,
        "tolerance_text": _tolerance_text,
        "injected_text": injected_text,
    }
    write_text(path, render("kit.html", variables))


def _settings_of(setup: Setup) -> list[tuple[str, str, str, bool]]:
    """Return each setting's label, its meaning, its key and value, and whether it departs from the default."""
    rows = []
    for name, value in setup.settings.items():
        label, meanings = _SETTINGS.get(name, (name, {}))
        rows.append((label, meanings.get(value, value), f"{name}={value}", value != ANALYSER_CHOICES[name][0]))
    return rows


def _expected_text(file: KitFile, name: str) -> str:
    if name not in file.expected:
        return ""
    if file.shows_only_floor(name):
        return "floor"
    return wording.quantity(file.expected[name].value, "", 2)


def _tolerance_text(setup: Setup, name: str) -> str:
    """Write the widest tolerance in a column, rounded up."""
    shown = [file.expected[name] for file in setup.files if name in file.expected and not file.shows_only_floor(name)]
    return f"±{math.ceil(100 * max(each.tolerance for each in shown)) / 100:.2f}" if shown else ""
