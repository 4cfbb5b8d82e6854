"""What people call things in the files that they save: columns, variables and header keys."""

import re
import unicodedata
from collections.abc import Mapping, Sequence

from inchannel.formats.source import frequency

_I_WORDS = {"i", "re", "real", "inphase", "idata", "realteil"}
_Q_WORDS = {"q", "im", "imag", "imaginary", "quadrature", "quad", "qdata", "imaginarteil"}
_UNIT = re.compile(r"[(\[]([^()\[\]]*)[)\]]")

RATE_KEYS = ("samplerate", "samplingrate", "samplingfrequency", "samplefrequency", "samprate", "iqrate", "fs", "clock")
CARRIER_KEYS = ("carrier", "carrierfrequency", "centerfrequency", "centrefrequency", "centerfreq", "fc")


def words(name: str) -> list[str]:
    """Split a name at punctuation, digits and changes of case."""
    name = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", name))
    name = re.sub(r"(?i)in[-_ ]?phase", " inphase ", name)
    return [word.lower() for word in re.findall(r"[A-Zµμ]?[a-z]+|[A-Z]+(?![a-z])|\d+", name)]


def split_unit(name: str) -> tuple[str, str]:
    """Return a name as a key, without case or punctuation, and the unit that it has in brackets."""
    unit = _UNIT.search(name)
    return re.sub(r"[\W_]", "", _UNIT.sub("", name).lower()), unit[1].strip() if unit else ""


def pair_up(names: Sequence[str]) -> list[tuple[int, int]]:
    """Return the indices of names that differ only as I from Q, such as Ch1_I and Ch1_Q, or Real and Imag."""
    sides: tuple[dict[tuple[str, ...], list[int]], ...] = ({}, {})
    for index, name in enumerate(names):
        parts = words(name[:200])
        for side, known in zip(sides, (_I_WORDS, _Q_WORDS), strict=True):
            if known & set(parts) and not (_I_WORDS | _Q_WORDS) - known & set(parts):
                side.setdefault(tuple(part for part in parts if part not in known), []).append(index)
    # A name may be repeated, as in I, Q, I, Q.
    return sorted(pair for rest, found in sides[0].items() for pair in zip(found, sides[1].get(rest, ()), strict=False))


def stated_hz(values: Mapping[str, object], keys: Sequence[str]) -> float | None:
    """Return the frequency under the first of some keys that has one.

    A small number is passed over: "fs = 30.72" may be in any unit.
    """
    for key in keys:
        stated, bare = frequency(values.get(key + "hz")), frequency(values.get(key))
        if stated or (bare and bare >= 1e5):
            return stated or bare
    return None
