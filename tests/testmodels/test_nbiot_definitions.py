import numpy as np
import pytest

import inchannel as ic
from inchannel.errors import UsageError
from inchannel.testmodels import catalogue, define
from inchannel.testmodels.nbiot_downlink.ntm import anchor_blocks


@pytest.mark.parametrize(
    ("name", "payload", "unit_bits", "time_ms"),
    [
        ("A14-1", 32, 96, 16),
        ("A14-2", 32, 96, 64),
        ("A15-1", 104, 192, 8),
        ("A15-2", 104, 192, 32),
        ("A16-1", 32, 96, 64),
        ("A16-2", 32, 96, 16),
        ("A16-3", 40, 288, 4),
        ("A16-4", 104, 288, 2),
        ("A16-5", 136, 288, 1),
        ("A16-6", 424, 288, 5),
        ("A16-7", 280, 576, 1),
    ],
)
def test_frc_sizes_and_durations(name, payload, unit_bits, time_ms):
    frc = define(name)
    assert (frc.block_size[0], frc.allocation.unit_bits) == (payload, unit_bits)
    assert frc.facts()["Transmission time"] == f"{time_ms} ms"
    assert frc.most_bits_per_s == pytest.approx(payload / time_ms * 1000)
    assert frc.period_ts % (20 * 30720) == 0
    assert len(ic.generate(name, transmissions=1, shaping="none")) == 1920 * time_ms


@pytest.mark.parametrize("name", [*catalogue("nbiot_uplink").signals, "N-TM"])
def test_fields_rebuild_the_signal(name):
    signal = define(name)
    assert define(**signal.fields()) == signal
    assert all([signal.summary(), signal.facts(), signal.sources()])


def test_a_default_period_goes_on_as_the_frame_counter_does():
    first, third = define("A15-1").slots(), define("A15-1", frame=4).slots()
    assert np.array_equal(first, third)
    assert not np.array_equal(first, define("A15-1", frame=1).slots())


def test_a_long_cycle_is_one_transmission_in_whole_frame_pairs():
    assert define("NPUSCH", resource_units=10, repetitions=8, gap_ms=1).period_ts == 740 * 30720


@pytest.mark.parametrize(
    ("name", "fields", "words"),
    [
        ("A16-3", {"first_tone": 4}, "0, 3, 6, 9"),
        ("A14-1", {"first_tone": 12}, "0 to 11"),
        ("A14-1", {"slot": 3}, "even"),
        ("A14-2", {"gap_ms": 3}, "even gap_ms"),
        ("A14-1", {"repetitions": 3}, "1, 2, 4"),
        ("A14-1", {"n_tones": 3}, "Unknown key"),
        ("A16-5", {"cyclic_shift": 1}, "at most 0"),
        ("A16-4", {"base_sequence": 14}, "at most 13"),
        ("NPUSCH", {"n_tones": 3, "spacing_khz": 3.75}, "only one tone"),
        ("NPUSCH", {"modulation": "16QAM"}, "cannot carry"),
        ("NPUSCH", {"payload_bits": 100}, "88, 104"),
        ("NPRACH", {"preamble_index": 13, "subcarrier_offset": 36}, "beyond"),
        ("N-TM", {"boost_db": 3}, "no meaning"),
        ("N-TM", {"mode": "in_band", "prb": 5}, "4, 9, 14, 19, 30"),
        ("N-TM", {"mode": "in_band", "cell_id": 104}, "modulo 3"),
        ("N-TM", {"mode": "in_band", "bandwidth_mhz": 3, "boost_db": 12}, "no power"),
        ("N-TM", {"mode": "guard-band", "bandwidth_mhz": 3}, "5 MHz or more"),
    ],
)
def test_impossible_fields_are_explained(name, fields, words):
    with pytest.raises(UsageError, match=words):
        define(name, **fields)


@pytest.mark.parametrize(
    ("fields", "bits"), [({"modulation": "BPSK"}, (16, 32)), ({"modulation": "BPSK", "resource_units": 4}, (88, 176))]
)
def test_the_default_block_size_is_one_that_a_grant_can_give(fields, bits):
    assert define("NPUSCH", **fields).block_size[0] in bits


def test_rotated_modulations_are_known_by_their_usual_names():
    assert define("NPUSCH", modulation="pi/2-BPSK").modulation == "BPSK"


@pytest.mark.parametrize(
    ("bandwidth_mhz", "blocks"),
    [
        (3, [2, 12]),
        (5, [2, 7, 17, 22]),
        (10, [4, 9, 14, 19, 30, 35, 40, 45]),
        (15, [*range(2, 33, 5), *range(42, 73, 5)]),
    ],
)
def test_anchor_blocks_are_those_of_ts_36_213(bandwidth_mhz, blocks):
    assert anchor_blocks(bandwidth_mhz) == blocks


@pytest.mark.parametrize(("bandwidth_mhz", "khz"), [(5, 2392.5), (10, 4597.5), (15, 6892.5), (20, 9097.5)])
def test_a_guard_band_carrier_is_on_the_raster(bandwidth_mhz, khz):
    assert define("N-TM", mode="guard_band", bandwidth_mhz=bandwidth_mhz, side="upper").centre_hz == khz * 1e3


@pytest.mark.parametrize("mode", ["in_band", "guard_band"])
def test_the_boost_comes_out_of_the_hosts_power(mode):
    model = define("N-TM", mode=mode, bandwidth_mhz=5)
    narrow, host = (np.abs(block.grid) ** 2 for block in model.baseband().blocks)
    assert (narrow.sum() + host.sum()) / 140 == pytest.approx(300, rel=1e-5)
    if mode == "guard_band":
        assert narrow.sum() / 140 / (300 / 26) == pytest.approx(10**0.6, rel=1e-5)
    else:
        assert narrow[narrow > 0] == pytest.approx(10**0.6, rel=1e-5)
        assert not (narrow * host[:, 24:36]).any()


@pytest.mark.parametrize("name", ["N-TM", "A16-4"])
@pytest.mark.parametrize("rate_hz", [8e6, 10e6])
def test_pitfall_17_narrow_signals_export_at_rates_that_an_sdr_plays_cleanly(name, rate_hz):
    waveform = ic.generate(name, sample_rate_hz=rate_hz)
    assert waveform.loops
    lines = np.abs(np.fft.fft(waveform.samples)) ** 2
    images = np.abs(np.fft.fftfreq(len(lines), 1 / rate_hz)) > 250e3
    assert lines[images].sum() < 1e-10 * lines.sum()
    result, nominal = ic.verify(waveform, name), ic.verify(ic.generate(name), name)
    assert result.verdict == "pass"
    # At a higher rate the windows lie between the nominal samples, where less of the ringing may be left.
    assert result.measurements["evm_percent"].value < 1.15 * nominal.measurements["evm_percent"].value
