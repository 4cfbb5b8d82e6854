"""Signals and hand-built files for the tests of the formats."""

import io
import tarfile

import numpy as np
import pytest

from inchannel import Waveform


@pytest.fixture(scope="session")
def noise():
    """Return a maker of seamless noise that fills 60 % of its band, as an OFDM signal does."""

    def make(length=4096, rms=0.1, occupancy=0.6, rate_hz=30.72e6, seed=0, **fields):
        rng = np.random.default_rng(seed)
        spectrum = np.exp(2j * np.pi * rng.random(length)) * (np.abs(np.fft.fftfreq(length)) <= occupancy / 2)
        samples = np.fft.ifft(spectrum)
        return Waveform(samples * rms / np.sqrt(np.mean(np.abs(samples) ** 2)), rate_hz, **fields)

    return make


@pytest.fixture(scope="session")
def make_tar():
    """Return a maker of archives from names (or TarInfo) and contents."""

    def make(path, members, format=tarfile.PAX_FORMAT):
        with tarfile.open(path, "w", format=format) as archive:
            for name, data in members.items():
                info = tarfile.TarInfo(name) if isinstance(name, str) else name
                info.size = len(data)
                archive.addfile(info, io.BytesIO(data))
        return path

    return make


@pytest.fixture(scope="session")
def make_mat73():
    """Return a maker of files laid out as MATLAB's -v7.3: HDF5 after a 512-byte header, with the axes reversed."""

    def make(path, variables, **options):
        import h5py

        with h5py.File(path, "w", userblock_size=512) as root:
            for name, value in variables.items():
                array = np.ascontiguousarray(np.atleast_2d(value).T)
                if array.dtype.kind == "c":
                    array = array.view([("real", array.real.dtype), ("imag", array.real.dtype)])
                dataset = root.create_dataset(name, data=array, track_times=False, **options)
                dataset.attrs["MATLAB_class"] = np.bytes_("double")
        with open(path, "r+b") as file:
            file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
        return path

    return make
