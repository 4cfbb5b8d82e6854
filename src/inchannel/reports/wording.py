"""Numbers and outcomes in words, the same in the terminal and in every report."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

from inchannel.api.examination import Examination
from inchannel.results import Measurement, Result, Verdict
from inchannel.selftest.outcome import Check

CAUSES = {
    "iq_image": ("IQ image", "Gain, quadrature or skew of I and Q."),
    "iq_offset": ("IQ offset", "Carrier leakage in the modulator."),
    "phase_error": ("Phase error", "Phase noise of an oscillator."),
    "compression": ("Compression", "An amplifier, or clipping."),
    "spurs": ("Spurs", "Steady tones within the channel."),
    "window_edge": ("Window-edge interference", "A long filter, an echo or windowing."),
    "frequency_response": ("Frequency response", "Tilt or ripple that was not equalised."),
    "noise": ("Noise", "Includes whatever fits no other cause."),
}
"""The label of each cause of EVM, and where to look for it."""

_DECIMALS = {"%": 3, "points": 3, "ppm": 3, "deg": 3, "MHz": 3}
_SIGNS = {"max": "≤ ", "min": "≥ ", "abs": "±", None: ""}
# What XML cannot hold, which includes the undecodable bytes of a file's name.
_UNPRINTABLE = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_LEAST_EXPLAINED_EVM_PERCENT = 0.01
_LEAST_SHARE = 0.005
_SHOWN_IN_MHZ_FROM_HZ = 1e5


def printable(text: str) -> str:
    """Replace control characters."""
    return _UNPRINTABLE.sub("\ufffd", text)


def quantity(value: float | None, unit: str = "", decimals: int | None = None, signed: bool = False) -> str:
    """Write a value with its unit, to the precision that is usual for that unit. `signed` keeps any sign."""
    if value is None or not math.isfinite(value):
        return "n/a"
    if unit == "Hz" and abs(value) >= _SHOWN_IN_MHZ_FROM_HZ and decimals is None:
        value, unit = value / 1e6, "MHz"
    if decimals is None:
        decimals = 0 if not unit and value == round(value) else _DECIMALS.get(unit, 2)
    return f"{value:{'+' if signed else 'z'}.{decimals}f} {unit}".strip()


def limit_text(reading: Measurement) -> str:
    """Write a reading's limit, such as "≤ 8 %"."""
    if reading.limit is None:
        return ""
    value, _, unit = quantity(reading.limit, reading.unit).partition(" ")
    return f"{_SIGNS[reading.limit_kind]}{float(value):g} {unit}".strip()


def margin_text(reading: Measurement) -> str:
    """Write how far inside its limit a reading lies."""
    if reading.margin is None:
        return ""
    if reading.unit == "Hz" and abs(reading.limit or 0) >= _SHOWN_IN_MHZ_FROM_HZ:
        return quantity(reading.margin / 1e6, "MHz", signed=True)
    return quantity(reading.margin, _difference_unit(reading.unit), signed=True)


def _difference_unit(unit: str) -> str:
    return "dB" if unit.startswith("dB") else "points" if unit == "%" else unit


def reading_text(reading: Measurement) -> str:
    """Write a reading with its limit."""
    limit = f" (limit {limit_text(reading)})" if reading.limit is not None else ""
    value = "was not measured" if reading.value is None else f"reads {quantity(reading.value, reading.unit)}"
    return f"{reading.label} {value}{limit}"


def check_cells(check: Check) -> tuple[str, str, str]:
    """Write the expected value, the measured one and the tolerance, finely enough to show that tolerance."""
    decimals = min(6, max(0, 1 - math.floor(math.log10(check.tolerance)))) if 0 < check.tolerance < math.inf else None
    expected, measured = (quantity(each, check.unit, decimals) for each in (check.expected, check.measured))
    tolerance = quantity(check.tolerance, _difference_unit(check.unit), decimals)
    return (f"≤ {expected}", measured, f"+{tolerance}") if check.at_most else (expected, measured, f"±{tolerance}")


def has_requirement(reading: Measurement) -> bool:
    """Tell a reading that a specification bounds, judged or not, from one that is only information."""
    return reading.limit is not None or reading.reason is not None or reading.verdict != Verdict.NOT_JUDGED


def count_of(count: int, noun: str) -> str:
    """Write "1 capture" or "2 captures"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def pairs_text(values: Mapping[str, Any]) -> str:
    """Write keys and values as `--set` takes them."""
    return ", ".join(f"{key}={_value_text(value)}" for key, value in values.items() if value is not None)


def _value_text(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{','.join(map(_value_text, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def signal_text(signal: Mapping[str, Any]) -> str:
    """Name a signal by the fields that have a flag of their own, such as "E-TM3.1, 10 MHz, FDD, cell 1"."""
    forms = {"bandwidth_mhz": "{} MHz", "duplex": "{}", "cell_id": "cell {}", "scrambling_code": "scrambling code {}"}
    known = {key: _value_text(signal[key]).upper() for key in forms if signal.get(key) is not None}
    return ", ".join([signal.get("name") or "Unknown signal", *(forms[key].format(known[key]) for key in known)])


def headline(result: Result) -> str:
    """Say in a sentence why a result has its verdict."""
    readings = result.measurements.values()
    if result.verdict == Verdict.FAIL:
        return f"Outside the limit: {failures_text(readings)}."
    if result.verdict == Verdict.INCONCLUSIVE:
        return result.inconclusive_reason or "Nothing could be judged."
    passed = sum(each.verdict == Verdict.PASS for each in readings)
    open_ = sum(has_requirement(each) and each.verdict == Verdict.NOT_JUDGED for each in readings)
    return f"{count_of(passed, 'requirement')} met{f', and {open_} not judged' if open_ else ''}."


def failures_text(readings: Iterable[Measurement]) -> str:
    """List the readings that fail."""
    return "; ".join(reading_text(each) for each in readings if each.verdict == Verdict.FAIL)


def causes_of(result: Result) -> list[tuple[str, float, str]]:
    """Return the label, share and hint of each cause worth naming, largest first."""
    evm = result.measurements.get("evm_percent")
    if evm is None or (evm.value or 0) < _LEAST_EXPLAINED_EVM_PERCENT:
        return []
    shares = result.details.causes
    return [(CAUSES[name][0], share, CAUSES[name][1]) for name, share in shares.items() if share >= _LEAST_SHARE]


def periods_text(examined: Examination) -> str:
    """Sum up the periods of a recording, and name the worst."""
    periods, facts = examined.periods, examined.result.capture
    if not periods:
        return ""
    tally = tally_text(each.verdict for each in periods)
    length_s = facts["samples"] / facts["sample_rate_hz"]
    end_s = min(length_s, periods[-1].start_s + max(facts.get("period_s", length_s), facts["measured_s"]))
    covered = f"from {max(periods[0].start_s, 0) * 1e3:.2f} to {end_s * 1e3:.2f} of {length_s * 1e3:.2f} ms"
    return (
        f"{count_of(len(periods), 'period')}, {covered}: {tally}. The readings are those of the worst, period "
        f"{facts.get('period', 1)} at {max(facts['start_s'], 0) * 1e3:.3f} ms."
    )


def tally_text(verdicts: Iterable[Verdict]) -> str:
    """Write how many have each verdict, such as "3 pass, 1 fail"."""
    listed = list(verdicts)
    return ", ".join(f"{listed.count(each):,} {each}" for each in Verdict if each in listed)


def variant_rows(examined: Examination) -> list[tuple[str, str, str, str, str]]:
    """Return the setting, value, EVM, change and remark of each reading of `--explain`."""
    own = next((each.evm_percent for each in examined.variants if each.used), None) or 0.0
    rows = []
    for each in examined.variants:
        change = "" if each.used or each.evm_percent is None else f"{each.evm_percent - own:+z.3f} points"
        remark = each.reason or ", ".join(["this run"] * each.used + ["as in the annex"] * each.annex)
        rows.append((each.setting, each.value, quantity(each.evm_percent, "%"), change, remark))
    return rows
