"""Waveform files: one module per format, behind one table."""

from inchannel.formats.recording import Recording, open_recording, open_source, read, read_truth
from inchannel.formats.table import extension_for, format_names
from inchannel.formats.writing import Written, write, write_blocks, written_paths

__all__ = [
    "Recording",
    "Written",
    "extension_for",
    "format_names",
    "open_recording",
    "open_source",
    "read",
    "read_truth",
    "write",
    "write_blocks",
    "written_paths",
]
