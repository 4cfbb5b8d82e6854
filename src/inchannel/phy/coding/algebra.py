"""The turbo code as linear equations over GF(2): its parity checks, and decoding by elimination."""

from functools import lru_cache

import numpy as np

from inchannel.arrays import Bits, Ints, Mask, Real, frozen
from inchannel.phy.coding.rate_matching import selection
from inchannel.phy.coding.transport import Decoded, TransportFormat, decode_transport, encode_transport
from inchannel.phy.coding.turbo import permutation, turbo_encode

_HEAVIEST_CHECK = 64


def _constituent_checks(places: list[int]) -> list[list[int]]:
    """Return the checks of one encoder. `places` alternates input and parity, with -1 for a bit that is not sent."""
    # An expression is an integer, with one bit for each entry of `places` that it sums.
    unsent = sum(1 << index for index, place in enumerate(places) if place < 0)
    state, checks = [0, 0, 0], []
    for index in range(0, len(places), 2):
        fed = 1 << index ^ state[1] ^ state[2]
        equation = fed ^ state[0] ^ state[2] ^ 2 << index
        state = [fed, state[0], state[1]]
        if places[index + 1] < 0:
            continue
        # An equation either determines an unsent bit or is a check. Using it to drop its oldest term from the state
        # keeps later checks short.
        terms = equation & unsent or equation
        oldest = terms & -terms
        state = [each ^ equation if each & oldest else each for each in state]
        if not equation & unsent and equation.bit_count() <= _HEAVIEST_CHECK:
            check = []
            while equation:
                check.append(places[equation.bit_length() - 1])
                equation ^= 1 << equation.bit_length() - 1
            checks.append(check)
    return checks


@lru_cache(maxsize=8)
def parity_checks(form: TransportFormat) -> tuple[Ints, Ints]:
    """Return short sets of the first code block's sent bits that always sum to zero.

    The sets lie end to end in the first array, and the second says where each starts.
    """
    size, count = form.segmentation.sizes[0], form.sent_bits()[0]
    places = np.full((3, size + 4), -1)
    places.ravel()[selection(size, count, form.rv, form.segmentation.filler)] = np.arange(count)
    pairs = ((places[0, :size], places[1, :size]), (places[0, permutation(size)], places[2, :size]))
    checks = [check for pair in pairs for check in _constituent_checks(np.stack(pair, axis=1).ravel().tolist())]
    members = np.array([place for check in checks for place in check], np.intp)
    return frozen(members), frozen(np.cumsum([0, *map(len, checks)])[:-1])


@lru_cache(maxsize=32)
def decodes_alone(form: TransportFormat) -> bool:
    """Say whether the turbo decoder can read one noiseless transmission.

    At a high code rate, redundancy versions other than 0 hold too few systematic bits for it to get started.
    Above a rate of about 0.93, even version 0 may hold too few parity bits.
    """
    if form.rv == 0 and form.code_rate < 0.88:
        return True
    payload = np.random.default_rng(0).integers(0, 2, (1, form.payload_bits), np.uint8)
    bits = encode_transport(payload, form.total_bits, form.bits_per_symbol, form.rv)
    return bool(decode_transport(1.0 - 2.0 * bits, form.payload_bits, form.bits_per_symbol, form.rv).passed[0])


def _solve(size: int, filler: int, rv: int, sent: Bits) -> tuple[Bits, Mask]:
    """Return the inputs `[block, size]` that give the bits `sent[block]`, and for which there is exactly one."""
    unknowns, places = size - filler, selection(size, sent.shape[1], rv, filler)
    # One row per sent bit: the inputs that it sums, then its value in each block.
    columns = []
    for first in range(filler, size, 512):
        impulses = np.eye(min(512, size - first), size, first, np.uint8)
        columns.append(np.packbits(turbo_encode(impulses).reshape(len(impulses), -1).take(places, axis=1), axis=0))
    values_at = sum(map(len, columns))
    columns.append(np.packbits(sent, axis=0))
    octets = np.concatenate(columns).T
    octets = np.ascontiguousarray(np.pad(octets, ((0, 0), (0, -octets.shape[1] % 8))))
    words, free, pivots = octets.view(np.uint64), np.ones(len(octets), bool), []
    for unknown in range(unknowns):
        holding = octets[:, unknown // 8] & 128 >> unknown % 8 != 0
        pivot = int(np.argmax(holding & free))
        if not holding[pivot] or not free[pivot]:
            return np.zeros((len(sent), size), np.uint8), np.zeros(len(sent), bool)
        holding[pivot] = free[pivot] = False
        words[holding, unknown // 64 :] ^= words[pivot, unknown // 64 :]
        pivots.append(pivot)
    values = np.unpackbits(octets[:, values_at:], axis=1, count=len(sent))
    return np.pad(values[pivots].T, ((0, 0), (filler, 0))), values[free].sum(axis=0) == 0


def solve_transport(soft: Real, form: TransportFormat) -> Decoded:
    """Decode `[block, total_bits]` by elimination: with any redundancy version, but only if every sign is right."""
    blocks, counts = form.segmentation, form.sent_bits()
    parts = np.split((soft < 0).astype(np.uint8), np.cumsum(counts)[:-1], axis=1)
    shapes = [(size, 0 if row else blocks.filler, counts[row]) for row, size in enumerate(blocks.sizes)]
    pieces: dict[int, Bits] = {}
    passed = np.count_nonzero(soft, axis=1) == form.total_bits
    for shape in dict.fromkeys(shapes):
        rows = [row for row, each in enumerate(shapes) if each == shape]
        bits, unique = _solve(shape[0], shape[1], form.rv, np.concatenate([parts[row] for row in rows]))
        passed &= (unique & blocks.holds(bits)).reshape(len(rows), -1).all(axis=0)
        pieces |= dict(zip(rows, np.split(bits[:, : shape[0] - blocks.block_crc_bits], len(rows)), strict=True))
    return blocks.join([pieces[row] for row in sorted(pieces)], passed)
