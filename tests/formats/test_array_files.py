"""MAT and NumPy files, against SciPy, h5py and NumPy."""

import numpy as np
import pytest
import scipy.io

import inchannel as ic
from inchannel import formats


def test_scipy_reads_our_mat_files(tmp_path, noise):
    sent = noise(101, carrier_hz=2e9, ref_level_dbm=30.0)
    for format in ("mat", "89600-mat", "adi-mat"):
        ic.write(tmp_path / f"{format}.mat", sent, format)
    plain, vsa = (scipy.io.loadmat(tmp_path / f"{name}.mat") for name in ("mat", "89600-mat"))
    assert np.array_equal(plain["iq"], sent.samples[:, None])
    assert plain["sample_rate_hz"] == 30.72e6
    assert (vsa["XDelta"], vsa["InputCenter"], vsa["InputZoom"], vsa["YUnit"]) == (1 / 30.72e6, 2e9, 1, "V")
    # 10 dBm is 1 V peak into 50 ohms.
    assert np.mean(np.abs(vsa["Y"]) ** 2) == pytest.approx(1)
    assert scipy.io.whosmat(tmp_path / "adi-mat.mat") == [("iq", (101, 1), "double")]


X = (np.arange(40_000) % 97 - 50j * np.cos(np.arange(40_000))).astype(np.complex64)
MAT_FORMS = {
    "row": ({"x": X, "note": "text", "gain": 3.0}, None),
    "column": ({"x": X[:, None].astype(complex)}, None),
    "two columns": ({"x": np.stack([X.real, X.imag], axis=1)}, None),
    "two rows": ({"x": np.stack([X.real, X.imag])}, None),
    "named parts": ({"t": np.arange(40_000.0), "rx_Q": X.imag, "rx_I": X.real}, None),
    "any parts": ({"a": X.imag, "b": X.real}, "b,a"),
    "in turn": ({"v": X.view(np.float32)}, "v,v"),
    "variables": ({"Y1": 2 * X, "Y2": X}, "Y2"),
    "matrix": ({"x": np.stack([2 * X, 3 * X, X], axis=1)}, "x:3"),
}


@pytest.mark.parametrize("version", ["6", "7", "7.3"])
@pytest.mark.parametrize("form", MAT_FORMS)
def test_mat_files_as_people_save_them(tmp_path, make_mat73, form, version):
    (variables, select), path = MAT_FORMS[form], tmp_path / "a.mat"
    variables = variables | {"Fs": 7.68e6}
    if version == "7.3":
        make_mat73(path, {name: value for name, value in variables.items() if name != "note"}, compression="gzip")
    else:
        scipy.io.savemat(path, variables, do_compression=version == "7")
    recording = formats.open_recording(path, select=select)
    assert (recording.length, recording.sample_rate_hz) == (len(X), 7.68e6)
    for start in (30_000, 5, 20_000):
        assert np.array_equal(recording.read(start, 9000).samples, X[start : start + 9000])
    if select:
        with pytest.raises(ic.FileError, match="--select"):
            ic.read(path)


def test_mat_structs_are_searched_and_a_rate_of_unknown_unit_is_not_taken(tmp_path):
    capture = {"info": {"SampleRate": 1.92e6, "cells": np.array([[1], "a"], object)}, "waveform": X}
    scipy.io.savemat(tmp_path / "a.mat", {"capture": capture}, do_compression=True)
    back = ic.read(tmp_path / "a.mat", select="capture.waveform")
    assert (back.sample_rate_hz, len(back)) == (1.92e6, len(X))
    scipy.io.savemat(tmp_path / "a.mat", {"x": X, "fs": 30.72})
    assert formats.open_source(tmp_path / "a.mat").sample_rate_hz is None


@pytest.mark.parametrize(
    ("step_s", "rate_hz", "notes"),
    [
        (1 / 30.72e6, 30.72e6, 0),
        (3.255208e-08, 30.72e6, 1),
        (1.302083e-07, 7.68e6, 1),
        (np.float32(1 / 15.36e6), 15.36e6, 1),
        (3.255e-8, 30.72e6, 1),
        (4e-8, 25e6, 0),
        # A clock that is truly 0.1 ppm fast must stay so.
        (1 / 30_720_003.072, 30_720_003.072, 0),
    ],
)
def test_an_89600_time_step_is_snapped_only_as_far_as_its_rounding_explains(tmp_path, step_s, rate_hz, notes):
    scipy.io.savemat(tmp_path / "a.mat", {"Y": X[:9], "XDelta": step_s, "InputCenter": 0.0, "InputRefImped": 75})
    back = ic.read(tmp_path / "a.mat")
    assert (back.sample_rate_hz, len(back.notes)) == (pytest.approx(rate_hz, rel=1e-14), notes)
    assert (back.carrier_hz, back.ref_level_dbm) == (None, pytest.approx(10 * np.log10(1000 / 150)))


@pytest.mark.parametrize("dtype", ["f4", "i2"])
def test_an_89600_scale_factor_turns_stored_values_into_volts(tmp_path, dtype):
    scipy.io.savemat(tmp_path / "a.mat", {"Y": np.array([[600, 800]] * 9, dtype), "XDelta": 1e-6, "YScale": 1e-3})
    back = ic.read(tmp_path / "a.mat")
    assert back.ref_level_dbm + 20 * np.log10(abs(back.samples[0])) == pytest.approx(10, abs=1e-4)


@pytest.mark.parametrize(
    "array",
    [
        X,
        X.astype(">c16")[None],
        np.stack([X.real, X.imag]),
        np.stack([X.real, X.imag], axis=1),
        np.stack([X.real, X.imag]).T,
    ],
)
def test_npy_in_any_shape_order_and_precision(tmp_path, array):
    np.save(tmp_path / "a.npy", array)
    assert np.array_equal(ic.read(tmp_path / "a.npy", sample_rate_hz=1e6).samples, X)


def test_numpy_reads_our_npy(tmp_path, noise):
    assert np.array_equal(np.load(ic.write(tmp_path / "a.npy", noise()).paths[0]), noise().samples)
