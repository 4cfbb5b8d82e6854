import tracemalloc
from contextlib import contextmanager

import numpy as np
import pytest

import inchannel as ic
from inchannel.api.captures import Capture
from inchannel.api.examination import Wishes, examine
from inchannel.results import Verdict

RATE_HZ = 3.84e6
FRAME = 38_400


@pytest.fixture(scope="module")
def frame():
    return ic.generate("E-TM3.1", bandwidth_mhz=1.4, sample_rate_hz=RATE_HZ).samples


@pytest.fixture
def survey(tmp_path):
    def run(samples, rate_hz=RATE_HZ, progress=None, **keys):
        samples.astype("<c8").tofile(tmp_path / "a.cf32")
        capture = Capture.of({"file": str(tmp_path / "a.cf32"), "sample_rate_hz": rate_hz, **keys})
        return examine(capture, Wishes(all_frames=True), progress)

    return run


def starts_ms(examined):
    return [1e3 * each.start_s for each in examined.periods]


def test_every_period_is_measured_and_the_worst_is_named(frame, survey):
    samples = np.tile(frame, 9)[FRAME * 7 // 10 :]
    bad = slice(FRAME * 53 // 10, FRAME * 63 // 10)
    samples[bad] += 0.1 * samples[bad].conj()
    examined = survey(samples)
    assert starts_ms(examined) == pytest.approx(3 + 10 * np.arange(8), abs=1e-3)
    assert [each.number for each in examined.periods if each.verdict != Verdict.PASS] == [6]
    assert examined.periods[5].failed == ("evm_percent",)
    assert (examined.verdict, examined.result.capture["period"]) == (Verdict.FAIL, 6)
    assert examined.result.capture["start_s"] == pytest.approx(0.053, abs=1e-6)
    assert examined.result.measurements["evm_percent"].value == pytest.approx(10, abs=0.3)


@pytest.mark.parametrize("frames", [1, 2, 3, 5])
def test_a_whole_number_of_frames_gives_as_many_periods(frame, survey, frames):
    examined = survey(np.tile(frame, frames))
    assert starts_ms(examined) == pytest.approx(10 * np.arange(frames), abs=1e-3)
    assert examined.verdict == Verdict.PASS


@pytest.mark.parametrize(
    ("signal", "fields", "period_ms"),
    [("E-TM3.1", {"bandwidth_mhz": 1.4, "duplex": "tdd"}, 20), ("TM4", {}, 10), ("TDD1.28-EVM", {}, 10)],
)
def test_other_periods_and_families(survey, signal, fields, period_ms):
    waveform = ic.generate(signal, frames=6, **fields)
    examined = survey(waveform.samples, waveform.sample_rate_hz, signal=signal)
    starts = starts_ms(examined)
    assert np.diff(starts) == pytest.approx(period_ms, abs=1e-3)
    assert starts[0] < period_ms
    assert starts[-1] + 1e3 * examined.result.capture["measured_s"] > 60 - period_ms
    assert examined.verdict == Verdict.PASS


def test_a_drifting_clock_is_followed(survey):
    waveform = ic.generate("E-TM3.1", bandwidth_mhz=1.4, frames=10, impairments=["clock-offset=50"])
    examined = survey(waveform.samples, waveform.sample_rate_hz)
    assert starts_ms(examined) == pytest.approx(10 * np.arange(10) / (1 + 50e-6), abs=2e-4)


@pytest.mark.parametrize("filling", [0, np.nan])
def test_a_gap_is_never_a_pass_and_loses_no_later_period(frame, survey, filling):
    samples = np.tile(frame, 8)
    samples[4 * FRAME + 1000 : 5 * FRAME - 1000] = filling
    examined = survey(samples, signal="E-TM3.1")
    assert [each.number for each in examined.periods if each.verdict != Verdict.PASS] == [5]
    assert len(examined.periods) == 8
    assert examined.verdict != Verdict.PASS


def test_poor_periods_before_the_first_good_one_are_not_passed_by(frame, survey):
    samples = np.tile(frame, 4)
    hiss = np.random.default_rng(0).normal(0, 0.05 * frame.real.std(), 4 * FRAME).view(complex)
    samples[: 2 * FRAME] = 0.03 * samples[: 2 * FRAME] + hiss
    examined = survey(samples, signal="E-TM3.1", bandwidth_mhz=1.4)
    assert [each.verdict for each in examined.periods] == [Verdict.FAIL] * 2 + [Verdict.PASS] * 2


def test_a_signal_that_is_switched_on_within_a_period_passes(frame, survey):
    samples = np.tile(frame, 4)
    samples[: FRAME * 13 // 10] = np.random.default_rng(0).normal(0, 1e-4, FRAME * 26 // 10).view(complex)
    examined = survey(samples, signal="E-TM3.1", bandwidth_mhz=1.4)
    assert (examined.verdict, len(examined.periods)) == (Verdict.PASS, 2)


def test_timing_is_found_again_after_dropped_samples(frame, survey):
    examined = survey(np.delete(np.tile(frame, 10), slice(FRAME * 45 // 10, FRAME * 45 // 10 + 9001)))
    assert examined.verdict != Verdict.PASS
    assert [each.verdict for each in examined.periods[-3:]] == [Verdict.PASS] * 3
    assert examined.periods[-1].start_s > 0.075


def test_an_interrupt_keeps_what_was_measured(frame, survey):
    @contextmanager
    def progress(label, total):
        assert total == 6

        def advance():
            raise KeyboardInterrupt

        yield advance

    examined = survey(np.tile(frame, 6), progress=progress)
    assert (len(examined.periods), examined.verdict) == (1, Verdict.INCONCLUSIVE)


def test_memory_does_not_grow_with_the_recording(frame, tmp_path):
    peaks = []
    for frames in (4, 4, 16):
        np.tile(frame, frames).tofile(tmp_path / "a.cf32")
        capture = Capture.of({"file": str(tmp_path / "a.cf32"), "sample_rate_hz": RATE_HZ, "signal": "E-TM3.1"})
        tracemalloc.start()
        examine(capture, Wishes(fingerprint=True, all_frames=True))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.5 * peaks[1]
