"""Locking on NPRACH preambles, and telling their cell from the hops."""

from dataclasses import replace

import numpy as np

from inchannel.arrays import Ints
from inchannel.dsp.fourier import phasor, shift_frequency
from inchannel.dsp.levels import power
from inchannel.phy.nbiot import nprach
from inchannel.phy.nbiot.carrier import TONE_OFFSET
from inchannel.phy.ofdm import TS_PER_SECOND
from inchannel.testmodels.nbiot_uplink import Nprach
from inchannel.verifier.nbiot.alignment import SEARCH_RATE_HZ, Lock, Recording, aligned
from inchannel.verifier.nbiot_uplink.bursts import Burst, inside
from inchannel.verifier.nbiot_uplink.sent import Preambles, Run, fitted

_TS_PER_SAMPLE = 64
_SYMBOL = 128
_PADDING = 384
_FIRST_S = 0.03
_TONES = np.arange(-36, 36)
"""The channel's 48 and the search range."""
_LOWEST = -24


def _group_powers(samples: np.ndarray, length: int) -> np.ndarray:
    """Return the power at each `[tone, start]` of a symbol group that is `length` samples long."""
    turned = samples * phasor(-(_TONES + TONE_OFFSET) / _SYMBOL, len(samples))
    running = np.pad(np.cumsum(turned, axis=1), ((0, 0), (1, 0)))
    return power(running[:, length:] - running[:, :-length]) / length**2


def _hop_rightly(tones: Ints) -> np.ndarray:
    """Tell which rows of four groups hop by one tone, by six, and back by one."""
    steps = np.diff(tones, axis=-1)
    return (np.abs(steps) == (1, 6, 1)).all(axis=-1) & (steps[..., 0] == -steps[..., 2])


def _first_lock(recording: Recording, burst: Burst) -> tuple[int, Lock] | None:
    """Return the format, and the start of a preamble with the frequency modulo the spacing."""
    count = round(min(burst.stop_s - burst.start_s, _FIRST_S) * SEARCH_RATE_HZ)
    if count < nprach.GROUPS * nprach.group_ts(0) // _TS_PER_SAMPLE:
        return None
    samples = aligned(recording.narrow, Lock(burst.start_s, 0.0), SEARCH_RATE_HZ, count)
    # The silence lets a preamble that the recording cuts show its true place.
    samples = np.pad(samples - samples.mean(), _PADDING)
    repeat = -complex(np.vdot(samples[:-_SYMBOL], samples[_SYMBOL:]))
    if abs(repeat) < 0.03 * np.vdot(samples, samples).real:
        return None
    frequency_hz = float(np.angle(repeat)) / (2 * np.pi) * nprach.NPRACH_SPACING_HZ
    samples = shift_frequency(samples, -frequency_hz / SEARCH_RATE_HZ)
    found = []
    for preamble_format in (0, 1):
        length = nprach.group_ts(preamble_format) // _TS_PER_SAMPLE
        powers = _group_powers(samples, length)
        groups = np.arange(len(samples) - nprach.GROUPS * length + 1)[:, None] + np.arange(nprach.GROUPS) * length
        level = powers.max(axis=0)[groups].min(axis=1) * _hop_rightly(powers.argmax(axis=0)[groups])
        score = np.where(level > 0.5 * powers.max(), powers.max(axis=0)[groups].sum(axis=1), 0)
        found.append(
            (float(score.max()), preamble_format, (int(score.argmax()) - _PADDING + 4) % (nprach.GROUPS * length))
        )
    best, preamble_format, start = max(found)
    return (preamble_format, Lock(burst.start_s + (start - 4) / SEARCH_RATE_HZ, frequency_hz)) if best else None


def find_nprach(recording: Recording, burst: Burst) -> Run | None:
    """Lock on the preambles of a burst. The carrier is taken to be the nearest with which they fit."""
    first = _first_lock(recording, burst)
    if first is None:
        return None
    preamble_format, lock = first
    unit_ts = nprach.GROUPS * nprach.group_ts(preamble_format)
    starts_ts = np.arange(int((burst.stop_s - lock.start_s) * TS_PER_SECOND / unit_ts) + 1) * unit_ts
    samples = aligned(recording.narrow, lock, SEARCH_RATE_HZ, len(starts_ts) * unit_ts // _TS_PER_SAMPLE)
    groups = samples.reshape(len(starts_ts), nprach.GROUPS, -1)
    powers = power(groups @ phasor(-(_TONES + TONE_OFFSET) / _SYMBOL, groups.shape[-1]).T)
    tones, level = _TONES[powers.argmax(axis=-1)] - _LOWEST, powers.max(axis=-1).min(axis=-1)
    # The timing is not yet exact, so a preamble at the very edge of the recording needs some slack.
    roomy = Burst(burst.start_s - 2e-5, burst.stop_s + 2e-5, burst.alone)
    present = (level > 0.2 * level.max()) & inside(roomy, lock, starts_ts, unit_ts)
    pure = powers.max(axis=-1).min(axis=-1) > 0.3 * powers.sum(axis=-1).max(axis=-1)
    kept = present & pure & _hop_rightly(tones)
    if not kept.any() or kept.sum() < 0.75 * present.sum() or np.ptp(tones[kept]) >= 48:
        return None
    tones, first_ts = tones[kept], int(starts_ts[kept][0])
    # A group of format 0 lasts 5 1/4 periods of a tone, so the phase from group to group shows a shift modulo four.
    shifts = sorted(range(int(tones.max()) - 47, int(tones.min()) + 1), key=abs)[: 4 if preamble_format == 0 else 1]
    tried = []
    for shift in shifts:
        moved = Lock(lock.start_s + first_ts / TS_PER_SECOND, lock.frequency_hz + shift * nprach.NPRACH_SPACING_HZ)
        tried.append(
            fitted(recording, Run(Preambles(preamble_format, starts_ts[kept] - first_ts, tones - shift), moved))
        )
        # A shift by one tone can leave as little as 0.13, since the timing and the frequency absorb the rest.
        if tried[-1][1] < 0.05:
            break
    return min(tried, key=lambda each: each[1])[0]


def place_in(signal: Nprach, run: Run, any_offset: bool) -> Lock | None:
    """Return the lock on a signal's period if the run is a stretch of it, or with `any_offset` a shifted one."""
    sent = run.sent
    if not isinstance(sent, Preambles) or sent.format != signal.preamble_format or len(sent.tones) > signal.repetitions:
        return None
    stretches = np.lib.stride_tricks.sliding_window_view(signal.tones, sent.tones.shape)[:, 0]
    apart = (sent.tones - stretches).reshape(len(stretches), -1)
    matching = np.flatnonzero((np.ptp(apart, axis=1) == 0) & (any_offset | (apart[:, 0] == 0)))
    if not len(matching):
        return None
    # A burst that the recording cuts short at its start is the attempt's end.
    first = int(matching[-1 if run.lock.start_s * TS_PER_SECOND < sent.unit_ts and matching[0] else 0])
    frequency_hz = run.lock.frequency_hz + apart[first, 0] * nprach.NPRACH_SPACING_HZ
    return replace(run.lock, frequency_hz=frequency_hz).moved(-signal.starts_ts[first] / TS_PER_SECOND)


def cell_of(sent: Preambles) -> int | None:
    """Return the cell ID if just one gives these hops from the start of an attempt. That takes eight preambles."""
    if len(sent.tones) < 8:
        return None
    hops = (sent.tones[:8, 0] - sent.tones[0, 0]) % nprach.HOPPING_TONES
    cells = [cell for cell in range(504) if np.array_equal(nprach.hopping_tones(cell, 0, 0, 8)[:, 0], hops)]
    return cells[0] if len(cells) == 1 else None
