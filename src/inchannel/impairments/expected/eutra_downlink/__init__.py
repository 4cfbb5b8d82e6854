"""What the E-UTRA downlink analyser must read. docs/impairments.md derives the formulas."""

from inchannel.impairments.expected.eutra_downlink.readings import expect

__all__ = ["expect"]
