"""Choosing a kit's cases: the built-in plan or the user's, narrowed to some signals and set up for an instrument."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from importlib.resources import as_file, files
from typing import Any

from inchannel.definition import parse_hz
from inchannel.errors import UsageError, suggest
from inchannel.families import FAMILIES, family_part
from inchannel.selftest.plan import Case, Plan, read_plan
from inchannel.settings import ANALYSER_CHOICES, Settings
from inchannel.testmodels import Signal, define, find_signal
from inchannel.userfiles import PathLike

_MAKING = ("sample_rate_hz", "carrier_hz")


@dataclass(frozen=True)
class KitPlan(Plan):
    """A plan, with what its user should know about how it was chosen."""

    notes: tuple[str, ...] = ()


def kit_plan(path: PathLike | None = None, signals: str | Sequence[str] = (), **keys: Any) -> KitPlan:
    """Return the cases of a plan file, by default the built-in kit, for some signals or families, by default all.

    The built-in kit lends a family's cases to any signal of that family. Other keywords are signals' fields, analyser
    settings, `sample_rate_hz` and `carrier_hz`. They overrule the plan for each signal that has them.
    """
    if path is None:
        with as_file(files(__package__) / "plan.yaml") as built_in:
            plan = read_plan(built_in)
    else:
        plan = read_plan(path)
    wanted = [signals] if isinstance(signals, str) else signals
    cases = [case for name in wanted for case in _cases_for(name, plan, lend=path is None)] or list(plan.cases)
    given = {key: value for key, value in keys.items() if value is not None}
    _check_keys(given, {case.signal for case in cases})
    chosen: dict[str, Case] = {}
    notes, refusals = [], []
    for case in cases:
        try:
            changed = _overruled(case, given)
        except UsageError as error:
            if wanted or path is not None:
                raise
            refusals.append(error)
            notes.append(f"{case.signal} is left out, since it cannot have the options given. {error}")
            continue
        # Overruling a swept value, or naming a signal twice, leaves cases that are the same.
        chosen.setdefault(repr(replace(changed, name="")), changed)
        notes += _notes(changed, given)
    kept = {case.signal for case in chosen.values()}
    if refusals and not all(any(_takes(signal, key) for signal in kept) for key in given):
        raise refusals[0]
    return KitPlan(plan.name, tuple(chosen.values()), tuple(dict.fromkeys(notes)))


def choices_of(signal: str) -> list[str]:
    """Return the analyser settings that a signal's method has."""
    own = family_part(_class_of(signal).family, "verifier").CHOICES
    return [name for name in ANALYSER_CHOICES if name in own]


def _class_of(signal: str) -> type[Signal]:
    return find_signal(signal)[1]


def _cases_for(name: str, plan: Plan, lend: bool) -> list[Case]:
    family = name.lower().replace("-", "_")
    if family in FAMILIES:
        cases = [case for case in plan.cases if _class_of(case.signal).family == family]
    else:
        name, cls = find_signal(name)
        cases = [case for case in plan.cases if case.signal == name]
        if lend and not cases:
            kin = [case for case in plan.cases if _class_of(case.signal).family == cls.family]
            cases = [_lent(case, name) for case in kin if case.signal == kin[0].signal]
    if not cases:
        held = ", ".join(dict.fromkeys(case.signal for case in plan.cases))
        raise UsageError(f"{plan.name} has no case for {name}. Choose from: {held}.")
    return cases


def _lent(case: Case, signal: str) -> Case:
    """The other signal keeps its own defaults, since one signal's fields may not suit another."""
    return replace(case, name=" ".join([signal, *(each.spec() for each in case.impairments)]), signal=signal, fields={})


def _takes(signal: str, key: str) -> bool:
    return key in _MAKING or key in choices_of(signal) or (key != "name" and key in _class_of(signal).model_fields)


def _check_keys(given: Mapping[str, Any], signals: set[str]) -> None:
    Settings(**{key: value for key, value in given.items() if key in ANALYSER_CHOICES})
    for key in given:
        if not any(_takes(signal, key) for signal in signals):
            known = {each for signal in signals for each in (*_class_of(signal).model_fields, *choices_of(signal))}
            raise UsageError(
                f"{key} is not a field or an analyser setting of {' or '.join(sorted(signals))}."
                f"{suggest(key, known - {'name'})} `inchannel list SIGNAL` shows them."
            )


def _overruled(case: Case, given: Mapping[str, Any]) -> Case:
    own = {key: value for key, value in given.items() if _takes(case.signal, key)}
    making = dict(case.making) | {key: parse_hz(own.pop(key)) for key in _MAKING if key in own}
    settings = dict(case.settings) | {key: own.pop(key) for key in ANALYSER_CHOICES if key in own}
    fields = dict(case.fields) | own
    define(case.signal, **fields)
    if settings.get("clock") == "coupled" and making.get("carrier_hz") is None:
        raise UsageError("A coupled clock is derived from the carrier error, so it needs --carrier.")
    return replace(case, fields=fields, making=making, settings=settings)


def _notes(case: Case, given: Mapping[str, Any]) -> list[str]:
    absent = [key for key in given if key in ANALYSER_CHOICES and not _takes(case.signal, key)]
    idle = [key for key in case.settings if key not in ANALYSER_CHOICES]
    return [
        *(f"{case.signal} has no {key} setting, so its expected readings do not depend on it." for key in absent),
        *(f"The expected readings of {case.signal} take no account of the plan's setting {key}." for key in idle),
    ]
