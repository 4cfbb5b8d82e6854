"""From a lock to the best fit: choosing the slots, centring the filter, and crossing the seam of a loop."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from inchannel.arrays import Complex, Ints
from inchannel.phy.utra.slots import Composition, Framing
from inchannel.settings import Settings
from inchannel.testmodels.utra_signal import UtraSignal
from inchannel.verifier.utra import seam
from inchannel.verifier.utra.chips import NEGLIGIBLE_CLOCK, Lock
from inchannel.verifier.utra.fit import Fit, align_on_pilot, best_fit
from inchannel.verifier.utra.receiver import choose_slots, receive
from inchannel.waveform import Waveform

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
        if round(periods) and seam.excess_chips(capture, framing, lock.clock) < _WHOLE_PERIOD_CHIPS:
            cycles = lock.frequency_hz * capture.duration_s
            if abs(cycles - round(cycles)) < _WHOLE_CYCLE:
                lock = replace(lock, frequency_hz=round(cycles) / capture.duration_s)
            identity, fit = _settle(capture, replace(sighting, lock=lock), settings, looped=True)
            if settings.loop or seam.is_closed(capture, fit):
                return identity, fit
    return _settle(capture, sighting, settings, looped=False) if inside else None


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
        off_hz = seam.offset_hz(capture, fit, rough=attempt == 0) if looped else _filter_offset_hz(fit)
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
