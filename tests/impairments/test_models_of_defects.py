"""Each impairment does to the samples what its definition says."""

import numpy as np
import pytest
import scipy.signal
from chains import draws

import inchannel as ic
from inchannel import impairments as im
from inchannel.impairments.specs import parse_chain

RATE = 3.84e6


@pytest.fixture(scope="module")
def clean():
    return ic.generate("E-TM3.1", bandwidth_mhz=1.4, sample_rate_hz=RATE)


def power(samples):
    return np.mean(np.abs(samples.astype(complex)) ** 2)


def response(clean, spec):
    """Return frequencies within the occupied band, and the gain there."""
    hz = np.fft.fftfreq(len(clean), 1 / RATE)
    before, after = (np.fft.fft(each.samples.astype(complex)) for each in (clean, ic.impair(clean, spec)))
    used = (np.abs(hz) < 540e3) & (np.abs(before) > 0.1 * np.abs(before).mean())
    return hz[used], after[used] / before[used]


@pytest.mark.parametrize(("rate", "duplex"), [(1.92e6, "fdd"), (10e6, "fdd"), (1.92e6, "tdd")])
def test_snr_is_independent_of_rate_and_duty_cycle(rate, duplex):
    clean = ic.generate("E-TM1.1", bandwidth_mhz=1.4, duplex=duplex, sample_rate_hz=rate)
    in_band = power(ic.impair(clean, "noise=20").samples - clean.samples) * 1.08e6 / rate
    assert 10 * np.log10(10**-1.5 / in_band) == pytest.approx(20, abs=0.15)


def test_snr_of_an_unknown_burst_comes_from_its_own_band_and_time():
    known = ic.generate("E-TM1.1", bandwidth_mhz=5, duplex="tdd")
    unknown = ic.Waveform(known.samples, known.sample_rate_hz)
    spoiled = ic.impair(unknown, "noise=20")
    assert power(spoiled.samples - known.samples) == pytest.approx(
        power(ic.impair(known, "noise=20").samples - known.samples), rel=0.02
    )
    assert not spoiled.truth.expected
    assert "--signal" in spoiled.truth.notes[0]


def test_phase_noise_meets_its_mask_within_1_db():
    mask = [(1e3, -80), (1e4, -85), (1e5, -105), (1e6, -130)]
    tone = ic.Waveform(np.ones(384_000), RATE, loops=True)
    hz, density = scipy.signal.welch(
        ic.impair(tone, im.PhaseNoise(mask=mask)).samples, RATE, nperseg=38400, return_onesided=False
    )
    for centre in (2e3, 9e3, 3e4, 1e5, 7e5):
        band = np.abs(np.abs(hz) / centre - 1) < 0.1
        wanted = np.interp(np.log(np.abs(hz[band])), np.log([each[0] for each in mask]), [each[1] for each in mask])
        assert 10 * np.log10(np.mean(density[band] / 10 ** (wanted / 10))) == pytest.approx(0, abs=1)


def test_phase_noise_has_its_rms():
    tone = ic.Waveform(np.ones(38400), RATE)
    assert np.degrees(np.angle(ic.impair(tone, "phase-noise=2").samples).std()) == pytest.approx(2, rel=1e-4)


@pytest.mark.parametrize(
    ("spec", "design"),
    [
        ("low-pass:cutoff_hz=500k,order=4", scipy.signal.butter(4, 1, analog=True)),
        ("low-pass:cutoff_hz=500k,type=chebyshev", scipy.signal.cheby1(5, 0.5, 1, analog=True)),
        ("low-pass:cutoff_hz=500k,type=chebyshev,order=4,ripple_db=1", scipy.signal.cheby1(4, 1, 1, analog=True)),
    ],
)
def test_analogue_filters_equal_scipys(clean, spec, design):
    hz, gain = response(clean, spec)
    assert np.abs(gain - scipy.signal.freqs(*design, hz / 500e3)[1]).max() < 1e-4


@pytest.mark.parametrize(
    ("spec", "formula"),
    [
        (
            "low-pass:cutoff_hz=500k,type=fir,order=32",
            lambda hz: (
                np.cos(2 * np.pi * np.outer(hz / RATE, np.arange(-16, 17))) @ scipy.signal.firwin(33, 500e3, fs=RATE)
            ),
        ),
        ("tilt=3", lambda hz: 10 ** (3 * hz / 1.08e6 / 20)),
        ("ripple:ripple_db=2,cycles=2", lambda hz: 10 ** (np.cos(2 * np.pi * hz / 540e3) / 20)),
        (
            "group-delay-ripple:ripple_ns=100,cycles=1",
            lambda hz: np.exp(-1j * 50e-9 * 1.08e6 * np.sin(2 * np.pi * hz / 1.08e6)),
        ),
        ("echo:level_db=-20,delay_us=1.5,phase_deg=90", lambda hz: 1 + 0.1j * np.exp(-2j * np.pi * hz * 1.5e-6)),
        ("taps=1, 0.2-0.1i", lambda hz: 1 + (0.2 - 0.1j) * np.exp(-2j * np.pi * hz / RATE)),
        ("timing-offset=2.25", lambda hz: np.exp(-2j * np.pi * hz * 2.25 / RATE)),
        ("gain:gain_db=-20,phase_deg=90", lambda hz: 0.1j),
    ],
)
def test_responses_follow_their_formulas(clean, spec, formula):
    hz, gain = response(clean, spec)
    assert np.abs(gain - formula(hz)).max() < 1e-4


def test_signs_of_frequency_and_clock():
    n = np.arange(10_000)
    tone = ic.Waveform(np.exp(2j * np.pi * 0.1 * n), 1e6, loops=True)
    assert ic.impair(tone, "frequency-offset=500").samples == pytest.approx(np.exp(2j * np.pi * 0.1005 * n), abs=1e-5)
    both = ic.impair(tone, "reference-error:error_ppm=150,carrier_hz=1M")
    assert both.samples == pytest.approx(np.exp(2j * np.pi * (0.1 * 1.00015 + 150e-6) * n[:9999]), abs=1e-5)
    assert (both.truth.frequency_offset_hz, both.truth.clock_offset_ppm) == pytest.approx((150, 150))


def test_modulator_faults(clean):
    i, q = ic.impair(ic.Waveform([1, 1j], 1), "iq-imbalance:gain_db=1,phase_deg=5").samples
    assert (20 * np.log10(abs(i / q)), np.degrees(np.angle(q / i))) == pytest.approx((1, 95), abs=1e-4)
    skewed = ic.impair(clean, im.IqImbalance(skew_ns=1e9 / RATE)).samples
    assert np.abs(skewed - clean.samples.real - 1j * np.roll(clean.samples.imag, 1)).max() < 1e-6
    offset = ic.impair(clean, "iq-offset:level_dbc=-20,angle_deg=90").samples - clean.samples
    assert offset == pytest.approx(0.1j * np.sqrt(power(clean.samples)), abs=1e-6)
    spur = np.fft.fft(ic.impair(clean, "spur:level_dbc=-40,offset_hz=-300k").samples - clean.samples, norm="forward")
    assert abs(spur[-3000]) ** 2 == pytest.approx(1e-4 * power(clean.samples), rel=1e-3)


def test_nonlinear_models(clean):
    steady = ic.Waveform(np.full(64, 0.3), 1)
    assert ic.impair(steady, "rapp:backoff_db=0,smoothness=3").samples == pytest.approx(0.3 * 2 ** (-1 / 6))
    assert ic.impair(steady, "polynomial:compression_db=1,am_pm_deg=4").samples == pytest.approx(
        0.3 * 10**-0.05 * np.exp(1j * np.radians(4))
    )
    assert np.abs(ic.impair(clean, "clipping=6").samples).max() ** 2 == pytest.approx(
        10**0.6 * power(clean.samples), rel=1e-5
    )
    step = np.sqrt(power(clean.samples)) * 10 ** (12 / 20) / 127
    error = ic.impair(clean, "quantisation:bits=8,headroom_db=12").samples - clean.samples
    assert power(error) == pytest.approx(step**2 / 6, rel=0.03)


def test_the_order_is_a_transmitters_unless_given(clean):
    specs = ["noise=30", "rapp=8", "iq-offset=-30"]
    assert [each["kind"] for each in ic.impair(clean, specs).truth.impairments] == ["iq-offset", "rapp", "noise"]
    assert [each["kind"] for each in ic.impair(clean, specs, ordered=True).truth.impairments] == [
        "noise",
        "rapp",
        "iq-offset",
    ]


def test_seeds(clean):
    first, again, other = (ic.impair(clean, "noise=30", seed=seed).samples for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)
    twice = ic.impair(ic.impair(clean, "noise=30"), "noise=30").samples - clean.samples
    assert power(twice) == pytest.approx(2 * power(first - clean.samples), rel=0.03)


@pytest.mark.parametrize("spec", ["frequency-offset=240", "clock-offset=30", "spur:level_dbc=-30,offset_hz=1234"])
def test_a_broken_loop_is_said_with_the_nearest_value_that_closes(clean, spec):
    spoiled = ic.impair(clean, spec)
    assert not spoiled.loops
    nearest = spoiled.notes[-1].split()[-2]
    assert ic.impair(clean, f"{spec.rpartition('=')[0]}={nearest}").loops


def test_every_other_impairment_keeps_the_loop(clean):
    for kind, values in draws(np.random.default_rng(0), 1.08e6).items():
        if kind not in ("frequency-offset", "clock-offset", "reference-error"):
            assert ic.impair(clean, {kind: values}).loops, kind


def test_every_kind_survives_its_text_and_its_stored_form():
    specs = [{kind: values} for kind, values in draws(np.random.default_rng(0), 1e6).items()]
    assert [next(iter(each)) for each in specs] == list(im.KINDS)
    for each in parse_chain([*specs, "phase-noise:mask=1k:-80;1M:-130", "polynomial:fifth_order=0.01j"]):
        assert parse_chain(each.to_dict()) == (each,)
        assert parse_chain(each.spec())[0].spec() == each.spec()


def test_text_yaml_and_python_agree(tmp_path):
    (tmp_path / "chain.yaml").write_text(
        "impairments:\n- noise: 30\n- iq-imbalance: {gain_db: 0.3, phase_deg: 2}\n- frequency-offset=1.5kHz\n"
    )
    wanted = (im.Noise(snr_db=30), im.IqImbalance(gain_db=0.3, phase_deg=2), im.FrequencyOffset(offset_hz=1500))
    assert im.read_chain(tmp_path / "chain.yaml") == wanted
    assert parse_chain(["Noise=30 dB", "iq_imbalance:gain_db=0.3, phase_deg=2", "frequency-offset=1.5k"]) == wanted


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("nois=30", "Did you mean noise"),
        ("noise", "needs a value"),
        ("noise=loud", "snr_db is 'loud'"),
        ("noise=nan", "finite"),
        ("noise=30,5", "snr_db is '30,5'"),
        ("noise:snr=30", "Did you mean snr_db"),
        ("phase-noise:mask=10k:-90;1k:-80", "rise"),
        ("reference-error=1", "--carrier"),
        ("spur:level_dbc=-30,offset_hz=9M", "half the sample rate"),
        ("frequency-offset=3M", "half the sample rate"),
        ("taps=0", "no usable signal"),
        ("taps=1;x", "not a number"),
    ],
)
def test_a_mistake_names_its_cause(clean, spec, message):
    with pytest.raises(ic.UsageError, match=message):
        ic.impair(clean, spec)
