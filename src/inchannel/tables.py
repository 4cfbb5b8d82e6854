"""The package's own data files, and how far each table in them can be trusted."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from functools import cache
from importlib.resources import files
from typing import Any

import yaml


class Standing(StrEnum):
    """Where a table's numbers came from."""

    SPECIFICATION = "specification"
    """Read from the text of the specification."""
    SECOND_HAND = "second-hand"
    """Taken from another implementation or a manual."""
    UNCONFIRMED = "unconfirmed"
    """Recalled, and not checked against any source."""


@dataclass(frozen=True)
class Source:
    """What a table holds, its clause and its standing."""

    subject: str
    clause: str
    standing: Standing

    @classmethod
    def of(cls, subject: str, table: Mapping[str, Any]) -> "Source":
        """Take the `clause` and `standing` keys that every table in a data file has."""
        return cls(subject, table["clause"], Standing(table["standing"]))


@cache
def load_table(package: str, name: str) -> Any:
    """Load a YAML file that lies in `package`, once. Callers must not change what they get."""
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    return yaml.load(files(package).joinpath(name).read_text(encoding="utf-8"), Loader=loader)
