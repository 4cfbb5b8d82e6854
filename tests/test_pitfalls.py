"""What goes wrong for people who make and capture test signals, as behaviour. Those of files are in tests/formats."""

import re
from functools import cache

import numpy as np
import pytest

import inchannel as ic
from inchannel import cli
from inchannel.dsp.fourier import shift_frequency
from inchannel.dsp.resample import resample

RATE = 7.68e6
MS = 7680


@cache
def frames(count=2, rate=RATE):
    return ic.generate("E-TM3.1", bandwidth_mhz=5, cell_id=302, frames=count, sample_rate_hz=rate).samples


def verify(samples, rate=RATE, **keys):
    return ic.verify(ic.Waveform(samples, rate), "E-TM3.1", **keys)


def value(result, name="evm_percent"):
    return result.measurements[name].value


@pytest.mark.parametrize(("start", "offset_hz"), [(1, 0), (31_415, 777), (70_001, -9_300)])
def test_pitfall_01_any_start_and_frequency_give_the_aligned_evm(start, offset_hz):
    capture = shift_frequency(frames(3)[start : start + 20 * MS], offset_hz / RATE)
    assert value(verify(capture)) == pytest.approx(value(verify(frames(1))), abs=0.003)


@pytest.mark.parametrize(
    ("bandwidth_mhz", "rate"), [(5, 5.76e6), (10, 11.52e6), (20, 23.04e6), (15, 15.36e6), (15, 23.04e6), (15, 30.72e6)]
)
def test_pitfall_02_the_bandwidth_is_never_inferred_from_the_rate(bandwidth_mhz, rate):
    result = verify(ic.generate("E-TM3.1", bandwidth_mhz=bandwidth_mhz, sample_rate_hz=rate).samples, rate)
    assert (result.verdict, result.signal["bandwidth_mhz"]) == ("pass", bandwidth_mhz)


@pytest.mark.parametrize("rate", [20e6, 25e6])
def test_pitfall_03_a_radios_own_rate_adds_next_to_no_evm(rate):
    native = ic.generate("E-TM3.1", bandwidth_mhz=10)
    floor = value(verify(native.samples, native.sample_rate_hz))
    for samples in (
        ic.generate("E-TM3.1", bandwidth_mhz=10, sample_rate_hz=rate).samples,
        resample(native.samples, native.sample_rate_hz, rate, periodic=True),
    ):
        assert value(verify(samples, rate)) ** 2 - floor**2 < 0.05**2


def test_pitfall_03_a_wrongly_declared_rate_is_a_diagnosis_not_a_verdict():
    result = verify(frames(2, 11.703e6), 11.52e6)
    assert result.verdict == "inconclusive"
    assert "--sample-rate 11.703M" in result.inconclusive_reason
    assert not result.measurements


@pytest.mark.parametrize("count", [1, 100, MS // 4, 3 * MS, 9 * MS])
def test_pitfall_05_a_short_capture_says_what_it_holds_and_needs(count):
    result = verify(frames()[:count])
    assert result.verdict == "inconclusive"
    assert f"holds {count / MS:.4g} ms" in result.inconclusive_reason
    assert "needs 10 ms" in result.inconclusive_reason


def test_pitfall_05_an_empty_capture_is_refused():
    with pytest.raises(ic.UsageError, match=r"0 ms.*10 ms"):
        verify(frames()[:0])


@pytest.mark.parametrize("turn", [np.conj, lambda x: x.imag + 1j * x.real], ids=["conjugated", "swapped"])
def test_pitfall_06_an_inverted_capture_is_measured_and_reported(turn):
    result = verify(turn(shift_frequency(frames(), 420 / RATE)))
    assert (result.signal["cell_id"], result.capture["inverted"]) == (302, True)
    assert value(result, "frequency_error_hz") == pytest.approx(420, abs=0.1)
    assert value(result) == pytest.approx(value(verify(frames())), abs=0.003)
    assert any("inverted, or I and Q are swapped" in note for note in result.notes)


def test_pitfall_07_inversion_is_undone_before_the_shift():
    capture = shift_frequency(frames(), (1e6 + 50) / RATE).conj()
    result = verify(capture, offset_hz=1e6)
    assert result.capture["inverted"]
    assert value(result, "frequency_error_hz") == pytest.approx(50, abs=0.1)
    # Whoever reads the offset off the mirrored spectrum is told the true one.
    assert re.search(r"inverted.*--offset 1M", verify(capture, offset_hz=-1e6).inconclusive_reason)


@pytest.mark.parametrize("shaping", ["filter", "window"])
def test_pitfall_08_an_export_is_whole_frames_that_join(tmp_path, shaping):
    path = str(tmp_path / "one.cf32")
    assert cli.run(["generate", "E-TM1.1", "--bandwidth", "1.4", "--shaping", shaping, "-o", path]) == 0
    two = ic.generate("E-TM1.1", bandwidth_mhz=1.4, shaping=shaping, frames=2)
    np.testing.assert_allclose(np.tile(np.fromfile(path, "<c8"), 2), two.samples, atol=1e-6)


def test_pitfall_16_the_default_export_is_shaped_and_says_its_aclr_and_evm(tmp_path, capsys):
    assert cli.run(["generate", "E-TM1.1", "--bandwidth", "5", "-o", str(tmp_path / "a.wv")]) == 0
    out = capsys.readouterr().out
    printed = float(re.search(r"^ACLR +([\d.]+) dB", out, re.MULTILINE)[1])
    stored = ic.read(tmp_path / "a.wv")
    lines = np.abs(np.fft.fft(stored.samples.astype(complex))) ** 2
    frequency = np.fft.fftfreq(len(lines), 1 / stored.sample_rate_hz)
    bands = [lines[np.abs(frequency - centre) <= 2.25e6].sum() for centre in (0, -5e6, 5e6)]
    assert printed == pytest.approx(10 * np.log10(bands[0] / max(bands[1:])), abs=0.3)
    assert printed > 80
    assert float(re.search(r"^EVM +([\d.]+) %", out, re.MULTILINE)[1]) < 0.5


@pytest.mark.parametrize(
    ("spec", "frequency_hz", "clock_ppm"),
    [("frequency-offset=2000", 2000, 0), ("clock-offset=1", 0, 1), ("reference-error=1", 2000, 1)],
)
def test_pitfall_18_carrier_and_clock_errors_are_told_apart(spec, frequency_hz, clock_ppm):
    result = ic.verify(ic.generate("E-TM3.1", bandwidth_mhz=5, frames=2, carrier_hz=2e9, impairments=[spec]), "E-TM3.1")
    assert value(result, "frequency_error_hz") == pytest.approx(frequency_hz, abs=0.1)
    assert value(result, "clock_error_ppm") == pytest.approx(clock_ppm, abs=0.01)


def test_pitfall_18_an_unfitted_clock_error_costs_the_evm_of_a_phase_ramp():
    capture = ic.generate("E-TM3.1", frames=2, shaping="none", impairments=["clock-offset=1"])
    # The RMS of 2 pi f t over 9 MHz and 10 ms, each spread evenly about its middle.
    ramp_percent = 100 * 2 * np.pi * 1e-6 * 9e6 * 10e-3 / 12
    assert value(ic.verify(capture, "E-TM3.1", clock="none")) == pytest.approx(ramp_percent, rel=0.03)


@pytest.mark.parametrize("offset_hz", [-37_500, -30_000, -7_500, 15_000, 20_000, 37_500])
def test_pitfall_19_a_radio_far_off_frequency_locks(offset_hz):
    result = verify(shift_frequency(frames(), offset_hz / RATE))
    assert value(result, "frequency_error_hz") == pytest.approx(offset_hz, abs=0.1)


@pytest.mark.parametrize("offset_hz", [1.2e6, -1.2e6])
def test_pitfall_20_the_offset_is_where_the_carrier_lies_and_is_no_error(offset_hz):
    capture = frames() * np.exp(2j * np.pi * (offset_hz + 30) / RATE * np.arange(20 * MS))
    result = verify(capture, offset_hz=offset_hz, carrier_hz=1e9)
    assert value(result, "frequency_error_hz") == pytest.approx(30, abs=0.1)
    assert result.measurements["frequency_error_hz"].limit == pytest.approx(0.05e-6 * (1e9 + offset_hz))
    assert f"Give --offset {offset_hz / 1e6:g}M" in verify(capture, offset_hz=-offset_hz).inconclusive_reason


@pytest.mark.parametrize(
    ("damage", "said"),
    [
        (lambda x, at: np.delete(x, at), "1 sample was dropped"),
        (lambda x, at: np.r_[x[:at], x[at + 4096 :]], "4096 samples (533.3 µs) were dropped"),
        (lambda x, at: np.r_[x[:at], x[at - 512 :]], "512 samples (66.67 µs) were repeated"),
        (lambda x, at: np.r_[x[:at], np.zeros(2 * MS), x[at + 2 * MS :]], "the signal is missing for about"),
    ],
)
def test_pitfall_21_a_gap_or_slip_is_located_and_is_no_verdict(damage, said):
    result = verify(damage(frames(), round(4.321 * MS))[: 12 * MS])
    assert result.verdict == "inconclusive"
    assert said in result.inconclusive_reason
    assert float(re.search(r"at ([\d.]+) ms", result.inconclusive_reason)[1]) == pytest.approx(4.321, abs=0.003)


def test_pitfall_22_an_error_40_db_down_is_one_percent():
    clean = ic.generate("E-TM3.1", bandwidth_mhz=5, shaping="none").samples
    # 300 of the 512 subcarriers carry the signal, and all of them the noise.
    deviation = np.sqrt(np.mean(np.abs(clean) ** 2) * 512 / 300 * 1e-4 / 2)
    noise = np.random.default_rng(22).normal(0, deviation, (len(clean), 2)) @ [1, 1j]
    result = verify(clean + noise)
    assert (value(result), result.measurements["evm_percent"].unit) == (pytest.approx(1.0, rel=0.02), "%")
