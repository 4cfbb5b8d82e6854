import numpy as np
import pytest

import inchannel as ic

BANDWIDTHS = {1.4: 6, 3: 15, 5: 25, 10: 50, 15: 75, 20: 100}


def aclr_db(waveform, bandwidth):
    """From a plain FFT of the loop, sharing nothing with the verifier."""
    lines = np.abs(np.fft.fft(waveform.samples.astype(complex))) ** 2
    hz = np.fft.fftfreq(len(lines), 1 / waveform.sample_rate_hz)
    lower, own, upper = (
        lines[np.abs(hz - side * bandwidth * 1e6) < BANDWIDTHS[bandwidth] * 90e3].sum() for side in (-1, 0, 1)
    )
    return 10 * np.log10(own / (max(lower, upper) + 1e-30))


@pytest.mark.parametrize("bandwidth", BANDWIDTHS)
@pytest.mark.parametrize(
    ("name", "duplex"), [("E-TM3.1", "fdd"), ("E-TM3.3", "fdd"), ("E-TM1.2", "tdd"), ("E-TM2", "fdd")]
)
def test_default_shaping_meets_both_figures(name, duplex, bandwidth):
    waveform = ic.generate(name, bandwidth_mhz=bandwidth, duplex=duplex)
    readings = ic.verify(waveform, name).measurements
    assert aclr_db(waveform, bandwidth) >= 70
    assert readings["aclr_db"].value >= 70
    assert max(readings[key].value for key in ("evm_percent", "evm_centre_percent")) <= (
        0.25 if bandwidth >= 10 else 0.4
    )


@pytest.mark.parametrize("rate", ["5.76M", "7.68M", "10M", "11.703M", "30.72M"])
def test_the_floor_holds_at_any_rate(rate):
    assert (
        ic.verify(ic.generate("E-TM3.3", bandwidth_mhz=5, sample_rate_hz=rate)).measurements["evm_percent"].value <= 0.4
    )


def test_an_unshaped_signal_fails_aclr_as_theory_says():
    waveform = ic.generate("E-TM1.1", bandwidth_mhz=1.4, shaping="none", sample_rate_hz="30.72M")
    reading = ic.verify(waveform).measurements["aclr_db"]
    assert (reading.value, reading.verdict) == (pytest.approx(aclr_db(waveform, 1.4), abs=0.1), "fail")
    assert reading.value == pytest.approx(32, abs=1)


@pytest.mark.parametrize(("overlap", "aclr", "evm"), [(4, 45.8, 0), (16, 68.6, 0.85), (32, 81.3, 2.40)])
def test_window_shaping_trades_evm_for_aclr(overlap, aclr, evm):
    """The figures are from a separate implementation, without an equaliser."""
    waveform = ic.generate("E-TM1.1", shaping="window", window_us=overlap / 15.36, sample_rate_hz="61.44M")
    readings = ic.verify(waveform).measurements
    assert aclr_db(waveform, 10) == pytest.approx(aclr, abs=0.7)
    assert readings["evm_percent"].value == pytest.approx(evm, rel=0.1, abs=0.001)
    assert readings["evm_centre_percent"].value < 0.001


@pytest.mark.parametrize("shaping", ["none", "filter", "window"])
@pytest.mark.parametrize("rate", [1.92e6, 2.5e6])
def test_two_copies_equal_two_frames(shaping, rate):
    one, two = (
        ic.generate("E-TM3.1", bandwidth_mhz=1.4, shaping=shaping, sample_rate_hz=rate, frames=n) for n in (1, 2)
    )
    assert len(one) == rate / 100
    assert one.loops
    assert np.abs(np.tile(one.samples, 2) - two.samples).max() < 1e-6


def test_an_odd_number_of_tdd_frames_still_loops():
    waveform = ic.generate("E-TM1.1", bandwidth_mhz=1.4, duplex="tdd", frames=3)
    assert waveform.duration_s == pytest.approx(0.03)
    assert aclr_db(waveform, 1.4) > 70
    assert ic.verify(waveform).verdict == "pass"


def test_a_rate_that_cannot_loop_says_what_can():
    waveform = ic.generate("E-TM1.1", bandwidth_mhz=1.4, sample_rate_hz=10e6 / 3)
    assert not waveform.loops
    assert "3333300 Hz, or a multiple of 3 frames" in waveform.notes[0]
    assert ic.generate("E-TM1.1", bandwidth_mhz=1.4, sample_rate_hz=10e6 / 3, frames=3).loops


def test_all_models_share_one_reference_signal_level():
    full, light = (ic.verify(ic.generate(name, bandwidth_mhz=5)).measurements for name in ("E-TM3.1", "E-TM2"))
    assert full["power_dbfs"].value == pytest.approx(-15, abs=0.05)
    assert full["rstp_dbfs"].value == pytest.approx(light["rstp_dbfs"].value, abs=0.01)
    assert full["ostp_dbfs"].value - light["ostp_dbfs"].value == pytest.approx(10 * np.log10(25), abs=0.4)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"sample_rate_hz": 7.68e6}, "cannot hold E-TM1.1"),
        ({"sample_rate_hz": "fast"}, "not a frequency"),
        ({"frames": 0}, "frames is 0"),
        ({"frames": 10**6}, "GiB"),
        ({"window_us": 1}, "--shaping window"),
        ({"shaping": "window", "window_us": 20}, "at most 9.375"),
    ],
)
def test_an_impossible_request_is_refused(keys, message):
    with pytest.raises(ic.UsageError, match=message):
        ic.generate("E-TM1.1", **keys)
