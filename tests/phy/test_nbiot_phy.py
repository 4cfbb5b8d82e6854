"""Properties of the NB-IoT physical layer that no outside vector covers."""

import numpy as np
import pytest

from inchannel.phy.nbiot import nprach, transport
from inchannel.phy.nbiot.carrier import place_windows
from inchannel.phy.nbiot.npusch import Allocation, Grant
from inchannel.phy.ofdm import add_symbols
from inchannel.phy.sequences import gold


def samples_of(allocation, grant, bits):
    grid = grant.grid(bits, 0) * allocation.rotation(grant.slots)
    samples = np.zeros(grant.duration_ts // 16, np.complex64)
    add_symbols(samples, allocation.block(grid, grant.slot_starts_ts), 1.92e6)
    return samples


@pytest.mark.parametrize(("order", "steps_deg"), [(1, {90}), (2, {45, 135})])
@pytest.mark.parametrize("tone", [0, 5, 11])
def test_one_tone_steps_only_by_its_modulation(order, steps_deg, tone):
    allocation = Allocation(1, 15e3, 1, tone, order)
    grant = Grant(allocation, 3, 9)
    samples = samples_of(allocation, grant, gold(7, grant.coded_bits)[None])
    steps = np.degrees(np.angle(samples[1:] * samples[:-1].conj() * np.exp(-2j * np.pi * (tone - 5.5) / 128)))
    assert set(np.rint(np.abs(steps))) == {0, *steps_deg}
    assert np.count_nonzero(np.abs(steps) > 1) == 7 * grant.slots - 1


def test_guard_period_is_2304_ts_of_silence():
    allocation = Allocation(1, 3750, 1, 30, 1)
    grant = Grant(allocation, 0, 1)
    slots = np.abs(samples_of(allocation, grant, np.zeros((1, 96), np.uint8))).reshape(16, 3840)
    assert not slots[:, -144:].any()
    assert np.allclose(slots[:, :-144], 1, atol=1e-5)


@pytest.mark.parametrize(
    ("tones", "repetitions", "rvs", "order"),
    [
        (1, 2, [0, 2], list(range(32))),
        (6, 2, [0, 2], list(range(8))),
        (6, 4, [0, 2], [0, 1, 0, 1, 2, 3, 2, 3, 4, 5, 4, 5, 6, 7, 6, 7]),
        (12, 16, [0, 2, 0, 2], [slot for pair in range(4) for slot in [2 * pair, 2 * pair + 1] * 4]),
    ],
)
def test_repetitions_cycle_slots_and_redundancy_versions(tones, repetitions, rvs, order):
    grant = Grant(Allocation(1, 15e3, tones, 0, 2), 0, 1, repetitions=repetitions)
    assert (grant.rvs.tolist(), grant.slot_order.tolist()) == (rvs, order)


def test_a_gap_of_40_ms_follows_256_ms():
    grant = Grant(Allocation(1, 15e3, 1, 0, 2), 0, 1, resource_units=10, repetitions=4)
    assert grant.duration_ts == 360 * 30720
    assert np.flatnonzero(np.diff(grant.slot_starts_ts) > 15360).tolist() == [511]


def test_group_hopping_of_one_tone_holds_for_a_resource_unit():
    allocation = Allocation(1, 15e3, 1, 0, 1)
    hopping = Grant(allocation, 40, 1, resource_units=3, group_hopping=True, delta_ss=5).dmrs(0).reshape(3, 16)
    draws = gold(40 // 16, 160).reshape(20, 8) @ 2 ** np.arange(8)
    for unit, first_slot in enumerate((0, 16, 12)):
        fixed = Grant(allocation, (draws[first_slot] + 45) % 16, 1, resource_units=3).dmrs(0).reshape(3, 16)
        assert np.array_equal(hopping[unit], fixed[unit])


def test_transport_blocks_survive_the_loss_of_either_redundancy_version():
    grant = Grant(Allocation(1, 15e3, 3, 0, 2), 0, 1, resource_units=2, repetitions=2)
    payloads = gold(np.arange(1, 3), 104)
    soft = 1 - 2.0 * transport.encode(grant, payloads)
    soft[0, 0] = soft[1, 1] = 0
    decoded = transport.decode(grant, soft, 104)
    assert decoded.passed.all()
    assert np.array_equal(decoded.payloads, payloads)


def test_preambles_of_one_cell_never_collide():
    tones = np.stack([nprach.hopping_tones(77, index, 12, 128) for index in range(12)])
    assert np.array_equal(np.sort(tones, axis=0), np.broadcast_to(np.arange(12, 24)[:, None, None], tones.shape))
    assert (np.abs(np.diff(tones, axis=2)) == (1, 6, 1)).all()


def test_preamble_times():
    assert np.diff(nprach.preamble_starts_ts(0, 128))[[0, 63]].tolist() == [5.6 * 30720, 45.6 * 30720]
    assert nprach.preamble_starts_ts(1, 2)[1] == 6.4 * 30720


@pytest.mark.parametrize(
    ("prefix_ts", "length", "leads"), [(144, 1, (5, 5, 5)), (144, 3, (6, 5, 4)), (2048, 110, (119, 64, 10))]
)
def test_windows_are_centred_on_the_prefix(prefix_ts, length, leads):
    assert place_windows(prefix_ts, length, 1.92e6) == leads
