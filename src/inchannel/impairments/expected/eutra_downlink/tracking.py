"""What the method of TS 36.104 takes out of each observation period, worked out on the known samples."""

from dataclasses import replace

import numpy as np

from inchannel.arrays import Complex, Ints
from inchannel.dsp.fourier import cis, strongest_frequency
from inchannel.impairments.expected.eutra_downlink.view import View, windows_of
from inchannel.phy.ofdm import add_symbols

_PIECES_PER_SUBFRAME = 64


def period_numbers(view: View) -> Ints:
    """Return each symbol's observation period: a subframe, or two slots at 0.37 kHz."""
    cell = view.grid.cell
    return np.arange(len(view.ideal)) // (cell.symbols * (1 if cell.row_subframes == 1 else 2))


def tracked(view: View, response: Complex) -> View:
    """Return the view without each period's own frequency and phase, and without a drift of timing that was left in."""
    cell, periods = view.grid.cell, period_numbers(view)
    mean_s = (np.bincount(periods, view.times_s) / np.bincount(periods))[periods]
    late_s = -view.left_clock * (mean_s - mean_s[view.counted].mean())
    turn = cis(np.outer(late_s * cell.spacing_hz, cell.tones))
    sent = np.zeros(len(view.samples), np.complex64)
    add_symbols(sent, replace(view.grid.block(), grid=view.ideal * (response * turn.conj())), view.rate_hz)
    samples, per_symbol = view.samples.copy(), len(sent) / len(periods)
    for period in np.unique(periods[view.counted]):
        symbols = np.flatnonzero(periods == period)
        stretch = slice(round(symbols[0] * per_symbol), round((symbols[-1] + 1) * per_symbol))
        sums = ((samples[stretch] - view.offset) * sent[stretch].conj()).reshape(_PIECES_PER_SUBFRAME, -1).sum(axis=1)
        middles = (np.arange(len(sums)) + 0.5) / len(sums)
        cycles = strongest_frequency(sums.astype(complex), middles)
        phase = np.angle(sums @ np.exp(-2j * np.pi * cycles * middles)) / (2 * np.pi)
        count = stretch.stop - stretch.start
        samples[stretch] *= cis(-phase - cycles * (np.arange(count) + 0.5) / count)
    windows = windows_of(samples, view.grid, view.rate_hz, view.leads, turn)
    common = np.exp(1j * np.angle(np.vdot(view.windows["centre"], windows["centre"])))
    return replace(view, windows=windows, moved=windows["centre"] - view.windows["centre"] * np.complex64(common))
