"""The expected readings of UTRA TDD."""

from inchannel.impairments.expected.utra import expect

__all__ = ["expect"]
