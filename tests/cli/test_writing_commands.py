"""generate, combine, impair and convert, as a user runs them."""

import re
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import inchannel as ic
from inchannel import cli
from inchannel.api import streams
from inchannel.cli import writing
from inchannel.formats import open_recording
from inchannel.generator import Synthesis

SMALL = "E-TM3.1 --bandwidth 1.4 --sample-rate 3.84M"


def small(**keys):
    return ic.generate("E-TM3.1", bandwidth_mhz=1.4, sample_rate_hz=3.84e6, **keys)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        assert cli.run(line.split()) == status
        printed = capsys.readouterr()
        return printed.out + printed.err

    return run


def row(out, label):
    return re.search(rf"^{re.escape(label)}  +(.*?) *$", out, re.MULTILINE)[1]


def number(out, label):
    return float(row(out, label).split()[0])


def test_generate_describes_the_file_as_written(run):
    out = run(f"generate {SMALL} --sample-rate 7.68M -o a.cs8 --rms -20 --frames 2 --carrier 2G")
    codes = np.fromfile("a.cs8", np.int8).reshape(-1, 2) / 128
    powers = (codes**2).sum(axis=1)
    assert row(out, "Length") == f"{len(codes)} samples, 20 ms"
    assert number(out, "RMS level") == pytest.approx(10 * np.log10(powers.mean()), abs=0.006)
    assert number(out, "Crest factor") == pytest.approx(10 * np.log10(powers.max() / powers.mean()), abs=0.006)
    assert row(out, "Loop seam").startswith("none (")
    # Rounding to 8 bits adds a sixth of a step squared, spread over the whole rate.
    assert number(out, "ACLR") == pytest.approx(10 * np.log10(0.01 * 6 * 128**2 * 7.68 / 1.08), abs=0.3)
    assert number(out, "EVM") == pytest.approx(100 / np.sqrt(0.01 * 6 * 128**2 * 7.68 / 1.08), rel=0.1)
    assert ic.read("a.cs8").carrier_hz == 2e9


def test_generate_equals_the_api_and_prints_the_expected_readings(run):
    Path("chain.yaml").write_text("- noise: 30\n")
    out = run(f"generate {SMALL} -o a.sigmf-meta --impair chain.yaml --impair rapp=9 --keep-order --seed 5")
    wanted = small(impairments=["noise=30", "rapp=9"], ordered=True, seed=5)
    np.testing.assert_array_equal(ic.read("a.sigmf-meta").samples, wanted.samples)
    assert number(out, "evm_percent") == pytest.approx(number(out, "EVM"), rel=0.05)


def test_a_low_rate_and_a_seam_are_said(run):
    out = run(f"generate {SMALL} -o a.cf32 --sample-rate 1.92M --impair frequency-offset=50")
    assert "needs at least" in row(out, "ACLR")
    assert row(out, "Loop seam").startswith("yes")


def test_a_failure_while_measuring_keeps_the_file(run, monkeypatch):
    monkeypatch.setattr(writing, "read_back", lambda *_: 1 / 0)
    assert "measuring it failed" in run(f"generate {SMALL} -o a.wv")
    assert len(ic.read("a.wv")) == 38400


def test_peaks_are_reduced_before_the_impairments(run):
    out = run(f"generate {SMALL} -o a.cf32 --crest-db 7 --impair noise=35")
    assert "at a cost of about" in out
    assert number(out, "Crest factor") < 7.5
    assert number(out, "evm_percent") == pytest.approx(number(out, "EVM"), rel=0.05)


def test_combine_and_generate_take_the_same_file(run):
    Path("c.yaml").write_text(
        "carriers:\n- {signal: E-TM1.1, bandwidth_mhz: 1.4, offset_hz: -700k}\n"
        "- {signal: E-TM3.1, bandwidth_mhz: 1.4, offset_hz: 700 kHz}\nframes: 2\n"
    )
    out = run("combine c.yaml -o a.wv --frames 1")
    assert row(out, "EVM, +0.7 MHz").endswith("as E-TM3.1")
    assert row(out, "Length").endswith(" 10 ms")
    run("generate c.yaml -o b.wv --frames 1")
    assert Path("a.wv").read_bytes() == Path("b.wv").read_bytes()
    assert "Set it in c.yaml" in run("generate c.yaml -o b.wv --cell-id 3", 2)
    assert "cell 2" in run("verify a.wv --offset 0.7M")


def test_impair_may_replace_its_input_and_adds_to_the_truth(run):
    run(f"generate {SMALL} -o a.sigmf-meta --impair iq-offset=-30")
    out = run("impair a.sigmf-meta -o a.sigmf-meta --impair noise=30")
    assert [each["kind"] for each in ic.read("a.sigmf-meta").truth.impairments] == ["iq-offset", "noise"]
    assert number(out, "EVM") == pytest.approx(3.2, rel=0.1)


def test_impair_takes_a_bare_file_and_its_signal(run):
    small().samples.tofile("bare.bin")
    reading = "--format cf32_le --sample-rate 3.84M"
    out = run(f"impair bare.bin -o b.bin {reading} --signal E-TM3.1 --bandwidth 1.4 --loop --impair noise=30")
    assert row(out, "Format") == "cf32_le"
    assert number(out, "evm_percent") == pytest.approx(number(out, "EVM"), rel=0.05)
    assert "--impair" in run(f"impair bare.bin -o b.bin {reading}", 2)


@pytest.mark.parametrize(
    ("line", "format", "rate_mhz"),
    [
        ("a.wv b.bin --format ci16_be", "ci16_be", 3.84),
        ("a.wv -o b.wav --sample-rate 5M", "wav", 5),
        ("a.wv b.wav --sample-rate 5M --output-rate 5M", "wav", 5),
        ("bare.cs16 b.wv --format ci16_be --sample-rate 3.84M", "wv", 3.84),
        ("bare.cs16 b.bin --format ci16_be --sample-rate 3.84M --output-format cu8 --output-rate 2M", "cu8", 2),
    ],
)
def test_convert_gives_each_flag_its_plain_meaning(run, line, format, rate_mhz):
    clean = small()
    ic.write("a.wv", clean)
    ic.write("bare.cs16", ic.Waveform(clean.samples, 3.84e6), "ci16_be")
    out = run(f"convert {line}")
    assert (row(out, "Format"), number(out, "Sample rate")) == (format, rate_mhz)
    relabelled = "--sample-rate 5M --output-rate" in line
    assert row(out, "Length").endswith(" 7.68 ms" if relabelled else " 10 ms")
    assert relabelled or number(out, "EVM") < 2


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("convert a.wv b.bin", "--output-format"),
        ("convert a.wv", "SOURCE TARGET"),
        ("convert a.wv b.wv --output-rate 1M", "would cut into E-TM3.1"),
        ("convert a.wv b.wv --output-rate 30.72", "Check the unit"),
        ("convert a.wv b.wv --output-rate -1M", "above zero"),
        ("convert a.wv b.wv --rms -10 --headroom 3", "exclude one another"),
        (f"generate {SMALL} -o b.wv --frames 0", "frames"),
        (f"generate {SMALL} -o b.wv --frames 100000 --impair phase-noise=1", "ms fit at this rate"),
        (f"generate {SMALL} -o b.wv --impair missing.yaml", "Cannot read missing.yaml"),
    ],
)
def test_a_bad_request_writes_nothing(run, line, said):
    ic.write("a.wv", small())
    assert said in run(line, 2)
    assert not list(Path().glob("b.*"))


def test_a_lower_rate_says_what_it_removed_of_an_unknown_signal(run):
    time = np.arange(20_000)
    ic.write("two.sigmf", ic.Waveform(0.3 * np.exp(0.1j * time) + 0.1 * np.exp(2.5j * time), 1e6))
    assert "10 % of the power lay beyond" in run("convert two.sigmf one.sigmf --output-rate 500k")


@pytest.mark.parametrize("rate_hz", [0.7e6, 1_234_567.8, 3e6])
def test_blocks_are_resampled_without_seams(tmp_path, monkeypatch, rate_hz):
    monkeypatch.setattr(streams, "_BLOCK_SAMPLES", 20_000)

    def tones(time_s):
        return sum(0.2 * np.exp(2j * np.pi * each * time_s) for each in (-330e3, 10, 123_450))

    ic.write(tmp_path / "a.sigmf", ic.Waveform(tones(np.arange(100_000) / 1e6), 1e6))
    stream = streams.converted(open_recording(tmp_path / "a.sigmf"), rate_hz, None)
    np.testing.assert_allclose(stream.gather().samples, tones(np.arange(stream.length) / rate_hz), atol=5e-6)


def test_a_long_file_is_made_and_converted_in_bounded_memory(run, monkeypatch):
    monkeypatch.setattr(streams, "WHOLE_SAMPLES", 2**16)
    monkeypatch.setattr(streams, "_BLOCK_SAMPLES", 2**16)
    signal = ic.define("E-TM3.1", bandwidth_mhz=1.4)
    stream = streams.generated(signal, Synthesis(sample_rate_hz=3.84e6, frames=200), None)
    assert len(stream.like) == 38400
    tracemalloc.start()
    try:
        stream.write("long.cs16")
        # The input is replaced only when it has been read to its end.
        streams.converted(open_recording("long.cs16"), 2.5e6, None).write("long.cs16")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < stream.length * 8 / 3
    out = run("convert long.cs16 long.wv")
    assert (row(out, "Length"), row(out, "Loop seam")[:6]) == ("5000000 samples, 2000 ms", "none (")
    assert number(out, "EVM") < 0.5


def test_a_long_file_of_part_periods_says_that_it_does_not_loop(run, monkeypatch):
    monkeypatch.setattr(streams, "WHOLE_SAMPLES", 2**16)
    assert "Use 4 frames" in run(f"generate {SMALL} --duplex tdd --frames 5 -o a.cf32")
    wanted = small(duplex="tdd", frames=6).samples[: 5 * 38400]
    np.testing.assert_allclose(ic.read("a.cf32").samples, wanted, atol=1e-6)


def test_a_signal_whose_test_has_no_aclr_still_gets_one(run):
    out = run("generate PUSCH --bandwidth 1.4 --sample-rate 7.68M --impair noise=30 -o a.cf32")
    assert number(out, "ACLR") == pytest.approx(30, abs=0.2)
    assert "needs at least 3.88 MS/s" in run("generate PUSCH --bandwidth 1.4 --sample-rate 1.92M -o a.cf32")
