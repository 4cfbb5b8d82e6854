"""Making and spoiling waveforms."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any, Literal

from inchannel import formats
from inchannel.arrays import keep_freed_memory
from inchannel.definition import parse_hz
from inchannel.errors import UsageError
from inchannel.generator import Synthesis, synthesise
from inchannel.impairments.base import Stage
from inchannel.impairments.chain import apply_chain
from inchannel.impairments.specs import Spec, parse_chain
from inchannel.settings import Settings
from inchannel.testmodels import Signal, define
from inchannel.truth import Truth
from inchannel.userfiles import PathLike
from inchannel.waveform import Waveform


def generate(
    signal: str | Signal,
    *,
    sample_rate_hz: float | str | None = None,
    frames: int | None = None,
    shaping: Literal["filter", "window", "none"] = "filter",
    window_us: float | None = None,
    impairments: Spec | Iterable[Spec] | None = None,
    ordered: bool = False,
    seed: int | None = None,
    carrier_hz: float | str | None = None,
    settings: Mapping[str, Any] | None = None,
    **fields: Any,
) -> Waveform:
    """Return a test signal, by default one seamless period of it with its `truth` naming the signal.

    Other keywords are the signal's fields, such as `bandwidth_mhz`. With `impairments`, even an empty list, the truth
    also holds the expected readings; see `impair`. `seed` drives the impairments and any random payload.
    """
    keep_freed_memory()
    definition = definition_of(signal, fields)
    if seed is not None and "payload_seed" in type(definition).model_fields.keys() - definition.model_fields_set:
        definition = definition.replace(payload_seed=seed)
    rate_hz = None if sample_rate_hz is None else parse_hz(sample_rate_hz)
    how = Synthesis(sample_rate_hz=rate_hz, frames=frames, shaping=shaping, window_us=window_us)
    chain = None if impairments is None else parse_chain(impairments)
    baseband = definition.baseband()
    if frames is None and any(each.stage == Stage.CLOCK for each in chain or ()):
        # A clock offset seldom leaves a loop, and any delay would then cut the only period in two.
        per_period = round(baseband.period_s / (definition.frame_s or baseband.period_s))
        how = how.replace(frames=(definition.periods_per_test + 1) * per_period)
    waveform = synthesise(definition, baseband, how).replace(
        carrier_hz=None if carrier_hz is None else parse_hz(carrier_hz),
        truth=Truth(signal=definition.fields(), shaping=shaping),
    )
    if chain is None and settings is None:
        return waveform
    return impair(waveform, chain or (), seed=seed or 0, ordered=ordered, signal=definition, settings=settings)


def impair(
    waveform: Waveform,
    impairments: Spec | Iterable[Spec],
    *,
    seed: int = 0,
    ordered: bool = False,
    signal: str | Signal | None = None,
    loop: bool | None = None,
    settings: Mapping[str, Any] | None = None,
    **fields: Any,
) -> Waveform:
    """Return a spoiled copy, whose `truth` holds what was injected and what an analyser must read.

    Each impairment is an object from `inchannel.impairments` or a text such as "noise=30". They apply in the order of
    a real transmitter unless `ordered`. For a waveform from elsewhere, `signal` and its fields say what it holds, and
    `loop` whether it is seamless. `settings` are the analyser settings for which the readings are to hold.
    """
    if not isinstance(waveform, Waveform):
        raise UsageError(f"impair takes a Waveform, not {type(waveform).__name__}. Use Waveform(samples, rate).")
    if signal is None and fields:
        raise UsageError(f"{', '.join(fields)} describes a signal. Name the signal too, or leave it out.")
    definition = labelled_signal(waveform) if signal is None else definition_of(signal, fields)
    stored = waveform.truth.settings if waveform.truth else {}
    return apply_chain(
        waveform,
        parse_chain(impairments),
        seed=seed,
        ordered=ordered,
        signal=definition,
        settings=Settings(**(stored if settings is None else settings)),
        loop=loop,
    )


def write(path: PathLike, waveform: Waveform, format: str | None = None, **level: Any) -> formats.Written:
    """Write a waveform with its truth, in the format that `format` or the file's ending names.

    Floating-point formats keep the level, and integer formats are scaled to 1 dB of headroom. The keywords
    `headroom_db`, `rms_dbfs`, `keep_level`, `bits` and `granularity` change that (docs/formats.md).
    """
    if isinstance(waveform, Waveform) and waveform.truth and waveform.truth.signal and not waveform.truth.expected:
        # A clean signal's readings are worked out only now, because that takes longer than generating it.
        # A label that this release does not know is written as it is.
        with suppress(UsageError):
            waveform = with_truth(waveform)
    return formats.write(path, waveform, format, **level)


def with_truth(waveform: Waveform, definition: Signal | None = None) -> Waveform:
    """Work out the expected readings afresh from the samples as they are."""
    return impair(waveform, (), signal=definition)


def labelled_signal(waveform: Waveform) -> Signal | None:
    """Return the signal that a waveform's truth names, if any."""
    return define(**waveform.truth.signal) if waveform.truth and waveform.truth.signal else None


def definition_of(signal: str | Signal, fields: Mapping[str, Any]) -> Signal:
    """Return a definition from a name or another definition. A field of None counts as not given."""
    given = {key: value for key, value in fields.items() if value is not None}
    if isinstance(signal, Signal):
        return signal.replace(**given) if given else signal
    return define(signal, **given)
