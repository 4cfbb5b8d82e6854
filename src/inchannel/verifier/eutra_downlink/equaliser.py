"""The zero-forcing equaliser from the reference signals (TS 36.141 clause F.3.4)."""

import numpy as np

from inchannel.arrays import Complex, Ints, Mask, Real
from inchannel.dsp.fourier import cis
from inchannel.phy.eutra.grid import Grid

SMOOTHING = 19


def average_in_time(ratios: Complex, present: Mask) -> tuple[Real, Real]:
    """Average the amplitude and the unwrapped phase of `[symbol, tone]` ratios separately, where they are present."""
    phase, count = np.angle(ratios), present.sum(axis=0)
    if np.ptp(phase) >= np.pi:
        # Carry each tone's last ratio across its gaps, so that unwrapping steps from one reference signal to the next.
        rows = np.where(present, np.arange(len(ratios))[:, None], present.argmax(axis=0))
        phase = _unwrapped(np.take_along_axis(phase, np.maximum.accumulate(rows, axis=0), axis=0))
    sizes, phases = ((each * present).sum(axis=0, dtype=float) for each in (np.abs(ratios), phase))
    return sizes / count, phases / count


def _unwrapped(phase: Real) -> Real:
    """Unwrap along the first axis, in a third of the time that NumPy takes."""
    turns = np.cumsum(np.rint(np.diff(phase, axis=0, prepend=phase[:1]) / (2 * np.pi)), axis=0, dtype=float)
    return phase - 2 * np.pi * turns


def smooth(values: Real, width: int) -> Real:
    """Take a moving average that narrows towards each edge, down to one value (figure F.3.4-1)."""
    index = np.arange(len(values))
    reach = np.minimum(np.minimum(index, index[::-1]), width // 2)
    running = np.r_[0, np.cumsum(values, dtype=float)]
    return (running[index + reach + 1] - running[index - reach]) / (2 * reach + 1)


def spread_response(amplitude: Real, phase: Real, pilots: Real, tones: Real, width: int = SMOOTHING) -> Complex:
    """Smooth amplitude and phase across the pilots, and carry them linearly to every tone, beyond the ends too."""
    left = np.clip(np.searchsorted(pilots, tones) - 1, 0, len(pilots) - 2)
    share = (tones - pilots[left]) / (pilots[left + 1] - pilots[left])
    smoothed = np.stack([smooth(amplitude, width), smooth(_unwrapped(phase), width)])
    size, angle = smoothed[:, left] * (1 - share) + smoothed[:, left + 1] * share
    # Extrapolation into a notch must not reach zero, by which the equaliser would divide.
    return np.maximum(size, 1e-6 * size.max()).astype(np.float32) * cis(angle / (2 * np.pi))


def estimate_response(ratios: Complex, present: Mask, pilots: Ints, tones: Ints, kind: str = "annex") -> Complex:
    """Return the transmitter's response at every tone. `kind` is the `equaliser` setting."""
    if kind == "none":
        return np.full(len(tones), ratios[present].mean(), np.complex64)
    return spread_response(*average_in_time(ratios, present), pilots, tones, SMOOTHING if kind == "annex" else 1)


def reference_ratios(measured: Complex, ideal: Grid) -> tuple[Complex, Mask]:
    """Return measured over ideal reference signals of the counted subframes, `[symbol, tone]`, and where they are."""
    rows = (np.flatnonzero(ideal.counted)[:, None] * ideal.cell.symbols + ideal.cell.pilot_symbols).ravel()
    measured, values, elements = (
        each.reshape(-1, each.shape[2])[rows].take(ideal.pilot_columns, axis=1)
        for each in (measured, ideal.values, ideal.elements)
    )
    present = elements == np.uint8(ideal.cell.pilot)
    return measured * values.conj() * present, present


def response_of(measured: Complex, ideal: Grid, kind: str = "annex") -> Complex:
    """Return the response that the reference signals of a measured grid show."""
    tones = ideal.cell.tones
    return estimate_response(*reference_ratios(measured, ideal), tones[ideal.pilot_columns], tones, kind)
