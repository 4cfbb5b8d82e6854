"""Telling the cell, the hopping and the slot number from a PUSCH's reference signal (TS 36.211 clause 5.5.2.1)."""

from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import product
from typing import Any

import numpy as np
import scipy.fft

from inchannel.arrays import Complex, Ints, Real, frozen
from inchannel.dsp.fourier import cis
from inchannel.dsp.levels import power
from inchannel.phy.eutra_uplink.reference import (
    base_sequence,
    n_dmrs,
    pusch_shift_hops,
    sequence_groups,
    sequence_numbers,
)
from inchannel.testmodels.eutra_uplink import Pusch
from inchannel.verifier.eutra_uplink.lock import beats_chance
from inchannel.verifier.eutra_uplink.method import FRAME_SLOTS

SEGMENT = 96
"""The subcarriers that are enough to tell the sequences apart."""

_PLAIN, _GROUP, _SEQUENCE = range(3)
_SEEDS = 510
_SHORTLIST = 400
# Evidence in nats: more than noise gives the best sequence of a slot, and more than a wrong sequence does.
_NOISE_PEAK, _PLAIN_PEAK = 14.0, 60.0
# The head start of what the user stated.
_CELL_PRIOR, _FIELD_PRIOR = 8.0, 3.0


@dataclass(frozen=True)
class DmrsMatch:
    """The reference signal that explains a run of slots."""

    fields: dict[str, Any]
    first_slot: int
    delay: float
    """In symbol bodies."""


@cache
def _patterns(symbols_per_slot: int) -> tuple[Ints, Ints]:
    """Return 30 v + u as `[hopping, seed, slot]`, and n_PN as `[seed, slot]`. A seed is 30 (cell // 30) + f_ss."""
    seeds = np.arange(_SEEDS)
    plain = np.broadcast_to(seeds[:, None] % 30, (_SEEDS, FRAME_SLOTS))
    hops = np.array([sequence_groups(cell, True) for cell in seeds[::30].tolist()]).repeat(30, axis=0)
    numbers = np.array([sequence_numbers(seed, 0) for seed in seeds.tolist()])
    sequences = np.array([plain, (plain + hops) % 30, plain + 30 * numbers], np.int16)
    return frozen(sequences), frozen(pusch_shift_hops(seeds, 0, symbols_per_slot) % 12)


@lru_cache(maxsize=8)
def _conjugates(length: int) -> Complex:
    index = np.arange(60 if length >= 72 else 30)
    return frozen(base_sequence(index % 30, index // 30, length)[:, :SEGMENT].conj())


def shift_spectra(rows: Complex, places: Ints, length: int) -> Complex:
    """Correlate the first subcarriers of `rows` with every base sequence: `[row, sequence, cyclic shift, fine step]`.

    `places` are those subcarriers' distances from the lowest. The middle fine step is the shift itself.
    """
    fine = max(16, 2 * -(-(int(places[-1]) + 1) // 12))
    sequences = _conjugates(length)
    spread = np.zeros((len(rows), len(sequences), 12 * fine), np.complex64)
    # The ramp moves half of the fine steps to below each shift.
    spread[..., places] = (rows * np.exp(2j * np.pi * places / 24).astype(np.complex64))[:, None] * sequences
    return scipy.fft.fft(spread, overwrite_x=True).reshape(len(rows), len(sequences), 12, fine)


def fine_delay(step: int, steps: int) -> float:
    """Return the delay, in symbol bodies, that a fine step of `shift_spectra` stands for."""
    return (0.5 - step / steps) / 12


def evidence_of(share: Real, elements: int) -> Real:
    """Return the log-likelihood ratio of a sequence that explains a share of the power of some elements."""
    return -(elements - 1) * np.log1p(-np.minimum(share, 0.99))


def _hopping(signal: Pusch, length: int) -> int:
    return _GROUP if signal.group_hopping else _SEQUENCE if signal.sequence_hopping and length >= 72 else _PLAIN


def _seed(signal: Pusch) -> int:
    return signal.cell_id // 30 * 30 + (signal.cell_id + signal.delta_ss) % 30


def _best_hypothesis(
    evidence: Real, slots: Ints, stated: Pusch, length: int, symbols_per_slot: int
) -> tuple[float, tuple[int, int, int, int]]:
    """Return the most evidence, and its hopping, seed, first slot and fixed shift."""
    sequences, hops = _patterns(symbols_per_slot)
    sequences = sequences[: 3 if length >= 72 else 2]
    numbers = (np.arange(FRAME_SLOTS)[:, None] + slots) % FRAME_SLOTS
    prior = np.zeros((len(sequences), _SEEDS, FRAME_SLOTS), np.float32)
    prior[:, _seed(stated)] += _CELL_PRIOR
    prior[_hopping(stated, length)] += _FIELD_PRIOR
    # The sequences alone rule out nearly everything, so the shifts are tried on a shortlist only.
    by_sequence = np.zeros((FRAME_SLOTS, FRAME_SLOTS, evidence.shape[1]), np.float32)
    for row, peaks in enumerate(evidence.max(axis=2)):
        by_sequence[numbers[:, row], np.arange(FRAME_SLOTS)] += peaks
    rough = prior + sum(by_sequence[slot].T[sequences[..., slot]] for slot in range(FRAME_SLOTS))
    hopping, seed, first = np.unravel_index(np.argpartition(-rough.ravel(), _SHORTLIST)[:_SHORTLIST], rough.shape)
    at = numbers[first]
    rolled = evidence[:, :, (np.arange(12)[:, None] + np.arange(12)) % 12]
    totals = rolled[np.arange(len(slots)), sequences[hopping[:, None], seed[:, None], at], hops[seed[:, None], at]]
    totals = totals.sum(axis=1, dtype=np.float64)
    ranked = totals + (prior[hopping, seed, first] - 1e-3 * first - 1e-6 * seed)[:, None]
    ranked[:, n_dmrs(stated.cyclic_shift, stated.dci_cyclic_shift)] += _FIELD_PRIOR
    best, shift = np.unravel_index(ranked.argmax(), ranked.shape)
    return float(totals[best, shift]), (int(hopping[best]), int(seed[best]), int(first[best]), int(shift))


def _fields(hopping: int, seed: int, shift: int, stated: Pusch, length: int) -> dict[str, Any]:
    """Of the settings that give one and the same DMRS, choose those nearest to what was stated."""
    given = stated.model_fields_set

    def nearest(names: tuple[str, str], pairs: Any) -> dict[str, Any]:
        def distance(pair: tuple[int, int]) -> tuple[int, bool]:
            changed = [name for name, value in zip(names, pair, strict=True) if value != getattr(stated, name)]
            return sum(name in given for name in changed), names[1] in changed

        return dict(zip(names, min(pairs, key=distance), strict=True))

    cells = range(seed // 30 * 30, min(seed // 30 * 30 + 30, 504))
    shifts = (pair for pair in product(range(8), repeat=2) if n_dmrs(*pair) == shift)
    same = hopping == _hopping(stated, length)
    return (
        nearest(("cell_id", "delta_ss"), ((cell, (seed - cell) % 30) for cell in cells))
        | nearest(("cyclic_shift", "dci_cyclic_shift"), shifts)
        | ({} if same else {"group_hopping": hopping == _GROUP, "sequence_hopping": hopping == _SEQUENCE})
    )


def match_dmrs(rows: Complex, places: Ints, stated: Pusch, symbols_per_slot: int) -> DmrsMatch | None:
    """Find the DMRS in `rows[slot, allocated subcarrier]`, one symbol of each of consecutive slots."""
    length, segment = rows.shape[1], rows[:, :SEGMENT]
    count = segment.shape[1]
    energy = power(segment).sum(axis=1)
    slots = np.flatnonzero(energy > 0.05 * energy.max())
    if not len(slots):
        return None
    rows, places = segment[slots], places[:SEGMENT]
    scale = 1 / (count * energy[slots, None])
    # A few slots show the delay, unless they are in deep noise.
    for some in (slice(len(slots) // 2, len(slots) // 2 + 2), slice(None)):
        shares = power(shift_spectra(rows[some], places, length))
        steps = shares.shape[-1]
        by_step = evidence_of(shares.reshape(len(shares), -1, steps).max(axis=1) * scale[some], count)
        if by_step.max(axis=1).min() > _PLAIN_PEAK:
            break
    # There the peaks mislead too, and the prefix's timing is the better guess.
    for step in dict.fromkeys([int(by_step.sum(axis=0).argmax()), steps // 2]):
        turned = rows * cis(places * fine_delay(step, steps))
        folded = np.einsum(
            "rbk,sbk->rsk", turned.reshape(len(rows), -1, 12), _conjugates(length).reshape(-1, count // 12, 12)
        )
        evidence = evidence_of(power(scipy.fft.fft(folded)) * scale[..., None], count)
        peaks = evidence.max(axis=(1, 2))
        if not beats_chance(peaks.sum(), len(slots)):
            continue
        total, (hopping, seed, first, shift) = _best_hypothesis(evidence, slots, stated, length, symbols_per_slot)
        # Base sequences whose shifts follow no cell are some other channel.
        if beats_chance(total, len(slots)) and total > 0.8 * peaks[peaks > _NOISE_PEAK].sum():
            return DmrsMatch(_fields(hopping, seed, shift, stated, length), first, fine_delay(step, steps))
    return None
