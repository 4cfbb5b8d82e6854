"""What is measured on the samples, outside the best fit: mean power, occupied bandwidth and ACLR."""

from dataclasses import dataclass

import numpy as np

from inchannel.arrays import Complex
from inchannel.dsp.resample import take
from inchannel.dsp.spectrum import Band, Spectrum, power_spectrum
from inchannel.phy.utra.spreading import ROLL_OFF
from inchannel.results import Measurement
from inchannel.verifier.common.spectral import Neighbour, aclr, occupied_bandwidth
from inchannel.verifier.utra.limits import Limits
from inchannel.verifier.utra.receiver import Received, place_slots
from inchannel.waveform import Waveform

_GUARD_CHIPS = 8
_BINS_PER_CHIP_RATE = 1000


@dataclass(frozen=True, eq=False)
class Emission:
    """The capture while the slots under test are on."""

    samples: Complex
    """Those of the measured slots."""
    spectrum: Spectrum
    carrier: Band
    neighbours: tuple[Neighbour, ...]

    def readings(self, capture: Waveform, limits: Limits) -> tuple[dict[str, Measurement], tuple[str, ...]]:
        """Return the occupied bandwidth and the RRC-weighted ACLR, with notes on what the sample rate hides."""
        ratio, notes = aclr("ACLR", self.spectrum, capture, self.carrier, self.neighbours)
        width = occupied_bandwidth(self.spectrum, capture, limits.get("occupied_bandwidth"))
        return {"occupied_bandwidth_hz": width, "aclr_db": ratio}, notes


def emission(capture: Waveform, received: Received, spacing_hz: float, limits: Limits) -> Emission:
    """Cut the slots under test out of a capture, and take their spectrum."""
    framing, rate_hz = received.framing, capture.sample_rate_hz
    chip_s = 1 / framing.chip_rate_hz
    count = round(framing.length * chip_s * rate_hz)
    starts = np.rint((received.window.start_s - chip_s / 2) * rate_hz).astype(int)
    samples = np.concatenate([take(capture.samples, start, count, periodic=True) for start in starts])
    spans = None
    if framing.bursts:
        # Widened into the guard periods, so that the gate's edges fall where nothing is sent.
        guard = round(_GUARD_CHIPS * chip_s * rate_hz)
        bursts = place_slots(
            framing, received.lock, -framing.length * chip_s / 2, capture.duration_s - framing.length * chip_s / 2
        )
        spans = [(start - guard, start + count + guard) for start in np.rint(bursts.start_s * rate_hz).astype(int)]
    neighbours = tuple(
        Neighbour(
            f"±{order * spacing_hz / 1e6:g} MHz",
            Band(order * spacing_hz, framing.chip_rate_hz, ROLL_OFF),
            limits.get(f"aclr_{order}", "min"),
        )
        for order in (1, 2)
    )
    spectrum = power_spectrum(capture.samples, rate_hz, framing.chip_rate_hz / _BINS_PER_CHIP_RATE, spans)
    return Emission(samples, spectrum, Band(0.0, framing.chip_rate_hz, ROLL_OFF), neighbours)
