"""Noticing a wrong byte order, sample type or signedness, and not crying wolf."""

import itertools

import numpy as np
import pytest

import inchannel as ic

COMMON = ["cf32_le", "cf32_be", "cf64_le", "ci16_le", "ci16_be", "ci32_le", "cu16_le", "ci8", "cu8"]


def complaints(path, format):
    try:
        return " ".join(ic.read(path, format, sample_rate_hz=1e6).notes)
    except ic.FileError as error:
        return str(error)


@pytest.mark.parametrize(("true", "claimed"), list(itertools.permutations(COMMON, 2)))
def test_a_wrong_type_is_noticed_and_the_right_one_named(tmp_path, noise, true, claimed):
    ic.write(tmp_path / "a", noise(), true)
    assert f"--format {true}." in complaints(tmp_path / "a", claimed)


@pytest.mark.parametrize("format", COMMON)
def test_the_right_type_draws_no_note(tmp_path, noise, format):
    time, rng = np.arange(4096), np.random.default_rng(1)
    signals = {
        "white noise": noise(occupancy=1).samples,
        "bursts": noise().samples * (time % 1000 < 200),
        "strong DC": noise(rms=0.02).samples + 0.3,
        "slow tone": np.exp(2j * np.pi * time / 1000),
        "fast tone": np.exp(2j * np.pi * time * 0.37),
        "QPSK symbols": np.exp(1j * np.pi * (rng.integers(4, size=4096) / 2 + 0.25)),
        "constant": np.ones(4096),
    }
    levels = [{}, {"headroom_db": 0}, {"rms_dbfs": -35}, {"rms_dbfs": -5}]
    for (name, samples), level in itertools.product(signals.items(), levels):
        ic.write(tmp_path / "a", ic.Waveform(samples, 1e6), format, **level)
        assert not complaints(tmp_path / "a", format), (name, level)


def test_pitfall_04_metadata_is_used_and_absurd_floats_name_the_likely_type(tmp_path, noise):
    meta, data = ic.write(tmp_path / "a.sigmf-data", noise(), bits=16).paths
    assert np.array_equal(ic.read(data).samples, ic.read(data, "ci16_le", sample_rate_hz=1e6).samples)
    with pytest.raises(ic.FileError, match=r"NaN or absurd.*--format ci16_le"):
        ic.read(data, "cf32_le", sample_rate_hz=1e6)
    meta.write_text(meta.read_text().replace("ci16_le", "cf32_le"))
    with pytest.raises(ic.FileError, match=r"NaN or absurd.*look like ci16_le"):
        ic.read(data)
    meta.unlink()
    with pytest.raises(ic.FileError, match=r"no a\.sigmf-meta beside it"):
        ic.read(data)


@pytest.mark.parametrize(("true", "claimed"), [("ci8", "cu8"), ("cu8", "ci8")])
@pytest.mark.parametrize("rms_dbfs", [-35, -20, -10])
def test_pitfall_14_the_other_signedness_is_suggested(tmp_path, noise, true, claimed, rms_dbfs):
    ic.write(tmp_path / "a", noise(occupancy=1), true, rms_dbfs=rms_dbfs)
    said = complaints(tmp_path / "a", claimed)
    assert "signedness" in said
    assert f"--format {true}." in said


@pytest.mark.parametrize("options", [{"rms_dbfs": -60}, {"bits": 12}, {"bits": 8}])
def test_a_wrong_byte_order_is_noticed_at_any_level_and_depth(tmp_path, noise, options):
    ic.write(tmp_path / "a", noise(), "ci16_be", **options)
    assert "byte order" in complaints(tmp_path / "a", "ci16_le")


def test_one_nan_is_located_and_blamed_on_no_type(tmp_path, noise):
    samples = noise(2**16).samples
    samples[30000] = np.nan
    samples.tofile(tmp_path / "a.cf32")
    said = complaints(tmp_path / "a.cf32", None)
    assert "index 30000" in said
    assert "look like" not in said


def test_an_unknown_ending_gets_the_candidates_and_the_likely_one(tmp_path, noise):
    ic.write(tmp_path / "a.bin", noise(), "ci16_be")
    assert "look like ci16_be. Give --format: cf32_le" in complaints(tmp_path / "a.bin", None)


def test_an_encrypted_generator_file_is_refused(tmp_path):
    (tmp_path / "a.wfm").write_bytes(np.random.default_rng(0).bytes(100_000))
    with pytest.raises(ic.FileError, match="encrypted"):
        ic.read(tmp_path / "a.wfm", sample_rate_hz=1e6)


@pytest.mark.parametrize("format", ["wv", "wav", "npy", "csv"])
def test_a_file_with_a_header_is_not_silently_read_as_raw(tmp_path, noise, format):
    ic.write(tmp_path / "a", noise(), format)
    assert f"--format {format}" in complaints(tmp_path / "a", "ci16_le")


def test_an_incomplete_last_sample_is_dropped_with_a_note(tmp_path, noise):
    (tmp_path / "a.cf32").write_bytes(noise().samples.tobytes()[:-3])
    back = ic.read(tmp_path / "a.cf32", sample_rate_hz=1e6)
    assert len(back) == 4095
    assert "cut short" in back.notes[0]
