"""Signals to samples at any rate: shaping, carriers, crest factor and playback checks."""

from inchannel.generator.synthesis import RATED_LEVEL_DBFS, Synthesis, synthesise

__all__ = ["RATED_LEVEL_DBFS", "Synthesis", "synthesise"]
