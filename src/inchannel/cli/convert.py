"""`inchannel convert`."""

from typing import Any

import click

from inchannel.api import streams
from inchannel.cli import writing
from inchannel.cli.options import input_options
from inchannel.errors import UsageError


@click.command("convert")
@click.argument("source")
@click.argument("target", required=False)
@click.option("-o", "--output", metavar="FILE", help="Another way to give TARGET.")
@input_options
@writing.output_format_option
@writing.output_rate_option
@writing.crest_option
@writing.level_options
def command(
    source: str,
    target: str | None,
    output: str | None,
    reading: dict[str, Any],
    output_format: str | None,
    output_rate: float | None,
    crest_db: float | None,
    levels: dict[str, Any],
) -> None:
    """Change a waveform's format, rate, level or crest factor."""
    path = target or output
    if not path or (target and output):
        raise UsageError("convert writes one file: inchannel convert SOURCE TARGET.")
    recording, format, rate_hz = writing.open_input(source, path, reading, output_format, output_rate)
    writing.write_and_describe(path, streams.converted(recording, rate_hz, crest_db), format, levels)
