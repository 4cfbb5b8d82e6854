"""Deciding what was sent, where the payload is unknown."""

from functools import cache

import numpy as np

from inchannel.arrays import Complex, Real, frozen
from inchannel.dsp.fourier import cis
from inchannel.dsp.levels import power
from inchannel.phy.eutra_uplink.pucch import ACK_BITS, ACK_POINTS, PucchResource
from inchannel.phy.qam import constellation, nearest_points

_ORDERS = (2, 4, 6, 8)
_EDGES = np.linspace(0, 2, 401)
_MOST_SYMBOLS = 6000
# Half a step turns the corners of 256QAM by a third of the way to a boundary, at the ends of a slot.
_TRIALS_HZ, _TRIAL_POINTS = 25.0 * np.arange(-72, 73), 24


@cache
def _log_densities() -> Real:
    """Return the log density of a rail's magnitude as `[order, noise level, bin]`."""
    centres, deviations = (_EDGES[1:] + _EDGES[:-1]) / 2, np.geomspace(0.004, 0.8, 40)[:, None, None]
    rows = []
    for order in _ORDERS:
        levels = np.unique(constellation(order).real.astype(float))[:, None]
        density = (np.exp(-(((centres - levels) / deviations) ** 2) / 2) / deviations).mean(axis=1)
        # A few wild symbols must not decide the matter.
        rows.append(np.log(density + 1e-3))
    return frozen(np.array(rows))


def find_order(symbols: Complex, stated: int | None) -> int:
    """Return the bits per symbol whose constellation, with any noise, is the likeliest.

    A denser one always lies nearer to the symbols, so the error alone cannot tell. Where noise hides the points, the
    stated order stands, or else the lowest that fits.
    """
    symbols = symbols.reshape(-1)
    rails = np.abs(np.ascontiguousarray(symbols[:: len(symbols) // _MOST_SYMBOLS + 1], np.complex64).view(np.float32))
    counts = np.bincount(np.minimum(rails / _EDGES[1], len(_EDGES) - 2).astype(np.intp), minlength=len(_EDGES) - 1)
    likelihood = (_log_densities() @ counts).max(axis=1) - np.arange(len(_ORDERS))
    if stated is not None:
        likelihood[_ORDERS.index(stated)] += 12 + 0.05 * len(rails)
    return _ORDERS[int(likelihood.argmax())]


def doubtful_share(symbols: Complex, decided: Complex, bits_per_symbol: int) -> Real:
    """Return the share of decisions that came close to going the other way, as `[slot, symbol]`."""
    half_step = np.abs(constellation(bits_per_symbol).real).min()
    return (np.abs((symbols - decided).view(np.float32)) > 0.8 * half_step).mean(axis=2)


def is_other_order(symbols: Complex, bits_per_symbol: int) -> bool:
    """Tell whether one slot's data plainly has another constellation."""
    error = power(symbols - nearest_points(symbols, bits_per_symbol)).mean()
    for order in _ORDERS:
        decided = nearest_points(symbols, order)
        clear = doubtful_share(symbols[None], decided[None], order).mean() < 0.02
        # A sparse constellation at the wrong level also lies near points of a denser one, but only near a few.
        filled = len(np.unique(np.abs(decided.real))) > 2 ** (order // 2 - 2)
        if clear and filled and power(symbols - decided).mean() < error / 4:
            return True
    return False


def turned_back(symbols: Complex, times_s: Real, bits_per_symbol: int) -> Complex:
    """Undo a frequency error in one slot's data `[symbol, point]` that is too large for decisions to follow.

    `times_s` count from the reference symbol. The data stays as it is unless the points become far clearer.
    """
    turns = cis(-_TRIALS_HZ[:, None] * times_s)[..., None].astype(np.complex64)
    trials = turns * symbols[:, :_TRIAL_POINTS]
    errors = power(trials - nearest_points(trials, bits_per_symbol)).mean(axis=(1, 2))
    return symbols * turns[errors.argmin()] if errors.min() < 0.5 * errors[len(errors) // 2] else symbols


@cache
def _hidden_tables(order: int) -> tuple[Real, Real]:
    """Return, as `[noise level, bin]` of a rail's magnitude, its log density and the error power that it hides."""
    levels = np.unique(constellation(order).real.astype(float))[:, None]
    squares, deviations = ((_EDGES[1:] + _EDGES[:-1]) / 2 - levels) ** 2, np.geomspace(0.004, 2, 100)[:, None, None]
    nearest = squares.min(axis=0)
    odds = np.exp((nearest - squares) / (2 * deviations**2))
    log_density = np.log(odds.sum(axis=1)) - (nearest / (2 * deviations**2) + np.log(deviations))[:, 0]
    return frozen(log_density), frozen((odds * (squares - nearest)).sum(axis=1) / odds.sum(axis=1))


def hidden_power(symbols: Complex, bits_per_symbol: int) -> Real:
    """Estimate the error power that wrong decisions hide in each row of modulation symbols.

    Each row gets the level of Gaussian noise that is likeliest. That works even where the points have run together,
    since the symbols beyond the outermost ones have no wrong point to go to.
    """
    log_density, hidden = _hidden_tables(bits_per_symbol)
    rails, bins = np.abs(np.ascontiguousarray(symbols, np.complex64).view(np.float32)), hidden.shape[1]
    places = np.minimum(rails / _EDGES[1], bins - 1).astype(np.intp) + bins * np.arange(len(rails))[:, None]
    counts = np.bincount(places.ravel(), minlength=bins * len(rails)).reshape(-1, bins)
    return (counts * hidden[(counts @ log_density.T).argmax(axis=1)]).sum(axis=1) / symbols.shape[1]


def decide_pucch(despread: Complex, resource: PucchResource) -> Complex:
    """Return the d(n) as `[slot, symbol]`, from each symbol's correlation with the PUCCH that has every d(n) at 1.

    Two HARQ bits are allowed for whatever the format, whose points include those of fewer bits.
    """
    points = np.array(ACK_POINTS[2], np.complex64)
    carrying = _harq_symbols(resource)
    known = [each for each in resource.dmrs_symbols if each not in carrying]
    turned = despread * despread[:, known].sum(axis=1, keepdims=True).conj()
    decided = np.ones(despread.shape, np.complex64)
    nearest = (turned[:, carrying].sum(axis=1, keepdims=True) * points.conj()).real.argmax(axis=1)
    decided[:, carrying] = points[nearest, None]
    if not resource.spread:
        decided[:, resource.data_symbols] = nearest_points(turned[:, resource.data_symbols], 2)
    return decided


def _harq_symbols(resource: PucchResource) -> list[int]:
    return resource.data_symbols if resource.spread else resource.dmrs_symbols[1:]


def format_of(decided: Complex, resource: PucchResource) -> str:
    """Return the resource's format, or the plainest of its kind that carries the HARQ bits that were decided."""
    sent = decided[:, _harq_symbols(resource)]
    needed = next(bits for bits, points in ACK_POINTS.items() if np.isin(sent, points).all())
    return resource.format if needed <= ACK_BITS[resource.format] else resource.format[0] + " ab"[needed]
