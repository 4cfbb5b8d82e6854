import pytest

import inchannel as ic
from inchannel.api.explain import explain
from inchannel.settings import ANALYSER_CHOICES


def explained(waveform, signal, **keys):
    variants = explain(waveform, signal, keys, ic.verify(waveform, signal, **keys))
    return {(each.setting, each.value): each for each in variants}


def test_each_setting_moves_the_reading_as_theory_says():
    impairments = ["noise=40", "phase-noise:rms_deg=2,corner_hz=200"]
    variants = explained(ic.generate("E-TM3.1", bandwidth_mhz=1.4, impairments=impairments, seed=1), "E-TM3.1")
    assert list(variants) == [(name, value) for name, values in ANALYSER_CHOICES.items() for value in values]
    own = variants["window", "edges"].evm_percent
    assert {each.evm_percent for each in variants.values() if each.used} == {own}
    # The corner of 64QAM has 98 / 42 of the mean power.
    assert variants["normalisation", "peak"].evm_percent == pytest.approx(own * (42 / 98) ** 0.5)
    assert variants["phase_tracking", "symbol"].evm_percent < own / 2
    coupled = variants["clock", "coupled"]
    assert (coupled.evm_percent, coupled.annex) == (None, True)
    assert "--carrier" in coupled.reason


def test_changes_start_from_the_users_own_settings():
    waveform = ic.generate("E-TM3.1", bandwidth_mhz=1.4, impairments=["noise=30"], seed=1)
    variants = explained(waveform, "E-TM3.1", normalisation="peak")
    assert variants["normalisation", "peak"].used
    assert not variants["normalisation", "peak"].annex
    assert variants["normalisation", "rms"].evm_percent == pytest.approx(3.2, abs=0.1)
    assert variants["window", "centre"].evm_percent == pytest.approx(2.09, abs=0.1)


def test_only_the_settings_of_the_family_are_tried():
    variants = explained(ic.generate("TM4", impairments=["noise=30"]), "TM4")
    assert {setting for setting, _ in variants} == {"reference", "clock"}


def test_without_a_lock_there_is_nothing_to_explain():
    assert explained(ic.Waveform([0] * 30_000, 1.92e6), "E-TM3.1") == {}
