import json
from pathlib import Path

import numpy as np
import pytest

import inchannel as ic
from inchannel.errors import InchannelError, UsageError
from inchannel.phy.utra import tdd
from inchannel.testmodels import catalogue, define

NAMES = [*catalogue("utra_fdd").signals, *catalogue("utra_tdd").signals]
MODELS = [name for name in NAMES if name.startswith("TM")]

TABLE = """\
format_version: 1
channels:
  - {type: P-CPICH, level_db: -10}
  - {type: DPCH, spreading_factor: 32, code: 5, level_db: -3, timing_offset: 7}
"""


def test_there_are_18_models_and_each_adds_up_to_the_rated_power():
    assert len(MODELS) == 18
    for name in MODELS:
        signal = define(name, **({"backoff_db": 0} if name.startswith("TM4") else {}))
        assert np.mean(np.abs(signal.baseband().chips) ** 2) == pytest.approx(1, abs=0.02), name


@pytest.mark.parametrize("name", NAMES)
def test_fields_rebuild_the_signal(name):
    signal = define(name)
    again = define(**json.loads(json.dumps(signal.fields())))
    assert np.array_equal(again.baseband().chips, signal.baseband().chips)
    assert signal.summary() and signal.facts() and signal.sources()


@pytest.mark.parametrize(("name", "rate_hz"), [("TM1-16", 10e6), ("TDD1.28-EVM", 2e6)])
def test_a_period_loops_without_a_seam(name, rate_hz):
    one = ic.generate(name, sample_rate_hz=rate_hz)
    two = ic.generate(name, sample_rate_hz=rate_hz, frames=round(2 * one.duration_s / 0.01))
    assert one.loops and np.allclose(np.tile(one.samples, 2), two.samples, atol=1e-6)


def test_a_channel_table_no_longer_needs_its_file(tmp_path):
    path = tmp_path / "table.yaml"
    path.write_text(TABLE.replace("version: 1", 'version: "1"').replace("code: 5", 'code: "5"'), encoding="utf-16")
    signal = define("UTRA-DL", channels=str(path))
    path.unlink()
    assert [row.label for row in define(**signal.fields()).rows()] == ["P-CPICH C(256,0)", "DPCH C(32,5)"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TABLE + "  - {type: PICH, code: 41, level_db: -9}", r"DPCH C\(32,5\) in row 2 and PICH C\(256,41\) in row 3"),
        (TABLE.replace("code: 5", "code: 32"), "Row 2.*from 0 to 31"),
        (TABLE.replace("32", "512"), "wrong spreading factor"),
        (TABLE.replace("level_db: -3", "level: -3"), "Did you mean level_db"),
        (TABLE.replace("timing_offset: 7", "modulation: 16QAM"), "cannot carry 16QAM"),
        (TABLE.replace("timing_offset: 7", "slot_format: 10"), "Use 13"),
        (TABLE.replace("type: P-CPICH", "type: P-CPICH, code: 4"), "always has code 0"),
        (TABLE.replace("version: 1", "version: 2"), "format_version 2"),
        (TABLE.replace("channels", "chanels"), "keys format_version, chanels"),
        ("format_version: 1\nchannels: []", "no list of channels"),
        ("format_version: 1\nchannels: [DPCH]", "Row 1 is 'DPCH'"),
        ("", "no keys"),
    ],
)
def test_a_mistake_in_a_table_names_the_file_and_the_remedy(tmp_path, text, message):
    (tmp_path / "table.yaml").write_text(text)
    with pytest.raises(InchannelError, match=f"table.yaml.*{message}"):
        define("UTRA-DL", channels=tmp_path / "table.yaml")


def test_the_example_table_passes_blind():
    result = ic.verify(ic.generate("UTRA-DL", channels=Path(__file__).parents[2] / "examples/utra_channels.yaml"))
    assert result.verdict == "pass" and len(result.signal["channels"]) == 9


def test_the_low_chip_rate_subframe():
    subframes = define("TDD1.28-EVM", scrambling_code=77).baseband().chips.reshape(4, 6400)
    expected = np.zeros(6400, bool)
    for start, length in [(0, 848), (896, 64), (3808, 848), (4672, 848), (5536, 848)]:
        expected[start : start + length] = True
    assert not subframes[:, ~expected].any() and np.mean(subframes[:, expected] != 0) > 0.8
    turns = subframes[:, 896:960] / tdd.complex_code(tdd.table("sync_dl")["hex"][77 // 4])
    assert np.allclose(np.angle(turns, deg=True) % 360, np.array([135, 45, 225, 135])[:, None])


def test_no_midamble_is_invented():
    with pytest.raises(UsageError, match="114 hex digits"):
        define("TDD3.84-EVM", scrambling_code=5)
    with pytest.raises(UsageError, match="needs 48 hex digits"):
        define("TDD3.84-EVM", burst_type=2, basic_midamble="AB")
    with pytest.raises(UsageError, match="8PSK"):
        define("TDD3.84-EVM", modulation="8PSK")
    with pytest.raises(UsageError, match="one of 8, 16"):
        define("TDD3.84-EVM", midambles=4)


def test_tdd_signals_show_that_they_are_unconfirmed():
    for name in catalogue("utra_tdd").signals:
        assert define(name).sources()[0].standing == "unconfirmed"
