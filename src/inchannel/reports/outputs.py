"""Writing an outcome to files, and opening a stored one."""

import json
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from inchannel.errors import FileError, UsageError
from inchannel.reports.junit import junit_xml
from inchannel.reports.kinds import Outcome, kind_of
from inchannel.reports.page import About, check_template, render
from inchannel.results import Result
from inchannel.userfiles import PathLike, read_text, write_text

# For each kind of output: its usual endings, and what every such file of ours has near its start.
_SIGNS = {
    "report": ((".html", ".htm"), b"<html"),
    "json": ((".json",), b'"schema"'),
    "junit": ((".xml",), b"<testsuites"),
}
_MOST_RESULT_BYTES = 2**28


def write_report(
    path: PathLike,
    outcome: Outcome,
    *,
    device: str | None = None,
    operator: str | None = None,
    notes: str | Sequence[str] = (),
    command: str | None = None,
    template: PathLike | None = None,
) -> None:
    """Write one self-contained HTML page for a Result, a list of Results, or a self-test.

    `device`, `operator`, `notes` and `command` are printed in it. `template` is a Jinja2 file of your own
    (docs/reports.md).
    """
    kind, outcome = kind_of(outcome)
    about = About.of(device, operator, notes, command)
    write_text(path, render(kind.TEMPLATE, kind.context(outcome) | {"about": about}, template))


def write_json(path: PathLike, outcome: Outcome, **about: Any) -> None:
    """Write an outcome as strict JSON, in which whatever is not a finite number is null."""
    stated = {key: value for key, value in asdict(About.of(**about)).items() if value}
    stored = kind_of(outcome)[1].to_dict() | ({"about": stated} if stated else {})
    write_text(path, json.dumps(_plain(stored), indent=2, allow_nan=False) + "\n")


def write_junit(path: PathLike, outcome: Outcome, **about: Any) -> None:
    """Write an outcome as JUnit XML."""
    kind, outcome = kind_of(outcome)
    write_text(path, junit_xml(kind.suites(outcome), About.of(**about).properties()))


def write_outputs(
    outputs: Mapping[str, PathLike], outcome: Outcome, *, template: PathLike | None = None, **about: Any
) -> None:
    """Write the files under the keys `json`, `junit` and `report`. The other keywords are those of `write_report`."""
    # The page comes last, so that a mistake in a user's template does not cost the numbers.
    if "json" in outputs:
        write_json(outputs["json"], outcome, **about)
    if "junit" in outputs:
        write_junit(outputs["junit"], outcome, **about)
    if "report" in outputs:
        write_report(outputs["report"], outcome, template=template, **about)


def check_outputs(
    outputs: Mapping[str, PathLike], inputs: Iterable[PathLike] = (), template: PathLike | None = None
) -> None:
    """Refuse, before the work, outputs that could not be written or that would destroy an input or one another."""
    taken = {os.path.realpath(path): "an input" for path in (*inputs, template) if path and "\0" not in str(path)}
    for kind, path in outputs.items():
        if str(path) in ("", "-") or "\0" in str(path) or str(path).endswith(("/", os.sep)):
            raise UsageError(f"--{kind} needs the name of a file, such as result{_SIGNS[kind][0][0]}.")
        real = os.path.realpath(path)
        for other, role in taken.items():
            if real == other or (os.path.exists(real) and os.path.exists(other) and os.path.samefile(real, other)):
                raise UsageError(f"--{kind} {path} would overwrite {role}. Choose another name.")
        taken[real] = f"the --{kind} file"
        try:
            _check_target(kind, path, Path(real))
        except OSError as error:
            raise FileError(f"Cannot write {path}: {error.strerror}.") from None
    if template is not None:
        if "report" not in outputs:
            raise UsageError("--template lays out the HTML report. Add --report F.html.")
        check_template(template)


def _check_target(kind: str, path: PathLike, target: Path) -> None:
    folder = next(parent for parent in target.parents or [target] if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK | os.X_OK):
        raise FileError(f"Cannot write {path}: {folder} is not a folder that can be written to.")
    if not target.exists():
        return
    if not target.is_file():
        raise FileError(f"Cannot write {path}: it exists and is not a plain file.")
    endings, sign = _SIGNS[kind]
    with open(target, "rb") as file:
        start = file.read(200)
    if sign not in start and b'"format_version"' in start:
        raise UsageError(f"--{kind} {path} would overwrite a truth, a kit or a plan. Choose another name.")
    # Catches `--json *.bin`, where the first capture would be taken for the output.
    if start and sign not in start and target.suffix.lower() not in endings:
        raise UsageError(f"--{kind} {path} would overwrite a file of another kind. Use a name ending in {endings[0]}.")


def read_result(path: PathLike) -> Result | tuple[Result, ...]:
    """Open the JSON that `verify --json` wrote: a Result, or one for each capture of a batch. It has no traces."""
    try:
        stored = json.loads(read_text(path, _MOST_RESULT_BYTES))
    except (ValueError, RecursionError) as error:
        raise FileError(f"{path} is not JSON: {error}. Give the file that `verify --json` wrote.") from None
    kind = stored.get("kind") if isinstance(stored, dict) else None
    if kind == "batch" and stored.get("schema") == 1 and isinstance(stored.get("captures"), list):
        return tuple(Result.from_dict(each, str(path)) for each in stored["captures"])
    if kind not in (None, "batch"):
        raise FileError(f"{path} holds the outcome of {kind!r}, not a result. Give a file that `verify --json` wrote.")
    return Result.from_dict(stored, str(path))


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return os.fspath(value) if isinstance(value, os.PathLike) else value
