"""The NB-IoT uplink analyser."""

from inchannel.verifier.nbiot_uplink.analysis import Options, analyse, span_s

CHOICES = frozenset({"window", "normalisation", "clock"})

__all__ = ["CHOICES", "Options", "analyse", "span_s"]
