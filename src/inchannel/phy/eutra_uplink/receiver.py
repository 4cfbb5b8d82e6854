"""What a base station does before it decodes a PUSCH: equalise from the DMRS, and find the scrambling."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.fft

from inchannel.arrays import Complex, Ints, Real
from inchannel.phy.coding.algebra import parity_checks
from inchannel.phy.coding.interleaver import deinterleave
from inchannel.phy.coding.transport import TransportFormat
from inchannel.phy.eutra_uplink.pusch import deprecode, scrambling

_RNTI_BITS = 16


def estimate_channel(ratios: Complex) -> tuple[Complex, Real]:
    """Smooth received over sent DMRS, `[slot, subcarrier]`, and return it with each slot's noise power.

    A channel fills only the first few cosine coefficients, whereas noise fills all alike.
    """
    coefficients = scipy.fft.dct(ratios, norm="ortho")
    powers = np.abs(coefficients) ** 2
    profile, late = powers.mean(axis=0), powers[:, powers.shape[1] // 2 :]
    floor = 1e-7 * profile.mean() + 1e-30
    noise = late.mean() + floor
    stands_out = profile > noise * (1 + 4 / np.sqrt(len(powers)) + 4 / len(powers))
    stands_out[0] = True
    weights = stands_out * profile / (profile + noise)
    # A few subcarriers say little about one slot's noise, so it is drawn towards that of all slots.
    by_slot = (late.sum(axis=1) + 24 * noise) / (late.shape[1] + 24)
    return scipy.fft.idct(coefficients * weights, norm="ortho"), by_slot


def equalise(slots: Complex, dmrs: Complex, dmrs_symbol: int) -> tuple[Complex, Real]:
    """Return the symbols of `[slot, symbol, subcarrier]` after the IDFT, and each slot's noise power among them.

    The equaliser has the least mean square error, with its bias removed.
    """
    channel, noise = estimate_channel(slots[:, dmrs_symbol] * dmrs.conj())
    total = np.abs(channel) ** 2 + noise[:, None]
    gain = np.maximum((np.abs(channel) ** 2 / total).mean(axis=1), 1e-6)
    weights = (channel.conj() / (total * gain[:, None])).astype(np.complex64)
    return deprecode(slots * weights[:, None]), noise * (1 / total).mean(axis=1) / gain


@dataclass(frozen=True, eq=False)
class Scrambled:
    """The soft bits `[subframe, bit]` of subframes that share a format, in the order in which they were sent."""

    soft: Real
    subframes: Ints
    form: TransportFormat
    columns: int

    def descrambled(self, rnti: int, cell_id: int) -> Real:
        """Return the soft bits as they left rate matching."""
        signs = 1 - 2 * scrambling(rnti, cell_id, self.subframes, self.form.total_bits).view(np.int8)
        return deinterleave(self.soft * signs, self.columns, self.form.bits_per_symbol)


def _walsh_hadamard(values: Real) -> Real:
    for _ in range(_RNTI_BITS):
        values = np.concatenate([values[0::2] + values[1::2], values[0::2] - values[1::2]])
    return values


def find_scrambling(groups: Sequence[Scrambled], cell_ids: Sequence[int]) -> tuple[int, int, float]:
    """Return the RNTI and the cell under which the bits look most like a turbo code, and their lead in deviations.

    The scrambling sequence is linear in the RNTI's bits, so each parity check of the code is a vote for half of all
    RNTIs, and one Walsh-Hadamard transform counts the votes for all 65536.
    """
    votes, variance = np.zeros((len(cell_ids), 2**_RNTI_BITS)), 0.0
    for group in groups:
        members, starts = parity_checks(group.form)
        if not len(starts):
            continue
        count = group.form.total_bits
        sent_at = deinterleave(np.arange(count), group.columns, group.form.bits_per_symbol)[members]
        plain = scrambling(0, 0, 0, count)
        # Whether each bit of the RNTI, and each cell, turns a check over.
        sequences = np.concatenate(
            [scrambling(1 << np.arange(_RNTI_BITS), 0, 0, count), [scrambling(0, cell, 0, count) for cell in cell_ids]]
        )
        turns = np.bitwise_xor.reduceat((sequences ^ plain)[:, sent_at], starts, axis=1).astype(np.int64)
        masks = (1 << np.arange(_RNTI_BITS)) @ turns[:_RNTI_BITS]
        beliefs = np.tanh(group.descrambled(0, 0)[:, members].astype(np.float64) / 2)
        agreement = np.multiply.reduceat(beliefs, starts, axis=1).sum(axis=0)
        # A wrong guess turns a check over in all subframes alike, so only the checks are independent of one another.
        variance += float((agreement**2).sum())
        for row, turned in zip(votes, turns[_RNTI_BITS:], strict=True):
            row += np.bincount(masks, agreement * (1 - 2 * turned), len(row))
    counts = np.array([_walsh_hadamard(row) for row in votes])
    cell, rnti = np.unravel_index(counts.argmax(), counts.shape)
    return int(rnti), cell_ids[int(cell)], float(counts.max() / np.sqrt(variance)) if variance else 0.0
