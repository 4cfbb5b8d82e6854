"""The seam of a capture that is whole periods long: closing it, and telling whether it closed.

A frequency offset is undone before the capture is wrapped round, so any error in it leaves a phase step at the seam.
"""

import numpy as np

from inchannel.arrays import Real
from inchannel.dsp.levels import mean_power, power
from inchannel.phy.utra.slots import Framing
from inchannel.verifier.utra.fit import Fit
from inchannel.waveform import Waveform

_STRETCH_CHIPS = 64
_ROUNDING = 2e-5


def excess_chips(capture: Waveform, framing: Framing, clock: float) -> float:
    """Return how far a capture's length is from a whole number of periods."""
    periods = capture.duration_s * framing.chip_rate_hz * (1 + clock) / framing.period
    return abs(periods - round(periods)) * framing.period


def offset_hz(capture: Waveform, fit: Fit, rough: bool) -> float:
    """Return the further offset to undo so that the phase runs on across the seam, or 0 if it does.

    A steady carrier shows it best over all the slots. One that wanders shows it only at the seam itself, unless the
    fit is a `rough` first one in which a large step has spoiled the decisions there.
    """
    if _cuts_a_slot(capture, fit):
        slope_hz, wander = _phase_line(fit)
        if wander < 2 * float(np.median(fit.slot_evm)) / np.sqrt(2 * fit.varied.shape[1]) + _ROUNDING:
            return slope_hz if 2 * np.pi * abs(slope_hz) * capture.duration_s > 3 * wander + _ROUNDING else 0.0
        if rough and _last_slot_stands_out(fit):
            return slope_hz
    return _step_hz(capture, fit)


def is_closed(capture: Waveform, fit: Fit) -> bool:
    """Tell whether the fit shows neither a jump in timing or phase nor a burst of error at the seam."""
    framing = fit.received.framing
    # A jump of a tenth of a chip is an error of about 0.15.
    if 1.5 * excess_chips(capture, framing, fit.clock) > 0.3 * fit.evm + 1e-4:
        return False
    if _cuts_a_slot(capture, fit) and _last_slot_stands_out(fit):
        return False
    times_s = _record_times_s(capture, fit)
    near = np.minimum(times_s, capture.duration_s - times_s) * framing.chip_rate_hz < 16
    errors = power(fit.error).reshape(-1)
    elsewhere = errors[~near][: np.count_nonzero(~near) // 32 * 32].reshape(-1, 32).sum(axis=1)
    return bool(errors[near].sum() <= 2 * elsewhere.max() + 1e-6 * mean_power(fit.reference))


def _cuts_a_slot(capture: Waveform, fit: Fit) -> bool:
    received = fit.received
    return bool(received.window.start_s[-1] + (received.framing.length - 1) / received.grid_hz > capture.duration_s)


def _last_slot_stands_out(fit: Fit) -> bool:
    """Tell whether the last slot's EVM lies beyond the scatter of the others."""
    evm = fit.slot_evm
    worst = evm[:-1].max()
    scatter = max(worst / np.sqrt(fit.varied.shape[1]), worst - float(np.median(evm[:-1])))
    return bool(evm[-1] > worst + 3 * scatter + _ROUNDING)


def _phase_line(fit: Fit) -> tuple[float, float]:
    """Return the frequency that the phases of all slots but the last show, and their RMS about that line."""
    chips = fit.received.window.first_chip[:-1]
    rough = float(np.median(fit.alignment.frequency[:-1]))
    phases = np.unwrap(fit.alignment.phase[:-1] - rough * chips)
    line = np.polyfit(chips, phases, 1)
    return float(rough + line[0]) / (2 * np.pi) * fit.received.grid_hz, float(np.std(phases - np.polyval(line, chips)))


def _record_times_s(capture: Waveform, fit: Fit) -> Real:
    """Return where in the capture each measured chip lies, as one row."""
    received = fit.received
    times_s = received.window.start_s[:, None] + (np.arange(received.framing.length) + 0.25) / received.grid_hz
    return times_s.reshape(-1) % capture.duration_s


def _step_hz(capture: Waveform, fit: Fit) -> float:
    """Return the offset that closes the step between the capture's two ends, if it stands out among all such steps."""
    times_s = _record_times_s(capture, fit)
    products = (fit.varied * (fit.reference * fit.alignment.rotation(fit.varied.shape[1])).conj()).reshape(-1)
    # The chips are in order of time, and wrap round at most once.
    first = int(np.argmin(times_s))
    times_s, products = np.roll(times_s, -first), np.roll(products, -first)
    sums = products[: len(products) // _STRETCH_CHIPS * _STRETCH_CHIPS].reshape(-1, _STRETCH_CHIPS).sum(axis=1)
    step = float(np.angle(sums[0] * products[-_STRETCH_CHIPS:].sum().conj()))
    usual = float(np.median(np.abs(np.angle(sums[1:] * sums[:-1].conj()))))
    apart_s = float(times_s[-_STRETCH_CHIPS:].mean() - times_s[:_STRETCH_CHIPS].mean())
    return -step / (2 * np.pi * apart_s) if abs(step) > 5 * usual + _ROUNDING else 0.0
