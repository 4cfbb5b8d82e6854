"""Traces that every family's report section has."""

import numpy as np

from inchannel.arrays import Complex
from inchannel.dsp.levels import power, to_db
from inchannel.results import Constellation, Plot, Series

_MOST_POINTS = 20_000


def ccdf_plot(samples: Complex) -> Plot:
    """Plot how often the power exceeds its mean by each amount. Pass the samples in which the signal is on."""
    powers = np.sort(power(samples))
    mean = float(np.mean(powers, dtype=np.float64)) or 1e-30
    crest_db = max(float(to_db(powers[-1] / mean)), 0.0)
    above_db = np.linspace(0, crest_db, 120)
    share = 1 - np.searchsorted(powers, (mean * 10 ** (above_db / 10)).astype(np.float32)) / len(powers)
    gaussian = np.exp(-(10 ** (above_db / 10)))
    floor = 1 / len(powers)
    return Plot(
        "CCDF",
        "Power above the mean (dB)",
        "Probability",
        (
            Series("Capture", above_db, np.maximum(share, floor)),
            Series("Gaussian noise", above_db, np.where(gaussian >= floor, gaussian, np.nan)),
        ),
        log_y=True,
        caption=f"Crest factor {crest_db:.2f} dB at the samples.",
    )


def constellation(title: str, measured: Complex, ideal: Complex) -> Constellation:
    """Thin the symbols of one channel to what a plot can show, and list its distinct ideal points."""
    measured, ideal = measured.reshape(-1), ideal.reshape(-1)
    count = len(measured)
    if count > _MOST_POINTS:
        # Not a stride, which could fall in step with the subcarriers.
        measured = measured[np.random.default_rng(0).choice(count, _MOST_POINTS, replace=False)]
    caption = f"{count:,} symbols" if count == len(measured) else f"{len(measured):,} of {count:,} symbols"
    return Constellation(title, measured, np.unique(np.round(ideal, 4)), caption)
