"""The fit of timing, frequency and clock before the FFT (TS 36.141 clauses F.3.1 and F.3.2)."""

from dataclasses import dataclass, replace

import numpy as np

from inchannel.arrays import Complex, Ints, Mask, Real
from inchannel.dsp.fourier import cis, strongest_delay, strongest_frequency
from inchannel.dsp.levels import power
from inchannel.phy.eutra.cell import Element
from inchannel.phy.eutra.frame import BODY_TS, SPACING_HZ, analysis_fft_size, nominal_fft_size, symbol_times_ts
from inchannel.phy.eutra.grid import Grid
from inchannel.phy.eutra.signals import crs_symbols, crs_tones
from inchannel.phy.eutra.windows import Windows, place_windows
from inchannel.phy.ofdm import add_symbols, demodulate
from inchannel.settings import Settings
from inchannel.verifier.eutra_downlink.drift import Drift, fit_clock
from inchannel.verifier.eutra_downlink.equaliser import estimate_response
from inchannel.verifier.eutra_downlink.reference import settle_reference
from inchannel.verifier.eutra_downlink.span import Span
from inchannel.waveform import Waveform

_MOST_PASSES = 5


@dataclass(frozen=True, eq=False)
class Fit:
    """The span's samples with their errors undone, and what is left to undo after the FFT."""

    span: Span
    samples: Complex
    fft_size: int
    windows: Windows
    ideal: Grid
    left: Drift
    turn: Complex
    """The factors `[symbol, subcarrier]` that undo `left`."""
    centre: Complex
    """The centre window's elements `[subframe, symbol, subcarrier]`, before the equaliser."""
    times_s: Real
    """Of each symbol's middle, as `Span.recorded_s` counts."""
    correlations: Complex
    """Of each symbol's samples with the ideal ones, with the frequency of `left` still in them."""
    offset: complex
    """The constant in the samples."""
    frequency_hz: float
    """The frequency error over the whole span."""

    @property
    def rate_hz(self) -> float:
        """The sample rate of `samples`."""
        return self.fft_size * SPACING_HZ

    @property
    def clock(self) -> float:
        """The clock error as a fraction."""
        return self.span.clock + self.left.clock

    def demodulate(self, early: int) -> Complex:
        """Return the elements, shaped like `centre`, from windows that open `early` samples before each body."""
        rows = demodulate(self.samples, _bodies(self.ideal, self.fft_size), early, self.fft_size, self.ideal.cell.tones)
        rows *= self.turn
        return rows.reshape(self.centre.shape)

    def subframe_frequencies_hz(self) -> Real:
        """Return the frequency error of each downlink subframe, and NaN for the others."""
        shape = self.centre.shape[:2]
        errors = map(self._subframe_frequency_hz, self.correlations.reshape(shape), self.times_s.reshape(shape))
        return np.where(counted_subframes(self.ideal), list(errors), np.nan)

    def _subframe_frequency_hz(self, sums: Complex, times_s: Real) -> float:
        step_s = np.diff(times_s, prepend=times_s[0])
        if step_s.min() < 0:
            # Across a loop's seam, the phase runs on either as the file stands or once its frequency is undone.
            loop_s = np.median(step_s) - step_s.min()
            back_s = loop_s * (times_s < times_s[0])
            times_s = times_s + back_s
            options = (
                sums * np.exp(2j * np.pi * hz * back_s) for hz in (self.left.frequency_hz, -self.span.frequency_hz)
            )
            sums = max(options, key=lambda option: abs(option.sum()))
        return self.span.frequency_hz + strongest_frequency(sums, times_s, self.left.frequency_hz)


def counted_subframes(ideal: Grid) -> Mask:
    """Mark the subframes that are measured: in TDD, the special subframe is left out (F.4.2.1)."""
    return ideal.cell.downlink_symbols(ideal.subframes) == ideal.cell.symbols


def reference_ratios(measured: Complex, ideal: Grid) -> tuple[Complex, Mask]:
    """Return measured over ideal CRS in the counted subframes, `[symbol, CRS tone]`, and where there is one."""
    cell = ideal.cell
    measured, values, elements = (
        each[:, crs_symbols(cell), cell.cell_id % 3 :: 3][counted_subframes(ideal)].reshape(-1, 4 * cell.n_rb)
        for each in (measured, ideal.values, ideal.elements)
    )
    present = elements == Element.CRS
    return measured * values.conj() * present, present


def _bodies(ideal: Grid, fft_size: int) -> Ints:
    return symbol_times_ts(ideal.cell.cyclic_prefix, len(ideal.subframes))[0] * fft_size // BODY_TS


def fit_span(capture: Waveform, span: Span, ideal: Grid, bandwidth_mhz: float, settings: Settings, noise: float) -> Fit:
    """Correct the samples and estimate again, until what is left adds under 1 % of the error, in amplitude."""
    nominal = nominal_fft_size(bandwidth_mhz)
    fft_size = analysis_fft_size(capture.sample_rate_hz, nominal)
    windows = place_windows(bandwidth_mhz, ideal.cell.cyclic_prefix, fft_size)
    half_s = len(span.subframes) * 0.5e-3
    for _ in range(_MOST_PASSES):
        # A slip of one sample costs at most 1.6 % of EVM; and the windows must not move by much, whatever the noise.
        slip_s = float(np.clip(noise / 2, 2e-5, 0.02)) / (nominal * SPACING_HZ)
        span = _simplified(span, capture, settings, slip_s / 3)
        fit, noise = _one_pass(capture, span, ideal, fft_size, windows, settings)
        left = fit.left
        slip_s = float(np.clip(noise / 2, 2e-5, 0.02)) / (nominal * SPACING_HZ)
        # A loop's clock is set by its length.
        clock = 0.0 if span.looped and settings.clock == "separate" else left.clock
        late_s = left.delay_s - left.clock * float(fit.times_s.mean())
        leak = np.pi / np.sqrt(3) * abs(left.frequency_hz) / SPACING_HZ
        if abs(late_s) + abs(clock) * half_s < slip_s and leak < 0.01 * min(noise, 0.01) + 1e-6:
            break
        start_s = span.start_s + late_s + clock * half_s
        span = replace(
            span, start_s=start_s, clock=span.clock + clock, frequency_hz=span.frequency_hz + left.frequency_hz
        )
    return fit


def _simplified(span: Span, capture: Waveform, settings: Settings, slip_s: float) -> Span:
    """Apply the `clock` setting, and round off what is too small to be worth interpolating for."""
    half_s = len(span.subframes) * 0.5e-3
    clock = _set_clock(span.frequency_hz, capture, settings)
    if clock is None:
        clock = span.clock if span.looped or abs(span.clock) * half_s > slip_s else 0.0
    start_s = span.start_s + (clock - span.clock) * half_s
    nearest_s = round(start_s * capture.sample_rate_hz) / capture.sample_rate_hz
    return replace(span, start_s=nearest_s if abs(nearest_s - start_s) < slip_s else start_s, clock=clock)


def _set_clock(frequency_hz: float, capture: Waveform, settings: Settings) -> float | None:
    """Return the clock error if the settings fix it."""
    if settings.clock == "coupled" and capture.carrier_hz:
        return frequency_hz / capture.carrier_hz
    return 0.0 if settings.clock == "none" else None


def _one_pass(
    capture: Waveform, span: Span, ideal: Grid, fft_size: int, windows: Windows, settings: Settings
) -> tuple[Fit, float]:
    """Return the fit, and the relative noise on the reference signals."""
    cell, rate_hz = ideal.cell, fft_size * SPACING_HZ
    samples = span.cut(capture, rate_hz)
    bodies = _bodies(ideal, fft_size)
    times_s = span.recorded_s((bodies - windows.centre + fft_size / 2) / rate_hz, capture)
    rows = demodulate(samples, bodies, windows.centre, fft_size, cell.tones)
    centre = rows.reshape(ideal.values.shape)
    ratios, present = reference_ratios(centre, ideal)
    response = estimate_response(ratios, present, crs_tones(cell), cell.tones)
    ideal = settle_reference(centre, response, ideal, settings.reference == "decided")

    weights = power(ideal.values.reshape(rows.shape))

    correlations, offset = _correlate(samples, ideal, fft_size, windows.centre)
    frequency_hz = strongest_frequency(correlations, times_s)
    crs_times_s = times_s.reshape(centre.shape[:2])[counted_subframes(ideal)][:, crs_symbols(cell)].ravel()
    ratios *= cis(-frequency_hz * crs_times_s)[:, None]
    clock = _set_clock(span.frequency_hz + frequency_hz, capture, settings)
    left_clock = fit_clock(ratios, present, crs_tones(cell), crs_times_s) if clock is None else clock - span.clock
    ratios *= Drift(clock=left_clock).undo(crs_times_s, crs_tones(cell))
    channel = ratios.sum(axis=0) / present.sum(axis=0)
    # The correlation with the reference signals alone places the windows (F.3.2).
    delay_s = strongest_delay(channel, crs_tones(cell)) / SPACING_HZ
    # A delay turns a symbol whose power lies off centre, as in E-TM2, and would pass for frequency.
    centroid_hz = SPACING_HZ * (weights @ cell.tones.astype(np.float32)) / np.maximum(weights.sum(axis=1), 1e-30)
    correlations = correlations * np.exp(2j * np.pi * centroid_hz * (delay_s - left_clock * times_s))
    frequency_hz = strongest_frequency(correlations, times_s, frequency_hz)
    undone_hz = frequency_hz
    if span.looped:
        common = (rows * ideal.values.reshape(rows.shape).conj()) @ response.conj()
        undone_hz = _frequency_of_loop(frequency_hz, common, times_s, span, capture)
    left = Drift(undone_hz, left_clock, delay_s)
    turn = left.undo(times_s, cell.tones)
    rows *= turn
    total_hz = span.frequency_hz + frequency_hz
    fit = Fit(span, samples, fft_size, windows, ideal, left, turn, centre, times_s, correlations, offset, total_hz)
    # Without each symbol's common error, since phase noise does not blur the estimates of timing.
    common = (ratios @ channel.conj()) / (present @ power(channel))
    return fit, float(np.sqrt(power(ratios - common[:, None] * channel * present).sum() / power(ratios).sum()))


def _frequency_of_loop(fitted_hz: float, common: Complex, times_s: Real, span: Span, capture: Waveform) -> float:
    """Return the fitted frequency, or the nearest of whole cycles per loop if the phase then closes without a step.

    Such a file stands for an endless signal. A slope fitted to one period of its phase noise would make the EVM
    depend on where the file happens to start. `common` is each symbol's gain.
    """
    whole_hz = round((span.frequency_hz + fitted_hz) * capture.duration_s) / capture.duration_s - span.frequency_hz
    order = np.argsort(times_s)
    steady = (common * np.exp(-2j * np.pi * whole_hz * times_s))[order]
    steady = steady[np.abs(steady) > 1e-3 * np.abs(steady).max()]
    # Two symbols apart, since the one between may hold the seam. The steps at both ends cross it.
    steps = np.angle(steady * np.roll(steady, 2).conj())
    across, others = np.r_[steps[:3], steps[-1]], steps[3:-1]
    return whole_hz if np.abs(across).max() <= 4 * np.sqrt(np.mean(others**2)) else fitted_hz


def _correlate(samples: Complex, ideal: Grid, fft_size: int, early: int) -> tuple[Complex, complex]:
    """Return each symbol's correlation with the ideal signal over all its samples, and the constant in the samples.

    The constant is no part of the signal but does correlate with a prefix, so it is taken out.
    """
    reference = np.zeros(len(samples), np.complex64)
    add_symbols(reference, ideal.block(), fft_size * SPACING_HZ)
    np.conjugate(reference, out=reference)
    bodies = _bodies(ideal, fft_size)
    starts = np.r_[0, bodies[:-1] + fft_size]
    sent = ideal.values.any(axis=2).ravel()
    # No subcarrier adds to the sum over an FFT window.
    window_sums = np.add.reduceat(samples, (bodies[:, None] - early + np.array([0, fft_size])).ravel())[::2]
    offset = complex(window_sums[sent].mean(dtype=complex)) / fft_size
    constant_part = offset * np.add.reduceat(reference, starts)
    reference *= samples
    return np.add.reduceat(reference, starts) - constant_part, offset
