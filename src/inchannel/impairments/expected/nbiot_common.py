"""What the expected readings of both NB-IoT directions share."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from inchannel.arrays import Ints, Real
from inchannel.impairments.expected.scene import Expectation, Scene
from inchannel.truth import Expected

FROM_SAMPLES = "known samples, with white noise in closed form"
_EARLY_S = 20e-6
_SLACK_S = 1e-6


def whole_units(scene: Scene, starts_s: Real, length_s: float) -> Ints:
    """Return the numbers of the slots, preambles or subframes that lie wholly in a record which does not loop.

    `starts_s` are those of one period. Unit 0 opens the period that begins at the scene's start.
    """
    period_s, stretch = scene.baseband.period_s, 1 + scene.clock_ppm * 1e-6
    periods = np.arange(-int(scene.start_s / period_s) - 1, int(scene.duration_s / period_s) + 2)
    begins_s = scene.start_s + (periods[:, None] * period_s + starts_s).ravel() / stretch
    whole = (begins_s >= -_SLACK_S) & (begins_s + length_s / stretch <= scene.duration_s + _SLACK_S)
    return np.flatnonzero(whole) + periods[0] * len(starts_s)


def _from_first_period(scene: Scene) -> Scene:
    """Start a loop with the first period that begins in it, or a hair before it."""
    period_s = scene.baseband.period_s / (1 + scene.clock_ppm * 1e-6)
    return replace(scene, start_s=(scene.start_s + _EARLY_S) % period_s - _EARLY_S)


def loop_or_not(scene: Scene, longest_s: float, expect: Callable[[Scene], Expectation]) -> Expectation:
    """Work out the readings of a loop, of a plain record, or of both where an analyser may take it for either.

    That is so where a clock error leaves the length within a microsecond of whole periods.
    """
    period_s = scene.baseband.period_s / (1 + scene.clock_ppm * 1e-6)
    periods = round(scene.duration_s / period_s)
    may_loop = scene.settings.loop is not False and (scene.duration_s <= longest_s or periods == 1)
    if may_loop and scene.periodic:
        return expect(_from_first_period(scene))
    plain = expect(replace(scene, periodic=False))
    if not may_loop or abs(scene.duration_s - periods * period_s) > _SLACK_S:
        return plain
    looped = expect(_from_first_period(replace(scene, periodic=True)))
    readings = {
        name: _either(each, looped.readings[name]) for name, each in plain.readings.items() if name in looped.readings
    }
    return Expectation(readings, notes=plain.notes)


def _either(one: Expected, other: Expected) -> Expected:
    low, high = (
        min(each.value - each.tolerance for each in (one, other)),
        max(each.value + each.tolerance for each in (one, other)),
    )
    return one.replace(tolerance=max(one.value - low, high - one.value), at_most=one.at_most or other.at_most)


def later(scene: Scene, delay_s: float) -> Scene:
    """Return the scene with the signal taken to start that much later."""
    return replace(scene, start_s=scene.start_s + delay_s)


def spread_of(values: list[Real] | list[float]) -> Any:
    """Return how far any of the later values lies from the first."""
    return np.abs(np.array(values[1:]) - values[0]).max(axis=0)
