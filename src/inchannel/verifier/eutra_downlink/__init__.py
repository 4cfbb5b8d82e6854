"""The E-UTRA downlink analyser."""

from inchannel.settings import FAMILY_CHOICES
from inchannel.verifier.bs import BaseStationOptions as Options
from inchannel.verifier.eutra_downlink.analysis import analyse, span_s

CHOICES = frozenset(FAMILY_CHOICES)

__all__ = ["CHOICES", "Options", "analyse", "span_s"]
