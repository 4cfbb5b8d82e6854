"""A component carrier among others (TS 36.101 clause 6.5.2A): their resource blocks, and the UE's oscillator."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from inchannel.arrays import Complex, Ints, Real
from inchannel.dsp.fourier import cis
from inchannel.dsp.levels import power
from inchannel.errors import UsageError
from inchannel.phy.eutra.frame import RB_HZ, SPACING_HZ, resource_blocks
from inchannel.settings import Settings
from inchannel.verifier.common.readings import power_dbm
from inchannel.verifier.common.request import Request
from inchannel.verifier.eutra_uplink.fit import SlotFit
from inchannel.verifier.eutra_uplink.options import OtherCarrier, parse_carriers
from inchannel.verifier.eutra_uplink.symbols import tone_pattern
from inchannel.verifier.ue import UeLimits
from inchannel.waveform import Waveform

_LEAKAGE_ROOM = 24


@dataclass(frozen=True)
class Aggregate:
    """The carrier under test and the UE's others, with offsets from the one under test."""

    bandwidth_mhz: float
    others: tuple[OtherCarrier, ...]
    leakage_hz: float | None
    """None if it has to be found."""
    visible_hz: tuple[float, float]
    """What the capture shows."""

    @classmethod
    def of(cls, request: Request, bandwidth_mhz: float, sample_rate_hz: float) -> "Aggregate":
        """Refer the options, which count from the centre of the capture, to the carrier under test."""
        centre_hz, stated_hz = request.settings.offset_hz, request.options.leakage_hz
        others = tuple(
            OtherCarrier(each.bandwidth_mhz, each.offset_hz - centre_hz)
            for each in parse_carriers(request.options.other_carriers)
        )
        for each in others:
            if abs(each.offset_hz) < (resource_blocks(each.bandwidth_mhz) + resource_blocks(bandwidth_mhz)) * RB_HZ / 2:
                raise UsageError(
                    f"The carrier at {(each.offset_hz + centre_hz) / 1e6:g} MHz in other_carriers overlaps the one "
                    f"under test at {centre_hz / 1e6:g} MHz. List only the others, and set offset_hz."
                )
        if stated_hz is not None and abs(stated_hz) >= sample_rate_hz / 2 - _LEAKAGE_ROOM * SPACING_HZ:
            raise UsageError(
                f"leakage_hz is {stated_hz / 1e6:g} MHz, outside a capture at {sample_rate_hz / 1e6:g} MS/s."
            )
        leakage_hz = stated_hz - centre_hz if stated_hz is not None else None if others else 0.0
        return cls(bandwidth_mhz, others, leakage_hz, (-sample_rate_hz / 2 - centre_hz, sample_rate_hz / 2 - centre_hz))

    @property
    def contiguous(self) -> tuple[OtherCarrier, ...]:
        """The other carriers that join this one without a gap."""
        joined = [OtherCarrier(self.bandwidth_mhz, 0.0)]
        for other in sorted(self.others, key=lambda each: abs(each.offset_hz)):
            if any(
                abs(other.offset_hz - each.offset_hz) <= (other.bandwidth_mhz + each.bandwidth_mhz) * 5e5 + 1
                for each in joined
            ):
                joined.append(other)
        return tuple(joined[1:])

    def limits(self, settings: Settings, capture: Waveform, on_power: float) -> UeLimits:
        """Return the limits that apply. Carriers with a gap between them each have those of a single one."""
        return UeLimits(
            "aggregated" if self.contiguous else "eutra",
            settings.limits,
            capture.carrier_hz,
            power_dbm(on_power, capture),
        )

    def first_tones(self, carrier: OtherCarrier) -> Ints:
        """Return the lowest subcarrier of each of a carrier's resource blocks that the capture shows."""
        count = resource_blocks(carrier.bandwidth_mhz)
        first = round(carrier.offset_hz / SPACING_HZ) - 6 * count + 12 * np.arange(count)
        return first[(first * SPACING_HZ >= self.visible_hz[0]) & ((first + 12) * SPACING_HZ <= self.visible_hz[1])]

    def tones(self) -> Ints:
        """Return the subcarriers that cover every carrier and the leakage."""
        half = 6 * resource_blocks(self.bandwidth_mhz)
        ends = [-half, half]
        for first in map(self.first_tones, self.others):
            ends += [int(first[0]), int(first[-1]) + 12] if len(first) else []
        if self.leakage_hz:
            ends += [round(self.leakage_hz / SPACING_HZ) + side * _LEAKAGE_ROOM for side in (-1, 1)]
        return np.arange(min(ends), max(ends))


def find_leakage_hz(fit: SlotFit, residual: Complex) -> float:
    """Return the frequency of the strongest line in what the fit leaves of `[slot, symbol, tone]`."""
    slots, view = fit.slots, fit.view
    profile = power(residual).mean(axis=(0, 1))
    around = np.median(sliding_window_view(np.pad(profile, 6, "reflect"), 13), axis=1)
    # Another carrier that is in use has peaks of its own, but only in proportion to its level.
    peak = int(np.argmax(profile - around * (1 + 6 / np.sqrt(residual[..., 0].size))))
    near = slice(max(peak - 12, 0), peak + 13)
    best = view.tones[peak] + 0.5
    for reach in (1, 1 / 32, 1 / 1024):
        trials: Real = best + np.linspace(-reach, reach, 65)
        patterns = tone_pattern(trials, view.tones[near], slots.size, view.early)
        turns = cis(np.outer(slots.bodies / slots.size, trials))
        heights = power((residual[..., near] @ patterns.conj().T * turns.conj()).sum(axis=1)).sum(axis=0, dtype=float)
        best = trials[np.argmax(heights / power(patterns).sum(axis=1))]
    return float(best * SPACING_HZ)
