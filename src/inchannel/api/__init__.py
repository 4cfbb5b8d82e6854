"""The public functions. They join the generator, the impairments and the verifier, which do not know one another."""

from inchannel.api.making import generate, impair, write
from inchannel.api.measuring import verify

__all__ = ["generate", "impair", "verify", "write"]
