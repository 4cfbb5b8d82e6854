"""Levels, rounding, length rules and atomic writes."""

import os
import shutil
import tracemalloc

import numpy as np
import pytest
import scipy.signal

import inchannel as ic
from inchannel import formats
from inchannel.formats.level import survey
from inchannel.truth import Expected, Truth

WRITABLE = formats.format_names(writable=True)
SIXTEEN_BIT = ["wv", "wav", "adi-txt", "keysight", "lime", "ci16_le", "ci16_be", "cu16_le"]
TRUTH = Truth(signal={"name": "E-TM1.1"}, expected={"power_dbfs": Expected(value=-20, tolerance=0.1)})


def name_for(folder, format):
    return folder / f"signal{formats.extension_for(format)}"


def db(magnitude):
    return 20 * np.log10(magnitude)


def rms(samples):
    return np.sqrt(np.mean(np.abs(samples.astype(complex)) ** 2))


def true_peak(samples):
    return np.abs(scipy.signal.resample(samples.astype(complex), 8 * len(samples))).max()


@pytest.mark.parametrize("format", WRITABLE)
def test_every_format_returns_the_samples_their_power_in_dbm_and_their_truth(tmp_path, noise, format):
    sent = noise(carrier_hz=2.14e9, ref_level_dbm=-7.5, loops=True, truth=TRUTH)
    written = ic.write(name_for(tmp_path, format), sent, format)
    back = ic.read(written.paths[0])

    assert (back.sample_rate_hz, back.carrier_hz, back.loops, len(back)) == (30.72e6, 2.14e9, True, len(sent))
    step = 2**-7 if format in ("ci8", "cu8") else 2**-15 if format in [*SIXTEEN_BIT, "cu16_be"] else 2e-7
    assert np.abs((back.samples - sent.scaled(written.gain_db).samples).view(np.float32)).max() <= 0.51 * step
    assert db(rms(back.samples)) + back.ref_level_dbm == pytest.approx(-27.5, abs=0.005)
    assert back.truth.expected["power_dbfs"].value == pytest.approx(db(rms(back.samples)), abs=0.005)
    assert formats.read_truth(written.paths[0]) == back.truth
    assert written.rms_dbfs == pytest.approx(db(rms(back.samples)), abs=1e-4)
    assert written.peak_dbfs == pytest.approx(db(np.abs(back.samples).max()), abs=1e-4)
    assert set(written.paths) == set(tmp_path.iterdir()) <= set(formats.written_paths(written.paths[0], format))
    assert set(formats.open_recording(written.paths[0]).paths) <= set(written.paths)


@pytest.mark.parametrize("format", WRITABLE)
def test_the_same_waveform_gives_the_same_bytes_whole_or_in_blocks(tmp_path, noise, format):
    sent = noise(1000, truth=TRUTH)
    whole = ic.write(name_for(tmp_path / "a", format), sent, format)
    parts = formats.write_blocks(
        name_for(tmp_path / "b", format), lambda: np.split(sent.samples, [1, 1, 40, 700]), sent, 1000, format
    )
    assert [path.read_bytes() for path in whole.paths] == [path.read_bytes() for path in parts.paths]


@pytest.mark.parametrize("format", ["sigmf", "cf32_le", "iq-tar", "tdms", "mat", "npy", "csv"])
def test_float_formats_keep_the_samples_exactly(tmp_path, noise, format):
    sent = noise(rms=3e-5)
    written = ic.write(name_for(tmp_path, format), sent, format)
    assert written.gain_db == 0
    assert np.array_equal(ic.read(written.paths[0], sample_rate_hz=30.72e6).samples, sent.samples)


@pytest.mark.parametrize(("length", "granularity", "repeats"), [(60, 1, 1), (61, 1, 2), (7, 1, 10), (100, 8, 2)])
def test_pitfall_08_length_rules_are_met_with_whole_periods(tmp_path, noise, length, granularity, repeats):
    sent = noise(length, loops=True)
    written = ic.write(tmp_path / "a.bin", sent, "keysight", granularity=granularity)
    back = ic.read(written.paths[0])
    assert (written.repeats, len(back), back.loops) == (repeats, repeats * length, True)
    assert np.allclose(back.samples, np.tile(sent.scaled(written.gain_db).samples, repeats), atol=3e-5)
    assert bool(written.notes) == (repeats > 1)


def test_pitfall_09_clipping_is_counted_and_said(tmp_path, noise):
    sent = noise(rms=0.6)
    beyond = np.count_nonzero((np.abs(sent.samples.view(np.float32)).reshape(-1, 2) > 32767.5 / 32767).any(axis=1))
    kept = ic.write(tmp_path / "a.wv", sent, keep_level=True)
    assert kept.clipped == beyond > 0
    assert f"{beyond} of 4096 samples were clipped" in kept.notes[0]
    assert ic.write(tmp_path / "a.wv", sent).clipped == 0
    assert "above full scale" in ic.write(tmp_path / "a.cf32", sent).notes[0]


@pytest.mark.parametrize(
    ("format", "dtype", "codes"),
    [
        ("ci16_le", "<i2", [32767, -32768]),
        ("lime", ">i2", [32767, -32767]),
        ("ci8", "i1", [127, -128]),
        ("cu8", "u1", [255, 0]),
        ("ci32_le", "<i4", [2**31 - 1, -(2**31)]),
    ],
)
def test_pitfall_10_full_scale_never_wraps(tmp_path, format, dtype, codes):
    ic.write(tmp_path / "a", ic.Waveform(np.array([1 - 1j, 50 - 50j]), 1e6), format, keep_level=True)
    assert np.fromfile(tmp_path / "a", dtype).tolist() == codes * 2


@pytest.mark.parametrize("shape", ["noise", "clipped", "quarter-rate tone", "peak at the seam"])
@pytest.mark.parametrize("headroom_db", [None, 0, 3])
def test_pitfall_10_the_interpolated_peak_keeps_its_headroom(tmp_path, noise, shape, headroom_db):
    samples = noise().samples
    if shape == "clipped":
        # Clipped at four times the rate, and filtered back into the band.
        fine = scipy.signal.resample(samples, 4 * len(samples))
        spectrum = np.fft.fft(scipy.signal.resample(fine / np.maximum(np.abs(fine) / 0.15, 1), len(samples)))
        samples = np.fft.ifft(spectrum * (np.abs(np.fft.fftfreq(len(samples))) < 0.4))
    elif shape == "quarter-rate tone":
        samples = np.cos(np.pi / 2 * np.arange(4096) + np.pi / 4)
    elif shape == "peak at the seam":
        frequency = np.fft.fftfreq(4096)
        samples = np.fft.ifft((np.abs(frequency) < 0.4) * np.exp(1j * np.pi * frequency))
    written = ic.write(tmp_path / "a.wv", ic.Waveform(samples, 1e6), headroom_db=headroom_db)
    wanted_db = -1 if headroom_db is None else -headroom_db
    assert db(true_peak(ic.read(tmp_path / "a.wv").samples)) == pytest.approx(wanted_db, abs=0.01)
    assert written.interpolated_peak_dbfs == pytest.approx(wanted_db)
    assert written.clipped == 0
    if shape == "quarter-rate tone":
        assert written.peak_dbfs == pytest.approx(wanted_db - 3.01, abs=0.01)


@pytest.mark.parametrize("length", [1, 2, 9, 63, 64, 65, 129, 1000])
def test_the_peak_is_found_at_any_length_and_across_blocks(noise, length):
    samples = noise(length, seed=length).samples
    found = survey(block for block in np.array_split(samples, 7) if len(block))
    assert db(found.peak) == pytest.approx(db(true_peak(samples)), abs=0.01)
    assert found.rms == pytest.approx(0.1)


@pytest.mark.parametrize("format", SIXTEEN_BIT)
@pytest.mark.parametrize("gain", [1e-6, 1, 1e4])
def test_pitfall_11_sixteen_bits_add_the_error_of_theory_at_any_gain(tmp_path, noise, format, gain):
    sent = noise(rms=gain)
    written = ic.write(name_for(tmp_path, format), sent, format)
    error = ic.read(written.paths[0], format, sample_rate_hz=1e6).samples - sent.scaled(written.gain_db).samples
    assert rms(error) == pytest.approx(2**-15 / np.sqrt(6), rel=0.03)
    assert rms(error) / 10 ** (written.rms_dbfs / 20) < 1e-4


@pytest.mark.parametrize("format", ["ci16_le", "keysight"])
def test_pitfall_12_fewer_bits_lie_in_the_top_of_the_word(tmp_path, noise, format):
    full = ic.write(tmp_path / "full", noise(), format)
    fewer = ic.write(tmp_path / "fewer", noise(), format, bits=12)
    codes = np.fromfile(tmp_path / "fewer", "<i2" if format == "ci16_le" else ">i2")
    assert np.bitwise_or.reduce(codes) & 31 == 16
    assert (fewer.rms_dbfs, fewer.peak_dbfs) == pytest.approx((full.rms_dbfs, full.peak_dbfs), abs=0.01)


@pytest.mark.parametrize(
    ("format", "bits", "stored"), [("sigmf", 12, "ci16_le"), ("wav", 8, "cu8"), ("iq-tar", 8, "ci8")]
)
def test_bits_pick_the_narrowest_integer_type(tmp_path, noise, format, bits, stored):
    written = ic.write(name_for(tmp_path, format), noise(ref_level_dbm=0.0), format, bits=bits, headroom_db=0)
    back = ic.read(written.paths[0])
    assert (formats.open_source(written.paths[0]).sample_type, written.clipped) == (stored, 0)
    assert db(rms(back.samples)) + back.ref_level_dbm == pytest.approx(-20, abs=0.01)


@pytest.mark.parametrize(("format", "step"), [("ci16_le", 2**-15), ("ci8", 2**-7), ("cu8", 2**-7)])
def test_pitfall_13_rounding_leaves_no_dc(tmp_path, noise, format, step):
    sent = noise(2**16, rms=3 * step)
    written = ic.write(tmp_path / "a", sent, format, keep_level=True)
    error = ic.read(tmp_path / "a", format, sample_rate_hz=1e6).samples - sent.samples
    assert abs(error.mean()) < 0.01 * step
    assert "rounding noise is 17 dB" in written.notes[0]


@pytest.mark.parametrize("name", ["a.wv", "a.sigmf"])
@pytest.mark.parametrize(
    ("options", "words"), [({"bits": 16}, None), ({"bits": 8}, "rounding"), ({"bits": 16, "rms_dbfs": -3}, "clipped")]
)
def test_the_truth_warns_of_harm_done_in_writing(tmp_path, noise, name, options, words):
    ic.write(tmp_path / name, noise(truth=TRUTH), **options)
    assert [words in note for note in ic.read(tmp_path / name).truth.notes] == [True] * bool(words)


def test_an_rms_level_is_met(tmp_path, noise):
    assert ic.write(tmp_path / "a.wv", noise(), rms_dbfs=-15).rms_dbfs == pytest.approx(-15, abs=1e-3)
    assert ic.write(tmp_path / "a.npy", noise(), rms_dbfs=-33).rms_dbfs == pytest.approx(-33, abs=1e-3)


def test_a_new_level_in_a_format_of_volts_is_said_to_move_the_power(tmp_path, noise):
    written = ic.write(tmp_path / "a.mat", noise(ref_level_dbm=0.0), "89600-mat", rms_dbfs=-20)
    assert "+10.00 dB" in written.notes[0]


def test_silence_is_written_as_it_is(tmp_path):
    written = ic.write(tmp_path / "a.wv", ic.Waveform(np.zeros(100), 1e6))
    assert (written.gain_db, written.notes) == (0, ("The waveform is silent.",))
    assert not ic.read(tmp_path / "a.wv").samples.any()


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("a.bin", {}, "keysight"),
        ("a.txt", {}, "89600-txt, adi-txt"),
        ("a", {}, "--format"),
        ("a.iqw", {}, "not written"),
        ("a", {"format": "sigfm"}, "Did you mean sigmf"),
        ("a", {"format": "ci16"}, "byte order"),
        ("a.wv", {"bits": 17}, "at most 16 bits"),
        ("a.npy", {"bits": 12}, "floating-point"),
        ("a.wv", {"headroom_db": -1}, "headroom_db"),
        ("a.wv", {"rms_dbfs": float("nan")}, "rms_dbfs"),
        ("a.wv", {"rms_dbfs": -12, "keep_level": True}, "exclude"),
        ("a.wav", {}, "whole number"),
    ],
)
def test_a_request_that_cannot_be_met_writes_nothing(tmp_path, noise, name, options, words):
    with pytest.raises(ic.UsageError, match=words):
        ic.write(tmp_path / name, noise(rate_hz=1e6 / 3), **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("samples", [[], [1, np.nan], [np.inf]])
def test_empty_or_non_finite_samples_are_refused(tmp_path, samples):
    with pytest.raises(ic.UsageError):
        ic.write(tmp_path / "a.wv", ic.Waveform(np.array(samples), 1e6))


def test_what_cannot_fit_is_refused_before_a_block_is_made(tmp_path, noise, monkeypatch):
    with pytest.raises(ic.UsageError, match=r"at most 2\.00 GiB"):
        formats.write_blocks(tmp_path / "a.mat", pytest.fail, noise(), 2**28)
    monkeypatch.setattr(shutil, "disk_usage", lambda folder: type("Usage", (), {"free": 2**30}))
    with pytest.raises(ic.FileError, match=r"1\.00 GiB free"):
        formats.write_blocks(tmp_path / "new" / "a.cf32", pytest.fail, noise(), 2**28)


@pytest.mark.parametrize("format", ["sigmf", "keysight", "iq-tar"])
@pytest.mark.parametrize("fault", [KeyboardInterrupt, OSError(28, "No space left on device"), "short"])
def test_a_failed_write_leaves_the_old_files_as_they_were(tmp_path, noise, format, fault):
    path, sent = name_for(tmp_path, format), noise(truth=TRUTH)
    before = {each: each.read_bytes() for each in ic.write(path, noise(seed=1, truth=TRUTH), format).paths}
    runs = []

    def blocks():
        runs.append(1)
        yield sent.samples[:2000]
        if len(runs) == 1:
            yield sent.samples[2000:]
        elif fault != "short":
            raise fault

    with pytest.raises((KeyboardInterrupt, ic.InchannelError)):
        formats.write_blocks(path, blocks, sent, len(sent), format)
    assert {each: each.read_bytes() for each in tmp_path.iterdir()} == before


def test_a_file_can_be_converted_onto_itself(tmp_path, noise):
    ic.write(tmp_path / "a.npy", noise(loops=True))
    old = formats.open_recording(tmp_path / "a.npy")
    formats.write_blocks(tmp_path / "a.npy", lambda: [old.read().samples], old.read(), old.length, rms_dbfs=-26)
    assert np.allclose(ic.read(tmp_path / "a.npy").samples, noise().scaled(-6).samples, atol=1e-6)


@pytest.mark.parametrize("format", ["sigmf-archive", "wv", "mat", "keysight"])
def test_memory_does_not_grow_with_the_length(tmp_path, noise, format):
    block = noise(2**16)
    tracemalloc.start()
    written = formats.write_blocks(name_for(tmp_path, format), lambda: [block.samples] * 64, block, 2**22, format)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 12e6 < os.path.getsize(written.paths[0])


def test_format_names_forgive_case_and_punctuation():
    spellings = ["IQ.TAR", "iq_tar", "CI16-LE", "SigMF", "cs8"]
    assert list(map(formats.extension_for, spellings)) == [".iq.tar", ".iq.tar", ".cs16", ".sigmf-meta", ".cs8"]
