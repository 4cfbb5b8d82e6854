"""Amplifiers, clipping and quantisation. They act sample by sample, so what they spread past half the rate aliases."""

import cmath
import math
from typing import ClassVar

import numpy as np
from pydantic import Field

from inchannel.dsp.levels import amplitude, from_db, power
from inchannel.impairments.base import Impairment, Passage, Stage
from inchannel.impairments.lists import ComplexNumber


class Rapp(Impairment):
    """A solid-state amplifier that saturates `backoff_db` above the signal's mean input power."""

    kind: ClassVar[str] = "rapp"
    stage: ClassVar[Stage] = Stage.AMPLIFIER

    backoff_db: float = Field(ge=-20, le=100)
    smoothness: float = Field(2.0, ge=0.1, le=20)

    def apply(self, passage: Passage, random: np.random.Generator) -> Passage:
        """x / (1 + |x / x_sat|^(2p))^(1 / 2p)."""
        drive = power(passage.samples).astype(float) / (passage.signal_power * from_db(self.backoff_db))
        return passage.changed(passage.samples * (1 + drive**self.smoothness) ** (-0.5 / self.smoothness))


class Polynomial(Impairment):
    """An amplifier whose third-order term compresses and turns a sample of mean power by these amounts."""

    kind: ClassVar[str] = "polynomial"
    stage: ClassVar[Stage] = Stage.AMPLIFIER

    compression_db: float = Field(0.0, ge=-6, le=6)
    am_pm_deg: float = Field(0.0, ge=-45, le=45)
    fifth_order: ComplexNumber = 0j

    def apply(self, passage: Passage, random: np.random.Generator) -> Passage:
        """x (1 + c3 p + c5 p^2), where p is the sample's power over the mean."""
        drive = power(passage.samples).astype(float) / passage.signal_power
        third = cmath.rect(amplitude(-self.compression_db), math.radians(self.am_pm_deg)) - 1
        return passage.changed(passage.samples * (1 + drive * (third + drive * self.fifth_order)))


class Clipping(Impairment):
    """The magnitude is limited to this much above the signal's RMS; the phase stays."""

    kind: ClassVar[str] = "clipping"
    stage: ClassVar[Stage] = Stage.CREST_LIMITER

    crest_db: float = Field(ge=-20, le=100)

    def apply(self, passage: Passage, random: np.random.Generator) -> Passage:
        """Clip."""
        ceiling = math.sqrt(passage.signal_power) * amplitude(self.crest_db)
        return passage.changed(passage.samples * (ceiling / np.maximum(np.abs(passage.samples), ceiling)))


class Quantisation(Impairment):
    """Each rail is rounded to this many bits. Full scale is the largest rail, or `headroom_db` above the RMS."""

    kind: ClassVar[str] = "quantisation"
    stage: ClassVar[Stage] = Stage.CONVERTER

    bits: int = Field(ge=2, le=24)
    headroom_db: float | None = Field(None, ge=-20, le=100)

    def apply(self, passage: Passage, random: np.random.Generator) -> Passage:
        """Round to nearest, and saturate."""
        rails = np.ascontiguousarray(passage.samples).view(np.float32).astype(float)
        full_scale = np.abs(rails).max()
        if self.headroom_db is not None:
            full_scale = math.sqrt(passage.signal_power) * amplitude(self.headroom_db)
        top = 2 ** (self.bits - 1) - 1
        rounded = np.clip(np.rint(rails * (top / full_scale)), -top, top) * (full_scale / top)
        return passage.added(rounded.view(complex) - passage.samples)
