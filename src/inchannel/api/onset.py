"""Finding where the signal starts in a recording that was armed before it."""

import numpy as np

from inchannel.dsp.levels import from_db
from inchannel.dsp.occupancy import block_powers
from inchannel.formats import Recording

_MOST_SAMPLES = 2**27
_READ_SAMPLES = 2**20
_BLOCK_SAMPLES = 256
_LEAD_S = 1e-3
_RISE_DB = 10.0


def signal_start(recording: Recording) -> int:
    """Return the sample just before the level first rises well above that of the first millisecond, or else 0."""
    lead = max(1, round(_LEAD_S * recording.sample_rate_hz / _BLOCK_SAMPLES))
    threshold = None
    for start in range(0, min(recording.length - _BLOCK_SAMPLES + 1, _MOST_SAMPLES), _READ_SAMPLES):
        powers = block_powers(recording.read(start, _READ_SAMPLES).samples, _BLOCK_SAMPLES)
        threshold = from_db(_RISE_DB) * powers[:lead].max() if threshold is None else threshold
        if len(loud := np.flatnonzero(powers > threshold)):
            return max(0, start + (int(loud[0]) - 1) * _BLOCK_SAMPLES)
    return 0
