"""Refusing work that holds a whole waveform in memory, by what it would really need."""

import math

from inchannel.errors import UsageError
from inchannel.waveform import MAX_SAMPLES

# The peak memory of each kind of work, in copies of the samples.
COPIES = {"Generating": 16, "Combining": 16, "Impairing": 24, "Reducing the crest factor of": 32}


def require_memory(work: str, duration_s: float, rate_hz: float, remedy: str = "") -> None:
    """Raise unless a kind of work in `COPIES` fits the limit. The message gives the longest time that does."""
    longest_s = MAX_SAMPLES / COPIES[work] / rate_hz
    if duration_s > longest_s:
        limit_gib = MAX_SAMPLES * 8 / 2**30
        raise UsageError(
            f"{work} {duration_s:.6g} s at {rate_hz / 1e6:.10g} MS/s in one piece needs about "
            f"{duration_s / longest_s * limit_gib:.1f} GiB of memory, and the limit is {limit_gib:g} GiB. "
            f"At most {math.floor(longest_s * 1e3)} ms fit at this rate. {remedy or 'Use a shorter signal.'}"
        )
