"""The UE transmit modulation test (TS 36.101 annex F)."""

from inchannel.settings import ANALYSER_CHOICES
from inchannel.verifier.eutra_uplink.analysis import analyse, span_s
from inchannel.verifier.eutra_uplink.options import Options, keeps_neighbours

CHOICES = frozenset(ANALYSER_CHOICES)

__all__ = ["CHOICES", "Options", "analyse", "keeps_neighbours", "span_s"]
