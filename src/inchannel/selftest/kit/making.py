"""Writing a kit's waveforms, and working out what an analyser must read from each as it was written."""

import hashlib
import json
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from inchannel import formats
from inchannel.api.making import with_truth
from inchannel.api.parallel import Unfinished, run_cases
from inchannel.errors import UsageError
from inchannel.formats import table
from inchannel.selftest.kit.choosing import KitPlan, choices_of, kit_plan
from inchannel.selftest.kit.folder import KitFolder
from inchannel.selftest.kit.quantities import quantities
from inchannel.selftest.kit.stored import Kit, KitFile, Setup
from inchannel.selftest.plan import Case, Plan
from inchannel.selftest.running import injected, make_waveform
from inchannel.settings import Settings
from inchannel.testmodels import define
from inchannel.userfiles import PathLike
from inchannel.version import __version__

_DEFAULT_FORMAT, _DEFAULT_BITS = "sigmf", 16
# Some generators take no longer name, and no dot in it.
_MOST_NAME_CHARACTERS = 23
_NO_LOOP = (
    "This file does not loop seamlessly. Its expected readings hold only for a capture that starts with the file and "
    "ends before it repeats, so trigger the analyser from the generator."
)
_BY_DENSITY = (
    "Noise outside the signal's band fills this file, so its expected readings come from the noise's density, and "
    "leave out the file's rounding."
)


@dataclass(frozen=True)
class _Job:
    case: Case
    path: Path
    format: str
    levels: Mapping[str, Any]


def make_kit(
    folder: PathLike,
    plan: Plan | PathLike | None = None,
    format: str | None = None,
    *,
    executor: Executor | None = None,
    advance: Callable[[], None] | None = None,
    **levels: Any,
) -> Kit:
    """Write a kit's waveforms, kit.json and an empty readings.csv, by default for the built-in plan as 16-bit SigMF.

    Other keywords are those of `write`. A case that fails, or that Ctrl-C stops, is listed in `Kit.unfinished` and
    does not cost the rest. An earlier kit in the folder is replaced, unless there are readings of it.
    """
    if not isinstance(plan, Plan):
        plan = kit_plan(plan)
    if format is None:
        format, levels = _DEFAULT_FORMAT, {"bits": _DEFAULT_BITS} | levels
    format = table.named(format).name
    groups: dict[str, list[Case]] = {}
    for case in map(_with_fixed_payload, plan.cases):
        groups.setdefault(json.dumps(_set_up(case)), []).append(case)
    cases = [case for group in groups.values() for case in group]
    names = [_file_name(case, number, len(cases), format) for number, case in enumerate(cases, 1)]
    identity = _identity(cases, format, levels)
    target = KitFolder(folder, identity, [path.name for name in names for path in formats.written_paths(name, format)])
    with target.staging() as staging:
        jobs = [_Job(case, staging / name, format, levels) for case, name in zip(cases, names, strict=True)]
        outcomes = run_cases(_write_file, jobs, executor, advance)
        made = iter(outcomes)
        setups = [_setup(group[0], [next(made) for _ in group]) for group in groups.values()]
        failed = [(case, each) for case, each in zip(cases, outcomes, strict=True) if isinstance(each, Unfinished)]
        if len(failed) == len(cases):
            if all(each.interrupted for _, each in failed):
                raise KeyboardInterrupt
            raise UsageError(f"No file could be made. {failed[0][0].name}: {failed[0][1].reason}")
        kit = Kit(
            id=identity,
            name=plan.name,
            version=__version__,
            format=format,
            setups=tuple(_titled([setup for setup in setups if setup.files])),
            unfinished=tuple(f"{case.name}: {each.reason}" for case, each in failed),
            notes=plan.notes if isinstance(plan, KitPlan) else (),
        )
        target.install(kit, staging)
    return kit


def _with_fixed_payload(case: Case) -> Case:
    """Keep a case's seed from changing its payload, which an analyser may have to be told."""
    payload_seed = define(case.signal, **case.fields).fields().get("payload_seed")
    return case if payload_seed is None else replace(case, fields={**case.fields, "payload_seed": payload_seed})


def _set_up(case: Case) -> dict[str, Any]:
    """Return all that an analyser must be told about a case."""
    signal, settings = define(case.signal, **case.fields), Settings(**case.common_settings)
    return {
        "family": signal.family,
        "signal": signal.fields(),
        "settings": {name: getattr(settings, name) for name in choices_of(case.signal)},
        "carrier_hz": case.making.get("carrier_hz"),
    }


def _identity(cases: Sequence[Case], format: str, levels: Mapping[str, Any]) -> str:
    """Name what the readings depend on, before any work is done."""
    inputs = [(_set_up(case), case.making, [each.to_dict() for each in case.impairments], case.seed) for case in cases]
    text = json.dumps([__version__, format, levels, inputs], sort_keys=True, default=str)
    return f"kit-{hashlib.sha256(text.encode()).hexdigest()[:10]}"


def _file_name(case: Case, number: int, count: int, format: str) -> str:
    kinds = [each.kind for each in case.impairments] or ["clean"]
    signal = re.sub(r"[^0-9A-Za-z-]", "p", case.signal)
    start, what = f"{number:0{max(2, len(str(count)))}d}_{signal}_", kinds[0] if len(kinds) == 1 else "mixed"
    shorter = (what, what.partition("-")[0], what[:4])
    what = next((each for each in shorter if len(start + each) <= _MOST_NAME_CHARACTERS), "")
    return (start + what)[:_MOST_NAME_CHARACTERS].rstrip("_") + formats.extension_for(format)


def _write_file(job: _Job) -> KitFile:
    """Write one case. Its noise, rounding and repetition are all in the samples from which the readings follow."""
    case, waveform = job.case, make_waveform(job.case)
    written = formats.write(job.path, waveform, job.format, **job.levels)
    stored = formats.read(written.paths[0], written.format, sample_rate_hz=waveform.sample_rate_hz)
    truth = with_truth(waveform.replace(samples=stored.samples)).truth
    assert truth is not None and waveform.truth is not None
    if not truth.expected and waveform.truth.expected:
        truth = waveform.truth.replace(notes=(*waveform.truth.notes, _BY_DENSITY))
    kinds = [each.kind for each in case.impairments]
    expected = {
        name: truth.expected[name]
        for name, quantity in quantities().items()
        if name in truth.expected and (not kinds or quantity.is_shown_by(kinds, truth.expected[name]))
    }
    if not expected:
        raise UsageError(" ".join(truth.notes) or "It has no reading that a kit can ask for.")
    # A plan's own name for a case comes before the signal's.
    title, colon, _ = case.name.rpartition(f": {case.signal}")
    harm = written.notes if written.clipped else ()
    return KitFile(
        name=written.paths[0].name,
        sha256={path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in written.paths},
        title=title if colon else "",
        impairments=injected(truth),
        seed=case.seed,
        sample_rate_hz=waveform.sample_rate_hz,
        samples=written.length,
        crest_db=round(written.crest_db, 2),
        loops=waveform.loops,
        expected=expected,
        warnings=(*(() if waveform.loops else (_NO_LOOP,)), *waveform.notes, *harm, *truth.notes),
    )


def _setup(case: Case, outcomes: Sequence[KitFile | Unfinished]) -> Setup:
    """Gather the files of one setup. A clean file is asked for EVM, frequency error and whatever the others test."""
    files = [each for each in outcomes if isinstance(each, KitFile)]
    tested = {name for file in files if not file.is_clean for name in file.expected}
    tested |= {"evm_percent", "frequency_error_hz"}
    files = [file.replace(expected={k: v for k, v in file.expected.items() if k in tested}) for file in files]
    return Setup(title=case.signal, files=tuple(files), **_set_up(case))


def _titled(setups: Sequence[Setup]) -> Iterator[Setup]:
    """Add to a signal's name whatever tells its setups apart."""
    keys = [each.signal | each.settings | {"carrier_hz": each.carrier_hz} for each in setups]
    used: Counter[str] = Counter()
    for setup, own in zip(setups, keys, strict=True):
        kin = [each for each in keys if each["name"] == own["name"]]
        apart = [key for key, value in own.items() if value is not None and any(each.get(key) != value for each in kin)]
        words = [f"{key}={own[key]:.12g}" if isinstance(own[key], float) else f"{key}={own[key]}" for key in apart]
        title = " ".join([setup.title, *(word[:40] for word in words)])
        used[title] += 1
        yield setup.replace(title=title if used[title] == 1 else f"{title} ({used[title]})")
