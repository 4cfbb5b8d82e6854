import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from inchannel.dsp.fourier import long_fft, long_ifft, phasor, strongest_delay, strongest_frequency
from inchannel.dsp.iq import image_of, imbalance_of
from inchannel.dsp.resample import sample_at, take
from inchannel.dsp.spectrum import Band, power_spectrum


def noise(count, seed=0):
    return np.random.default_rng(seed).standard_normal(2 * count, np.float32).view(np.complex64)


@pytest.mark.parametrize("size", [100, 38400, 76800, 40009])
def test_long_transforms_equal_numpys(size):
    samples = noise(size)
    spectrum = long_fft(samples)
    assert np.abs(spectrum - np.fft.fft(samples.astype(complex))).max() < 1e-5 * np.sqrt(size)
    assert np.abs(long_ifft(spectrum) - samples).max() < 1e-5


def test_a_phasor_keeps_its_phase_over_millions_of_turns():
    n = np.arange(0, 3_000_000, 9973)
    assert np.abs(phasor(0.4321, 3_000_000, 0.1)[n] - np.exp(2j * np.pi * (0.1 + 0.4321 * n))).max() < 1e-6


@given(st.floats(-2000, 2000), st.sampled_from([1, 0.5, 2, 1.00005, 0.6144, 1 / 3]))
def test_interpolation_of_a_loop_is_exact(start, step):
    def signal(at):
        return np.exp(2j * np.pi * np.outer(at, [-171, 3, 200]) / 1000).sum(axis=1)

    got = sample_at(signal(np.arange(1000)).astype(np.complex64), start, step, 1500, periodic=True)
    assert np.abs(got - signal(start + step * np.arange(1500))).max() < 2e-5


def test_a_lower_rate_removes_what_would_alias():
    assert np.abs(sample_at(phasor(0.4, 1000), 0, 2, 500, periodic=True)).max() < 1e-5


def test_a_record_repeats_or_is_zero_beyond_its_ends():
    assert take(np.arange(1, 4), -2, 9, True).tolist() == [2, 3, 1, 2, 3, 1, 2, 3, 1]
    assert take(np.arange(1, 4), -2, 6, False).tolist() == [0, 0, 1, 2, 3, 0]


def test_frequency_and_delay_estimates():
    times, tones = np.linspace(0, 1, 50), np.arange(-90, 91, 3)
    assert strongest_frequency(np.exp(2j * np.pi * 0.4 * times), times) == pytest.approx(0.4, abs=1e-7)
    early, late = (np.exp(-2j * np.pi * tones * delay) for delay in (-0.05, 0.06))
    assert strongest_delay(0.8 * early + late, tones) == pytest.approx(0.06, abs=3e-4)
    assert strongest_delay(early + late, tones) == pytest.approx(-0.05, abs=3e-4)


def test_spectrum_of_white_noise_and_of_a_burst():
    spectrum = power_spectrum(noise(200_000), 1e6, 1e3)
    assert spectrum.band_power(Band(2e5, 1e5)) == pytest.approx(0.2, rel=0.03)
    assert spectrum.band_power(Band(0, 4e5, 0.22)) == pytest.approx(0.8, rel=0.02)
    assert np.diff(spectrum.occupied_edges_hz())[0] == pytest.approx(0.99e6, rel=0.003)
    burst = power_spectrum(phasor(0.1234, 50_000) * (np.arange(50_000) < 20_000), 1e6, 1e3, [(0, 20_000)])
    assert burst.power.sum() == pytest.approx(1, rel=1e-4)
    assert burst.band_power(Band(-3e5, 2e5)) < 1e-11


def test_image_and_imbalance_are_inverse_and_match_the_textbook():
    gain, cosine = 10 ** (0.5 / 20), np.cos(np.radians(3))
    assert abs(image_of(0.5, 3)) ** 2 == pytest.approx(
        (1 - 2 * gain * cosine + gain**2) / (1 + 2 * gain * cosine + gain**2)
    )
    assert imbalance_of(image_of(0.5, -3)) == pytest.approx((0.5, -3))
