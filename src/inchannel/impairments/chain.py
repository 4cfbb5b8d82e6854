"""Applying a chain of impairments, and keeping the account from which its truth follows."""

import zlib
from collections import Counter
from collections.abc import Sequence

import numpy as np

from inchannel.dsp.levels import mean_power, power
from inchannel.dsp.resample import is_whole
from inchannel.dsp.spectrum import power_spectrum
from inchannel.errors import UsageError
from inchannel.impairments.base import Impairment, Passage
from inchannel.impairments.disturbances import Noise
from inchannel.impairments.expected import expectation
from inchannel.phy.baseband import Baseband
from inchannel.settings import Settings
from inchannel.testmodels import Signal
from inchannel.truth import Truth
from inchannel.waveform import Waveform, require_room

# Filters and the truth hold many copies of the samples at once.
_ROOM_SHARE = 0.25


def apply_chain(
    waveform: Waveform,
    chain: Sequence[Impairment],
    *,
    seed: int,
    ordered: bool,
    signal: Signal | None,
    settings: Settings,
    loop: bool | None = None,
) -> Waveform:
    """Return the spoiled waveform with its truth. Unless `ordered`, the chain is put in a transmitter's order."""
    waveform.require_finite()
    require_room(len(waveform), f"Impairing {waveform.duration_s:g} s in one piece", _ROOM_SHARE)
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise UsageError(f"The seed is {seed!r}; it must be a whole number from 0 up.")
    before = waveform.truth or Truth()
    baseband = signal.baseband() if signal else None
    if loop is None:
        # Someone else's file of a known signal is taken for a loop if it has the length of one.
        fits = baseband is not None and waveform.truth is None and is_whole(waveform.duration_s / baseband.period_s)
        loop = waveform.loops or fits
    passage = quiet = enter(waveform, signal, baseband, loop)
    chain = list(chain) if ordered else sorted(chain, key=lambda each: each.stage)
    used = Counter(each["kind"] for each in before.impairments)
    noise_per_hz = 0.0
    for each in chain:
        random = random_for(each, seed, used[each.kind])
        used[each.kind] += 1
        # Noise that nothing follows is known by its density. Any other is known by its samples.
        noise_per_hz = noise_per_hz + each.per_hz(passage) if isinstance(each, Noise) else 0.0
        with np.errstate(over="ignore", invalid="ignore"):
            passage = each.apply(passage, random)
            if not 1e-36 < mean_power(passage.samples) < 1e30:
                raise UsageError(f"{each.spec()} leaves no usable signal. Check its values.")
        if not noise_per_hz:
            quiet = passage
    expected = expectation(quiet, noise_per_hz, signal, baseband, settings)
    truth = before.replace(
        signal=signal.fields() if signal else before.signal,
        impairments=(*before.impairments, *(each.to_dict() | {"seed": int(seed)} for each in chain)),
        frequency_offset_hz=passage.frequency_hz,
        clock_offset_ppm=passage.clock_ppm,
        settings=settings.model_dump(mode="json", exclude_defaults=True),
        expected=expected.readings,
        curves=expected.curves,
        notes=before.notes if before.carriers else expected.notes,
    )
    return waveform.replace(samples=passage.samples, loops=passage.seamless, truth=truth).noted(*passage.notes)


def random_for(impairment: Impairment, seed: int, earlier: int) -> np.random.Generator:
    """Give an impairment a stream of its own, so that adding another leaves its randomness as it was."""
    return np.random.default_rng([seed, zlib.crc32(impairment.kind.encode()), earlier])


def enter(waveform: Waveform, signal: Signal | None, baseband: Baseband | None, loop: bool) -> Passage:
    """Find the two things that levels refer to: the power while on, and the occupied band."""
    before, mean = waveform.truth or Truth(), mean_power(waveform.samples)
    if mean < 1e-36:
        raise UsageError("The waveform is silent, so there is no level to refer an impairment to.")
    if signal and baseband:
        duty = sum(stop - start for start, stop in baseband.on_spans_s()) / baseband.period_s
        bandwidth_hz = signal.channel.noise_bandwidth_hz
    else:
        spectrum = power_spectrum(waveform.samples, waveform.sample_rate_hz, waveform.sample_rate_hz / 20_000)
        low_hz, high_hz = spectrum.occupied_edges_hz(0.99)
        bandwidth_hz = (high_hz - low_hz) / 0.99
        duty = _duty(waveform, bandwidth_hz)
    return Passage(
        waveform.samples,
        waveform.sample_rate_hz,
        mean / duty,
        bandwidth_hz,
        waveform.carrier_hz,
        seamless=loop,
        periodic=loop,
        frequency_hz=before.frequency_offset_hz,
        clock_ppm=before.clock_offset_ppm,
    )


def _duty(waveform: Waveform, bandwidth_hz: float) -> float:
    """Return the share of the time in which an unknown signal is within 25 dB of its usual level."""
    # Long enough to average over the signal's own dips.
    block = int(np.clip(16 * waveform.sample_rate_hz / bandwidth_hz, 1, len(waveform)))
    levels = power(waveform.samples[: len(waveform) // block * block]).reshape(-1, block).mean(axis=1, dtype=float)
    usual = levels @ levels / max(levels.sum(), 1e-300)
    return float(np.mean(levels >= usual * 10**-2.5))
