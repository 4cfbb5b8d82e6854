"""Errors of frequency, clock and timing."""

import math
from dataclasses import replace
from typing import ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from inchannel.definition import Hz
from inchannel.dsp.fourier import shift_frequency
from inchannel.dsp.resample import is_whole, sample_at
from inchannel.errors import UsageError
from inchannel.impairments.base import Impairment, Passage, Stage
from inchannel.waveform import require_room


class FrequencyOffset(Impairment):
    """The carrier is high by this much: x(t) exp(2j pi f t)."""

    kind: ClassVar[str] = "frequency-offset"
    stage: ClassVar[Stage] = Stage.CARRIER

    offset_hz: Hz

    def apply(self, passage: Passage, random: np.random.Generator) -> Passage:
        """Shift the spectrum."""
        room_hz = (passage.rate_hz - passage.bandwidth_hz) / 2
        if abs(passage.frequency_hz + self.offset_hz) > max(room_hz, 0.01 * passage.rate_hz):
            raise UsageError(
                f"A frequency offset of {self.offset_hz:g} Hz would push the signal past half the sample rate. "
                f"Keep it within {room_hz:.4g} Hz, or raise the rate."
            )
        return replace(
            passage.with_cycles("A frequency offset", self.offset_hz),
            samples=shift_frequency(passage.samples, self.offset_hz / passage.rate_hz),
            frequency_hz=passage.frequency_hz + self.offset_hz,
        )


class ClockOffset(Impairment):
    """The sample clock is fast by this much: x(t (1 + ppm / 1e6)). The record gets shorter to match."""

    kind: ClassVar[str] = "clock-offset"
    stage: ClassVar[Stage] = Stage.CLOCK

    offset_ppm: float = Field(ge=-1e4, le=1e4)

    def apply(self, passage: Passage, random: np.random.Generator) -> Passage:
        """Resample."""
        step, size = 1 + self.offset_ppm * 1e-6, len(passage.samples)
        whole = is_whole(size / step)
        notes = passage.notes
        if passage.seamless and not whole:
            notes += (
                f"A clock offset of {self.offset_ppm:.10g} ppm does not leave a whole number of samples, so the "
                "waveform no longer loops seamlessly. "
                f"The nearest value that does is {(size / round(size / step) - 1) * 1e6:.9g} ppm.",
            )
        count = round(size / step) if whole else math.ceil(size / step)
        return replace(
            passage,
            samples=sample_at(passage.samples, 0.0, step, count, periodic=passage.seamless),
            seamless=passage.seamless and whole,
            periodic=passage.seamless and whole,
            frequency_hz=passage.frequency_hz * step,
            clock_ppm=passage.clock_ppm * step + self.offset_ppm,
            delay_s=passage.delay_s / step,
            notes=notes,
        )


class ReferenceOffset(Impairment):
    """One reference drives clock and carrier, and is fast by this much."""

    kind: ClassVar[str] = "reference-error"
    stage: ClassVar[Stage] = Stage.CLOCK

    error_ppm: float = Field(ge=-1e4, le=1e4)
    carrier_hz: Hz | None = Field(None, gt=0, description="By default the waveform's.")

    def apply(self, passage: Passage, random: np.random.Generator) -> Passage:
        """Offset both."""
        carrier_hz = self.carrier_hz or passage.carrier_hz
        if carrier_hz is None:
            raise UsageError("A reference error needs the carrier frequency. Give --carrier, or its key carrier_hz.")
        passage = ClockOffset(offset_ppm=self.error_ppm).apply(passage, random)
        return FrequencyOffset(offset_hz=carrier_hz * self.error_ppm * 1e-6).apply(passage, random)


class TimingOffset(Impairment):
    """The signal is late by this much, in samples or microseconds. A loop is rotated."""

    kind: ClassVar[str] = "timing-offset"
    stage: ClassVar[Stage] = Stage.TIMING

    delay_samples: float | None = None
    delay_us: float | None = None

    @model_validator(mode="after")
    def _one_unit(self) -> Self:
        if (self.delay_samples is None) == (self.delay_us is None):
            raise UsageError("Give either delay_samples or delay_us.")
        return self

    def apply(self, passage: Passage, random: np.random.Generator) -> Passage:
        """Delay. A record that does not loop grows by a delay, and loses its start to an advance."""
        delay = self.delay_samples or (self.delay_us or 0.0) * 1e-6 * passage.rate_hz
        count = len(passage.samples) + (0 if passage.seamless else math.ceil(delay))
        if count < 1:
            raise UsageError(f"An advance of {-delay:g} samples leaves nothing of {len(passage.samples)}.")
        require_room(count, f"A delay of {delay:g} samples")
        start = -delay % len(passage.samples) if passage.seamless else -delay
        return replace(
            passage,
            samples=sample_at(passage.samples, start, 1.0, count, periodic=passage.seamless),
            periodic=passage.seamless,
            delay_s=passage.delay_s + delay / passage.rate_hz,
        )
