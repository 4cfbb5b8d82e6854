"""Making waveforms."""

from typing import Any

from inchannel.generator import Synthesis, synthesise
from inchannel.testmodels import Signal, define
from inchannel.truth import Truth
from inchannel.waveform import Waveform


def generate(signal: str | Signal, *, seed: int | None = None, **keys: Any) -> Waveform:
    """Return a test signal."""
    keys = {k: v for k, v in keys.items() if v is not None}
    how = Synthesis(**{k: keys.pop(k) for k in list(keys) if k in Synthesis.model_fields})
    definition = signal.replace(**keys) if isinstance(signal, Signal) else define(signal, **keys)
    return synthesise(definition, definition.baseband(), how).replace(
        truth=Truth(signal=definition.fields(), shaping=how.shaping)
    )
