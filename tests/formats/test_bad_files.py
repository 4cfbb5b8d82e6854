"""Damaged and unsafe files: the outcome is a waveform or our own one-line error, at a bounded cost."""

import json
import os
import re
import struct
import tarfile
import tracemalloc
import zlib

import nptdms
import numpy as np
import pytest
import scipy.io

import inchannel as ic
from inchannel import formats
from inchannel.truth import Truth

ROUNDS = int(os.environ.get("INCHANNEL_DAMAGE_ROUNDS", "100"))
XML = (
    "<RS_IQ_TAR_FileFormat><Name>{name}</Name><Samples>{samples}</Samples><Clock>1e6</Clock><Format>{format}</Format>"
    "<DataType>float32</DataType><DataFilename>a.data</DataFilename></RS_IQ_TAR_FileFormat>"
)
ODD_TOKENS = [
    b"",
    b"0",
    b"-1",
    b"1e999",
    b"1e-320",
    b"nan",
    b"9" * 30,
    b"9" * 5000,
    b"null",
    b"[]",
    b"{}",
    b'"\\ud800"',
]
ODD_WORDS = [0, 1, 2**16, 2**31 - 1, 2**31, 2**32 - 1]


def damaged(data, rng):
    """Return the bytes after one to three faults, most of them near the ends, where the headers are."""
    data = bytearray(data)
    for _ in range(rng.integers(1, 4)):
        reach = min(len(data), rng.choice([64, 700, 10**9]))
        at = int(rng.integers(reach + 1))
        at = len(data) - at if rng.random() < 0.15 else at
        fault = rng.integers(7)
        if fault == 0:
            del data[at:]
        elif fault == 1:
            del data[at : at + rng.integers(1, 9)]
        elif fault == 2:
            data[at:at] = rng.bytes(rng.integers(1, 9))
        elif fault == 3:
            data[at // 4 * 4 : at // 4 * 4 + 4] = struct.pack("<I", rng.choice(ODD_WORDS))
        elif fault == 4 and (token := re.compile(rb'[-\d.e+]*\d|"[^"]*"').search(bytes(data), at)):
            data[token.start() : token.end()] = ODD_TOKENS[rng.integers(len(ODD_TOKENS))]
        else:
            data[at : at + 1] = rng.bytes(1)
    return bytes(data)


def survive_damage(path, victim, damage=None, **options):
    """Damage `victim` again and again, and read `path` each time."""
    original, rng = victim.read_bytes(), np.random.default_rng(zlib.crc32(victim.name.encode()))
    assert len(ic.read(path, sample_rate_hz=1e6, **options))
    for _ in range(ROUNDS):
        victim.write_bytes(damage(rng) if damage else damaged(original, rng))
        try:
            waveform = ic.read(path, sample_rate_hz=1e6, **options)
        except ic.InchannelError as error:
            assert str(error).isprintable()
        else:
            waveform.require_finite()
            assert all(note.isprintable() for note in waveform.notes)


@pytest.mark.parametrize("format", [name for name in formats.format_names(writable=True) if "32_be" not in name])
def test_damage_to_any_format_gives_a_waveform_or_our_own_error(tmp_path, noise, format):
    truth = Truth(signal={"name": "x"}) if format.startswith("sigmf") else None
    path = tmp_path / f"{format}{formats.extension_for(format)}"
    formats.write(path, noise(80, truth=truth, carrier_hz=1e9), format)
    survive_damage(path, path, format=format)


def test_damage_to_the_file_beside(tmp_path, noise):
    survive_damage(
        *formats.write(tmp_path / "a.npy", noise(80, truth=Truth(signal={"name": "x"}), ref_level_dbm=1.0)).paths
    )


@pytest.mark.parametrize("compressed", [False, True])
def test_damage_to_a_mat_file_with_structs(tmp_path, noise, compressed):
    variables = {"s": {"fs": 1e6, "inner": {"x": noise(20).samples}}, "text": "abc"}
    scipy.io.savemat(tmp_path / "a.mat", variables, do_compression=compressed)
    survive_damage(tmp_path / "a.mat", tmp_path / "a.mat")


def test_damage_to_a_mat_file_of_version_7_3(tmp_path, noise, make_mat73):
    path = make_mat73(tmp_path / "a.mat", {"x": noise(20).samples, "s/fs": 1e6}, compression="gzip")
    original = path.read_bytes()
    survive_damage(path, path, lambda rng: original[:512] + damaged(original[512:], rng))


def test_damage_to_a_tdms_file_with_segments(tmp_path):
    with nptdms.TdmsWriter(tmp_path / "a.tdms") as writer:
        for _ in range(3):
            parts = [nptdms.ChannelObject("g", name, np.ones(4), {"wf_increment": 1e-6}) for name in "IQ"]
            writer.write_segment([*parts, nptdms.ChannelObject("g", "log", ["text"])])
    survive_damage(tmp_path / "a.tdms", tmp_path / "a.tdms")


def test_damage_to_the_xml_of_an_iq_tar(tmp_path, make_tar):
    xml = b'<?xml version="1.0" encoding="UTF-8"?>' + XML.format(name="a", samples=2, format="polar").encode()

    def packed(text):
        return make_tar(tmp_path / "a.iq.tar", {"a.xml": text, "a.data": bytes(16)})

    survive_damage(packed(xml), packed(xml), lambda rng: packed(damaged(xml, rng)).read_bytes())


@pytest.mark.parametrize(
    ("name", "data", "select"),
    [
        ("a.iqw", np.linspace(-1, 1, 800, dtype="<f4").tobytes(), None),
        ("complex.csv", b"t,x\n" + b"".join(b"%de-7,0.5-1e-3i\n" % n for n in range(30)), None),
        ("timed.csv", b"fs=1 MHz\ntime (us),I,Q\n" + b"".join(b"%d,0.5,-2\n" % n for n in range(300)), None),
        ("row.csv", b"1,-2," * 30, None),
        ("rs.csv", b"DataImportExport_Data;\nFormat;polar\nCh2_Samples;1\nA_I;A_Q;B_I;B_Q\n1,5;2;3;4\n5;6;;\n", 2),
        (
            "segments.wv",
            b"{TYPE:SMU-MWV,5}{MWV_SEGMENT_COUNT:2}{MWV_SEGMENT_LENGTH:1,1}{MWV_SEGMENT_START:0,1}{WAVEFORM-9:#12345678}",
            2,
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_damage_to_forms_that_are_only_read(tmp_path, name, data, select):
    (tmp_path / name).write_bytes(data)
    survive_damage(tmp_path / name, tmp_path / name, select=select)


@pytest.mark.parametrize("format", ["wv", "iq-tar", "sigmf-archive", "tdms", "mat", "wav", "npy"])
def test_a_truncated_file_is_refused(tmp_path, noise, format):
    path = ic.write(tmp_path / f"a{formats.extension_for(format)}", noise(), format).paths[0]
    os.truncate(path, 8000)
    with pytest.raises(ic.FileError, match="cut short"):
        ic.read(path, sample_rate_hz=1e6)


def lying_tar():
    header = tarfile.TarInfo("a")
    header.type, header.size = tarfile.XHDTYPE, 2**32
    return header.tobuf(tarfile.GNU_FORMAT)


def lying_mat():
    stream = zlib.compress(struct.pack("<II", 14, 2**31))
    return b"MATLAB 5.0 MAT-file".ljust(124) + b"\x00\x01IM" + struct.pack("<II", 15, len(stream)) + stream


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("a.wv", b"{TYPE:SMU-WV}{WAVEFORM-4000000001:#1234}"),
        ("a.wv", b"{TYPE:SMU-WV}{SAMPLES:1000000000}{WAVEFORM-5:#1234}"),
        ("a.npy", b"\x93NUMPY\x01\x00\x41\x00{'descr': '<c8', 'fortran_order': False, 'shape': (100000000,), }"),
        ("a.tdms", b"TDSm" + struct.pack("<IIQQ", 14, 4712, 2**31, 2**30)),
        ("a.iq.tar", lying_tar()),
        ("a.mat", lying_mat()),
        ("a.sigmf-meta", b"[" * 100_000),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_lying_header_is_refused_before_anything_is_allocated(tmp_path, name, data):
    (tmp_path / name).write_bytes(data)
    tracemalloc.start()
    with pytest.raises(ic.FileError):
        ic.read(tmp_path / name, sample_rate_hz=1e6)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e6


@pytest.mark.parametrize("ending", [".iq.tar", ".sigmf"])
@pytest.mark.parametrize(
    ("name", "type"),
    [
        ("../out", tarfile.REGTYPE),
        ("/out", tarfile.REGTYPE),
        ("C:\\out", tarfile.REGTYPE),
        ("a" * 200 + "/../../out", tarfile.REGTYPE),
        ("link", tarfile.SYMTYPE),
        ("link", tarfile.LNKTYPE),
        ("pipe", tarfile.FIFOTYPE),
    ],
)
def test_an_archive_with_odd_paths_or_links_is_refused_and_nothing_extracted(tmp_path, make_tar, ending, name, type):
    member = tarfile.TarInfo(name)
    member.type = type
    path = make_tar(tmp_path / f"a{ending}", {member: b""})
    with pytest.raises(ic.FileError, match=r"leads outside|link or special"):
        ic.read(path)
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("xml", "words"),
    [
        ('<!DOCTYPE a [<!ENTITY e "x">]>' + XML.format(name="&e;", samples=1, format="complex"), "entities"),
        (
            '<!DOCTYPE a [<!ENTITY e SYSTEM "a.data">]>' + XML.format(name="&e;", samples=1, format="complex"),
            "entities",
        ),
        (XML.format(name="a", samples=10**9, format="complex"), "describes 8000000000 bytes"),
        (XML.format(name="a", samples=2, format="real"), "real samples"),
    ],
)
def test_an_iq_tar_with_unsafe_or_untrue_xml_is_refused(tmp_path, make_tar, xml, words):
    with pytest.raises(ic.FileError, match=words):
        ic.read(make_tar(tmp_path / "a.iq.tar", {"a.xml": xml.encode(), "a.data": bytes(8)}))


def test_sigmf_metadata_cannot_point_outside_its_folder(tmp_path):
    (tmp_path / "a.sigmf-meta").write_text(json.dumps({"global": {"core:datatype": "ci8", "core:dataset": "../b"}}))
    with pytest.raises(ic.FileError, match="in its folder"):
        ic.read(tmp_path / "a.sigmf-meta")


def test_a_mat_file_cannot_point_to_another_file(tmp_path, make_mat73):
    path = make_mat73(tmp_path / "a.mat", {"x": np.ones(4, complex)}, external=[(str(tmp_path / "other"), 0, 64)])
    with pytest.raises(ic.FileError, match="other files"):
        ic.read(path)


def test_a_pickled_array_is_refused(tmp_path):
    np.save(tmp_path / "a.npy", np.array([{}], object))
    with pytest.raises(ic.FileError, match="pickled"):
        ic.read(tmp_path / "a.npy")


def test_an_encrypted_wv_is_refused(tmp_path):
    (tmp_path / "a.wv").write_bytes(b"{TYPE:SMU-WV}{CLOCK:1e6}{WWAVEFORM-5:#1234}")
    with pytest.raises(ic.FileError, match="encrypted"):
        ic.read(tmp_path / "a.wv")
