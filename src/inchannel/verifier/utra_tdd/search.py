"""Finding a TDD signal: its period from where the bursts lie, then its cell and frequency from the midambles."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.fft

from inchannel.arrays import Complex, Ints, Real
from inchannel.dsp.fourier import cis, phasor
from inchannel.dsp.levels import power
from inchannel.dsp.resample import fold
from inchannel.phy.utra import tdd
from inchannel.phy.utra.slots import Framing
from inchannel.testmodels.utra_tdd.signals import TddSignal
from inchannel.verifier.utra.chips import SEARCH_HZ, Chips, Lock

_SLACK_CHIPS = 3
"""How far the bursts' edges may mislead. It is less than half the distance between two midambles."""
_LEAST_CONTRAST = 2
_MOST_SLOTS = 3
_LEAST_SHARE = 0.45
"""Of the midamble field's power, what the cell's midambles must explain. Another cell's explain about 0.2."""
_SURE_SHARE = 0.9
_RIVAL = 0.7
"""Of the best share, what another layout of midambles must reach to be tried too."""
_WEAKEST_MIDAMBLE = 0.04


@dataclass(frozen=True, eq=False)
class Cell:
    """A TDD cell that was found."""

    signal: TddSignal
    """Of the right chip rate, burst type and cell parameter."""
    lock: Lock
    shifts: Ints
    """Those of the midambles in use."""
    gains: Real
    pilot: Complex
    explained: float
    """The share of the midamble fields' power that those midambles explain."""


def find_period(chips: Chips, framing: Framing) -> int | None:
    """Return the chip at which a period starts, if the power comes and goes as in the test signals."""
    powers = power(chips.values)
    # Capped, so that the edges of the bursts count and the peaks of many codes do not.
    capped = np.minimum(powers, np.mean(powers) / 2)
    gate = np.zeros(framing.period, np.float32)
    gate[np.add.outer((0, *framing.starts), np.arange(framing.length))] = 1
    evidence = fold(capped - np.mean(capped), framing.period)
    first_chip = int(np.argmax(scipy.fft.irfft(scipy.fft.rfft(evidence) * scipy.fft.rfft(gate).conj())))
    on = chips.repeated(gate, first_chip) > 0
    if on.all() or not on.any() or powers[on].mean() < _LEAST_CONTRAST * powers[~on].mean():
        return None
    return first_chip


def _midamble_starts(chips: Chips, framing: Framing, first_chip: int) -> Ints:
    """Return where the midambles of the slots under test start, of those that lie whole in the chips."""
    periods = np.arange(-1, len(chips.values) // framing.period + 1) * framing.period
    starts = (first_chip + np.add.outer(periods, framing.starts) + framing.unspread[0]).reshape(-1)
    room = framing.unspread[1] - framing.unspread[0] + _SLACK_CHIPS
    return starts[(starts >= _SLACK_CHIPS) & (starts + room <= len(chips.values))]


def find_cell(chips: Chips, first_chip: int, candidates: Sequence[TddSignal]) -> Cell | None:
    """Return the candidate whose midambles explain most, if they explain enough. The likeliest comes first."""
    model = candidates[0]
    framing, burst = model.framing, model.burst
    starts = _midamble_starts(chips, framing, first_chip)
    if not len(starts):
        return None
    layouts = [burst.shifts(model.midambles)] if model.midambles else _layouts(burst)
    inset = (burst.midamble - burst.basic) // 2
    fields = chips.values[starts[:_MOST_SLOTS, None] + inset + np.arange(burst.basic)]
    step = 1 / (3 * burst.basic)
    frequencies = np.arange(-int(SEARCH_HZ / chips.rate_hz / step) - 1, SEARCH_HZ / chips.rate_hz / step + 1) * step
    spectra = scipy.fft.fft(fields * phasor(-frequencies, burst.basic)[:, None])
    slips = np.arange(-_SLACK_CHIPS, _SLACK_CHIPS + 1)
    lags = [(slips[:, None] - shifts - inset) % burst.basic for shifts in layouts]
    found, best = model, np.zeros((len(layouts), len(frequencies), len(slips)))
    for at, candidate in enumerate(candidates):
        code = scipy.fft.fft(tdd.complex_code(candidate.basic_code))
        # Dividing by the code's spectrum leaves one clean peak for each midamble in use.
        profile = power(scipy.fft.ifft(spectra * (code.conj() / (power(code) + 0.02 * burst.basic)))).sum(axis=1)
        profile /= profile.sum(axis=-1, keepdims=True).clip(1e-30)
        shares = np.array([profile[:, each].sum(axis=-1) for each in lags])
        if shares.max() > best.max():
            found, best = candidate, shares
        if at == 0 and best.max() > _SURE_SHARE:
            break
    if best.max() < _LEAST_SHARE:
        return None
    # A midamble looks like one of another layout a chip or two away, except at the ends of its field.
    cells = []
    for at, shifts in enumerate(layouts):
        if best[at].max() > _RIVAL * best.max():
            nearest, late = np.unravel_index(np.argmax(best[at]), best.shape[1:])
            slip = slips[late]
            cells.append(_refine(chips, found, first_chip + slip, starts + slip, shifts, frequencies[nearest]))
    return max(cells, key=lambda cell: cell.explained)


def _layouts(burst: tdd.Burst) -> list[Ints]:
    """Return the midambles' shifts for each number that a cell can have, unless a larger number has them all."""
    layouts = [burst.shifts(count) for count in burst.midamble_counts]
    return [each for each in layouts if not any(set(each) < set(other) for other in layouts)]


def _refine(chips: Chips, signal: TddSignal, first_chip: int, starts: Ints, shifts: Ints, frequency: float) -> Cell:
    """Find the midambles in use and their gains, and the frequency in cycles per chip at which they match best."""
    framing, burst = signal.framing, signal.burst
    fields = chips.values[starts[:, None] + np.arange(burst.midamble)]
    midambles = burst.midambles(signal.basic_code, shifts)
    unmix = np.linalg.pinv(midambles)
    time = np.arange(burst.midamble) - (burst.midamble - 1) / 2
    for _ in range(4):
        centred = fields * cis(-frequency * time)
        weights = centred @ unmix
        strongest = weights[:, np.argmax(power(weights).sum(axis=0))]
        gains = np.mean((weights * np.exp(-1j * np.angle(strongest))[:, None]).real, axis=0)
        gains[gains**2 < _WEAKEST_MIDAMBLE * np.max(gains**2)] = 0
        products = centred * (gains @ midambles).conj()
        products *= np.exp(-1j * np.angle(products.sum(axis=1, keepdims=True)))
        frequency += float(np.sum(products.imag @ time) / np.sum(products.real @ time**2)) / (2 * np.pi)
    silence = np.zeros((len(framing.starts), 2 * burst.data), np.complex64)
    pilot = framing.join(silence, np.tile((gains @ midambles).astype(np.complex64), (len(silence), 1)))
    used = np.flatnonzero(gains)
    lock = chips.lock(int(first_chip), frequency * chips.rate_hz)
    explained = power(products.sum(axis=1)).sum() / (power(gains @ midambles).sum() * power(fields).sum())
    return Cell(signal, lock, shifts[used], gains[used] / np.linalg.norm(gains), pilot, float(explained))
