"""The kit's waveforms, held against our own verifier, and the care of its folder."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import inchannel as ic
from inchannel.api.readback import seam_of
from inchannel.families import FAMILIES
from inchannel.formats import open_recording
from inchannel.generator.playback import SEAM_DB
from inchannel.selftest.kit import compare, kit_plan, make_kit, read_kit
from inchannel.selftest.kit.quantities import allowance_for

SMALL = "cases: [{signal: E-TM3.1, fields: {bandwidth_mhz: 1.4}, %s}]"


@pytest.fixture
def plan(tmp_path):
    def write(more="each: [[], noise=30, frequency-offset=200]"):
        (tmp_path / "plan.yaml").write_text(SMALL % more)
        return tmp_path / "plan.yaml"

    return write


def measure(folder, kit, play=lambda waveform: waveform.samples):
    """Return the verifier's readings of each file. It gets bare samples, and what the sheet says."""
    readings = {}
    for setup in kit.setups:
        fields = dict(setup.signal)
        signal = fields.pop("name")
        for file in setup.files:
            capture = ic.Waveform(play(ic.read(folder / file.name)), file.sample_rate_hz, carrier_hz=setup.carrier_hz)
            result = ic.verify(capture, signal, **fields, **setup.settings)
            readings |= {(file.name, name): result.measurements[name].value for name in file.expected}
    return readings


def judge(folder, readings, more_evm=0.0):
    rows = [
        f"{file},{name},{value + more_evm * (name == 'evm_percent'):.4f}" for (file, name), value in readings.items()
    ]
    (folder / "typed.csv").write_text("\n".join(["file,quantity,reading", *rows]))
    return compare(folder, folder / "typed.csv")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def built_in(tmp_path_factory):
    folder = tmp_path_factory.mktemp("kit")
    return folder, make_kit(folder, format="wv")


def test_our_own_readings_pass_and_fail_with_more_evm(built_in):
    folder, kit = built_in
    readings = measure(folder, kit)
    own, worse = judge(folder, readings), judge(folder, readings, 1.5)
    assert (own.verdict, own.missing, worse.verdict) == ("pass", [], "fail")
    assert max(abs(each.worst_error) for each in own.findings if each.quantity.unit == "%") < 0.02
    assert max(abs(each.worst_error) for each in own.findings) < 0.2
    assert all(each.slope == pytest.approx(1, abs=0.01) for each in own.findings)
    assert all(each.verdict == "pass" for each in own.findings if each.allowed)
    assert all(each.bias == pytest.approx(1.5, abs=0.01) for each in worse.findings if each.quantity.unit == "%")


def test_the_built_in_kit_covers_every_family_and_loops(built_in):
    folder, kit = built_in
    assert not kit.unfinished
    assert {setup.family for setup in kit.setups} == set(FAMILIES)
    assert all(allowance_for(family, "").meaning for family in FAMILIES)
    assert all(setup.files[0].is_clean and setup.files[0].expected["evm_percent"].value < 0.5 for setup in kit.setups)
    assert all(file.loops and not file.warnings for file in kit.files)
    assert all(seam_of(open_recording(folder / file.name)) < SEAM_DB for file in kit.files)
    assert sum(path.stat().st_size for path in folder.iterdir()) < 40e6


def test_a_capture_from_anywhere_in_the_loop_shows_the_floor_that_was_added(tmp_path):
    kit, random = make_kit(tmp_path, kit_plan(signals="E-TM3.1", bandwidth_mhz=1.4), "wv"), np.random.default_rng(5)

    def play(waveform):
        count, start = len(waveform), random.integers(len(waveform))
        samples = np.tile(waveform.samples, 4)[start : start + round(2.3 * count)]
        # Noise 46 dB down in the 72 subcarriers is 0.5 % of EVM.
        power = np.mean(np.abs(samples) ** 2) * 0.005**2 * waveform.sample_rate_hz / 1.08e6
        return samples + random.normal(0, np.sqrt(power / 2), (len(samples), 2)) @ [1, 1j]

    comparison = judge(tmp_path, measure(tmp_path, kit, play))
    assert comparison.verdict == "pass"
    assert comparison.findings[0].floor == pytest.approx(0.5, abs=0.03)


def test_the_expected_readings_are_those_of_the_file_as_written(tmp_path, plan):
    kit = make_kit(tmp_path / "kit", plan(), "wv", bits=6, granularity=7)
    clean = kit.files[0]
    assert clean.samples == 7 * round(clean.sample_rate_hz / 100)
    # Rounding adds a sixth of a step squared, of which the 72 subcarriers get their share.
    power = np.mean(np.abs(ic.read(tmp_path / "kit" / clean.name).samples) ** 2)
    rounding = np.sqrt(2**-10 / 6 / power * 1.08e6 / clean.sample_rate_hz)
    assert clean.expected["evm_percent"].value == pytest.approx(100 * rounding, rel=0.06)
    assert abs(judge(tmp_path / "kit", measure(tmp_path / "kit", kit)).findings[0].worst_error) < 0.01


def test_settings_move_the_expected_readings(tmp_path, plan):
    path = plan("shaping: window, window_us: 3, each: [[], noise=30]")
    evms = {}
    for window in ("edges", "centre"):
        kit = make_kit(tmp_path / window, kit_plan(path, bandwidth_mhz=5, window=window, normalisation="peak"))
        assert kit.setups[0].settings["window"] == window
        assert abs(judge(tmp_path / window, measure(tmp_path / window, kit)).findings[0].worst_error) < 0.02
        evms[window] = [file.expected["evm_percent"].value for file in kit.files]
    assert evms["centre"][0] < 0.05 < 0.5 < evms["edges"][0]
    # The corners of 64QAM lie 3.68 dB above its RMS.
    assert evms["centre"][1] == pytest.approx(100 * 10 ** (-33.68 / 20), rel=0.04)


def test_narrowing_the_built_in_kit():
    def signals(*names, **keys):
        return {case.signal for case in kit_plan(None, names, **keys).cases}

    assert signals("etm3_1a", "utra-tdd") == {"E-TM3.1a", "TDD1.28-EVM"}
    assert {case.fields.get("bandwidth_mhz") for case in kit_plan(bandwidth_mhz=20).cases} == {20, None}
    assert any("TM1-16 has no window" in note for note in kit_plan(window="centre").notes)
    for names, keys, words in [
        (["TM1-16"], {"window": "centre"}, "not a field or an analyser setting of TM1-16"),
        ([], {"windw": "centre"}, "Did you mean window"),
        ([], {"window": "middle"}, "edges"),
        ([], {"bandwidth_mhz": 7}, "7"),
        ([], {"clock": "coupled"}, "--carrier"),
    ]:
        with pytest.raises(ic.UsageError, match=words):
            signals(*names, **keys)


def test_seeds_leave_the_payload_as_the_sheet_states_it(tmp_path):
    (tmp_path / "plan.yaml").write_text("cases: [{signal: A16-5, impairments: noise=30, seeds: 2}]")
    kit = make_kit(tmp_path, tmp_path / "plan.yaml")
    assert [ic.read(tmp_path / file.name).truth.signal for file in kit.files] == [kit.setups[0].signal] * 2


def test_a_narrow_signal_under_wide_noise_still_gets_its_readings(tmp_path):
    (tmp_path / "plan.yaml").write_text("cases: [{signal: A14-2, impairments: noise=14}]")
    kit = make_kit(tmp_path, tmp_path / "plan.yaml")
    (file,) = kit.files
    assert file.expected["evm_percent"].admits(measure(tmp_path, kit)[file.name, "evm_percent"])


def test_workers_do_not_change_the_files(tmp_path, plan):
    make_kit(tmp_path / "one", plan())
    with ThreadPoolExecutor(2) as pool:
        make_kit(tmp_path / "two", plan(), executor=pool)
    assert contents(tmp_path / "one") == contents(tmp_path / "two")


def test_a_failed_case_and_an_interrupt_keep_the_rest(tmp_path, plan):
    kit = make_kit(tmp_path / "a", plan("each: [frequency-offset=9M, noise=30]"))
    assert (len(kit.files), len(kit.unfinished)) == (1, 1)

    def interrupt():
        raise KeyboardInterrupt

    kit = make_kit(tmp_path / "b", plan(), advance=interrupt)
    assert (len(kit.files), len(kit.unfinished)) == (1, 2)
    assert read_kit(tmp_path / "b") == kit


@pytest.mark.parametrize("typed", ["%,3.2", "%,,my remark", '%,"3'])
def test_readings_are_never_lost_or_left_beside_another_kit(tmp_path, plan, typed):
    folder = tmp_path / "kit"
    make_kit(folder, plan())
    (folder / "readings.csv").write_text((folder / "readings.csv").read_text().replace("%,", typed, 1))
    before = contents(folder)
    with pytest.raises(ic.FileError, match="has been written in"):
        make_kit(folder, plan("impairments: noise=31"))
    assert contents(folder) == before
    if '"' not in typed:
        make_kit(folder, plan())
        assert contents(folder) == before


def test_a_new_kit_replaces_an_unused_one_and_nothing_else(tmp_path, plan):
    folder = tmp_path / "kit"
    make_kit(folder, plan(), "wv")
    (folder / "mine.txt").write_text("mine")
    before = contents(folder)
    with pytest.raises(ic.UsageError, match="No file could be made"):
        make_kit(folder, plan("impairments: frequency-offset=9M"))
    assert contents(folder) == before
    kit = make_kit(folder, plan("impairments: noise=31"), "npy")
    assert set(contents(folder)) == {"kit.json", "readings.csv", "mine.txt", *kit.files[0].sha256}
    assert kit.id in (folder / "readings.csv").read_text()
    (folder / "01_E-TM3p1_clean.wv").write_text("mine")
    with pytest.raises(ic.FileError, match="no part of a kit"):
        make_kit(folder, plan(), "wv")
