"""Confining an OFDM signal to its channel."""

import numpy as np

from inchannel.arrays import Complex, Real
from inchannel.dsp.filters import cosine_lowpass
from inchannel.dsp.resample import is_whole, sample_at, take
from inchannel.errors import UsageError
from inchannel.generator.floor import corrected
from inchannel.phy.baseband import OfdmBaseband
from inchannel.phy.ofdm import TS_PER_SECOND
from inchannel.testmodels import Channel, Signal

_DEFAULT_OVERLAP_SAMPLES = 8


def filtered(
    signal: Signal, baseband: OfdmBaseband, rate_hz: float, duration_s: float
) -> tuple[Complex, tuple[str, ...]]:
    """Filter cyclically: flat over the allocation, and zero from where the neighbour's measurement band begins.

    The filter runs at twice the nominal rate whatever the output rate, so every rate samples one and the same signal.
    """
    channel = signal.channel
    inner_hz = 2 * channel.nominal_rate_hz
    wanted_stop_hz = min(channel.neighbour_edge_hz, channel.nominal_rate_hz / 2)
    stop_hz = min(wanted_stop_hz, rate_hz / 2)

    def response(frequency: Real) -> Real:
        # A quarter cosine: it rings a fifth less at the window edges than a raised cosine.
        return np.sqrt(cosine_lowpass(frequency * inner_hz, channel.occupied_hz / 2, stop_hz))

    samples = baseband.render(inner_hz, round(baseband.period_s * inner_hz))
    if floor := signal.evm_floor():
        samples = corrected(samples, inner_hz, baseband.blocks[0], floor, response)
    if not is_whole(duration_s / baseband.period_s):
        # Such a duration is its own period.
        samples = take(samples, 0, round(duration_s * inner_hz), periodic=True)
    samples = sample_at(samples, 0.0, inner_hz / rate_hz, round(duration_s * rate_hz), periodic=True, response=response)
    if stop_hz == wanted_stop_hz:
        return samples, ()
    return samples, (
        f"At {rate_hz / 1e6:g} MS/s the shaping filter must be steeper, which raises the EVM floor. "
        f"From {2 * wanted_stop_hz / 1e6:g} MS/s it need not.",
    )


def windowed(baseband: OfdmBaseband, channel: Channel, rate_hz: float, count: int, window_us: float | None) -> Complex:
    """Overlap the symbols with a raised cosine centred on each boundary; by default 8 samples at the nominal rate."""
    prefix_us = min(int(block.prefix_ts.min()) for block in baseband.blocks) / TS_PER_SECOND * 1e6
    if window_us is None:
        window_us = min(_DEFAULT_OVERLAP_SAMPLES / channel.nominal_rate_hz * 1e6, prefix_us)
    if window_us > 2 * prefix_us:
        raise UsageError(
            f"An overlap of {window_us:g} µs would reach into the symbols themselves. "
            f"Use at most {2 * prefix_us:.3f} µs, twice the shortest cyclic prefix."
        )
    return baseband.render(rate_hz, count, overlap_s=window_us * 1e-6)
