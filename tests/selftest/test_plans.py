import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import inchannel as ic
from inchannel import cli
from inchannel.api.parallel import executor_for
from inchannel.families import FAMILIES
from inchannel.impairments import KINDS
from inchannel.selftest.plan import built_in_plan, read_plan

SMALL = """
cases:
  - signal: [E-TM1.1, E-TM3.1]
    fields: {bandwidth_mhz: 1.4}
    sweep: {noise.snr_db: [25, 40]}
"""


@pytest.fixture
def plan(tmp_path):
    def write(text):
        (tmp_path / "plan.yaml").write_text(text)
        return tmp_path / "plan.yaml"

    return write


def readings(outcome):
    return [(case.name, case.checks) for case in outcome.cases]


def test_the_built_in_plan_has_every_impairment_on_every_family():
    kinds = {family: set() for family in FAMILIES}
    for case in built_in_plan().cases:
        kinds[ic.define(case.signal).family] |= {each.kind for each in case.impairments}
    assert {family: set(KINDS) - used for family, used in kinds.items()} == {family: set() for family in FAMILIES}


@pytest.mark.parametrize("family", FAMILIES)
def test_the_built_in_plan_passes(family):
    outcome = ic.run_plan(Path(ic.__file__).parent / "selftest/plans" / f"{family}.yaml")
    assert [(case.name, case.problems) for case in outcome.cases if not case.passed] == []
    assert any(case.verdict == case.expected_verdict == "fail" for case in outcome.cases)


def test_the_long_plan_is_valid():
    assert len(read_plan(Path(__file__).parents[2] / "examples/long-plan.yaml").cases) > len(built_in_plan().cases)


def test_a_matrix_expands_to_every_combination(plan):
    cases = read_plan(
        plan("""
cases:
  - signal: [etm1.1, etm2]
    impairments: [noise=30, {iq-imbalance: {gain_db: 1}}]
    each: [[], [rapp=8, tilt=1]]
    sweep: {iq-imbalance.phase_deg: [1, 2], bandwidth_mhz: [3, 5], shaping: [none], window: [centre]}
    seeds: 3
""")
    ).cases
    assert len({case.name for case in cases}) == len(cases) == 48
    last = cases[-1]
    assert (last.signal, last.fields, last.settings, last.seed) == (
        "E-TM2",
        {"bandwidth_mhz": 5},
        {"window": "centre"},
        2,
    )
    assert [each.spec() for each in last.impairments] == [
        "noise=30",
        "iq-imbalance:gain_db=1,phase_deg=2",
        "rapp=8",
        "tilt=1",
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("cases:\n- signl: E-TM2", r"cases\[0\]: Unknown key 'signl'. Did you mean signal"),
        ("cases:\n- signal: E-TM2\n- signal: E-TM9", r"cases\[1\]: .*Unknown signal"),
        ("cases:\n- signal: E-TM2\n  fields: {bandwidth: 5}", "Did you mean bandwidth_mhz"),
        ("cases:\n- signal: E-TM2\n  bandwidth_mhz: 5", "under `fields`"),
        ("cases:\n- signal: E-TM2\n  impairments: [nose=3]", "Did you mean noise"),
        ("cases:\n- signal: E-TM2\n  sweep: {snr_db: [3]}", "noise.snr_db"),
        ("cases:\n- signal: E-TM2\n  settings: {window: left}", "'edges' or 'centre'"),
        ("cases:\n- signal: E-TM2\n  expect: maybe", "expect is 'maybe'"),
        ("cases:\n- signal: E-TM2\n  seeds: 99999999999", "more than 100000"),
        ("cases:\n- signal: E-TM2\n  signal: E-TM1.1", "line 3: the key 'signal' is repeated"),
        ("cases:\n\t- signal: E-TM2", "spaces, not tabs"),
        ("format_version: 2\ncases: []", "Upgrade"),
        ("cases: []", "at least 1"),
        ("", "not a plan"),
        ("cases: !!python/object/apply:os.getcwd []", "line 1"),
        ("a: &a [*a]", "Simplify"),
    ],
)
def test_a_mistake_names_the_file_the_key_and_the_remedy(plan, text, message):
    with pytest.raises(ic.FileError, match=f"plan.yaml.*{message}"):
        read_plan(plan(text))


def test_a_case_meant_to_break_a_limit_passes_only_if_the_verifier_fails_it(plan):
    outcome = ic.run_plan(plan(SMALL.replace("[25, 40]", "[20]") + "    shaping: none\n    expect: fail\n"))
    assert [case.passed for case in outcome.cases] == [False, True]
    assert outcome.cases[0].problems == ("the verifier said pass, expected fail",)


def test_a_failed_case_does_not_stop_the_rest(plan):
    outcome = ic.run_plan(
        plan("cases:\n- {signal: E-TM2, sample_rate_hz: 1M}\n- {signal: E-TM2, fields: {bandwidth_mhz: 1.4}}")
    )
    assert ([case.passed for case in outcome.cases], outcome.verdict) == ([False, True], "fail")
    assert "cannot hold" in outcome.cases[0].error


def test_an_interrupt_keeps_what_has_finished(plan):
    def interrupt():
        raise KeyboardInterrupt

    outcome = ic.run_plan(plan(SMALL), advance=interrupt)
    assert (len(outcome.cases), len(outcome.not_run), outcome.verdict) == (1, 3, "inconclusive")


def test_results_do_not_depend_on_the_workers(plan):
    alone = readings(ic.run_plan(plan(SMALL)))
    with executor_for(jobs=2) as processes, ThreadPoolExecutor(3) as threads:
        assert readings(ic.run_plan(plan(SMALL), executor=processes)) == alone
        assert readings(ic.run_plan(plan(SMALL), executor=threads)) == alone


def test_a_dask_cluster_gives_the_same(plan):
    from distributed import LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, processes=False, protocol="tcp://", **local) as cluster,
        executor_for(scheduler=cluster.scheduler_address) as executor,
    ):
        assert readings(ic.run_plan(plan(SMALL), executor=executor)) == readings(ic.run_plan(plan(SMALL)))


def test_the_command_writes_every_kind_of_report(plan, tmp_path, capsys):
    paths = {
        flag: tmp_path / name for flag, name in (("--json", "r.json"), ("--junit", "r.xml"), ("--report", "r.html"))
    }
    assert cli.run(["selftest", str(plan(SMALL)), *(str(word) for pair in paths.items() for word in pair)]) == 0
    assert "PASS: 4 of 4" in capsys.readouterr().out
    case = json.loads(paths["--json"].read_text())["cases"][0]
    assert case["injected"] == ["noise=25"]
    assert {"expected", "measured", "tolerance"} <= set(case["checks"][0])
    assert paths["--junit"].read_text().count("<testcase") == 4
    assert "noise=25" in paths["--report"].read_text()
    assert cli.run(["selftest", str(plan(SMALL + "    expect: inconclusive\n"))]) == 1
    assert cli.run(["selftest", str(tmp_path / "absent.yaml")]) == 2


def test_the_one_line_assertion_says_what_was_wrong():
    with pytest.raises(AssertionError, match=r"E-TM3\.1 noise=20, seed 0: the verifier said fail, expected pass"):
        ic.assert_round_trip("E-TM3.1", "noise=20", bandwidth_mhz=1.4, expect="pass")
