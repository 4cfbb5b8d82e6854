"""Cutting the slots to be measured out of a capture, on the transmitter's time axis."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from inchannel.arrays import Complex, Ints, Real
from inchannel.dsp.fourier import phasor, shift_frequency
from inchannel.dsp.resample import sample_at
from inchannel.phy.eutra.frame import SPACING_HZ, CyclicPrefix
from inchannel.phy.ofdm import demodulate
from inchannel.verifier.eutra_uplink.schedule import SIGNIFICANT, Timeline
from inchannel.verifier.eutra_uplink.symbols import slot_bodies
from inchannel.waveform import Waveform

# Samples. So little timing error costs under 0.002 % of EVM on an unshaped signal.
_HARMLESS = 1e-3


@dataclass(frozen=True, eq=False)
class Slots:
    """Samples `[slot, sample]` with the capture's mean frequency error, its clock error and its timing undone."""

    samples: Complex
    numbers: Ints
    """Counted from the start of a frame."""
    cyclic_prefix: CyclicPrefix
    late: Real
    """The timing error that remains in each slot, in symbol bodies."""

    @property
    def size(self) -> int:
        """The FFT size."""
        return self.samples.shape[1] * 2 // 15

    @property
    def rate_hz(self) -> float:
        """The sample rate."""
        return self.size * SPACING_HZ

    @cached_property
    def bodies(self) -> Ints:
        """Where the body of each symbol starts in its slot."""
        return slot_bodies(self.cyclic_prefix, self.size)[0]

    def corrected(self, frequency_hz: Real, leakage: Complex, leakage_hz: float) -> Complex:
        """Return the samples without each slot's frequency error and leakage. Phases refer to the slot's middle."""
        count = self.samples.shape[1]
        cycles = frequency_hz / self.rate_hz
        samples = self.samples * phasor(-cycles, count, cycles * count / 2)
        line = leakage.astype(np.complex64)[:, None]
        samples -= line * phasor(leakage_hz / self.rate_hz, count) if leakage_hz else line
        return samples

    def grid(self, samples: Complex, early: int, tones: Ints) -> Complex:
        """Demodulate these slots' samples to `[slot, symbol, tone]`, in windows that open `early`."""
        starts = (np.arange(len(samples))[:, None] * samples.shape[1] + self.bodies).ravel()
        return demodulate(samples.ravel(), starts, early, self.size, tones, 0.5).reshape(len(samples), -1, len(tones))


def cut_slots(
    capture: Waveform,
    timeline: Timeline,
    numbers: Ints,
    steps_s: Real,
    size: int,
    cyclic_prefix: CyclicPrefix,
    looped: bool,
) -> Slots:
    """Return some slots at the rate of an FFT size. Timing is corrected on the samples, to a fraction of one."""
    rate_hz, length = size * SPACING_HZ, size * 15 // 2
    start = float(timeline.start_s(int(numbers[0]))) * capture.sample_rate_hz
    step = capture.sample_rate_hz / rate_hz / (1 + timeline.clock)
    # An unshaped signal does not survive interpolation, so a timing that could be whole is taken to be.
    if abs(start - round(start)) < max(
        _HARMLESS, min(SIGNIFICANT * timeline.deviation_s * capture.sample_rate_hz, 0.5)
    ):
        start = round(start)
    jumps = np.rint(steps_s * rate_hz).astype(np.int64)
    offsets = (numbers - numbers[0]) * length + jumps - jumps.min()
    count = int(offsets.max()) + length
    needed = capture.samples if looped else capture.samples[: max(int(start + count * step), 0) + 4096]
    centred = shift_frequency(needed, -timeline.frequency_hz / capture.sample_rate_hz)
    run = sample_at(centred, start + jumps.min() * step, step, count, periodic=looped)
    if (np.diff(offsets) == length).all():
        samples = run.reshape(len(numbers), length)
    else:
        samples = np.array([run[offset : offset + length] for offset in offsets])
    return Slots(samples, numbers, cyclic_prefix, (steps_s * rate_hz - jumps) / size)
