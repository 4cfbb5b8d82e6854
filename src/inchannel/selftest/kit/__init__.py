"""Validating an analyser: a kit of waveforms with known readings, and the comparison with what the analyser read."""

from inchannel.selftest.kit.choosing import kit_plan
from inchannel.selftest.kit.comparison import Comparison, compare
from inchannel.selftest.kit.making import make_kit
from inchannel.selftest.kit.stored import Kit, read_kit

__all__ = ["Comparison", "Kit", "compare", "kit_plan", "make_kit", "read_kit"]
