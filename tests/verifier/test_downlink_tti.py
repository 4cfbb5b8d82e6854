"""Slots and subslots as the basic unit of EVM."""

import numpy as np
import pytest

import inchannel as ic
from inchannel.errors import UsageError
from inchannel.testmodels import define


def evm(result):
    return result.measurements["evm_percent"].value


@pytest.mark.parametrize(
    ("control_symbols", "numbers"),
    [(1, "00011223344555"), (2, "00111223344555"), (3, "00011223344555")],
)
def test_subslots_follow_table_4_1_1(control_symbols, numbers):
    grid = define("PDSCH", control_symbols=control_symbols, tti="subslot").grid()
    assert {"".join(map(str, row)) for row in grid.unit_numbers("subslot")} == {numbers}


@pytest.mark.parametrize(("tti", "control_symbols", "units"), [("slot", 1, 2), ("subslot", 1, 6), ("subslot", 2, 5)])
def test_each_short_tti_is_a_location(tti, control_symbols, units):
    signal = define("PDSCH", bandwidth_mhz=5, n_rb=8, tti=tti, control_symbols=control_symbols, payload_seed=0)
    result = ic.verify(ic.generate(signal, shaping="none"), signal)
    assert result.measurements["evm_locations"].value == 10 * 8 * units
    assert result.method == "TS 36.104 annex E"
    assert evm(result) < 0.001


@pytest.mark.parametrize("tti", ["slot", "subslot"])
@pytest.mark.parametrize("told", [{"payload_seed": 0}, {}])
def test_white_noise_reads_its_level(tti, told):
    waveform = ic.generate("PDSCH", bandwidth_mhz=5, tti=tti, shaping="none", impairments="noise=30")
    assert evm(ic.verify(waveform, "PDSCH", tti=tti, **told)) == pytest.approx(100 * 10 ** (-30 / 20), rel=0.03)


def test_a_short_subslot_weighs_as_much_as_a_long_one():
    signal = define("PDSCH", bandwidth_mhz=5, n_rb=8, modulation="QPSK", payload_seed=0)
    clean = ic.generate(signal, shaping="none")
    # 10 % too much gain in symbol 3 of each subframe, which has no reference signal.
    samples = clean.samples.reshape(10, -1).copy()
    samples[:, 552 + 2 * 548 : 552 + 3 * 548] *= 1.1
    spoiled = clean.replace(samples=samples.ravel())
    assert evm(ic.verify(spoiled, signal)) == pytest.approx(10 * np.sqrt(12 / 150), rel=0.002)
    assert evm(ic.verify(spoiled, signal, tti="subslot")) == pytest.approx(10 * np.sqrt(12 / 22 / 6), rel=0.002)


@pytest.mark.parametrize(
    "fields",
    [
        {"tti": "subslot", "duplex": "tdd"},
        {"tti": "slot", "cyclic_prefix": "extended"},
        {"tti": "subslot", "bandwidth_mhz": 1.4, "control_symbols": 4},
    ],
)
def test_short_ttis_that_do_not_exist_are_refused(fields):
    with pytest.raises(UsageError):
        define("PDSCH", **fields)


def test_the_short_tti_models_are_not_invented():
    with pytest.raises(UsageError, match="not at hand"):
        define("sE-TM3.1-1")
