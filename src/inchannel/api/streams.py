"""Waveforms of any length, as blocks that go to a file in bounded memory."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from inchannel import formats
from inchannel.api import making
from inchannel.api.combining import Combination
from inchannel.api.memory import require_memory
from inchannel.api.peaks import reduce_crest, restated
from inchannel.arrays import Complex
from inchannel.dsp.filters import cosine_lowpass
from inchannel.dsp.resample import is_whole, sample_at, take
from inchannel.dsp.spectrum import Band, power_spectrum
from inchannel.errors import UsageError
from inchannel.generator import Synthesis
from inchannel.generator.carriers import FRAME_S
from inchannel.generator.playback import cycle_s
from inchannel.impairments.blockwise import played, split_chain
from inchannel.impairments.specs import parse_chain
from inchannel.testmodels import Signal, define
from inchannel.userfiles import PathLike
from inchannel.waveform import Waveform

WHOLE_SAMPLES = 2**21
"""Up to this length a waveform is handled in one piece."""

_BLOCK_SAMPLES = 2**19
_PASS_SHARE = 0.98
_MARGIN_SAMPLES = 4096
_MOST_RATIO = 256
_NOTABLE_LOSS = 1e-3


@dataclass(frozen=True)
class Stream:
    """`length` samples, which `blocks` yields afresh on each call. `like` gives the rate and metadata."""

    like: Waveform
    length: int
    blocks: Callable[[], Iterable[Complex]]

    @classmethod
    def of(cls, waveform: Waveform) -> "Stream":
        """Wrap a waveform that is in memory."""
        return cls(waveform, len(waveform), lambda: [waveform.samples])

    def gather(self) -> Waveform:
        """Return all of it as one waveform."""
        return self.like.replace(samples=np.concatenate(list(self.blocks())))

    def write(self, path: PathLike, format: str | None = None, **levels: Any) -> formats.Written:
        """Write it, with the level options of `formats.write`."""
        return formats.write_blocks(path, self.blocks, self.like, self.length, format, **levels)


def generated(signal: Signal, how: Synthesis, crest_db: float | None, **making_keys: Any) -> Stream:
    """Return a signal as `generate` makes it. Its peaks are reduced before any impairment, as in a transmitter."""
    channel, period_s = signal.channel, signal.baseband().period_s
    rate_hz = how.rate_hz_for(channel)
    frame_s = signal.frame_s or period_s
    impaired = bool(making_keys.get("impairments"))

    def build(frames: int | None) -> Waveform:
        work = "Reducing the crest factor of" if crest_db is not None else "Impairing" if impaired else "Generating"
        require_memory(work, period_s if frames is None else frames * frame_s, max(rate_hz, channel.nominal_rate_hz))
        keys: dict[str, Any] = how.model_dump(exclude_none=True) | {"frames": frames} | making_keys
        if crest_db is None:
            # Even an empty chain brings the expected readings.
            keys.setdefault("impairments", ())
            return making.generate(signal, **keys)
        impairments, ordered = keys.pop("impairments", ()), keys.pop("ordered", False)
        reduced = reduce_crest(making.generate(signal, **keys), crest_db)
        if not impaired:
            return reduced
        return making.impair(reduced, impairments, seed=keys.get("seed") or 0, ordered=ordered)

    if how.frames is not None and not impaired:
        return _repeated(build, how.frames, frame_s, period_s, [rate_hz])
    long = how.frames is not None and how.frames * frame_s * rate_hz > WHOLE_SAMPLES
    return (long and _impaired_in_blocks(signal, how, crest_db, making_keys)) or Stream.of(build(how.frames))


def _impaired_in_blocks(signal: Signal, how: Synthesis, crest_db: float | None, keys: dict[str, Any]) -> Stream | None:
    """Spoil one cycle, and add the clock, carrier and noise as it repeats. None if the chain does not allow that."""
    parts = split_chain(parse_chain(keys["impairments"]), keys.get("ordered", False))
    if parts is None:
        return None
    head, tail = parts
    clean = generated(signal, how, crest_db, **(keys | {"impairments": ()}))
    seed, rate_hz = keys.get("seed") or 0, clean.like.sample_rate_hz
    cycle = making.impair(clean.like, head, seed=seed)
    if not cycle.loops:
        return None
    # The expected readings are those of the first measurement, and hold for every later one.
    start = take(cycle.samples, 0, (signal.periods_per_test + 1) * len(cycle), periodic=True)
    truth = making.impair(cycle.replace(samples=start), tail, seed=seed).truth
    assert truth is not None
    exact = clean.length / (1 + truth.clock_offset_ppm * 1e-6)
    length = round(exact) if is_whole(exact) else math.ceil(exact)
    like = cycle.replace(truth=truth, loops=is_whole(exact) and is_whole(truth.frequency_offset_hz * length / rate_hz))
    if not like.loops:
        like = like.noted(
            "The waveform does not loop seamlessly. It would with a frequency offset in steps of "
            f"{rate_hz / length:.10g} Hz, and a clock offset in steps of {1e6 / length:.9g} ppm."
        )
    return Stream(
        like, length, lambda: played(cycle, making.labelled_signal(cycle) or signal, tail, truth, seed, length)
    )


def combined(combination: Combination) -> Stream:
    """Return several carriers as `combine` adds them."""
    if combination.keys.impairments:
        return Stream.of(combination.build(combination.frames))
    frequencies_hz = [combination.rate_hz, *(each.offset_hz for each in combination.carriers)]
    return _repeated(combination.build, combination.frames, FRAME_S, combination.period_s, frequencies_hz)


def _repeated(
    build: Callable[[int], Waveform], frames: int, frame_s: float, period_s: float, frequencies_hz: Sequence[float]
) -> Stream:
    """Build one cycle of a long waveform, and repeat it. The first of the frequencies is the sample rate."""
    length = round(frames * frame_s * frequencies_hz[0])
    repeat_s = cycle_s(period_s, [*frequencies_hz, 1 / frame_s])
    cycle_frames = frames if repeat_s is None else round(repeat_s / frame_s)
    if cycle_frames >= frames or (frames % cycle_frames and length <= WHOLE_SAMPLES):
        return Stream.of(build(frames))
    cycle = build(cycle_frames)
    if frames % cycle_frames:
        cycle = cycle.replace(loops=False).noted(
            f"The waveform repeats every {cycle_frames} frames, so a loop of {frames} has a seam. "
            f"Use {frames - frames % cycle_frames} frames."
        )
    size = len(cycle)
    return Stream(cycle, length, lambda: (cycle.samples[: length - start] for start in range(0, length, size)))


def converted(recording: formats.Recording, rate_hz: float | None, crest_db: float | None) -> Stream:
    """Return a recording at another rate or crest factor."""
    first = recording.read(0, WHOLE_SAMPLES)
    like = first.replace(loops=recording.loops)
    if rate_hz is None or rate_hz == recording.sample_rate_hz:
        starts = range(0, recording.length, _BLOCK_SAMPLES)
        stream = Stream(like, recording.length, lambda: (recording.read(at, _BLOCK_SAMPLES).samples for at in starts))
    else:
        stream = _resampled(recording, like, rate_hz)
    if crest_db is None:
        return stream
    rate_hz = stream.like.sample_rate_hz
    require_memory("Reducing the crest factor of", stream.length / rate_hz, rate_hz, "Convert a shorter file.")
    return Stream.of(reduce_crest(stream.gather(), crest_db))


def _resampled(recording: formats.Recording, first: Waveform, rate_hz: float) -> Stream:
    like = first.replace(samples=first.samples[:0], sample_rate_hz=rate_hz)
    step = recording.sample_rate_hz / rate_hz
    length = round(recording.length / step)
    if not 1 / _MOST_RATIO <= step <= _MOST_RATIO or not length:
        raise UsageError(
            f"{recording.length} samples at {recording.sample_rate_hz / 1e6:.10g} MS/s cannot be brought to "
            f"{rate_hz / 1e6:.10g} MS/s: one step changes the rate by at most {_MOST_RATIO} times. Check the unit."
        )
    if like.loops and not is_whole(recording.length / step):
        like = like.replace(loops=False).noted(
            f"{recording.duration_s * 1e3:g} ms is not a whole number of samples at {rate_hz:.10g} Hz, so the loop "
            f"has a seam. Use {length / recording.duration_s:.10g} Hz."
        )
    like = _within_band(first, like)
    stream = Stream(like, length, lambda: _interpolated(recording, step, length))
    change = f"Resampled from {recording.sample_rate_hz / 1e6:.10g} to {rate_hz / 1e6:.10g} MS/s."
    if length <= WHOLE_SAMPLES:
        return Stream.of(restated(stream.gather(), change))
    if like.truth and like.truth.expected:
        change += " The expected readings were dropped, since a file this long is not held in memory."
    return Stream(restated(like, change), length, stream.blocks)


def _within_band(first: Waveform, like: Waveform) -> Waveform:
    """Refuse a rate that cannot hold the known carriers, and say how much of an unknown signal it removes."""
    kept_hz = _PASS_SHARE * like.sample_rate_hz
    if like.sample_rate_hz > first.sample_rate_hz:
        return like
    truth = first.truth
    known = list(truth.carriers) if truth else []
    if truth and truth.signal:
        known.append({"signal": truth.signal, "offset_hz": 0})
    for carrier in known:
        signal = define(**carrier["signal"])
        needed_hz = 2 * abs(carrier["offset_hz"]) + signal.channel.occupied_hz
        if needed_hz > kept_hz:
            raise UsageError(
                f"{like.sample_rate_hz / 1e6:.10g} MS/s would cut into {signal.name}. Use a rate of "
                f"{math.ceil(needed_hz / _PASS_SHARE / 1e4) / 100:g}M or more."
            )
    spectrum = power_spectrum(first.samples[:_BLOCK_SAMPLES], first.sample_rate_hz, kept_hz / 1000)
    total = float(spectrum.power.sum())
    lost = total - spectrum.band_power(Band(0, kept_hz))
    if lost <= _NOTABLE_LOSS * total:
        return like
    return like.noted(f"{100 * lost / total:.2g} % of the power lay beyond ±{kept_hz / 2e6:.4g} MHz, and was removed.")


def _interpolated(recording: formats.Recording, step: float, length: int) -> Iterator[Complex]:
    """Resample block by block. The filter's memory dies out within the margin, so the blocks join without a seam.

    The end of the file is taken to run on into its start, which keeps a loop closed and does a capture no more harm
    than silence would.
    """
    stop = 0.5 / max(step, 1)
    margin = math.ceil(_MARGIN_SAMPLES * max(step, 1))
    block = max(int(_BLOCK_SAMPLES / max(step, 1)), 4 * _MARGIN_SAMPLES)
    for done in range(0, length, block):
        count = min(block, length - done)
        start = math.floor(done * step) - margin
        piece = _read_round(recording, start, math.ceil(count * step) + 2 * margin + 2)
        yield sample_at(
            piece,
            done * step - start,
            step,
            count,
            periodic=False,
            response=lambda frequency: cosine_lowpass(frequency, _PASS_SHARE * stop, stop),
            padding=margin,
        )


def _read_round(recording: formats.Recording, start: int, count: int) -> Complex:
    if count >= recording.length:
        return take(recording.read().samples, start, count, periodic=True)
    head = recording.read(start % recording.length, count).samples
    return head if len(head) == count else np.concatenate([head, recording.read(0, count - len(head)).samples])
