"""All that is known about a spoiled waveform, from which a family works out what its analyser must read."""

from dataclasses import dataclass, field

import numpy as np

from inchannel.arrays import Complex
from inchannel.dsp.fourier import shift_frequency
from inchannel.dsp.resample import sample_at
from inchannel.phy.baseband import Baseband
from inchannel.settings import Settings
from inchannel.testmodels import Signal
from inchannel.truth import Expected


@dataclass(frozen=True, eq=False)
class Scene:
    """A known signal after known impairments, with the final white noise kept apart as a density."""

    signal: Signal
    baseband: Baseband
    settings: Settings
    samples: Complex
    """Shaped and spoiled, but without the noise that `noise_per_hz` stands for."""
    sample_rate_hz: float
    periodic: bool
    """Whether the samples repeat seamlessly once the frequency offset is undone."""
    seamless: bool
    """Whether they do so as they are."""
    frequency_hz: float
    clock_ppm: float
    """Positive when the transmitter's clock is fast, so that the signal is short."""
    start_s: float
    """Where in the record a period of the ideal signal starts, from 0 up; the delay of filters is included."""
    noise_per_hz: float
    """The power density of white noise that is still to be added, in the samples' units."""
    carrier_hz: float | None = None

    @property
    def duration_s(self) -> float:
        """The length of the record."""
        return len(self.samples) / self.sample_rate_hz

    def aligned(self, rate_hz: float, from_s: float, duration_s: float) -> Complex:
        """Return a stretch with the injected frequency, clock and timing undone, on the ideal signal's time axis.

        `from_s` counts from the period that starts at `start_s`, and may be negative. Beyond its ends a periodic
        record repeats and any other is zero. Gain and phase are left as they are.
        """
        stretch = self.sample_rate_hz / (1 + self.clock_ppm * 1e-6)
        return sample_at(
            shift_frequency(self.samples, -self.frequency_hz / self.sample_rate_hz),
            self.start_s * self.sample_rate_hz + from_s * stretch,
            stretch / rate_hz,
            int(np.ceil(duration_s * rate_hz - 1e-6)),
            periodic=self.periodic,
        )


@dataclass(frozen=True)
class Expectation:
    """What `impairments.expected.<family>.expect(scene)` returns."""

    readings: dict[str, Expected]
    """By the analyser's measurement names. Powers are in dBFS."""
    curves: dict[str, dict[str, tuple[float, ...]]] = field(default_factory=dict)
    """By the name of a Plot among the analyser's traces: columns x, y and tolerance for its first series."""
    notes: tuple[str, ...] = ()
