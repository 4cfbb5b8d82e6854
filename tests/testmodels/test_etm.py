import numpy as np
import pytest

import inchannel as ic
from inchannel.phy.eutra.cell import Element

BANDWIDTHS = [1.4, 3, 5, 10, 15, 20]
LOADED = ["E-TM1.1", "E-TM1.2", "E-TM3.1", "E-TM3.1a", "E-TM3.1b", "E-TM3.2", "E-TM3.3"]


@pytest.mark.parametrize("duplex", ["fdd", "tdd"])
@pytest.mark.parametrize("bandwidth", BANDWIDTHS)
def test_the_tables_keep_every_symbol_at_the_rated_power(bandwidth, duplex):
    """The levels of TS 36.141 were chosen for this, so a wrong level, count or block shows."""
    for name in LOADED:
        grid = ic.define(name, bandwidth_mhz=bandwidth, duplex=duplex).grid()
        plain = (grid.subframes % 10 >= 7).nonzero()[0]
        control = np.abs(grid.values[plain, : 2 if bandwidth == 1.4 else 1]) ** 2
        assert control.mean(axis=(1, 2)) == pytest.approx(1, abs=2e-3), name
        assert (grid.scale[plain] ** 2).mean(axis=1) == pytest.approx(1, abs=2e-3), name


@pytest.mark.parametrize("bandwidth", BANDWIDTHS)
def test_etm2_has_one_block_in_every_downlink_subframe(bandwidth):
    grid = ic.define("E-TM2", bandwidth_mhz=bandwidth, duplex="tdd").grid()
    assert (grid.bits_per_symbol > 0).sum(axis=1).tolist() == [1, 1, 0, 0, 0, 1, 1, 1, 1, 1] * 2


def test_tdd_is_silent_in_the_guard_and_uplink_and_its_pbch_runs_on():
    grid = ic.define("E-TM3.1", duplex="tdd", bandwidth_mhz=3).grid()
    assert grid.values.any(axis=2).sum(axis=1).tolist() == [14, 11, 0, 0, 0, 14, 14, 14, 14, 14] * 2
    differs = grid.values[:10] != grid.values[10:]
    assert set(grid.elements[:10][differs]) == {Element.PBCH}


def test_nothing_is_boosted_beside_the_sync_signals_at_1p4_mhz():
    grid = ic.define("E-TM3.3", bandwidth_mhz=1.4).grid()
    assert np.all(grid.scale[[0, 5]] == 1)
    assert sorted(set(np.round(20 * np.log10(grid.scale[1]), 3))) == [-6, 2.427]


@pytest.mark.parametrize("spelling", ["etm3_1", "E-TM 3.1", "e_tm3-1", "ETM31"])
def test_case_and_punctuation_are_forgiven(spelling):
    assert ic.define(spelling).name == "E-TM3.1"


@pytest.mark.parametrize(
    ("name", "fields", "message"),
    [
        ("E-TM3.4", {}, "Did you mean E-TM3"),
        ("sE-TM2-1", {}, "not built"),
        ("E-TM2", {"bandwidth_mhz": 7}, "1.4, 3, 5, 10, 15, 20"),
        ("E-TM2", {"cell_id": 504}, "503"),
        ("E-TM2", {"bandwith_mhz": 5}, "Did you mean bandwidth_mhz"),
        ("E-TM2", {"duplex": "half"}, "'fdd' or 'tdd'"),
    ],
)
def test_a_mistake_gets_its_remedy(name, fields, message):
    with pytest.raises(ic.UsageError, match=message):
        ic.define(name, **fields)


def test_the_one_unconfirmed_choice_is_shown():
    standings = {
        bandwidth: {each.standing for each in ic.define("E-TM1.2", bandwidth_mhz=bandwidth).sources()}
        for bandwidth in (1.4, 3)
    }
    assert standings == {1.4: {"second-hand", "unconfirmed"}, 3: {"second-hand"}}
