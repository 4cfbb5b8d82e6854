"""Several carriers, crest-factor reduction and the loop seam, held against plain NumPy."""

import numpy as np
import pytest

import inchannel as ic
from inchannel.generator.playback import SEAM_DB, common_period_s, cycle_s, seam_step_db


def narrow(offset_hz, **more):
    return {"signal": "E-TM1.1", "bandwidth_mhz": 1.4, "offset_hz": offset_hz, **more}


def band_db(samples, rate_hz, centre_hz, width_hz):
    lines = np.abs(np.fft.fft(samples.astype(complex)) / len(samples)) ** 2
    return 10 * np.log10(lines[np.abs(np.fft.fftfreq(len(lines), 1 / rate_hz) - centre_hz) < width_hz / 2].sum())


def crest_db(samples):
    """With the peaks between the samples."""
    spectrum = np.fft.fftshift(np.fft.fft(samples))
    fine = np.abs(np.fft.ifft(spectrum, 8 * len(samples))) ** 2
    return 10 * np.log10(fine.max() / fine.mean())


def seam_db(waveform):
    return seam_step_db(waveform.samples[:20_000], waveform.samples[-20_000:])


def test_the_sum_is_each_carrier_shifted_and_scaled():
    both = ic.combine([narrow("1M", power_db=-6), {"signal": "TM1-16", "offset_hz": "-2.5M"}], sample_rate_hz="15.36M")
    time_s, weak = np.arange(len(both)) / 15.36e6, 10**-0.6
    upper = ic.generate("E-TM1.1", bandwidth_mhz=1.4, sample_rate_hz=15.36e6).samples * np.sqrt(weak / (1 + weak))
    lower = ic.generate("TM1-16").samples / np.sqrt(1 + weak)
    wanted = upper * np.exp(2j * np.pi * 1e6 * time_s) + lower * np.exp(-2j * np.pi * 2.5e6 * time_s)
    np.testing.assert_allclose(both.samples, wanted, atol=2e-6)
    assert both.loops
    assert [(each["signal"]["name"], each["offset_hz"]) for each in both.truth.carriers] == [
        ("TM1-16", -2.5e6),
        ("E-TM1.1", 1e6),
    ]


def test_identities_count_up_from_the_lowest_carrier_of_each_family():
    utra = [{"signal": "TM1-4", "offset_hz": offset} for offset in (9e6, -6e6)]
    truth = ic.combine([narrow(3e6), *utra, narrow(1.5e6, cell_id=77), narrow(0)], sample_rate_hz=30.72e6).truth
    identities = [each["signal"].get("cell_id", each["signal"].get("scrambling_code")) for each in truth.carriers]
    assert identities == [0, 1, 77, 3, 1]


def test_the_length_is_whole_periods_of_every_carrier():
    both = ic.combine([narrow(-0.7e6), narrow(0.7e6, duplex="tdd")])
    assert (both.duration_s, both.sample_rate_hz, both.loops) == (0.02, 7.68e6, True)
    assert common_period_s([0.01, 0.064, 0.005]) == 0.32
    assert cycle_s(0.01, [1e6, 25]) == 0.04
    assert cycle_s(0.01, [np.pi]) is None


def test_an_offset_that_breaks_the_loop_names_the_nearest_that_does_not():
    broken, mended = (ic.combine([narrow(offset_hz)]) for offset_hz in (1_000_040, 1_000_000))
    assert not broken.loops
    assert "The nearest offset that does is 1000000 Hz" in broken.notes[0]
    assert seam_db(mended) < 0 < SEAM_DB < seam_db(broken)


def test_impairments_act_on_the_sum():
    carriers = [narrow(-0.7e6), narrow(0.7e6)]
    clean, spoiled = ic.combine(carriers), ic.combine(carriers, impairments="rapp=3")
    assert spoiled.truth.carriers == clean.truth.carriers
    # Third-order products of the pair fall at three times the offset.
    assert band_db(spoiled.samples, 7.68e6, 2.1e6, 2e5) > band_db(clean.samples, 7.68e6, 2.1e6, 2e5) + 50


@pytest.mark.parametrize(
    ("carriers", "keys", "said"),
    [
        ([narrow(0), narrow(1e6)], {}, "overlap.*at least 1.095 MHz"),
        ([narrow(2e6)], {"sample_rate_hz": 3.84e6}, "more than 5.095 MS/s"),
        ([narrow(0), {"signal": "E-TM1.1"}], {}, "Carrier 2: offset_hz is missing"),
        ([narrow(0, cel_id=3)], {}, "Carrier 1: .*Did you mean cell_id"),
        (["E-TM1.1"], {}, "is no carrier"),
        ([], {}, "list of 1 to 64"),
        ([narrow(0)], {"frame": 2}, "Did you mean frames"),
        ([narrow(0)], {"frames": 10**6}, r"At most \d+ ms fit"),
    ],
)
def test_a_bad_combination_is_refused(carriers, keys, said):
    with pytest.raises(ic.UsageError, match=said):
        ic.combine(carriers, **keys)


def test_a_file_of_a_later_version_is_refused(tmp_path):
    (tmp_path / "c.yaml").write_text("format_version: 2\ncarriers: []\n")
    with pytest.raises(ic.FileError, match="Upgrade"):
        ic.combine(tmp_path / "c.yaml")


@pytest.mark.parametrize(("name", "fields"), [("E-TM3.1", {"bandwidth_mhz": 5}), ("TM1-16", {})])
def test_crest_reduction_meets_its_target_at_the_cost_it_states(name, fields):
    clean = ic.generate(name, **fields)
    reduced = ic.reduce_crest(clean, 7)
    assert 6.8 < crest_db(reduced.samples) < 7.1
    assert np.mean(np.abs(reduced.samples) ** 2) == pytest.approx(np.mean(np.abs(clean.samples) ** 2), rel=1e-4)
    added = 100 * np.linalg.norm(reduced.samples - clean.samples) / np.linalg.norm(clean.samples)
    assert f"about {added:.2f} % EVM" in reduced.notes[-1]
    measured = ic.verify(reduced, name).measurements
    assert measured["evm_percent"].value == pytest.approx(added, rel=0.05)
    assert reduced.truth.expected["evm_percent"].admits(measured["evm_percent"].value)
    assert measured["aclr_db"].value > 90
    assert reduced.loops
    assert seam_db(reduced) < SEAM_DB


def test_crest_reduction_spares_a_weak_carrier_and_the_gap():
    carriers = [narrow(-2e6), narrow(2e6, power_db=-20)]
    clean, reduced = ic.combine(carriers), ic.combine(carriers, crest_db=7)
    rate_hz, error = clean.sample_rate_hz, reduced.samples - clean.samples
    strong, weak = (band_db(error, rate_hz, at, 1e6) - band_db(clean.samples, rate_hz, at, 1e6) for at in (-2e6, 2e6))
    assert weak < strong
    assert band_db(reduced.samples, rate_hz, 0, 1e6) < -110


def test_a_target_out_of_reach_or_already_met_is_said():
    clean = ic.generate("E-TM1.1", bandwidth_mhz=1.4)
    nearest = ic.reduce_crest(clean, 1)
    assert "out of reach" in nearest.notes[-1]
    assert crest_db(nearest.samples) < 5
    untouched = ic.reduce_crest(clean, 20)
    assert "already" in untouched.notes[-1]
    np.testing.assert_array_equal(untouched.samples, clean.samples)


@pytest.mark.parametrize("target", [0, -3, float("nan")])
def test_a_senseless_target_is_refused(target):
    with pytest.raises(ic.UsageError, match="crest_db"):
        ic.reduce_crest(ic.Waveform(np.ones(100), 1e6), target)


@pytest.mark.parametrize("shaping", ["filter", "window", "none"])
def test_a_loop_shows_no_seam(shaping):
    assert seam_db(ic.generate("E-TM1.1", bandwidth_mhz=1.4, shaping=shaping)) < SEAM_DB


def test_a_cut_loop_shows_one():
    samples = ic.generate("TM1-16").samples[:-1]
    assert seam_step_db(samples[:20_000], samples[-20_000:]) > 20
    assert seam_step_db(samples[:10], samples[-10:]) is None
