"""The expected readings of UTRA FDD."""

from inchannel.impairments.expected.utra import expect

__all__ = ["expect"]
