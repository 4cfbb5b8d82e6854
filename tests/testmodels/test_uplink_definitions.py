"""The uplink's definitions: their tables, their defaults, and what they refuse."""

import json
import re

import numpy as np
import pytest
import yaml
from outside import shared

from inchannel.errors import FileError, UsageError
from inchannel.testmodels import catalogue, define
from inchannel.testmodels.eutra_uplink import Frc, Role
from inchannel.testmodels.eutra_uplink.payload import MAX_PAYLOAD_BYTES, is_pn9, pn9

SIGNALS = catalogue("eutra_uplink").signals
FRCS = [name for name, cls in SIGNALS.items() if cls is Frc]
ROWS = {
    "n_prb": "Allocated resource blocks",
    "data_symbols": "DFT-OFDM symbols per subframe",
    "modulation": "Modulation",
    "code_rate": "Code rate",
    "payload_bits": "Payload size (bits)",
    "tb_crc_bits": "Transport block CRC (bits)",
    "cb_crc_bits": "Code block CRC size (bits)",
    "code_blocks": "Number of code blocks",
    "coded_block_bits": "Coded block size with termination (bits)",
    "total_bits": "Total bits per subframe",
    "total_symbols": "Total symbols per subframe",
}


def test_the_chain_gives_every_size_in_the_tables():
    tables = yaml.safe_load(shared("spec/eutra/uplink_frc.yaml").read_text())
    groups = (1, 2, 3, 4, 5, 7, 8, 11, 12, 13, 17, 21, 22)
    channels = {name: row for group in groups for name, row in tables[f"A.{group}-1"]["channels"].items()}
    assert list(channels) == FRCS
    for name, row in channels.items():
        facts = define(name).facts()
        assert {key: facts[label] for key, label in ROWS.items()} == {key: str(row[key]) for key in ROWS}, name


def test_the_satellite_node_has_the_same_channels():
    text = next(shared("spec/annexes").glob("004_*.txt")).read_text()
    checked = []
    for table in re.findall(r"Reference channel\s+A[12]-1.*?Total symbols per sub-frame[\s\d]+", text, re.DOTALL):
        rows = [[cell.strip() for cell in row.strip().splitlines()][1:] for row in table.strip().split("\n\n")]
        for name, *values in zip(*rows, strict=True):
            assert values == [define(name).facts()[label] for label in ROWS.values()]
            checked.append(name)
    assert checked == [name for name in FRCS if "Satellite access node" in define(name).facts()]
    assert checked == ["A1-1", "A1-4", "A2-1"]


@pytest.mark.parametrize("name", SIGNALS)
def test_every_signal_builds_at_its_rated_power_and_survives_storage(name):
    signal = define(name)
    assert define(**json.loads(json.dumps(signal.fields()))).fields() == signal.fields()
    assert all(field.description for key, field in type(signal).model_fields.items() if key != "name")
    assert signal.summary() and signal.facts() and signal.sources()
    baseband = signal.baseband()
    assert (np.abs(baseband.blocks[0].grid) ** 2).sum(axis=1).mean() == pytest.approx(baseband.full_power, rel=0.03)


def test_maximum_throughput_counts_uplink_subframes():
    assert define("A1-3").facts()["Maximum throughput"] == "2216 kbit/s"
    assert define("A1-3", duplex="tdd").facts()["Maximum throughput"] == "886.4 kbit/s"
    assert define("A17-6").facts()["Maximum throughput"] == "93800 kbit/s"


@pytest.mark.parametrize(
    ("modulation", "sizes"),
    [
        ("QPSK", {1.4: 600, 5: 2216, 10: 5160}),
        ("16QAM", {1.4: 2600, 10: 21384}),
        ("64QAM", {1.4: 3752, 3: 9528, 5: 15840, 10: 31704, 20: 63776}),
        ("256QAM", {1.4: 5160, 3: 12960, 5: 21384, 10: 42368, 15: 63776, 20: 84760}),
    ],
)
def test_default_block_sizes_are_those_of_ts_36_101_clause_a_2_2_1(modulation, sizes):
    # Left out: entries with a lowered rate, and two that do not follow the clause's own rule (QPSK at 3 MHz, where
    # 1320 is nearer than 1544, and 64QAM at 15 MHz, where 48936 is nearer than 46888).
    assert {mhz: define("PUSCH", bandwidth_mhz=mhz, modulation=modulation).payload_bits for mhz in sizes} == sizes


@pytest.mark.parametrize(("name", "step"), [("A1-8", 5), ("A1-9", 10), ("A2-4", 5), ("A2-5", 10)])
def test_an_interlace_holds_the_elements_of_a_contiguous_allocation(name, step):
    signal = define(name, rb_offset=step - 1)
    assert signal.bandwidth_mhz == 2 * step
    blocks = signal.frame().grid.reshape(140, -1, 12)
    assert np.flatnonzero(blocks.any(axis=(0, 2))).tolist() == list(range(step - 1, 10 * step, step))
    plain = define("PUSCH", n_rb=10, modulation=signal.modulation, payload_bits=signal.payload_bits)
    assert np.array_equal(blocks[:, step - 1 :: step], plain.frame().grid.reshape(140, -1, 12)[:, :10])


def test_tdd_sends_the_uplink_subframes_of_the_fdd_frame():
    fdd, tdd = (define("A1-1", duplex=duplex, payload_hex="5a").frame() for duplex in ("fdd", "tdd"))
    assert np.flatnonzero(tdd.active[::2]).tolist() == [2, 3, 7, 8]
    assert np.array_equal(tdd.grid, fdd.grid * tdd.active[:, None, None])


@pytest.mark.parametrize("name", [name for name in FRCS if name[:3] in ("A7-", "A8-")])
def test_timing_channels_can_lie_inside_their_srs(name):
    signal = define(name, srs=True)
    sounded = set((signal.sounding.subcarriers(0) // 12).tolist())
    assert set(signal.resource_blocks.tolist()) <= sounded
    assert signal.frame().roles[1, -1] == Role.SRS


def test_derived_fields_follow_a_change():
    signal = define("PUSCH")
    assert signal.model_fields_set == {"name"}
    assert (signal.replace(bandwidth_mhz=5).n_rb, signal.replace(rb_offset=1).n_rb) == (25, 48)
    assert define("A1-3", rb_offset=25).bandwidth_mhz == 10
    assert define("PUSCH", subframes="7, 2", rv="[0,2]").fields()["subframes"] == [2, 7]


def test_a_sparse_signal_needs_more_periods_for_one_measurement():
    signals = (define("A1-3"), define("A1-3", duplex="tdd"), define("PRACH-0"), define("PRACH-4"))
    assert [signal.periods_per_test for signal in signals] == [1, 3, 1, 10]


def test_format_4_starts_4832_ts_before_the_end_of_the_special_subframe():
    ((start_s, _),) = define("PRACH-4").baseband().on_spans_s()
    assert start_s == pytest.approx(2e-3 - 4832 / 30.72e6)


def test_pn9_is_the_usual_maximal_sequence():
    assert np.packbits(pn9(32)).tobytes().hex() == "ff83df17"
    assert pn9(511).sum() == 256
    assert is_pn9(1 - pn9(600, 77)) and not is_pn9(np.zeros(600, np.uint8))


@pytest.mark.parametrize("payload", ["pn9", "random"])
def test_the_seed_chooses_the_payload(payload):
    first, again, other = (define("A1-1", payload=payload, payload_seed=seed).payloads() for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.array_equal(first, other)


def test_a_payload_file_moves_into_the_fields(tmp_path):
    path = tmp_path / "data.bin"
    path.write_bytes(b"\x80\r\n")
    signal = define("A1-1", payload_file=path)
    path.unlink()
    assert "payload_file" not in signal.fields()
    for copy in (define(**signal.fields()), signal.replace(cell_id=3)):
        assert np.packbits(copy.payloads()).tobytes() == b"\x80\r\n" * 250


def test_a_long_file_is_bounded_but_fills_the_largest_frame(tmp_path):
    (tmp_path / "long").write_bytes(data := np.random.default_rng(0).bytes(3 * MAX_PAYLOAD_BYTES))
    signal = define("A17-6", payload_file=tmp_path / "long")
    assert len(signal.payload_hex) == 2 * MAX_PAYLOAD_BYTES
    assert np.packbits(signal.payloads()).tobytes() == data[:117250]


@pytest.mark.parametrize(("file", "words"), [("absent", "No such file"), ("empty", "is empty"), (".", "plain file")])
def test_an_unusable_payload_file_is_refused(tmp_path, file, words):
    (tmp_path / "empty").touch()
    with pytest.raises(FileError, match=words):
        define("A1-1", payload_file=tmp_path / file)


@pytest.mark.parametrize(
    ("name", "fields", "words"),
    [
        ("A18-1", {}, "not built.*UpPTS"),
        ("a25_2", {}, "A25-2 is not built"),
        ("A1-3", {"bandwidth_mhz": 3}, "will not fit"),
        ("A1-3", {"n_rb": 24}, "this channel has 25"),
        ("A1-8", {"rb_offset": 5}, "from 0 to 4"),
        ("A5-7", {"cyclic_prefix": "extended"}, "exceed the 72000 bits"),
        ("PUSCH", {"n_rb": 7}, "product of 2, 3 and 5"),
        ("PUSCH", {"rb_offset": 50}, "will not fit"),
        ("PUSCH", {"payload_bits": 10**12}, "exceed"),
        ("PUSCH", {"rv": "0,4"}, "rv"),
        ("PUSCH", {"ul_dl_config": 1}, "belongs to TDD"),
        ("PUSCH", {"duplex": "tdd", "subframes": 0}, "from 2, 3, 7, 8"),
        ("PUSCH", {"subframes": ""}, "Choose from"),
        ("PUSCH", {"srs_comb": 1}, "Set srs=true"),
        ("PUSCH", {"srs": True, "srs_config_index": 17}, "every 20 ms"),
        ("PUSCH", {"payload": "user"}, "goes with payload_file"),
        ("PUSCH", {"payload": "pn9", "payload_hex": "00"}, "goes with payload_file"),
        ("PUSCH", {"payload_hex": "abc"}, "pairs of hexadecimal"),
        ("PUSCH", {"payload_hex": 12}, "pairs of hexadecimal"),
        ("PUCCH-1", {"n_cs_1": 3}, "multiple of delta_shift"),
        ("PUCCH-1a", {"n_pucch": 900}, "needs 51 resource blocks"),
        ("PUCCH-1b", {"cqi_bits": 4}, "no CQI"),
        ("PUCCH-2", {"n_pucch": 12, "n_rb_2": 1}, "only 12 resources"),
        ("PUCCH-2", {"srs": True}, "no shortened slot"),
        ("PUCCH-2a", {"cyclic_prefix": "extended"}, "normal cyclic prefix"),
        ("SRS", {"bandwidth_mhz": 1.4, "srs_bandwidth_config": 0}, "Use one of 7"),
        ("SRS", {"srs_config_index": 637}, "Use 0 to 636"),
        ("SRS", {"duplex": "tdd", "srs_config_index": 0}, "UpPTS"),
        ("SRS", {"srs_config_index": 317, "srs_bandwidth": 3, "srs_hopping_bandwidth": 0}, "longest period"),
        ("PRACH-0", {"n_cs": 14}, "have 0, 13, 15"),
        ("PRACH-0", {"rb_offset": 45}, "Use 0 to 44"),
        ("PRACH-1", {"subframes": "0,9"}, "overlap"),
        ("PRACH-3", {"duplex": "tdd", "ul_dl_config": 1}, "3 uplink subframes"),
        ("PRACH-4", {"duplex": "fdd"}, "only in TDD"),
        ("PRACH-4", {"logical_root": 138}, "0 to 137"),
    ],
)
def test_refusals(name, fields, words):
    with pytest.raises(UsageError, match=words) as caught:
        define(name, **fields)
    assert "\n" not in str(caught.value)
