"""What a file does to the measured EVM of a test model."""

import math

import pytest

import inchannel as ic
from inchannel import formats

SIGNAL = {"bandwidth_mhz": 5}


def evm_percent(waveform):
    return ic.verify(waveform, "E-TM3.1", **SIGNAL).measurements["evm_percent"].value


@pytest.fixture(scope="module")
def clean():
    return ic.generate("E-TM3.1", shaping="none", **SIGNAL)


def through(folder, waveform, format, **options):
    return ic.read(ic.write(folder / f"a{formats.extension_for(format)}", waveform, format, **options).paths[0])


@pytest.mark.parametrize(
    "format", ["wv", "keysight", "lime", "wav", "adi-txt", "ci16_le", "ci16_be", "sigmf", "iq-tar"]
)
def test_sixteen_bits_add_under_0_02_percent(tmp_path, clean, format):
    assert evm_percent(through(tmp_path, clean, format, bits=16)) < 0.02


def test_eight_bits_add_the_noise_of_theory(tmp_path, clean):
    written = ic.write(tmp_path / "a.cu8", clean)
    # Rounding noise is white, and 300 of the 512 subcarriers carry the signal.
    theory = 100 * 2**-7 / math.sqrt(6) * math.sqrt(300 * 15e3 / clean.sample_rate_hz) / 10 ** (written.rms_dbfs / 20)
    assert evm_percent(ic.read(tmp_path / "a.cu8")) == pytest.approx(theory, rel=0.05)


@pytest.mark.parametrize("gain_db", [-120, 80])
@pytest.mark.parametrize("format", ["cf32_le", "wv"])
def test_pitfall_11_evm_does_not_depend_on_scale(tmp_path, clean, format, gain_db):
    coarse = through(tmp_path, clean, "ci8")
    assert evm_percent(through(tmp_path, coarse.scaled(gain_db), format)) == pytest.approx(
        evm_percent(coarse), abs=1e-3
    )


@pytest.mark.parametrize("shaping", ["window", "filter"])
def test_pitfall_08_a_file_played_twice_equals_two_frames(tmp_path, shaping):
    one, two = (
        through(tmp_path, ic.generate("E-TM3.1", shaping=shaping, frames=frames, **SIGNAL), "wv") for frames in (1, 2)
    )
    assert abs(two.samples.reshape(2, -1) - one.samples).max() < 1.5 / 32767
