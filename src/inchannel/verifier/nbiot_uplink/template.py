"""Locking on a signal of which every symbol is known."""

from dataclasses import replace

import numpy as np
import scipy.fft

from inchannel.dsp.fourier import long_fft, long_ifft, shift_frequency, smooth_length
from inchannel.dsp.levels import power
from inchannel.dsp.resample import apply_response, take
from inchannel.phy.ofdm import TS_PER_SECOND
from inchannel.testmodels.nbiot_uplink import NbiotUplinkSignal
from inchannel.verifier.nbiot.alignment import EARLY_S, SEARCH_RATE_HZ, Lock, Recording, aligned
from inchannel.verifier.nbiot_uplink.bursts import Burst, inside
from inchannel.verifier.nbiot_uplink.fit import FIT_RATE_HZ, TS_PER_FIT_SAMPLE, fit_samples, ideal_samples
from inchannel.verifier.nbiot_uplink.quality import rough_elements
from inchannel.verifier.nbiot_uplink.sent import Run, Sent, Slots, fitted

_SEARCH_ELEMENTS = 4000
_LONGEST_SEARCH_S = 0.32
_CANDIDATES = 6
_LEAST_PEAK = 30.0
"""The peak over the mean of the product's spectrum near it. Noise reaches 15 or so."""
_COHERENT_SLOTS = 8
_FIRST_FIT_TS = TS_PER_SECOND // 10


def spectrum_offset_hz(recording: Recording, burst: Burst, sent: Slots, count: int, reach_hz: float) -> float:
    """Return the shift at which the allocation takes in the most power, over `count` samples at the fit's rate."""
    samples = aligned(recording.narrow, Lock(burst.start_s, 0.0), SEARCH_RATE_HZ, 2 * count)
    size = 4 * round(SEARCH_RATE_HZ / sent.spacing_hz)
    rows = take(samples, 0, max(len(samples) // size, 1) * size, periodic=False).reshape(-1, size)
    density = power(scipy.fft.fft(rows, 4 * size)).mean(axis=0)
    frequency_hz = scipy.fft.fftfreq(4 * size, 1 / SEARCH_RATE_HZ)
    shape = (np.sinc((frequency_hz - sent.allocation.frequencies_hz[:, None]) / sent.spacing_hz) ** 2).sum(axis=0)
    taken = scipy.fft.ifft(scipy.fft.fft(density) * scipy.fft.fft(shape).conj()).real
    return float(frequency_hz[np.where(np.abs(frequency_hz) <= reach_hz, taken, -np.inf).argmax()])


def correlate(recording: Recording, burst: Burst, sent: Slots, period_ts: int, reach_hz: float) -> Lock | None:
    """Find the start of a period, and the frequency to within `reach_hz`.

    Products of samples a few symbols apart give timings whatever the frequency. Each is then tried coherently.
    """
    allocation = sent.allocation
    wanted_s = min(_SEARCH_ELEMENTS / allocation.tones / allocation.spacing_hz, _LONGEST_SEARCH_S)
    count = round(min(burst.stop_s - burst.start_s, wanted_s) * FIT_RATE_HZ)
    if count < sent.unit_ts // TS_PER_FIT_SAMPLE:
        return None
    coarse_hz = spectrum_offset_hz(recording, burst, sent, count, reach_hz)
    centre, width = allocation.frequencies_hz.mean(), (allocation.tones + 0.2) * allocation.spacing_hz

    def allocated(frequency: np.ndarray) -> np.ndarray:
        return np.clip(0.5 + (width / 2 - np.abs(frequency * FIT_RATE_HZ - centre)) / sent.spacing_hz, 0, 1)

    z = apply_response(fit_samples(recording.narrow, Lock(burst.start_s, coarse_hz), count), allocated, periodic=False)
    x = apply_response(ideal_samples(sent.block(), period_ts, periodic=True), allocated, periodic=True)
    symbol = round(FIT_RATE_HZ / sent.spacing_hz * 15 / 14)
    size, score = smooth_length(len(x) + count), np.zeros(len(x))
    repeated = take(x, 0, size + 3 * symbol, periodic=True)
    for lag in (symbol, 2 * symbol, 3 * symbol):
        theirs = take(z[lag:] * z[:-lag].conj(), 0, size, periodic=False)
        ours = repeated[lag : size + lag] * repeated[:size].conj()
        score += power(long_ifft(long_fft(ours) * long_fft(theirs).conj())[: len(x)] / np.float32(count))
    found = []
    bins = smooth_length(2 * count)
    frequency_hz = scipy.fft.fftfreq(bins, 1 / FIT_RATE_HZ)
    near = np.abs(frequency_hz) <= 0.4 * sent.spacing_hz
    for _ in range(_CANDIDATES):
        place = int(score.argmax())
        score[np.arange(place - symbol // 2, place + symbol // 2) % len(x)] = 0
        lines = power(long_fft(take(z * take(x, place, count, periodic=True).conj(), 0, bins, periodic=False)))[near]
        found.append(
            (float(lines.max()), float(np.median(lines)) / np.log(2), place, frequency_hz[near][lines.argmax()])
        )
    peak, floor, place, fine_hz = max(found)
    if peak <= _LEAST_PEAK * floor:
        return None
    # The products' peak is broad, so the timing is taken again now that the frequency is known.
    z = shift_frequency(z, -fine_hz / FIT_RATE_HZ)
    shifts = np.arange(-symbol // 2, symbol // 2 + 1)
    place += int(
        shifts[np.argmax([abs(np.vdot(take(x, place + int(each), count, periodic=True), z)) for each in shifts])]
    )
    return Lock(burst.start_s - place / FIT_RATE_HZ, coarse_hz + float(fine_hz))


def _laid_out(signal: NbiotUplinkSignal, period: Sent, period_ts: int, lock: Lock, numbers: np.ndarray) -> Run:
    """Return the run of some units, numbered on from the period at which `lock` starts."""
    periods, which = np.divmod(numbers, len(period.starts_ts))
    starts_ts = periods * period_ts + period.starts_ts[which]
    first_ts = int(starts_ts[0])
    return Run(period.picked(which, starts_ts - first_ts), lock.moved(first_ts / TS_PER_SECOND), signal, numbers)


def follow(
    recording: Recording, bursts: list[Burst], signal: NbiotUplinkSignal, period: Sent, period_ts: int, lock: Lock
) -> Run | None:
    """Lay a signal's period over the bursts from the first on, and fit the lock to more and more of them."""
    period_s, per_period = period_ts / TS_PER_SECOND, len(period.starts_ts)
    lock = lock.moved(-np.ceil((lock.start_s - bursts[0].start_s) / period_s) * period_s)
    every = np.arange(per_period * (int((bursts[-1].stop_s - lock.start_s) / period_s) + 1))
    starts_ts = every // per_period * period_ts + period.starts_ts[every % per_period]
    coherent = _COHERENT_SLOTS if isinstance(period, Slots) else 1

    def in_bursts(slack_s: float, reach_ts: float) -> Run | None:
        roomy = [Burst(burst.start_s - slack_s, burst.stop_s + slack_s, burst.alone) for burst in bursts]
        numbers = every[np.any([inside(burst, lock, starts_ts, period.unit_ts) for burst in roomy], axis=0)]
        if not len(numbers):
            return None
        numbers = numbers[starts_ts[numbers] <= starts_ts[numbers[0]] + reach_ts]
        return _sent_only(recording, bursts, _laid_out(signal, period, period_ts, lock, numbers))

    reach_ts, span_ts = _FIRST_FIT_TS, (bursts[-1].stop_s - bursts[0].start_s) * TS_PER_SECOND
    while run := in_bursts(1e-5, reach_ts):
        assert run.numbers is not None
        lock = fitted(recording, run, coherent)[0].lock.moved(-starts_ts[run.numbers[0]] / TS_PER_SECOND)
        if reach_ts >= span_ts:
            return in_bursts(0.0, np.inf)
        reach_ts *= 4
    return None


def _sent_only(recording: Recording, bursts: list[Burst], run: Run) -> Run:
    """Drop the units that lie in the quiet margins of the bursts."""
    if not bursts[0].alone or not isinstance(run.sent, Slots) or run.numbers is None:
        return run
    sent = run.sent
    levels = power(rough_elements(recording, run)[..., sent.allocation.columns]).sum(axis=(1, 2))
    kept = levels >= 0.2 * np.quantile(levels, 0.9)
    first_ts = int(sent.starts_ts[kept][0])
    lock = run.lock.moved(first_ts / TS_PER_SECOND)
    return Run(sent.picked(kept, sent.starts_ts[kept] - first_ts), lock, run.signal, run.numbers[kept])


def around_the_loop(recording: Recording, run: Run, period: Sent, period_ts: int) -> Run | None:
    """Return all units of a capture of whole periods, from the start of one and across the seam."""
    period_s = period_ts / TS_PER_SECOND
    periods = recording.holds_periods(period_s, run.lock)
    if run.signal is None or run.numbers is None or not periods:
        return None
    count = periods * len(period.starts_ts)
    if len(run.numbers) < count - 2:
        return None
    lock = run.lock.moved(-period.starts_ts[run.numbers[0] % len(period.starts_ts)] / TS_PER_SECOND)
    lock = lock.moved(-np.floor((lock.start_s + EARLY_S) / period_s) * period_s)
    return replace(_laid_out(run.signal, period, period_ts, lock, np.arange(count)), looped=True)
