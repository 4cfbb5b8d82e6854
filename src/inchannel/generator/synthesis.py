"""Sampling a signal's definition."""

from fractions import Fraction
from typing import Literal

import numpy as np
from pydantic import Field

from inchannel.definition import Definition, Hz
from inchannel.dsp.levels import amplitude
from inchannel.dsp.resample import is_whole
from inchannel.errors import UsageError
from inchannel.generator.shaping import filtered, windowed
from inchannel.phy.baseband import Baseband, ChipBaseband
from inchannel.testmodels import Channel, Signal
from inchannel.waveform import Waveform, require_room

RATED_LEVEL_DBFS = -15.0
"""The RMS level of a fully loaded carrier. It leaves room for the peaks, and keeps E-TM2 as far below E-TM3.1 as
the dynamic range test needs."""


class Synthesis(Definition):
    """How to sample a signal."""

    sample_rate_hz: Hz | None = Field(None, gt=0)
    frames: int | None = Field(None, ge=1, description="By default one period of the signal.")
    shaping: Literal["filter", "window", "none"] = "filter"
    window_us: float | None = Field(None, gt=0, description="The overlap of window shaping.")

    def rate_hz_for(self, channel: Channel) -> float:
        """Return the sample rate that was asked for, or else the default for this shaping."""
        return self.sample_rate_hz or (channel.nominal_rate_hz if self.shaping == "none" else channel.shaped_rate_hz)


def synthesise(signal: Signal, baseband: Baseband, how: Synthesis) -> Waveform:
    """Return the samples of a signal, from the start of its period."""
    channel = signal.channel
    chips = isinstance(baseband, ChipBaseband)
    rate_hz = how.rate_hz_for(channel)
    if rate_hz <= channel.occupied_hz:
        raise UsageError(
            f"{rate_hz / 1e6:g} MS/s cannot hold {signal.name}, which is {channel.occupied_hz / 1e6:g} MHz wide. "
            f"Use a higher sample rate, such as {channel.nominal_rate_hz / 1e6:g}M."
        )
    if how.window_us is not None and how.shaping != "window":
        raise UsageError("window_us is the overlap of window shaping. Add --shaping window, or leave it out.")
    if chips and how.shaping == "window":
        raise UsageError(f"{signal.name} has no symbols to overlap: its pulse is a root raised cosine. Use filter.")
    frame_s = signal.frame_s or baseband.period_s
    duration_s = baseband.period_s if how.frames is None else how.frames * frame_s
    require_room(duration_s * max(rate_hz, channel.nominal_rate_hz), f"{duration_s:g} s at {rate_hz / 1e6:g} MS/s")
    count = round(duration_s * rate_hz)
    notes: tuple[str, ...] = ()
    if isinstance(baseband, ChipBaseband) or how.shaping == "none":
        samples = baseband.render(rate_hz, count)
    elif how.shaping == "window":
        samples = windowed(baseband, channel, rate_hz, count, how.window_us)
    else:
        samples, notes = filtered(signal, baseband, rate_hz, duration_s)
    loops = is_whole(duration_s * rate_hz)
    if not loops:
        notes += (_seam_note(duration_s, frame_s, rate_hz),)
    samples *= np.float32(amplitude(RATED_LEVEL_DBFS) / np.sqrt(baseband.full_power))
    return Waveform(samples, rate_hz, loops=loops, notes=notes)


def _seam_note(duration_s: float, frame_s: float, rate_hz: float) -> str:
    frames = Fraction(frame_s * rate_hz).limit_denominator(1000).denominator
    other = f", or a multiple of {frames} frames" if is_whole(frames * frame_s * rate_hz) else ""
    return (
        f"{duration_s * 1e3:g} ms is not a whole number of samples at {rate_hz:.10g} Hz, so the waveform does not "
        f"loop seamlessly. Use {round(duration_s * rate_hz) / duration_s:.10g} Hz{other}."
    )
