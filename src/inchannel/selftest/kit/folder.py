"""Putting a kit into its folder, so that nothing of the user's is lost and no readings end up beside the wrong kit."""

import hashlib
import os
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from inchannel.errors import FileError, UsageError
from inchannel.selftest.kit.readings import blank_readings, read_table
from inchannel.selftest.kit.stored import KIT_FILE, READINGS_FILE, SHEET_FILE, Kit, read_kit, write_kit
from inchannel.userfiles import PathLike, write_text


class KitFolder:
    """A folder that has been found fit to take the kit `identity`, whose waveforms have the given file names."""

    def __init__(self, folder: PathLike, identity: str, names: Sequence[str]) -> None:
        if not str(folder) or "\0" in str(folder):
            raise UsageError("A kit needs the name of a folder, such as -o kit.")
        self.path, self.identity = Path(folder), identity
        if os.path.exists(self.path) and not self.path.is_dir():
            raise FileError(f"{folder} is a file, and a kit needs a folder. Choose another name.")
        self._keeps_readings()
        earlier = read_kit(self.path) if os.path.lexists(self.path / KIT_FILE) else None
        self.earlier = (
            {name: digest for file in earlier.files for name, digest in file.sha256.items()} if earlier else {}
        )
        for name in names if earlier else (SHEET_FILE, *names):
            if name not in self.earlier and os.path.lexists(self.path / name):
                raise FileError(f"{self.path / name} is no part of a kit, and would be overwritten. Use a new folder.")

    def _keeps_readings(self) -> bool:
        """Tell whether readings.csv holds work on this very kit. Raise if it holds any other."""
        path = self.path / READINGS_FILE
        if not os.path.exists(path) or (path.is_file() and not path.stat().st_size):
            return False
        with suppress(FileError):
            table = read_table(path)
            if table.is_blank:
                return False
            if table.kits == {self.identity}:
                return True
        raise FileError(
            f"{path} has been written in, and is not for the kit that this would make. Nothing was changed. Give "
            "another folder, or move that file away together with its kit.json."
        )

    @contextmanager
    def staging(self) -> Iterator[Path]:
        """Yield a folder within, where the files wait until all are made."""
        is_new = not os.path.exists(self.path)
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            staging = Path(tempfile.mkdtemp(".part", ".", self.path.resolve()))
            try:
                yield staging
            finally:
                shutil.rmtree(staging, ignore_errors=True)
                if is_new and not any(self.path.iterdir()):
                    self.path.rmdir()
        except OSError as error:
            raise FileError(f"Cannot write a kit into {self.path}: {error.strerror or error}.") from None

    def install(self, kit: Kit, staging: Path) -> None:
        """Replace the earlier kit, if any, by the files in `staging`."""
        names = [name for file in kit.files for name in file.sha256]
        if not all((staging / name).exists() for name in names):
            raise FileError(f"The workers' files are not in {self.path}. Use a folder that all of them share.")
        # Someone may have been typing while the files were made.
        keeps_readings = self._keeps_readings()
        (self.path / SHEET_FILE).unlink(missing_ok=True)
        for name, digest in self.earlier.items():
            stale = self.path / name
            if name not in names and stale.is_file() and hashlib.sha256(stale.read_bytes()).hexdigest() == digest:
                stale.unlink()
        for name in names:
            os.replace(staging / name, self.path / name)
        write_kit(self.path, kit)
        if not keeps_readings:
            write_text(self.path / READINGS_FILE, blank_readings(kit))
