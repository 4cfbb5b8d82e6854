"""The `inchannel` command. Each subcommand is a module that parses, calls and prints."""

from inchannel.cli.root import main, run

__all__ = ["main", "run"]
