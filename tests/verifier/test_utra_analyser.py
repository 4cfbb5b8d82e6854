"""The global in-channel test against theory. The captures are spoiled here, without the impairments package."""

from dataclasses import replace

import numpy as np
import pytest

import inchannel as ic
from inchannel.dsp.resample import sample_at
from inchannel.errors import NoLockError
from inchannel.phy.baseband import ChipBaseband
from inchannel.phy.utra import fdd
from inchannel.phy.utra.spreading import ovsf_codes
from inchannel.testmodels import catalogue, define
from inchannel.verifier import place_order
from inchannel.verifier.utra.reference import true_64qam_error

NAMES = [name for family in ("utra_fdd", "utra_tdd") for name in catalogue(family).signals if name != "UTRA-DL"]
ONE_OF_EACH = ["TM1-64", "TM4", "TM6-30-8", "RMC-12.2", "TDD1.28-16QAM", "TDD3.84-PCDE"]


def sent(chips, chip_rate_hz=3.84e6):
    chips = chips.reshape(-1)
    return ic.Waveform(
        ChipBaseband(chips, chip_rate_hz, 0.22, 1).render(2 * chip_rate_hz, 2 * len(chips)), 2 * chip_rate_hz
    )


def ideal(name, **fields):
    baseband = define(name, **fields).baseband()
    return sent(baseband.chips, baseband.chip_rate_hz)


def spoiled(clean, *, hz=0.0, ppm=0.0, start=0.0, ms=None, noise=0.0, seed=0):
    """`noise` is the RMS in one chip rate, against chips of power 1."""
    count = len(clean) if ms is None else round(ms * 1e-3 * clean.sample_rate_hz)
    samples = sample_at(clean.samples, start, 1 + ppm * 1e-6, count, periodic=True)
    samples = samples * np.exp(2j * np.pi * hz / clean.sample_rate_hz * np.arange(count) + 0.7j)
    return clean.replace(samples=samples + np.random.default_rng(seed).normal(0, noise, (count, 2)) @ [1, 1j])


def values(result):
    return {name: each.value for name, each in result.measurements.items()}


def noted(result, text):
    return any(text in note for note in result.all_notes)


def analyse(family, capture):
    [(analyser, request)] = [each[1:] for each in place_order(None, {}).requests() if each[0] == family]
    return analyser.analyse(capture, request)


@pytest.mark.parametrize("name", NAMES)
def test_every_clean_signal_is_found_blind_and_reads_nothing(name):
    code = 0 if "3.84" in name else 5 * NAMES.index(name)
    result = analyse(define(name).family, ic.generate(name, scrambling_code=code))
    # At 1.28 Mcps the EVM and the PCDE test use the same signal.
    assert result.signal["name"] == name.replace("1.28-PCDE", "1.28-EVM") and result.signal["scrambling_code"] == code
    read = values(result)
    assert result.verdict == "pass" and read["evm_percent"] < 0.001 and read["pcde_db"] < -100 and read["aclr_db"] > 70
    powers = sum(np.sum(10 ** (each.y / 10)) for each in result.traces["absolute_code_domain_power"].series)
    assert 10 * np.log10(powers) == pytest.approx(read["dpp_dbfs"], abs=1e-4)


@pytest.mark.parametrize("name", ONE_OF_EACH)
@pytest.mark.parametrize("noise", [0.003, 0.15])
def test_white_noise_reads_its_level(name, noise):
    clean = ideal(name, **({"backoff_db": 0} if name == "TM4" else {}))
    read = values(ic.verify(spoiled(clean, noise=noise, hz=500, start=777.7), name))
    assert read["evm_percent"] == pytest.approx(100 * noise, rel=0.02)
    spreading_db, peak_db = (12, 2) if "TDD" in name else (27.1, 6) if "RMC" in name else (24.1, 4)
    assert read["pcde_db"] == pytest.approx(20 * np.log10(noise) - spreading_db + peak_db, abs=1.5)
    if name == "TM6-30-8":
        # Each HS-PDSCH is at -12 dB, and gets a sixteenth of the noise.
        assert read["rcde_db"] == pytest.approx(10 * np.log10(noise**2 / (16 * 10**-1.2 + noise**2)), abs=0.15)


@pytest.mark.parametrize("name", ONE_OF_EACH)
@pytest.mark.parametrize(("hz", "ppm"), [(30e3, 50), (-29876.5, -20)])
def test_it_locks_anywhere(name, hz, ppm):
    code = {"RMC-12.2": 0xFEDCBA, "TDD3.84-PCDE": 0}.get(name, 101)
    capture = spoiled(ideal(name, scrambling_code=code), hz=hz, ppm=ppm, start=12345.6, ms=11)
    result = ic.verify(capture, name)
    read = values(result)
    assert result.verdict == "pass" and result.signal["scrambling_code"] == code and read["evm_percent"] < 0.002
    assert read["frequency_error_hz"] == pytest.approx(hz, abs=0.01)
    assert read["clock_error_ppm"] == pytest.approx(ppm, abs=0.001)


@pytest.mark.parametrize("rate_hz", [4.8e6, 25e6])
def test_any_sample_rate_that_holds_the_signal(rate_hz):
    result = ic.verify(ic.generate("TM3-16", sample_rate_hz=rate_hz), "TM3-16")
    assert values(result)["evm_percent"] < 0.001
    assert result.measurements["aclr_db"].verdict == ("pass" if rate_hz > 15e6 else "not judged")


def test_the_occupied_bandwidth_is_that_of_the_pulse():
    assert values(ic.verify(ic.generate("TM1-64"), "TM1-64"))["occupied_bandwidth_hz"] == pytest.approx(
        4.166e6, rel=2e-3
    )


def test_aclr_is_weighted_with_the_pulse():
    clean = ic.generate("TM1-16")
    # A tone half a chip rate from the neighbour's centre passes that filter at half its power.
    tone = 10 ** (-55 / 20) * np.exp(2j * np.pi * (5e6 + 1.92e6) / clean.sample_rate_hz * np.arange(len(clean)))
    result = ic.verify(clean.replace(samples=clean.samples + tone), "TM1-16")
    assert values(result)["aclr_db"] == pytest.approx(40 + 3.01 + 10 * np.log10(1 - 0.22 / 4), abs=0.05)
    assert result.verdict == "fail"


@pytest.mark.parametrize("named", ["TM3-32", None])
@pytest.mark.parametrize(("level_db", "verdict"), [(-40, "pass"), (-30, "fail")])
def test_an_error_on_an_unused_code_is_the_pcde(named, level_db, verdict):
    chips = define("TM3-32").baseband().chips
    symbols = np.exp(2j * np.pi * np.random.default_rng(1).random(150))
    error = np.outer(symbols, ovsf_codes(256)[200]).reshape(-1) * fdd.downlink_scrambling(0)
    result = ic.verify(sent(chips + error * 10 ** (level_db / 20) * np.std(chips)), named)
    assert values(result)["pcde_db"] == pytest.approx(level_db, abs=0.2) and values(result)["pcde_code"] == 200
    assert result.verdict == verdict


@pytest.mark.parametrize("symbol", [1, 13, 19])
def test_a_power_step_adds_no_evm(symbol):
    composition = define("TM2").composition()
    common, dpch = composition.sets
    symbols = dpch.symbols.copy()
    symbols.reshape(300, -1)[4 * 20 + symbol : 9 * 20 + symbol, 2] *= 10 ** (1 / 20)
    result = ic.verify(sent(replace(composition, sets=(common, replace(dpch, symbols=symbols))).slots()), "TM2")
    assert values(result)["evm_percent"] < 0.001
    assert sum(result.traces["channels"].columns["Power steps"]) == 2


@pytest.mark.parametrize(("name", "step_db"), [("TM2", -20), ("TM6-4-4", 3)])
def test_a_large_power_step_does_not_hide_our_payload(name, step_db):
    composition = define(name).composition()
    symbols = composition.sets[-1].symbols
    symbols[4, symbols.shape[1] // 2 :, -1] *= 10 ** (step_db / 20)
    result = ic.verify(sent(composition.slots()), name)
    assert values(result)["evm_percent"] < 0.001 and not noted(result, "decided")


def test_power_control_on_every_dpch_adds_no_evm():
    composition = define("TM1-64").composition()
    common, dpch = composition.sets
    offsets = np.array([row.timing_offset for row in define("TM1-64").rows() if row.type == "DPCH"])
    # Each channel goes up and down by 1 dB at the start of its pilot field.
    raised = (np.arange(300)[:, None] - 2 * offsets - 16) // 20 % 2
    symbols = dpch.symbols * np.float32(10 ** (1 / 20)) ** raised.reshape(15, 20, 64).astype(np.float32)
    result = ic.verify(sent(replace(composition, sets=(common, replace(dpch, symbols=symbols))).slots()), "TM1-64")
    assert values(result)["evm_percent"] < 0.001


def test_a_clipped_peak_is_no_power_step():
    slots = define("TM6-30-8").composition().slots()
    slots[5, -3] *= 0.2
    assert not noted(ic.verify(sent(slots), "TM6-30-8"), "power steps")


def test_a_step_of_the_whole_signal_is_no_power_control():
    slots = define("TM4-CPICH").composition().slots()
    slots[3, 1280:] *= 10 ** (1 / 20)
    assert values(ic.verify(sent(slots), "TM4-CPICH"))["slot_evm_percent"] > 5


def test_the_two_sch_gains_are_free():
    composition = define("TM1-8").composition()
    result = ic.verify(sent(replace(composition, unspread_gains=np.array([0.3, -0.1])).slots()), "TM1-8")
    assert values(result)["evm_percent"] < 0.001
    assert result.traces["channels"].columns["Level (dB)"][-2:] == pytest.approx((-10.46, -20), abs=0.05)


def test_the_scrambling_code_is_found_without_an_sch():
    composition = define("TM5-6-2", scrambling_code=133).composition()
    capture = spoiled(sent(replace(composition, unspread_gains=np.zeros(2)).slots()), hz=-21e3, start=999.5, noise=0.05)
    result = analyse("utra_fdd", capture)
    assert result.signal == {"name": "TM5-6-2", "scrambling_code": 133} and noted(result, "SCH is missing")


def test_iq_offset_stays_in_the_evm():
    clean = ideal("TM1-4")
    read = values(ic.verify(clean.replace(samples=clean.samples + 0.03j), "TM1-4"))
    assert read["evm_percent"] == pytest.approx(3, rel=0.01)
    assert read["carrier_leakage_dbc"] == pytest.approx(-30.46, abs=0.05)


@pytest.mark.parametrize("name", ["TM1-64", "TM5-30-8", "TM6-4-4"])
def test_another_payload_is_decided(name):
    capture = spoiled(ideal("UTRA-DL", channels=define(name).rows(), payload_seed=3), noise=0.03)
    result = analyse("utra_fdd", capture)
    assert result.signal["name"] == name and noted(result, "symbols were decided")
    assert values(result)["evm_percent"] == pytest.approx(3, rel=0.02)


def test_a_payload_that_is_ours_but_for_one_bit_is_not_taken_as_known():
    composition = define("TM6-4-4").composition()
    for each in composition.sets:
        each.symbols[7, 3, -1] = each.symbols[7, 3, -1].conjugate()
    assert values(ic.verify(sent(composition.slots()), "TM6-4-4"))["evm_percent"] < 0.001


def test_decisions_notice_the_pause_of_the_pich_under_noise():
    capture = spoiled(ideal("TM1-64"), noise=0.22)
    known, decided = (values(ic.verify(capture, "TM1-64", reference=each))["pcde_db"] for each in ("known", "decided"))
    assert decided == pytest.approx(known, abs=0.5)


def test_a_signal_that_starts_late_is_measured_from_there():
    samples = np.concatenate([np.zeros(30000), spoiled(ideal("TM2"), ms=12).samples])
    result = ic.verify(spoiled(ic.Waveform(samples, 7.68e6), noise=0.02), "TM2")
    assert result.verdict == "pass" and values(result)["evm_percent"] == pytest.approx(2, rel=0.02)


def test_decisions_read_low_and_say_so():
    capture = spoiled(ideal("TM6-30-8"), noise=0.15)
    known, decided = (ic.verify(capture, "TM6-30-8", reference=choice) for choice in ("known", "decided"))
    assert values(decided)["rcde_db"] < values(known)["rcde_db"] - 1
    assert noted(decided, "may read low") and not decided.conformance and not noted(known, "may read low")


def test_what_decisions_on_64qam_hide_against_a_simulation():
    rng = np.random.default_rng(5)
    levels = np.arange(-7, 8, 2) / np.sqrt(42)
    for true in (0.002, 0.008, 0.014):
        heard = rng.choice(levels, 400_000) + rng.normal(0, np.sqrt(true / 2), 400_000)
        decided = 2 * np.mean(np.abs(heard[:, None] - levels).min(axis=1) ** 2)
        assert true_64qam_error(decided) == pytest.approx(true, rel=0.015)


@pytest.mark.parametrize(("noise", "verdict"), [(0.085, "pass"), (0.0912, "inconclusive"), (0.1, "fail")])
def test_wrong_decisions_never_turn_the_rcde_into_a_pass(noise, verdict):
    fields = {"channels": define("TM6-30-8").rows(), "payload_seed": 3}
    capture = spoiled(ideal("UTRA-DL", **fields), noise=noise)
    assert ic.verify(capture, "TM6-30-8").verdict == verdict
    assert ic.verify(capture, "UTRA-DL", **fields).verdict == verdict.replace("inconclusive", "fail")


def test_one_64qam_code_beyond_decisions_is_not_averaged_into_a_pass():
    composition = define("UTRA-DL", channels=define("TM6-30-8").rows(), payload_seed=3).composition()
    composition.sets[-1].symbols[..., 0] += np.random.default_rng(6).normal(0, 0.2, (15, 160, 2)) @ [1, 1j]
    result = ic.verify(sent(composition.slots()), "TM6-30-8")
    assert values(result)["rcde_db"] < -21 and "hide part of the RCDE" in result.inconclusive_reason


@pytest.mark.parametrize(("name", "modulation"), [("TM6-4-4", "QPSK"), ("TM6-4-4", "16QAM"), ("TM5-4-4", "64QAM")])
def test_another_modulation_on_the_hs_pdsch_is_another_signal(name, modulation):
    rows = [row.replace(modulation=modulation) if row.type == "HS-PDSCH" else row for row in define(name).rows()]
    capture = spoiled(ideal("UTRA-DL", channels=rows), noise=0.04)
    assert f"carries {modulation}" in ic.verify(capture, name).inconclusive_reason
    blind = analyse("utra_fdd", capture)
    assert define(**blind.signal).rows() == tuple(rows) and values(blind)["evm_percent"] == pytest.approx(4, rel=0.02)


def test_a_table_that_forgot_its_modulation_is_not_failed():
    pilot, shared = {"type": "P-CPICH", "level_db": -10}, {"type": "HS-PDSCH", "code": 3, "level_db": -1}
    capture = ideal("UTRA-DL", channels=[pilot, shared | {"modulation": "16QAM"}])
    assert "carries 16QAM, not the QPSK" in ic.verify(capture, "UTRA-DL", channels=[pilot, shared]).inconclusive_reason


def test_any_channel_table_is_found():
    rows = [
        {"type": "P-CPICH", "level_db": -10},
        {"type": "P-CCPCH+SCH", "level_db": -12},
        {"type": "PICH", "code": 2, "level_db": -20},
        {"type": "S-CCPCH", "code": 3, "level_db": -14},
        {"type": "DPCH", "spreading_factor": 128, "code": 9, "level_db": -26},
        {"type": "DPCH", "spreading_factor": 8, "code": 3, "level_db": -6, "timing_offset": 33},
        {"type": "HS-PDSCH", "code": 12, "level_db": -7, "modulation": "16QAM"},
        {"type": "HS-PDSCH", "code": 13, "level_db": -5, "modulation": "64QAM"},
    ]
    signal = define("UTRA-DL", channels=rows, scrambling_code=40, payload_seed=1)
    result = analyse("utra_fdd", spoiled(sent(signal.baseband().chips), noise=0.02, hz=900))
    found = define(**result.signal)
    assert {(row.spreading_factor, row.code, row.modulation) for row in found.rows()} == {
        (row.spreading_factor, row.code, row.modulation) for row in signal.rows()
    }
    assert result.verdict == "pass" and values(result)["evm_percent"] == pytest.approx(2 / 0.993, rel=0.02)


def test_a_named_table_needs_no_pilot():
    fields = {"channels": [{"type": "DPCH", "spreading_factor": 4, "code": 3, "level_db": 0}], "scrambling_code": 6}
    result = ic.verify(spoiled(ideal("UTRA-DL", **fields), hz=4321, start=999.9, noise=0.05), "UTRA-DL", **fields)
    assert result.verdict == "pass" and values(result)["evm_percent"] == pytest.approx(5, rel=0.02)


def test_a_strong_code_that_may_be_a_channel_is_not_failed_blind():
    rows = [{"type": "P-CPICH", "level_db": -10}, {"type": "DPCH", "code": 50, "level_db": -3}]
    symbols = np.random.default_rng(1).normal(0, 0.1, (150, 2)) @ [1, 1j]
    error = np.outer(symbols, ovsf_codes(256)[200]).reshape(-1) * fdd.downlink_scrambling(0)
    capture = sent(define("UTRA-DL", channels=rows).baseband().chips + error)
    assert "no clear constellation" in analyse("utra_fdd", capture).inconclusive_reason
    assert ic.verify(capture, "UTRA-DL", channels=rows).verdict == "fail"


@pytest.mark.parametrize(
    ("held", "named", "keys", "found"),
    [
        ("TM1-32", "TM1-64", {}, "holds TM1-32"),
        ("TM1-64", "TM1-32", {}, "holds TM1-64"),
        ("TM6-30-8", "TM5-30-8", {}, "holds TM6-30-8"),
        ("TM2", "TM2", {"scrambling_code": 9}, "scrambling code 0, not 9"),
        ("TM2", "RMC-12.2", {}, "holds TM2"),
        ("RMC-12.2", "TM2", {}, "uplink"),
        ("TDD1.28-16QAM", "TDD1.28-EVM", {}, "10 × 16QAM"),
        ("TDD1.28-EVM", "TDD1.28-EVM", {"scrambling_code": 3}, "scrambling code 0, not 3"),
        ("TDD3.84-EVM", "TDD3.84-EVM", {"burst_type": 2}, "burst type 1, not 2"),
        ("TDD3.84-PCDE", "TDD1.28-EVM", {}, "3.84 Mcps"),
    ],
)
def test_another_signal_than_the_named_one_is_inconclusive(held, named, keys, found):
    result = ic.verify(ideal(held), named, **keys)
    assert result.verdict == "inconclusive" and found in result.inconclusive_reason


def test_a_named_model_may_have_a_channel_at_another_level():
    rows = [row.replace(level_db=-20) if row.code == 120 else row for row in define("TM2").rows()]
    result = ic.verify(ideal("UTRA-DL", channels=rows), "TM2")
    assert result.verdict == "pass" and noted(result, "DPCH C(128,120), by -17.0 dB")


def test_a_missing_channel_is_named():
    rows = [row for row in define("TM1-16").rows() if row.type != "PICH"]
    assert noted(ic.verify(ideal("UTRA-DL", channels=rows), "TM1-16"), "PICH C(256,16), which is missing")


@pytest.mark.parametrize("hz", [0, 123.4, 100.5])
def test_a_loop_is_measured_across_its_seam(hz):
    result = ic.verify(spoiled(ideal("TM3-8"), hz=hz, start=30000.3), "TM3-8")
    assert result.capture["looped"] and result.verdict == "pass" and values(result)["slot_evm_percent"] < 0.002


@pytest.mark.parametrize(("how", "keys"), [({"ms": 4}, {}), ({"ms": 1}, {}), ({"ppm": 1}, {}), ({}, {"loop": False})])
def test_less_than_15_whole_slots_is_never_a_pass(how, keys):
    result = ic.verify(spoiled(ideal("TM3-8"), start=4000, **how), "TM3-8", **keys)
    assert result.verdict == "inconclusive" and "needs 10 ms" in result.inconclusive_reason
    assert values(result)["evm_percent"] < 0.02


@pytest.mark.parametrize("fault", ["gap", "blink", "slip"])
def test_a_capture_fault_is_located(fault):
    samples = spoiled(ideal("TM1-16"), ms=11, noise=0.01).samples.copy()
    if fault != "slip":
        samples[47000 : 58000 if fault == "gap" else 47100] = 0
    else:
        samples = np.delete(samples, np.s_[46080:46180])
    result = analyse("utra_fdd", ic.Waveform(samples, 7.68e6))
    assert result.verdict == "inconclusive" and "signal is lost" in result.inconclusive_reason


def test_the_clock_setting():
    capture = spoiled(ideal("TM1-8"), hz=20e3, ppm=10, ms=11).replace(carrier_hz=2e9)
    evm = {each: values(ic.verify(capture, "TM1-8", clock=each))["evm_percent"] for each in ("coupled", "none")}
    # Timing runs through 0.0256 chips in a slot, and each other chip leaks in by the pulse's slope there.
    k = np.arange(1, 200)
    slope = np.sqrt(2 * np.sum((np.cos(0.22 * np.pi * k) / (k * (1 - (0.44 * k) ** 2))) ** 2))
    assert evm["coupled"] < 0.002 and evm["none"] == pytest.approx(100 * 0.0256 / np.sqrt(12) * slope, rel=0.02)


def test_the_uplink_is_measured_by_branch():
    signal = define("RMC-12.2", beta_c=11, scrambling_code=77, payload_seed=9)
    error = 0.01j * np.tile(ovsf_codes(256)[9], 150) * fdd.uplink_scrambling(77)
    result = analyse("utra_fdd", sent(signal.baseband().chips + error))
    assert result.signal["beta_c"] == 11 and values(result)["pcde_db"] == pytest.approx(-40, abs=0.01)
    assert "code 9, Q branch" in result.traces["code_domain_error"].caption
    in_phase, quadrature = (10 ** (each.y / 10) for each in result.traces["code_domain_power"].series)
    assert (in_phase[64:68].sum(), quadrature[0]) == pytest.approx((225 / 346, 121 / 346), abs=1e-3)


def test_a_further_uplink_channel_is_not_failed_blind():
    bits = np.random.default_rng(7).choice([-0.2j, 0.2j], 150)
    extra = np.kron(bits, ovsf_codes(256)[33]) * fdd.uplink_scrambling(0)
    capture = sent(define("RMC-12.2").baseband().chips + extra)
    assert "other channels" in analyse("utra_fdd", capture).inconclusive_reason
    assert values(ic.verify(capture, "RMC-12.2"))["evm_percent"] == pytest.approx(20, rel=0.01)


def test_in_tdd_the_midamble_counts_for_evm_and_not_for_pcde():
    chips = define("TDD3.84-EVM").baseband().chips.reshape(15, 2560).copy()
    chips[2::2, 976:1488] += 0.1 * np.exp(2j * np.pi * np.random.default_rng(2).random((7, 512)))
    read = values(ic.verify(sent(chips), "TDD3.84-EVM"))
    assert read["evm_percent"] == pytest.approx(10 * np.sqrt(512 / 2464), rel=0.01) and read["pcde_db"] < -55


@pytest.mark.parametrize(("level_db", "verdict"), [(-2, "pass"), (-6, "fail"), (3, "fail")])
def test_a_midamble_at_the_wrong_level_is_read(level_db, verdict):
    meant = define("TDD3.84-PCDE").baseband().chips.reshape(15, 2560)
    chips = meant.copy()
    chips[:, 976:1488] *= 10 ** (level_db / 20)
    result = ic.verify(sent(chips), "TDD3.84-PCDE")
    assert values(result)["midamble_level_db"] == pytest.approx(level_db, abs=0.001)
    # Data and midamble share their gain, so the difference is error.
    reference = meant[2::2] * np.vdot(meant[2::2], chips[2::2]).real / np.linalg.norm(meant[2::2]) ** 2
    evm = np.linalg.norm(chips[2::2] - reference) / np.linalg.norm(reference)
    assert values(result)["evm_percent"] == pytest.approx(100 * evm, rel=1e-3) and result.verdict == verdict


@pytest.mark.parametrize(("count", "number"), [(6, 1), (6, 2), (10, 3), (12, 2), (14, 2), (14, 1), (16, 3)])
def test_every_number_of_midambles_is_found(count, number):
    capture = spoiled(ideal("TDD1.28-EVM", midambles=count, midamble=number), noise=0.1, hz=9e3, start=777.7, ms=11)
    assert values(ic.verify(capture, "TDD1.28-EVM"))["evm_percent"] == pytest.approx(10, rel=0.03)


def test_an_empty_tdd_slot_is_located_and_not_taken_for_another_modulation():
    chips = define("TDD1.28-EVM", payload_seed=4).baseband().chips.reshape(4, 6400).copy()
    chips[:, 4672:5536] = 0
    result = ic.verify(spoiled(sent(chips, 1.28e6), noise=0.01), "TDD1.28-EVM")
    assert "signal is lost in 4 of" in result.inconclusive_reason


@pytest.mark.parametrize(
    ("name", "fields"),
    [
        ("TDD1.28-EVM", {"scrambling_code": 127, "modulation": "8PSK", "midambles": 16, "codes": 16}),
        ("TDD1.28-EVM", {"scrambling_code": 64, "modulation": "16QAM", "midamble": 3}),
        ("TDD3.84-PCDE", {"burst_type": 2}),
        ("TDD3.84-PCDE", {"midambles": 16, "codes": 4}),
    ],
)
def test_tdd_variants_are_found_with_any_payload(name, fields):
    result = analyse("utra_tdd", spoiled(ideal(name, payload_seed=5, **fields), noise=0.05, hz=-8e3, start=4321.5))
    assert all(result.signal[key] == value for key, value in fields.items() if not key.startswith("midamble"))
    assert values(result)["evm_percent"] == pytest.approx(5, rel=0.02)


def test_a_users_midamble_is_needed_and_used():
    fields = {"scrambling_code": 9, "basic_midamble": np.random.default_rng(3).bytes(57).hex()}
    capture = ideal("TDD3.84-PCDE", **fields)
    assert values(ic.verify(capture, "TDD3.84-PCDE", **fields))["evm_percent"] < 0.001
    assert "basic_midamble" in ic.verify(capture, "TDD3.84-PCDE").inconclusive_reason


def test_limits_follow_the_modulation_and_the_settings():
    def limits(name, **keys):
        result = ic.verify(ideal(name), name, carrier_hz=2e9, **keys)
        return [result.measurements[each].limit for each in ("evm_percent", "pcde_db", "frequency_error_hz")]

    assert limits("TM1-4") == [17.5, -33, pytest.approx(100)]
    assert limits("TM5-6-2", limits="test", bs_class="home") == [12.5, -32, pytest.approx(512)]
    assert limits("TDD1.28-EVM") == [12.5, -28, pytest.approx(100)]
    measurements = ic.verify(ideal("TM6-4-4"), "TM6-4-4").measurements
    assert measurements["evm_percent"].verdict == "not applicable" and measurements["rcde_db"].limit == -21


def test_declared_powers():
    capture, declared = ic.generate("TM2"), {"declared_power_dbm": 42, "declared_cpich_power_dbm": 36}
    read = ic.verify(capture, "TM2", ref_level_dbm=58, **declared).measurements
    assert read["cpich_power_dbm"].value == pytest.approx(33, abs=0.001)
    assert (read["power_error_db"].value, read["power_error_db"].verdict) == (pytest.approx(1, abs=0.02), "pass")
    assert (read["cpich_power_error_db"].value, read["cpich_power_error_db"].verdict) == (
        pytest.approx(-3, abs=0.001),
        "fail",
    )
    unreferenced = ic.verify(capture, "TM2", **declared).measurements
    assert unreferenced["cpich_power_dbfs"].value == pytest.approx(-25, abs=0.001)
    assert unreferenced["power_error_db"].verdict == "not judged"
    assert "level reference" in unreferenced["cpich_power_error_db"].reason


@pytest.mark.parametrize("family", ["utra_fdd", "utra_tdd"])
def test_nothing_else_locks(family):
    rng = np.random.default_rng(4)
    noise = rng.normal(0, 0.2, (80000, 2)) @ [1, 1j]
    others = [ic.Waveform(noise[:count], rate) for count in (1, 2100, 80000) for rate in (1e6, 7.68e6)]
    others += [ic.Waveform(np.ones(80000), 7.68e6), ic.Waveform(np.eye(1, 80000, 500), 7.68e6)]
    others += [ic.generate("E-TM1.1", bandwidth_mhz=5), sent(noise[:38400])]
    others += [ideal("TDD3.84-PCDE" if family == "utra_fdd" else "TM1-4")]
    for capture in others:
        with pytest.raises(NoLockError):
            analyse(family, capture)


def test_silent_slots_give_no_reading():
    waveform = ic.generate("TDD1.28-EVM", frames=4)
    samples = waveform.samples * (np.arange(len(waveform)) < 0.03 * len(waveform))
    result = ic.verify(ic.Waveform(samples, waveform.sample_rate_hz), "TDD1.28-EVM")
    assert result.verdict == "inconclusive"
    assert "evm_percent" not in result.measurements
