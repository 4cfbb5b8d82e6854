"""What the global in-channel test of UTRA must read, for FDD and TDD alike."""

from inchannel.impairments.expected.utra.readings import expect

__all__ = ["expect"]
