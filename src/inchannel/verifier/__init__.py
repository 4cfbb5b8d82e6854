"""Samples to measurements to verdicts. One folder per analyser; limits are data."""

from inchannel.verifier.dispatch import Order, longest_span_s, place_order, verify

__all__ = ["Order", "longest_span_s", "place_order", "verify"]
