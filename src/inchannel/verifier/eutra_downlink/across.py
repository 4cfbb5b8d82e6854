"""What takes more than one E-UTRA downlink capture: the total power dynamic range (TS 36.104 clause 6.3.2)."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any

from inchannel.results import Measurement, Result
from inchannel.settings import Settings
from inchannel.verifier.bs import BaseStationLimits, BaseStationOptions

# The model at full power, and its partner with a single resource block.
_PAIRS = {"E-TM3.1": "E-TM2", "E-TM3.1a": "E-TM2a", "E-TM3.1b": "E-TM2b"}
_COMMON_SCALE = (
    "The powers are in dBFS, so the dynamic range is valid only if both captures have one scale: the same receiver "
    "gain, and no normalising. With --ref-level it is taken from dBm."
)


def measure_across(results: Mapping[int, Result]) -> Iterator[tuple[str, Measurement, tuple[int, int], str | None]]:
    """Yield the name, reading, captures and note of each dynamic range that the results hold."""
    carriers: dict[Any, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for place, result in results.items():
        if _symbol_power(result):
            carrier_hz = (result.capture.get("carrier_hz") or 0) + result.settings.get("offset_hz", 0)
            carrier = (result.signal["bandwidth_mhz"], result.signal["duplex"], carrier_hz)
            carriers[carrier][result.signal["name"]].append(place)
    for models in carriers.values():
        for full, single in _PAIRS.items():
            highs, lows = models[full], models[single]
            # Repeats of a test pair off in order.
            for high, low in zip(highs, lows, strict=True) if len(highs) == len(lows) else product(highs, lows):
                reading, note = _dynamic_range(results[high], results[low])
                yield "dynamic_range_db", reading, (high, low), note


def _symbol_power(result: Result) -> Measurement | None:
    return result.measurements.get("ostp_dbm") or result.measurements.get("ostp_dbfs")


def _dynamic_range(high: Result, low: Result) -> tuple[Measurement, str | None]:
    bandwidth_mhz = high.signal["bandwidth_mhz"]
    label = f"Total power dynamic range, {high.signal['name']} to {low.signal['name']}, {bandwidth_mhz:g} MHz"
    upper, lower = _symbol_power(high), _symbol_power(low)
    if not upper or not lower or upper.value is None or lower.value is None or upper.unit != lower.unit:
        reason = "The two symbol powers are not on one scale. Give both captures a level reference (--ref-level)."
        return Measurement(label, None, "dB").not_judged(reason), None
    reading = Measurement(label, upper.value - lower.value, "dB")
    note = _COMMON_SCALE if upper.unit == "dBFS" else None
    chosen = {(each.settings["limits"], each.settings["equipment"]) for each in (high, low)}
    if len(chosen) > 1:
        return reading.not_judged("The two captures ask for different limits. Give both the same."), note
    limits, equipment = chosen.pop()
    options = BaseStationOptions.model_validate({"equipment": equipment})
    judge = BaseStationLimits(Settings.model_validate({"limits": limits}), options)
    reading = judge.dynamic_range(reading, bandwidth_mhz)
    return reading.indicative() if high.inconclusive_reason or low.inconclusive_reason else reading, note
