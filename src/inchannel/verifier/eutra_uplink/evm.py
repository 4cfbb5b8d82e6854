"""The equaliser and the error vector (TS 36.101 clauses F.2, F.4 and F.6)."""

from dataclasses import dataclass

import numpy as np

from inchannel.arrays import Complex, Ints, Mask, Real
from inchannel.dsp.fourier import cis
from inchannel.dsp.levels import power
from inchannel.phy.eutra.frame import SPACING_HZ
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


def _changes(layout: Layout, neighbours: Ints) -> tuple[Mask, Mask]:
    """Return the slots before which, and those after which, the power changes. `neighbours` are all that are sent."""
    numbers = layout.numbers
    after_srs = np.isin(numbers - 1, numbers[layout.shortened])
    return ~np.isin(numbers - 1, neighbours) | after_srs, ~np.isin(numbers + 1, neighbours) | layout.shortened


def _counted(layout: Layout, neighbours: Ints, exclusion_us: float) -> Mask:
    """Mark the data symbols, after the IDFT, that lie clear of a change of power (TS 36.101 clause 6.5.2.1)."""
    count = layout.columns.shape[1]
    counted = np.repeat((layout.roles == Role.DATA)[..., None], count, axis=2)
    excluded = round(exclusion_us * 1e-6 * SPACING_HZ * count) if isinstance(layout.signal, Pusch) else count
    leading, lagging = _changes(layout, neighbours)
    counted[leading, 0, :excluded] = False
    counted[np.flatnonzero(lagging), layout.used.sum(axis=1)[lagging] - 1, count - excluded :] = False
    return counted


def equalise(
    fit: SlotFit, layout: Layout, windows: Windows, settings: Settings, neighbours: Ints, exclusion_us: float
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
    counted = _counted(layout, neighbours, exclusion_us) if exclusion_us else None
    errors, data, dmrs = {}, {}, {}
    for name, early in windows._asdict().items():
        grid = fit.centre if name == "centre" else fit.slots.grid(fit.samples, early, fit.view.tones)
        errors[name] = error = layout.pick(grid) * coefficients
        error -= ideal
        # The IDFT is unitary, so the error has the same power before it as after it.
        rails = error.view(np.float32)
        squares = np.einsum("slk,slk->sl", rails, rails).astype(float) / error.shape[2]
        data[name], dmrs[name] = squares.mean(axis=1, where=is_data), squares.mean(axis=1, where=is_dmrs)
        if counted is not None:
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
