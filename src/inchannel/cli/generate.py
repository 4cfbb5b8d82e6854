"""`inchannel generate`."""

from typing import Any

import click

from inchannel import formats
from inchannel.api import streams
from inchannel.cli import writing
from inchannel.cli.combine import write_carriers
from inchannel.cli.options import signal_options
from inchannel.errors import UsageError
from inchannel.generator import Synthesis
from inchannel.testmodels import define


@click.command("generate")
@click.argument("signal")
@writing.output_option
@signal_options
@writing.making_options
def command(
    signal: str, output: str, fields: dict[str, Any], keys: dict[str, Any], format: str | None, levels: dict[str, Any]
) -> None:
    """Write a test signal, clean or impaired. SIGNAL is a name from `inchannel list`, or a YAML file of carriers."""
    if writing.is_yaml(signal):
        if fields:
            raise UsageError(f"Each carrier has its own {next(iter(fields))}. Set it in {signal}.")
        write_carriers(signal, output, keys, format, levels)
        return
    definition = define(signal, **fields)
    formats.written_paths(output, format)
    how = Synthesis(**{key: keys.pop(key) for key in Synthesis.model_fields if key in keys})
    stream = streams.generated(definition, how, **keys)
    writing.write_and_describe(output, stream, format, levels)
