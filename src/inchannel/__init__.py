"""3GPP transmitter test signals with known impairments, and the global in-channel analysers.

The names in `__all__` are the public API (docs/api.md). They load on first use, so that the command starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from inchannel.version import __version__ as __version__

if TYPE_CHECKING:
    from inchannel import impairments as impairments
    from inchannel.api import generate as generate
    from inchannel.api import impair as impair
    from inchannel.api import verify as verify
    from inchannel.api import write as write
    from inchannel.api.combining import combine as combine
    from inchannel.api.peaks import reduce_crest as reduce_crest
    from inchannel.errors import FileError as FileError
    from inchannel.errors import InchannelError as InchannelError
    from inchannel.errors import UsageError as UsageError
    from inchannel.formats import read as read
    from inchannel.formats import read_truth as read_truth
    from inchannel.reports import read_result as read_result
    from inchannel.reports import write_report as write_report
    from inchannel.results import Measurement as Measurement
    from inchannel.results import Result as Result
    from inchannel.selftest import assert_round_trip as assert_round_trip
    from inchannel.selftest import hold_against as hold_against
    from inchannel.selftest import run_plan as run_plan
    from inchannel.testmodels import define as define
    from inchannel.truth import Truth as Truth
    from inchannel.waveform import Waveform as Waveform
else:
    _NAMES = {
        "api": ("generate", "impair", "verify", "write"),
        "api.combining": ("combine",),
        "api.peaks": ("reduce_crest",),
        "errors": ("FileError", "InchannelError", "UsageError"),
        "formats": ("read", "read_truth"),
        "reports": ("read_result", "write_report"),
        "results": ("Measurement", "Result"),
        "selftest": ("assert_round_trip", "hold_against", "run_plan"),
        "testmodels": ("define",),
        "truth": ("Truth",),
        "waveform": ("Waveform",),
    }
    _HOMES = {name: home for home, names in _NAMES.items() for name in names}
    __all__ = ["__version__", "impairments", *_HOMES]

    def __getattr__(name: str) -> object:
        if name == "impairments":
            return import_module("inchannel.impairments")
        if name not in _HOMES:
            raise AttributeError(f"module 'inchannel' has no attribute {name!r}")
        return getattr(import_module(f"inchannel.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return sorted(__all__)
