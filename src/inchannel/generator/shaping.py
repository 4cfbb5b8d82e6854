"""Confining an OFDM signal to its channel."""

from inchannel.arrays import Complex
from inchannel.dsp.filters import cosine_lowpass
from inchannel.dsp.resample import is_whole, sample_at
from inchannel.errors import UsageError
from inchannel.phy.baseband import OfdmBaseband
from inchannel.phy.ofdm import TS_PER_SECOND
from inchannel.testmodels import Channel

_DEFAULT_OVERLAP_SAMPLES = 8


def filtered(
    baseband: OfdmBaseband, channel: Channel, rate_hz: float, duration_s: float
) -> tuple[Complex, tuple[str, ...]]:
    """Filter cyclically: flat over the allocation, and zero from where the neighbour's measurement band begins.

    The filter runs at the nominal rate whatever the output rate, so every rate samples one and the same signal.
    """
    nominal_hz = channel.nominal_rate_hz
    pass_hz = channel.occupied_hz / 2
    wanted_stop_hz = min(channel.neighbour_edge_hz, nominal_hz / 2)
    stop_hz = min(wanted_stop_hz, rate_hz / 2)
    # A duration of whole periods needs one of them filtered. Any other is its own period.
    cycle_s = baseband.period_s if is_whole(duration_s / baseband.period_s) else duration_s
    samples = sample_at(
        baseband.render(nominal_hz, round(cycle_s * nominal_hz)),
        0.0,
        nominal_hz / rate_hz,
        round(duration_s * rate_hz),
        periodic=True,
        response=lambda frequency: cosine_lowpass(frequency * nominal_hz, pass_hz, stop_hz),
    )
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
