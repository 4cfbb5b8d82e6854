"""`inchannel info`."""

import re

import numpy as np
import pytest
import scipy.io

import inchannel as ic
from inchannel import cli
from inchannel.truth import Expected, Truth

# 20 dB below full scale, and on for a quarter of the time.
BURST = 0.1 * np.exp(2j * np.pi * np.arange(1920) / 16) * (np.arange(1920) < 480)


@pytest.fixture
def info(capsys):
    def run(*arguments, status=0):
        assert cli.run(["info", *map(str, arguments)]) == status
        printed = capsys.readouterr()
        return re.sub(" +", " ", printed.out + printed.err)

    return run


def test_a_file_is_described_with_its_levels_and_truth(tmp_path, info):
    truth = Truth(
        signal={"name": "E-TM3.1", "cell_id": 7},
        impairments=({"name": "noise", "snr_db": 30},),
        expected={"evm_percent": Expected(value=3.16, tolerance=0.05)},
    )
    ic.write(tmp_path / "a.sigmf", ic.Waveform(BURST, 1.92e6, carrier_hz=2.14e9, ref_level_dbm=10, truth=truth))
    printed = info(tmp_path / "a.sigmf")
    for line in (
        "Format sigmf-archive (cf32_le)",
        "Samples 1920",
        "Sample rate 1.92 MS/s",
        "Duration 1 ms",
        "Carrier 2140 MHz",
        "RMS level -26.02 dBFS, -16.02 dBm",
        "Peak level -20.00 dBFS, -10.00 dBm",
        "Crest factor 6.02 dB",
        "Signal E-TM3.1, cell_id=7",
        "Impairment noise, snr_db=30",
        "Expected evm_percent 3.16 +/- 0.05",
    ):
        assert line in printed


def test_an_unknown_rate_is_no_obstacle(tmp_path, info):
    ic.write(tmp_path / "a.cf32", ic.Waveform(BURST, 1.92e6))
    printed = info(tmp_path / "a.cf32")
    assert "not stored; give --sample-rate" in printed
    assert "Duration" not in printed
    assert "Duration 2 ms" in info(tmp_path / "a.cf32", "--sample-rate", "960k")


def test_every_signal_of_a_file_is_listed_unless_one_is_picked(tmp_path, info):
    scipy.io.savemat(tmp_path / "a.mat", {"tx": BURST, "rx": BURST[:100]})
    assert re.search(r"(?s)2 signals.*1: tx.*Samples 1920.*2: rx.*Samples 100", info(tmp_path / "a.mat"))
    assert "1920" not in info(tmp_path / "a.mat", "--select", "rx").replace(str(tmp_path), "")


def test_a_long_file_is_described_from_its_start(tmp_path, info):
    with open(tmp_path / "a.cs8", "wb") as file:
        file.truncate(2**30)
    printed = info(tmp_path / "a.cs8")
    assert all(line in printed for line in (f"Samples {2**29}", "the first 4194304 samples", "silent"))


def test_a_damaged_sample_is_found_by_the_checksum(tmp_path, info):
    meta, data = ic.write(tmp_path / "a.sigmf-meta", ic.Waveform(BURST, 1.92e6)).paths
    data.write_bytes(bytes(8) + data.read_bytes()[8:])
    assert "do not match their SHA-512" in info(meta)


def test_an_unreadable_file_gets_one_line_and_status_2(tmp_path, info):
    (tmp_path / "a.wv").write_bytes(b"{TYPE:SMU-WV}{WAVEFORM-401:#12")
    assert re.fullmatch(r"Error: .*cut short.*\n", info(tmp_path / "a.wv", status=2))
