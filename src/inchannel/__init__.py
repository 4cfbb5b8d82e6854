"""3GPP transmitter test signals with known impairments, and the global in-channel analysers.

The names in `__all__` are the public API. They load on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from inchannel.version import __version__

_HOMES = {
    "FileError": "errors",
    "InchannelError": "errors",
    "Measurement": "results",
    "Result": "results",
    "Truth": "truth",
    "UsageError": "errors",
    "Waveform": "waveform",
    "define": "testmodels",
    "generate": "api",
    "impair": "api",
    "read": "formats",
    "verify": "api",
    "write": "formats",
}

__all__ = ["__version__", *_HOMES]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'inchannel' has no attribute {name!r}")
    return getattr(import_module(f"inchannel.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
