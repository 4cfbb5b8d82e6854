"""The ideal signal and the error as samples, for tracing the error's causes."""

import numpy as np

from inchannel.arrays import Complex
from inchannel.dsp.fourier import phasor
from inchannel.phy.nbiot.carrier import NOMINAL_RATE_HZ, TONE_OFFSET, channel_tones
from inchannel.phy.ofdm import to_time
from inchannel.results import Residual


def residual(ideal: Complex, error: Complex, spacing_hz: float, early: int, edge_share: float) -> Residual:
    """Turn elements of the whole channel into the samples of windows that open `early` at the nominal rate."""
    size, tones = round(NOMINAL_RATE_HZ / spacing_hz), channel_tones(spacing_hz)
    half_tone = phasor(TONE_OFFSET / size, size, -early * TONE_OFFSET / size)
    wanted, wrong = (
        np.roll(to_time(each.reshape(-1, len(tones)), tones, size), early, axis=1) * half_tone
        for each in (ideal, error)
    )
    return Residual(wanted, wrong, NOMINAL_RATE_HZ, max(edge_share, 0.0))
