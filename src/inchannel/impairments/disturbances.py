"""White noise, a spur, and phase noise."""

import math
from dataclasses import replace
from typing import Annotated, ClassVar, Self

import numpy as np
import scipy.fft
from pydantic import Field, model_validator

from inchannel.arrays import Complex, Real
from inchannel.definition import Hz
from inchannel.dsp.fourier import cis, phasor
from inchannel.dsp.levels import amplitude, from_db
from inchannel.errors import UsageError
from inchannel.impairments.base import Impairment, Passage, Stage
from inchannel.impairments.lists import Listed, Paired


class Noise(Impairment):
    """White Gaussian noise, as the SNR in the occupied band while the signal is on."""

    kind: ClassVar[str] = "noise"
    stage: ClassVar[Stage] = Stage.NOISE

    snr_db: float = Field(ge=-100, le=300)

    def per_hz(self, passage: Passage) -> float:
        """Return the power density."""
        return passage.signal_power * from_db(-self.snr_db) / passage.bandwidth_hz

    def draw(self, passage: Passage, random: np.random.Generator, count: int) -> Complex:
        """Return the next samples of the noise."""
        rails = random.standard_normal(2 * count, np.float32)
        return rails.view(np.complex64) * math.sqrt(self.per_hz(passage) * passage.rate_hz / 2)

    def apply(self, passage: Passage, random: np.random.Generator) -> Passage:
        """Add noise over the whole sampled band, and the whole time."""
        return passage.added(self.draw(passage, random, len(passage.samples)))


class Spur(Impairment):
    """A steady tone at an offset from the carrier, relative to the signal while it is on."""

    kind: ClassVar[str] = "spur"
    stage: ClassVar[Stage] = Stage.SPUR

    level_dbc: float = Field(le=60)
    offset_hz: Hz = 50e3
    phase_deg: float = 0.0

    def apply(self, passage: Passage, random: np.random.Generator) -> Passage:
        """Add the tone."""
        if abs(self.offset_hz) >= passage.rate_hz / 2:
            raise UsageError(
                f"A spur at {self.offset_hz:g} Hz lies beyond half the sample rate, {passage.rate_hz / 2:g} Hz."
            )
        tone = phasor(self.offset_hz / passage.rate_hz, len(passage.samples), self.phase_deg / 360)
        size = amplitude(self.level_dbc) * math.sqrt(passage.signal_power)
        return passage.with_cycles("A spur", self.offset_hz).added(size * tone)


class PhaseNoise(Impairment):
    """Phase noise of a given RMS, flat up to `corner_hz`; or from a mask of offset_hz:dBc/Hz points."""

    kind: ClassVar[str] = "phase-noise"
    stage: ClassVar[Stage] = Stage.OSCILLATOR

    rms_deg: float | None = Field(None, ge=0, le=90)
    corner_hz: Hz = Field(10e3, gt=0)
    mask: Annotated[tuple[Annotated[tuple[Hz, float], Paired], ...], Listed] | None = None

    @model_validator(mode="after")
    def _one_model(self) -> Self:
        if (self.rms_deg is None) == (self.mask is None):
            raise UsageError("Give either rms_deg, or a mask such as 1k:-85;10k:-95;1M:-130.")
        if self.mask is not None:
            offsets = [offset for offset, _ in self.mask]
            if len(offsets) < 2 or offsets[0] <= 0 or offsets != sorted(set(offsets)):
                raise UsageError("A mask needs two or more points, with offsets that are above zero and rise.")
            if max(level for _, level in self.mask) > 0:
                raise UsageError("A mask's levels are in dBc/Hz, so they are negative.")
        return self

    def density(self, offset_hz: Real) -> Real:
        """Return L(f) as a ratio per hertz; for an RMS figure, its shape only. Beyond a mask's ends it is zero."""
        if self.mask is None:
            return 1 / (1 + (offset_hz / self.corner_hz) ** 2)
        offsets, levels = np.array(self.mask).T
        return from_db(np.interp(np.log(offset_hz), np.log(offsets), levels, left=-np.inf, right=-np.inf))

    def apply(self, passage: Passage, random: np.random.Generator) -> Passage:
        """Sum harmonics of the record's length, with random phases but fixed sizes, so that the mask is met."""
        size, line_hz = len(passage.samples), 1 / passage.duration_s
        lines = self.density(line_hz * np.arange(1, (size + 1) // 2)) * line_hz
        if not lines.any():
            raise UsageError(
                f"The phase noise has nothing between {line_hz:g} Hz and half the sample rate, which is all that "
                f"{passage.duration_s * 1e3:g} ms can hold. Widen the mask or lengthen the waveform."
            )
        if self.rms_deg is not None:
            lines *= math.radians(self.rms_deg) ** 2 / (2 * lines.sum())
        elif self.mask and self.mask[0][0] < line_hz:
            note = f"The phase noise below {line_hz:g} Hz is left out: the waveform is too short to hold it."
            passage = replace(passage, notes=(*passage.notes, note))
        phase = scipy.fft.irfft(np.r_[0, np.sqrt(lines) * cis(random.random(len(lines)))], size, norm="forward")
        return passage.changed(passage.samples * cis(phase / (2 * np.pi)))
