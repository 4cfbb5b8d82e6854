"""The shared building blocks against their formulas, written out the slow way."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from inchannel.phy.baseband import ChipBaseband, OfdmBaseband
from inchannel.phy.eutra.frame import symbol_times_ts
from inchannel.phy.eutra.windows import place_windows
from inchannel.phy.ofdm import OfdmBlock, demodulate
from inchannel.phy.qam import constellation, map_bits, nearest_points, peak_to_rms
from inchannel.phy.sequences import gold


@given(st.integers(0, 2**31 - 1), st.integers(1, 3000))
def test_gold_sequence_follows_clause_7_2(c_init, length):
    x1, x2 = [1] + [0] * 30, [(c_init >> bit) & 1 for bit in range(31)]
    for n in range(1600 + length):
        x1.append(x1[n + 3] ^ x1[n])
        x2.append(x2[n + 3] ^ x2[n + 2] ^ x2[n + 1] ^ x2[n])
    assert gold(c_init, length).tolist() == [x1[n] ^ x2[n] for n in range(1600, 1600 + length)]


@pytest.mark.parametrize(
    ("bits", "point", "power"),
    [
        ("01", 1 - 1j, 2),
        ("0011", 3 + 3j, 10),
        ("101110", -7 + 5j, 42),
        ("00000000", 5 + 5j, 170),
        ("0000000000", 11 + 11j, 682),
    ],
)
def test_rows_of_the_modulation_tables(bits, point, power):
    assert map_bits(np.array(list(bits), np.uint8), len(bits))[0] == pytest.approx(point / np.sqrt(power))


@pytest.mark.parametrize("order", [1, 2, 4, 6, 8, 10])
def test_decisions_are_the_nearest_points(order):
    points = constellation(order)
    symbols = np.random.default_rng(order).standard_normal(600).view(complex)
    assert np.mean(np.abs(points) ** 2) == pytest.approx(1)
    assert np.allclose(nearest_points(symbols, order), points[np.abs(symbols[:, None] - points).argmin(axis=1)])


def test_peak_to_rms_of_the_constellations():
    assert [20 * np.log10(peak_to_rms(order)) for order in (4, 6, 8)] == pytest.approx([2.55, 3.68, 4.23], abs=0.005)


def small_block(tone_offset):
    grid = np.random.default_rng(0).standard_normal((14, 24)).view(complex).astype(np.complex64)
    return OfdmBlock(grid, np.arange(-6, 6), 15e3, *symbol_times_ts("normal", 1), tone_offset)


@pytest.mark.parametrize("tone_offset", [0, 0.5])
@pytest.mark.parametrize("rate_hz", [1.92e6, 0.48e6, 1e6, 777_777.7])
def test_ofdm_is_the_formula_at_any_rate(rate_hz, tone_offset):
    block = small_block(tone_offset)
    ts = np.arange(int(2.5e-3 * rate_hz)) * (30.72e6 / rate_hz) + 1e-7
    symbol = np.searchsorted(block.body_start_ts + 2048, ts % 30720, side="right")
    since = ts % 30720 - block.body_start_ts[symbol]
    formula = (block.grid[symbol] * np.exp(2j * np.pi * np.outer(since / 2048, block.tones + tone_offset))).sum(axis=1)
    assert np.abs(OfdmBaseband((block,), 1e-3, 1).render(rate_hz, len(ts)) - formula).max() < 2e-5


@pytest.mark.parametrize("early", [0, 4, 9])
def test_any_window_in_the_prefix_gives_the_grid_back(early):
    block = small_block(0.5)
    samples = OfdmBaseband((block,), 1e-3, 1).render(1.92e6, 1920)
    assert (
        np.abs(demodulate(samples, block.body_start_ts // 16, early, 128, block.tones, 0.5) - block.grid).max() < 1e-5
    )


def test_one_chip_gives_the_root_raised_cosine_pulse():
    pulse = ChipBaseband(np.eye(1, 512)[0], 1.0, 0.22, 1).render(3.0, 30)[1:]
    t, a = np.arange(1, 30) / 3, 0.22
    formula = (np.sin(np.pi * t * (1 - a)) + 4 * a * t * np.cos(np.pi * t * (1 + a))) / (
        np.pi * t * (1 - (4 * a * t) ** 2)
    )
    assert np.abs(pulse - formula).max() < 1e-4


def test_windows_lie_where_annex_f_puts_them():
    assert place_windows(20, "normal", 2048) == (140, 72, 4)
    assert place_windows(10, "normal", 2048) == (138, 72, 6)
    assert place_windows(1.4, "normal", 128) == (7, 4, 2)
