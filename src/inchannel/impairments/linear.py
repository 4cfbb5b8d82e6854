"""Filters and echoes. All but the FIR and the user's taps are analogue, and so the same at every sample rate."""

from abc import abstractmethod
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from inchannel.arrays import Complex, Real
from inchannel.definition import Hz
from inchannel.dsp.fourier import cis, sum_tones
from inchannel.dsp.levels import amplitude
from inchannel.errors import UsageError
from inchannel.impairments.base import Impairment, Passage, Stage
from inchannel.impairments.lists import ComplexNumber, Listed


class _Filter(Impairment):
    stage: ClassVar[Stage] = Stage.FILTER

    @abstractmethod
    def response(self, hz: Real, passage: Passage) -> Complex:
        """Return the gain at evenly spaced frequencies from the carrier."""

    def memory_s(self, passage: Passage) -> float:
        """Return how long the filter rings, if that may exceed some thousand samples."""
        return 0.0

    def apply(self, passage: Passage, random: np.random.Generator) -> Passage:
        """Filter."""
        return passage.filtered(lambda hz: self.response(hz, passage), self.memory_s(passage))


def _taps_response(taps: Complex, hz: Real, rate_hz: float) -> Complex:
    start = taps * cis(-hz[0] / rate_hz * np.arange(len(taps)))
    return sum_tones(start, -(hz[-1] - hz[0]) / max(len(hz) - 1, 1) / rate_hz, len(hz))


class LowPass(_Filter):
    """A Butterworth, Chebyshev or FIR low-pass on each rail."""

    kind: ClassVar[str] = "low-pass"

    cutoff_hz: Hz = Field(gt=0)
    type: Literal["butterworth", "chebyshev", "fir"] = "butterworth"
    order: int | None = Field(None, ge=1, le=4096, description="By default 5, or 64 for the FIR.")
    ripple_db: float = Field(0.5, gt=0, le=10, description="Of the Chebyshev filter.")

    def response(self, hz: Real, passage: Passage) -> Complex:
        """The cut-off is at -3 dB, at the end of the ripple, and at -6 dB, for the three types."""
        if self.type == "fir":
            return self._fir(hz, passage.rate_hz)
        order = self.order or 5
        if order > 32:
            raise UsageError(f"An analogue low-pass of order {order} is not realistic. Use at most 32, or type=fir.")
        angle = np.pi * (2 * np.arange(order) + 1) / (2 * order)
        gain, real, imaginary = 1.0, 1.0, 1.0
        if self.type == "chebyshev":
            spread = np.arcsinh((10 ** (self.ripple_db / 10) - 1) ** -0.5) / order
            gain, real, imaginary = 1.0 if order % 2 else amplitude(-self.ripple_db), np.sinh(spread), np.cosh(spread)
        result = np.full(len(hz), gain, complex)
        for pole in -real * np.sin(angle) + 1j * imaginary * np.cos(angle):
            result *= pole / (pole - 1j * hz / self.cutoff_hz)
        return result

    def _fir(self, hz: Real, rate_hz: float) -> Complex:
        """A Hamming-windowed sinc at the waveform's rate, without its delay."""
        if self.cutoff_hz >= rate_hz / 2:
            raise UsageError(f"An FIR cut-off of {self.cutoff_hz:g} Hz must lie below half the sample rate.")
        order = self.order or 64
        taps = np.hamming(order + 1) * np.sinc(2 * self.cutoff_hz / rate_hz * (np.arange(order + 1) - order / 2))
        return _taps_response(taps / taps.sum(), hz, rate_hz) * cis(hz / rate_hz * order / 2)

    def memory_s(self, passage: Passage) -> float:
        """The sharpest pole rings for about the order squared, in periods of the cut-off."""
        return 0.0 if self.type == "fir" else 4 * (self.order or 5) ** 2 / self.cutoff_hz


class Tilt(_Filter):
    """The gain in dB rises evenly by this much from the lower edge of the occupied band to the upper."""

    kind: ClassVar[str] = "tilt"

    tilt_db: float = Field(ge=-60, le=60)

    def response(self, hz: Real, passage: Passage) -> Complex:
        """Beyond one and a half times the band, it stays level."""
        return amplitude(self.tilt_db * np.clip(hz / passage.bandwidth_hz, -0.75, 0.75))


class Ripple(_Filter):
    """The gain in dB is a cosine of this peak-to-peak size, with `cycles` periods across the occupied band."""

    kind: ClassVar[str] = "ripple"

    ripple_db: float = Field(ge=0, le=60)
    cycles: float = Field(3.0, gt=0, le=1000)
    phase_deg: float = 0.0

    def response(self, hz: Real, passage: Passage) -> Complex:
        """With no phase, the gain peaks at the carrier."""
        return amplitude(self.ripple_db / 2 * cis(self.cycles * hz / passage.bandwidth_hz + self.phase_deg / 360).real)


class GroupDelayRipple(_Filter):
    """The group delay is a cosine of this peak-to-peak size, with `cycles` periods across the occupied band."""

    kind: ClassVar[str] = "group-delay-ripple"

    ripple_ns: float = Field(ge=0, le=1e6)
    cycles: float = Field(3.0, gt=0, le=1000)
    phase_deg: float = 0.0

    def response(self, hz: Real, passage: Passage) -> Complex:
        """With no phase, the delay peaks at the carrier."""
        period_hz = passage.bandwidth_hz / self.cycles
        return cis(
            -self.ripple_ns * 1e-9 / 2 * period_hz / (2 * np.pi) * cis(hz / period_hz + self.phase_deg / 360).imag
        )


class Echo(_Filter):
    """A delayed copy of the signal."""

    kind: ClassVar[str] = "echo"
    stage: ClassVar[Stage] = Stage.FEEDER

    level_db: float = Field(le=20)
    delay_us: float = Field(0.1, ge=-1e5, le=1e5)
    phase_deg: float = 0.0

    def response(self, hz: Real, passage: Passage) -> Complex:
        """One plus the copy."""
        return 1 + amplitude(self.level_db) * cis(self.phase_deg / 360 - hz * self.delay_us * 1e-6)

    def memory_s(self, passage: Passage) -> float:
        """The delay."""
        return abs(self.delay_us) * 1e-6


class Taps(_Filter):
    """The user's own FIR filter, real or complex, with the first tap at time 0."""

    kind: ClassVar[str] = "taps"

    taps: Annotated[tuple[ComplexNumber, ...], Listed] = Field(min_length=1, max_length=65536)
    rate_hz: Hz | None = Field(None, gt=0, description="One over the taps' spacing; by default the sample rate.")

    def response(self, hz: Real, passage: Passage) -> Complex:
        """The taps' transform."""
        return _taps_response(np.array(self.taps), hz, self.rate_hz or passage.rate_hz)

    def memory_s(self, passage: Passage) -> float:
        """The length."""
        return len(self.taps) / (self.rate_hz or passage.rate_hz)
