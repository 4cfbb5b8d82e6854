"""The NB-IoT physical layer against other implementations' grids, bits and samples."""

import numpy as np
import pytest
from outside import shared, vector, vector_names

from inchannel.phy.nbiot import downlink, transport
from inchannel.phy.nbiot.npusch import FRAME_TS, Allocation, Grant
from inchannel.phy.ofdm import add_symbols
from inchannel.testmodels.nbiot_downlink.ntm import NbiotTestModel


def one_port(params):
    return params["n_ports"] == 1


def close(ours, theirs, tolerance=1e-5):
    assert ours.shape == theirs.shape
    assert np.abs(ours - theirs).max() < tolerance


def test_npss():
    close(downlink.npss(), vector("npss")[1]["grid"])


@pytest.mark.parametrize("name", vector_names("nsss"))
def test_nsss(name):
    params, arrays = vector(name)
    close(downlink.nsss(params["cell_id"], params["frame"]), arrays["grid"], 5e-3)


@pytest.mark.parametrize("name", vector_names("nrs"))
def test_nrs(name):
    params, arrays = vector(name)
    close(downlink.nrs(params["cell_id"], np.arange(10)), arrays["grid"][0])
    assert np.array_equal(downlink.nrs_mask(params["cell_id"], params["n_ports"]), arrays["grid"][:, 0].any(axis=0))


@pytest.mark.parametrize("name", vector_names("npbch", one_port))
def test_npbch_mapping_and_rotation(name):
    params, arrays = vector(name)
    for frame, (rotated, plain) in enumerate(zip(arrays["grid"][0], arrays["grid_unrotated"][0], strict=True)):
        bits = (plain[plain != 0].view(np.float32) < 0).astype(np.uint8)
        close(downlink.npbch(params["cell_id"], bits, frame), rotated)


@pytest.mark.parametrize("name", vector_names("npdsch", one_port))
def test_npdsch_mapping(name):
    params, arrays = vector(name)
    mask = downlink.data_mask(params["cell_id"], params["l_start"], 1, int(params["mode"] != "standalone"))
    close(downlink.fill(arrays["scrambled"], mask), arrays["grid"][0])


@pytest.mark.parametrize(("mode", "array"), [("standalone", "ntm_standalone.grid"), ("in_band", "ntm_in_band.grid")])
def test_ntm_grid(mode, array):
    with np.load(shared("vectors/test_models.npz")) as stored:
        close(NbiotTestModel(name="N-TM", mode=mode).grid().reshape(140, 12), stored[array], 1e-4)


def test_ntm_samples():
    with np.load(shared("vectors/test_models.npz")) as stored:
        close(NbiotTestModel(name="N-TM").baseband().render(1.92e6, 19200), 128 * stored["ntm_standalone.time"], 1e-4)


@pytest.mark.parametrize("name", vector_names("npusch"))
def test_npusch_from_payload_to_samples(name):
    params, arrays = vector(name)
    allocation = Allocation(1, params["spacing_hz"], params["n_tones"], params["first_subcarrier"], params["qm"])
    grant = Grant(
        allocation,
        params["cell_id"],
        params["rnti"],
        params["n_ru"],
        1,
        params["rv"],
        cyclic_shift=params["cyclic_shift"],
    )
    start_ts = params["frame"] * FRAME_TS + params["slot"] * allocation.slot_ts
    codewords = transport.encode(grant, arrays["payload"][None])[0]
    assert np.array_equal((codewords ^ grant.scrambling(start_ts))[0], arrays["scrambled"])
    grid = grant.grid(codewords, start_ts)
    close(grid.reshape(-1, allocation.tones), arrays["grid"][:, allocation.columns])
    samples = np.zeros(len(arrays["time"]), np.complex64)
    add_symbols(samples, allocation.block(grid * allocation.rotation(grant.slots), grant.slot_starts_ts), 1.92e6)
    close(samples / np.sqrt(1.92e6 / allocation.spacing_hz), arrays["time"])
