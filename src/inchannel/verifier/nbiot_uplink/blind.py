"""Locking on an NPUSCH whose payload is unknown, from its prefixes and its constellation."""

from dataclasses import replace

import numpy as np

from inchannel.arrays import Complex, Real
from inchannel.dsp.fourier import cis, shift_frequency
from inchannel.dsp.levels import power
from inchannel.phy.eutra_uplink.pusch import deprecode, precode
from inchannel.phy.nbiot.carrier import NOMINAL_RATE_HZ, TONE_OFFSET, channel_tones
from inchannel.phy.nbiot.npusch import SYMBOLS, Allocation, dmrs_bank, format_2_covers
from inchannel.phy.ofdm import TS_PER_SECOND, demodulate
from inchannel.phy.qam import constellation, nearest_points
from inchannel.verifier.nbiot.alignment import SEARCH_HZ, Lock, Recording, aligned
from inchannel.verifier.nbiot_uplink.bursts import Burst, inside
from inchannel.verifier.nbiot_uplink.sent import Run, Slots, fitted

_TS_PER_SAMPLE = 16
_FIRST_SLOTS = 64
_PRESENT = 0.2


def _most_error(allocation: Allocation) -> float:
    """Return the squared EVM up to which decisions count as a lock. Noise leaves 0.2 or more, or 0.07 with 16QAM."""
    return 0.04 if allocation.bits_per_symbol == 4 else 0.06


def _gain(values: Complex, ideal: Complex) -> Complex:
    """Return each slot's one complex gain."""
    energy = power(ideal).sum(axis=(-2, -1), keepdims=True)
    return (values * ideal.conj()).sum(axis=(-2, -1), keepdims=True) / energy + 1e-30


def _error(values: Complex, ideal: Complex) -> Real:
    """Return the share of each slot's power that its ideal leaves unexplained."""
    return power(values - _gain(values, ideal) * ideal).sum(axis=(-2, -1)) / (power(values).sum(axis=(-2, -1)) + 1e-30)


def _decide_tone(allocation: Allocation, values: Complex) -> Complex:
    order = allocation.bits_per_symbol
    covers = np.ones((3 if allocation.format == 2 else 1, SYMBOLS, 1), np.complex64)
    if allocation.format == 2:
        covers[:, allocation.dmrs_symbols, 0] = format_2_covers()
    known = (covers[:, None] * allocation.rotation(values.shape[-3])).reshape(
        len(covers), *[1] * (values.ndim - 3), -1, SYMBOLS, 1
    )
    plain = values * known.conj()
    # Raising to the number of points leaves the phase, short of the constellation's own symmetry.
    raised = ((plain * constellation(1)[0].conjugate()) ** 2**order).sum(axis=-2, keepdims=True)
    plain = plain * cis(-np.angle(raised) / (2 * np.pi * 2**order))
    if allocation.format == 2:
        plain[..., allocation.dmrs_symbols, :] = plain[..., allocation.dmrs_symbols, :].mean(axis=-2, keepdims=True)
    ideals = nearest_points(plain, order) * known
    return np.take_along_axis(ideals, _error(values, ideals).argmin(axis=0)[None, ..., None, None], axis=0)[0]


def _decide_tones(allocation: Allocation, values: Complex) -> Complex:
    bank = dmrs_bank(allocation.tones).reshape(-1, allocation.tones)
    pilots = values[..., allocation.dmrs_symbols, :]
    dmrs = bank[np.abs(pilots @ bank.conj().T).argmax(axis=-1)]
    # The response is far steadier than the noise on one DMRS, so all slots share its shape.
    ratios = pilots * dmrs.conj()
    shape = (ratios * _gain(pilots, dmrs).conj()).sum(axis=-3, keepdims=True) + 1e-30
    flat, gain = values / shape, _gain(pilots / shape, dmrs)
    for _ in range(2):
        ideal = precode(nearest_points(deprecode(flat / gain), allocation.bits_per_symbol)).astype(np.complex64)
        ideal[..., allocation.dmrs_symbols, :] = dmrs
        gain = _gain(flat, ideal)
    return ideal


def decide(allocation: Allocation, values: Complex) -> tuple[Complex, Real]:
    """Return the nearest ideal of `[..., slot, symbol, tone]`, in each slot's own phase, and each slot's error."""
    values = values / (np.abs(values).max() + np.float32(1e-30))
    ideal = (_decide_tone if allocation.tones == 1 else _decide_tones)(allocation, values)
    gain = _gain(values, ideal)
    response = (values * (gain * ideal).conj()).sum(axis=(-3, -2), keepdims=True)
    response /= power(gain * ideal).sum(axis=(-3, -2), keepdims=True) + 1e-30
    return ideal * cis(np.angle(gain) / (2 * np.pi)), _error(values / (response + 1e-9), ideal)


def _symbols(samples: Complex, shape: Allocation, start: int, tones: np.ndarray) -> Complex:
    """Return `[slot, symbol, tone]` of the whole slots from sample `start` on, at the nominal rate."""
    slot = shape.slot_ts // _TS_PER_SAMPLE
    bodies = (np.arange(start, len(samples) - slot + 3, slot)[:, None] + shape.bodies_ts // _TS_PER_SAMPLE).ravel()
    early = -(-int(shape.prefixes_ts.min()) // (2 * _TS_PER_SAMPLE))
    size = round(NOMINAL_RATE_HZ / shape.spacing_hz)
    if not len(bodies):
        return np.zeros((0, SYMBOLS, len(tones)), np.complex64)
    return demodulate(samples, bodies, early, size, tones, TONE_OFFSET).reshape(-1, SYMBOLS, len(tones))


def _present(values: Complex) -> np.ndarray:
    """Tell which slots, or which symbols of `[symbol, 1, tone]`, hold the burst."""
    levels = power(values).sum(axis=(1, 2))
    return levels > _PRESENT * np.quantile(levels, 0.9) if len(levels) else np.zeros(0, bool)


def _prefix_lock(samples: Complex, shape: Allocation) -> tuple[int, float] | None:
    """Return a slot's start and the frequency modulo the spacing, from the prefixes being the negated tails."""
    size, slot = round(NOMINAL_RATE_HZ / shape.spacing_hz), shape.slot_ts // _TS_PER_SAMPLE
    if len(samples) < 2 * slot - 2:
        return None
    products = np.zeros(-(-len(samples) // slot) * slot, np.complex64)
    products[: len(samples) - size] = -samples[size:] * samples[:-size].conj()
    folded = products.reshape(-1, slot).sum(axis=0)
    prefixes = (shape.bodies_ts // _TS_PER_SAMPLE)[:, None] - 1 - np.arange(shape.prefixes_ts.min() // _TS_PER_SAMPLE)
    # What is the same at every timing comes from carrier leakage and from data that happens to repeat.
    match = (folded - folded.mean())[(np.arange(slot)[:, None] + prefixes.ravel()) % slot].sum(axis=1)
    best = int(np.abs(match).argmax())
    if abs(match[best]) <= 3 * np.median(np.abs(match)) + 0.05 * abs(folded.mean()) * prefixes.size:
        return None
    total = match[best] + folded.mean() * prefixes.size
    return best - slot * (best > slot - 3), float(np.angle(total)) / (2 * np.pi) * shape.spacing_hz


def _places(samples: Complex, shape: Allocation, start: int, first_tone: int | None) -> list[tuple[Allocation, float]]:
    """Return the tones that may hold the power, each with the whole spacings by which the carrier is then off.

    One tone is the same at any place. Several restart their phase in every symbol, so few places will fit.
    """
    spare = int(np.ceil(SEARCH_HZ / shape.spacing_hz))
    own = channel_tones(shape.spacing_hz)
    values = _symbols(samples, shape, start, np.arange(own[0] - spare, own[-1] + spare + 1))
    if not len(values):
        return []
    levels = power(values).mean(axis=(0, 1))
    sizes = (1, 3, 6, 12) if shape.spacing_hz == 15_000 else (1,)
    sums = {tones: np.convolve(levels, np.ones(tones), "valid") for tones in sizes}
    tones = max(sums, key=lambda tones: sums[tones].max() / np.sqrt(tones))
    if sums[tones].max() < 0.25 * levels.sum():
        return []
    found = int(sums[tones].argmax()) - spare
    near = [place for place in range(0, len(own), tones) if abs(found - place) <= spare]
    near.sort(key=lambda place: (place != first_tone, abs(found - place)))
    places = near if tones > 1 else near[:1]
    return [(replace(shape, tones=tones, first_tone=place), (found - place) * shape.spacing_hz) for place in places]


def _hypotheses(samples: Complex, shape: Allocation, start: int) -> list[tuple[Allocation, int, float]]:
    """Return the (allocation, slot start, further frequency) that explain the symbols best.

    The prefixes hardly show which symbol opens a slot. Nor may the data of one tone, and then all seven are returned.
    """
    slot = shape.slot_ts // _TS_PER_SAMPLE
    own = channel_tones(shape.spacing_hz)[shape.columns]
    shifts = range(SYMBOLS) if shape.spacing_hz == 15_000 else (0,)
    starts = [(start + round(shift * slot / SYMBOLS) + 2) % slot - 2 for shift in shifts]
    kinds = [(2, 1), (1, 1), (1, 2)] if shape.tones == 1 else [(1, 2), (1, 4)]
    # A UE's filter is lopsided for the outer tones, which pulls the prefixes' estimate by up to 1 kHz.
    offsets_hz = np.linspace(-0.1, 0.1, 17 if shape.tones == 1 else 11) * shape.spacing_hz
    turns = cis(-offsets_hz[:, None] * shape.bodies_ts / TS_PER_SECOND)[:, None, :, None]
    scores: dict[tuple[int, int], list[tuple[float, int, float]]] = {kind: [] for kind in kinds}
    for each in starts:
        values = _symbols(samples, shape, each, own)
        values = values[_present(values)][:16]
        if len(values) >= (2 if shape.tones > 1 else 3):
            for kind in kinds:
                errors = decide(replace(shape, format=kind[0], bits_per_symbol=kind[1]), values * turns)[1].mean(axis=1)
                scores[kind].append((float(errors.min()), each, float(offsets_hz[errors.argmin()])))
    if not scores[kinds[0]]:
        return []
    # Format 2 and BPSK are the narrower claims, and win a tie. Any noise lies near some point of 16QAM.
    handicap = {(2, 1): 0.4, (1, 1): 0.6, (1, 4): 3.0}
    kind = min(kinds, key=lambda kind: (min(scores[kind])[0] + 1e-4) * handicap.get(kind, 1.0))
    least, allocation = min(scores[kind]), replace(shape, format=kind[0], bits_per_symbol=kind[1])
    if least[0] > _most_error(allocation):
        return []
    if allocation.tones > 1 or allocation.format == 2:
        return [(allocation, *least[1:])]
    onset = int(_present(_symbols(samples, shape, min(starts), own).reshape(-1, 1, 1)).argmax())
    if onset and len(starts) > 1:
        return [(allocation, sorted(starts)[onset % SYMBOLS], least[2])]
    return [(allocation, each, least[2]) for error, each, _ in scores[kind] if error < 2 * least[0] + 2e-3]


def _uses_every_ring(allocation: Allocation, ideal: Complex) -> bool:
    """Tell 16QAM, a quarter of whose points are inner and a quarter outer ones, from QPSK at a wrong gain."""
    levels = power(deprecode(ideal[:, allocation.data_symbols]))
    return allocation.bits_per_symbol < 4 or bool(min(np.mean(levels < 0.6), np.mean(levels > 1.4)) > 0.12)


def _follow(recording: Recording, burst: Burst, allocation: Allocation, lock: Lock) -> tuple[Run, float] | None:
    """Decide and fit in turn, over more and more of the burst, so that a clock error never runs out of reach."""
    slot_ts, own = allocation.slot_ts, channel_tones(allocation.spacing_hz)[allocation.columns]
    total = int((burst.stop_s - lock.start_s) * TS_PER_SECOND / slot_ts) + 1
    count, last = min(_FIRST_SLOTS, total), False
    while True:
        starts_ts = np.arange(count) * slot_ts
        samples = aligned(recording.narrow, lock, NOMINAL_RATE_HZ, count * slot_ts // _TS_PER_SAMPLE)
        values = _symbols(samples, allocation, 0, own)
        kept = _present(values) & inside(burst, lock, starts_ts, slot_ts)
        if kept.sum() < 2:
            return None
        ideal, errors = decide(allocation, values[kept])
        first_ts = int(starts_ts[kept][0])
        run = Run(Slots(allocation, starts_ts[kept] - first_ts, ideal), lock.moved(first_ts / TS_PER_SECOND))
        run, share = fitted(recording, run)
        if last:
            good = errors < _most_error(allocation)
            locked = good.mean() >= 0.25 and _uses_every_ring(
                allocation, ideal[errors <= np.quantile(errors[good], 0.7)]
            )
            return (run, share) if locked else None
        lock, last = run.lock.moved(-first_ts / TS_PER_SECOND), count == total
        count = min(4 * count, total)


def find_npusch(recording: Recording, burst: Burst, first_tone: int | None) -> Run | None:
    """Lock on a burst, with the nearest points as its ideal. Without a `first_tone`, the nearest one is taken."""
    for spacing_hz in (15_000.0, 3750.0):
        shape = Allocation(1, spacing_hz, 1, 0, 1)
        seconds = min(burst.stop_s - burst.start_s, _FIRST_SLOTS * shape.slot_ts / TS_PER_SECOND)
        samples = aligned(recording.narrow, Lock(burst.start_s, 0.0), NOMINAL_RATE_HZ, round(seconds * NOMINAL_RATE_HZ))
        prefix = _prefix_lock(samples, shape)
        if prefix is None:
            continue
        start, frequency_hz = prefix
        for placed, whole_hz in _places(
            shift_frequency(samples, -frequency_hz / NOMINAL_RATE_HZ), shape, start, first_tone
        ):
            near_hz = frequency_hz + whole_hz
            found = [
                _follow(recording, burst, allocation, Lock(burst.start_s + at / NOMINAL_RATE_HZ, near_hz + more_hz))
                for allocation, at, more_hz in _hypotheses(
                    shift_frequency(samples, -near_hz / NOMINAL_RATE_HZ), placed, start
                )
            ]
            if any(found):
                return min(filter(None, found), key=lambda each: each[1])[0]
    return None
