"""Channel coding against plain bit-by-bit forms of the specification, and against theory."""

import numpy as np
import pytest

from inchannel.phy.coding.algebra import decodes_alone, parity_checks, solve_transport
from inchannel.phy.coding.crc import attach_crc, crc_bits, crc_holds
from inchannel.phy.coding.demapping import soft_bits
from inchannel.phy.coding.interleaver import deinterleave, interleave
from inchannel.phy.coding.rate_matching import selection
from inchannel.phy.coding.transport import (
    Segmentation,
    TransportFormat,
    collect,
    decode_buffers,
    decode_transport,
    encode_transport,
)
from inchannel.phy.coding.turbo import block_sizes, permutation, turbo_encode
from inchannel.phy.coding.turbo_decoder import CERTAIN, turbo_decode
from inchannel.phy.qam import constellation, map_bits


def random_bits(*shape, seed=0):
    return np.random.default_rng(seed).integers(0, 2, shape, np.uint8)


def through_noise(bits, bits_per_symbol, snr_db, seed=1):
    symbols = map_bits(bits, bits_per_symbol)
    noise = np.random.default_rng(seed).normal(size=(*symbols.shape, 2)) @ [1, 1j]
    return soft_bits(symbols + noise * 10 ** (-snr_db / 20) / np.sqrt(2), bits_per_symbol)


@pytest.mark.parametrize(("kind", "check"), [("24A", 0xCDE703), ("24B", 0x23EF52), ("16", 0x31C3), ("8", 0xEA)])
def test_crc_has_the_usual_check_value(kind, check):
    bits = np.unpackbits(np.frombuffer(b"123456789", np.uint8))
    assert int("".join(map(str, crc_bits(bits, kind))), 2) == check


def test_crc_notices_every_single_error():
    block = attach_crc(random_bits(200), "24A")
    assert crc_holds(block, "24A")
    assert not crc_holds(block ^ np.eye(len(block), dtype=np.uint8), "24A").any()


def test_every_interleaver_is_a_permutation():
    assert len(block_sizes()) == 188
    for size in block_sizes():
        assert np.array_equal(np.sort(permutation(size)), np.arange(size))


def shift_register_encoder(bits):
    s1 = s2 = s3 = 0
    x, z = list(bits), []
    for step in range(len(bits) + 3):
        if step >= len(bits):
            x.append(s2 ^ s3)
        fed = x[step] ^ s2 ^ s3
        z.append(fed ^ s1 ^ s3)
        s1, s2, s3 = fed, s1, s2
    return x, z


@pytest.mark.parametrize("k", [40, 56, 488, 6144])
def test_encoder_equals_the_shift_register(k):
    bits = random_bits(k, seed=k)
    (x, z), (x2, z2) = shift_register_encoder(bits), shift_register_encoder(bits[permutation(k)])
    assert turbo_encode(bits).tolist() == [
        [*x[:k], x[k], z[k + 1], x2[k], z2[k + 1]],
        [*z[:k], z[k], x[k + 2], z2[k], x2[k + 2]],
        [*z2[:k], x[k + 1], z[k + 2], x2[k + 1], z2[k + 2]],
    ]


@pytest.mark.parametrize(
    ("payload_bits", "sizes", "filler"),
    [(16, (40,), 0), (17, (48,), 7), (6120, (6144,), 0), (6121, (3072, 3136), 15), (75376, (5824,) * 13, 0)],
)
def test_segmentation(payload_bits, sizes, filler):
    assert Segmentation.of(payload_bits) == Segmentation(sizes, filler)


@pytest.mark.parametrize("rv", range(4))
def test_one_turn_of_the_buffer_sends_every_bit_but_the_filler_once(rv):
    size, filler = 104, 5
    wanted = set(range(3 * (size + 4))) - set(range(filler)) - set(range(size + 4, size + 4 + filler))
    places = selection(size, 2 * len(wanted), rv, filler)
    assert set(places[: len(wanted)].tolist()) == wanted
    assert np.array_equal(places[: len(wanted)], places[len(wanted) :])


def test_interleaver_fills_time_first():
    order = interleave(np.arange(12), 3, 2)
    assert order.tolist() == [0, 1, 6, 7, 2, 3, 8, 9, 4, 5, 10, 11]
    assert deinterleave(order, 3, 2).tolist() == list(range(12))


@pytest.mark.parametrize("bits_per_symbol", [1, 2, 4, 6, 8, 10])
def test_soft_bits_equal_a_search_of_the_constellation(bits_per_symbol):
    symbols = np.random.default_rng(2).normal(size=(200, 2)) @ [1, 1j]
    distances = np.abs(symbols[:, None] - constellation(bits_per_symbol)) ** 2 / 0.5
    ones = (np.arange(2**bits_per_symbol) >> np.arange(bits_per_symbol)[::-1, None] & 1).astype(bool)
    searched = np.stack([distances[:, one].min(axis=1) - distances[:, ~one].min(axis=1) for one in ones], axis=1)
    assert soft_bits(symbols, bits_per_symbol, 0.5) == pytest.approx(searched.ravel(), abs=1e-4)


@pytest.mark.parametrize(
    ("payload_bits", "total_bits", "bits_per_symbol", "snr_db"),
    [(17, 192, 1, 0), (104, 288, 2, 4), (6121, 14000, 2, 2), (12345, 21600, 4, 11), (18336, 21600, 6, 22)],
)
def test_round_trip_with_filler_and_unequal_blocks(payload_bits, total_bits, bits_per_symbol, snr_db):
    payloads = random_bits(3, payload_bits)
    soft = through_noise(encode_transport(payloads, total_bits, bits_per_symbol), bits_per_symbol, snr_db)
    decoded = decode_transport(soft, payload_bits, bits_per_symbol)
    assert decoded.passed.all()
    assert np.array_equal(decoded.payloads, payloads)


def test_decoder_works_within_two_db_of_shannon_and_not_below():
    payloads = random_bits(40, 2216)
    coded = encode_transport(payloads, 7200, 2)
    shannon_db = 10 * np.log10(2 ** (2240 / 3600) - 1)
    assert decode_transport(through_noise(coded, 2, shannon_db + 1.7), 2216, 2).passed.all()
    assert not decode_transport(through_noise(coded[:5], 2, shannon_db), 2216, 2).passed.any()


def test_redundancy_versions_combine():
    payloads = random_bits(4, 2344)
    buffers = [
        collect(
            through_noise(encode_transport(payloads, 3456, 2, rv), 2, -1, seed=rv), TransportFormat(2344, 3456, 2, rv)
        )
        for rv in range(4)
    ]
    assert not decode_buffers(buffers[0], 2344).passed.any()
    assert decode_buffers(sum(buffers), 2344).passed.all()


def test_silence_does_not_pass_but_a_payload_of_zeros_does():
    assert not decode_transport(np.zeros((1, 1728), np.float32), 600, 2).passed[0]
    assert decode_transport(np.ones((1, 1728), np.float32), 600, 2).passed[0]


def test_metrics_do_not_overflow_at_full_scale():
    bits = np.stack([random_bits(6144), np.zeros(6144, np.uint8), np.ones(6144, np.uint8)])
    streams = CERTAIN * (1 - 2 * turbo_encode(bits).astype(np.int16))
    decided, _ = turbo_decode(streams, lambda blocks: np.zeros(len(blocks), bool))
    assert np.array_equal(decided, bits)


@pytest.mark.parametrize("form", [TransportFormat(600, 1728, 2), TransportFormat(4392, 5184, 6)], ids=str)
def test_parity_checks_hold_for_every_block(form):
    members, starts = parity_checks(form)
    coded = encode_transport(random_bits(8, form.payload_bits), form.total_bits, form.bits_per_symbol)
    assert len(starts) > 100
    assert not np.bitwise_xor.reduceat(coded[:, members], starts, axis=1).any()


def test_elimination_reads_what_iteration_cannot_and_notices_one_wrong_bit():
    form, payloads = TransportFormat(701, 1040, 4, rv=2), random_bits(3, 701)
    assert not decodes_alone(form)
    soft = 1.0 - 2.0 * encode_transport(payloads, 1040, 4, 2)
    soft[1, 500] *= -1
    soft[2] = 0
    solved = solve_transport(soft, form)
    assert solved.passed.tolist() == [True, False, False]
    assert np.array_equal(solved.payloads[0], payloads[0])
