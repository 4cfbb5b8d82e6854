import subprocess
import sys

import numpy as np
import pytest

from inchannel import cli
from inchannel.families import FAMILIES
from inchannel.testmodels import catalogue


def test_help_loads_nothing_heavy():
    code = "from inchannel.cli import run; run(['--help'])"
    code += "; import sys; print({'numpy', 'pydantic', 'rich'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).endswith("set()\n")


@pytest.mark.parametrize(
    "command", ["list", "generate", "combine", "impair", "verify", "selftest", "kit", "compare", "info", "convert"]
)
def test_every_command_has_help(command, capsys):
    assert cli.run([command, "--help"]) == 0
    assert f"inchannel {command}" in capsys.readouterr().out


def test_list_shows_every_signal_and_its_standing(capsys):
    assert cli.run(["list"]) == 0
    printed = capsys.readouterr().out
    assert [name for family in FAMILIES for name in catalogue(family).signals if name not in printed] == []
    assert all(standing in printed for standing in ("specification", "second-hand", "unconfirmed"))


@pytest.mark.parametrize(
    ("what", "shown", "hidden"),
    [
        ("utra", "TM1-64", "E-TM1.1"),
        ("eutra-downlink", "E-TM1.1", "A1-3"),
        ("nb-iot", "N-TM", "TM1-64"),
        ("impairments", "phase-noise", "E-TM"),
    ],
)
def test_list_of_one_kind(what, shown, hidden, capsys):
    assert cli.run(["list", what]) == 0
    printed = capsys.readouterr().out
    assert shown in printed
    assert hidden not in printed


def test_list_of_one_signal(capsys):
    assert cli.run(["list", "etm3.2", "--bandwidth", "20"]) == 0
    printed = capsys.readouterr().out
    assert all(text in printed for text in ("60 × 16QAM at -3 dB", "cell_id", "table 6.1.1.5-1", "second-hand"))


NOISE = np.random.default_rng(0).standard_normal(2 * 23040, np.float32) / 10


@pytest.mark.parametrize(
    ("content", "more", "status", "cause"),
    [
        (NOISE, [], 3, "No known signal"),
        (0 * NOISE, [], 3, "silence"),
        (NOISE * np.nan, [], 2, "NaN"),
        (NOISE[:0], [], 2, "no samples"),
        (NOISE, ["--signal", "E-TM3.7"], 2, "Unknown signal"),
        (NOISE, ["--set", "cellid=3"], 2, "cell_id"),
        (NOISE, ["--carrier", "high"], 2, "not a frequency"),
    ],
)
def test_bad_input_gets_one_line_and_its_status(content, more, status, cause, tmp_path, capsys):
    content.tofile(tmp_path / "capture.cf32")
    assert cli.run(["verify", str(tmp_path / "capture.cf32"), "--sample-rate", "1.92M", *more]) == status
    printed = capsys.readouterr()
    assert len([line for line in (printed.out + printed.err).splitlines() if cause in line]) == 1
    assert len(printed.err.splitlines()) <= 1
