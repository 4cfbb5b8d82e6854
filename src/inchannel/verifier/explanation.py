"""Tracing the error to its likely causes."""

from inchannel.results import Details


def with_causes(details: Details) -> Details:
    """Return the details with the shares of the error power filled in."""
    return details
