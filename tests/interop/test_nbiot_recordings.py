"""The NB-IoT analysers on other people's signals, and the reference channels against TS 36.108's own tables."""

from functools import cache

import numpy as np
import pytest
from outside import shared, vector, vector_names

import inchannel as ic
from inchannel.testmodels import define

# The carrier lies 82.5 kHz above the tone at which the recording's author marks format 2.
OFFSET_HZ = 832_235_846.5 + 82_500 - 832_344_126
GRANT = {"cell_id": 145, "rnti": 53958, "offset_hz": OFFSET_HZ}


@cache
def beacon():
    """A car's warning beacon on a live network, recorded by Daniel Estévez (CC BY 4.0)."""
    return ic.read(shared("captures/estevez_nbiot_ul.sigmf-data"))


def test_every_burst_of_the_real_uplink_locks_where_its_author_marks_it():
    result = ic.verify(beacon(), offset_hz=OFFSET_HZ)
    bursts = result.traces["bursts"].columns
    marked = np.array([107103, 229981, 251741, 313181, 329181, 366301, 387420, 457180, 471259]) / 640
    assert np.abs(np.array(bursts["Start (ms)"][1:]) - marked).max() < 0.03
    assert bursts["Length (ms)"] == (44.8, 48, 16, 80, 8, 4, 4, 12, 4, 1)
    assert bursts["First tone"][1:] == (7, 0, 11, 11, 9, 0, 6, 0, 0)
    assert [index for index, label in enumerate(bursts["Signal"]) if "format 2" in label] == [2, 6, 8]
    assert 1 < min(bursts["EVM (%)"]) < max(bursts["EVM (%)"]) < 6
    assert result.verdict == "pass"
    assert result.measurements["evm_percent"].value == pytest.approx(2.1, abs=0.1)


def test_the_real_preamble_hops_as_cell_145():
    result = ic.verify(beacon(), "NPRACH", burst=1, offset_hz=OFFSET_HZ)
    assert (result.signal["cell_id"], result.signal["preamble_format"]) == (145, 0)
    assert result.measurements["evm_percent"].value < 1.5


@pytest.mark.parametrize(
    ("burst", "fields"),
    [
        (2, {"payload_bits": 88, "resource_units": 3, "repetitions": 2}),
        (4, {"payload_bits": 1736, "resource_units": 10}),
        (5, {"payload_bits": 144}),
        (6, {"payload_bits": 224, "n_tones": 3}),
        (8, {"payload_bits": 1544, "n_tones": 6, "resource_units": 6}),
        (10, {"payload_bits": 224, "n_tones": 12}),
    ],
)
def test_every_real_transport_block_has_a_valid_crc(burst, fields):
    result = ic.verify(beacon(), "NPUSCH", burst=burst, **GRANT, **fields)
    assert result.measurements["throughput_percent"].value == 100


@pytest.mark.parametrize("wrong", [{"payload_bits": 1544, "rnti": 53959}, {"payload_bits": 408}])
def test_a_wrong_grant_decodes_nothing_although_the_block_is_mostly_padding(wrong):
    result = ic.verify(beacon(), "NPUSCH", burst=8, n_tones=6, resource_units=6, **(GRANT | wrong))
    assert result.measurements["throughput_percent"].value is None


@pytest.mark.parametrize("ack", [True, False])
def test_the_real_format_2_is_our_positive_acknowledgement_symbol_for_symbol(ack):
    fields = {"repetitions": 8, "frame": 1, "slot": 12, "transmissions": 1, "ack": ack}
    result = ic.verify(beacon(), "NPUSCH-2", burst=3, **GRANT, **fields)
    assert any("payload is not known" in note for note in result.notes) != ack
    assert result.measurements["evm_percent"].value < 2


@pytest.mark.parametrize("name", vector_names("npusch"))
def test_outside_npusch_samples_decode(name):
    params, arrays = vector(name)
    fields = {
        "spacing_khz": params["spacing_hz"] / 1e3,
        "n_tones": params["n_tones"],
        "modulation": ["BPSK", "QPSK"][params["qm"] - 1],
        "payload_bits": params["tbs"],
        "resource_units": params["n_ru"],
    } | {key: params[key] for key in ("rv", "cell_id", "rnti", "cyclic_shift")}
    result = ic.verify(ic.Waveform(arrays["time"], 1.92e6), "NPUSCH", **fields)
    assert result.signal["first_tone"] == params["first_subcarrier"]
    throughput = result.measurements["throughput_percent"]
    if name == "npusch_1tone_15k_qpsk":
        assert "redundancy version 2 cannot be decoded alone" in throughput.reason
    else:
        assert throughput.value == 100
    assert result.measurements["evm_percent"].value < 0.01


def test_outside_ntm_is_found_blind_and_is_clean():
    with np.load(shared("vectors/test_models.npz")) as stored:
        result = ic.verify(ic.Waveform(stored["ntm_standalone.time"], 1.92e6))
    assert (result.signal["name"], result.signal["cell_id"]) == ("N-TM", 103)
    assert result.measurements["evm_percent"].value < 0.001


def test_a_live_downlink_is_cell_0_and_no_test_model():
    samples = np.fromfile(shared("captures/srs_nbiot_amarisoft_nid0.cf32"), np.complex64)
    result = ic.verify(ic.Waveform(samples, 1.92e6))
    assert (result.family, result.signal["cell_id"], result.verdict) == ("nbiot_downlink", 0, "inconclusive")
    assert "not a test model" in result.inconclusive_reason
    assert result.measurements["nrs_evm_percent"].value < 0.01


@pytest.mark.parametrize("names", [("A14-1", "A14-2"), ("A15-1", "A15-2")])
def test_the_satellite_access_nodes_frcs_are_the_same(names):
    (annex,) = shared("spec/annexes").glob("004_*.txt")
    cells = [line.strip() for line in annex.read_text(encoding="utf-8").splitlines() if line.strip()]
    cells = cells[cells.index(names[0]) :]

    def row(*headings):
        at = next(index for index, cell in enumerate(cells) if cell.startswith(headings))
        return cells[at + 1 : at + 3]

    frcs = [define(name) for name in names]
    ours = {
        ("Sub-carrier spacing", "Sub carrier spacing"): [frc.allocation.spacing_hz / 1e3 for frc in frcs],
        ("Number of tone",): [frc.allocation.tones for frc in frcs],
        ("Payload size",): [frc.block_size[0] for frc in frcs],
        ("Allocated resource unit",): [frc.block_size[1] for frc in frcs],
        ("Total number of bits per resource unit",): [frc.allocation.unit_bits for frc in frcs],
        ("Tx time",): [frc.grant.duration_ts / 30720 for frc in frcs],
    }
    assert {key: [float(cell) for cell in row(*key)] for key in ours} == ours
    assert all(cell[-4:] in frc.summary() for cell, frc in zip(row("Modulation"), frcs, strict=True))
    assert all("TS 36.108" in frc.facts()["Satellite access node"] for frc in frcs)
