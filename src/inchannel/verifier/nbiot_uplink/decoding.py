"""Decoding NPUSCH format 1 as a base station would: from the DMRS alone, once timing and frequency are known."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from inchannel.arrays import Bits, Complex, Mask, Real
from inchannel.dsp.levels import power
from inchannel.phy.coding.demapping import soft_bits
from inchannel.phy.eutra_uplink.pusch import deprecode
from inchannel.phy.nbiot import transport
from inchannel.phy.nbiot.npusch import FRAME_TS, Grant
from inchannel.testmodels.eutra_uplink.payload import PN9_PERIOD, pn9
from inchannel.testmodels.nbiot_uplink import NpuschData
from inchannel.verifier.nbiot_uplink.quality import Quality

_ESTIMATION_SLOTS = 8
"""4 ms at 15 kHz and 16 ms at 3.75 kHz, as the FRC tables assume."""
_MOST_TRIALS = 240


@dataclass(frozen=True, eq=False)
class Blocks:
    """The transport blocks of the whole transmissions in a run."""

    payloads: Bits
    passed: Mask
    start_ts: int | None = None
    """Where in a pair of frames the first one starts, if that had to be found."""


@lru_cache(maxsize=64)
def _known(grant: Grant, start_ts: int) -> tuple[Complex, Complex, Real]:
    """Return what undoes the DMRS, the data's rotation and the scrambling."""
    allocation, back = grant.allocation, grant.allocation.rotation(grant.slots).conj()
    pilots = (grant.dmrs(start_ts).conj() * back[:, allocation.dmrs_symbols])[:, 0]
    return pilots, back[:, allocation.data_symbols], 1 - 2 * grant.scrambling(start_ts).astype(np.float32)


def _ratios(grant: Grant, slots: Complex, start_ts: int) -> Complex:
    """Return the response at each DMRS, `[slot, tone]`."""
    return slots[:, grant.allocation.dmrs_symbols[0]] * _known(grant, start_ts % (2 * FRAME_TS))[0]


def _smoothed(ratios: Complex) -> Complex:
    """Average over neighbouring slots, and over the tones as far as their differences are only noise."""
    span = min(_ESTIMATION_SLOTS, len(ratios))
    first = np.clip(np.arange(len(ratios)) - span // 2, 0, len(ratios) - span)
    response = ratios[first[:, None] + np.arange(span)].mean(axis=1)
    flat = response.mean(axis=1, keepdims=True)
    noise = power(np.diff(ratios, axis=0)).mean() / 2 / span
    return flat + (response - flat) * max(0.0, 1 - noise / (power(response - flat).mean() + 1e-30))


def _soft_codewords(grant: Grant, slots: Complex, start_ts: int) -> Real:
    """Return the descrambled soft bits of one transmission, `[codeword, bit]`."""
    allocation = grant.allocation
    response = _smoothed(_ratios(grant, slots, start_ts))[:, None]
    _, back, signs = _known(grant, start_ts % (2 * FRAME_TS))
    data = slots[:, allocation.data_symbols] * back
    # Identical slots are added before they are equalised, each weighted by its own strength.
    order = np.argsort(grant.slot_order, kind="stable").reshape(-1, grant.identical)
    matched, weight = (data * response.conj())[order].sum(axis=1), power(response)[order].sum(axis=1)
    scale = np.float32(weight.mean() + 1e-30)
    weight = weight / scale + np.float32(1e-6)
    symbols = deprecode(matched / scale / weight)
    soft = soft_bits(symbols, allocation.bits_per_symbol, (1 / weight).mean(axis=-1, keepdims=True))
    return soft.reshape(len(grant.rvs), -1) * signs


def _decode(signal: NpuschData, slots: Complex, places: list[tuple[int, int]], known: bool = False) -> Blocks:
    """Decode the transmission at each (first slot, start in Ts from frame 0)."""
    grant = signal.grant
    if not places:
        return Blocks(np.zeros((0, signal.block_size[0]), np.uint8), np.zeros(0, bool))
    soft = [_soft_codewords(grant, slots[first : first + grant.slots], start_ts) for first, start_ts in places]
    decoded = transport.decode(grant, np.stack(soft), signal.block_size[0])
    # Zeros are a codeword of every size with a valid CRC, so padding would pass under any wrong grant.
    real = decoded.payloads.any(axis=1) | (np.mean(np.array(soft) > 0, axis=(1, 2)) > 0.98) | known
    return Blocks(decoded.payloads, decoded.passed & real)


def _whole(quality: Quality, grant: Grant, first: int) -> bool:
    starts_ts = quality.run.sent.starts_ts[first : first + grant.slots]
    return np.array_equal(starts_ts - starts_ts[0], grant.slot_starts_ts)


def _search(quality: Quality, signal: NpuschData, slots: Complex) -> Blocks:
    """Try the likeliest first slots and places in the frame until a CRC holds, and go on from there."""
    grant, starts_ts = signal.grant, quality.run.sent.starts_ts
    phases = range(0, 2 * FRAME_TS, max(grant.allocation.slot_ts, FRAME_TS // 10))
    firsts = [first for first in range(min(grant.slots, len(slots))) if _whole(quality, grant, first)]

    def steadiness(place: tuple[int, int]) -> float:
        ratios = _ratios(grant, slots[place[0] : place[0] + grant.slots], place[1])
        return round(float(np.vdot(ratios[1:], ratios[:-1]).real / (np.vdot(ratios, ratios).real + 1e-30)), 1)

    scores = {(first, phase): steadiness((first, phase)) for first in firsts[:64] for phase in phases}
    least = max(scores.values(), default=0.0) - 0.25
    trials = sorted((place for place in scores if scores[place] > least), key=lambda place: -scores[place])
    for batch in (trials[: len(phases)], trials[len(phases) : _MOST_TRIALS]):
        hits = np.flatnonzero(_decode(signal, slots, batch).passed)
        if len(hits):
            first = batch[hits[0]][0]
            later = [each for each in range(first, len(slots), grant.slots) if _whole(quality, grant, each)]
            # At 3.75 kHz two slots in a row scramble alike, and only the later transmissions tell them apart.
            onwards = {
                phase: _decode(signal, slots, [(each, phase + starts_ts[each] - starts_ts[first]) for each in later])
                for start, phase in [batch[hit] for hit in hits[:4]]
                if start == first
            }
            phase = max(onwards, key=lambda phase: onwards[phase].passed.sum())
            return Blocks(onwards[phase].payloads, onwards[phase].passed, phase)
    failed = len(slots) // grant.slots if firsts else 0
    return Blocks(np.zeros((failed, signal.block_size[0]), np.uint8), np.zeros(failed, bool))


def decode_run(quality: Quality, signal: NpuschData) -> Blocks:
    """Decode every whole transmission of a run with a signal's grant."""
    grant, numbers = signal.grant, quality.run.numbers
    slots = quality.received[..., grant.allocation.columns]
    if numbers is None:
        return _search(quality, signal, slots)
    starts_ts = signal.origin_ts + signal.starts_ts
    firsts = [first for first in np.flatnonzero(numbers % grant.slots == 0).tolist() if _whole(quality, grant, first)]
    places = [(first, starts_ts[numbers[first] // grant.slots % len(starts_ts)]) for first in firsts]
    return _decode(signal, slots, places, known=True)


def can_be_decoded(signal: NpuschData) -> bool:
    """Tell whether even flawless bits give the payload. Redundancy version 2 alone may hold too few of its own."""
    coded = transport.encode(signal.grant, pn9(signal.block_size[0])[None])
    return bool(transport.decode(signal.grant, 1 - 2 * coded.astype(np.float32), signal.block_size[0]).passed[0])


def with_found_pn9(signal: NpuschData, blocks: Blocks) -> NpuschData | None:
    """Return the signal with PN9 starting where a search's first block shows that it does, if it is PN9 at all."""
    if blocks.start_ts is None:
        return None
    size = signal.block_size[0]
    stretches = np.lib.stride_tricks.sliding_window_view(pn9(PN9_PERIOD + size - 1), size)
    offsets = np.flatnonzero((stretches == blocks.payloads[0]).all(axis=1))
    numbers = np.flatnonzero((signal.origin_ts + signal.starts_ts) % (2 * FRAME_TS) == blocks.start_ts)
    if not len(offsets) or not len(numbers) or signal.payload != "pn9":
        return None
    return signal.replace(payload_seed=int(offsets[0] - numbers[0] * size) % PN9_PERIOD)
