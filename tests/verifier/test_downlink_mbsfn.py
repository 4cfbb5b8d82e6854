"""The PMCH at the five MBSFN spacings."""

import numpy as np
import pytest

import inchannel as ic
from inchannel.errors import UsageError
from inchannel.phy.eutra.cell import Element
from inchannel.phy.eutra.windows import place_windows
from inchannel.testmodels import define

NUMEROLOGIES = [
    {"spacing_khz": 15},
    {"spacing_khz": 7.5},
    {"spacing_khz": 2.5},
    {"spacing_khz": 1.25},
    {"spacing_khz": 0.37, "rs_pattern": 2},
    {"spacing_khz": 0.37, "rs_pattern": 1},
    {"spacing_khz": 1.25, "mbsfn_subframes": [1, 3, 7, 9]},
]


def pmch(**fields):
    return define("PMCH", **({"bandwidth_mhz": 1.4, "mbsfn_area_id": 201, "cell_id": 77, "payload_seed": 3} | fields))


def unshaped(signal):
    waveform = ic.generate(signal, shaping="none")
    return ic.Waveform(waveform.samples, waveform.sample_rate_hz)


def evm(result):
    return result.measurements["evm_percent"].value


def plain_sequence(c_init, first, count):
    """TS 36.211 clause 7.2, bit by bit."""
    x1, x2 = [1] + [0] * 30, [c_init >> bit & 1 for bit in range(31)]
    for n in range(1600 + 2 * (first + count)):
        x1.append(x1[n + 3] ^ x1[n])
        x2.append(x2[n + 3] ^ x2[n + 2] ^ x2[n + 1] ^ x2[n])
    signs = 1 - 2.0 * (np.array(x1) ^ np.array(x2))[1600 + 2 * first :][: 2 * count]
    return (signs[0::2] + 1j * signs[1::2]) / np.sqrt(2)


@pytest.mark.parametrize(
    ("fields", "subframes", "symbol", "n", "within", "first_k", "step", "first_m"),
    [
        ({"spacing_khz": 15}, [2], 2, 4, 2, 0, 2, 312),
        ({"spacing_khz": 15}, [2], 6, 5, 0, 1, 2, 312),
        ({"spacing_khz": 15}, [2], 10, 5, 4, 0, 2, 312),
        ({"spacing_khz": 7.5}, [14], 1, 8, 1, 0, 4, 312),
        ({"spacing_khz": 7.5}, [14], 3, 9, 0, 2, 4, 312),
        ({"spacing_khz": 7.5}, [14], 5, 9, 2, 0, 4, 312),
        ({"spacing_khz": 2.5}, [5], 1, 5, 1, 2, 4, 936),
        ({"spacing_khz": 1.25}, [13], 0, 3, 0, 3, 6, 312),
        ({"spacing_khz": 0.37, "rs_pattern": 1}, [44, 45, 46], 0, 1, 0, 6, 12, 2106),
        ({"spacing_khz": 0.37, "rs_pattern": 2}, [41, 42, 43], 0, 0, 0, 3, 6, 4212),
    ],
)
def test_reference_signals_follow_clause_6_10_2(fields, subframes, symbol, n, within, first_k, step, first_m):
    grid = pmch(**fields).grid(np.array(subframes))
    places = np.flatnonzero(grid.elements[0, symbol] == Element.MBSFN_RS)
    assert places.tolist() == list(range(first_k, grid.values.shape[2], step))
    c_init = 2**9 * (7 * (n + 1) + within + 1) * (2 * 201 + 1) + 201
    assert grid.values[0, symbol, places] == pytest.approx(plain_sequence(c_init, first_m, len(places)), abs=1e-6)


@pytest.mark.parametrize(
    ("spacing_khz", "size", "prefix", "window"),
    [(7.5, 256, 64, 56), (2.5, 768, 192, 168), (1.25, 1536, 384, 336), (0.37, 5184, 576, 504)],
)
def test_symbols_and_windows_have_the_lengths_of_the_annex(spacing_khz, size, prefix, window):
    signal = pmch(spacing_khz=spacing_khz)
    first = unshaped(signal).samples[1920 : 1920 + prefix + size]
    assert first[:prefix] == pytest.approx(first[size:], abs=1e-6)
    bins = np.fft.fftshift(np.fft.fft(first[prefix:]))[size // 2 + signal.cell.tones]
    sent = signal.grid(np.arange(1, 4)).values[0, 0]
    assert bins / (np.vdot(sent, bins) / np.vdot(sent, sent)) == pytest.approx(sent, abs=1e-4)
    low, _, high = place_windows(1.4, signal.cell, 128, "36.104")
    assert (low - high + 1, low + high - 1) == (window, prefix)


@pytest.mark.parametrize("fields", NUMEROLOGIES, ids=str)
def test_clean_reads_nothing_and_white_noise_its_level(fields):
    signal = pmch(bandwidth_mhz=3, **fields)
    clean = unshaped(signal)
    result = ic.verify(clean, signal)
    assert (result.verdict, result.method) == ("pass", "TS 36.104 annex E")
    assert evm(result) < 0.001
    # 30 dB under a carrier of 2.7 MHz at -15 dBFS.
    deviation = np.sqrt(10 ** (-45 / 10) * 3.84 / 2.7 / 2)
    noise = deviation * np.random.default_rng(1).standard_normal(2 * len(clean)).view(complex)
    noisy = ic.verify(clean.replace(samples=clean.samples + noise), signal)
    # With one reference signal per subcarrier, the equaliser's average of 19 keeps a nineteenth of the noise.
    theory = 100 * 10 ** (-30 / 20) * np.sqrt(1 + (fields.get("rs_pattern") == 1) / 19)
    assert evm(noisy) == pytest.approx(theory, rel=0.03)


@pytest.mark.parametrize("fields", NUMEROLOGIES, ids=str)
def test_every_field_is_found_from_any_start(fields):
    signal = pmch(modulation="16QAM", cyclic_prefix="extended", **fields)
    samples = np.tile(ic.generate(signal, sample_rate_hz=2.5e6).samples, 3)[26_789:][:135_000]
    shifted = samples * np.exp(2j * np.pi * 5432.1 / 2.5e6 * np.arange(len(samples)))
    result = ic.verify(ic.Waveform(shifted, 2.5e6 / (1 + 20e-6)), "PMCH")
    assert result.verdict == "pass"
    assert evm(result) < 0.5
    wanted = fields | {"mbsfn_area_id": 201, "cell_id": 77, "modulation": "16QAM", "cyclic_prefix": "extended"}
    assert {key: result.signal[key] for key in wanted} == wanted
    assert result.measurements["clock_error_ppm"].value == pytest.approx(-20, abs=0.05)
    assert {"constellation_pmch_16qam", "constellation_mbsfn_rs", "evm_by_window"} <= set(result.traces)


@pytest.mark.parametrize(("spacing_khz", "locations", "periods"), [(2.5, 60, 10), (1.25, 60, 10), (0.37, 24, 2)])
def test_each_spacing_has_its_basic_unit_and_observation_period(spacing_khz, locations, periods):
    signal = pmch(spacing_khz=spacing_khz)
    clean = unshaped(signal)
    time_s = np.arange(len(clean)) / clean.sample_rate_hz
    result = ic.verify(clean.replace(samples=clean.samples * np.exp(1j * np.pi * 200 * time_s**2)), signal)
    assert result.measurements["evm_locations"].value == locations
    found_hz = np.unique(result.traces["frequency_by_subframe"].series[0].y)
    middles_s = 1e-3 + (np.arange(periods) + 0.5) * result.capture["measured_s"] / periods
    assert found_hz == pytest.approx(200 * middles_s, abs=0.03)


def test_a_mixed_frame_keeps_to_the_prefix_under_test():
    signal = pmch(bandwidth_mhz=3)
    clean = unshaped(signal)
    is_mbsfn = np.zeros((2, 10, 3840), bool)
    is_mbsfn[:, [1, 2, 3, 6, 7, 8], 320:] = True
    noise = 0.003 * np.random.default_rng(0).standard_normal(2 * len(clean)).view(complex)

    def readings(spoiled):
        capture = clean.replace(samples=clean.samples + noise * spoiled.ravel())
        return evm(ic.verify(capture, signal)), evm(ic.verify(capture, "PDSCH"))

    multicast, unicast = readings(is_mbsfn)
    assert multicast > 1.5
    assert unicast < 0.001
    multicast, unicast = readings(~is_mbsfn)
    assert multicast < 0.05
    assert unicast > 1.5


def test_the_slots_before_a_late_acquisition_subframe_are_measured():
    signal = pmch(spacing_khz=0.37)
    result = ic.verify(ic.Waveform(unshaped(signal).samples[1920 * 25 : 1920 * 43], 1.92e6), signal)
    assert result.capture["start_s"] == pytest.approx(0.003)
    assert evm(result) < 0.001


@pytest.mark.parametrize(
    ("made", "length_ms", "name", "told", "reason"),
    [
        ({"spacing_khz": 2.5}, 40, "PMCH", {"spacing_khz": 1.25}, "area 201 at 2.5 kHz on a dedicated carrier"),
        ({}, 20, "PMCH", {"mbsfn_subframes": "1,2"}, "in subframes 1, 2, 3, 6, 7, 8, but mbsfn_subframes"),
        ({}, 20, None, {}, "use --signal PMCH"),
        ({"spacing_khz": 7.5}, 40, "PDSCH", {}, "use --signal PMCH"),
        ({"spacing_khz": 0.37}, 9, "PMCH", {}, "needs 12 ms"),
        ({}, 10, "PMCH", {}, "needs 20 ms"),
    ],
)
def test_what_cannot_be_measured_says_why(made, length_ms, name, told, reason):
    result = ic.verify(ic.Waveform(unshaped(pmch(**made)).samples[: 1920 * length_ms], 1.92e6), name, **told)
    assert result.verdict == "inconclusive"
    assert reason in result.inconclusive_reason


def test_a_unicast_cell_has_no_pmch():
    assert "no FDD MBSFN subframe" in ic.verify(ic.generate("E-TM1.1", bandwidth_mhz=1.4), "PMCH").inconclusive_reason


@pytest.mark.parametrize(
    "fields",
    [
        {"spacing_khz": 5},
        {"duplex": "tdd"},
        {"modulation": "1024QAM"},
        {"rs_pattern": 1},
        {"mbsfn_subframes": "1,5"},
        {"spacing_khz": "0.37kHz", "mbsfn_subframes": 1},
    ],
)
def test_impossible_definitions_are_refused(fields):
    with pytest.raises(UsageError):
        pmch(**fields)


def test_a_shifted_mixed_loop_closes_at_its_seam():
    chain = ["timing-offset:delay_us=-1651.2074", "frequency-offset=9044.3934"]
    result = ic.verify(ic.generate("PMCH", bandwidth_mhz=1.4, cell_id=65, shaping="none", impairments=chain), "PMCH")
    assert result.capture["looped"]
    assert evm(result) < 0.001
