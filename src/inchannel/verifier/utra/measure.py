"""From a lock to the best fit: choosing the slots, centring the filter, and crossing the seam of a loop."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from inchannel.arrays import Complex, Ints, Real
from inchannel.dsp.levels import power
from inchannel.phy.utra.slots import Composition, Framing
from inchannel.settings import Settings
from inchannel.testmodels.utra_signal import UtraSignal
from inchannel.verifier.utra.chips import NEGLIGIBLE_CLOCK, Lock
from inchannel.verifier.utra.fit import Fit, align_on_pilot, best_fit
from inchannel.verifier.utra.receiver import choose_slots, receive
from inchannel.waveform import Waveform

_SEAM_CHIPS = 64
_WHOLE_PERIOD_CHIPS = 0.2
_WHOLE_CYCLE = 0.02
_MOST_PASSES = 4


@dataclass(frozen=True, eq=False)
class Identity:
    """What a capture turned out to hold."""

    signal: UtraSignal
    composition: Composition
    notes: tuple[str, ...] = ()
    mismatch: str | None = None
    """How that differs from what the user said it holds."""


@dataclass(frozen=True, eq=False)
class Sighting:
    """What a family's search hands over."""

    framing: Framing
    lock: Lock
    pilot: Complex
    """[slot, chip]: a part of the signal that is known to be there."""
    identify: Callable[[Complex, Ints], Identity]
    """Names the signal, given aligned chips [slot, chip] and which slot of the period each row is."""


def measure(capture: Waveform, sighting: Sighting, settings: Settings) -> tuple[Identity, Fit] | None:
    """Fit the slots of a capture, across its seam if it is a loop that needs it. None if it holds no whole slot."""
    framing, lock = sighting.framing, sighting.lock
    inside = len(choose_slots(framing, lock, capture.duration_s, looped=False))
    if inside < framing.measured_slots and settings.loop is not False:
        periods = capture.duration_s * framing.chip_rate_hz / framing.period
        if round(periods) and _excess_chips(capture, framing, lock.clock) < _WHOLE_PERIOD_CHIPS:
            cycles = lock.frequency_hz * capture.duration_s
            if abs(cycles - round(cycles)) < _WHOLE_CYCLE:
                lock = replace(lock, frequency_hz=round(cycles) / capture.duration_s)
            identity, fit = _settle(capture, replace(sighting, lock=lock), settings, looped=True)
            if settings.loop or _is_seamless(capture, fit):
                return identity, fit
    return _settle(capture, sighting, settings, looped=False) if inside else None


def _excess_chips(capture: Waveform, framing: Framing, clock: float) -> float:
    """Return how far a capture's length is from a whole number of periods."""
    periods = capture.duration_s * framing.chip_rate_hz * (1 + clock) / framing.period
    return abs(periods - round(periods)) * framing.period


def _settle(capture: Waveform, sighting: Sighting, settings: Settings, looped: bool) -> tuple[Identity, Fit]:
    """Fit, and do so again while the fit shows that the filter was off the carrier or the clock."""
    framing, lock = sighting.framing, sighting.lock
    window = choose_slots(framing, lock, capture.duration_s, looped)
    identity = None
    for attempt in range(_MOST_PASSES):
        coupled = lock.frequency_hz / capture.carrier_hz if capture.carrier_hz else 0.0
        received = receive(capture, framing, lock, window, {"coupled": coupled, "none": 0.0}.get(settings.clock))
        alignment, chips = align_on_pilot(received, sighting.pilot[window.index])
        identity = identity or sighting.identify(chips, window.index)
        fit = best_fit(received, identity.composition, alignment, settings)
        if not looped:
            off_hz = _filter_offset_hz(fit)
        elif attempt == 0 and _seam_slot_stands_out(capture, fit):
            # Decisions across a large step are wrong, and would hide part of it.
            off_hz = _phase_slope_hz(fit)
        else:
            off_hz = _seam_offset_hz(capture, fit)
        off_clock = abs(fit.clock - lock.clock) > 3 * NEGLIGIBLE_CLOCK and len(window) > 2
        if not (off_hz or off_clock) or fit.evm > 0.5:
            break
        clock = fit.clock if off_clock else lock.clock
        chip_s = 1 / (framing.chip_rate_hz * (1 + clock))
        start_s = window.start_s + fit.alignment.delay * chip_s - window.first_chip * chip_s
        lock = Lock(float(start_s.mean()), clock, lock.frequency_hz + off_hz)
        window = replace(window, start_s=lock.start_s + window.first_chip * chip_s)
    assert identity is not None
    return identity, fit


def _filter_offset_hz(fit: Fit) -> float:
    """Return how far the matched filter lay from the carrier, or 0 if that is too little to show in the EVM."""
    off_hz = float(fit.frequency_hz.mean()) - fit.received.lock.frequency_hz
    # A filter that is off by a share of the chip rate causes about twice that share in EVM.
    return off_hz if 2 * abs(off_hz) / fit.received.grid_hz > 0.02 * fit.evm + 2e-6 else 0.0


def _seam_slot_stands_out(capture: Waveform, fit: Fit) -> bool:
    """Tell whether the last slot holds the seam, and has an EVM beyond the scatter of the others."""
    received = fit.received
    if received.window.start_s[-1] + (received.framing.length - 1) / received.grid_hz < capture.duration_s:
        return False
    evm = fit.slot_evm
    worst = evm[:-1].max()
    scatter = max(worst / np.sqrt(fit.varied.shape[1]), worst - float(np.median(evm[:-1])))
    return bool(evm[-1] > worst + 3 * scatter + 2e-5)


def _phase_slope_hz(fit: Fit) -> float:
    """Return the frequency that is left, from how the phase moves over all slots but the last."""
    chips = fit.received.window.first_chip[:-1]
    rough = float(np.median(fit.alignment.frequency[:-1]))
    slope = np.polyfit(chips, np.unwrap(fit.alignment.phase[:-1] - rough * chips), 1)[0]
    return float(rough + slope) / (2 * np.pi) * fit.received.grid_hz


def _record_times_s(capture: Waveform, fit: Fit) -> Real:
    """Return where in a looped capture each measured chip lies, as one row."""
    received = fit.received
    times_s = received.window.start_s[:, None] + (np.arange(received.framing.length) + 0.25) / received.grid_hz
    return times_s.reshape(-1) % capture.duration_s


def _seam_offset_hz(capture: Waveform, fit: Fit) -> float:
    """Return the further offset to undo so that the phase runs on across the seam, or 0 if it does.

    A step counts only if it stands out among those between other neighbouring stretches.
    """
    framing = fit.received.framing
    times_s = _record_times_s(capture, fit)
    products = (fit.varied * (fit.reference * fit.alignment.rotation(framing.length)).conj()).reshape(-1)
    # The chips are in order of time, and wrap round at most once.
    seam = int(np.argmin(times_s))
    times_s, products = np.roll(times_s, -seam), np.roll(products, -seam)
    sums = products[: len(products) // _SEAM_CHIPS * _SEAM_CHIPS].reshape(-1, _SEAM_CHIPS).sum(axis=1)
    step = float(np.angle(sums[0] * products[-_SEAM_CHIPS:].sum().conj()))
    usual = float(np.median(np.abs(np.angle(sums[1:] * sums[:-1].conj()))))
    apart_s = float(times_s[-_SEAM_CHIPS:].mean() - times_s[:_SEAM_CHIPS].mean())
    return -step / (2 * np.pi * apart_s) if abs(step) > 5 * usual + 2e-5 else 0.0


def _is_seamless(capture: Waveform, fit: Fit) -> bool:
    """Tell whether the fit across the seam shows neither a jump in timing or phase nor a burst of error there."""
    framing = fit.received.framing
    # A jump of a tenth of a chip is an error of about 0.15.
    if 1.5 * _excess_chips(capture, framing, fit.clock) > 0.3 * fit.evm + 1e-4 or _seam_slot_stands_out(capture, fit):
        return False
    times_s = _record_times_s(capture, fit)
    near = np.minimum(times_s, capture.duration_s - times_s) * framing.chip_rate_hz < 16
    errors = power(fit.error).reshape(-1)
    elsewhere = errors[~near][: np.count_nonzero(~near) // 32 * 32].reshape(-1, 32).sum(axis=1)
    return bool(errors[near].sum() <= 2 * elsewhere.max() + 1e-6 * np.mean(power(fit.reference)))
