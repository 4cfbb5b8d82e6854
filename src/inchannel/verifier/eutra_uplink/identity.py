"""Joining what the user stated and what was found into one definition, and noticing where they disagree."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from inchannel.arrays import Ints, Mask
from inchannel.errors import UsageError
from inchannel.phy.eutra.frame import subframe_kinds
from inchannel.phy.eutra_uplink.srs import srs_timing
from inchannel.testmodels import define, find_signal
from inchannel.testmodels.eutra_uplink import Frc
from inchannel.verifier.common.request import Request

_TDD_CONFIGS = range(7)


@dataclass(frozen=True, eq=False)
class Identity:
    """The signal in a capture."""

    signal: Any
    request: Request
    differences: tuple[str, ...] = field(default=())
    """How it departs from what was named or given."""

    @classmethod
    def of(cls, name: str, found: Mapping[str, Any], request: Request) -> "Identity":
        """Return the stated signal with the fields that were found, or a plain one if it cannot have them."""
        stated = request.signal
        is_frc = request.named and isinstance(stated, Frc) and name == "PUSCH"
        fixed = {"n_rb", "interlace_step", "modulation"} if is_frc else set()
        differences = [
            f"{key} {value}, not {getattr(stated, key)}"
            for key, value in found.items()
            if key in stated.model_fields_set | fixed and value != getattr(stated, key)
        ]
        if request.named and name != stated.name and not is_frc:
            return cls(define(name, **found), request, (f"{name}, not {stated.name}",))
        if differences:
            return cls(define(name, **found), request, (f"{name} with {'; '.join(differences)}",))
        takes = find_signal(name)[1].model_fields
        kept = {key: getattr(stated, key) for key in stated.model_fields_set - {"name"} if key in takes}
        try:
            return cls(define(stated.name if is_frc else name, **(kept | dict(found))), request)
        except UsageError as error:
            return cls(
                define(name, **found), request, (f"{name} that does not fit what was given ({str(error).rstrip('.')})",)
            )

    @property
    def reason(self) -> str | None:
        """Why no verdict can be given, if the capture is not what the user said."""
        if not self.differences:
            return None
        return f"The capture holds a {self.differences[0]}. Correct the signal and its fields, or leave them out."

    @property
    def notes(self) -> tuple[str, ...]:
        """What had to be assumed."""
        signal = self.signal
        full = getattr(signal, "n_rb", 0) == signal.channel_rb
        if "bandwidth_mhz" in self.request.signal.model_fields_set or full:
            return ()
        return (
            f"An allocation does not show how wide its channel is; {signal.bandwidth_mhz:g} MHz was assumed. "
            "The FFT windows and the emission limits depend on it, so give --bandwidth if that is wrong.",
        )


def _uplink_subframes(config: int) -> set[int]:
    return {number for number, kind in enumerate(subframe_kinds(config)) if kind == "U"}


def schedule_fields(sent: set[int], seen: set[int], request: Request) -> dict[str, Any]:
    """Return the duplex mode and the subframes, from the subframe numbers that were seen and were sent."""
    stated, duplex = request.signal, request.given("duplex")
    given = request.given("ul_dl_config") if "ul_dl_config" in stated.model_fields_set else None
    configs = [] if duplex == "fdd" else [each for each in _TDD_CONFIGS if sent <= _uplink_subframes(each)]
    # The stated configuration if it can be, else the one with the fewest idle subframes.
    configs.sort(key=lambda each: (each != given, len(_uplink_subframes(each) & seen), each != 1))
    if configs and (duplex == "tdd" or (len(seen) == 10 and len(sent) > 1 and sent == _uplink_subframes(configs[0]))):
        fields, possible = {"duplex": "tdd", "ul_dl_config": configs[0]}, _uplink_subframes(configs[0])
    else:
        fields, possible = {"duplex": "fdd"}, set(range(10))
    subframes = getattr(stated, "subframes", None) if "subframes" in stated.model_fields_set else None
    return fields | {"subframes": subframes or tuple(sorted(sent | (possible - seen)))}


def srs_fields(numbers: Ints, shortened: Mask, tdd: bool) -> dict[str, Any]:
    """Return the SRS configuration that shortens just these slots, if one does that repeats with the frame."""
    if shortened.any():
        subframes, odd = numbers // 2 % 10, numbers % 2 == 1
        for index in reversed(range(10 if tdd else 0, 25 if tdd else 17)):
            period, offsets = srs_timing(index, tdd)
            if np.array_equal(np.isin(subframes % period, offsets) & odd, shortened):
                return {"srs": True, "srs_config_index": index}
    return {}
