"""The ideal signal and the error as samples, for tracing the error's causes."""

import numpy as np

from inchannel.arrays import Complex, Ints
from inchannel.dsp.fourier import phasor
from inchannel.phy.nbiot.carrier import NOMINAL_RATE_HZ, TONE_OFFSET, channel_tones
from inchannel.phy.ofdm import TS_PER_SECOND, to_time
from inchannel.results import Residual


def residual(
    ideal: Complex, error: Complex, spacing_hz: float, bodies_ts: Ints, early: int, edge_share: float
) -> Residual:
    """Turn elements of the whole channel into the samples of windows that open `early` at the nominal rate."""
    size, tones = round(NOMINAL_RATE_HZ / spacing_hz), channel_tones(spacing_hz)
    half_tone = phasor(TONE_OFFSET / size, size, -early * TONE_OFFSET / size)
    wanted, wrong = (
        np.roll(to_time(each.reshape(-1, len(tones)), tones, size), early, axis=1) * half_tone
        for each in (ideal, error)
    )
    starts_s = bodies_ts.ravel() / TS_PER_SECOND - early / NOMINAL_RATE_HZ
    return Residual(wanted, wrong, NOMINAL_RATE_HZ, starts_s, max(edge_share, 0.0))
