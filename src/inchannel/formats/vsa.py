"""The header of a Keysight 89600 recording, which is the same in its MAT and text forms."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from inchannel.formats.source import PEAK_VOLT_DBM, Source, finite, frequency, rate_from_step
from inchannel.waveform import Waveform

STEP_KEY = "xdelta"


def header_of(like: Waveform) -> dict[str, Any]:
    """Return the keys to write."""
    centre_hz = like.carrier_hz or 0.0
    return {
        "InputZoom": np.uint8(1),
        "InputCenter": centre_hz,
        "InputRange": 1.0,
        "InputRefImped": 50.0,
        "XStart": 0.0,
        "XDelta": 1 / like.sample_rate_hz,
        "XDomain": np.int16(2),
        "XUnit": "Sec",
        "YUnit": "V",
        "FreqValidMin": centre_hz - like.sample_rate_hz / 2.56,
        "FreqValidMax": centre_hz + like.sample_rate_hz / 2.56,
    }


def describe(source: Source, keys: Mapping[str, object], format: str) -> Source:
    """Add a header, whose keys are in lower case, to its samples. They are peak volts."""
    rate_hz, notes = rate_from_step(keys[STEP_KEY])
    ohms, scale = (frequency(keys.get(key)) for key in ("inputrefimped", "yscale"))
    level_dbm = PEAK_VOLT_DBM - 10 * math.log10((ohms or 50) / 50) + 20 * math.log10(scale or 1)
    if finite(keys.get("xdomain")) == 1:
        source = source.noted("The file's XDomain says that it holds a spectrum, not samples in time.")
    return replace(
        source,
        format=format,
        sample_rate_hz=rate_hz,
        rate_notes=notes,
        carrier_hz=frequency(keys.get("inputcenter")),
        ref_level_dbm=level_dbm,
    )
