"""Finding a PUCCH: two mirrored resource blocks whose cyclic shifts hop as some cell's do (TS 36.211 clause 5.4)."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import scipy.fft

from inchannel.arrays import Complex, Ints, Mask, frozen
from inchannel.dsp.fourier import cis
from inchannel.dsp.levels import power
from inchannel.phy.eutra.frame import SPACING_HZ, resource_blocks, symbol_times_ts, symbols_per_subframe
from inchannel.phy.eutra_uplink.pucch import PucchResource
from inchannel.phy.eutra_uplink.reference import cell_shift_hops, sequence_groups
from inchannel.phy.ofdm import TS_PER_SECOND
from inchannel.testmodels.eutra_uplink import Pucch
from inchannel.verifier.common.request import Request
from inchannel.verifier.eutra_uplink.decisions import decide_pucch
from inchannel.verifier.eutra_uplink.dmrs_search import evidence_of, fine_delay, shift_spectra
from inchannel.verifier.eutra_uplink.lock import Lock, beats_chance, place_in_channel, plain_signal
from inchannel.verifier.eutra_uplink.method import FRAME_SLOTS
from inchannel.verifier.eutra_uplink.symbols import MOST_WHOLE_OFFSET, Symbols, running_mean

_CELLS_TRIED = 3
# The share of the power in the best sequence of every symbol that the right resource explains, and a wrong one cannot.
_LEAST_MATCH = 0.85


@cache
def _hop_spectra(symbols_per_slot: int) -> Complex:
    return frozen(scipy.fft.fft(cis(cell_shift_hops(np.arange(504), symbols_per_slot).reshape(504, -1) / 12)))


def _mirrored_blocks(symbols: Symbols, reach: int) -> tuple[int, int] | None:
    """Return the first columns of the two mirrored resource blocks that hold most of the power, if two do."""
    middle = len(symbols.tones) // 2
    inside = symbols.profile[max(middle - reach, 0) : middle + reach]
    blocks = running_mean(symbols.profile, 12)
    offsets = np.arange(-MOST_WHOLE_OFFSET, MOST_WHOLE_OFFSET + 1)[:, None]
    apart = np.arange(12, min(middle, reach) - MOST_WHOLE_OFFSET + 1, 6)
    low, high = (middle - apart + offsets).ravel(), (middle + apart - 12 + offsets).ravel()
    best = int(np.argmax(blocks[low] * blocks[high]))
    floor = np.quantile(inside, 0.25)
    pair = 12 * (blocks[low[best]] + blocks[high[best]] - 2 * floor)
    excess = np.where(inside > 1.5 * floor, inside - floor, 0).sum()
    return (int(low[best]), int(high[best])) if pair > max(0.5 * excess, 6 * floor) else None


def _cells(shifts: Ints, upper: Mask, sent: Mask, per_slot: int, likely: int) -> list[tuple[int, int]]:
    """Return the cells, each with the first row's place in its frame, whose hops differ from `shifts` by constants."""
    spectra = _hop_spectra(per_slot)
    period = spectra.shape[1]
    scores = np.zeros(spectra.shape)
    for side in (upper, ~upper):
        folded = np.zeros(period, np.complex64)
        np.add.at(folded, np.flatnonzero(side & sent) % period, cis(shifts[side & sent] / 12))
        scores += np.abs(scipy.fft.ifft(spectra * scipy.fft.fft(folded).conj()))
    scores[likely] *= 1.02
    return [divmod(int(each), period) for each in np.argsort(-scores.ravel())[:_CELLS_TRIED]]


def _resources(stated: Pucch, base: PucchResource, region: int) -> Iterator[PucchResource]:
    """Yield the resources in a region, the stated one first. The format is the plainest of its kind."""
    for spread in (base.spread, not base.spread):
        form = "1" if spread else "2"
        kept = spread == base.spread and (spread or base.region == region)
        n_rb_2 = base.n_rb_2 if kept or "n_rb_2" in stated.model_fields_set else 0 if spread else region + 1
        for delta in dict.fromkeys([base.delta_shift, 2, 1, 3] if spread else [base.delta_shift]):
            if base.n_cs_1 % delta == 0:
                first = max(region - n_rb_2 - 2, 0) * (24 // delta) if spread else 12 * region
                for index in dict.fromkeys([base.n_pucch, *range(first, (36 if spread else 12) * (region + 1))]):
                    resource = replace(base, format=form, n_pucch=index, delta_shift=delta, n_rb_2=n_rb_2)
                    if resource.region == region:
                        yield resource


def _match(slots: Complex, numbers: Ints, resource: PucchResource, carriers: Complex) -> float:
    """Return the energy of `slots[slot, symbol, 12]` that a resource explains with one gain in each slot."""
    despread = (slots * carriers[numbers].conj()).sum(axis=2)
    total = (despread * decide_pucch(despread, resource).conj()).sum(axis=1)
    return float((power(total) / (12 * np.maximum(np.count_nonzero(despread, axis=1), 1))).sum())


def find_pucch(symbols: Symbols, request: Request, reach: int, sample_rate_hz: float) -> Lock | None:
    """Return the PUCCH within `reach` subcarriers of the centre."""
    blocks = _mirrored_blocks(symbols, reach)
    place = blocks and place_in_channel(
        int(symbols.tones[blocks[0]]), (blocks[1] - blocks[0]) // 12 + 1, request, sample_rate_hz
    )
    if (
        not blocks
        or not place
        or 12 * resource_blocks(place.bandwidth_mhz) != 24 * place.first_rb + np.ptp(blocks) + 12
    ):
        return None
    stated = request.signal if isinstance(request.signal, Pucch) else plain_signal("PUCCH-1")
    prefix = symbols.cyclic_prefix
    per_slot = symbols_per_subframe(prefix) // 2
    low, high = (symbols.values[:, first : first + 12] for first in blocks)
    upper = power(high).sum(axis=1) > power(low).sum(axis=1)
    rows = np.where(upper[:, None], high, low)
    energy = power(rows).sum(axis=1)
    sent = energy > 0.2 * np.sort(energy)[-per_slot:].mean()
    spectra = power(shift_spectra(rows, np.arange(12), 12)) / 12
    step = int(spectra[sent].max(axis=(1, 2)).sum(axis=0).argmax())
    delay = fine_delay(step, spectra.shape[-1])
    spectra = spectra[..., step]
    groups, shifts = np.divmod(spectra.reshape(len(rows), -1).argmax(axis=1), 12)
    ceiling = spectra.max(axis=(1, 2)) * sent
    # Each symbol picks the best of 360 sequences, which is worth about 7 nats in noise.
    if not beats_chance(float((evidence_of(ceiling[sent] / energy[sent], 12) - 7).sum()), int(sent.sum())):
        return None
    # An error of whole subcarriers still turns the phase during each prefix.
    turns = cis(-place.whole_offset * SPACING_HZ * symbols.body_s) * sent
    rows = rows * turns[:, None] * cis(delay * np.arange(12))
    lowest = symbols.tones[np.where(upper, blocks[1], blocks[0])] - place.whole_offset
    frequencies_hz = (lowest[:, None] + np.arange(12) + 0.5) * SPACING_HZ
    for cell_id, first in _cells(shifts, upper, sent, per_slot, stated.cell_id):
        numbers = (first + np.arange(len(rows))) // per_slot % FRAME_SLOTS
        hopping = max(
            (stated.group_hopping, not stated.group_hopping),
            key=lambda hops: int((sequence_groups(cell_id, hops)[numbers] == groups)[sent].sum()),
        )
        if (sequence_groups(cell_id, hopping)[numbers] == groups)[sent].mean() < 0.5:
            continue
        region = 2 * place.first_rb + int((upper == (numbers % 2 == 0))[sent].mean() > 0.5)
        # The prefixes hardly show which is the long one, and a wrong guess leaves a step in every slot's timing.
        frames, places = np.divmod(first + np.arange(len(rows)), FRAME_SLOTS * per_slot)
        frames_s = symbols.body_s - frames / 100 - symbol_times_ts(prefix, 10)[0][places] / TS_PER_SECOND
        timed = rows * cis(-(frames_s - frames_s.mean())[:, None] * frequencies_hz)
        slots = np.pad(timed, ((first % per_slot, -(first + len(rows)) % per_slot), (0, 0))).reshape(-1, per_slot, 12)
        numbers = (first // per_slot + np.arange(len(slots))) % FRAME_SLOTS
        # A slot that gives way to an SRS has the best part of its last symbol elsewhere.
        last = np.pad(ceiling, (first % per_slot, -(first + len(rows)) % per_slot), constant_values=np.inf)
        shortened = stated.shortened.copy()
        shortened[
            numbers[(last[per_slot - 1 :: per_slot] < 0.4 * np.median(ceiling[sent])) & (numbers % 2 == 1)] // 2
        ] = 1
        best: tuple[float, Any] = (0.0, None)
        for resource in _resources(stated, replace(stated.resource, cyclic_prefix=prefix), region):
            match = _match(slots, numbers, resource, resource.carriers(cell_id, hopping, shortened)) / ceiling.sum()
            if match > best[0] + 0.03:
                best = match, resource
            if match > 0.97:
                break
        if best[0] > _LEAST_MATCH:
            resource = best[1]
            found: dict[str, Any] = {
                "bandwidth_mhz": place.bandwidth_mhz,
                "cyclic_prefix": prefix,
                "cell_id": cell_id,
                "group_hopping": hopping,
            } | {name: getattr(resource, name) for name in ("n_pucch", "delta_shift", "n_cs_1", "n_rb_2")}
            frame_s = frames_s.mean() + delay / SPACING_HZ
            frequency_hz = symbols.frequency_hz + place.whole_offset * SPACING_HZ
            alike = resource.spread == stated.resource.spread and (resource.spread or prefix == "normal")
            name = stated.name if alike else f"PUCCH-{resource.format}"
            return Lock(name, found, plain_signal(name, **found), float(frame_s), frequency_hz)
    return None
