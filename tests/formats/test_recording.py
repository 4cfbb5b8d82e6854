"""Reading in parts, given values, and the truth that travels with a file."""

import json
import os
import pickle

import numpy as np
import pytest

import inchannel as ic
from inchannel import formats
from inchannel.formats import storage
from inchannel.truth import Truth

TRUTH = Truth(signal={"name": "E-TM1.1"}, shaping="none")


def edit_json(path, change):
    document = json.loads(path.read_text())
    change(document)
    path.write_text(json.dumps(document))


@pytest.mark.parametrize("format", formats.format_names(writable=True))
def test_a_part_equals_that_part_of_the_whole_in_another_process_too(tmp_path, noise, format):
    path = ic.write(tmp_path / f"a{formats.extension_for(format)}", noise(1000, loops=True), format).paths[0]
    recording = pickle.loads(pickle.dumps(formats.open_recording(path)))
    whole, part = recording.read(0, recording.length), recording.read(333, 100)
    assert np.array_equal(part.samples, whole.samples[333:433])
    assert (whole.loops, part.loops, len(recording.read(990, 100))) == (True, False, 10)
    assert np.array_equal(ic.read(path, start_s=333 / 30.72e6, duration_s=100 / 30.72e6).samples, part.samples)


@pytest.mark.parametrize("format", ["sigmf", "sigmf-archive", "wv", "iq-tar", "tdms", "mat", "wav", "npy", "cf32_le"])
def test_a_part_of_a_long_file_costs_only_its_own_bytes(tmp_path, noise, monkeypatch, format):
    path = ic.write(tmp_path / f"a{formats.extension_for(format)}", noise(2**18), format).paths[0]
    sizes, read = [], storage.File.read
    monkeypatch.setattr(storage.File, "read", lambda self, at, size: sizes.append(size) or read(self, at, size))
    assert len(formats.open_recording(path, sample_rate_hz=30.72e6).read(2**17, 100)) == 100
    assert sum(sizes) < 60_000


def test_a_file_too_long_for_memory_opens_and_only_the_whole_is_refused(tmp_path):
    with open(tmp_path / "a.cs8", "wb") as file:
        file.truncate(2**30)
    recording = formats.open_recording(tmp_path / "a.cs8", sample_rate_hz="20M")
    assert (recording.length, len(recording.read(2**29 - 5, 10))) == (2**29, 5)
    with pytest.raises(ic.UsageError, match="duration_s"):
        recording.read()


def test_a_missing_rate_is_asked_for(tmp_path, noise):
    ic.write(tmp_path / "capture_30.72MHz.cf32", noise())
    with pytest.raises(ic.FileError, match="--sample-rate"):
        ic.read(tmp_path / "capture_30.72MHz.cf32")
    assert formats.open_source(tmp_path / "capture_30.72MHz.cf32").sample_rate_hz is None


def test_given_values_replace_the_files_with_a_note_only_if_they_differ(tmp_path, noise):
    ic.write(tmp_path / "a.sigmf", noise(carrier_hz=1e9, ref_level_dbm=0.0))
    assert not ic.read(tmp_path / "a.sigmf", sample_rate_hz="30.72M", carrier_hz=1e9, ref_level_dbm=0).notes
    back = ic.read(tmp_path / "a.sigmf", sample_rate_hz="15.36M", carrier_hz="2G", ref_level_dbm=-3)
    assert (back.sample_rate_hz, back.carrier_hz, back.ref_level_dbm, len(back.notes)) == (15.36e6, 2e9, -3, 3)
    assert "30.72 MS/s; took 15.36 MS/s" in back.notes[0]


@pytest.mark.parametrize(
    "options",
    [
        {"sample_rate_hz": 0},
        {"sample_rate_hz": "fast"},
        {"carrier_hz": -1},
        {"ref_level_dbm": float("inf")},
        {"start_s": -1},
        {"start_s": 1},
        {"duration_s": 0},
        {"duration_s": float("nan")},
        {"select": 2},
    ],
)
def test_unusable_arguments_get_our_own_error(tmp_path, noise, options):
    ic.write(tmp_path / "a.wv", noise())
    with pytest.raises(ic.InchannelError):
        ic.read(tmp_path / "a.wv", **options)


def test_what_is_not_a_plain_file_is_refused(tmp_path):
    (tmp_path / "folder.wv").mkdir()
    (tmp_path / "empty.cf32").touch()
    expected = {"absent.wv": "No such file", "folder.wv": "not a plain file", "empty.cf32": "0 ms"}
    if hasattr(os, "mkfifo"):
        os.mkfifo(tmp_path / "pipe.cf32")
        expected["pipe.cf32"] = "not a plain file"
    for name, words in expected.items():
        with pytest.raises(ic.FileError, match=words):
            ic.read(tmp_path / name, sample_rate_hz=1e6)


@pytest.mark.parametrize("format", ["wv", "tdms", "mat", "wav", "npy", "iq-tar", "sigmf-archive", "csv", "89600-txt"])
def test_a_misnamed_file_is_known_by_its_contents(tmp_path, noise, format):
    ic.write(tmp_path / "a.dat", noise(), format)
    assert formats.open_source(tmp_path / "a.dat").format == format


def test_the_file_beside_supplies_format_and_rate_and_says_so(tmp_path, noise):
    formats.write(tmp_path / "a.bin", noise(truth=TRUTH), "keysight")
    back = ic.read(tmp_path / "a.bin")
    assert (back.sample_rate_hz, back.truth) == (30.72e6, TRUTH)
    assert back.notes == ("The sample rate, 30.72 MS/s, comes from a.bin.truth.json.",)
    assert formats.read_truth(tmp_path / "a.bin.truth.json") == TRUTH
    assert not ic.read(tmp_path / "a.bin", sample_rate_hz=30.72e6).notes


def test_the_file_beside_is_not_believed_once_the_samples_are_others(tmp_path, noise):
    formats.write(tmp_path / "a.cf32", noise(truth=TRUTH, loops=True))
    noise(seed=1).samples.tofile(tmp_path / "a.cf32")
    with pytest.raises(ic.FileError, match=r"--sample-rate.*other contents"):
        ic.read(tmp_path / "a.cf32")
    back = ic.read(tmp_path / "a.cf32", sample_rate_hz=1e6)
    assert (back.truth, back.loops, len(back.notes)) == (None, False, 1)
    with pytest.raises(ic.FileError, match="other contents"):
        formats.read_truth(tmp_path / "a.cf32")


def test_the_file_beside_is_not_applied_to_another_reading_of_the_bytes(tmp_path, noise):
    formats.write(tmp_path / "a.bin", noise(truth=TRUTH), "keysight")
    back = ic.read(tmp_path / "a.bin", "ci16_le", sample_rate_hz=1e6)
    assert back.truth is None
    assert any("says that the samples are ci16_be" in note for note in back.notes)


def test_writing_without_a_truth_removes_the_old_one(tmp_path, noise):
    formats.write(tmp_path / "a.wv", noise(truth=TRUTH))
    ic.write(tmp_path / "a.wv", noise())
    assert [path.name for path in tmp_path.iterdir()] == ["a.wv"]


@pytest.mark.parametrize(
    ("name", "change", "words"),
    [
        ("a.sigmf-meta", lambda meta: meta["global"]["inchannel:truth"].update(format_version=99), "Upgrade"),
        ("a.sigmf-meta", lambda meta: meta["global"].update({"inchannel:format_version": 2}), "Upgrade"),
        ("a.sigmf-meta", lambda meta: meta["global"]["inchannel:truth"].update(expected=3), "damaged"),
        ("a.wv.truth.json", lambda record: record.update(format_version=2), "Upgrade"),
        ("a.wv.truth.json", lambda record: record["truth"].update(self=1), "damaged"),
    ],
)
def test_a_newer_or_damaged_truth_costs_only_a_note(tmp_path, noise, name, change, words):
    path = tmp_path / name.removesuffix(".truth.json")
    formats.write(path, noise(truth=TRUTH))
    edit_json(tmp_path / name, change)
    back = ic.read(path)
    assert (len(back), back.truth) == (4096, None)
    assert words in back.notes[0]
    with pytest.raises(ic.FileError, match=words):
        formats.read_truth(path)


def test_a_truth_is_read_from_metadata_alone_or_from_bare_json(tmp_path, noise):
    meta, data = formats.write(tmp_path / "a", noise(truth=TRUTH), "sigmf").paths
    assert ic.read(tmp_path / "a").truth == TRUTH
    data.unlink()
    (tmp_path / "bare.json").write_text(json.dumps(TRUTH.to_dict()), encoding="utf-16")
    assert formats.read_truth(meta) == formats.read_truth(tmp_path / "bare.json") == TRUTH
    with pytest.raises(ic.FileError, match="no inchannel truth"):
        formats.read_truth(ic.write(tmp_path / "b.sigmf", noise()).paths[0])


def test_a_sigmf_pair_whose_data_is_cut_short_no_longer_loops(tmp_path, noise):
    meta, data = formats.write(tmp_path / "a.sigmf-meta", noise(truth=TRUTH, loops=True)).paths
    os.truncate(data, 8000)
    back = ic.read(meta)
    assert (len(back), back.loops) == (1000, False)
    assert "written with 4096" in back.notes[0]
