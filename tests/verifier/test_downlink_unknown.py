"""Measuring a cell whose payload is not known."""

from dataclasses import replace

import numpy as np
import pytest

import inchannel as ic
from inchannel.phy.baseband import OfdmBaseband
from inchannel.phy.eutra.cell import Cell
from inchannel.phy.eutra.grid import Overhead, User, build_grid
from inchannel.phy.eutra.signals import crs_offsets
from inchannel.testmodels import define
from inchannel.verifier.eutra_downlink.decisions import missed_share

LIMITS = {"QPSK": 17.5, "16QAM": 12.5, "64QAM": 8, "256QAM": 3.5, "1024QAM": 2.5}


def evm(result, name="evm_percent"):
    return result.measurements[name].value


def rendered(grid, noise_percent=0.0):
    """Return a 3 MHz grid as a capture, with white noise relative to a reference signal."""
    samples = OfdmBaseband((grid.block(),), 0.01, 1).render(3.84e6, 38400)
    noise = np.random.default_rng(0).standard_normal(2 * len(samples)).view(complex) * np.sqrt(256 / 2)
    return ic.Waveform((samples + noise * noise_percent / 100) / 100, 3.84e6)


def own_grid(**fields):
    return define("PDSCH", bandwidth_mhz=3, payload_seed=11, **fields).grid()


def test_each_block_has_its_own_modulation_and_level():
    random = np.random.default_rng(2)
    owners = random.integers(5, size=(10, 15))
    users = [
        User(9 + index, bits, owners == index, np.full(10, level_db))
        for index, (bits, level_db) in enumerate([(2, -6.0), (4, 3.0), (4, -1.77), (8, 0.0)])
    ]
    grid = build_grid(Cell(15, 310), Overhead(random.integers(1, 4, 10), 1, (0,), 9), users, np.arange(10))
    result = ic.verify(rendered(grid, 2), "PDSCH", method="36.104")
    assert (result.verdict, result.signal["modulation"]) == ("pass", "256QAM")
    counts = [evm(result, f"evm_{stem}locations") for stem in ("qpsk_", "16qam_", "")]
    assert counts == [np.sum(owners == 0), np.isin(owners, (1, 2)).sum(), np.sum(owners == 3)]
    assert evm(result) == pytest.approx(2, rel=0.04)
    assert evm(result, "evm_qpsk_percent") == pytest.approx(2 * 10 ** (6 / 20), rel=0.04)


@pytest.mark.parametrize("ratio", [4 / 5, 3 / 5, 2 / 5])
def test_the_symbols_with_a_crs_may_be_weaker(ratio):
    grid = own_grid()
    grid.values[:, [4, 7, 11]] *= np.where(grid.shared[:, [4, 7, 11]], np.sqrt(ratio), 1)
    assert evm(ic.verify(rendered(grid), "PDSCH")) < 0.001


@pytest.mark.parametrize("config", range(7))
def test_the_tdd_configuration_is_found(config):
    fields = {"ul_dl_config": config, "cyclic_prefix": ("normal", "extended")[config % 2]}
    waveform = ic.generate("PDSCH", bandwidth_mhz=3, special_subframe_config=config, shaping="none", **fields)
    result = ic.verify(waveform.replace(samples=np.roll(waveform.samples, 12345)), "PDSCH")
    assert {key: result.signal[key] for key in fields} == fields
    assert result.verdict == "pass"
    assert evm(result) < 0.001


@pytest.mark.parametrize("name", ["E-TM2", "E-TM3.2", "E-TM3.3"])
def test_decisions_read_what_the_known_data_reads(name):
    chain = ["phase-noise=1", "tilt=2", "iq-imbalance=0.2", "frequency-offset=3000", "clock-offset=8", "noise=36"]
    waveform = ic.generate(name, bandwidth_mhz=3, impairments=chain)
    known = ic.verify(waveform, name)
    decided = ic.verify(waveform, "PDSCH", modulation=define(name).tested_modulation)
    assert evm(decided) == pytest.approx(evm(known), rel=0.02)
    assert evm(decided, "frequency_error_hz") == pytest.approx(evm(known, "frequency_error_hz"), abs=0.1)
    assert evm(decided, "iq_image_dbc") == pytest.approx(evm(known, "iq_image_dbc"), abs=1)
    assert not any("unreliable" in note for note in decided.all_notes)


@pytest.mark.parametrize("modulation", LIMITS)
def test_noise_beyond_the_limit_never_passes(modulation):
    grid = own_grid(modulation=modulation)
    assert ic.verify(rendered(grid, 0.8 * LIMITS[modulation]), "PDSCH").verdict == "pass"
    for factor in (1.01, 1.6, 3):
        result = ic.verify(rendered(grid, factor * LIMITS[modulation]), "PDSCH")
        assert result.verdict != "pass"
        assert result.measurements["evm_percent"].verdict != "pass"
    assert any("unreliable" in note for note in result.all_notes)


def test_a_reading_just_under_the_limit_is_not_trusted():
    result = ic.verify(rendered(own_grid(modulation="1024QAM"), 2.52), "PDSCH")
    assert evm(result) < 2.5
    assert result.verdict == "inconclusive"
    assert "becoming unreliable" in result.inconclusive_reason


@pytest.mark.parametrize("where", [np.s_[:, :, [3, 63, 123]], np.s_[3:5, 5, :]], ids=["spurs", "bursts"])
def test_errors_that_miss_the_reference_signals_do_not_hide(where):
    grid = own_grid()
    grid.values[where] += 0.75 * np.exp(2j * np.pi * np.random.default_rng(0).random(grid.values[where].shape))
    capture = rendered(grid, 1)
    assert ic.verify(capture, "PDSCH", payload_seed=11).verdict == "fail"
    assert ic.verify(capture, "PDSCH").verdict != "pass"


def test_a_gain_step_is_not_taken_for_a_level():
    grid = own_grid()
    grid.values[5:] *= 1.02
    assert evm(ic.verify(rendered(grid), "PDSCH", loop=False)) == pytest.approx(1, rel=0.03)


def test_the_share_that_decisions_miss():
    error = np.random.default_rng(0).standard_normal(2_000_000)
    folded = (error + 2) % 4 - 2
    assert missed_share(np.array(2.0)) == pytest.approx(1 - np.mean(folded**2) / np.mean(error**2), rel=0.02)


def test_an_idle_cell_is_inconclusive():
    grid = build_grid(Cell(15, 3), Overhead(1, 1, (), 0), [], np.arange(10))
    result = ic.verify(rendered(grid, 1), "PDSCH")
    assert "Load the cell" in result.inconclusive_reason
    assert evm(result, "crs_evm_percent") == pytest.approx(1, rel=0.1)
    assert result.traces


def test_one_connector_of_a_two_port_cell_is_named():
    grid = own_grid(modulation="QPSK")
    values = grid.values.copy()
    for symbol, offset in zip(grid.cell.pilot_symbols, crs_offsets(grid.cell), strict=True):
        values[:, symbol, (offset + 3) % 6 :: 6] = 0
    assert (
        "more than one antenna port"
        in ic.verify(rendered(replace(grid, values=values), 1), "PDSCH").inconclusive_reason
    )


def test_without_a_name_the_advice_is_to_give_one():
    result = ic.verify(rendered(own_grid()))
    assert result.verdict == "inconclusive"
    assert "FDD cell 1, 3 MHz, which is not a test model" in result.inconclusive_reason
    assert "--signal PDSCH" in result.inconclusive_reason


def test_one_weak_block_is_measured():
    waveform = ic.generate("PDSCH", bandwidth_mhz=1.4, n_rb=1, power_db=-12, shaping="none")
    result = ic.verify(waveform.replace(samples=np.resize(np.roll(waveform.samples, -14562), 60_000)), "PDSCH")
    assert evm(result) < 0.001
    assert evm(result, "pdsch_power_db") == pytest.approx(-12, abs=0.3)
