"""Finding where in a recording something is sent."""

from typing import NamedTuple

import numpy as np
import scipy.fft

from inchannel.dsp.levels import power
from inchannel.dsp.occupancy import runs
from inchannel.phy.ofdm import TS_PER_SECOND
from inchannel.verifier.nbiot.alignment import SEARCH_RATE_HZ, Lock, Recording

_BLOCK = 60
_BLOCK_S = _BLOCK / SEARCH_RATE_HZ
_SMOOTHING = 6
_CONTRAST = 8.0
_FAINTEST = 1e-5
_SLACK_S = 1e-6


class Burst(NamedTuple):
    """A stretch that holds a transmission, with up to a millisecond to spare on either side."""

    start_s: float
    stop_s: float
    alone: bool
    """Whether it stands out from a quiet background. If nothing does, the whole recording is the one burst."""


def find_bursts(recording: Recording) -> list[Burst]:
    """Return the stretches in which the strongest 8 kHz of the channel stand out from the quietest stretches'."""
    samples, duration_s = recording.narrow.samples, recording.capture.duration_s
    blocks = len(samples) // _BLOCK
    whole = [Burst(0.0, duration_s, False)]
    if blocks < 2 * _SMOOTHING:
        return whole
    spectra = power(scipy.fft.fft(samples[: blocks * _BLOCK].reshape(blocks, _BLOCK))).astype(np.float64)
    steady = np.lib.stride_tricks.sliding_window_view(spectra, _SMOOTHING, axis=0).mean(axis=-1)
    level = steady.max(axis=1)
    quiet = max(float(np.sort(level)[min(len(level) // 50, 4)]), level.max() * _FAINTEST)
    if level.max() < 3 * _CONTRAST * quiet:
        return whole
    on = level > max(_CONTRAST * quiet, np.sqrt(quiet * level.max()) / 4)
    return [
        Burst(start * _BLOCK_S, duration_s if stop == len(on) else (stop + _SMOOTHING - 1) * _BLOCK_S, True)
        for start, stop in runs(on).tolist()
        if stop - start >= _SMOOTHING
    ] or whole


def inside(burst: Burst, lock: Lock, starts_ts: np.ndarray, unit_ts: int) -> np.ndarray:
    """Tell which units lie wholly in a burst."""
    begins, ends = (lock.time_s((starts_ts + more) / TS_PER_SECOND) for more in (0, unit_ts))
    return (begins >= burst.start_s - _SLACK_S) & (ends <= burst.stop_s + _SLACK_S)
