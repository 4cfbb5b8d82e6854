"""Known defects, and the readings that they must cause. `__all__` is public; see docs/impairments.md."""

from inchannel.impairments.base import Impairment
from inchannel.impairments.disturbances import Noise, PhaseNoise, Spur
from inchannel.impairments.linear import Echo, GroupDelayRipple, LowPass, Ripple, Taps, Tilt
from inchannel.impairments.modulator import Gain, IqImbalance, IqOffset
from inchannel.impairments.nonlinear import Clipping, Polynomial, Quantisation, Rapp
from inchannel.impairments.specs import KINDS, read_chain
from inchannel.impairments.timebase import ClockOffset, FrequencyOffset, ReferenceOffset, TimingOffset

__all__ = [
    "KINDS",
    "Clipping",
    "ClockOffset",
    "Echo",
    "FrequencyOffset",
    "Gain",
    "GroupDelayRipple",
    "Impairment",
    "IqImbalance",
    "IqOffset",
    "LowPass",
    "Noise",
    "PhaseNoise",
    "Polynomial",
    "Quantisation",
    "Rapp",
    "ReferenceOffset",
    "Ripple",
    "Spur",
    "Taps",
    "Tilt",
    "TimingOffset",
    "read_chain",
]
