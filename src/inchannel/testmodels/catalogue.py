"""Finding a signal by name, across all families."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache, lru_cache
from typing import Any

from inchannel.errors import UsageError, suggest
from inchannel.families import FAMILIES, family_part
from inchannel.testmodels.signal import Signal


@dataclass(frozen=True)
class Catalogue:
    """The signals of one family, as its `catalogue()` function returns them."""

    signals: Mapping[str, type[Signal]]
    """Each name with the class that defines it. `cls(name=name)` must work."""
    refused: Mapping[str, str] = field(default_factory=dict)
    """Names that exist in a specification but are not built, each with the reason."""


@cache
def catalogue(family: str) -> Catalogue:
    """Return the signals of one family."""
    return family_part(family, "testmodels").catalogue()


@lru_cache(maxsize=1024)
def _parts(name: str) -> tuple[str, ...]:
    """Forgive case and punctuation, but keep numbers apart: A1-13 is not A11-3."""
    return tuple(re.findall(r"[a-z]+|\d+", re.sub(r"(?<=[a-z])[^a-z0-9]+(?=[a-z])", "", name.lower())))


def find_signal(name: str) -> tuple[str, type[Signal]]:
    """Return the proper spelling of a signal's name, and its class."""
    wanted = _parts(str(name))
    signals: dict[str, type[Signal]] = {}
    for family in FAMILIES:
        entry = catalogue(family)
        signals |= entry.signals
        for known in (name, *entry.signals, *entry.refused):
            if known in entry.signals and _parts(known) == wanted:
                return known, entry.signals[known]
            if known in entry.refused and _parts(known) == wanted:
                raise UsageError(f"{known} is not built: {entry.refused[known]}")
    # Digits run together (etm31) are forgiven where only one signal fits and the user drew no line between them.
    run_together = [known for known in signals if "".join(_parts(known)) == "".join(wanted)]
    if len(run_together) == 1 and len(wanted) < len(_parts(run_together[0])):
        return run_together[0], signals[run_together[0]]
    raise UsageError(f"Unknown signal {name!r}.{suggest(str(name), signals)} `inchannel list` shows them all.")


def define(name: str, **fields: Any) -> Signal:
    """Return the checked definition of a signal, with defaults for the fields left out."""
    proper, cls = find_signal(name)
    try:
        return cls(name=proper, **fields)
    except UsageError as error:
        raise UsageError(f"{proper}: {error}") from None
