"""A kit as plain data, and its stored form, kit.json."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, field_validator

from inchannel.definition import Definition
from inchannel.errors import FileError, UsageError
from inchannel.selftest.kit.quantities import Allowance, allowance_for, quantities
from inchannel.settings import Settings
from inchannel.truth import Expected
from inchannel.userfiles import PathLike, check_format_version, read_text, write_text

KIT_FORMAT_VERSION = 1
KIT_FILE, SHEET_FILE, READINGS_FILE = "kit.json", "sheet.html", "readings.csv"

_MOST_BYTES = 2**28

# It can neither lead out of the kit's folder nor start a spreadsheet formula.
_FileName = Annotated[str, Field(pattern=r"^[0-9A-Za-z][0-9A-Za-z_.-]*$")]


class KitFile(Definition):
    """One waveform, and what an analyser must read from it as it was written."""

    name: _FileName
    sha256: dict[_FileName, str] = Field(description="Of this file and of those that go with it, by name.")
    title: str = Field("", description="The name that the plan gave its case.")
    impairments: tuple[str, ...] = Field(description="In the order applied, as `--impair` would take them.")
    seed: int
    sample_rate_hz: float = Field(gt=0)
    samples: int
    crest_db: float
    loops: bool
    expected: dict[str, Expected] = Field(description="The readings that are asked for, by measurement name.")
    warnings: tuple[str, ...] = ()

    @field_validator("expected")
    @classmethod
    def _known(cls, expected: dict[str, Expected]) -> dict[str, Expected]:
        if unknown := expected.keys() - quantities().keys():
            raise UsageError(f"this release does not know the reading {min(unknown)!r}. Upgrade inchannel.")
        return expected

    @property
    def is_clean(self) -> bool:
        """Whether nothing was injected, so that the file shows an instrument's floor."""
        return not self.impairments

    def shows_only_floor(self, name: str) -> bool:
        """Tell a level in dB that lies far below any instrument's floor, and so has no error to speak of."""
        return self.is_clean and quantities()[name].adds == "power"


class Setup(Definition):
    """The files that an analyser measures without being set up again: one signal, one choice of settings."""

    title: str
    family: str
    signal: dict[str, Any] = Field(description="The name and every field.")
    settings: dict[str, Any] = Field(description="Each analyser setting that this signal has.")
    carrier_hz: float | None = None
    files: tuple[KitFile, ...]

    @field_validator("settings")
    @classmethod
    def _valid(cls, settings: dict[str, Any]) -> dict[str, Any]:
        Settings(**settings)
        return settings

    @property
    def asked(self) -> list[str]:
        """The names of the readings that any of its files asks for."""
        return [name for name in quantities() if any(name in file.expected for file in self.files)]

    @property
    def allowance(self) -> Allowance:
        """What 3GPP allows a test system for this signal."""
        return allowance_for(self.family, self.signal.get("name", ""))


class Kit(Definition):
    """A set of waveforms with their expected readings."""

    format_version: int = KIT_FORMAT_VERSION
    id: str = Field(pattern=r"^kit-[0-9a-f]+$", description="The same for the same plan, options and release.")
    name: str
    version: str = Field(description="The release that made it.")
    format: str
    setups: tuple[Setup, ...]
    unfinished: tuple[str, ...] = Field((), description="The cases of the plan that have no file, each with why.")
    notes: tuple[str, ...] = ()

    @property
    def files(self) -> list[KitFile]:
        """Every waveform, in order."""
        return [file for setup in self.setups for file in setup.files]


def write_kit(folder: Path, kit: Kit) -> None:
    """Store a kit's description in its folder."""
    write_text(folder / KIT_FILE, json.dumps(kit.model_dump(mode="json"), indent=1) + "\n")


def read_kit(folder: PathLike) -> Kit:
    """Open the kit in a folder; the path of its kit.json will do too."""
    path = Path(folder) if Path(folder).name == KIT_FILE else Path(folder) / KIT_FILE
    if not path.is_file():
        raise FileError(f"{folder} is not a kit: there is no {KIT_FILE} in it. Give the folder that `kit -o` wrote.")
    try:
        stored = json.loads(read_text(path, _MOST_BYTES))
    except (ValueError, RecursionError) as error:
        raise FileError(f"{path} is not JSON: {error}. Make the kit again, in a new folder.") from None
    if not isinstance(stored, Mapping) or "format_version" not in stored:
        raise FileError(f"{path} does not describe a kit. Use the folder that `kit -o` wrote, or a new one.")
    check_format_version(stored, KIT_FORMAT_VERSION, path)
    try:
        return Kit(**stored)
    except UsageError as error:
        raise FileError(f"{path} is damaged: {error}") from None
