"""Faults of the IQ modulator, and plain gain and phase."""

import cmath
import math
from dataclasses import replace
from typing import ClassVar

import numpy as np
from pydantic import Field

from inchannel.dsp.fourier import cis
from inchannel.dsp.iq import image_of
from inchannel.dsp.levels import amplitude
from inchannel.impairments.base import Impairment, Passage, Stage


class Gain(Impairment):
    """A constant gain and phase."""

    kind: ClassVar[str] = "gain"
    stage: ClassVar[Stage] = Stage.GAIN

    gain_db: float = Field(0.0, ge=-200, le=200)
    phase_deg: float = 0.0

    def apply(self, passage: Passage, random: np.random.Generator) -> Passage:
        """Multiply."""
        return passage.changed(passage.samples * cmath.rect(amplitude(self.gain_db), math.radians(self.phase_deg)))


class IqOffset(Impairment):
    """Carrier leakage: a constant, relative to the signal while it is on."""

    kind: ClassVar[str] = "iq-offset"
    stage: ClassVar[Stage] = Stage.LEAKAGE

    level_dbc: float = Field(le=20)
    angle_deg: float = 0.0

    def apply(self, passage: Passage, random: np.random.Generator) -> Passage:
        """Add the constant."""
        size = amplitude(self.level_dbc) * math.sqrt(passage.signal_power)
        return passage.added(cmath.rect(size, math.radians(self.angle_deg)))


class IqImbalance(Impairment):
    """I is larger than Q by `gain_db`, Q lies 90 + `phase_deg` degrees from I, and Q is late by `skew_ns`."""

    kind: ClassVar[str] = "iq-imbalance"
    stage: ClassVar[Stage] = Stage.MODULATOR

    gain_db: float = Field(0.0, ge=-20, le=20)
    phase_deg: float = Field(0.0, ge=-60, le=60)
    skew_ns: float = Field(0.0, ge=-1e5, le=1e5)

    def apply(self, passage: Passage, random: np.random.Generator) -> Passage:
        """Add the image; the signal itself keeps its gain and phase."""
        if self.skew_ns:
            late = passage.filter(passage.samples.imag.astype(np.complex64), lambda hz: cis(-hz * self.skew_ns * 1e-9))
            passage = replace(passage.changed(passage.samples.real + 1j * late.real), periodic=passage.seamless)
        return passage.added(image_of(self.gain_db, self.phase_deg) * passage.samples.conj())
