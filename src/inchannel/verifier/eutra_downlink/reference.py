"""Settling the parts of the ideal signal that only the capture can tell."""

from dataclasses import replace

import numpy as np

from inchannel.arrays import Complex
from inchannel.phy.eutra.cell import Element
from inchannel.phy.eutra.control import pbch_places, pbch_symbols
from inchannel.phy.eutra.grid import Grid
from inchannel.phy.qam import nearest_points


def settle_reference(centre: Complex, response: Complex, ideal: Grid, decided: bool) -> Grid:
    """Return the ideal grid with the PBCH that was sent and, if `decided`, with the nearest points as its PDSCH."""
    if ideal.cell.data == Element.PDSCH:
        ideal = _with_sent_pbch(centre, response, ideal)
    return with_decisions(centre / response, ideal) if decided else ideal


def _with_sent_pbch(centre: Complex, response: Complex, ideal: Grid) -> Grid:
    """The PBCH's scrambling runs over four frames. Some generators restart it in each, and a base station does not."""
    places, quarters = pbch_places(ideal.cell), pbch_symbols(ideal.cell)
    for row in np.flatnonzero(ideal.subframes % 10 == 0):
        measured = centre[row].ravel()[places] * response[places % len(response)].conj()
        sent = quarters[np.abs(quarters.conj() @ measured).argmax()] * abs(ideal.values[row].flat[places[0]])
        if not np.allclose(sent, ideal.values[row].flat[places]):
            ideal = replace(ideal, values=ideal.values.copy())
            ideal.values[row].flat[places] = sent
    return ideal


def with_decisions(equalised: Complex, ideal: Grid) -> Grid:
    """Return the grid with the points nearest to the equalised elements as its data."""
    values = ideal.values.copy()
    bits, scale = (
        np.repeat(each, ideal.cell.per_rb, axis=1)[:, None, :] for each in (ideal.bits_per_symbol, ideal.scale)
    )
    for order in np.unique(bits[bits > 0]):
        chosen = ideal.shared & (bits == order)
        size = np.broadcast_to(scale, values.shape)[chosen]
        values[chosen] = nearest_points(equalised[chosen] / size, int(order)) * size
    return replace(ideal, values=values)
