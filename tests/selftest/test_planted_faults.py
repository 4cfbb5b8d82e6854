"""The built-in plan must catch a broken analyser."""

from dataclasses import replace

import pytest

from inchannel.selftest.plan import built_in_plan
from inchannel.selftest.running import run_case
from inchannel.verifier.eutra_downlink import equaliser, fit, readings


def scale_the_evm(patch):
    right = readings.averaged_evm
    patch.setattr(readings, "averaged_evm", lambda *arguments, **keys: 1.05 * right(*arguments, **keys))


def use_only_the_centre_window(patch):
    patch.setattr(readings, "tested_windows", lambda settings: ["centre"])


def do_not_smooth_the_equaliser(patch):
    patch.setattr(equaliser, "SMOOTHING", 1)


def flip_the_frequency_sign(patch):
    right = readings.frequency_readings

    def flipped(*arguments):
        each = right(*arguments)
        return each | {
            "frequency_error_hz": replace(each["frequency_error_hz"], value=-each["frequency_error_hz"].value)
        }

    patch.setattr(readings, "frequency_readings", flipped)


def decide_on_the_nearest_points(patch):
    right = fit.settle_reference
    patch.setattr(
        fit, "settle_reference", lambda centre, response, ideal, decided: right(centre, response, ideal, True)
    )


@pytest.mark.parametrize(
    ("plant", "reading"),
    [
        (scale_the_evm, "evm_percent"),
        (use_only_the_centre_window, "evm_percent"),
        (do_not_smooth_the_equaliser, "evm_percent"),
        (flip_the_frequency_sign, "frequency_error_hz"),
        (decide_on_the_nearest_points, "evm_percent"),
    ],
)
def test_the_self_test_fails_on(plant, reading, monkeypatch):
    cases = [case for case in reversed(built_in_plan().cases) if case.signal.startswith("E-TM")]
    with monkeypatch.context() as patch:
        plant(patch)
        caught = next(
            case for case in cases if any(check.name == reading and not check.passed for check in run_case(case).checks)
        )
    assert run_case(caught).passed
