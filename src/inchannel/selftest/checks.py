"""Holding a result against the truth."""

from collections.abc import Mapping

import numpy as np

from inchannel.results import Plot, Result
from inchannel.selftest.outcome import Check
from inchannel.truth import Expected, Truth


def hold_against(result: Result, truth: Truth, *, levels: bool = False) -> tuple[Check, ...]:
    """Compare each expected reading with the measured one. A reading that is missing fails.

    Absolute powers count only with `levels`, because a capture of a played file has a gain of its own.
    """
    checks = [
        _check_reading(name, expected, result)
        for name, expected in truth.expected.items()
        if levels or not name.endswith("_dbfs")
    ]
    return (*checks, *(_check_curve(name, curve, result) for name, curve in truth.curves.items()))


def _check_reading(name: str, expected: Expected, result: Result) -> Check:
    reading = result.measurements.get(name)
    value = reading.value if reading else None
    label, unit = (reading.label, reading.unit) if reading else (name, "")
    passed = value is not None and expected.admits(value)
    return Check(name, label, unit, expected.value, expected.tolerance, value, passed, expected.at_most, expected.basis)


def _check_curve(name: str, curve: Mapping[str, tuple[float, ...]], result: Result) -> Check:
    """Check every point, and report the one that uses most of its tolerance."""
    x, y, tolerance = (np.array(curve[column]) for column in ("x", "y", "tolerance"))
    plot = result.traces.get(name)
    if not isinstance(plot, Plot):
        return Check(name, name, "", float(y[0]), float(tolerance[0]), None, False)
    measured = np.interp(x, plot.series[0].x, plot.series[0].y, left=np.nan, right=np.nan)
    used = np.nan_to_num(np.abs(measured - y) / np.maximum(tolerance, 1e-300), nan=np.inf)
    worst = int(used.argmax())
    return Check(
        name,
        f"{plot.title}, worst point",
        plot.y_label.rpartition("(")[2].rstrip(")"),
        float(y[worst]),
        float(tolerance[worst]),
        float(measured[worst]) if np.isfinite(measured[worst]) else None,
        bool(used[worst] <= 1),
        basis=f"known samples, at {x[worst]:.4g} on the axis: {plot.x_label}",
    )
