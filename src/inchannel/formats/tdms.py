"""NI TDMS waveforms, as RFmx Waveform Creator saves them: one real channel of I, Q, I, Q, ..."""

import re
import struct
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from inchannel.arrays import Complex
from inchannel.errors import FileError
from inchannel.formats import tdms_segments as segments
from inchannel.formats.codes import SampleType
from inchannel.formats.format import Format, Job
from inchannel.formats.level import DEFAULT_HEADROOM_DB
from inchannel.formats.source import Select, Source, choose, frequency, rate_from_step
from inchannel.formats.storage import File
from inchannel.formats.variables import Variable, find_signal

_RATE = "NI_RF_IQRate"
_VERSION = 4712


@dataclass(frozen=True)
class _Pairs:
    """A channel that holds both I and Q: as complex values, or as real ones in turn."""

    channel: segments.Channel

    def read(self, start: int, count: int) -> Complex:
        each = 1 if _is_complex(self.channel) else 2
        codes = self.channel.codes(each * start, each * count)
        return _type(self.channel).decode(codes.view(codes.real.dtype)).view(np.complex64)


def _is_complex(channel: segments.Channel) -> bool:
    return np.dtype(channel.runs[0].dtype).kind == "c"


def _type(channel: segments.Channel) -> SampleType:
    return SampleType.of(np.empty(0, channel.runs[0].dtype).real.dtype)


def _by_name(objects: Mapping[str, segments.Channel]) -> dict[str, segments.Channel]:
    """Name the channels that have numbers, with the group only where that is needed."""
    parts = {path: re.findall(r"/'((?:[^']|'')*)'", path) or [path] for path, each in objects.items() if each.runs}
    uses = Counter(names[-1] for names in parts.values())
    return {names[-1] if uses[names[-1]] == 1 else "/".join(names): objects[path] for path, names in parts.items()}


def _rate(channels: Iterable[segments.Channel]) -> tuple[float | None, tuple[str, ...]]:
    """Return the rate of some channels, if they agree on a time step. LabVIEW's default step of 1 means unknown."""
    steps = {each.properties.get("wf_increment", each.properties.get("dt")) for each in channels} - {None, 1}
    return rate_from_step(steps.pop()) if len(steps) == 1 else (None, ())


def _open(path: Path, select: Select) -> Source:
    channels = _by_name(segments.read_objects(File.at(path)))
    names = [name for name, each in channels.items() if _RATE in each.properties or _is_complex(each)]
    if not names:
        variables = {name: Variable((each.length,), _type(each), each) for name, each in channels.items()}
        rate_hz, doubts = _rate(channels.values())
        return replace(find_signal(path, variables, select), sample_rate_hz=rate_hz, rate_notes=doubts)
    index, notes = choose(path, names, select, "channel")
    channel = channels[names[index]]
    length, odd = divmod(channel.length, 1 if _is_complex(channel) else 2)
    if odd:
        raise FileError(f"{path} holds an odd number of values, so they are not I/Q pairs. Save it again.")
    stated_hz = frequency(channel.properties.get(_RATE))
    rate_hz, doubts = (stated_hz, ()) if stated_hz else _rate([channel])
    return Source(_Pairs(channel), length, _type(channel).name, sample_rate_hz=rate_hz, notes=notes, rate_notes=doubts)


def _string(text: str) -> bytes:
    return struct.pack("<I", len(text)) + text.encode()


def _object(path: str, properties: Mapping[str, str | float], count: int | None = None) -> bytes:
    index = (
        struct.pack("<I", segments.NO_DATA) if count is None else struct.pack("<IIIQ", 20, segments.FLOAT32, 1, count)
    )
    stored = _string(path) + index + struct.pack("<I", len(properties))
    for name, value in properties.items():
        if isinstance(value, str):
            stored += _string(name) + struct.pack("<I", segments.STRING) + _string(value)
        else:
            stored += _string(name) + struct.pack("<Id", segments.FLOAT64, value)
    return stored


def _header(job: Job) -> bytes:
    rate_hz = job.like.sample_rate_hz
    # These are the values in NI's own files, and the only ones reported to play on NI hardware.
    group = {"Application": "NI-RFmx Waveform Creator", "NI_RF_WaveformFileVersion": "2.0.0"}
    channel: dict[str, str | float] = {
        _RATE: rate_hz,
        "NI_RF_WaveformType": "InterleavedIQCluster",
        # All that a generator passes at this rate; the signal itself may be narrower.
        "NI_RF_SignalBandwidth": 0.8 * rate_hz,
        "NI_RF_PAPR": job.peak_dbfs - job.rms_dbfs,
        "NI_RF_RuntimeScaling": -DEFAULT_HEADROOM_DB,
        "dt": 1 / rate_hz,
        "t0": 0.0,
    }
    metadata = (
        struct.pack("<I", 3)
        + _object("/", {"description": "Written by inchannel"})
        + _object("/'waveforms'", group)
        + _object("/'waveforms'/'Channel 0'", channel, 2 * job.length)
    )
    flags = segments.HAS_METADATA | segments.NEW_OBJECTS | segments.HAS_DATA
    return (
        segments.MAGIC + struct.pack("<IIQQ", flags, _VERSION, len(metadata) + job.data_bytes, len(metadata)) + metadata
    )


def _write(job: Job, files: Sequence[BinaryIO]) -> None:
    # The crest factor is known only afterwards.
    files[0].seek(len(_header(job)))
    job.pour(files[0])
    files[0].seek(0)
    files[0].write(_header(job))


FORMATS = (Format("tdms", (".tdms",), _open, _write, aliases=("ni-tdms", "ni"), magic=(segments.MAGIC,)),)
