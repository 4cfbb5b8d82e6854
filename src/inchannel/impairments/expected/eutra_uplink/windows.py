"""The annex's FFT windows, and the reading that the worse of two of them gives."""

import math

import numpy as np

from inchannel.arrays import Complex, Real
from inchannel.dsp.levels import power
from inchannel.impairments.expected.scene import Scene
from inchannel.impairments.expected.statistics import larger_of_two
from inchannel.phy.eutra.windows import Windows
from inchannel.tables import load_table


def scaled_windows(table: str, row: float, scale: float) -> Windows:
    """Return a row of windows.yaml at another rate. The edges round outwards on a tie."""
    low, centre, high = (each * scale for each in load_table(__package__, "windows.yaml")[table]["values"][row])
    return Windows(math.floor(low + 0.5), round(centre), math.ceil(high - 0.5))


def assumed_clock_ppm(scene: Scene) -> float:
    """Return the clock error that the `clock` setting has the analyser correct."""
    if scene.settings.clock == "separate":
        return scene.clock_ppm
    return scene.frequency_hz / scene.carrier_hz * 1e6 if scene.settings.clock == "coupled" and scene.carrier_hz else 0


def tested_square(errors: list[Complex], noises: list[Real], weights: Real, overlap: float) -> tuple[float, float]:
    """Return the mean and deviation of the larger weighted error power of one window or two.

    Each window has known `errors`, and noise of power `noises` of which the share `overlap` is common to both.
    """
    means = [float((weights * (power(error) + noise)).sum()) for error, noise in zip(errors, noises, strict=True)]
    worst = int(np.argmax(means))
    noise, squared = noises[worst], weights**2
    deviation = math.sqrt((squared * noise * (noise + 2 * power(errors[worst]))).sum())
    if len(errors) == 1:
        return means[0], deviation
    apart = power(errors[0]) + power(errors[1]) - 2 * overlap * (errors[0] * errors[1].conj()).real
    difference = math.sqrt(max((squared * 2 * noise * ((1 - overlap**2) * noise + apart)).sum(), 0))
    return larger_of_two(means[0], means[1], difference), deviation
