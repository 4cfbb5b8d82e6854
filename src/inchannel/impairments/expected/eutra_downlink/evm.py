"""The expected EVM: the known error, plus white noise and what it does to the equaliser."""

from dataclasses import dataclass

import numpy as np

from inchannel.arrays import Complex, Real
from inchannel.dsp.levels import power
from inchannel.impairments.expected.eutra_downlink.equaliser import MeanEqualiser
from inchannel.impairments.expected.eutra_downlink.tracking import period_numbers
from inchannel.impairments.expected.eutra_downlink.view import View
from inchannel.impairments.expected.statistics import COVERAGE, evm_percent, larger_of_two
from inchannel.phy.eutra.cell import Element
from inchannel.phy.eutra.grid import Tti
from inchannel.phy.qam import nearest_points, peak_to_rms
from inchannel.settings import Settings
from inchannel.truth import Expected

# An analyser places its windows to within this many samples, and the error at a window's edge can change by as much
# as itself in one sample.
_WINDOW_PLACEMENT = 0.02
# An analyser may leave a wander of timing of up to this many times the variance of one period's estimate.
_MOST_UNFOLLOWED = 10.0


@dataclass(frozen=True, eq=False)
class Errors:
    """The equalised error without the final noise, by window, and the noise that comes on top."""

    view: View
    equaliser: MeanEqualiser
    known: dict[str, Complex]
    noise: Real
    """The power at each subcarrier, after the equaliser."""
    clock_deviation: float

    @classmethod
    def of(cls, view: View, equaliser: MeanEqualiser, settings: Settings) -> "Errors":
        """Equalise the view."""
        factors = (1 / equaliser.response).astype(np.complex64)
        centre = view.windows["centre"] * factors
        common = np.exp(-1j * np.angle((centre * view.ideal.conj()).sum(axis=1, keepdims=True))).astype(np.complex64)
        tracked = factors * common if settings.phase_tracking == "symbol" else factors
        known = {name: rows * tracked - view.ideal for name, rows in view.windows.items()}
        noise = view.noise / power(equaliser.response)
        deviation = _clock_deviation(view, equaliser, power(centre * common - view.ideal) + noise)
        return cls(view, equaliser, known, noise, deviation if settings.clock == "separate" else 0.0)


def _clock_deviation(view: View, equaliser: MeanEqualiser, error_power: Real) -> float:
    """Return the deviation of a least-squares clock from the pilots, with the known error counted like noise."""
    pilots = view.pilots
    rows = pilots.any(axis=1)
    weights = pilots[rows] * power(equaliser.response / np.abs(equaliser.response).max())
    tones = view.grid.cell.tones
    levers = tones - (weights @ tones / weights.sum(axis=1))[:, None]
    information = (weights * levers**2).sum(axis=1)
    centred_s = view.times_s[rows] - view.times_s[rows].mean()
    scatter = ((weights * levers) ** 2 * error_power[rows] / 2).sum(axis=1) @ centred_s**2
    return float(np.sqrt(scatter) / (information @ centred_s**2) / (2 * np.pi * view.grid.cell.spacing_hz))


def location_weights(view: View, bits_per_symbol: int, method: str, tti: Tti) -> Real:
    """Return w[symbol, subcarrier] such that the sum of w |error|^2 over one frame is that frame's EVM squared."""
    grid = view.grid
    subframes, symbols, _ = grid.values.shape
    shared = grid.shared.reshape(subframes, symbols, grid.cell.n_rb, -1)
    chosen = (grid.bits_per_symbol == bits_per_symbol) & grid.counted[:, None]
    if method == "36.141":
        # All but the blocks that share a subframe with the synchronisation signals or the PBCH.
        others = np.asarray(np.isin(grid.elements, (Element.PSS, Element.SSS, Element.PBCH)).any(axis=1))
        reserved = np.zeros_like(others)
        reserved[others.any(axis=1), grid.cell.centre(72)] = True
        chosen &= ~reserved.reshape(subframes, grid.cell.n_rb, -1).any(axis=2)
    # [subframe, symbol, block]: the energy of the location that each lies in, and how many there are in each subframe.
    by_symbol, numbers = (power(grid.values).reshape(shared.shape) * shared).sum(axis=3), grid.unit_numbers(tti)
    energy, count = np.zeros_like(by_symbol), np.zeros(subframes)
    for number in np.unique(numbers):
        inside = (numbers == number)[..., None]
        unit = (by_symbol * inside).sum(axis=1) * chosen
        energy += unit[:, None] * inside
        count += np.count_nonzero(unit, axis=1)
    frame = np.arange(subframes) // 10
    in_frame = np.bincount(frame, count)[frame, None, None]
    weights = np.divide(1, energy * in_frame, out=np.zeros(energy.shape), where=energy > 0).astype(np.float32)
    return (shared * weights[..., None]).reshape(view.ideal.shape)


def expected_evm(errors: Errors, bits_per_symbol: int, settings: Settings, tti: Tti) -> Expected | None:
    """Return the EVM of one modulation, or None if no location has it."""
    view, equaliser = errors.view, errors.equaliser
    weights = location_weights(view, bits_per_symbol, settings.method, tti)
    step = 10 * view.grid.cell.symbols
    frames = [rows for first in range(0, len(weights), step) if weights[rows := slice(first, first + step)].any()]
    if not frames:
        return None
    names = ("low", "high") if settings.window == "edges" else ("centre", "centre")
    squares = {name: power(errors.known[name]) for name in {*names, "centre"}}
    means, variances = [], []
    for rows in frames:
        w = weights[rows]
        by_window = [float((w * squares[name][rows]).sum(dtype=float)) for name in names]
        worse = squares[names[int(np.argmax(by_window))]][rows]
        # |e + n|^2 has the variance s^4 + 2 s^2 |e|^2.
        variances.append(float((w**2 * errors.noise * (errors.noise + 2 * worse)).sum()))
        apart = np.sqrt(2 * (1 - view.overlap) * variances[-1]) if settings.window == "edges" else 0.0
        means.append(larger_of_two(by_window[0], by_window[1], apart) + w.sum(axis=0) @ errors.noise)
    weights /= len(frames)
    mean, variance = float(np.mean(means)), float(np.sum(variances)) / len(frames) ** 2
    error = errors.known["centre"]
    # The equaliser's error is the same all through, so it is a sum of few terms, with a variance to match.
    on_tone = (weights * (power(view.ideal + error) + errors.noise)).sum(axis=0)
    spread = equaliser.matrix.multiply(np.sqrt(equaliser.pilot_variance)).tocsr()
    gram = spread.T @ spread.multiply(on_tone[:, None])
    pull = weights * error * (view.ideal + error).conj()
    mean += float(gram.trace())
    variance += float(gram.power(2).sum() + 2 * power(spread.T @ pull.sum(axis=0)).sum())
    if settings.phase_tracking == "symbol":
        # Fitting a symbol's phase takes one of its real dimensions out of the noise.
        energy = np.maximum(power(view.ideal).sum(axis=1), 1e-30)
        mean -= float((weights * power(view.ideal) * errors.noise).sum(axis=1) @ (0.5 / energy))
    elif settings.method == "36.104":
        # A period's frequency and phase take two.
        periods = period_numbers(view)
        energy = np.maximum(np.bincount(periods, power(view.ideal).sum(axis=1)), 1e-30)
        mean -= float(np.bincount(periods, (weights * power(view.ideal) * errors.noise).sum(axis=1)) @ (1 / energy))
    slack = _fit_slack(errors, weights, pull, settings) + _WINDOW_PLACEMENT * 2 * abs(
        max(float((weights * squares[name]).sum()) for name in names) - float((weights * squares["centre"]).sum())
    )
    if view.moved is not None:
        # The symbols' edges mislead a period's fit a little, and how little depends on the windows' placement.
        moved = float((weights * power(view.moved / equaliser.response)).sum())
        slack += _WINDOW_PLACEMENT * 2 * min(moved, float((weights * squares["centre"]).sum()))
    basis = "known samples" + (", white noise and the equaliser's noise in closed form" if view.noise else "")
    scale = peak_to_rms(bits_per_symbol) ** -2 if settings.normalisation == "peak" else 1.0
    if settings.reference == "decided":
        worst = max(names, key=lambda name: float((weights * squares[name]).sum()))
        # The simulated draw is as uncertain as the real one.
        scale, variance, basis = (
            scale * _decided_share(errors, weights, bits_per_symbol, worst),
            2 * variance,
            f"{basis}; decisions simulated",
        )
    return evm_percent(mean * scale, (np.sqrt(variance) + slack / COVERAGE) * scale, basis)


def _fit_slack(errors: Errors, weights: Real, pull: Complex, settings: Settings) -> float:
    """Bound how far the analyser's own estimates of frequency and clock move the EVM squared."""
    view = errors.view
    centred_s = view.times_s - view.times_s[view.counted].mean()
    energy, tones = weights * power(view.ideal), view.grid.cell.tones.astype(np.float32)
    frequency_hz = (
        0.0 if settings.phase_tracking == "symbol" else COVERAGE * view.frequency_deviation_hz + view.unsure_hz
    )
    slack = 0.0
    for size, lever in (
        (frequency_hz, np.ones_like(tones)),
        (COVERAGE * errors.clock_deviation * view.grid.cell.spacing_hz, tones),
    ):
        turn = 2 * np.pi * size * centred_s
        slack += turn**2 @ (energy @ lever**2) + 2 * abs(turn @ (pull.imag @ lever))
    if settings.method == "36.104" and view.left_clock:
        slack += _timing_slack(errors, energy)
    return float(slack)


def _timing_slack(errors: Errors, energy: Real) -> float:
    """Bound what the timing of each period adds: its noise if it is followed, and a drift too small to be followed."""
    view, tones = errors.view, errors.view.grid.cell.tones.astype(float)
    inner = np.abs(tones) <= tones[-1] - view.grid.cell.per_rb
    periods = len(np.unique(period_numbers(view)[view.counted]))
    information = view.pilots.sum(axis=0) @ (tones**2 * inner) / periods
    error = float(errors.noise.mean() + power(errors.known["centre"][view.pilots]).mean())
    return float(_MOST_UNFOLLOWED * error / 2 / information * (energy.sum(axis=0) @ tones**2))


def _decided_share(errors: Errors, weights: Real, bits_per_symbol: int, window: str) -> float:
    """Return what is left of the error power when it is taken from the nearest point, on one draw of noise."""
    view, used = errors.view, weights > 0
    random = np.random.default_rng(0)
    noise = np.broadcast_to(errors.noise + errors.equaliser.variance, weights.shape)[used]
    error = errors.known[window][used] + np.sqrt(noise / 2) * random.standard_normal(2 * len(noise)).view(complex)
    size = np.repeat(np.repeat(view.grid.scale, view.grid.cell.per_rb, axis=1), view.grid.cell.symbols, axis=0)[used]
    measured = view.ideal[used] + error
    decided = measured - size * nearest_points(measured / size, bits_per_symbol)
    return float(weights[used] @ power(decided) / max(weights[used] @ power(error), 1e-30)) if error.any() else 1.0
