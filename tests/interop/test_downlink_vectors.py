"""The E-UTRA downlink against other people's grids and waveforms."""

from fractions import Fraction

import numpy as np
import pytest
import scipy.io
from outside import shared, vector, vector_names

import inchannel as ic
from inchannel.phy.baseband import OfdmBaseband
from inchannel.phy.eutra import control
from inchannel.phy.eutra.cell import Cell, Element
from inchannel.phy.eutra.frame import SPACING_HZ, symbol_times_ts
from inchannel.phy.eutra.grid import Overhead, User, build_grid
from inchannel.phy.ofdm import OfdmBlock

ONE_PORT = vector_names("downlink", lambda params: params["n_ports"] == 1)


def cell_of(params):
    tdd = (params.get("ul_dl_config"), params.get("special_subframe_config", 0))
    return Cell(params["n_rb"], params["cell_id"], params["cp"], *tdd)


def subframes_of(params, arrays):
    """Yield each stored downlink subframe's description, grid and map."""
    cell = cell_of(params)
    grids, maps = (each.reshape(-1, cell.symbols, 12 * cell.n_rb) for each in (arrays["grid"][0], arrays["re_map"]))
    described = {each["subframe"]: each for each in params["subframes"]}
    for number, grid, kinds in zip(params["grid_subframes"], grids, maps, strict=True):
        if "cfi" in described.get(number, {}):
            yield described[number], grid, kinds


def units_of(params, subframe):
    return subframe["phich_mi"] * control.phich_units(cell_of(params), float(Fraction(params["phich_ng"])))


@pytest.mark.parametrize("model", ["1.1", "3.1", "3.1a", "3.1b"])
def test_grids_equal_another_implementations(model):
    with np.load(shared("vectors/test_models.npz")) as stored:
        theirs = stored[f"etm{model}.grid"]
    assert np.abs(ic.define(f"E-TM{model}").grid().values.reshape(140, 600) - theirs).max() < 1e-4


def test_unshaped_etm1p1_equals_the_adi_waveform():
    theirs = scipy.io.loadmat(shared("captures/adi_lte10.mat"))["new"].ravel()
    ours = ic.generate("E-TM1.1", bandwidth_mhz=10, shaping="none").samples.astype(complex)
    error = theirs - ours * np.vdot(ours, theirs) / np.vdot(ours, ours)
    assert np.abs(error).max() < 1e-6 * np.sqrt(np.mean(np.abs(theirs) ** 2))


@pytest.mark.parametrize("name", ONE_PORT)
def test_control_region_positions(name):
    params, arrays = vector(name)
    cell, width = cell_of(params), 12 * params["n_rb"]
    for subframe, _, _ in subframes_of(params, arrays):
        ours = control.control_places(cell, control.control_symbols(cell, subframe["cfi"]), units_of(params, subframe))
        for channel, key in (("pcfich", ""), ("phich", f"_{subframe['regs']}"), ("pdcch", f"_{subframe['regs']}")):
            theirs = arrays.get(f"{channel}_regs{key}", np.zeros((0, 5))).astype(int).reshape(-1, 5)
            assert np.array_equal(getattr(ours, channel).reshape(-1, 4), theirs[:, :1] * width + theirs[:, 1:])


@pytest.mark.parametrize("name", ONE_PORT)
def test_sequences_and_their_places(name):
    params, arrays = vector(name)
    cell = cell_of(params)
    blocks = (np.arange(cell.n_rb) - params["prb_start"] >= 0) & (
        np.arange(cell.n_rb) - params["prb_start"] < params["n_prb"]
    )
    for subframe, theirs, kinds in subframes_of(params, arrays):
        number = np.array([subframe["subframe"]])
        users = [User(0, 2, blocks[None], np.zeros(1))] if "tbs" in subframe else []
        ours = build_grid(cell, Overhead(subframe["cfi"], 1, (0,), 1), users, number)
        for element in (Element.CRS, Element.PSS, Element.SSS, Element.PCFICH, Element.PBCH, Element.PDSCH):
            where = ours.elements[0] == element
            assert np.array_equal(where, kinds == element), element
            if element not in (Element.PBCH, Element.PDSCH):
                assert np.abs(ours.values[0] - theirs)[where].max(initial=0) < (
                    1e-3 if element == Element.PSS else 1e-5
                )
        places = control.control_places(
            cell, control.control_symbols(cell, subframe["cfi"]), units_of(params, subframe)
        )
        phich = np.zeros((len(places.phich), 12), complex)
        for group, sequence, bit in subframe.get("phich", []):
            unit = group if params["cp"] == "normal" else group // 2
            phich[unit] += control.phich_symbols(cell, number, group, [(sequence, bit)])[0]
        assert np.abs(phich.ravel() - theirs.flat[places.phich.ravel()]).max(initial=0) < 1e-5


def test_ofdm_modulation_equals_the_stored_samples():
    params, arrays = vector("dl_fdd_6rb_1p")
    block = OfdmBlock(arrays["grid"][0], cell_of(params).tones, SPACING_HZ, *symbol_times_ts("normal", 10))
    ours = OfdmBaseband((block,), 0.01, 72).render(1.92e6, 19200) / np.sqrt(128)
    assert np.abs(ours - arrays["time"][0]).max() < 1e-3


@pytest.fixture(scope="module")
def lime():
    return ic.read(shared("captures/lime_etm3p1_10mhz.wfm"), "ci16_be", sample_rate_hz="30.72M")


@pytest.mark.parametrize("rotation", [0, 92154, 200_001])
def test_lime_file_reads_as_a_separate_implementation_does(lime, rotation):
    result = ic.verify(lime.replace(samples=np.roll(lime.samples, -rotation)))
    value = {name: reading.value for name, reading in result.measurements.items()}
    assert result.signal == {"name": "E-TM3.1", "bandwidth_mhz": 10, "duplex": "fdd", "cell_id": 1}
    assert [value[f"evm_{window}_percent"] for window in ("low", "centre", "high")] == pytest.approx(
        [0.664, 0.650, 0.664], abs=0.002
    )
    assert (value["evm_locations"], result.capture["looped"], result.verdict) == (488, True, "pass")
    assert (result.capture["start_s"] * 30.72e6 + rotation) % 307200 == pytest.approx(92153.7, abs=0.1)


def test_someone_elses_file_gets_a_truth_once_its_signal_is_named(lime):
    spoiled = ic.impair(lime, ["noise=32", "frequency-offset=1200"], signal="E-TM3.1", bandwidth_mhz=10)
    checks = ic.hold_against(ic.verify(spoiled), spoiled.truth)
    assert [check.describe() for check in checks if not check.passed] == []
    assert spoiled.truth.expected["evm_percent"].value == pytest.approx(np.hypot(0.664, 2.512 * 1.004), rel=0.01)
