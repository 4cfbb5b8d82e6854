"""`inchannel info`: describe a waveform file."""

from collections.abc import Iterator
from typing import Any

import click

from inchannel import formats
from inchannel.cli.console import say, say_notes, show_table
from inchannel.cli.options import input_options
from inchannel.dsp.levels import mean_power, power, to_db
from inchannel.errors import FileError
from inchannel.formats.recording import checked_samples
from inchannel.formats.source import ChoiceError, Source, rate_text
from inchannel.truth import Truth

_LEVEL_SAMPLES = 2**22
_MOST_SIGNALS = 16


@click.command("info")
@click.argument("file")
@input_options
def command(file: str, reading: dict[str, Any]) -> int:
    """Describe a waveform file: its format, length, rate, levels and truth."""
    try:
        _describe(formats.open_source(file, **reading))
    except ChoiceError as error:
        if "select" in reading:
            raise
        return _describe_each(file, reading, error.choices)
    return 0


def _describe_each(file: str, reading: dict[str, Any], names: tuple[str, ...]) -> int:
    say(f"{file} holds {len(names)} signals. Other commands need --select with a number or a name.")
    status = 0
    for number, name in enumerate(names[:_MOST_SIGNALS], 1):
        say(f"\n{number}: {name}")
        try:
            _describe(formats.open_source(file, **reading, select=number))
        except FileError as error:
            say(f"Error: {error}")
            status = error.exit_status
    if len(names) > _MOST_SIGNALS:
        say(f"\nGive --select to see the other {len(names) - _MOST_SIGNALS}.")
    return status


def _describe(source: Source) -> None:
    rate_hz, level_dbm = source.sample_rate_hz, source.ref_level_dbm
    rows = [
        ("Files", ", ".join(map(str, source.paths))),
        ("Format", source.format if source.format == source.sample_type else f"{source.format} ({source.sample_type})"),
        ("Samples", str(source.length)),
        ("Sample rate", rate_text(rate_hz) if rate_hz else "not stored; give --sample-rate"),
        ("Duration", rate_hz and f"{source.length / rate_hz * 1e3:.9g} ms"),
        ("Carrier", source.carrier_hz and f"{source.carrier_hz / 1e6:.12g} MHz"),
        ("Full scale", level_dbm is not None and f"{level_dbm:.2f} dBm"),
        *_levels(source),
        ("Loops", "yes" if source.loops else "not stated"),
        *(_truth(source.truth) if source.truth else ()),
    ]
    show_table(None, [row for row in rows if row[1]])
    say_notes(source.notes)
    if source.audit and source.length <= _LEVEL_SAMPLES:
        say_notes(source.audit())
    say_notes(source.truth.notes if source.truth else ())


def _levels(source: Source) -> Iterator[tuple[str, str]]:
    samples = checked_samples(source, 0, min(source.length, _LEVEL_SAMPLES))
    if len(samples) < source.length:
        yield "Levels from", f"the first {len(samples)} samples"
    if not samples.any():
        yield "RMS level", "silent"
        return
    rms_dbfs, peak_dbfs = to_db(mean_power(samples)), to_db(power(samples).max())
    for label, dbfs in (("RMS level", rms_dbfs), ("Peak level", peak_dbfs)):
        dbm = "" if source.ref_level_dbm is None else f", {dbfs + source.ref_level_dbm:z.2f} dBm"
        yield label, f"{dbfs:z.2f} dBFS{dbm}"
    yield "Crest factor", f"{peak_dbfs - rms_dbfs:z.2f} dB"


def _fields(values: dict[str, Any]) -> str:
    return ", ".join(str(value) if key == "name" else f"{key}={value}" for key, value in values.items())


def _truth(truth: Truth) -> Iterator[tuple[str, str | None]]:
    yield "Signal", _fields(truth.signal or {})
    yield from (("Combines", _fields(carrier)) for carrier in truth.carriers)
    yield "Shaping", truth.shaping
    yield from (("Impairment", _fields(impairment)) for impairment in truth.impairments)
    for name, reading in truth.expected.items():
        yield "Expected", f"{name} {'at most ' * reading.at_most}{reading.value:.6g} +/- {reading.tolerance:.2g}"
