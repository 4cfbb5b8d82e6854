"""Plans: a matrix of signals, impairments, sweeps and seeds, and the cases that it stands for."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from importlib.resources import as_file, files
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from inchannel.api.measuring import order_for
from inchannel.definition import Definition, Hz
from inchannel.errors import FileError, UsageError, suggest
from inchannel.families import FAMILIES
from inchannel.generator import Synthesis
from inchannel.impairments import Impairment
from inchannel.impairments.specs import build, find_kind, split_spec
from inchannel.settings import Settings
from inchannel.testmodels import define
from inchannel.userfiles import PathLike, check_format_version, read_yaml

PLAN_FORMAT_VERSION = 1
MAX_CASES = 100_000

_OneOrMore = BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value])


class _Matrix(Definition):
    """One entry of a plan. It stands for every combination of its signals, `each`, sweeps and seeds."""

    name: str | None = None
    signal: Annotated[tuple[str, ...], _OneOrMore] = Field(min_length=1)
    fields: dict[str, Any] = {}  # noqa: RUF012
    shaping: Literal["filter", "window", "none"] = "filter"
    window_us: float | None = None
    sample_rate_hz: Hz | None = None
    frames: int | None = None
    carrier_hz: Hz | None = Field(None, gt=0)
    impairments: Annotated[tuple[Any, ...], _OneOrMore] = ()
    each: tuple[Annotated[tuple[Any, ...], _OneOrMore], ...] = Field(((),), min_length=1)
    keep_order: bool = False
    sweep: dict[str, Annotated[tuple[Any, ...], _OneOrMore, Field(min_length=1)]] = {}  # noqa: RUF012
    seeds: Annotated[tuple[Annotated[int, Field(ge=0)], ...], BeforeValidator(lambda value: _seeds(value))] = Field(
        (0,), min_length=1
    )
    settings: dict[str, Any] = {}  # noqa: RUF012
    blind: bool = False
    expect: Literal["pass", "fail", "inconclusive"] | None = None


def _seeds(value: Any) -> Any:
    """A number is how many seeds to use, from 0 up."""
    return range(min(int(value), MAX_CASES + 1)) if str(value).isdigit() else value


class _Document(Definition):
    format_version: int = PLAN_FORMAT_VERSION
    name: str | None = None
    cases: tuple[dict[str, Any], ...] = Field(min_length=1)


@dataclass(frozen=True)
class Case:
    """One waveform to make and measure."""

    name: str
    signal: str
    fields: Mapping[str, Any] = field(default_factory=dict)
    making: Mapping[str, Any] = field(default_factory=dict)
    """Keywords for `generate`: rate, frames, shaping, carrier and order."""
    impairments: tuple[Impairment, ...] = ()
    seed: int = 0
    settings: Mapping[str, Any] = field(default_factory=dict)
    """Keywords for `verify`."""
    blind: bool = False
    expect: str | None = None

    @property
    def common_settings(self) -> dict[str, Any]:
        """Those of the settings that every family has, on which the expected readings depend."""
        return {key: value for key, value in self.settings.items() if key in Settings.model_fields}


@dataclass(frozen=True)
class Plan:
    """A named list of cases."""

    name: str
    cases: tuple[Case, ...]


def read_plan(path: PathLike) -> Plan:
    """Read and check a plan. A mistake names the file, the key and the remedy."""
    document = read_yaml(path)
    if not isinstance(document, Mapping):
        raise FileError(f"{path} is not a plan. It needs the key `cases`, with a list under it.")
    check_format_version(document, PLAN_FORMAT_VERSION, path)
    where = ""
    try:
        plan = _Document(**{str(key): value for key, value in document.items()})
        cases: list[Case] = []
        for index, entry in enumerate(plan.cases):
            where = f"cases[{index}]: "
            _check_place(entry)
            cases += _expand(_Matrix(**entry), room=MAX_CASES - len(cases))
    except UsageError as error:
        raise FileError(f"{path}: {where}{error}") from None
    return Plan(plan.name or Path(path).name, tuple(cases))


def _check_place(entry: Mapping[str, Any]) -> None:
    """Catch the commonest mistake: a key that exists, but one level down."""
    signal = entry.get("signal")
    name = signal[0] if isinstance(signal, list) and signal else signal
    own = type(define(name)).model_fields if isinstance(name, str) else {}
    for key in entry.keys() - _Matrix.model_fields.keys():
        if key in own or key in Settings.model_fields:
            raise UsageError(f"{key} belongs under `{'fields' if key in own else 'settings'}`, or under `sweep`.")


def built_in_plan() -> Plan:
    """Return the plan that covers every family and impairment."""
    cases: list[Case] = []
    for family in FAMILIES:
        with as_file(files(__package__) / "plans" / f"{family}.yaml") as path:
            cases += read_plan(path).cases
    return Plan("Built-in plan", tuple(cases))


def _expand(matrix: _Matrix, room: int) -> Iterator[Case]:
    axes = (matrix.signal, matrix.each, matrix.seeds, *matrix.sweep.values())
    if math.prod(map(len, axes)) > room:
        raise UsageError(f"the plan has more than {MAX_CASES} cases. Shorten its sweeps or seeds, or split it.")
    for signal, more, *values in itertools.product(matrix.signal, matrix.each, *matrix.sweep.values()):
        case = _case(matrix, signal, (*matrix.impairments, *more), dict(zip(matrix.sweep, values, strict=True)))
        for seed in matrix.seeds:
            name = f"{case.name}, seed {seed}" if len(matrix.seeds) > 1 else case.name
            yield replace(case, name=name, seed=seed)


def _case(matrix: _Matrix, signal: str, specs: tuple[Any, ...], swept: Mapping[str, Any]) -> Case:
    """Put each swept value where its key belongs, and check everything that can be checked without running."""
    fields, settings = dict(matrix.fields), dict(matrix.settings)
    making = {key: getattr(matrix, key) for key in (*Synthesis.model_fields, "carrier_hz")}
    chain = [split_spec(spec) for spec in specs]
    own = type(define(signal)).model_fields
    shown = dict(fields)
    for key, value in swept.items():
        target = (
            making if key in making else fields if key in own else settings if key in Settings.model_fields else None
        )
        if target is not None:
            target[key] = shown[key] = value
            continue
        kind, _, parameter = key.partition(".")
        try:
            cls = find_kind(kind)
        except UsageError:
            raise UsageError(
                f"sweep: {key!r} is not a field of {signal}, a setting or an impairment."
                f"{suggest(key, [*own, *making, *Settings.model_fields])} An impairment is like noise.snr_db."
            ) from None
        if cls not in dict(chain):
            chain.append((cls, {}))
        dict(chain)[cls][parameter or next(iter(cls.model_fields))] = value
    impairments = tuple(build(*each) for each in chain)
    name = define(signal, **fields).name
    Synthesis(**{key: making[key] for key in Synthesis.model_fields})
    order_for(name, fields | settings)
    words = [
        name,
        *(f"{key}={_brief(value)}" for key, value in shown.items()),
        *(_brief(each.spec(), 60) for each in impairments),
    ]
    title = f"{matrix.name}: {' '.join(words)}" if matrix.name else " ".join(words)
    making["ordered"] = matrix.keep_order
    return Case(title, name, fields, making, impairments, 0, settings, matrix.blind, matrix.expect)


def _brief(value: Any, most: int = 24) -> str:
    text = str(value)
    return text if len(text) <= most else f"{text[: most - 3]}..."
