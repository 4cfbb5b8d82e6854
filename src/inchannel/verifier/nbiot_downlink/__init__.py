"""The NB-IoT downlink analyser."""

from inchannel.verifier.bs import BaseStationOptions as Options
from inchannel.verifier.nbiot_downlink.analysis import analyse, span_s

CHOICES = frozenset({"window", "equaliser", "phase_tracking", "normalisation", "clock"})

__all__ = ["CHOICES", "Options", "analyse", "span_s"]
