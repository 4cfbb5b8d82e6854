"""Timing and frequency of the whole span and of each subframe (TS 36.108 clauses B.4 and B.5)."""

from dataclasses import dataclass, replace

import numpy as np

from inchannel.arrays import Complex, Ints, Real
from inchannel.dsp.fourier import cis, phasor, shift_frequency, strongest_frequency
from inchannel.dsp.levels import mean_power, power
from inchannel.phy.eutra.frame import SPACING_HZ, symbol_times_ts
from inchannel.phy.eutra.windows import Windows
from inchannel.phy.nbiot.carrier import TONE_OFFSET, channel_tones, place_windows, table
from inchannel.phy.ofdm import TS_PER_SECOND, demodulate
from inchannel.verifier.nbiot.alignment import EARLY_S, Lock, Recording, aligned, straight_line

SUBFRAMES = 10
TONES_HZ = (channel_tones(SPACING_HZ) + TONE_OFFSET) * SPACING_HZ
_BODIES_TS = symbol_times_ts("normal", 1)[0]
_SYMBOLS_S = (_BODIES_TS - _BODIES_TS.mean()) / TS_PER_SECOND


@dataclass(frozen=True, eq=False)
class Span:
    """Some subframes in a row, and a lock whose time 0 starts the first."""

    subframes: Ints
    lock: Lock
    looped: bool = False

    @classmethod
    def within(cls, recording: Recording, frame: Lock, slack_s: float = 1e-6) -> "Span":
        """Take the first ten whole subframes, or as many as there are."""
        numbers = np.arange(-20, 50)
        starts_s, stops_s = frame.time_s(numbers * 1e-3), frame.time_s((numbers + 1) * 1e-3)
        numbers = numbers[(starts_s >= -slack_s) & (stops_s <= recording.capture.duration_s + slack_s)][:SUBFRAMES]
        return cls(numbers % 10, frame.moved(numbers[0] * 1e-3) if len(numbers) else frame)

    @property
    def frame(self) -> Lock:
        """The lock at the start of the first subframe's frame."""
        return self.lock.moved(-1e-3 * self.subframes[0])

    def as_loop(self, duration_s: float, periods: int) -> "Span":
        """Take the first frame that starts in the capture, running on from its end to its start."""
        middle_s = len(self.subframes) * 0.5e-3
        lock = replace(self.lock.moved(middle_s), clock_ppm=(periods * 0.01 / duration_s - 1) * 1e6)
        frame = lock.moved(-middle_s - 1e-3 * self.subframes[0])
        return Span(np.arange(SUBFRAMES), frame.moved(-0.01 * np.floor((frame.start_s + EARLY_S) / 0.01)), True)

    def recorded_s(self, times_s: Real, recording: Recording) -> Real:
        """Return where in the capture some times of the span lie, which is what frequency and clock errors act on."""
        return self.lock.time_s(times_s) % (recording.capture.duration_s if self.looped else np.inf)


@dataclass(frozen=True, eq=False)
class Fit:
    """A span with its errors undone. Grids are `[subframe, symbol, subcarrier]`."""

    recording: Recording
    span: Span
    ideal: Complex
    carrier: Complex
    """The samples at the analysis rate, about the capture's centre."""
    shifts_hz: Real
    """What each subframe's own frequency adds to the span's."""
    delays_s: Real
    clock_ppm: float | None = None
    """The drift of those delays, with what the span already undoes."""

    @property
    def rate_hz(self) -> float:
        """The analysis rate."""
        return self.recording.analysis_rate_hz

    @property
    def windows(self) -> Windows:
        """The three FFT windows."""
        return place_windows(144, table("evm_windows")["downlink"], self.rate_hz)

    def elements(self, *leads: int) -> list[Complex]:
        """Return the grids from windows that open so many samples before each body."""
        size, count = round(self.rate_hz / 1000), len(self.ideal)
        turn = -self.shifts_hz / self.rate_hz
        samples = shift_frequency(self.carrier, -self.recording.centre_hz / self.rate_hz).reshape(count, size)
        if turn.any():
            samples = samples * phasor(turn, size, -turn * size / 2)
        bodies = symbol_times_ts("normal", count)[0] * round(self.rate_hz) // TS_PER_SECOND
        undelay = cis(self.delays_s[:, None, None] * TONES_HZ)
        return [
            demodulate(samples.ravel(), bodies, early, size // 15, channel_tones(SPACING_HZ), TONE_OFFSET).reshape(
                -1, 14, 12
            )
            * undelay
            for early in leads
        ]


def _cut(recording: Recording, span: Span, ideal: Complex) -> Fit:
    # A clock error moves a carrier that lies off the centre, and undoing it moves the carrier back.
    lock = replace(
        span.lock, frequency_hz=span.lock.frequency_hz - (span.lock.clock_ppm or 0.0) * 1e-6 * recording.centre_hz
    )
    rate_hz, nothing = recording.analysis_rate_hz, np.zeros(len(ideal))
    carrier = aligned(recording.capture, lock, rate_hz, round(rate_hz / 1000) * len(ideal), span.looped)
    return Fit(recording, span, ideal, carrier, nothing, nothing)


def _gains(elements: Complex, expected: Complex) -> Complex:
    """Return each subframe's own gain."""
    energy = power(expected).sum(axis=(1, 2), keepdims=True) + 1e-30
    return (elements * expected.conj()).sum(axis=(1, 2), keepdims=True) / energy


def _own_errors(elements: Complex, expected: Complex) -> tuple[Real, Real, Real]:
    """Return each subframe's frequency error and delay, beside a gain of its own, and the weight of that delay."""
    products, weights = (elements * expected.conj()).astype(np.complex128), power(expected).astype(np.float64)
    gains = _gains(elements, expected)
    turned, weights = (products * gains.conj()).imag, weights * power(gains) + 1e-30
    found = []
    for axis in (_SYMBOLS_S[:, None], -TONES_HZ):
        lever = (
            2
            * np.pi
            * (axis - (weights * axis).sum(axis=(1, 2), keepdims=True) / weights.sum(axis=(1, 2), keepdims=True))
        )
        weight = (weights * lever**2).sum(axis=(1, 2))
        found.append((turned * lever).sum(axis=(1, 2)) / weight)
    return found[0], found[1], weight


def _response(elements: Complex, ideal: Complex) -> Complex:
    """Return the mean response of each subcarrier, whatever the phase of each subframe."""
    products = (elements * ideal.conj()).sum(axis=1)
    aligned_sum = (products * np.exp(-1j * np.angle(products.sum(axis=1, keepdims=True)))).sum(axis=0)
    return (aligned_sum / (power(ideal).sum(axis=(0, 1)) + 1e-30)).astype(np.complex64)


def _common_shift_hz(products: Complex, times_s: Real, near_hz: float) -> float:
    """Return the least-squares frequency of the whole span, which is far finer than its subframes' own."""
    trials_hz = near_hz + np.arange(-200, 201, 25)
    return strongest_frequency(
        products, times_s, trials_hz[np.abs(cis(-trials_hz[:, None] * times_s) @ products).argmax()]
    )


def fit_span(recording: Recording, span: Span, ideal: Complex) -> Fit:
    """Fit the span's timing, frequency and clock to the known elements, and then each subframe's own.

    A loop keeps the clock that makes it whole periods, since any other would tear its seam.
    """
    middles_s = (np.arange(len(ideal)) + 0.5) * 1e-3
    for _ in range(8):
        fit, lock = _cut(recording, span, ideal), span.lock
        (elements,) = fit.elements(fit.windows.centre)
        response = _response(elements, ideal)
        expected = ideal * response
        noise = mean_power((elements - expected * _gains(elements, expected))[ideal != 0]) / 2
        shifts_hz, delays_s, weights = _own_errors(elements, expected)
        _, _, drift, lever = straight_line(span.recorded_s(middles_s, recording), delays_s, weights)
        clock_ppm = (lock.clock_ppm or 0.0) - drift * 1e6 if len(ideal) > 2 else None
        spread_ppm = 1e6 * float(np.sqrt(noise / (lever + 1e-30)))
        delay_s = -strongest_frequency(response * power(ideal).sum(axis=(0, 1)), TONES_HZ)
        times_s = span.recorded_s((middles_s[:, None] + _SYMBOLS_S).ravel(), recording)
        products = (elements * expected.conj()).sum(axis=2).ravel()
        shift_hz = _common_shift_hz(products, times_s, float(np.average(shifts_hz, weights=weights)))
        used_ppm = (
            lock.clock_ppm if span.looped else recording.chosen_clock(lock.frequency_hz + shift_hz, clock_ppm or 0.0)
        )
        # What is still to be corrected, as a phase, against the phase that the noise leaves in doubt.
        late_s = abs(delay_s) + abs((used_ppm or 0.0) - (lock.clock_ppm or 0.0)) * 1e-6 * middles_s[-1] / 2
        left = 2 * np.pi * (late_s * TONES_HZ[-1] + abs(shift_hz) * middles_s[-1] / 2)
        if left < 1e-5 + 0.3 * np.sqrt(noise / (power(expected).sum() + 1e-30)):
            break
        middle_s = float(np.average(middles_s, weights=weights))
        moved = Lock(float(lock.time_s(middle_s)) + delay_s, lock.frequency_hz + shift_hz, used_ppm, spread_ppm)
        span = replace(span, lock=moved.moved(-middle_s))
    span = replace(fit.span, lock=replace(fit.span.lock, clock_spread_ppm=spread_ppm))
    fit = replace(fit, span=span, shifts_hz=shifts_hz, delays_s=delays_s, clock_ppm=clock_ppm)
    more_hz, more_s, _ = _own_errors(fit.elements(fit.windows.centre)[0], expected)
    return replace(fit, shifts_hz=shifts_hz + more_hz, delays_s=delays_s + more_s)
