"""The readings that a correct analyser gives. From closed forms and known samples, never from the verifier."""

from dataclasses import replace

import numpy as np

from inchannel.dsp.fourier import long_fft, long_ifft, phasor, strongest_frequency
from inchannel.dsp.levels import power
from inchannel.families import family_part
from inchannel.impairments.base import Passage
from inchannel.impairments.expected.scene import Expectation, Scene
from inchannel.phy.baseband import Baseband
from inchannel.settings import Settings
from inchannel.testmodels import Signal

# The share of the power that the ideal signal must explain, at its best delay, for the samples to count as it.
_LEAST_LIKENESS = 0.1
_MOST_PERIODS = 4


def expectation(
    passage: Passage, noise_per_hz: float, signal: Signal | None, baseband: Baseband | None, settings: Settings
) -> Expectation:
    """Work out the readings for spoiled samples to which white noise of a given density is still to be added."""
    if signal is None or baseband is None:
        note = "Readings depend on the signal, so none are expected. Name the signal (--signal) to get them."
        return Expectation({}, notes=(note,))
    scene = Scene(
        signal,
        baseband,
        settings,
        passage.samples,
        passage.rate_hz,
        periodic=passage.periodic,
        seamless=passage.seamless,
        frequency_hz=passage.frequency_hz,
        clock_ppm=passage.clock_ppm,
        start_s=0.0,
        noise_per_hz=noise_per_hz,
        carrier_hz=passage.carrier_hz,
    )
    start_s = _find_start_s(scene, passage.delay_s)
    if start_s is None:
        note = f"The samples do not resemble {signal.name} with these fields, so no readings are expected."
        return Expectation({}, notes=(note,))
    return family_part(signal.family, "impairments.expected").expect(replace(scene, start_s=start_s))


def _find_start_s(scene: Scene, delay_s: float) -> float | None:
    """Find where the ideal signal's period starts. Filters move it, and in someone else's file it is not known."""
    period_s, rate_hz = scene.baseband.period_s, scene.signal.channel.nominal_rate_hz
    size = round(period_s * rate_hz)
    # What a delay put before a record that does not loop is empty.
    skipped_s = 0.0 if scene.periodic else max(0.0, delay_s) // period_s * period_s
    periods = (
        1 if scene.periodic else int(np.clip(np.ceil((scene.duration_s - skipped_s) / period_s), 1, _MOST_PERIODS))
    )
    folded = scene.aligned(rate_hz, skipped_s, periods * period_s)[: periods * size].reshape(periods, size).sum(axis=0)
    ideal = scene.baseband.render(rate_hz, size)
    folded, ideal = (each / max(float(np.abs(each).max()), 1e-30) for each in (folded, ideal))
    cross = long_fft(folded) * long_fft(ideal).conj()
    heights = power(long_ifft(cross))
    # Of equal peaks, which a signal with repeats within its period has, the one nearest the injected delay.
    peaks = np.flatnonzero(heights >= (1 - 1e-5) * heights.max())
    lag = int(peaks[np.abs((peaks - delay_s * rate_hz + size / 2) % size - size / 2).argmin()])
    covered = min(1.0, scene.duration_s / period_s)
    if heights[lag] <= _LEAST_LIKENESS * covered * power(folded).sum(dtype=float) * power(ideal).sum(dtype=float):
        return None
    # Within a sample of the peak the phase turns slowly, so neighbouring lines can be summed.
    turned = np.fft.fftshift(cross) * phasor(lag / size, size, -(size // 2) * lag / size)
    first = np.arange(0, size, max(1, size // 4096))
    fraction = -strongest_frequency(np.add.reduceat(turned, first).astype(complex), first / size)
    # A start a hair before the record counts as its start, not as a whole period later.
    start = (lag + fraction + 1) % size - 1
    return (skipped_s + start / rate_hz) / (1 + scene.clock_ppm * 1e-6)
