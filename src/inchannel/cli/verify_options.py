"""The options of `verify` that say how to measure and what to print in a report."""

import shlex
from typing import Any, get_args

import click

from inchannel.cli.options import HZ, option_group
from inchannel.settings import Settings


class RecordedCommand(click.Command):
    """A command that remembers how it was called, for `command_line`."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta["inchannel.command"] = f"{ctx.command_path} {shlex.join(args)}".strip()
        return super().parse_args(ctx, args)


def command_line() -> str:
    """Return the running `RecordedCommand` as a shell would take it."""
    return click.get_current_context().meta["inchannel.command"]


class _Choice(click.Choice):  # type: ignore[type-arg]
    """Takes wide-area for wide_area."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return super().convert(str(value).lower().replace("-", "_"), param, ctx)


def _choice(name: str) -> tuple[str, dict[str, Any]]:
    field = Settings.model_fields[name]
    attributes = {"type": _Choice(get_args(field.annotation)), "help": f"{field.description} [{field.default}]"}
    return f"--{name.replace('_', '-')}", attributes


setting_options = option_group(
    "settings",
    offset_hz=("--offset", {"type": HZ, "help": Settings.model_fields["offset_hz"].description}),
    loop=("--loop/--no-loop", {"default": None, "help": Settings.model_fields["loop"].description}),
    **{name: _choice(name) for name, field in Settings.model_fields.items() if isinstance(field.default, str)},
)
"""The fields of `Settings`, as keywords for `verify`."""

about_options = option_group(
    "about",
    device=("--device", {"metavar": "TEXT", "help": "The device under test, for the report."}),
    operator=("--operator", {"metavar": "TEXT", "help": "Who ran the test, for the report."}),
    notes=("--note", {"multiple": True, "metavar": "TEXT", "help": "A note for the report; may be repeated."}),
    template=("--template", {"metavar": "F.html", "help": "Lay the report out with this Jinja2 template."}),
)
"""Keywords for `reports.write_outputs`."""
