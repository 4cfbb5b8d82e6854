"""The UE limits, against values worked out by hand from TS 36.101 clause 6.5."""

import numpy as np
import pytest

from inchannel.results import Measurement, Verdict
from inchannel.tables import Standing
from inchannel.verifier.ue import Emissions, UeLimits, emission_limit_db


def eutra(carrier_hz=2e9, output_dbm=5.0, limits="minimum"):
    return UeLimits("eutra", limits, carrier_hz, output_dbm)


def allocation(total, first, length):
    return (np.arange(total) >= first) & (np.arange(total) < first + length)


def power_sum(*levels_db):
    return 10 * np.log10(sum(10 ** (each / 10) for each in levels_db))


@pytest.mark.parametrize(
    ("carrier_hz", "output_dbm", "dbc"),
    [
        (8e8, 23, -28),
        (8e8, 10, -25),
        (2e9, 23, -25),
        (2e9, -1, -20),
        (2e9, -35, -10),
        (8e8, None, -28),
        (None, None, -25),
    ],
)
def test_leakage_limit_follows_power_and_carrier(carrier_hz, output_dbm, dbc):
    assert eutra(carrier_hz, output_dbm).judge_leakage(Measurement("x", -40, "dBc")).limit == dbc


def test_requirements_end_at_low_power():
    assert eutra(output_dbm=-41).judge_leakage(Measurement("x", 0, "dBc")).verdict == Verdict.NOT_APPLICABLE
    assert eutra(output_dbm=-35).judge_evm(Measurement("x", 9, "%"), "256QAM").verdict == Verdict.NOT_APPLICABLE
    assert eutra(output_dbm=-35).judge_evm(Measurement("x", 9, "%"), "64QAM").verdict == Verdict.FAIL


def test_test_limits_add_the_tolerance_and_take_its_standing():
    limits = eutra(limits="test")
    leakage = limits.judge_leakage(Measurement("x", -24.5, "dBc"))
    assert (leakage.limit, leakage.verdict, leakage.standing) == (-24.2, Verdict.PASS, Standing.SECOND_HAND)
    assert limits.judge_frequency(Measurement("x", 0, "Hz")).limit == pytest.approx(215)
    assert [each.value for each in limits.flatness("extreme")[1].values()] == [5.4, 13.4, 7.4, 11.4]


def test_nb_iot_frequency_limit_doubles_up_to_1_ghz():
    limit_hz = [
        UeLimits("nb_iot", "minimum", hz, 0).judge_frequency(Measurement("x", 0, "Hz")).limit for hz in (1e9, 2e9)
    ]
    assert limit_hz == pytest.approx([200, 200])


def test_composite_limit_by_hand():
    limit = emission_limit_db(allocation(50, 0, 10), "QPSK", eutra())
    near, far = 20 * np.log10(0.175) - 3, -25 - 10 * np.log10(5)
    assert np.isnan(limit[:10]).all()
    assert limit[[10, 11, 20]] == pytest.approx([near, near - 0.5, near - 5])
    assert limit[[24, 25]] == pytest.approx([power_sum(near - 7, -15), power_sum(near - 7.5, -15)])
    assert limit[[23, 26]] == pytest.approx([near - 6.5, near - 8])
    assert limit[39] == -30
    assert limit[40:] == pytest.approx(power_sum(far, -25))


def test_an_odd_channel_has_one_carrier_rb():
    limit = emission_limit_db(allocation(25, 0, 1), "16QAM", eutra())
    assert limit[11:14] == pytest.approx([-30, power_sum(-25, -25 - 10 * np.log10(25)), -30])


def test_absolute_term_takes_over_at_low_power():
    assert emission_limit_db(allocation(50, 0, 10), "QPSK", eutra(output_dbm=-30))[35] == pytest.approx(-17)


def test_nb_iot_general_term():
    limit = emission_limit_db(allocation(12, 0, 1), "QPSK", UeLimits("nb_iot", "minimum", 8e8, 23))
    evm = 20 * np.log10(0.175)
    far = evm - 10 * np.log10(12)
    assert limit[[1, 2, 4, 5, 11]] == pytest.approx([evm - 3, evm - 8, far, power_sum(far, -25), power_sum(far, -25)])


def test_interlaces_have_their_own_general_term():
    limit = emission_limit_db(np.arange(100) % 10 == 1, "QPSK", eutra(), frame_type_3=True)
    assert limit[2:7] == pytest.approx([-10, -16, -22, -28, -30])


def test_the_worst_slot_is_judged():
    used = allocation(6, 0, 1)
    powers = np.tile(np.where(used, 2.0, 2e-5), (4, 1))
    powers[2, 4] = 2 * 10**-2.9
    emissions = Emissions.of(powers, used, emission_limit_db(used, "64QAM", eutra()), eutra())
    assert (emissions.reading().value, emissions.reading().verdict) == (pytest.approx(-1), Verdict.FAIL)
    assert emissions.table().columns["Margin (dB)"][3] == -1
    assert emissions.plot().series[1].y[4] == pytest.approx(-29)


def test_a_full_allocation_has_no_emissions():
    used = allocation(6, 0, 6)
    reading = Emissions.of(np.ones((2, 6)), used, emission_limit_db(used, "QPSK", eutra()), eutra()).reading()
    assert (reading.value, reading.verdict) == (None, Verdict.NOT_APPLICABLE)
