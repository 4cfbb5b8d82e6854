"""Locking on the DMRS alone, for a known grant with an unknown payload in more noise than decisions can bear."""

from dataclasses import replace

import numpy as np
import scipy.fft

from inchannel.dsp.levels import power
from inchannel.phy.nbiot.carrier import TONE_OFFSET, channel_tones
from inchannel.phy.ofdm import TS_PER_SECOND, demodulate
from inchannel.testmodels.nbiot_uplink import NpuschData
from inchannel.verifier.nbiot.alignment import Lock, Recording
from inchannel.verifier.nbiot_uplink.blind import decide
from inchannel.verifier.nbiot_uplink.bursts import Burst
from inchannel.verifier.nbiot_uplink.fit import FIT_RATE_HZ, TS_PER_FIT_SAMPLE, fit_samples
from inchannel.verifier.nbiot_uplink.quality import rough_elements
from inchannel.verifier.nbiot_uplink.sent import Run, Slots
from inchannel.verifier.nbiot_uplink.template import follow, spectrum_offset_hz

_MOST_SLOTS = 160
_MOST_SHIFTS = 320
_LEAST_PEAK = 24.0
"""The peak over the mean of all trials. Among some million of them, noise reaches 16 or so."""


def _first_lock(recording: Recording, burst: Burst, signal: NpuschData, period: Slots, reach_hz: float) -> Lock | None:
    """Try every timing within a slot, every slot of the signal as the first, and every frequency."""
    allocation = signal.allocation
    slot, size = allocation.slot_ts // TS_PER_FIT_SAMPLE, round(FIT_RATE_HZ / allocation.spacing_hz)
    slots = min(int((burst.stop_s - burst.start_s) * FIT_RATE_HZ - size) // slot, _MOST_SLOTS)
    if slots < 4:
        return None
    coarse_hz = spectrum_offset_hz(recording, burst, period, slots * slot + size, reach_hz)
    samples = fit_samples(recording.narrow, Lock(burst.start_s, coarse_hz), slots * slot + size)
    timings = np.arange(0, slot, max(1, size // (4 * allocation.tones)))
    starts = (timings[:, None] + np.arange(slots) * slot).ravel()
    tones = channel_tones(allocation.spacing_hz)[allocation.columns]
    heard = demodulate(samples, starts, 0, size, tones, TONE_OFFSET).reshape(len(timings), slots, -1)
    sent = np.zeros((signal.period_ts // allocation.slot_ts, allocation.tones), np.complex64)
    sent[period.starts_ts // allocation.slot_ts] = period.grid[:, allocation.dmrs_symbols[0]]
    shifts = np.arange(
        min((signal.period_ts if signal.group_hopping else signal.step_ts) // allocation.slot_ts, _MOST_SHIFTS)
    )
    expected = sent[(shifts[:, None] + np.arange(slots)) % len(sent)]
    lines = power(scipy.fft.fft(np.einsum("tsk,hsk->ths", heard, expected.conj(), optimize=True), 2 * slots))
    if lines.max() <= _LEAST_PEAK * lines.mean():
        return None
    timing, shift, line = np.unravel_index(lines.argmax(), lines.shape)
    body_ts = shift * allocation.slot_ts + allocation.bodies_ts[allocation.dmrs_symbols[0]]
    fine_hz = scipy.fft.fftfreq(2 * slots, slot / FIT_RATE_HZ)[line]
    return Lock(burst.start_s + timings[timing] / FIT_RATE_HZ - body_ts / TS_PER_SECOND, coarse_hz + fine_hz)


def find_by_dmrs(recording: Recording, bursts: list[Burst], signal: NpuschData, reach_hz: float) -> Run | None:
    """Return the slots of a signal's grant, with the nearest points as their ideal."""
    allocation, grid = signal.allocation, signal.slots()
    grid[:, allocation.data_symbols] = 0
    period = Slots(allocation, signal.slot_starts_ts, grid)
    lock = _first_lock(recording, bursts[0], signal, period, reach_hz)
    run = None if lock is None else follow(recording, bursts, signal, period, signal.period_ts, lock)
    if run is None or not isinstance(run.sent, Slots):
        return None
    channel = rough_elements(recording, run)
    elements = channel[..., allocation.columns]
    if power(elements).mean() < 0.7 * power(channel).mean(axis=(0, 1)).max():
        return None
    # Several tones' DMRS is the same in every slot, so any steady signal has a peak. It has no flat response, though.
    ratios = (elements * run.sent.grid.conj()).sum(axis=1)[:_MOST_SLOTS]
    sums = ratios.sum(axis=1, keepdims=True)
    response = (ratios[1:] * sums[:-1].conj()).sum(axis=0)
    if abs(response.mean()) ** 2 < 0.7 * power(response).mean():
        return None
    return Run(replace(run.sent, grid=decide(allocation, elements)[0]), run.lock)
