"""The fit of timing, frequency and clock before the FFT (TS 36.141 clauses F.3.1 and F.3.2)."""

from dataclasses import dataclass, replace

import numpy as np

from inchannel.arrays import Complex, Ints, Mask, Real
from inchannel.dsp.fourier import cis, strongest_delay, strongest_frequency
from inchannel.dsp.levels import power
from inchannel.errors import NoLockError
from inchannel.phy.eutra.cell import Cell, Element
from inchannel.phy.eutra.frame import BODY_TS, SPACING_HZ, analysis_fft_size, nominal_fft_size
from inchannel.phy.eutra.grid import Grid
from inchannel.phy.eutra.windows import Method, Windows, place_windows
from inchannel.phy.ofdm import demodulate, to_time
from inchannel.settings import Settings
from inchannel.verifier.common.readings import holds
from inchannel.verifier.eutra_downlink.drift import Drift, fit_clock
from inchannel.verifier.eutra_downlink.equaliser import estimate_response, reference_ratios
from inchannel.verifier.eutra_downlink.payload import Doubt, read_payload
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
    """At 15 kHz, whatever the spacing."""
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
    steadied: Complex
    """What the FFT windows are cut from: `samples`, unless each observation period was corrected on its own."""
    bodies: Ints
    """Where in them each symbol's body starts."""
    doubt: Doubt | None
    """None if the payload is known."""
    tracked_hz: Real | None = None
    """The frequency error that was removed from each row, if each had its own."""

    @property
    def body(self) -> int:
        """The samples in an FFT window."""
        return _body(self.ideal.cell, self.fft_size)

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
        rows = demodulate(self.steadied, self.bodies, early, self.body, self.ideal.cell.tones)
        rows *= self.turn
        return rows.reshape(self.centre.shape)

    def subframe_frequencies_hz(self) -> Real:
        """Return the frequency error of each downlink subframe, and NaN for the others."""
        if self.tracked_hz is not None:
            return self.tracked_hz
        shape = self.centre.shape[:2]
        errors = map(self._subframe_frequency_hz, self.correlations.reshape(shape), self.times_s.reshape(shape))
        return np.where(self.ideal.counted, list(errors), np.nan)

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


def _body(cell: Cell, fft_size: int) -> int:
    return fft_size * cell.body_ts // BODY_TS


def _bodies(ideal: Grid, fft_size: int) -> Ints:
    return ideal.cell.symbol_times_ts(len(ideal.subframes))[0] * fft_size // BODY_TS


def timed_columns(cell: Cell, method: Method) -> slice:
    """TS 36.104 leaves out the outermost blocks, where a transmit filter bends the delay (clause E.5)."""
    return slice(cell.per_rb, -cell.per_rb) if method == "36.104" else slice(None)


def fit_span(
    capture: Waveform, span: Span, ideal: Grid, bandwidth_mhz: float, settings: Settings, noise: float, known: bool
) -> Fit:
    """Correct the samples and estimate again, until what is left adds under 1 % of the error, in amplitude."""
    nominal = nominal_fft_size(bandwidth_mhz)
    fft_size = analysis_fft_size(capture.sample_rate_hz, nominal)
    windows = place_windows(bandwidth_mhz, ideal.cell, fft_size, settings.method)
    half_s = len(span.subframes) * 0.5e-3

    def allowed_slip_s() -> float:
        # A slip of one sample costs at most 1.6 % of EVM, or more as drift within a longer symbol; and the windows
        # must not move by much, whatever the noise.
        return float(np.clip(noise / 2, 2e-5, 0.02) * np.sqrt(BODY_TS / ideal.cell.body_ts)) / (nominal * SPACING_HZ)

    for _ in range(_MOST_PASSES):
        span = _simplified(span, capture, settings, allowed_slip_s() / 3)
        fit, noise = _one_pass(capture, span, ideal, fft_size, windows, settings, known)
        left, slip_s = fit.left, allowed_slip_s()
        # A loop's clock is set by its length.
        clock = 0.0 if span.looped and settings.clock == "separate" else left.clock
        late_s = left.delay_s - left.clock * float(fit.times_s.mean())
        leak = np.pi / np.sqrt(3) * abs(left.frequency_hz) / ideal.cell.spacing_hz
        # At a loop's seam that frequency is a step in phase, of which one symbol in 140 takes up to half.
        step = 0.04 * 2 * np.pi * abs(left.frequency_hz) * capture.duration_s * span.looped
        is_steady = leak < 0.01 * min(noise, 0.01) + 1e-6 and step < 0.03 * noise + 3e-7
        if abs(late_s) + abs(clock) * half_s < slip_s and is_steady:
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
    capture: Waveform, span: Span, ideal: Grid, fft_size: int, windows: Windows, settings: Settings, known: bool
) -> tuple[Fit, float]:
    """Return the fit, and the relative noise on the reference signals."""
    cell, rate_hz, body = ideal.cell, fft_size * SPACING_HZ, _body(ideal.cell, fft_size)
    tones, spacing_hz = cell.tones, cell.spacing_hz
    pilots = tones[ideal.pilot_columns]
    samples = span.cut(capture, rate_hz)
    bodies = _bodies(ideal, fft_size)
    times_s = span.recorded_s((bodies - windows.centre + body / 2) / rate_hz, capture)
    rows = demodulate(samples, bodies, windows.centre, body, tones)
    centre = rows.reshape(ideal.values.shape)
    pilot_times_s = times_s.reshape(centre.shape[:2])[ideal.counted][:, cell.pilot_symbols].ravel()
    ratios, present = reference_ratios(centre, ideal)
    if not ratios.any():
        raise NoLockError(f"{holds(capture)}, and the frame to be measured is silent. Check the trigger.")
    response = estimate_response(ratios, present, pilots, tones)
    # In long symbols, each subcarrier has too few reference signals to tell its channel alone.
    smoothed = response[ideal.pilot_columns] if body > fft_size else None
    if known:
        ideal, doubt = settle_reference(centre, response, ideal, settings.reference == "decided"), None
    else:
        rough = Drift(clock=fit_clock(ratios, present, pilots, pilot_times_s, spacing_hz, smoothed))
        steady = rows * rough.undo(times_s - pilot_times_s.mean(), tones, spacing_hz)
        ideal, doubt = read_payload(steady.reshape(centre.shape), ideal)

    products = rows * ideal.values.reshape(rows.shape).conj()
    correlations, offset = _correlate(samples, ideal, products.sum(axis=1), fft_size, windows.centre)
    frequency_hz = strongest_frequency(correlations, times_s)
    ratios *= cis(-frequency_hz * pilot_times_s)[:, None]
    clock = _set_clock(span.frequency_hz + frequency_hz, capture, settings)
    if clock is None:
        left_clock = fit_clock(ratios, present, pilots, pilot_times_s, spacing_hz, smoothed)
    else:
        left_clock = clock - span.clock
    ratios *= Drift(clock=left_clock).undo(pilot_times_s, pilots, spacing_hz)
    channel = ratios.sum(axis=0)
    delay_s = _window_delay_s(channel, rows, ideal, Drift(frequency_hz, left_clock), times_s, settings.method)
    # A delay turns a symbol whose power lies off centre, as in E-TM2, and would pass for frequency.
    levers = np.abs(response)[:, None] * np.vander(tones, 2).astype(np.float32)
    moment, total = (ideal.powers.reshape(rows.shape) @ levers).T
    centroid_hz = spacing_hz * moment / np.maximum(total, 1e-30)
    correlations = correlations * np.exp(2j * np.pi * centroid_hz * (delay_s - left_clock * times_s))
    frequency_hz = strongest_frequency(correlations, times_s, frequency_hz)
    undone_hz = frequency_hz
    if span.looped:
        undone_hz = _frequency_of_loop(frequency_hz, products @ response.conj(), times_s, span, capture)
    left = Drift(undone_hz, left_clock, delay_s)
    turn = left.undo(times_s, tones, spacing_hz)
    rows *= turn
    fit = Fit(
        span,
        samples,
        fft_size,
        windows,
        ideal,
        left,
        turn,
        centre,
        times_s,
        correlations,
        offset,
        span.frequency_hz + frequency_hz,
        samples,
        bodies,
        doubt,
    )
    return fit, _pilot_noise(ratios, present, channel / present.sum(axis=0))


def _pilot_noise(ratios: Complex, present: Mask, channel: Complex) -> float:
    """Return the relative error without each symbol's common part, since phase noise does not blur the timing."""
    if present.sum(axis=0).min() < 2:
        channel = np.convolve(np.pad(channel, 4, "edge"), np.full(9, 1 / 9), "valid")
    common = (ratios @ channel.conj()) / np.maximum(present @ power(channel), 1e-30)
    return float(np.sqrt(power(ratios - common[:, None] * channel * present).sum() / (power(ratios).sum() + 1e-30)))


def _window_delay_s(channel: Complex, rows: Complex, ideal: Grid, drift: Drift, times_s: Real, method: Method) -> float:
    """Return the peak of the correlation with the reference signals and the PSS, which places the windows (F.3.2).

    `channel` is the reference signals' part. They are evenly spaced, so they alone choose among the peaks.
    """
    cell, tones = ideal.cell, ideal.cell.tones
    total = np.zeros(len(tones), complex)
    total[ideal.pilot_columns] = channel
    timed = np.arange(len(tones))[timed_columns(cell, method)]
    comb = np.intersect1d(timed, ideal.pilot_columns, assume_unique=True)
    delay = strongest_delay(total[comb], tones[comb])
    sync = cell.centre(62)
    with_pss = np.flatnonzero(ideal.elements[..., sync.start] == Element.PSS)
    sent = ideal.values.reshape(rows.shape)[with_pss, sync]
    if len(with_pss):
        total[sync] += (rows[with_pss, sync] * sent.conj() * drift.undo(times_s[with_pss], tones[sync])).sum(axis=0)
    used = timed[total[timed] != 0]
    return -strongest_frequency(total[used], tones[used], -delay) / cell.spacing_hz if len(used) > 1 else 0.0


def _frequency_of_loop(fitted_hz: float, common: Complex, times_s: Real, span: Span, capture: Waveform) -> float:
    """Return the fitted frequency, or the nearest of whole cycles per loop if the phase then closes without a step.

    Such a file stands for an endless signal. A slope fitted to one period of its phase noise would make the EVM
    depend on where the file happens to start. `common` is each symbol's gain.
    """
    whole_hz = round((span.frequency_hz + fitted_hz) * capture.duration_s) / capture.duration_s - span.frequency_hz
    order = np.argsort(times_s)
    steady = (common * np.exp(-2j * np.pi * whole_hz * times_s))[order]
    steady = steady[np.abs(steady) > 1e-3 * np.abs(steady).max()]
    # Where the signal has gaps, the steps alone would take a plain frequency offset for phase noise.
    level = common * np.exp(-2j * np.pi * fitted_hz * times_s)
    scatter = np.angle(level[np.abs(level) > 1e-3 * np.abs(level).max()] * level.sum().conjugate()).std()
    if len(steady) < 8 or 2 * np.pi * abs(whole_hz - fitted_hz) * capture.duration_s > 12 * scatter + 1e-4:
        return fitted_hz
    # Two symbols apart, since the one between may hold the seam. The steps at both ends cross it.
    steps = np.angle(steady * np.roll(steady, 2).conj())
    across, others = np.r_[steps[:3], steps[-1]], steps[3:-1]
    # Where the allocation hops, the steps between subframes stand out, and the seam is often one of those.
    usual = max(4 * np.sqrt(np.mean(others**2)), 1.5 * np.abs(others).max())
    return whole_hz if np.abs(across).max() <= usual else fitted_hz


def _correlate(samples: Complex, ideal: Grid, in_window: Complex, fft_size: int, early: int) -> tuple[Complex, complex]:
    """Return each symbol's correlation with the ideal signal over all its samples, and the constant in the samples.

    `in_window` is that of the elements, which by Parseval covers the FFT window. The constant is no part of the signal
    but does correlate with the rest, so it is taken out.
    """
    bodies, body = _bodies(ideal, fft_size), _body(ideal.cell, fft_size)
    sent = ideal.powers.sum(axis=2).ravel() > 0
    # No subcarrier adds to the sum over an FFT window.
    window_sums = np.add.reduceat(samples, (bodies[:, None] - early + np.array([0, body])).ravel())[::2]
    offset = complex(window_sums[sent].mean(dtype=complex)) / body
    prefixes = np.diff(bodies, prepend=-body) - body
    # Before the window and after it, both from the end of the ideal body.
    back = np.arange(-prefixes.max(), 0)
    outside = samples.take(bodies[:, None] + back + body * (back >= -early), mode="clip") - np.complex64(offset)
    tails = to_time(ideal.values.reshape(len(bodies), -1), ideal.cell.tones, body)[:, back[0] :]
    return body * in_window + (outside * tails.conj() * (back >= -prefixes[:, None])).sum(axis=1), offset
