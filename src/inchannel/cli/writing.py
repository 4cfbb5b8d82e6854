"""What the commands that write a waveform share: their options, and the account of the file as written."""

import functools
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import click

from inchannel import formats
from inchannel.api.readback import Reading, read_back, seam_of
from inchannel.api.streams import Stream
from inchannel.cli.console import say, say_notes, show_table
from inchannel.cli.options import HZ, option_group
from inchannel.errors import InchannelError
from inchannel.formats import sidecar, table
from inchannel.formats.source import rate_text
from inchannel.generator.playback import SEAM_DB
from inchannel.impairments import read_chain
from inchannel.results import Measurement
from inchannel.waveform import Waveform

Row = tuple[str, str]

output_option = click.option("-o", "--output", required=True, metavar="FILE", help="The file to write.")
_format_option = click.option("--format", metavar="F", help="File format, where the extension does not tell.")
output_format_option = click.option(
    "--output-format", metavar="F", help="The output's format; --format is the input's."
)
output_rate_option = click.option("--output-rate", type=HZ, help="Resample to this rate; --sample-rate is the input's.")
crest_option = click.option("--crest-db", type=float, metavar="DB", help="Reduce the crest factor to this.")

level_options = option_group(
    "levels",
    headroom_db=("--headroom", {"type": float, "metavar": "DB", "help": "Put the peak this far below full scale."}),
    rms_dbfs=("--rms", {"type": float, "metavar": "DBFS", "help": "Set the mean level."}),
    keep_level=("--keep-level", {"is_flag": True, "default": None, "help": "Apply no gain to an integer format."}),
    bits=("--bits", {"type": int, "metavar": "N", "help": "Round to this many bits."}),
    granularity=("--granularity", {"type": int, "metavar": "N", "help": "Repeat up to a multiple of N samples."}),
)
"""Keywords for `formats.write`."""

_sampling_options = option_group(
    "sampling",
    sample_rate_hz=("--sample-rate", {"type": HZ, "help": "By default one that shows the adjacent channels."}),
    frames=("--frames", {"type": int, "metavar": "N", "help": "Length; by default one period of the signal."}),
    shaping=("--shaping", {"type": click.Choice(["filter", "window", "none"]), "help": "By default filter."}),
    window_us=("--window-us", {"type": float, "metavar": "US", "help": "The overlap of window shaping."}),
    carrier_hz=("--carrier", {"type": HZ, "help": "Radio frequency at the centre of the waveform."}),
)
"""Keywords for `generate` and `combine`."""

impairment_options = option_group(
    "spoiling",
    impairments=(
        "--impair",
        {
            "multiple": True,
            "metavar": "SPEC",
            "callback": lambda _context, _option, specs: _expand(specs) or None,
            "help": "Such as noise=30, or a .yaml file of them; see `inchannel list impairments`.",
        },
    ),
    ordered=("--keep-order", {"is_flag": True, "default": None, "help": "Impair in the order given."}),
    seed=("--seed", {"type": click.IntRange(min=0), "metavar": "N", "help": "Seed of the random impairments."}),
)
"""Keywords for `generate`, `combine` and `impair`."""


def making_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add what `generate` and `combine` share. Their keywords arrive as `keys`, with `format` and `levels`."""

    @functools.wraps(command)
    def merge(sampling: dict[str, Any], spoiling: dict[str, Any], crest_db: float | None, **others: Any) -> Any:
        return command(keys=sampling | spoiling | {"crest_db": crest_db}, **others)

    return _sampling_options(crest_option(impairment_options(_format_option(level_options(merge)))))


def is_yaml(name: str) -> bool:
    """Tell the name of a YAML file from that of a signal or an impairment."""
    return name.lower().endswith((".yaml", ".yml"))


def _expand(specs: Sequence[str]) -> list[Any]:
    chain: list[Any] = []
    for spec in specs:
        if is_yaml(spec) and ("=" not in spec or Path(spec).exists()):
            chain += read_chain(spec)
        else:
            chain.append(spec)
    return chain


def open_input(
    source: str, target: str, reading: dict[str, Any], format: str | None, rate_hz: float | None
) -> tuple[formats.Recording, str | None, float | None]:
    """Open the input, and return it with the output's format and rate.

    `--format` and `--sample-rate` describe the input. Where it has no need of them, they can only mean the output.
    """
    reading = dict(reading)
    if format is None and "format" in reading and _is_for_output(source, target, reading):
        format = reading.pop("format")
    if rate_hz is None and "sample_rate_hz" in reading:
        stored_hz = formats.open_source(source, **reading | {"sample_rate_hz": None}).sample_rate_hz
        if stored_hz not in (None, reading["sample_rate_hz"]):
            rate_hz = reading.pop("sample_rate_hz")
            say_notes([
                f"{source} states its own rate, so --sample-rate was taken for the output. To correct a stated rate "
                "instead, give the same value to --sample-rate and --output-rate."
            ])  # fmt: skip
    recording = formats.open_recording(source, **reading)
    if format is None and not _tells_format(target) and Path(source).suffix.lower() == Path(target).suffix.lower():
        format = recording.format
    try:
        formats.written_paths(target, format)
    except InchannelError as error:
        raise type(error)(str(error).replace("--format", "--output-format")) from None
    return recording, format, rate_hz


def _tells_format(target: str) -> bool:
    try:
        formats.written_paths(target)
    except InchannelError:
        return False
    return True


def _is_for_output(source: str, target: str, reading: dict[str, Any]) -> bool:
    try:
        own = table.named(formats.open_source(source, select=reading.get("select")).format)
    except InchannelError:
        return False
    if own is table.named(reading["format"]):
        return False
    # The ending of a bare file is only a hint, which --format may overrule.
    return not own.is_headerless or sidecar.path_beside(Path(source)).exists() or not _tells_format(target)


def write_and_describe(path: str, stream: Stream, format: str | None, levels: dict[str, Any]) -> None:
    """Write a file, and print what a generator will get."""
    written = stream.write(path, format, **levels)
    like, rate_hz = stream.like, stream.like.sample_rate_hz
    say(f"Wrote {', '.join(map(str, written.paths))}")
    rows = [
        ("Format", written.format),
        ("Sample rate", rate_text(rate_hz)),
        ("Length", f"{written.length} samples, {written.length / rate_hz * 1e3:.9g} ms"),
        ("RMS level", f"{written.rms_dbfs:z.2f} dBFS"),
        ("Peak level", f"{written.peak_dbfs:z.2f} dBFS ({written.interpolated_peak_dbfs:z.2f} between the samples)"),
        ("Crest factor", f"{written.crest_db:z.2f} dB"),
    ]
    notes = [*like.notes, *written.notes, *(like.truth.notes if like.truth else ())]
    try:
        recording = formats.open_recording(written.paths[0], written.format, sample_rate_hz=rate_hz)
        rows.append(("Loop seam", _seam(seam_of(recording), like)))
        for reading in read_back(recording, like.truth):
            rows += _measured(reading)
    except Exception as error:
        # The file is complete by now, and nothing that goes wrong here makes it less so.
        notes.append(f"The file is written, but measuring it failed: {error}")
    show_table(None, rows)
    _show_expected(like, written.gain_db)
    say_notes(dict.fromkeys(notes))


def _seam(step_db: float | None, like: Waveform) -> str:
    if step_db is None:
        return "not measured: too short, or silent at both ends"
    side = "above" if step_db > 0 else "below"
    finding = "yes" if step_db > SEAM_DB else "none" if like.loops else "none seen, but it is not known to loop"
    return f"{finding} (the step at the wrap is {abs(step_db):.1f} dB {side} the largest inside)"


def _measured(reading: Reading) -> Iterator[Row]:
    result = reading.result
    where = "" if reading.offset_hz is None else f", {reading.offset_hz / 1e6:+.10g} MHz"
    evm = result.measurements.get("evm_percent")
    if evm is None or evm.value is None:
        yield f"EVM{where}", f"not measured. {result.inconclusive_reason or (evm and evm.reason) or ''}"
    else:
        caveat = f". {result.inconclusive_reason}" if result.inconclusive_reason else ""
        yield f"EVM{where}", f"{evm.value:.3f} % as {result.signal.get('name')}{caveat}"
    aclr = reading.aclr or Measurement("ACLR", None, "dB")
    figure = None if aclr.value is None else f"{aclr.value:.1f} dB"
    yield f"ACLR{where}", ". ".join(filter(None, (figure, aclr.reason))) or "not measured"


def _show_expected(like: Waveform, gain_db: float) -> None:
    expected = like.truth.scaled(gain_db).expected if like.truth else {}
    if expected:
        say()
        rows = [
            (name, f"{'at most ' * each.at_most}{each.value:z.5g}", f"{each.tolerance:.2g}")
            for name, each in expected.items()
        ]
        show_table(("Expected reading", "Value", "Tolerance"), rows, right=(1, 2))
