"""Options that several commands share. Each group reaches the command as one dictionary of the values given."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import click

from inchannel.definition import parse_hz
from inchannel.errors import UsageError

Decorator: TypeAlias = Callable[[Callable[..., Any]], Callable[..., Any]]


class _Hertz(click.ParamType):  # type: ignore[type-arg]
    name = "hz"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        try:
            return parse_hz(value)
        except UsageError as error:
            self.fail(str(error), param, ctx)


HZ = _Hertz()


def option_group(argument: str, **options: tuple[str, dict[str, Any]]) -> Decorator:
    """Return a decorator that adds options, each as key=(flag, attributes), and passes them as `argument`.

    The key `set` holds KEY=VALUE pairs, which are merged into the dictionary.
    """

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(function)
        def gather(**values: Any) -> Any:
            taken = {key: values.pop(key) for key in options}
            pairs = taken.pop("set", ())
            given = {key: value for key, value in taken.items() if value is not None}
            return function(**values, **{argument: merge_pairs(given, pairs)})

        for key, (flag, attributes) in reversed(options.items()):
            gather = click.option(*flag.split(), key, **attributes)(gather)
        return gather

    return decorate


def merge_pairs(given: dict[str, Any], pairs: Sequence[str]) -> dict[str, Any]:
    """Add KEY=VALUE texts to a dictionary. A key given twice is an error, since one value would be lost."""
    merged = dict(given)
    for pair in pairs:
        key, equals, value = (part.strip() for part in pair.partition("="))
        key = key.replace("-", "_")
        if not equals or not key:
            raise UsageError(f"--set takes KEY=VALUE, not {pair!r}.")
        if key in merged:
            raise UsageError(f"{key} is given twice. Keep one.")
        merged[key] = value
    return merged


signal_options = option_group(
    "fields",
    bandwidth_mhz=("--bandwidth", {"metavar": "MHZ", "help": "Channel bandwidth."}),
    duplex=("--duplex", {"type": click.Choice(["fdd", "tdd"], case_sensitive=False), "help": "Duplex mode."}),
    cell_id=("--cell-id", {"type": int, "metavar": "N", "help": "Physical cell identity."}),
    scrambling_code=("--scrambling-code", {"type": int, "metavar": "N", "help": "UTRA scrambling code."}),
    set=("--set", {"multiple": True, "metavar": "KEY=VALUE", "help": "Any other key; see `inchannel list SIGNAL`."}),
)
"""The fields of a signal, as keywords for `generate`, `verify` or `define`."""

input_options = option_group(
    "reading",
    format=("--format", {"metavar": "F", "help": "File format, where the extension does not tell."}),
    sample_rate_hz=("--sample-rate", {"type": HZ, "help": "Sample rate, such as 30.72M, if the file has none."}),
    carrier_hz=("--carrier", {"type": HZ, "help": "Radio frequency at the centre of the capture."}),
    ref_level_dbm=("--ref-level", {"type": float, "metavar": "DBM", "help": "Power of a full-scale signal."}),
    select=("--select", {"metavar": "NAME", "help": "Channel, segment or variable, where a file has several."}),
)
"""How to open a file, as keywords for `formats.read` or `formats.open_recording`."""

output_options = option_group(
    "outputs",
    report=("--report", {"metavar": "F.html", "help": "Write an HTML report."}),
    json=("--json", {"metavar": "F.json", "help": "Write the results as JSON."}),
    junit=("--junit", {"metavar": "F.xml", "help": "Write the results as JUnit XML."}),
)
"""The report files to write, by kind."""

job_options = option_group(
    "workers",
    jobs=("--jobs -j", {"type": click.IntRange(min=1), "metavar": "N", "help": "Processes to use."}),
    scheduler=("--scheduler", {"metavar": "ADDRESS", "help": "Run on this Dask cluster instead."}),
)
"""Where to run many cases, as keywords for `api.parallel.executor_for`."""
