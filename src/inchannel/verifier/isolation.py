"""Measuring one carrier of a capture that is tuned off centre, or that holds others too."""

from dataclasses import dataclass, replace

import numpy as np

from inchannel.arrays import Complex, Real
from inchannel.dsp.filters import raised_cosine_step
from inchannel.dsp.levels import from_db
from inchannel.dsp.occupancy import densities, occupied_bands
from inchannel.dsp.resample import apply_response, sample_at
from inchannel.dsp.spectrum import Band, Spectrum, power_spectrum
from inchannel.errors import NoLockError, UsageError
from inchannel.results import Details, Measurement, Result, Verdict
from inchannel.testmodels import Channel, Signal, define
from inchannel.verifier.common.request import Analyser, Request
from inchannel.verifier.common.spectral import spectrum_plot
from inchannel.waveform import Waveform

_ACLR, _WIDTH = "aclr", "occupied_bandwidth"
_RISE_DB = 6.0
_WEAKEST_DB = -40.0
_HOPELESS_ACLR_DB = 20.0
_NARROW_SHARE = 0.125
_LEAST_POWER_SHARE = 0.1


@dataclass(frozen=True)
class _Side:
    """What lies below (`sign` -1) or above the carrier. Distances are from its centre."""

    sign: int
    visible_hz: float
    """To the edge of the capture."""
    clear_hz: float | None
    """To the next carrier, going round the edge if need be."""

    @property
    def is_free(self) -> bool:
        return self.clear_hz is None or self.clear_hz > self.visible_hz


def found_signal(result: Result) -> Signal | None:
    """Return the definition of what a result says the capture holds, if it says enough."""
    try:
        return define(**result.signal) if result.signal.get("name") else None
    except UsageError:
        return None


def analyse_carrier(analyser: Analyser, capture: Waveform, request: Request) -> Result:
    """Measure the carrier at 0 Hz of a prepared capture.

    Neighbours are removed only if the user stated an offset, even one of 0. Otherwise a transmitter's own emissions
    could pass for them, and escape the ACLR.
    """
    if getattr(analyser, "keeps_neighbours", lambda _: False)(request):
        # It measures emissions in the other carriers' place.
        return analyser.analyse(capture, request)
    if "offset_hz" not in request.settings.model_fields_set:
        result = analyser.analyse(capture, request)
        if not request.named:
            _require_prominence(result, capture)
        return _with_hint(result, capture)
    offset_hz = request.settings.offset_hz
    result, signal = _identify(analyser, capture, request)
    if signal is None:
        return result
    channel = signal.channel
    if 2 * abs(offset_hz) + channel.occupied_hz > capture.sample_rate_hz:
        result = result.noted("The carrier reaches past the edge of the capture, which may have cut it off.")
    spectrum = _spectrum(capture, channel)
    sides = _sides(spectrum, channel, capture.sample_rate_hz, offset_hz)
    crowded = any(side.clear_hz for side in sides)
    if not crowded and not offset_hz:
        return result
    if crowded:
        alone = _filtered(capture, channel.occupied_hz / 2, *(side.clear_hz or 0.0 for side in sides))
        where = " and ".join(
            f"{side.sign * side.clear_hz / 1e6:+.3g}" for side in sides if side.clear_hz and not side.is_free
        )
        result = analyser.analyse(alone, request).noted(
            f"Other carriers begin {where} MHz from this one's centre, and were filtered out. What they leak into "
            "its band stays, and the filter can add a little EVM."
        )
    result = _with_spectral_readings(result, analyser, capture, request, channel, sides)
    return result.replace(describe=lambda: _with_spectrum(result.details, spectrum, capture, channel, offset_hz))


def _identify(analyser: Analyser, capture: Waveform, request: Request) -> tuple[Result, Signal | None]:
    """Find out how wide the carrier is. If strong neighbours hide it, cut them off by the spectrum alone."""
    outcome: Result | NoLockError
    try:
        outcome = analyser.analyse(capture, request)
        if signal := found_signal(outcome):
            return outcome, signal
    except NoLockError as error:
        outcome = error
    bands = occupied_bands(capture.samples, capture.sample_rate_hz)
    own = [band for band in bands if abs(band.centre_hz) < band.width_hz / 2]
    if own and len(bands) > 1:
        half_hz = own[0].reach_hz
        outcome = analyser.analyse(_filtered(capture, half_hz, 1.1 * half_hz, 1.1 * half_hz), request)
        if found_signal(outcome) is None:
            # Whatever it says of the spectrum would be the filter's doing.
            kept = {name: each for name, each in outcome.measurements.items() if not name.startswith((_ACLR, _WIDTH))}
            outcome = outcome.replace(measurements=kept)
    if isinstance(outcome, NoLockError):
        raise outcome
    return outcome, found_signal(outcome)


def _spectrum(capture: Waveform, channel: Channel) -> Spectrum:
    return power_spectrum(capture.samples, capture.sample_rate_hz, min(channel.occupied_hz / 12, 30e3))


def _sides(spectrum: Spectrum, channel: Channel, rate_hz: float, offset_hz: float) -> tuple[_Side, _Side]:
    density = densities(spectrum)
    lower, upper = (
        _Side(
            sign,
            rate_hz / 2 - sign * offset_hz,
            _next_carrier_hz(sign * spectrum.frequency_hz, density, channel, rate_hz),
        )
        for sign in (-1, 1)
    )
    if lower.clear_hz is None or upper.clear_hz is None or (lower.is_free and upper.is_free):
        # A real neighbour shows from both directions, and within the capture from one of them.
        return replace(lower, clear_hz=None), replace(upper, clear_hz=None)
    return lower, upper


def _next_carrier_hz(frequency_hz: Real, density: Real, channel: Channel, rate_hz: float) -> float | None:
    """Go upwards from the carrier's edge to where another begins. A skirt only falls; a carrier rises again."""
    half_hz = channel.occupied_hz / 2
    own = density[np.abs(frequency_hz) <= half_hz]
    order = np.argsort(frequency_hz % rate_hz)
    distance_hz, density = frequency_hz[order] % rate_hz, density[order]
    outside = (distance_hz > half_hz) & (distance_hz < rate_hz - half_hz)
    distance_hz, density = distance_hz[outside], density[outside]
    if not len(own) or not len(density):
        return None
    valley_before = np.minimum.accumulate(density)
    valley_after = np.minimum.accumulate(density[::-1])[::-1]
    stands_out = density > from_db(_RISE_DB) * np.maximum(valley_before, valley_after)
    beyond = np.minimum(distance_hz, rate_hz - distance_hz) > channel.bandwidth_hz / 2
    as_strong = beyond & (density > own.max() / from_db(_RISE_DB))
    found = np.flatnonzero((stands_out & (density > from_db(_WEAKEST_DB) * own.mean())) | as_strong)
    if not len(found):
        return None
    # Its edge is where it comes near its own level, or near this carrier's.
    ahead = density[found[0] :][distance_hz[found[0] :] < distance_hz[found[0]] + max(half_hz, 1e6)]
    return float(distance_hz[found[0] + np.argmax(ahead >= min(ahead.max(), own.max()) / 4)])


def _filtered(capture: Waveform, pass_hz: float, lower_stop_hz: float, upper_stop_hz: float) -> Waveform:
    """Filter cyclically, with all of each gap for the transition: the gentlest slope smears the symbols least."""
    rate_hz = capture.sample_rate_hz

    def response(frequency: Real) -> Complex:
        lower, upper = (
            raised_cosine_step((stop_hz - sign * frequency % 1 * rate_hz) / (stop_hz - pass_hz))
            for sign, stop_hz in ((-1, lower_stop_hz), (1, upper_stop_hz))
        )
        return np.maximum(lower, upper)

    return capture.replace(samples=apply_response(capture.samples, response, periodic=True))


def _with_spectral_readings(
    result: Result,
    analyser: Analyser,
    capture: Waveform,
    request: Request,
    channel: Channel,
    sides: tuple[_Side, _Side],
) -> Result:
    """Measure ACLR and occupied bandwidth again, on only the spectrum that is real and free of other carriers."""
    names = [name for name in result.measurements if name.startswith((_ACLR, _WIDTH))]
    free = [side for side in sides if side.is_free]
    seen = _analyse_visible(analyser, capture, request, channel, free) if free and names else None
    readings = dict(result.measurements)
    for name in names:
        again = seen.measurements.get(name) if seen else None
        if len(free) < 2 and (name.startswith(_WIDTH) or not free):
            subject = "The occupied bandwidth" if name.startswith(_WIDTH) else "ACLR"
            readings[name] = _withdrawn(readings[name], f"{subject} is not measured, with other carriers beside it.")
        elif again is None or (again.value is None and again.verdict == Verdict.NOT_JUDGED):
            readings[name] = _withdrawn(readings[name], "The capture ends too near this carrier to show its emissions.")
        elif len(free) < 2:
            side = "below" if free[0].sign < 0 else "above"
            reason = f"Only the channels {side} the carrier count for ACLR: the other side holds other carriers."
            readings[name] = replace(again.indicative(), reason=again.reason or reason)
        else:
            readings[name] = again
    labels = tuple(result.measurements[name].label for name in names)
    notes = [note for note in result.notes if not note.startswith(labels)]
    notes += [note for note in (seen.notes if seen else ()) if note.startswith(labels)]
    if seen and request.settings.offset_hz:
        span_hz = 2 * min(side.visible_hz for side in free)
        notes.append(f"For emissions, the capture counts as one at {span_hz / 1e6:.4g} MS/s centred on the carrier.")
    return result.replace(measurements=readings, notes=tuple(notes))


def _withdrawn(reading: Measurement, reason: str) -> Measurement:
    emptied = replace(reading, value=None)
    return emptied if reading.verdict == Verdict.NOT_APPLICABLE else emptied.not_judged(reason)


def _analyse_visible(
    analyser: Analyser, capture: Waveform, request: Request, channel: Channel, free: list[_Side]
) -> Result | None:
    """Analyse at the rate that reaches just to the capture's edge, with any side that is not free emptied."""
    count = int(2 * min(side.visible_hz for side in free) * capture.duration_s + 1e-6)
    rate_hz = count / capture.duration_s
    if rate_hz <= channel.occupied_hz:
        return None

    def response(frequency: Real) -> Complex:
        inward_hz = -free[0].sign * frequency * capture.sample_rate_hz
        return (inward_hz <= channel.occupied_hz / 2) | (len(free) == 2)

    samples = sample_at(capture.samples, 0.0, len(capture) / count, count, periodic=True, response=response)
    try:
        return analyser.analyse(capture.replace(samples=samples, sample_rate_hz=rate_hz), request)
    except NoLockError:
        return None


def _with_spectrum(
    details: Details, spectrum: Spectrum, capture: Waveform, channel: Channel, offset_hz: float
) -> Details:
    """Show the spectrum as it was captured: unfiltered, and not wrapped round."""
    real = np.abs(spectrum.frequency_hz + offset_hz) <= capture.sample_rate_hz / 2
    shown = Spectrum(spectrum.frequency_hz[real], spectrum.power[real], spectrum.bin_hz)
    plot = replace(spectrum_plot(shown, capture, Band(0.0, channel.occupied_hz)), caption="Shaded: the carrier.")
    return replace(details, traces={**details.traces, "spectrum": plot})


def _require_prominence(result: Result, capture: Waveform) -> None:
    """Refuse a narrow signal that a blind search finds in a trace of the power: a spur passes for a single tone."""
    signal = found_signal(result)
    if signal is not None and signal.channel.bandwidth_hz < _NARROW_SHARE * capture.sample_rate_hz:
        spectrum = _spectrum(capture, signal.channel)
        # White noise is not held against it.
        above = replace(spectrum, power=np.maximum(spectrum.power - 1.5 * np.percentile(spectrum.power, 2), 0))
        if above.band_power(Band(0.0, signal.channel.bandwidth_hz)) < _LEAST_POWER_SHARE * above.power.sum():
            raise NoLockError(
                f"What resembles {signal.name} is a small part of the capture's power. Name it to measure it."
            )


def _with_hint(result: Result, capture: Waveform) -> Result:
    """Point to `--offset 0` where the ACLR fails because another carrier is there."""
    failed = [
        each.value
        for name, each in result.measurements.items()
        if name.startswith(_ACLR) and each.value is not None and each.value < _HOPELESS_ACLR_DB
    ]
    signal = found_signal(result) if failed else None
    if signal is None:
        return result
    sides = _sides(_spectrum(capture, signal.channel), signal.channel, capture.sample_rate_hz, 0.0)
    if all(side.is_free for side in sides):
        return result
    return result.noted("Other carriers seem to lie beside this one. Give --offset 0 to measure it without them.")
