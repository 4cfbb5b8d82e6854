"""The table of subcommands, each loaded only when it is run, and the exit status of errors."""

import os
import sys
from collections.abc import Sequence
from importlib import import_module

import click

from inchannel.errors import InchannelError
from inchannel.version import __version__

_COMMANDS = {
    "list": "Show the signals, or one signal's fields and table.",
    "generate": "Write a test signal, clean or impaired.",
    "combine": "Write several carriers as one waveform.",
    "impair": "Spoil a waveform file by known amounts.",
    "verify": "Measure captures and judge them against the limits.",
    "selftest": "Hold the analysers against the injected truth.",
    "kit": "Write waveforms that validate an analyser.",
    "compare": "Judge an analyser by its readings of a kit.",
    "info": "Describe a waveform file.",
    "convert": "Change a waveform's format, rate or level.",
}
_INTERRUPTED = 130


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return import_module(f"inchannel.cli.{cmd_name}").command if cmd_name in _COMMANDS else None

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(_COMMANDS.items()))


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="inchannel")
def _root() -> None:
    """3GPP transmitter test signals with known impairments, and the global in-channel analysers.

    Exit status: 0 pass, 1 fail, 2 bad usage or unreadable input, 3 inconclusive.
    """


def run(arguments: Sequence[str]) -> int:
    """Run one command line and return its exit status. A command returns its own; None means 0."""
    try:
        return _root.main(list(arguments), prog_name="inchannel", standalone_mode=False) or 0
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())
        return 2
    except click.ClickException as error:
        return _fail(error.format_message(), 2)
    except InchannelError as error:
        return _fail(str(error), error.exit_status)
    except (click.Abort, KeyboardInterrupt):
        return _fail("Interrupted.", _INTERRUPTED)
    except MemoryError:
        return _fail("Out of memory. Use a shorter signal or a lower sample rate.", 2)
    except Exception as error:
        if os.environ.get("INCHANNEL_DEBUG"):
            raise
        # Status 1 would read as a failed transmitter.
        return _fail(f"A fault in inchannel: {error!r}. Set INCHANNEL_DEBUG=1 to see where.", 2)


def _fail(message: str, status: int) -> int:
    click.echo(f"Error: {' '.join(message.splitlines())}", err=True)
    return status


def main() -> None:
    """The console script."""
    # The arrays here are too small to gain from BLAS threads, which only slow parallel jobs down.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    sys.exit(run(sys.argv[1:]))
