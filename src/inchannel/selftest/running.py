"""Round trips: generate, spoil, measure, and compare with the truth."""

import time
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from typing import Any

from inchannel.api import generate, verify
from inchannel.api.parallel import Unfinished, run_cases
from inchannel.generator import Synthesis
from inchannel.impairments.specs import Spec, parse_chain
from inchannel.results import Verdict
from inchannel.selftest.checks import hold_against
from inchannel.selftest.outcome import CaseOutcome, SelfTest
from inchannel.selftest.plan import Case, Plan, built_in_plan, read_plan
from inchannel.truth import Truth
from inchannel.userfiles import PathLike
from inchannel.waveform import Waveform


def make_waveform(case: Case) -> Waveform:
    """Generate a case, with its truth."""
    return generate(
        case.signal,
        impairments=case.impairments,
        seed=case.seed,
        settings=case.common_settings,
        **case.making,
        **case.fields,
    )


def injected(truth: Truth) -> tuple[str, ...]:
    """Return a truth's impairments as `--impair` would take them."""
    stored = ({key: value for key, value in each.items() if key != "seed"} for each in truth.impairments)
    return tuple(each.spec() for each in parse_chain(stored))


def run_case(case: Case) -> CaseOutcome:
    """Run one round trip. The verifier gets the bare samples and, unless the case is blind, the signal's fields."""
    started = time.perf_counter()
    waveform = make_waveform(case)
    truth = waveform.truth
    assert truth is not None and truth.signal is not None
    told = {} if case.blind else dict(truth.signal)
    capture = Waveform(waveform.samples, waveform.sample_rate_hz, carrier_hz=waveform.carrier_hz)
    result = verify(capture, told.pop("name", None), **(told | dict(case.settings)))
    error = None
    if result.inconclusive_reason and case.expect != "inconclusive":
        error = result.inconclusive_reason
    elif not truth.expected:
        error = " ".join(truth.notes)
    elif case.blind and result.signal.get("name") != case.signal:
        error = f"The blind search found {result.signal.get('name')}."
    return CaseOutcome(
        case.name,
        truth.signal,
        injected(truth),
        case.seed,
        hold_against(result, truth, levels=True),
        result.verdict,
        Verdict(case.expect) if case.expect else None,
        error,
        time.perf_counter() - started,
    )


def run_plan(
    plan: Plan | PathLike | None = None, *, executor: Executor | None = None, advance: Callable[[], None] | None = None
) -> SelfTest:
    """Run a plan file, by default the built-in plan, here or on any `concurrent.futures` executor.

    A case that fails does not stop the rest, and Ctrl-C returns what has finished. `advance` is called after each case.
    """
    if not isinstance(plan, Plan):
        plan = built_in_plan() if plan is None else read_plan(plan)
    started = time.perf_counter()
    cases, not_run = [], []
    for case, outcome in zip(plan.cases, run_cases(run_case, plan.cases, executor, advance), strict=True):
        if not isinstance(outcome, Unfinished):
            cases.append(outcome)
        elif outcome.interrupted:
            not_run.append(case.name)
        else:
            specs = tuple(each.spec() for each in case.impairments)
            cases.append(
                CaseOutcome(case.name, {"name": case.signal, **case.fields}, specs, case.seed, error=outcome.reason)
            )
    return SelfTest(plan.name, tuple(cases), tuple(not_run), time.perf_counter() - started)


def assert_round_trip(
    signal: str, impairments: Spec | Iterable[Spec] = (), *, seed: int = 0, expect: str | None = None, **keys: Any
) -> CaseOutcome:
    """Generate, spoil and measure a signal, and raise AssertionError unless every reading agrees with the truth.

    Other keywords are those of `generate`. With `expect`, the verifier's verdict must be that, "pass" or "fail".
    """
    __tracebackhide__ = True
    making = {key: keys.pop(key) for key in (*Synthesis.model_fields, "carrier_hz", "ordered") if key in keys}
    settings = keys.pop("settings", None) or {}
    outcome = run_case(Case(signal, signal, keys, making, parse_chain(impairments), seed, settings, expect=expect))
    if not outcome.passed:
        raise AssertionError(f"{' '.join([signal, *outcome.injected])}, seed {seed}: {'; '.join(outcome.problems)}")
    return outcome
