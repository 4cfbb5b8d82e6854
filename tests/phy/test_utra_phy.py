"""The codes against the specification's formulas, written out bit by bit, and against their known properties."""

import numpy as np
import pytest

from inchannel.phy.utra import fdd, tdd
from inchannel.phy.utra.spreading import despread, nearest_points, ovsf_codes, pn9, spread


def register(state, taps, length):
    bits = list(state)
    while len(bits) < length:
        bits.append(sum(bits[len(bits) - len(state) + tap] for tap in taps) % 2)
    return np.array(bits)


def advanced(state, taps, steps):
    """Step a register by powers of its matrix."""
    step = np.eye(len(state), k=1, dtype=int)
    step[-1, list(taps)] = 1
    state = np.array(state)
    while steps:
        state = step @ state % 2 if steps & 1 else state
        step, steps = step @ step % 2, steps >> 1
    return state.tolist()


def test_channelisation_codes_follow_the_tree_and_are_orthogonal():
    assert ovsf_codes(4).tolist() == [[1, 1, 1, 1], [1, 1, -1, -1], [1, -1, 1, -1], [1, -1, -1, 1]]
    codes = ovsf_codes(256)
    assert np.array_equal(codes @ codes.T, 256 * np.eye(256))
    symbols = np.random.default_rng(0).normal(size=(2, 5, 256)).astype(np.complex64)
    assert np.allclose(despread(spread(symbols, codes), codes), symbols, atol=1e-5)


def test_pn9_sends_its_seed_first_and_repeats_after_511_bits():
    assert np.array_equal(pn9(0b110000010, 1200), register([0, 1, 0, 0, 0, 0, 0, 1, 1], (0, 4), 1200))
    assert pn9(1, 511).sum() == 256


@pytest.mark.parametrize("code", [0, 1, 511])
def test_downlink_scrambling(code):
    def signs(shift):
        x = register(advanced([1] + [0] * 17, (0, 7), shift + 16 * code), (0, 7), 300)
        return 1 - 2 * (x ^ register(advanced([1] * 18, (0, 5, 7, 10), shift), (0, 5, 7, 10), 300))

    assert np.allclose(fdd.downlink_scrambling(code)[-300:] * np.sqrt(2), signs(38100) + 1j * signs(38100 + 131072))


@pytest.mark.parametrize("code", [0, 1, 0xABCDEF])
def test_uplink_scrambling_takes_its_second_sequence_16777232_chips_later(code):
    def signs(shift):
        x = register(advanced([code >> bit & 1 for bit in range(24)] + [1], (0, 3), shift), (0, 3), 300)
        return 1 - 2 * (x ^ register(advanced([1] * 25, (0, 1, 2, 3), shift), (0, 1, 2, 3), 300))

    chip = np.arange(300)
    expected = signs(0) * (1 + 1j * (-1) ** chip * signs(16777232)[chip // 2 * 2])
    assert np.allclose(fdd.uplink_scrambling(code)[:300] * np.sqrt(2), expected)


def test_synchronisation_codes_are_orthogonal_and_no_group_is_a_shift_of_another():
    codes = np.vstack(fdd.sync_codes())
    assert np.allclose(codes @ codes.conj().T, 256 * np.eye(17), atol=1e-3)
    groups = np.array(fdd.table("ssc_allocation")["groups"])
    words = np.concatenate([np.roll(groups, shift, axis=1) for shift in range(15)])
    agreements = (words[:, None] == words).sum(axis=2) - 15 * np.eye(len(words))
    # They are words of a Reed-Solomon (15, 3) code.
    assert agreements.max() == 2


def test_every_slot_format_fills_its_slot():
    for number, (factor, *_) in fdd.table("dpch_slot_formats")["formats"].items():
        assert fdd.dpch_layout(number)[0].shape == (15, 2 * 2560 // factor)


def test_every_basic_midamble_has_the_flat_spectrum_that_channel_estimation_needs():
    for digits in [*tdd.table("midambles_1.28")["hex"], *tdd.table("midambles_3.84")["hex"].values()]:
        spectrum = np.abs(np.fft.fft(tdd.complex_code(digits))) ** 2 / (4 * len(digits))
        # This is the noise gain of a zero-forcing estimator. A random code has 5 or more.
        assert np.mean(1 / spectrum) < 1.35


def test_midamble_shifts():
    assert tdd.Burst(352, 144, 128).shifts(8).tolist() == [112, 96, 80, 64, 48, 32, 16, 0]
    assert tdd.Burst(1104, 256, 192, 3, 64).shifts(6).tolist() == [128, 64, 0, 96, 32, 160]


def test_tdd_mapping_and_8psk_decisions():
    unturned = np.array([2])
    assert np.allclose(
        tdd.map_bits(np.array([[0, 0, 0, 1, 1, 0, 1, 1]]), "QPSK", unturned), [1j, 1, -1, -1j], atol=1e-6
    )
    assert np.allclose(tdd.map_bits(np.zeros((1, 4), np.uint8), "16QAM", unturned), 1j / np.sqrt(5), atol=1e-6)
    points = tdd.map_bits(pn9([5], 300), "8PSK", unturned)
    assert np.allclose(nearest_points(points * 0.7 * np.exp(0.35j), "8PSK"), points, atol=1e-6)
