"""The general downlink against srsRAN's frames, and against a live cell."""

import numpy as np
import pytest
from outside import shared, vector, vector_names

import inchannel as ic
from inchannel.phy.baseband import OfdmBaseband
from inchannel.phy.coding.transport import encode_transport
from inchannel.phy.eutra.cell import Cell, Element
from inchannel.phy.eutra.grid import Grid, Overhead, User, build_grid
from inchannel.phy.qam import MODULATION_BY_BITS
from inchannel.testmodels import define


def cell_of(params):
    tdd = (params.get("ul_dl_config"), params.get("special_subframe_config", 0))
    return Cell(params["n_rb"], params["cell_id"], params["cp"], *tdd)


def capture_of(params, values):
    cell = cell_of(params)
    grid = Grid(cell, np.arange(10), values.reshape(10, cell.symbols, -1), *[np.zeros(0)] * 3)
    rate_hz = params["sample_rate_hz"]
    return ic.Waveform(OfdmBaseband((grid.block(),), 0.01, 1).render(rate_hz, rate_hz // 100), rate_hz)


@pytest.mark.parametrize(
    "name", vector_names("downlink", lambda each: (each["n_ports"], each["cp"]) == (1, "extended"))
)
def test_extended_prefix_grids_match(name):
    params, arrays = vector(name)
    cell, subframes = cell_of(params), params["subframes"]
    blocks = np.zeros((10, cell.n_rb), bool)
    cfi, bits = np.ones(10, int), 2
    for each in subframes:
        cfi[each["subframe"]], bits = each.get("cfi", 1), each.get("qm", bits)
        blocks[each["subframe"], params["prb_start"] :][: params["n_prb"]] = "tbs" in each

    def payload(subframe, count):
        return encode_transport(arrays[f"payload_sf{subframe}"], count, bits)

    user = User(params["rnti"], bits, blocks, np.zeros(10), payload)
    ours = build_grid(cell, Overhead(cfi, 0, (), 0), [user], np.array(params["grid_subframes"]))
    theirs, kinds = arrays["grid"][0].reshape(ours.values.shape), arrays["re_map"].reshape(ours.values.shape)
    for element in (Element.CRS, Element.PSS, Element.SSS, Element.PBCH, Element.PCFICH, Element.PDSCH):
        assert np.array_equal(ours.elements == element, kinds == element), element
        if element != Element.PBCH:
            assert np.abs(ours.values - theirs)[kinds == element].max(initial=0) < 1e-3, element


def test_the_pdsch_signal_has_their_tdd_layout():
    params, arrays = vector("dl_tdd_6rb_1p")
    for each in params["subframes"]:
        if each["type"] != "U":
            fields = {key: params[key] for key in ("cell_id", "ul_dl_config", "special_subframe_config")}
            signal = define("PDSCH", bandwidth_mhz=1.4, control_symbols=each["cfi"] + 1, **fields)
            ours = signal.grid(np.array([each["subframe"]])).elements[0]
            theirs = arrays["re_map"].reshape(10, 14, -1)[each["subframe"]]
            for element in (Element.PHICH, Element.PCFICH, Element.PDSCH):
                assert np.array_equal(ours == element, theirs == element)


@pytest.mark.parametrize("name", ["dl_fdd_6rb_1p", "dl_fdd_15rb_1p_ext", "dl_fdd_25rb_1p", "dl_tdd_6rb_1p"])
def test_their_samples_are_measured_without_their_payload(name):
    params, arrays = vector(name)
    # A TDD test takes two frames.
    samples = np.tile(arrays["time"][0], 1 + (params["duplex"] == "tdd"))
    result = ic.verify(ic.Waveform(samples, params["sample_rate_hz"]), "PDSCH")
    assert result.verdict == "pass"
    assert result.measurements["evm_percent"].value < 0.001
    assert result.signal["modulation"] == MODULATION_BY_BITS[params["subframes"][0]["qm"]]
    found = [result.signal.get(key) for key in ("cell_id", "cyclic_prefix", "duplex", "ul_dl_config")]
    assert found == [params.get(key) for key in ("cell_id", "cp", "duplex", "ul_dl_config")]


@pytest.mark.parametrize("name", ["dl_fdd_6rb_2p_ext", "dl_fdd_15rb_4p", "dl_tdd_15rb_2p"])
@pytest.mark.parametrize("second_port", [0.7j, 0])
def test_their_cells_with_more_ports_are_named(name, second_port):
    params, arrays = vector(name)
    result = ic.verify(capture_of(params, arrays["grid"][0] + second_port * arrays["grid"][1]), "PDSCH")
    assert "more than one antenna port" in result.inconclusive_reason


def test_a_live_two_port_cell_is_named():
    recording = ic.read(shared("captures/ota_lte_1815mhz_hackrf.cs8"), sample_rate_hz=19.2e6, format="ci8")
    result = ic.verify(recording.replace(samples=recording.samples[:230_000]), "PDSCH")
    assert result.verdict == "inconclusive"
    assert "FDD cell 300, 20 MHz. It has more than one antenna port" in result.inconclusive_reason


def test_decisions_give_the_outside_figure_on_a_filtered_model():
    capture = ic.read(shared("captures/lime_etm3p1_10mhz.wfm"), sample_rate_hz=30.72e6, format="ci16_be")
    assert ic.verify(capture, "PDSCH").measurements["evm_percent"].value == pytest.approx(0.664, abs=0.001)
