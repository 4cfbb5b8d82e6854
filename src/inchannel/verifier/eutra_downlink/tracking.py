"""Frequency and timing per observation period (TS 36.104 clauses E.4 and E.5, TS 36.108 clauses B.4 and B.5)."""

from dataclasses import replace

import numpy as np

from inchannel.arrays import Complex, Real
from inchannel.dsp.fourier import cis, phasor, strongest_delay, strongest_frequency
from inchannel.dsp.levels import power
from inchannel.phy.eutra.cell import Element
from inchannel.phy.eutra.frame import BODY_TS
from inchannel.phy.eutra.grid import Grid
from inchannel.phy.ofdm import add_symbols
from inchannel.verifier.eutra_downlink.drift import turn_tones
from inchannel.verifier.eutra_downlink.equaliser import response_of
from inchannel.verifier.eutra_downlink.fit import Fit, timed_columns

# The periods' timings must scatter by this many times the variance of their estimates to count as moving.
_LEAST_WANDER = 6.0


def observation_periods(fit: Fit) -> list[slice]:
    """Return the counted rows of each period: one subframe, or two slots at 0.37 kHz."""
    step = 1 if fit.ideal.cell.row_subframes == 1 else 2
    return [slice(row, row + step) for row in range(0, len(fit.centre), step) if fit.ideal.counted[row]]


def track(fit: Fit) -> Fit:
    """Estimate timing and frequency afresh in each period, and take them out.

    A least-squares frequency comes with a phase of its own, so each period has that too.
    """
    response, periods = response_of(fit.centre, fit.ideal), observation_periods(fit)
    cell = fit.ideal.cell
    delays_s = np.repeat(_delays_s(fit, response, periods), cell.symbols)
    late = turn_tones(delays_s * cell.spacing_hz, cell.tones)
    samples, frequencies_hz = _steadied(fit, response * (fit.turn * late).conj().reshape(fit.centre.shape), periods)
    # Whole samples move the windows; the rest is a turn of each subcarrier.
    last = len(samples) - fit.body + fit.windows.high
    bodies = np.clip(fit.bodies + np.rint(delays_s * fit.rate_hz).astype(int), fit.windows.low, last)
    turn = fit.turn * turn_tones((delays_s - (bodies - fit.bodies) / fit.rate_hz) * cell.spacing_hz, cell.tones)
    tracked = replace(fit, steadied=samples, bodies=bodies, turn=turn, tracked_hz=frequencies_hz)
    return replace(tracked, centre=tracked.demodulate(fit.windows.centre))


def timing_channels(measured: Complex, ideal: Grid) -> tuple[Complex, Real]:
    """Return the correlation with the reference signals and the PSS, `[subframe, subcarrier]`, and their power."""
    known = np.zeros_like(ideal.values)
    inner = (..., timed_columns(ideal.cell, "36.104"))
    np.copyto(known[inner], ideal.values[inner], where=np.isin(ideal.elements[inner], (ideal.cell.pilot, Element.PSS)))
    return (measured * known.conj()).sum(axis=1), power(known).sum(axis=1)


def _delays_s(fit: Fit, response: Complex, periods: list[slice]) -> Real:
    """Return how late each row is beside the others, from the reference signals and the PSS.

    Where that is no more than the estimates' own noise, following it would only add that noise to the EVM.
    """
    cell, delays, variances = fit.ideal.cell, np.zeros(len(fit.centre)), np.full(len(fit.centre), np.inf)
    channels, counts = timing_channels(fit.centre, fit.ideal)
    for rows in periods:
        channel, count = channels[rows].sum(axis=0) * response.conj(), counts[rows].sum(axis=0)
        used = np.flatnonzero(count)
        tones, weights = cell.tones[used], (count * power(response))[used]
        comb = np.isin(used, fit.ideal.pilot_columns)
        delay = -strongest_frequency(channel[used], tones, -strongest_delay(channel[used][comb], tones[comb]))
        steady = channel[used] * cis(delay * tones)
        gain = steady.sum() / weights.sum()
        noise = np.mean(power(steady - gain * weights) / np.maximum(weights, 1e-30)) / max(abs(gain) ** 2, 1e-30)
        delays[rows], variances[rows] = delay, noise / 2 / (weights @ (2 * np.pi * tones) ** 2) + 1e-30
    seen = np.isfinite(variances)
    delays[seen] -= delays[seen].mean()
    moving = np.mean(delays[seen] ** 2) > _LEAST_WANDER * np.mean(variances[seen])
    return delays * moving / cell.spacing_hz


def _steadied(fit: Fit, response: Complex, periods: list[slice]) -> tuple[Complex, Real]:
    """Return the samples without each period's frequency and phase, and each row's frequency error.

    The ideal signal goes through the `response` first, or linear distortion would pass for phase.
    """
    cell, rows = fit.ideal.cell, len(fit.centre)
    reference = np.zeros(len(fit.samples), np.complex64)
    add_symbols(reference, replace(fit.ideal, values=fit.ideal.values * response).block(), fit.rate_hz)
    products = (reference.conj() * (fit.samples - np.complex64(fit.offset))).reshape(rows, -1)
    # A period may be one long symbol, so the sums are over pieces no longer than a unicast symbol.
    pieces = 16 * cell.row_subframes * (1 + (cell.body_ts > BODY_TS))
    sums, length = products.reshape(rows, pieces, -1).sum(axis=2, dtype=complex), products.shape[1]
    samples, frequencies_hz = fit.samples.copy().reshape(rows, -1), np.full(rows, np.nan)
    for period in periods:
        values = sums[period].ravel()
        middles = (np.arange(len(values)) + 0.5) * (length / pieces) - 0.5
        per_sample = strongest_frequency(values, middles)
        start = np.angle(values @ np.exp(-2j * np.pi * per_sample * middles)) / (2 * np.pi)
        samples[period] *= phasor(-per_sample, samples[period].size, -start).reshape(-1, length)
        frequencies_hz[period] = fit.span.frequency_hz + fit.left.frequency_hz + per_sample * fit.rate_hz
    return samples.ravel(), frequencies_hz
