"""Finding random-access preambles: their band, their bursts, and the root and shift of their sequence."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.fft

from inchannel.arrays import Complex, Real
from inchannel.dsp.fourier import phasor, shift_frequency, strongest_frequency
from inchannel.dsp.levels import power
from inchannel.dsp.occupancy import runs
from inchannel.dsp.resample import resample, take
from inchannel.phy.eutra.frame import SPACING_HZ, resource_blocks
from inchannel.phy.eutra_uplink.prach import (
    PRACH_RB,
    PreambleFormat,
    cyclic_shifts,
    physical_roots,
    prach_table,
    preamble_format,
    preamble_spectrum,
    preamble_tones,
    root_and_shift,
)
from inchannel.phy.ofdm import TS_PER_SECOND
from inchannel.testmodels.eutra_uplink import Prach
from inchannel.verifier.common.request import Request
from inchannel.verifier.eutra_uplink.lock import place_in_channel, plain_signal
from inchannel.verifier.eutra_uplink.symbols import Stream, coarse_spectrum, running_mean

# The band of a preamble is searched at this rate.
_RATE_HZ = 1.92e6
_PER_TS = _RATE_HZ / TS_PER_SECOND
_ENVELOPE = 48
_LEAST_SHARE = 0.3
_MOST_BURSTS = 12
# In nats: about what moving a burst by one cyclic shift costs at a fair signal-to-noise ratio.
_SHIFT_PRIOR = 20.0
# In nats: the cost of a sample whose phase is not that of its burst.
_PHASE_PRIOR = 3.0


@dataclass(frozen=True, eq=False)
class Preambles:
    """Preambles in a capture, which may differ in their sequence."""

    number: int
    """The format."""
    found: dict[str, Any]
    """The fields of the first."""
    frequency_hz: float
    body_s: Real
    """When the sequence of each starts, to within a small part of a sample at the capture's rate."""
    sequences: tuple[tuple[int, int], ...]
    """The root and cyclic shift of each."""


@dataclass(frozen=True, eq=False)
class _Burst:
    lowest_hz: float
    root: int
    by_shift: Real
    """The log-likelihood of each cyclic shift."""
    unshifted: float
    """A sample at which the sequence would start if it had no shift."""
    rough_body: float

    def body_s(self, shift: int, form: PreambleFormat) -> float:
        period = _RATE_HZ / form.spacing_hz
        body = self.unshifted + shift / form.length * period
        return (body + period * round((self.rough_body - body) / period)) / _RATE_HZ


def _narrow(stream: Stream, reach: int) -> tuple[Complex, float] | None:
    """Return the strongest six resource blocks at the search rate, and their centre."""
    size = stream.size
    if len(stream.samples) < size:
        return None
    bins = coarse_spectrum(stream.samples, size)
    inside = np.where(np.abs(np.arange(size) - size // 2) <= reach, bins, 0)
    sums = running_mean(inside, 70)
    centre = (int(sums.argmax()) + 34.5 - size // 2) / size
    return resample(
        shift_frequency(stream.samples, -centre), stream.rate_hz, _RATE_HZ, periodic=False
    ), centre * stream.rate_hz


def _bursts(samples: Complex) -> list[tuple[int, int]]:
    """Return the stretches in which something is sent."""
    # A steady line, such as the leakage, is there between the bursts too.
    envelope = running_mean(np.pad(power(samples), _ENVELOPE // 2), _ENVELOPE + 1)
    inner = envelope[_ENVELOPE:-_ENVELOPE] if len(envelope) > 3 * _ENVELOPE else envelope
    floor, top = np.quantile(inner, 0.02), np.quantile(inner[inner > 0.5 * inner.max()], 0.5)
    on = envelope > ((floor + top) / 2 if floor < 0.4 * top else top / 4)
    edges = runs(on)
    merged: list[tuple[int, int]] = []
    for start, stop in edges.tolist():
        if merged and start - merged[-1][1] < _ENVELOPE:
            start = merged.pop()[0]
        merged.append((start, stop))
    return [(start, stop) for start, stop in merged if stop - start > 4 * _ENVELOPE]


def _length(form: PreambleFormat) -> int:
    return round((form.prefix_ts + form.sequence_ts) * _PER_TS)


def _identify(samples: Complex, start: int, stop: int, form: PreambleFormat) -> _Burst | None:
    """Find the tones, the root and the timing of one burst."""
    period, count = round(_RATE_HZ / form.spacing_hz), form.length
    burst = samples[start:stop].astype(complex)
    if len(burst) < period + 8:
        return None
    fraction = float(np.angle(np.vdot(burst[:-period], burst[period:]))) / (2 * np.pi)
    opens = (start + stop - period) // 2
    spectrum = np.fft.fftshift(scipy.fft.fft(samples[opens : opens + period] * phasor(-fraction / period, period)))
    levels = power(spectrum)
    levels = np.minimum(levels, 3 * np.quantile(levels, 0.8))
    first = int(running_mean(levels, count).argmax())
    tones = spectrum[first : first + count]
    tones = tones * np.minimum(1, np.sqrt(levels[first : first + count] / (power(tones) + 1e-30)))
    # From tone to tone the phase step grows by 2 pi / (u N), whatever the shift and the delay.
    steps = power(scipy.fft.fft(tones[1:] * tones[:-1].conj(), count))
    root = pow(int(steps[1:].argmax()) + 1, -1, count)
    products = tones * preamble_spectrum(root, 0, count).conj()
    peak = int(power(scipy.fft.ifft(products, 4 * count)).argmax()) / (4 * count)
    delay = -strongest_frequency(products, np.arange(count), -peak)
    gain = np.mean(products * phasor(delay, count))
    if abs(gain) ** 2 < _LEAST_SHARE * power(tones).mean():
        return None
    # A cyclic shift is a delay of the sequence, so only the ends of the burst tell the two apart.
    lowest = first - period // 2
    model = np.zeros(period, complex)
    model[(lowest + np.arange(count)) % period] = gain * preamble_spectrum(root, 0, count) * phasor(-delay, count)
    length, prefix = _length(form), round(form.prefix_ts * _PER_TS)
    origin = min(start, stop - length) - 2 * _ENVELOPE
    times = np.arange(origin, max(stop, start + length) + 2 * _ENVELOPE)
    ideal = scipy.fft.ifft(model)[(times - opens) % period] * np.exp(2j * np.pi * fraction * (times - opens) / period)
    received = take(samples, origin, len(times), periodic=False)
    recorded = (times >= 0) & (times < len(samples))
    misfit = power(received - ideal)
    noise = np.median(misfit[start - origin : stop - origin]) / np.log(2) + 0.02 * power(ideal).mean()
    # A stretch with the right level but another phase, as beyond the seam of a loop, still belongs to the burst.
    misfit = np.minimum(misfit, (np.abs(received) - np.abs(ideal)) ** 2 + _PHASE_PRIOR * noise)
    scores = length * running_mean((power(received) - misfit) * recorded, length) / noise
    # Where the capture cuts a burst off, its place is open, and the middle of what is possible is the safest.
    scores -= 1e-4 * np.abs(origin + np.arange(len(scores)) + (length - start - stop) / 2)
    # The first sample of a burst lies half a sample after its start, on average.
    bodies = origin + prefix - 0.5 + np.arange(len(scores))
    shifts = np.rint((bodies - opens - delay * period) * count / period).astype(int) % count
    by_shift = np.full(count, -np.inf)
    np.maximum.at(by_shift, shifts, scores - scores.max())
    unshifted = opens + delay * period
    return _Burst((lowest + fraction) * form.spacing_hz, root, by_shift, unshifted, float(bodies[scores.argmax()]))


def _shifts(bursts: list[_Burst], cell: Prach) -> list[int]:
    """Choose each burst's cyclic shift, leaning to the stated one, to those of the cell, and to the other bursts'."""
    length, chosen = cell.dimensions.length, []
    for burst in bursts:
        prior = np.zeros(length)
        prior[cyclic_shifts(burst.root, length, cell.n_cs, cell.restricted_set)] = _SHIFT_PRIOR
        prior[cell.root_and_shift[1]] += _SHIFT_PRIOR * (cell.root_and_shift[0] == burst.root)
        for other in bursts:
            if other is not burst and other.root == burst.root:
                prior += np.maximum(other.by_shift, -_SHIFT_PRIOR)
        chosen.append(int(np.argmax(burst.by_shift + prior)))
    return chosen


def _sequence_fields(cell: Prach, root: int, shift: int) -> dict[str, Any]:
    """Return fields that give a root and a shift: in the stated cell if it has that preamble."""
    length = cell.dimensions.length
    for index in dict.fromkeys([cell.preamble_index, *range(64)]):
        if root_and_shift(length, cell.logical_root, cell.n_cs, cell.restricted_set, index) == (root, shift):
            return {"preamble_index": index}
    logical_root = physical_roots(length).index(root)
    steps = prach_table("shift_steps")["format_4" if cell.format == 4 else "unrestricted"]
    options = [(cell.n_cs, cell.restricted_set), *((n_cs, False) for n_cs in steps)]
    for n_cs, restricted in options:
        if shift in (shifts := cyclic_shifts(root, length, n_cs, restricted)[:64]):
            fields = {"n_cs": n_cs, "restricted_set": restricted, "preamble_index": shifts.index(shift)}
            return {"logical_root": logical_root} | fields
    return {"logical_root": logical_root}


def find_preambles(
    stream: Stream, request: Request, reach: int, sample_rate_hz: float, spare_s: float = 0.0
) -> Preambles | None:
    """Return the preambles within `reach` subcarriers of the centre that start at least `spare_s` from both ends."""
    narrowed = _narrow(stream, reach)
    if narrowed is None:
        return None
    samples, centre_hz = narrowed
    stated = request.signal if isinstance(request.signal, Prach) else None
    spare = spare_s * _RATE_HZ
    stretches = [each for each in _bursts(samples) if spare <= each[0] + _ENVELOPE < len(samples) - spare][
        :_MOST_BURSTS
    ]
    if not stretches:
        return None
    longest = max(stop - start for start, stop in stretches)
    misses = [abs(np.log(longest / _length(preamble_format(each)))) for each in range(5)]
    number = stated.format if stated is not None and misses[stated.format] < 0.08 else int(np.argmin(misses))
    if misses[number] > 0.15:
        return None
    form = preamble_format(number)
    whole = [each for each in stretches if each[1] - each[0] > 0.9 * longest]
    # A burst that the capture cuts off says less about its frequency, so it counts only for want of others.
    whole = [(start, stop) for start, stop in whole if stop - start > _length(form) - _ENVELOPE / 4] or whole
    bursts = [burst for start, stop in whole if (burst := _identify(samples, start, stop, form))]
    if not bursts:
        return None
    lowest_hz = centre_hz + sorted(burst.lowest_hz for burst in bursts)[len(bursts) // 2]
    guard_hz = int(preamble_tones(number, 0, 0)[0]) * form.spacing_hz
    place = place_in_channel(round((lowest_hz - guard_hz) / SPACING_HZ), PRACH_RB, request, sample_rate_hz)
    if place is None:
        return None
    found = {"bandwidth_mhz": place.bandwidth_mhz, "rb_offset": place.first_rb}
    channel_rb = resource_blocks(place.bandwidth_mhz)
    cell = stated if stated is not None and stated.format == number else plain_signal(f"PRACH-{number}")
    shifts = _shifts(bursts, cell)
    return Preambles(
        number,
        found | _sequence_fields(cell, bursts[0].root, shifts[0]),
        lowest_hz - int(preamble_tones(number, channel_rb, place.first_rb)[0]) * form.spacing_hz,
        np.array([burst.body_s(shift, form) for burst, shift in zip(bursts, shifts, strict=True)]),
        tuple((burst.root, shift) for burst, shift in zip(bursts, shifts, strict=True)),
    )
