"""The fit of one preamble, and its error vector (TS 36.101 clause F.4)."""

from dataclasses import dataclass

import numpy as np

from inchannel.arrays import Complex, Ints
from inchannel.dsp.fourier import phasor, shift_frequency
from inchannel.dsp.levels import mean_power
from inchannel.dsp.resample import sample_at
from inchannel.phy.eutra.frame import SPACING_HZ
from inchannel.phy.eutra.windows import Windows
from inchannel.phy.eutra_uplink.prach import PreambleFormat
from inchannel.phy.ofdm import TS_PER_SECOND, demodulate, to_time
from inchannel.waveform import Waveform

_MOST_ROUNDS = 6
# Samples. So little timing error adds under 0.003 % of EVM at the lowest rate.
_HARMLESS = 3e-5


@dataclass(frozen=True, eq=False)
class PreambleGrid:
    """A preamble format at the rate of the analysis."""

    form: PreambleFormat
    tones: Ints
    size: int
    """The FFT size at 15 kHz."""
    windows: Windows

    @property
    def rate_hz(self) -> float:
        """The sample rate."""
        return self.size * SPACING_HZ

    def samples_of(self, length_ts: int) -> int:
        """Turn a length in Ts into samples."""
        return round(length_ts * self.rate_hz / TS_PER_SECOND)

    @property
    def prefix(self) -> int:
        """The samples of the prefix."""
        return self.samples_of(self.form.prefix_ts)

    @property
    def body(self) -> int:
        """The samples of the sequence, which is the nominal FFT size."""
        return self.samples_of(self.form.sequence_ts)

    def in_time(self, elements: Complex) -> Complex:
        """Return the prefix and the sequence of each row of tones."""
        period = to_time(elements, self.tones, self.body // self.form.body_periods)
        return period[:, np.arange(-self.prefix, self.body) % period.shape[1]]

    def elements(self, samples: Complex, early: int) -> Complex:
        """Return the tones in a window that opens `early` samples before the sequence."""
        return demodulate(samples, np.array([self.prefix]), early, self.body, self.tones * self.form.body_periods)[0]


@dataclass(frozen=True, eq=False)
class PreambleFit:
    """One preamble with its timing, frequency error and leakage removed."""

    body_s: float
    deviation_s: float
    frequency_hz: float
    leakage_ratio: float
    mean_power: float
    whole: bool
    """Whether the capture holds all three windows. If not, they are moved inwards."""
    samples: Complex
    ideal: Complex
    equalised: dict[str, Complex]
    """The tones over one complex gain, by window."""

    def square(self, window: str) -> float:
        """Return the mean square error in a window."""
        return mean_power(self.equalised[window] - self.ideal)


def fit_preamble(
    capture: Waveform,
    grid: PreambleGrid,
    ideal: Complex,
    body_s: float,
    frequency_hz: float,
    clock: float,
    leakage_hz: float,
) -> PreambleFit | None:
    """Fit timing, frequency, gain and leakage together on the samples. Return None if too much is cut off."""
    count, rate_hz = grid.prefix + grid.body, grid.rate_hz
    step = capture.sample_rate_hz / rate_hz / (1 + clock)
    start = body_s * capture.sample_rate_hz - grid.prefix * step
    # The first and last sample at which a window may open.
    first, last = grid.prefix - grid.windows.low, grid.prefix - grid.windows.high
    first, last = max(first, int(np.ceil(-start / step))), min(last, int((len(capture) - start) / step) - grid.body)
    if first > last:
        return None
    kept = slice(first, last + grid.body)
    turn = 2j * np.pi * grid.tones * grid.form.spacing_hz / rate_hz
    reference, slope = grid.in_time(np.array([ideal, ideal * turn]))[:, kept].astype(complex)
    times = (np.arange(count) - count / 2)[kept] / count
    line = phasor(leakage_hz / rate_hz, count)
    # Their coefficients are the gain, and the gain times the frequency error and the advance, and the leakage.
    basis = np.array([reference, 2j * np.pi * times * reference, slope, line[kept]])
    gram = basis.conj() @ basis.T
    origin = max(int(start) - 4096, 0)
    stretch = capture.samples[origin : int(start + count * step) + 4096]
    if step == 1 and abs(start - round(start)) < 0.02:
        start = round(start)
    for _ in range(_MOST_ROUNDS):
        centred = shift_frequency(stretch, -frequency_hz / capture.sample_rate_hz)
        samples = sample_at(centred, start - origin, step, count, periodic=False)
        projections = basis.conj() @ samples[kept]
        plain = np.linalg.solve(gram[::3, ::3], projections[::3])
        # Frequency and timing are real, and a Zadoff-Chu sequence ties them closely, so they are solved for together.
        through = gram[1:3, ::3] @ np.linalg.inv(gram[::3, ::3])
        normal = (gram[1:3, 1:3] - through @ gram[::3, 1:3]).real
        cycles, advance = np.linalg.solve(normal, ((projections[1:3] - through @ projections[::3]) / plain[0]).real)
        if abs(cycles) < 2e-6 and abs(advance) < _HARMLESS * grid.size / 128:
            break
        frequency_hz += float(np.clip(cycles, -0.3, 0.3)) * rate_hz / count
        start -= float(np.clip(advance, -grid.size / 128, grid.size / 128)) * step
    gain, leakage = plain
    corrected = samples - line * np.complex64(leakage)
    equalised = {}
    for name, early in grid.windows._asdict().items():
        elements = grid.elements(corrected, grid.prefix - int(np.clip(grid.prefix - early, first, last)))
        equalised[name] = elements / np.mean(elements * ideal.conj())
    return PreambleFit(
        (start + grid.prefix * step) / capture.sample_rate_hz,
        float(np.sqrt(mean_power(equalised["centre"] - ideal) * grid.body / 2 * np.linalg.inv(normal)[1, 1])) / rate_hz,
        frequency_hz,
        abs(leakage / gain) ** 2 / len(ideal),
        mean_power(samples[kept]),
        (first, last) == (grid.prefix - grid.windows.low, grid.prefix - grid.windows.high),
        corrected[kept],
        ideal,
        equalised,
    )
