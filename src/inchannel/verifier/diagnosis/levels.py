"""What the samples' levels alone show: clipping, runs of zeros, and where a signal starts and ends."""

import numpy as np

from inchannel.arrays import Complex
from inchannel.dsp.levels import from_db, mean_power
from inchannel.dsp.occupancy import block_powers, runs
from inchannel.waveform import Waveform

_LEAST_CLIPPED = 8
_BLOCK_S = 50e-6
_QUIET_DB = 6.0
_DROPOUT_SAMPLES = 4
_SHORTEST_PAUSE_S = 30e-6


def clipping(samples: Complex) -> str | None:
    """Say how many values lie at the limits of I and Q, if they pile up there as only a converter makes them."""
    rails = samples.view(np.float32)
    high, low = rails.max(), rails.min()
    at_high, at_low = np.count_nonzero(rails == high), np.count_nonzero(rails == low)
    if min(at_high, at_low) < _LEAST_CLIPPED or not low < 0 < high:
        return None
    # A repeated period brings its peak again, and coarse steps make many values equal; neither makes a pile.
    inner = rails[(rails < high) & (rails > low)]
    if not len(inner):
        return None
    next_in = np.count_nonzero(inner >= min(inner.max(), 0.98 * high)) + np.count_nonzero(
        inner <= max(inner.min(), 0.98 * low)
    )
    # A constant envelope dwells at its extremes too, but never beyond the circle.
    beyond_circle = np.abs(samples).max() > 1.08 * max(high, -low)
    if at_high + at_low < 3 * next_in or not beyond_circle or len(np.unique(rails[:65536])) < 16:
        return None
    return (
        f"{100 * (at_high + at_low) / len(rails):.2g} % of the I and Q values are clipped, which raises the EVM and "
        "lowers the ACLR. If the receiver did that, lower its gain and capture again."
    )


def has_dropout(capture: Waveform) -> bool:
    """Tell whether zeros interrupt the samples more briefly than any signal pauses."""
    zero = capture.samples == 0
    if np.count_nonzero(zero) < _DROPOUT_SAMPLES:
        return False
    lengths = np.diff(runs(zero))
    return bool(np.any((lengths >= _DROPOUT_SAMPLES) & (lengths < _SHORTEST_PAUSE_S * capture.sample_rate_hz)))


def is_quiet_at(capture: Waveform, start_s: float) -> bool:
    """Tell whether a measurement that starts at some time starts before the signal does."""
    start, size = (round(each * capture.sample_rate_hz) for each in (start_s, _BLOCK_S))
    samples = capture.samples[max(start, 0) :][: 16 * size].astype(np.complex128)
    return 0 < size < len(samples) and mean_power(samples[:size]) < 0.1 * mean_power(samples)


def active_stretch(capture: Waveform) -> tuple[int, int]:
    """Return the samples from the first to the last that are well above the level at the capture's ends."""
    size = max(32, round(_BLOCK_S * capture.sample_rate_hz))
    if len(capture) < 4 * size:
        return 0, len(capture)
    scale = np.float32(1 / max(float(np.abs(capture.samples.view(np.float32)).max()), 1e-30))
    step = size * 4096
    powers = np.concatenate(
        [block_powers(capture.samples[at : at + step] * scale, size) for at in range(0, len(capture) - size + 1, step)]
    )
    # The geometric mean of the two levels tells them apart best, whatever lies between.
    quiet, loud = float(min(powers[:3].max(), powers[-3:].max())), float(powers.max())
    if loud <= from_db(_QUIET_DB) * quiet:
        return 0, len(capture)
    on = np.flatnonzero(powers > max(np.sqrt(quiet * loud), loud * 1e-3))
    # The first and last blocks hold the signal in part only.
    start = 0 if on[0] == 0 else _edge(capture.samples[(on[0] - 1) * size :][: 3 * size] * scale) + (on[0] - 1) * size
    if on[-1] >= len(powers) - 1:
        return int(start), len(capture)
    return int(start), int(
        (on[-1] + 2) * size - _edge(capture.samples[: (on[-1] + 2) * size][::-1][: 3 * size] * scale)
    )


def _edge(samples: Complex) -> int:
    """Return the sample at which the power most likely steps up."""
    energy = np.cumsum(np.abs(samples).astype(np.float64) ** 2)
    before = np.arange(1, len(samples))
    after = len(samples) - before
    floor = 1e-9 * energy[-1] / len(samples) + 1e-300
    cost = before * np.log(energy[:-1] / before + floor) + after * np.log((energy[-1] - energy[:-1]) / after + floor)
    return int(cost.argmin()) + 1
