"""`inchannel list`."""

import re
from collections.abc import Mapping
from typing import Any

import click
from pydantic.fields import FieldInfo

from inchannel.cli.console import say, show_table
from inchannel.cli.options import signal_options
from inchannel.errors import UsageError
from inchannel.families import FAMILIES, family_part
from inchannel.settings import FAMILY_CHOICES, Settings
from inchannel.tables import Standing
from inchannel.testmodels import Signal, catalogue, define


@click.command("list")
@click.argument("what", metavar="[FAMILY | SIGNAL | impairments]", required=False)
@signal_options
def command(what: str | None, fields: dict[str, Any]) -> None:
    """Show the signals of all families or of one, a signal's fields and table, or the impairments."""
    wanted = _letters(what or "")
    families = [
        key for key, title in FAMILIES.items() if any(_letters(each).startswith(wanted) for each in (key, title))
    ]
    if wanted == "impairments":
        _show_impairments()
    elif families and (len(wanted) > 2 or what is None):
        if fields:
            raise UsageError("Signal options need a signal: inchannel list E-TM3.1 --bandwidth 20.")
        for family in families:
            _show_family(family)
    else:
        _show_signal(define(what or "", **fields))


def _letters(text: str) -> str:
    return re.sub(r"[^a-z0-9]", "", text.lower())


def _show_family(family: str) -> None:
    signals = [define(name) for name in catalogue(family).signals]
    order = list(Standing)
    rows = [
        (each.name, each.summary(), max((source.standing for source in each.sources()), key=order.index, default=""))
        for each in signals
    ]
    show_table((FAMILIES[family], f"(inchannel list {family.replace('_', '-')})", "Standing"), rows)
    say()


def _show_signal(signal: Signal) -> None:
    say(f"{signal.name} ({FAMILIES[signal.family]}): {signal.summary()}\n")
    show_table(None, signal.facts().items())
    say()
    own = {name: field for name, field in type(signal).model_fields.items() if name != "name"}
    _show_fields("Field", own, signal.fields())
    analyser = family_part(signal.family, "verifier")
    refused = FAMILY_CHOICES.keys() - analyser.CHOICES
    settings = {name: field for name, field in Settings.model_fields.items() if name not in refused}
    settings |= analyser.Options.model_fields
    _show_fields("Setting for verify", settings, {name: field.default for name, field in settings.items()})
    show_table(
        ("Table", "Clause", "Standing"), [(each.subject, each.clause, each.standing) for each in signal.sources()]
    )


def _show_fields(heading: str, fields: Mapping[str, FieldInfo], values: Mapping[str, Any]) -> None:
    rows = [(name, _brief(values.get(name)), field.description) for name, field in fields.items()]
    show_table((heading, "Value", "Meaning"), rows)
    say()


def _brief(value: object) -> str:
    text = "" if value is None else f"{value:g}" if isinstance(value, float) else str(value)
    return text if len(text) <= 40 else f"{text[:37]}..."


def _show_impairments() -> None:
    from inchannel.impairments import KINDS

    rows = [(kind, ", ".join(cls.parameters()), (cls.__doc__ or "").splitlines()[0]) for kind, cls in KINDS.items()]
    show_table(("Impairment", "Parameters", "Model"), rows)
    say("\nWrite --impair NAME=VALUE for the first parameter, or --impair NAME:KEY=VALUE,KEY=VALUE.")
