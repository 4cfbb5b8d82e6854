"""The one exception family. A message says what was found, what is needed and what to do, on one line."""

import difflib
from collections.abc import Iterable


class InchannelError(Exception):
    """Base of every error that inchannel raises on purpose."""

    exit_status = 2


class UsageError(InchannelError, ValueError):
    """A name, option or value that cannot be used."""


class FileError(InchannelError):
    """A file that cannot be read or written."""


class NoLockError(InchannelError):
    """An analyser did not find its signal. `verify` turns this into an inconclusive result."""

    exit_status = 3


def suggest(word: str, known: Iterable[str]) -> str:
    """Return " Did you mean X?" for the nearest known word, or "" if none is near."""
    by_lower = {name.lower(): name for name in known}
    near = difflib.get_close_matches(word.lower(), by_lower, n=1, cutoff=0.6)
    return f" Did you mean {by_lower[near[0]]}?" if near else ""
