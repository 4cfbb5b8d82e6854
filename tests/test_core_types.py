import numpy as np
import pytest

import inchannel as ic
from inchannel.definition import parse_hz
from inchannel.results import Limit, Measurement, Result
from inchannel.tables import Standing
from inchannel.userfiles import atomic_path, read_yaml

LIMIT = Limit(8, "max", "a clause", Standing.SPECIFICATION)


@pytest.mark.parametrize(
    "text", [30.72e6, "30.72e6", "30.72M", "30.72MHz", "30.72 mhz", "30720k", "30.72 MS/s", "0.03072G"]
)
def test_quantities(text):
    assert parse_hz(text) == 30_720_000


@pytest.mark.parametrize("text", ["", "M", "30,72M", "nan", float("inf"), True, None, "1e999"])
def test_what_is_no_quantity(text):
    with pytest.raises(ic.UsageError):
        parse_hz(text)


def test_what_cannot_be_measured_is_never_a_pass():
    for value in (None, np.nan, -np.inf):
        reading = Measurement("EVM", value, "%").judged(LIMIT)
        assert (reading.value, reading.verdict, Result({}, {"evm": reading}).verdict) == (
            None,
            "not judged",
            "inconclusive",
        )


def test_verdicts_and_margins():
    good, bad = (Measurement("EVM", value, "%").judged(LIMIT) for value in (3, 9))
    assert (good.margin, bad.margin) == (5, -1)
    assert [Result({}, each).verdict for each in ({"a": good}, {"a": good, "b": bad})] == ["pass", "fail"]
    assert Result({}, {"a": good, "b": bad}, inconclusive_reason="Too short.").verdict == "inconclusive"


def test_a_change_of_digital_level_keeps_dbm_and_the_truth_right():
    waveform = ic.generate("E-TM2", bandwidth_mhz=1.4, impairments=[]).replace(ref_level_dbm=10)
    louder = waveform.scaled(6)
    assert louder.ref_level_dbm == 4
    assert all(
        check.passed
        for check in ic.hold_against(ic.verify(louder.replace(ref_level_dbm=None)), louder.truth, levels=True)
    )


def test_a_truth_from_a_later_release_is_refused_by_name():
    with pytest.raises(ic.FileError, match="version 2"):
        ic.Truth.from_dict({"format_version": 2}, "a.json")


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (tmp_path / "kept").write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_path(tmp_path / "kept") as temporary:
        temporary.write_text("new")
        raise KeyboardInterrupt
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("kept", "old")]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_yaml_as_editors_save_it(tmp_path, encoding):
    (tmp_path / "a.yaml").write_bytes("name: 5 µs\r\ncell_id: 010\r\n".encode(encoding))
    assert read_yaml(tmp_path / "a.yaml") == {"name": "5 µs", "cell_id": "010"}


def test_an_unknown_code_page_is_not_guessed(tmp_path):
    (tmp_path / "a.yaml").write_bytes("a: 1\nname: Проба\n".encode("cp1251"))
    with pytest.raises(ic.FileError, match=r"line 2.*UTF-8"):
        read_yaml(tmp_path / "a.yaml")


def test_every_public_name_is_there():
    assert all(getattr(ic, name) for name in ic.__all__)
