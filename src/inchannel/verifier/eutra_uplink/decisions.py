"""Deciding what was sent, where the payload is unknown."""

from functools import cache

import numpy as np

from inchannel.arrays import Complex, Real, frozen
from inchannel.phy.eutra_uplink.pucch import ACK_BITS, ACK_POINTS, PucchResource
from inchannel.phy.qam import constellation, nearest_points

_ORDERS = (2, 4, 6, 8)
_EDGES = np.linspace(0, 2, 401)
_MOST_SYMBOLS = 6000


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
    """Return the share of each slot's decisions that came close to going the other way."""
    half_step = np.abs(constellation(bits_per_symbol).real).min()
    return (np.abs((symbols - decided).view(np.float32)) > 0.8 * half_step).mean(axis=(1, 2))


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
