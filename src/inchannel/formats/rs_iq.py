"""What Rohde & Schwarz analysers save: `.iq.tar` (an XML file and the samples) and `.iqw` (samples alone)."""

import math
from collections.abc import Sequence
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, BinaryIO

import numpy as np

from inchannel.errors import FileError
from inchannel.formats import archive
from inchannel.formats.codes import FLOAT32, SampleType
from inchannel.formats.format import Format, Job
from inchannel.formats.plausibility import Probe
from inchannel.formats.source import (
    ONLY,
    RMS_VOLT_DBM,
    Select,
    Source,
    choose,
    finite,
    frequency,
    real_only,
    shown,
    whole,
)
from inchannel.formats.storage import MAX_CHANNELS, File, Lane, Pairs, interleaved

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

MAX_XML_BYTES = 2**24

_TYPES = {
    name: SampleType.of(np.dtype(name).newbyteorder("<")) for name in ("float32", "float64", "int8", "int16", "int32")
}
_ROOT = "RS_IQ_TAR_FileFormat"


def _description(file: File, members: list[archive.Member]) -> "Element":
    from defusedxml import DefusedXmlException, ElementTree

    found = [member for member in members if member.name.lower().endswith(".xml")]
    if len(found) != 1 or found[0].size > MAX_XML_BYTES:
        raise FileError(
            f"{file.path} holds {len(found)} XML files; an .iq.tar has one, of at most {MAX_XML_BYTES // 2**20} MB. "
            "Check --format."
        )
    try:
        root = ElementTree.fromstring(file.read(found[0].offset, found[0].size), forbid_dtd=True)
    except DefusedXmlException:
        raise FileError(f"The XML in {file.path} declares a DTD or entities, which are refused. Remove them.") from None
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise FileError(f"The XML in {file.path} is damaged ({shown(error)}). Copy or save it again.") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    if root.tag != _ROOT:
        raise FileError(f"The XML in {file.path} is {shown(root.tag)}, not {_ROOT}. Check --format.")
    return root


def _open_tar(path: Path, select: Select) -> Source:
    file = File.at(path)
    members = archive.members(file)
    root = _description(file, members)
    fields = {child.tag: text for child in root if (text := (child.text or "").strip())}
    layout, type = fields.get("Format", "").lower(), _TYPES.get(fields.get("DataType", "").lower())
    if layout == "real":
        raise real_only(path)
    if type is None or layout not in (("complex", "polar") if type.is_float else ("complex",)):
        raise FileError(
            f"{path} gives Format {shown(layout)!r} and DataType {shown(fields.get('DataType', ''))!r}; it must be "
            f"complex {', '.join(_TYPES)}, or polar floats. Save it again."
        )
    length = whole(path, "Samples", fields.get("Samples"))
    channels = whole(path, "NumberOfChannels", fields.get("NumberOfChannels", 1), 1, MAX_CHANNELS)
    name = fields.get("DataFilename", "")
    data = next((member for member in members if PurePosixPath(member.name).name == name), None)
    if data is None:
        raise FileError(f"{path} does not hold the data file {shown(name)!r} that its XML names. Save it again.")
    if data.size != (needed := 2 * type.size * channels * length):
        raise FileError(
            f"The XML in {path} describes {needed} bytes of samples, but it holds {data.size}. Save it again."
        )
    volts = finite(fields.get("ScalingFactor", 1))
    if volts is None or not 1e-60 < volts < 1e60:
        raise FileError(f"{path} gives ScalingFactor as {shown(fields['ScalingFactor'])!r}; it must be above zero.")

    names = [(each.text or "").strip() for each in root.iterfind(".//ChannelNames/ChannelName")]
    names = names if len(names) == channels else [f"channel {index + 1}" for index in range(channels)]
    index, notes = choose(path, names, select, "channel")
    carriers = [frequency(each.text) for each in root.iterfind("UserData//CenterFrequency")] or [None]
    return Source(
        interleaved(file, type, data.offset, index, channels, polar=layout == "polar"),
        length,
        type.name,
        sample_rate_hz=frequency(fields.get("Clock")),
        carrier_hz=carriers[index if len(carriers) == channels else 0],
        ref_level_dbm=RMS_VOLT_DBM + 20 * math.log10(volts * type.full_scale),
        notes=notes,
    )


def _write_tar(job: Job, files: Sequence[BinaryIO]) -> None:
    like, stem = job.like, archive.member_stem(job.path.name, ".iq.tar")
    data_name = f"{stem}.complex.1ch.{job.type.dtype.name}"
    volts = 1.0 if like.ref_level_dbm is None else 10 ** ((like.ref_level_dbm - RMS_VOLT_DBM) / 20)
    tuning = (
        "  <UserData><RohdeSchwarz><SpectrumAnalyzer>"
        f'<CenterFrequency unit="Hz">{like.carrier_hz!r}</CenterFrequency>'
        "</SpectrumAnalyzer></RohdeSchwarz></UserData>\n"
    )
    # The schema fixes the order and demands a time. A constant one keeps the file reproducible.
    xml = f"""<?xml version="1.0" encoding="UTF-8"?>
<{_ROOT} fileFormatVersion="1" xsi:noNamespaceSchemaLocation="RsIqTar.xsd" \
xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance">
  <Name>inchannel</Name>
  <Comment></Comment>
  <DateTime>2000-01-01T00:00:00</DateTime>
  <Samples>{job.length}</Samples>
  <Clock unit="Hz">{like.sample_rate_hz!r}</Clock>
  <Format>complex</Format>
  <DataType>{job.type.dtype.name}</DataType>
  <ScalingFactor unit="V">{float(volts / job.type.full_scale)!r}</ScalingFactor>
  <NumberOfChannels>1</NumberOfChannels>
  <DataFilename>{data_name}</DataFilename>
{tuning if like.carrier_hz else ""}</{_ROOT}>
"""
    archive.add_member(files[0], f"{stem}.xml", xml.encode())
    archive.begin_member(files[0], data_name, job.data_bytes)
    job.pour(files[0])
    archive.finish(files[0])


def _alternates(probe: Probe) -> bool:
    """Tell whether each value resembles the next but one, and not the next, as in I, Q, I, Q."""
    rows = probe.rows.view(FLOAT32.dtype).astype(np.float64)
    if rows.size < 512:
        return False
    same, next_one, next_but_one = (np.sum(rows[:, 2:] * np.roll(rows, lag, axis=1)[:, 2:]) for lag in range(3))
    return bool(next_but_one > 0.2 * same and abs(next_one) < next_but_one / 3)


def _open_iqw(path: Path, select: Select) -> Source:
    choose(path, [ONLY], select, "channel")
    file = File.at(path)
    if file.size % 8:
        raise FileError(f"{path} has {file.size} bytes, which is no whole number of float32 pairs. Copy it again.")
    probe = Probe(file)
    notes = probe.judge(FLOAT32)
    remedy = f"give --format cf32_le --ref-level {RMS_VOLT_DBM:.2f}."
    if _alternates(probe):
        notes += (
            f"The order may be wrong: read as all I, then all Q, but the values look like pairs. If so, {remedy}",
        )
    else:
        notes += (f"Read as all I, then all Q, as analysers save by default. If it holds I/Q pairs, {remedy}",)
    samples = Pairs(Lane(file, FLOAT32, 0, 4), Lane(file, FLOAT32, file.size // 2, 4))
    return Source(samples, file.size // 8, FLOAT32.name, ref_level_dbm=RMS_VOLT_DBM, notes=notes)


FORMATS = (
    Format(
        "iq-tar",
        (".iq.tar", ".iqtar"),
        _open_tar,
        _write_tar,
        aliases=("rs-iq-tar",),
        types=tuple(_TYPES.values()),
        holds_level=True,
    ),
    Format("iqw", (".iqw",), _open_iqw, aliases=("rs-iqw",), is_headerless=True),
)
