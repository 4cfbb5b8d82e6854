"""The rows of a downlink channel table, their place in the code tree, and the file in which users write them."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from inchannel.definition import Definition
from inchannel.errors import FileError, UsageError
from inchannel.phy.utra import fdd
from inchannel.userfiles import check_format_version, read_yaml

TABLE_FORMAT_VERSION = 1

ChannelType = Literal["P-CPICH", "P-CCPCH+SCH", "PICH", "S-CCPCH", "DPCH", "HS-SCCH", "HS-PDSCH"]

_SPREADING_FACTORS = (4, 8, 16, 32, 64, 128, 256)
_FIXED_FACTORS = {"P-CPICH": 256, "P-CCPCH+SCH": 256, "PICH": 256, "HS-SCCH": 128, "HS-PDSCH": 16}
_USUAL_FACTORS = _FIXED_FACTORS | {"S-CCPCH": 256, "DPCH": 128}
_FIXED_CODES = {"P-CPICH": 0, "P-CCPCH+SCH": 1}
_USUAL_SLOT_FORMATS = {256: 6, 128: 10, 64: 12, 32: 13, 16: 14, 8: 15, 4: 16}


class CodeChannel(Definition):
    """One downlink channel."""

    type: ChannelType
    spreading_factor: int = Field(description="By default the type's usual one.")
    code: int = Field(ge=0, description="The channelisation code; P-CPICH and P-CCPCH have theirs by default.")
    level_db: float = Field(ge=-100, le=100, description="The power while on, relative to the rated power.")
    timing_offset: int = Field(default=0, ge=0, lt=150, description="The delay of the channel's frame, in 256 chips.")
    modulation: Literal["QPSK", "16QAM", "64QAM"] = Field(default="QPSK", description="Only HS-PDSCH has a choice.")
    slot_format: int | None = Field(default=None, description="Of a DPCH; by default as in the test models.")

    @model_validator(mode="before")
    @classmethod
    def _fill_in(cls, row: Any) -> Any:
        if not isinstance(row, Mapping):
            return row
        kind = str(row.get("type"))
        usual = {"spreading_factor": _USUAL_FACTORS.get(kind, 256)}
        return usual | ({"code": _FIXED_CODES[kind]} if kind in _FIXED_CODES else {}) | dict(row)

    @model_validator(mode="after")
    def _check(self) -> Self:
        factors = (_FIXED_FACTORS[self.type],) if self.type in _FIXED_FACTORS else _SPREADING_FACTORS
        if self.spreading_factor not in factors:
            raise UsageError(f"{self.label} has the wrong spreading factor. Use {' or '.join(map(str, factors))}.")
        if self.code >= self.spreading_factor:
            raise UsageError(f"{self.label} does not exist. Use a code from 0 to {self.spreading_factor - 1}.")
        if self.type in _FIXED_CODES and (self.code, self.timing_offset) != (_FIXED_CODES[self.type], 0):
            raise UsageError(f"{self.type} always has code {_FIXED_CODES[self.type]} and no offset. Leave both out.")
        if self.modulation != "QPSK" and self.type != "HS-PDSCH":
            raise UsageError(f"{self.label} cannot carry {self.modulation}. Use QPSK, or the type HS-PDSCH.")
        if self.slot_format is not None:
            if self.type != "DPCH":
                raise UsageError(f"{self.label} has a slot_format, which only a DPCH takes. Leave it out.")
            formats = fdd.table("dpch_slot_formats")["formats"]
            fitting = [number for number, row in formats.items() if row[0] == self.spreading_factor]
            if self.slot_format not in fitting:
                listed = " or ".join(map(str, fitting))
                raise UsageError(f"{self.label} cannot have slot format {self.slot_format}. Use {listed}.")
        return self

    @property
    def label(self) -> str:
        """The type and the code, as in "DPCH C(128,2)"."""
        return f"{self.type} C({self.spreading_factor},{self.code})"

    @property
    def leaves(self) -> range:
        """The codes of spreading factor 256 that descend from this one."""
        width = 256 // self.spreading_factor
        return range(self.code * width, (self.code + 1) * width)

    @property
    def dpch_format(self) -> int:
        """The slot format that a DPCH is built with."""
        return self.slot_format or _USUAL_SLOT_FORMATS[self.spreading_factor]


def check_code_tree(channels: Sequence[CodeChannel]) -> None:
    """Raise, naming both, if one channel's code is another's or descends from it."""
    owners: dict[int, int] = {}
    for row, channel in enumerate(channels):
        for leaf in channel.leaves:
            if (other := owners.setdefault(leaf, row)) != row:
                raise UsageError(
                    f"{channels[other].label} in row {other + 1} and {channel.label} in row {row + 1} clash in the "
                    "code tree, so they are not orthogonal. Give one of them another code."
                )


def load_channels(value: Any) -> tuple[CodeChannel, ...]:
    """Return the checked rows of a table that is given as rows, or as the path of its file."""
    if not isinstance(value, str | os.PathLike):
        return _rows(value)
    document = read_yaml(value)
    if isinstance(document, Mapping):
        check_format_version(document, TABLE_FORMAT_VERSION, value)
    if not isinstance(document, Mapping) or set(document) - {"format_version"} != {"channels"}:
        found = f"the keys {', '.join(map(str, document))}" if isinstance(document, Mapping) else "no keys"
        raise FileError(
            f"{value} has {found}. A channel table needs just `format_version: {TABLE_FORMAT_VERSION}` and `channels`."
        )
    try:
        return _rows(document["channels"])
    except UsageError as error:
        raise UsageError(f"{value}: {error}") from None


def _rows(rows: Any) -> tuple[CodeChannel, ...]:
    example = "{type: DPCH, code: 2, level_db: -10}"
    if not isinstance(rows, list | tuple) or not rows:
        raise UsageError(f"The table has no list of channels. Give one or more rows like {example}.")
    channels = []
    for number, row in enumerate(rows, 1):
        if not isinstance(row, Mapping | CodeChannel):
            raise UsageError(f"Row {number} is {repr(row)[:40]}. Write it like {example}.")
        try:
            channels.append(row if isinstance(row, CodeChannel) else CodeChannel(**{str(key): row[key] for key in row}))
        except UsageError as error:
            raise UsageError(f"Row {number}: {error}") from None
    check_code_tree(channels)
    return tuple(channels)
