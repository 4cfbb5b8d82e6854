"""Properties that the uplink's sequences must have, beyond the cases that outside vectors cover."""

import numpy as np
import pytest

from inchannel.phy.eutra_uplink.prach import cyclic_shifts, physical_roots, prach_table, root_and_shift
from inchannel.phy.eutra_uplink.pucch import PucchResource
from inchannel.phy.eutra_uplink.reference import base_sequence
from inchannel.phy.eutra_uplink.srs import Sounding, srs_timing, srs_widths


@pytest.mark.parametrize("length", [12, 24, 36, 72, 1200])
def test_base_sequences_are_distinct_and_of_unit_magnitude(length):
    sequences = base_sequence(np.arange(30)[:, None], np.arange(1 + (length >= 72)), length).reshape(-1, length)
    assert np.abs(sequences) == pytest.approx(1, abs=1e-6)
    assert np.abs(sequences @ sequences.conj().T / length - np.eye(len(sequences))).max() < 0.75


@pytest.mark.parametrize("cyclic_prefix", ["normal", "extended"])
@pytest.mark.parametrize(("delta_shift", "n_cs_1"), [(1, 0), (1, 5), (2, 0), (2, 6), (3, 3)])
@pytest.mark.parametrize("shortened", [False, True])
def test_format_1_users_of_a_resource_block_are_orthogonal(cyclic_prefix, delta_shift, n_cs_1, shortened):
    resources = [PucchResource("1a", index, delta_shift, n_cs_1, 0, cyclic_prefix) for index in range(40)]
    sharing = [resource for resource in resources if resource.region == 0]
    assert len(sharing) == (3 if cyclic_prefix == "normal" else 2) * (n_cs_1 or 12) // delta_shift
    frames = np.array([resource.carriers(150, shortened=np.full(10, shortened)) for resource in sharing])
    for slot in (0, 1):
        for symbols in (sharing[0].dmrs_symbols, sharing[0].data_symbols):
            rows = frames[:, slot, symbols].reshape(len(sharing), -1)
            products = np.abs(rows @ rows.conj().T)
            assert products / products[0, 0] == pytest.approx(np.eye(len(sharing)), abs=1e-5)


@pytest.mark.parametrize("channel_rb", [40, 60, 80, 100])
@pytest.mark.parametrize("config", range(8))
def test_a_hopping_srs_covers_its_band_once(channel_rb, config):
    sounding = Sounding(channel_rb, config, bandwidth=3, hopping_bandwidth=0, position=5)
    covered = np.sort(np.concatenate([sounding.subcarriers(count) for count in range(sounding.hops)]))
    width = srs_widths(channel_rb, config)[0]
    assert np.array_equal(covered, 6 * (channel_rb - width) + np.arange(0, 12 * width, 2))
    assert sounding.first_subcarrier(sounding.hops + 1) == sounding.first_subcarrier(1)


@pytest.mark.parametrize(
    ("index", "tdd", "timing"),
    [(1, False, (2, (1,))), (17, False, (20, (0,))), (636, False, (320, (319,))), (8, True, (5, (2, 4))),
     (14, True, (5, (4,))), (644, True, (320, (319,)))],
)  # fmt: skip
def test_srs_timing(index, tdd, timing):
    assert srs_timing(index, tdd) == timing


@pytest.mark.parametrize("length", [139, 839])
def test_every_root_has_one_logical_index(length):
    assert sorted(physical_roots(length)) == list(range(1, length))


@pytest.mark.parametrize("n_cs", prach_table("shift_steps")["restricted"])
def test_restricted_shifts_keep_clear_of_one_another_under_doppler(n_cs):
    for root in range(1, 839, 7):
        shifts, doppler = np.array(cyclic_shifts(root, 839, n_cs, True), int), pow(root, -1, 839)
        zones = (shifts[:, None, None] + doppler * np.array([-1, 0, 1])[:, None] + np.arange(n_cs)) % 839
        assert len(np.unique(zones)) == zones.size
    assert len({root_and_shift(839, 384, n_cs, True, index) for index in range(64)}) == 64
