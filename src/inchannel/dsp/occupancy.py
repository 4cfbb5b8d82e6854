"""Where in time and frequency a record holds a signal, whatever that signal is."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from inchannel.arrays import Complex, Ints, Mask, Real
from inchannel.dsp.levels import from_db, power
from inchannel.dsp.spectrum import Band, Spectrum, power_spectrum

_MEDIAN_BINS = 5
_BINS = 2048
_LEAST_LINES = 128
_RANGE_DB = 45
_STEP_DB = 3
_EDGE_DB = 5
_MOST_BANDS = 16


def runs(mask: Mask) -> Ints:
    """Return the (start, stop) of each run of true values, as rows."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def block_powers(samples: Complex, size: int) -> Real:
    """Return the power of each whole block about its own mean, so that a constant level counts as silence."""
    blocks = samples[: len(samples) // size * size].reshape(-1, size)
    return power(blocks - blocks.mean(axis=1, keepdims=True)).mean(axis=1, dtype=np.float64)


def densities(spectrum: Spectrum) -> Real:
    """Return the power in each bin, with spurs and the spike at 0 Hz taken out by a running median."""
    padded = np.pad(spectrum.power, _MEDIAN_BINS // 2, mode="wrap")
    return np.median(sliding_window_view(padded, _MEDIAN_BINS), axis=1)


def occupied_bands(samples: Complex, sample_rate_hz: float) -> list[Band]:
    """Return the stretches of the spectrum that stand above the valleys on both sides, strongest first."""
    spectrum = _spectrum(samples, sample_rate_hz)
    density = densities(spectrum)
    floor = max(float(np.percentile(density, 1)), density.max() / from_db(_RANGE_DB + 15))
    taken = np.zeros(len(density), bool)
    bands: list[Band] = []
    # A waterline is lowered; a band is taken as soon as it is an island with steep shores.
    for below_db in range(_EDGE_DB, _RANGE_DB, _STEP_DB):
        line = density.max() / from_db(below_db)
        if line < 1.5 * floor:
            break
        for start, stop in runs(density > line):
            is_new = stop - start >= _MEDIAN_BINS and not taken[start:stop].any()
            if is_new and np.median(density[start:stop]) > line * from_db(_STEP_DB):
                taken[start:stop] = True
                low_hz, high_hz = spectrum.frequency_hz[[start, stop - 1]].tolist()
                bands.append(Band((low_hz + high_hz) / 2, high_hz - low_hz + spectrum.bin_hz))
    return bands[:_MOST_BANDS]


def whole_band(samples: Complex, sample_rate_hz: float) -> Band:
    """Return the band that holds all but a trace of the power above the noise, however unevenly it is filled."""
    spectrum = _spectrum(samples, sample_rate_hz)
    above = np.maximum(densities(spectrum) - 2 * np.percentile(spectrum.power, 2), 1e-30)
    low_hz, high_hz = Spectrum(spectrum.frequency_hz, above, spectrum.bin_hz).occupied_edges_hz(0.995)
    return Band((low_hz + high_hz) / 2, high_hz - low_hz)


def _spectrum(samples: Complex, sample_rate_hz: float) -> Spectrum:
    scaled = samples / (np.abs(samples).max() or 1)
    return power_spectrum(scaled, sample_rate_hz, sample_rate_hz * max(1 / _BINS, _LEAST_LINES / len(samples)))
