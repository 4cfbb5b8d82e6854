"""Each binary format against its published bytes, or against another library's reader and writer."""

import json
import struct
import tarfile
import warnings
import wave
import xml.etree.ElementTree as ET

import nptdms
import numpy as np
import pytest
import scipy.io.wavfile
import sigmf

import inchannel as ic
from inchannel import formats
from inchannel.truth import Truth

VECTOR = ic.Waveform(np.array([32767, 32767j, -32767, 16384 - 16384j]) / 32767, 1e6)
VECTOR_LE = bytes.fromhex("ff7f0000 0000ff7f 01800000 004000c0")
TRUTH = Truth(signal={"name": "E-TM1.1"})


@pytest.fixture
def rskfd(tmp_path, monkeypatch):
    # It extracts archives into the current folder.
    monkeypatch.chdir(tmp_path)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import rskfd

        yield rskfd


def test_wv_has_the_published_bytes_and_level_offsets(tmp_path):
    ic.write(tmp_path / "a.wv", VECTOR, keep_level=True)
    data = (tmp_path / "a.wv").read_bytes()
    assert data.startswith(b"{TYPE: SMU-WV,0}")
    assert data.endswith(b"{WAVEFORM-17:#" + VECTOR_LE + b"}")
    assert b"{LEVEL OFFS: 0.579882,0.000000}{SAMPLES: 4}" in data


@pytest.mark.parametrize(("checksum", "notes"), [("451988225", 0), ("451988224", 1), ("0", 0), ("none", 0)])
def test_wv_is_read_leniently_and_its_checksum_tested(tmp_path, checksum, notes):
    tags = f"{{TYPE:SMU-WV, {checksum}}}\r\n{{CLOCK MARKER: 5}}{{CLOCK: 1e6}}{{EMPTYTAG-3:#}}}}}}{{WAVEFORM-17: #"
    (tmp_path / "a.wv").write_bytes(tags.encode() + VECTOR_LE + b"}\n")
    back = ic.read(tmp_path / "a.wv")
    assert np.array_equal(back.samples, VECTOR.samples)
    assert (back.sample_rate_hz, len(back.notes)) == (1e6, notes)


def test_wv_segments_have_their_own_samples_and_clocks(tmp_path):
    tags = (
        "{TYPE:SMU-MWV}{CLOCK:2e6}{MWV_SEGMENT_COUNT:2}{MWV_SEGMENT_LENGTH:1,3}{MWV_SEGMENT_START:0,1}"
        "{MWV_SEGMENT_CLOCK:2e6,1e6}{MWV_SEGMENT0_COMMENT:idle}{MWV_SEGMENT1_COMMENT:burst}{WAVEFORM-17:#"
    )
    (tmp_path / "a.wv").write_bytes(tags.encode() + VECTOR_LE + b"}")
    with pytest.raises(ic.FileError, match=r"2 segments: 1 \(idle\), 2 \(burst\). Give --select"):
        ic.read(tmp_path / "a.wv")
    for select in (2, "2", "Burst"):
        back = ic.read(tmp_path / "a.wv", select=select)
        assert (back.sample_rate_hz, back.samples.tolist()) == (1e6, VECTOR.samples[1:].tolist())


def test_keysight_is_big_endian_and_long_enough(tmp_path):
    data, markers = ic.write(tmp_path / "a.bin", VECTOR, "keysight", keep_level=True).paths
    assert data.read_bytes() == bytes.fromhex("7fff0000 00007fff 80010000 4000c000") * 15
    assert markers.read_bytes() == bytes([1, 1, 0, 0]) * 15


@pytest.mark.parametrize(("truth", "period"), [(TRUTH, 1000), (None, 3000)])
def test_the_marker_rises_at_each_frame_of_a_known_signal_or_else_at_the_start(tmp_path, noise, truth, period):
    sent = noise(3000, rate_hz=1e5, truth=truth)
    markers = np.fromfile(ic.write(tmp_path / "a.bin", sent, "keysight").paths[1], np.int8)
    assert np.flatnonzero(np.diff(markers, prepend=0) == 1).tolist() == list(range(0, 3000, period))
    ic.write(tmp_path / "a.wv", sent)
    assert b"{CONTROL LENGTH: %d}{MARKER LIST 1: 0:1;32:0}" % period in (tmp_path / "a.wv").read_bytes()


def test_rskfd_reads_our_wv(tmp_path, noise, rskfd):
    written = ic.write(tmp_path / "a.wv", noise())
    samples, rate_hz = rskfd.ReadWv("a.wv")
    assert rate_hz == 30.72e6
    assert np.allclose(samples, noise().scaled(written.gain_db).samples, atol=2.2e-5, rtol=0)
    assert rskfd.ReadWv("a.wv", ReadData=False)[2] == pytest.approx(-written.rms_dbfs, abs=1e-6)


@pytest.mark.parametrize("bits", [None, 16])
def test_rskfd_reads_our_iq_tar_in_volts(tmp_path, noise, rskfd, bits):
    ic.write(tmp_path / "a.iq.tar", noise(ref_level_dbm=20.0, carrier_hz=1e9), bits=bits)
    volts, rate_hz = rskfd.ReadIqTar("a.iq.tar")
    assert rate_hz == 30.72e6
    # 0 dBm is 0.2236 V RMS into 50 ohms.
    assert np.allclose(volts, noise(rms=0.05**0.5).samples, atol=2e-5, rtol=0)
    with tarfile.open("a.iq.tar") as archive:
        tags = " ".join(child.tag for child in ET.fromstring(archive.extractfile("a.xml").read()))
    assert (
        tags
        == "Name Comment DateTime Samples Clock Format DataType ScalingFactor NumberOfChannels DataFilename UserData"
    )


def test_we_read_rskfds_files(tmp_path, noise, rskfd):
    sent = noise(500).samples
    rskfd.WriteIqTar(sent.tolist(), 7.68e6, "a.iq.tar")
    rskfd.WriteWv(sent.tolist(), 7.68e6, "a.wv")
    assert np.array_equal(ic.read("a.iq.tar").samples, sent)
    assert np.allclose(ic.read("a.wv").samples, sent / np.abs(sent).max(), atol=1e-4)


@pytest.mark.parametrize("tar_format", [tarfile.PAX_FORMAT, tarfile.GNU_FORMAT])
def test_iq_tar_with_polar_channels_a_scale_and_a_long_name(tmp_path, make_tar, tar_format):
    name = "n" * 150
    xml = (
        "<RS_IQ_TAR_FileFormat><Samples>2</Samples><Clock>1e6</Clock><Format>polar</Format><DataType>float64</DataType>"
        f"<ScalingFactor>0.1</ScalingFactor><NumberOfChannels>2</NumberOfChannels><DataFilename>{name}</DataFilename>"
        "</RS_IQ_TAR_FileFormat>"
    )
    data = np.array([9, 9, 1, np.pi / 2, 9, 9, 2, np.pi]).tobytes()
    path = make_tar(tmp_path / "a.iq.tar", {name: data, "a.xml": xml.encode(), "._a.xml": b"macOS"}, tar_format)
    back = ic.read(path, select=2)
    assert np.allclose(back.samples, [1j, -2], atol=1e-6)
    assert back.ref_level_dbm == pytest.approx(10 * np.log10(0.1**2 / 50 / 1e-3))


def test_iqw_is_all_i_then_all_q_and_pairs_are_noticed(tmp_path, noise):
    sent = noise(occupancy=0.3).samples
    np.concatenate([sent.real, sent.imag]).tofile(tmp_path / "blocks.iqw")
    sent.tofile(tmp_path / "pairs.iqw")
    blocks, pairs = (ic.read(tmp_path / name, sample_rate_hz=1e6) for name in ("blocks.iqw", "pairs.iqw"))
    assert np.array_equal(blocks.samples, sent)
    assert ["may be wrong" in each.notes[0] for each in (blocks, pairs)] == [False, True]


@pytest.mark.parametrize("name", ["a.sigmf-meta", "a.sigmf"])
@pytest.mark.parametrize("bits", [None, 16, 8])
def test_the_sigmf_library_validates_and_reads_our_files(tmp_path, noise, name, bits):
    ic.write(tmp_path / name, noise(truth=TRUTH, carrier_hz=2e9, ref_level_dbm=1.0, loops=True), bits=bits)
    theirs = sigmf.fromfile(str(tmp_path / name))
    theirs.validate()
    assert np.array_equal(theirs.read_samples(), ic.read(tmp_path / name).samples)
    assert theirs.get_captures()[0]["core:frequency"] == 2e9


def test_we_read_the_sigmf_librarys_archive(tmp_path, noise):
    noise().samples.tofile(tmp_path / "a.sigmf-data")
    fields = {"core:datatype": "cf32_le", "core:sample_rate": 1e6}
    theirs = sigmf.SigMFFile(data_file=str(tmp_path / "a.sigmf-data"), global_info=fields)
    theirs.add_capture(0)
    theirs.archive(str(tmp_path / "b.sigmf"))
    back = ic.read(tmp_path / "b.sigmf")
    assert np.array_equal(back.samples, noise().samples)
    assert not back.notes


def sigmf_pair(folder, data, fields, captures=()):
    (folder / "a.sigmf-data").write_bytes(bytes(data))
    meta = {"global": {"core:datatype": "ci8", "core:sample_rate": 1e6} | fields, "captures": list(captures)}
    (folder / "a.sigmf-meta").write_text(json.dumps(meta))
    return folder / "a.sigmf-meta"


def test_sigmf_channels_headers_and_retuning(tmp_path):
    captures = [
        {"core:sample_start": 0, "core:frequency": 1e9, "core:header_bytes": 3},
        {"core:sample_start": 1, "core:frequency": 2e9, "core:header_bytes": 1},
    ]
    data = [99, 99, 99, 1, 2, 3, 4, 99, 5, 6, 7, 8, 9, 10, 11, 12, 99, 99]
    path = sigmf_pair(tmp_path, data, {"core:num_channels": 2, "core:trailing_bytes": 2}, captures)
    with pytest.raises(ic.FileError, match=r"4 \(segment 2 channel 2\)"):
        ic.read(path)
    back = ic.read(path, select=4)
    assert ((back.samples * 128).tolist(), back.carrier_hz) == ([7 + 8j, 11 + 12j], 2e9)


def test_sigmf_captures_are_joined_unless_samples_are_known_to_be_missing(tmp_path):
    def captures(second):
        return [
            {"core:sample_start": 0, "core:global_index": 10},
            {"core:sample_start": 2, "core:global_index": second},
        ]

    assert len(ic.read(sigmf_pair(tmp_path, range(8), {}, captures(12)))) == 4
    with pytest.raises(ic.FileError, match="--select"):
        ic.read(sigmf_pair(tmp_path, range(8), {}, captures(50)))


def test_a_sigmf_checksum_mismatch_is_noted_when_all_is_read(tmp_path):
    path = sigmf_pair(tmp_path, range(8), {"core:sha512": "0" * 128})
    assert "checksum" in ic.read(path).notes[0]
    assert not formats.open_recording(path).read(0, 2).notes


def test_a_sigmf_archive_of_several_recordings(tmp_path, make_tar):
    meta = json.dumps({"global": {"core:datatype": "ci8", "core:sample_rate": 1e6}}).encode()
    members = {"a/a.sigmf-meta": meta, "a/a.sigmf-data": b"12", "b/b.sigmf-meta": meta, "b/b.sigmf-data": b"1234"}
    assert len(ic.read(make_tar(tmp_path / "both.sigmf", members), select="b")) == 2


def test_nptdms_reads_our_file(tmp_path, noise):
    written = ic.write(tmp_path / "a.tdms", noise())
    channel = nptdms.TdmsFile(tmp_path / "a.tdms")["waveforms"]["Channel 0"]
    assert np.array_equal(channel[:].view(np.complex64), noise().samples)
    assert (channel.properties["NI_RF_IQRate"], channel.properties["NI_RF_PAPR"]) == (30.72e6, written.crest_db)


def test_we_read_nptdms_segments_among_other_channels(tmp_path, noise):
    values = noise(300).samples.view(np.float32).astype(float)
    with nptdms.TdmsWriter(tmp_path / "a.tdms") as writer:
        for part in np.split(values, [101, 202, 555]):
            others = [nptdms.ChannelObject("log", "text", ["a", "bc"]), nptdms.ChannelObject("log", "n", np.arange(5))]
            properties = {"NI_RF_IQRate": 5e6, "when": np.datetime64("2020-01-01"), "on": True}
            writer.write_segment([*others, nptdms.ChannelObject("waveforms", "it's", part, properties)])
    recording = formats.open_recording(tmp_path / "a.tdms")
    assert recording.sample_rate_hz == 5e6
    assert np.array_equal(recording.read().samples, noise(300).samples)
    assert np.array_equal(recording.read(50, 60).samples, noise(300).samples[50:110])


def test_tdms_with_a_complex_channel(tmp_path, noise):
    with nptdms.TdmsWriter(tmp_path / "a.tdms") as writer:
        writer.write_segment([nptdms.ChannelObject("g", "x", noise().samples.astype(complex), {"wf_increment": 1e-6})])
    back = ic.read(tmp_path / "a.tdms", start_s=5e-6)
    assert np.array_equal(back.samples, noise().samples[5:])


@pytest.mark.parametrize(("order", "interleaved"), [("<", False), ("<", True), (">", False)])
def test_tdms_with_i_and_q_channels_in_many_chunks(tmp_path, order, interleaved):
    metadata = struct.pack(order + "I", 2)
    for path in (b"/'g'/'I'", b"/'g'/'Q'"):
        metadata += struct.pack(order + "I8sIIIQII12sId", 8, path, 20, 9, 1, 3, 1, 12, b"wf_increment", 10, 1e-6)
    data, flags = np.arange(24, dtype=order + "f4").tobytes(), 0x08 | 0x20 * interleaved | 0x40 * (order == ">")

    def segment(flags, metadata):
        sizes = struct.pack(order + "IQQ", 4713, len(metadata) + len(data), len(metadata))
        return b"TDSm" + struct.pack("<I", flags) + sizes + metadata + data

    (tmp_path / "a.tdms").write_bytes(segment(flags | 0x06, metadata) + segment(flags, b""))
    group, back = nptdms.TdmsFile(tmp_path / "a.tdms")["g"], formats.open_recording(tmp_path / "a.tdms")
    assert (back.length, back.sample_rate_hz) == (24, 1e6)
    assert np.array_equal(back.read(1).samples, (group["I"][:] + 1j * group["Q"][:])[1:])


def test_pitfall_15_wavs_of_every_depth_give_the_same_signal(tmp_path, noise):
    sent = noise(999, rate_hz=2.4e6)
    pairs = sent.samples.view(np.float32).reshape(-1, 2).astype(float)
    stored = {
        2**-7: np.rint(pairs * 128 + 128).astype(np.uint8),
        2**-15: np.rint(pairs * 2**15).astype(np.int16),
        2**-25: np.rint(pairs * 2**31).astype(np.int32),
        0: pairs.astype(np.float32),
    }
    for step, codes in stored.items():
        scipy.io.wavfile.write(tmp_path / f"{step}.wav", 2_400_000, codes)
    with wave.open(str(tmp_path / f"{2**-23}.wav"), "wb") as file:
        file.setparams((2, 3, 2_400_000, 0, "NONE", ""))
        file.writeframes(np.rint(pairs * 2**23).astype("<i4").view(np.uint8).reshape(-1, 4)[:, :3].tobytes())
    for step in (*stored, 2**-23):
        back = ic.read(tmp_path / f"{step}.wav")
        assert (len(back), back.sample_rate_hz) == (999, 2.4e6)
        assert np.abs(back.samples - sent.samples).max() <= 0.71 * step


def test_scipy_reads_our_wav_with_i_on_the_left(tmp_path):
    ic.write(tmp_path / "a.wav", ic.Waveform(np.array([0.5 - 0.25j]), 30.72e6), keep_level=True)
    rate_hz, codes = scipy.io.wavfile.read(tmp_path / "a.wav")
    assert (rate_hz, codes.tolist()) == (30_720_000, [[16384, -8192]])


def test_an_interrupted_wav_and_an_rf64_are_read_to_their_end(tmp_path, noise):
    data = ic.write(tmp_path / "a.wav", noise(100)).paths[0].read_bytes()
    (tmp_path / "a.wav").write_bytes(data[:40] + bytes(4) + data[44:])
    sizes = struct.pack("<4sIQQQI", b"ds64", 28, 0, 400, 100, 0)
    (tmp_path / "b.wav").write_bytes(b"RF64" + data[4:12] + sizes + data[12:40] + b"\xff" * 4 + data[44:] + b"LIST")
    interrupted, long = ic.read(tmp_path / "a.wav"), ic.read(tmp_path / "b.wav")
    assert (len(interrupted), len(interrupted.notes), len(long), len(long.notes)) == (100, 1, 100, 0)
