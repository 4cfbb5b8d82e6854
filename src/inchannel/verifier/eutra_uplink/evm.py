"""The equaliser and the error vector (TS 36.101 clauses F.2, F.4 and F.6)."""

from dataclasses import dataclass

import numpy as np

from inchannel.arrays import Complex, Ints, Mask, Real
from inchannel.dsp.fourier import cis
from inchannel.dsp.levels import power
from inchannel.phy.eutra.frame import BODY_TS, SPACING_HZ, symbol_times_ts
from inchannel.phy.eutra.windows import Windows
from inchannel.phy.eutra_uplink.pusch import deprecode
from inchannel.settings import Settings
from inchannel.testmodels.eutra_uplink import Pusch, Role
from inchannel.verifier.eutra_uplink.delays import refine_delays
from inchannel.verifier.eutra_uplink.fit import SlotFit, inverse
from inchannel.verifier.eutra_uplink.layout import Layout
from inchannel.verifier.eutra_uplink.method import method_table


@dataclass(frozen=True, eq=False)
class Equalised:
    """The allocated elements `[slot, symbol, subcarrier]` after the equaliser, and their errors."""

    ideal: Complex
    error: Complex
    """In the centre window."""
    gains: Complex
    """`[slot, subcarrier]`: the reciprocal of the annex's equaliser, whichever equaliser was applied."""
    delays: Real
    """What timing error the fit finds in each slot, in symbol bodies."""
    data: dict[str, Real]
    """The mean square error of each slot's data, by window."""
    dmrs: dict[str, Real]


def _counted(layout: Layout, changes: tuple[Mask, Mask], exclusion_us: float, early: float) -> Mask:
    """Mark the data symbols, after the IDFT, that lie clear of a change of power (TS 36.101 clause 6.5.2.1).

    `changes` are the slots before and after which it changes. The window opens `early`, in symbol bodies.
    """
    count, signal = layout.columns.shape[1], layout.signal
    counted = np.repeat((layout.roles == Role.DATA)[..., None], count, axis=2)
    # A PUCCH loses a whole symbol.
    excluded = exclusion_us * 1e-6 * SPACING_HZ if isinstance(signal, Pusch) else np.inf
    prefix = symbol_times_ts(signal.cyclic_prefix, 1)[1][0] / BODY_TS
    # The window takes the last modulation symbols from the prefix, so they were sent first.
    sent_at = (np.arange(count) / count + early) % 1 - early
    leading, lagging = changes[0], changes[1] | layout.shortened
    counted[leading, 0] &= sent_at + prefix >= excluded
    counted[np.flatnonzero(lagging), layout.used.sum(axis=1)[lagging] - 1] &= sent_at < 1 - excluded
    return counted


def equalise(
    fit: SlotFit, layout: Layout, windows: Windows, settings: Settings, changes: tuple[Mask, Mask], exclusion_us: float
) -> Equalised:
    """Equalise each window with the coefficients of the centre one, and measure its error."""
    ideal, sums, weights = (layout.pick(each) for each in (fit.ideal, fit.response.sums, fit.response.weights))
    gains = sums * inverse(weights)
    first = int(layout.columns[0].min())
    contiguous = np.ptp(layout.columns[0]) < layout.columns.shape[1]
    delays = refine_delays(sums if contiguous else fit.response.sums[:, first:], fit.slots.late)
    applied = gains
    if settings.equaliser == "none":
        ramp = cis(-delays[:, None] * layout.columns)
        applied = ramp * ((sums * ramp.conj()).sum(axis=1) / weights.sum(axis=1))[:, None]
    coefficients = (applied.conj() * inverse(power(applied)))[:, None]
    if settings.phase_tracking == "symbol":
        common = (layout.pick(fit.centre) * (applied[:, None] * ideal).conj()).sum(axis=2, keepdims=True)
        coefficients = coefficients * np.exp(-1j * np.angle(common)).astype(np.complex64)
    is_data, is_dmrs = layout.roles == Role.DATA, layout.roles == Role.DMRS
    errors, data, dmrs = {}, {}, {}
    for name, early in windows._asdict().items():
        grid = fit.centre if name == "centre" else fit.slots.grid(fit.samples, early, fit.view.tones)
        errors[name] = error = layout.pick(grid) * coefficients
        error -= ideal
        # The IDFT is unitary, so the error has the same power before it as after it.
        rails = error.view(np.float32)
        squares = np.einsum("slk,slk->sl", rails, rails).astype(float) / error.shape[2]
        data[name], dmrs[name] = squares.mean(axis=1, where=is_data), squares.mean(axis=1, where=is_dmrs)
        if exclusion_us:
            counted = _counted(layout, changes, exclusion_us, early / fit.slots.size)
            symbols = deprecode(error) if isinstance(layout.signal, Pusch) else error
            data[name] = power(symbols).mean(axis=(1, 2), where=counted, dtype=float)
    return Equalised(ideal, errors["centre"] * layout.used[..., None], gains, delays, data, dmrs)


def average_evm(squares: dict[str, Real], rows: Ints, windows: tuple[str, ...]) -> float:
    """Return the RMS over some slots at the worst of some windows (F.6)."""
    return float(np.sqrt(max(squares[window][rows].mean() for window in windows)))


def average_dmrs_evm(equalised: Equalised, rows: Ints, windows: tuple[str, ...]) -> float:
    """Return the RMS over blocks of 20 slots, each at the window that gave its data the larger EVM (F.6)."""
    size = method_table("averaging")["slots"]
    squares = []
    for block in np.split(rows, range(size, len(rows), size)):
        worst = max(reversed(windows), key=lambda window: equalised.data[window][block].mean())
        squares.append(equalised.dmrs[worst][block])
    return float(np.sqrt(np.concatenate(squares).mean()))
