"""The PDSCH signal with a known payload."""

import numpy as np
import pytest

import inchannel as ic
from inchannel.errors import UsageError
from inchannel.phy.eutra.cell import Element
from inchannel.testmodels import define

NOISE_PERCENT = 100 * 10 ** (-30 / 20)


def measured(impairments=None, **fields):
    signal = define("PDSCH", **({"bandwidth_mhz": 3, "payload_seed": 7} | fields))
    waveform = ic.generate(signal, shaping="none", impairments=impairments)
    return ic.verify(ic.Waveform(waveform.samples, waveform.sample_rate_hz), signal)


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"bandwidth_mhz": 1.4, "cyclic_prefix": "extended", "control_symbols": 4},
        {"bandwidth_mhz": 15, "cyclic_prefix": "extended", "modulation": "1024QAM"},
        {"rb_offset": 2, "n_rb": 3, "power_db": -6, "modulation": "QPSK", "control_symbols": 3},
        {"ul_dl_config": 2, "special_subframe_config": 7, "cyclic_prefix": "extended", "control_symbols": 3},
        *({"ul_dl_config": config} for config in range(7)),
    ],
    ids=str,
)
def test_a_clean_signal_reads_nothing(fields):
    result = measured(**fields)
    assert result.verdict == "pass"
    assert max(each.value for name, each in result.measurements.items() if name.endswith("evm_percent")) < 0.001
    assert result.measurements["pdsch_power_db"].value == pytest.approx(fields.get("power_db", 0), abs=0.1)


@pytest.mark.parametrize("cyclic_prefix", ["normal", "extended"])
def test_white_noise_reads_its_level(cyclic_prefix):
    result = measured("noise=30", bandwidth_mhz=5, cyclic_prefix=cyclic_prefix)
    assert result.measurements["evm_percent"].value == pytest.approx(NOISE_PERCENT, rel=0.03)


def test_an_extended_prefix_has_its_own_windows():
    # Symbols that overlap by 10 us spoil the edges of a prefix of 16.7 us, and not its centre.
    waveform = ic.generate("PDSCH", bandwidth_mhz=5, cyclic_prefix="extended", shaping="window", window_us=10)
    result = ic.verify(waveform, "PDSCH", payload_seed=0)
    window = result.traces["evm_by_window"].spans[0]
    assert window.stop - window.start == pytest.approx(124 / 7.68)
    assert min(result.measurements[f"evm_{edge}_percent"].value for edge in ("low", "high")) > 3
    assert result.measurements["evm_centre_percent"].value < 0.001
    assert any(source.clause.endswith("E.5.1-2") for source in result.sources)


def test_tdd_has_the_phich_groups_of_its_configuration():
    grid = define("PDSCH", bandwidth_mhz=20, ul_dl_config=0).grid(np.arange(10))
    # N_g = 1/6 gives 3 groups of 12 elements, times m_i of TS 36.211 table 6.9-1.
    assert (grid.elements == Element.PHICH).sum(axis=(1, 2)).tolist() == [72, 36, 0, 0, 0] * 2


def test_the_control_region_gives_way_to_the_tdd_pss():
    grid = define("PDSCH", duplex="tdd", control_symbols=3).grid(np.arange(10))
    assert (grid.elements == Element.PDCCH)[:, 2].any(axis=1).nonzero()[0].tolist() == [0, 5, 7, 8, 9]


def test_the_seed_sets_the_payload():
    first, again, other = (ic.generate("PDSCH", bandwidth_mhz=1.4, seed=seed).samples for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.allclose(first, other)


def test_a_capture_may_start_in_any_frame_of_the_period():
    signal = define("PDSCH", bandwidth_mhz=3, ul_dl_config=1, payload_seed=0)
    samples = np.tile(ic.generate(signal, shaping="none").samples, 2)[50_001:180_000]
    assert ic.verify(ic.Waveform(samples, 3.84e6), signal).measurements["evm_percent"].value < 0.001


@pytest.mark.parametrize(
    ("told", "reason"),
    [
        ({"payload_seed": 1}, "not the data of this PDSCH"),
        ({"cyclic_prefix": "extended"}, "cyclic_prefix was given as extended"),
        ({"ul_dl_config": 1}, "configuration 3, but ul_dl_config was given as 1"),
        ({"modulation": "16QAM"}, "filled with 16QAM"),
    ],
)
def test_another_definition_is_inconclusive(told, reason):
    waveform = ic.generate("PDSCH", bandwidth_mhz=1.4, duplex="tdd")
    result = ic.verify(waveform, "PDSCH", **told)
    assert result.verdict == "inconclusive"
    assert reason in result.inconclusive_reason


def test_annex_f_may_count_no_block():
    assert "--method 36.104" in measured(bandwidth_mhz=1.4, ul_dl_config=0).inconclusive_reason


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"control_symbols": 4}, "must be 1 or 2 or 3"),
        ({"bandwidth_mhz": 1.4, "control_symbols": 1}, "must be 2 or 3 or 4"),
        ({"rb_offset": 48, "n_rb": 3}, "only 0 to 49"),
        ({"duplex": "fdd", "ul_dl_config": 1}, "belong to TDD"),
        ({"cyclic_prefix": "extended", "special_subframe_config": 8}, "only 0 to 7"),
    ],
)
def test_impossible_definitions_are_refused(fields, message):
    with pytest.raises(UsageError, match=message):
        define("PDSCH", **fields)


def test_a_block_that_loses_its_first_symbol_to_the_pss_is_not_full():
    # Of the six downlink subframes in a frame, 0, 5 and 6 hold a synchronisation signal.
    assert measured(bandwidth_mhz=1.4, duplex="tdd").measurements["evm_locations"].value == 2 * 3 * 6


def test_the_skirt_of_a_narrow_carrier_is_no_wider_one():
    chain = ["clipping=7.2799", "low-pass=887922", "iq-offset=-29.8", "echo:level_db=-19,delay_us=0.568,phase_deg=19"]
    waveform = ic.generate("PDSCH", bandwidth_mhz=1.4, cell_id=9, shaping="window", seed=460, impairments=chain)
    assert ic.verify(waveform, "PDSCH").signal["bandwidth_mhz"] == 1.4
