"""The uplink against srsRAN's bits, grids and samples."""

import numpy as np
import pytest
from outside import shared, vector, vector_names

from inchannel.phy.coding.interleaver import interleave
from inchannel.phy.coding.transport import encode_transport
from inchannel.phy.eutra.frame import symbol_times_ts
from inchannel.phy.eutra_uplink.pusch import scrambling
from inchannel.phy.ofdm import demodulate
from inchannel.phy.qam import MODULATION_BY_BITS
from inchannel.testmodels import define
from inchannel.verifier.eutra_uplink.decoding import judge_throughput

TOLERANCE = 1e-5
BANDWIDTHS = {6: 1.4, 15: 3, 25: 5, 50: 10, 75: 15, 100: 20}


def as_hex(bits):
    return np.packbits(np.asarray(bits, np.uint8)).tobytes().hex() or "00"


def cell_fields(params):
    same = {key: params[key] for key in ("cell_id", "group_hopping", "sequence_hopping", "delta_ss") if key in params}
    return same | {"bandwidth_mhz": BANDWIDTHS[params["n_rb"]], "cyclic_prefix": params["cp"]}


def srs_fields(params):
    return {
        "srs_config_index": params["i_srs"],
        "srs_bandwidth_config": params["c_srs"],
        "srs_bandwidth": params["b_srs"],
        "srs_position": params["n_rrc"],
        "srs_comb": params["k_tc"],
        "srs_cyclic_shift": params["cyclic_shift"],
    }


def pusch(params, **fields):
    if "srs" in params:
        fields |= srs_fields(params["srs"]) | {"srs": True}
    return define(
        "PUSCH" if params["frc"] == "none" else params["frc"],
        rb_offset=params["prb_start"],
        n_rb=params["n_prb"],
        modulation=MODULATION_BY_BITS[params["qm"]],
        payload_bits=params["tbs"],
        rv=params.get("rv_per_subframe", params.get("rv")),
        **{key: params[key] for key in ("rnti", "cyclic_shift", "dci_cyclic_shift")},
        **cell_fields(params),
        **fields,
    )


def subframe_of(signal, number):
    return np.concatenate(signal.frame().grid[2 * number : 2 * number + 2])


def assert_close(ours, theirs):
    assert ours.shape == theirs.shape
    assert np.abs(ours - theirs).max() < TOLERANCE


@pytest.mark.parametrize("name", vector_names("pusch"))
def test_pusch_bits_and_grid(name):
    params, arrays = vector(name)
    subframe, total = params["subframe"], len(arrays["rate_matched"])
    matched = encode_transport(arrays["payload"], total, params["qm"], params["rv"])
    assert np.array_equal(matched, arrays["rate_matched"])
    interleaved = interleave(matched, total // (12 * params["n_prb"] * params["qm"]), params["qm"])
    sequence = scrambling(params["rnti"], params["cell_id"], subframe, total)
    assert np.array_equal(interleaved ^ sequence, arrays["scrambled"])
    signal = pusch(params, subframes=subframe, payload_hex=as_hex(arrays["payload"]))
    assert_close(subframe_of(signal, subframe), arrays["grid"])


@pytest.mark.parametrize("name", vector_names("pusch_frame"))
def test_pusch_samples(name):
    params, arrays = vector(name)
    signal = pusch(params, payload_hex=as_hex(arrays["payload"]))
    samples = signal.baseband().render(params["sample_rate_hz"], len(arrays["time"]))
    assert_close(samples / np.sqrt(params["fft_size"]), arrays["time"])


@pytest.mark.parametrize("name", vector_names("pucch"))
def test_pucch_grid(name):
    params, arrays = vector(name)
    cqi = params.get("cqi_bits", [])
    signal = define(
        f"PUCCH-{params['format']}",
        subframes=params["subframe"],
        cqi_bits=len(cqi) or None,
        payload_hex=as_hex(cqi + params["ack_bits"]),
        srs=params["shortened"],
        **{key: params[key] for key in ("rnti", "n_pucch", "delta_shift", "n_cs_1", "n_rb_2")},
        **cell_fields(params),
    )
    grid = subframe_of(signal, params["subframe"])
    if params["shortened"]:
        # Their case leaves the symbol empty; ours holds the SRS and nothing else.
        alone = define("SRS", srs_config_index=signal.srs_config_index, **cell_fields(params))
        grid -= subframe_of(alone, params["subframe"])
    assert_close(grid, arrays["grid"])


@pytest.mark.parametrize("name", vector_names("srs"))
def test_srs_grid(name):
    params, arrays = vector(name)
    signal = define("SRS", srs_hopping_bandwidth=params["b_hop"], **srs_fields(params), **cell_fields(params))
    subframe = (10 * params["frame"] + params["subframe"]) % signal.srs_period_subframes
    assert_close(subframe_of(signal, subframe), arrays["grid"])


@pytest.mark.parametrize("name", vector_names("prach"))
def test_prach_samples(name):
    params, arrays = vector(name)
    # The cases named after a mode are the test preambles, which must be our defaults.
    tested = name.endswith(("normal", "high_speed"))
    signal = define(
        f"PRACH-{params['format']}",
        bandwidth_mhz=BANDWIDTHS[params["n_rb"]],
        rb_offset=params["prb_offset"],
        restricted_set=params["restricted_set"],
        subframes=params.get("subframe", 1),
        **{key: params[key] for key in ("logical_root", "n_cs", "preamble_index") if not tested},
    )
    assert signal.root_and_shift == (params["physical_root_u"], params["c_v"])
    baseband, rate = signal.baseband(), params["sample_rate_hz"]
    samples = baseband.render(rate, round(rate / 100))
    if "subframe" not in params:
        start, stop = (round(time * rate) for time in baseband.on_spans_s()[0])
        samples = samples[start:stop]
    ratio = 15_000 / signal.dimensions.spacing_hz
    assert_close(samples / np.sqrt(ratio * params["fft_size"]), arrays["time"])


def decode(samples, fft_size, signal, given):
    layout = signal.layout()
    starts = symbol_times_ts(signal.cyclic_prefix, 10)[0] * fft_size // 2048
    grid = demodulate(samples, starts, fft_size // 32, fft_size, layout.tones[layout.subcarriers[0]], 0.5)
    return judge_throughput(grid.reshape(10, -1, grid.shape[1]), np.arange(10), signal, given)


@pytest.mark.parametrize("name", vector_names("pusch_frame"))
def test_frames_decode_to_their_payloads(name):
    params, arrays = vector(name)
    signal = pusch(params)
    outcome = decode(arrays["time"], params["fft_size"], signal, signal.model_fields_set)
    assert outcome.measurements["throughput_percent"].verdict == "pass"
    assert np.array_equal(outcome.payloads, arrays["payload"])


def test_opencellular_s_file_decodes_and_can_be_rebuilt():
    samples = np.fromfile(shared("captures/oc_frc_a1-3_10mhz.bin"), ">i2").astype(np.float32).view(np.complex64)
    # The DMRS alone suggests cell 164; the scrambling tells the cell from delta_ss.
    signal = define("A1-3", bandwidth_mhz=10, cell_id=164)
    outcome = decode(samples, 1024, signal, set())
    assert outcome.passed.all()
    assert outcome.found == {"rnti": 61, "cell_id": 163, "delta_ss": 1}
    ours = (
        signal.replace(payload_hex=as_hex(outcome.payloads), **outcome.found).baseband().render(15.36e6, len(samples))
    )
    gain = np.vdot(ours, samples) / np.vdot(ours, ours)
    assert np.linalg.norm(samples - gain * ours) / np.linalg.norm(samples) < 5e-4
