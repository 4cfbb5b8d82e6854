"""The method of TS 36.104 annex E beside that of TS 36.141 annex F."""

import numpy as np
import pytest

import inchannel as ic
from inchannel.errors import UsageError
from inchannel.phy.eutra.windows import place_windows
from inchannel.selftest.running import assert_round_trip


def both(waveform, **keys):
    capture = ic.Waveform(waveform.samples, waveform.sample_rate_hz)
    return [ic.verify(capture, "E-TM3.1", method=method, **keys) for method in ("36.141", "36.104")]


def evm(result):
    return result.measurements["evm_percent"].value


@pytest.mark.parametrize("bandwidth_mhz", [1.4, 3, 10])
def test_the_methods_agree_under_white_noise(bandwidth_mhz):
    older, newer = both(ic.generate("E-TM3.1", bandwidth_mhz=bandwidth_mhz, shaping="none", impairments="noise=30"))
    assert evm(newer) == pytest.approx(evm(older), rel=0.02)
    assert (older.method, newer.method) == ("TS 36.141 annex F", "TS 36.104 annex E")
    assert newer.conformance
    assert newer.settings["method"] == "36.104"


def test_they_part_under_slow_frequency_drift():
    clean = ic.generate("E-TM3.1", bandwidth_mhz=5, shaping="none")
    rate_hz_per_s = 4000
    time_s = np.arange(len(clean)) / clean.sample_rate_hz - 0.005
    drifting = clean.replace(samples=clean.samples * np.exp(1j * np.pi * rate_hz_per_s * time_s**2))
    older, newer = both(drifting, loop=False)
    # A parabola pi r t^2 over a length T, less its best line, has an RMS of pi r T^2 / sqrt(180).
    assert evm(older) == pytest.approx(100 * np.pi * rate_hz_per_s * 0.01**2 / np.sqrt(180), rel=0.04)
    assert evm(newer) == pytest.approx(100 * np.pi * rate_hz_per_s * 0.001**2 / np.sqrt(180), rel=0.25)
    assert (older.verdict, newer.verdict) == ("fail", "pass")
    expected_hz = rate_hz_per_s * (np.arange(10) - 4.5) * 1e-3
    assert newer.traces["frequency_by_subframe"].series[0].y == pytest.approx(expected_hz, abs=0.3)


def test_timing_is_followed_from_one_subframe_to_the_next():
    fast = ic.generate("E-TM3.1", bandwidth_mhz=5, impairments="clock-offset=2", frames=2)
    older, newer = both(fast, clock="none", loop=False)
    # What is left is the drift within 1 ms, not within 10.
    assert evm(newer) == pytest.approx(evm(older) / 10, rel=0.25)


def test_every_allocated_block_counts():
    older, newer = both(ic.generate("E-TM3.1", bandwidth_mhz=3, shaping="none"))
    assert [each.measurements["evm_locations"].value for each in (older, newer)] == [136, 150]
    assert evm(newer) < 0.001


def test_the_edges_are_the_first_and_last_of_w_samples():
    # c + 1 - W/2 and c + W/2 for an even W, and c -+ (W - 1)/2 for an odd one.
    assert place_windows(20, "normal", 2048, "36.104") == (140, 73, 5)
    assert place_windows(1.4, "normal", 128, "36.104") == (7, 5, 3)
    assert place_windows(15, "extended", 1536, "36.104") == (381, 193, 4)


def test_the_outer_blocks_do_not_move_the_timing():
    clean = ic.generate("E-TM3.1", bandwidth_mhz=1.4)
    frequency_hz = np.fft.fftfreq(len(clean), 1 / clean.sample_rate_hz)
    bend = np.sign(frequency_hz) * np.clip(np.abs(frequency_hz) - 375e3, 0, None) * 0.3e-6
    bent = clean.replace(samples=np.fft.ifft(np.fft.fft(clean.samples) * np.exp(-2j * np.pi * bend)))
    older, newer = (each.capture["start_s"] for each in both(bent))
    assert older > 20e-9
    assert abs(newer) < 2e-9


@pytest.mark.parametrize(
    ("impairments", "settings"),
    [
        (["phase-noise=2", "noise=40"], {}),
        (["echo:level_db=-15,delay_us=0.5", "frequency-offset=321", "noise=35"], {}),
        (["clock-offset=3", "noise=35"], {"clock": "none"}),
    ],
)
def test_the_truth_follows_the_method(impairments, settings):
    assert_round_trip("E-TM3.1", impairments, bandwidth_mhz=3, settings=settings | {"method": 36.104})


def test_other_families_refuse_the_method():
    with pytest.raises(UsageError, match="no method setting"):
        ic.verify(ic.Waveform(np.ones(100), 7.68e6), "TM1-16", method="36.104")
