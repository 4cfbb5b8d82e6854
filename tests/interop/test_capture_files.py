"""Files that instruments and other people's software made."""

import re

import nptdms
import numpy as np
import pytest
import scipy.io
import sigmf
import yaml
from outside import shared

import inchannel as ic
from inchannel import formats

# The format, the samples, the stored rate, and what the user must give.
CAPTURES = {
    "adi_lte10.mat": ("mat", 153_600, None, {}),
    "adi_etm1p1_20mhz_cfr.txt": ("adi-txt", 122_880, None, {}),
    "lime_etm3p1_10mhz.wfm": ("lime", 307_200, None, {}),
    "lime_wcdma.wfm": ("lime", 307_200, None, {}),
    "oc_frc_a1-3_10mhz.bin": ("ci16_be", 153_600, None, {"format": "ci16_be"}),
    "ni_rfic_lte_tdd.tdms": ("tdms", 153_600, 15.36e6, {}),
    "ms_pusch_capture1.cs16": ("ci16_le", 30_720, None, {}),
    "ms_prach_capture.txt": ("csv", 27_648, None, {}),
    "srs_nbiot_amarisoft_nid0.cf32": ("cf32_le", 38_400, None, {}),
    "estevez_nbiot_ul.sigmf-data": ("sigmf", 512_000, 640e3, {}),
    "estevez_nbiot_ul.sigmf-meta": ("sigmf", 512_000, 640e3, {}),
    "ota_lte_1815mhz_hackrf.cs8": ("ci8", 1_536_000, None, {}),
    "fmt_rs_fsw.iq.tar": ("iq-tar", 1001, 32e6, {}),
    "fmt_rs_fsw.iqw": ("iqw", 1001, None, {}),
    "fmt_rs_sine.wv": ("wv", 100, 35e6, {}),
    "fmt_rs_multichannel.csv": ("rs-csv", 5, 32e6, {"select": "Kanal1"}),
    "fmt_rs_multiseg.wv": ("wv", 1000, 200e6, {"select": 2}),
    "fmt_rs_huge.wv": ("wv", 100_030, 100e6, {}),
}


def samples_of(name, **options):
    return ic.read(shared(f"captures/{name}"), sample_rate_hz=1e6, **options).samples


def test_every_capture_is_listed():
    assert set(CAPTURES) == set(yaml.safe_load(shared("captures/MANIFEST.yaml").read_text()))


@pytest.mark.parametrize("name", CAPTURES)
def test_each_opens_with_its_rate_and_length_and_no_complaint(name):
    format, length, rate_hz, options = CAPTURES[name]
    path = shared(f"captures/{name}")
    source = formats.open_source(path, **options)
    assert (source.format, source.length, source.sample_rate_hz) == (format, length, rate_hz)
    waveform = ic.read(path, sample_rate_hz=rate_hz or 1e6, **options)
    assert len(waveform) == length
    assert all(note.startswith("Read ") for note in waveform.notes)
    if options or rate_hz is None:
        with pytest.raises(ic.FileError, match=f"--{next(iter(options), 'sample-rate')}"):
            ic.read(path)


def test_the_analysers_two_forms_of_one_capture_agree():
    archive = ic.read(shared("captures/fmt_rs_fsw.iq.tar"))
    assert np.array_equal(samples_of("fmt_rs_fsw.iqw"), archive.samples)
    assert (archive.carrier_hz, round(archive.ref_level_dbm, 2)) == (13.25e9, 13.01)


def test_the_polar_csv_has_its_magnitudes():
    magnitudes = np.abs(samples_of("fmt_rs_multichannel.csv", select=3))
    assert magnitudes[[0, 5, 6]] == pytest.approx([1111.1111, 666.66602, 77777.781], rel=1e-6)


def test_the_sine_is_at_the_frequency_of_its_name():
    assert np.argmax(np.abs(np.fft.rfft(samples_of("fmt_rs_sine.wv").real))) * 35e6 / 100 == 0.35e6


def test_we_compute_the_level_offsets_that_another_writer_stored(tmp_path):
    def offsets(path):
        return list(map(float, re.search(rb"LEVEL OFFS: ?(.*?)\}", path.read_bytes())[1].split(b",")))

    theirs = shared("captures/fmt_rs_huge.wv")
    ic.write(tmp_path / "a.wv", ic.read(theirs), keep_level=True)
    # That writer works in float16.
    assert offsets(tmp_path / "a.wv") == pytest.approx(offsets(theirs), abs=0.005)


def test_other_libraries_read_the_same_samples():
    folder = shared("captures")
    tdms = nptdms.TdmsFile(folder / "ni_rfic_lte_tdd.tdms")["waveforms"]["Channel 0"][:]
    assert np.array_equal(samples_of("ni_rfic_lte_tdd.tdms"), tdms.view(np.complex64))
    mat = scipy.io.loadmat(folder / "adi_lte10.mat")["new"][:, 0]
    assert np.array_equal(samples_of("adi_lte10.mat"), mat.astype(np.complex64))
    recording = sigmf.fromfile(str(folder / "estevez_nbiot_ul.sigmf-meta"))
    assert np.array_equal(samples_of("estevez_nbiot_ul.sigmf-meta"), recording.read_samples())


@pytest.mark.parametrize(
    ("name", "claimed", "true"),
    [
        ("lime_etm3p1_10mhz.wfm", "ci16_le", "ci16_be"),
        ("lime_wcdma.wfm", "cf32_le", "ci16_be"),
        ("oc_frc_a1-3_10mhz.bin", "ci8", "ci16_be"),
        ("ms_pusch_capture1.cs16", "ci16_be", "ci16_le"),
        ("ota_lte_1815mhz_hackrf.cs8", "cu8", "ci8"),
        ("ota_lte_1815mhz_hackrf.cs8", "ci16_le", "ci8"),
        ("srs_nbiot_amarisoft_nid0.cf32", "ci16_le", "cf32_le"),
        ("estevez_nbiot_ul.sigmf-data", "cf32_le", "ci16_le"),
    ],
)
def test_a_wrong_reading_of_a_real_capture_names_the_right_one(name, claimed, true):
    try:
        said = " ".join(formats.open_source(shared(f"captures/{name}"), claimed).notes)
    except ic.FileError as error:
        said = str(error)
    assert f"--format {true}." in said
