"""`inchannel impair`."""

from typing import Any

import click

from inchannel.api import making, streams
from inchannel.api.measuring import recognise
from inchannel.api.memory import require_memory
from inchannel.cli import writing
from inchannel.cli.options import input_options, signal_options
from inchannel.errors import UsageError
from inchannel.testmodels import define


@click.command("impair")
@click.argument("file")
@writing.output_option
@writing.impairment_options
@click.option("--signal", metavar="SIGNAL", help="What the file holds, if it does not say; for the expected readings.")
@signal_options
@click.option("--loop/--no-loop", default=None, help="Whether the file is a seamless loop, if it does not say.")
@input_options
@writing.output_format_option
@writing.output_rate_option
@writing.level_options
def command(
    file: str,
    output: str,
    spoiling: dict[str, Any],
    signal: str | None,
    fields: dict[str, Any],
    loop: bool | None,
    reading: dict[str, Any],
    output_format: str | None,
    output_rate: float | None,
    levels: dict[str, Any],
) -> None:
    """Spoil a waveform file by known amounts. Any change of rate comes first."""
    if "impairments" not in spoiling:
        raise UsageError("No impairment is given. Add one such as --impair noise=30; see `inchannel list impairments`.")
    recording, format, rate_hz = writing.open_input(file, output, reading, output_format, output_rate)
    require_memory("Impairing", recording.duration_s, rate_hz or recording.sample_rate_hz, "Use a shorter file.")
    clean = streams.converted(recording, rate_hz, None).gather()
    if fields and signal is None:
        raise UsageError(f"{next(iter(fields))} describes a signal. Name it with --signal, or leave that out.")
    definition = define(signal, **fields) if signal else None
    if definition is None and clean.truth is None and (definition := recognise(clean)):
        clean = clean.noted(f"The file was recognised as {definition.name}; --signal would name another.")
    spoiled = making.impair(clean, signal=definition, loop=loop, **spoiling)
    writing.write_and_describe(output, streams.Stream.of(spoiled), format, levels)
