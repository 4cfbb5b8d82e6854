"""Tracing the error to its likely causes.

Each cause is a shape that the error would have, given the ideal signal. The shapes are fitted and removed in turn.
A fit takes some power even from pure noise; that much is estimated from what it leaves, and given back.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.fft

from inchannel.arrays import Complex, Ints, Mask, Real
from inchannel.dsp.levels import power
from inchannel.results import Details, Residual

_MOST_SAMPLES = 2**19
# A bin this far under the mean carries no signal, so the EVM does not count it.
_EMPTY = 1e-7
# Where the amplifier's curve may bend, in RMS magnitudes of the signal.
_KNEES = (0.6, 1.0, 1.3, 1.6, 1.9, 2.2, 2.5, 2.9)
_SPUR_SIGMAS = 5.0
_SPUR_NEIGHBOURS = 31


@dataclass(frozen=True, eq=False)
class _Grid:
    """The bins of each row's spectrum that carry signal, as `[row, column]` in the order of frequency."""

    turn: Complex
    """Moves a row's subcarriers onto whole bins."""
    columns: Ints
    """Signed bin numbers."""
    used: Mask

    @classmethod
    def of(cls, ideal: Complex) -> "_Grid":
        size = ideal.shape[1]
        bins = np.arange(size) - size // 2
        grids = []
        # An uplink's subcarriers lie half-way between the bins.
        for offset in (0.0, 0.5):
            turn = np.exp(-2j * np.pi * offset * np.arange(size) / size).astype(np.complex64)
            levels = power(scipy.fft.fft(ideal * turn))[:, bins]
            used = levels > _EMPTY * levels.mean()
            grids.append(cls(turn, bins[used.any(axis=0)], used[:, used.any(axis=0)]))
        return grids[1] if grids[1].used.sum() < 0.95 * grids[0].used.sum() else grids[0]

    def spectrum(self, samples: Complex) -> Complex:
        """Take rows as the residual holds them."""
        return self.band(samples * self.turn)

    def band(self, turned: Complex) -> Complex:
        """Take rows at any rate whose subcarriers are on whole bins."""
        return scipy.fft.fft(turned)[:, self.columns] * self.used

    def samples(self, spectrum: Complex, size: int) -> Complex:
        """Return rows of `size` samples, whose subcarriers are on whole bins."""
        full = np.zeros((len(spectrum), size), np.complex64)
        full[:, self.columns] = spectrum
        return scipy.fft.ifft(full, overwrite_x=True)


def with_causes(details: Details) -> Details:
    """Return the details with the shares of the error power filled in."""
    return details if details.residual is None else replace(details, causes=shares_of(details.residual))


def shares_of(residual: Residual) -> dict[str, float]:
    """Return each cause's share of the error power, largest first. They sum to 1; without any error there are none."""
    rows = np.flatnonzero(np.any(residual.ideal, axis=1) & np.isfinite(residual.error).all(axis=1))
    most = max(1, _MOST_SAMPLES // max(1, residual.ideal.shape[1]))
    if len(rows) > most:
        # Not a stride, which could fall in step with the slots.
        rows = np.random.default_rng(0).choice(rows, most, replace=False)
    if not len(rows):
        return {}
    ideal = _unit(residual.ideal[rows])
    grid = _Grid.of(ideal)
    error = grid.spectrum(_unit(residual.error[rows]))
    total = _energy(error)
    if not total:
        return {}
    wanted = grid.spectrum(ideal)
    found = {}
    mirrored = grid.spectrum(ideal.conj())
    # Skew between the rails makes the image grow with frequency.
    found["iq_image"], error = _fit(error, _within([mirrored, mirrored * _ramp(grid)], wanted), wanted)
    found["iq_offset"], error = _fit(error, _within([grid.spectrum(np.ones_like(ideal))], wanted), wanted)
    found["compression"], error = _fit(error, _amplifier_shapes(wanted, grid), wanted)
    found["frequency_response"], error = _fit_response(error, wanted)
    found["phase_error"], error = _phase_error(error, wanted, grid)
    found["spurs"] = _spurs(error, grid.used)
    found["noise"] = max(0.0, total - sum(found.values()))
    edge = min(max(residual.edge_share, 0.0), 1.0)
    shares = {name: (1 - edge) * each / sum(found.values()) for name, each in found.items()} | {"window_edge": edge}
    return {name: float(share) for name, share in sorted(shares.items(), key=lambda item: -item[1])}


def _energy(values: Complex) -> float:
    return float(power(values).sum(dtype=float))


def _unit(rows: Complex) -> Complex:
    return (rows / (np.abs(rows).max() or 1)).astype(np.complex64)


def _ramp(grid: _Grid) -> Real:
    return (grid.columns / max(1, np.abs(grid.columns).max())).astype(np.float32)


def _within(shapes: list[Complex], wanted: Complex) -> list[Complex]:
    """Drop the shapes that fall outside the signal's bins, and so leave only rounding there."""
    return [shape for shape in shapes if _energy(shape) > 1e-6 * _energy(wanted)]


def _fit(error: Complex, shapes: list[Complex], wanted: Complex) -> tuple[float, Complex]:
    """Remove the best sum of some shapes. Return the power that they explain beyond chance, and what is left.

    What a shape has in common with the signal itself is only a gain, and does not count.
    """
    if not shapes:
        return 0.0, error
    signal = wanted.ravel() / np.float32(np.sqrt(_energy(wanted)))
    basis = np.stack([shape.ravel() / np.float32(np.sqrt(_energy(shape)) or 1) for shape in shapes])
    basis -= np.outer(basis @ signal.conj(), signal)
    sizes, directions = np.linalg.eigh((basis.conj() @ basis.T).astype(complex))
    distinct = sizes > 1e-5
    basis = (directions[:, distinct] / np.sqrt(sizes[distinct])).T.astype(np.complex64) @ basis
    fitted = ((basis.conj() @ error.ravel()) @ basis).reshape(error.shape)
    return _beyond_chance(error, fitted, power(basis).sum(axis=0).reshape(error.shape))


def _fit_response(error: Complex, wanted: Complex) -> tuple[float, Complex]:
    """Remove one complex gain per frequency, as `_fit` does."""
    weights = power(wanted)
    totals = np.maximum(weights.sum(axis=0), 1e-20)
    leverage = weights / totals
    # A gain that rests on a single value would explain anything.
    enough = leverage.max(axis=0) < 0.9
    gains = enough * (error * wanted.conj()).sum(axis=0) / totals
    return _beyond_chance(error, gains * wanted, leverage * enough)


def _beyond_chance(error: Complex, fitted: Complex, leverage: Real) -> tuple[float, Complex]:
    """A fit takes the share `leverage` of each value's noise, and leaves the rest, which tells how much that was."""
    left = error - fitted
    chance = float((power(left) * leverage / np.maximum(1 - leverage, 0.1)).sum(dtype=float))
    return max(0.0, _energy(fitted) - chance), left


def _amplifier_shapes(wanted: Complex, grid: _Grid) -> list[Complex]:
    """Return the in-band part of the errors of an amplifier without memory: a cubic term, and a bend at each knee."""
    width = int(grid.columns[-1] - grid.columns[0] + 1)
    # At three times the band, little of the distortion folds back into it.
    samples = grid.samples(wanted, scipy.fft.next_fast_len(max(3 * width, int(np.abs(grid.columns).max()) + 1)))
    shapes = _bends(samples, _KNEES, grid)
    if len(grid.turn) < 2 * width:
        # A waveform that was clipped at its own low rate holds that folding too.
        shapes += _bends(grid.samples(wanted, len(grid.turn)), _KNEES[1::2], grid)
    return shapes


def _bends(samples: Complex, knees: tuple[float, ...], grid: _Grid) -> list[Complex]:
    samples = samples / np.float32(np.sqrt(_energy(samples) / samples.size))
    size = np.maximum(np.abs(samples), 1e-6)
    gains = [size**2, *(np.maximum(1 - knee / size, 0) for knee in knees if size.max() > knee)]
    return [grid.band(samples * gain) for gain in gains]


def _phase_error(error: Complex, wanted: Complex, grid: _Grid) -> tuple[float, Complex]:
    """Return the error's excess power at right angles to the signal, and the error without each row's own gain.

    Noise is as strong along the signal as across it, whereas a phase error lies only across. That holds for each row
    as a whole (the common phase error), and for each sample within it.
    """
    totals = np.maximum(power(wanted).sum(axis=1, keepdims=True), 1e-20)
    gains = (error * wanted.conj()).sum(axis=1, keepdims=True) / totals
    common = -float((totals * gains**2).real.sum(dtype=float))
    error = error - gains * wanted
    size = len(grid.turn)
    turned = grid.samples(error, size) * np.exp(-1j * np.angle(grid.samples(wanted, size)))
    within = -size * float((turned**2).real.sum(dtype=float))
    return max(common, 0.0) + max(within, 0.0), error


def _spurs(error: Complex, used: Mask) -> float:
    """Return the power of the bins that stand above their neighbours, as far as it is steady from row to row."""
    counts = used.sum(axis=0)
    levels = power(error).astype(float)
    mean, square = levels.sum(axis=0) / counts, (levels**2).sum(axis=0) / counts
    reach = min(_SPUR_NEIGHBOURS, len(mean) - 1)
    floor = np.median(np.lib.stride_tricks.sliding_window_view(np.pad(mean, reach, "reflect"), 2 * reach + 1), axis=1)
    spread = 1 / np.sqrt(counts)
    # The mean of a few exponential values has a long upper tail.
    standing_out = mean > floor * (1 + _SPUR_SIGMAS * spread + 8 * spread**2)
    # For a tone of power S in Gaussian noise, twice the squared mean less the mean square is S squared.
    steady = np.sqrt(np.maximum(2 * mean**2 - square, 0))
    return float((counts * np.minimum(mean - floor, steady))[standing_out].sum())
