"""Several carriers in one waveform, as a YAML file or a list describes them."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pydantic import Field

from inchannel.api import making
from inchannel.api.memory import require_memory
from inchannel.api.peaks import reduce_crest
from inchannel.definition import Hz
from inchannel.errors import FileError
from inchannel.generator import Synthesis
from inchannel.generator.carriers import FRAME_S, Carrier, add_carriers, arrange, period_of, rate_for
from inchannel.truth import Truth
from inchannel.userfiles import PathLike, check_format_version, read_yaml
from inchannel.waveform import Waveform

CARRIERS_FORMAT_VERSION = 1


class _Keys(Synthesis):
    carriers: Any
    carrier_hz: Hz | None = Field(None, gt=0)
    crest_db: float | None = Field(None, gt=0)
    impairments: tuple[Any, ...] = ()
    ordered: bool = False
    seed: int = Field(0, ge=0)


@dataclass(frozen=True)
class Combination:
    """Checked carriers, and what is to be done with their sum."""

    carriers: tuple[Carrier, ...]
    keys: _Keys
    rate_hz: float
    period_s: float

    @property
    def frames(self) -> int:
        """The length asked for; by default one period."""
        return self.keys.frames or round(self.period_s / FRAME_S)

    def build(self, frames: int) -> Waveform:
        """Return the waveform, `frames` long."""
        keys = self.keys
        work = "Reducing the crest factor of" if keys.crest_db else "Impairing" if keys.impairments else "Combining"
        require_memory(work, frames * FRAME_S, self.rate_hz)
        how = Synthesis(sample_rate_hz=self.rate_hz, frames=frames, shaping=keys.shaping, window_us=keys.window_us)
        truth = Truth(shaping=keys.shaping, carriers=tuple(each.record() for each in self.carriers))
        waveform = add_carriers(self.carriers, how).replace(truth=truth, carrier_hz=keys.carrier_hz)
        if keys.crest_db is not None:
            waveform = reduce_crest(waveform, keys.crest_db)
        if keys.impairments:
            waveform = making.impair(waveform, keys.impairments, seed=keys.seed, ordered=keys.ordered)
        return waveform


def combine(carriers: PathLike | Sequence[Mapping[str, Any]], **keys: Any) -> Waveform:
    """Return the sum of several carriers, from a YAML file or from a list such as the file holds.

    Each carrier has a `signal`, an `offset_hz`, optionally a `power_db`, and any fields of its signal. The keywords
    are the file's other keys, and override them: `sample_rate_hz`, `frames`, `shaping`, `window_us`, `carrier_hz`,
    `crest_db`, `impairments`, `ordered` and `seed`.
    """
    combination = plan_combination(carriers, keys)
    return combination.build(combination.frames)


def plan_combination(carriers: PathLike | Sequence[Mapping[str, Any]], given: Mapping[str, Any]) -> Combination:
    """Check everything before any work is done. A value of None counts as not given."""
    stated = _read(carriers) if isinstance(carriers, str | os.PathLike) else {"carriers": carriers}
    values = {key: value for key, value in (*stated.items(), *given.items()) if value is not None}
    if isinstance(values.get("impairments"), str | Mapping):
        values["impairments"] = [values["impairments"]]
    keys = _Keys(**values)
    arranged = arrange(keys.carriers)
    return Combination(arranged, keys, rate_for(arranged, keys.sample_rate_hz), period_of(arranged))


def _read(path: PathLike) -> dict[str, Any]:
    document = read_yaml(path)
    if not isinstance(document, dict):
        raise FileError(f"{path} does not describe carriers. It needs `format_version: 1` and a list `carriers`.")
    check_format_version(document, CARRIERS_FORMAT_VERSION, path)
    return {str(key): value for key, value in document.items() if key != "format_version"}
