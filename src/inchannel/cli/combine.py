"""`inchannel combine`."""

from typing import Any

import click

from inchannel import formats
from inchannel.api import streams
from inchannel.api.combining import plan_combination
from inchannel.cli import writing


@click.command("combine")
@click.argument("carriers", metavar="CARRIERS.yaml")
@writing.output_option
@writing.making_options
def command(carriers: str, output: str, keys: dict[str, Any], format: str | None, levels: dict[str, Any]) -> None:
    """Write several carriers as one waveform. Options override the file's keys."""
    write_carriers(carriers, output, keys, format, levels)


def write_carriers(path: str, output: str, keys: dict[str, Any], format: str | None, levels: dict[str, Any]) -> None:
    """Write the carriers that a YAML file describes."""
    combination = plan_combination(path, keys)
    formats.written_paths(output, format)
    writing.write_and_describe(output, streams.combined(combination), format, levels)
