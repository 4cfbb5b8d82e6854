"""Turning the fits of slots or preambles into named, judged measurements."""

from dataclasses import dataclass

import numpy as np

from inchannel.arrays import Ints, Mask, Real
from inchannel.dsp.levels import from_db, power, to_db
from inchannel.errors import UsageError
from inchannel.phy.eutra.frame import RB_HZ, SPACING_HZ, resource_blocks
from inchannel.results import Measurement
from inchannel.testmodels.eutra_uplink import Pusch
from inchannel.verifier.eutra_uplink.aggregation import Aggregate
from inchannel.verifier.eutra_uplink.fit import SlotFit
from inchannel.verifier.eutra_uplink.layout import Layout
from inchannel.verifier.eutra_uplink.method import method_table
from inchannel.verifier.eutra_uplink.options import Options, OtherCarrier
from inchannel.verifier.ue import Emissions, UeLimits, emission_limit_db

Readings = dict[str, Measurement]

# A carrier with a resource block this strong, relative to an allocated one, is in use: no limit comes near it.
_IN_USE = 0.25


def evm_readings(
    by_window: dict[str, float], tested: tuple[str, ...], label: str, modulation: str, limits: UeLimits
) -> Readings:
    """Return the worst of the tested windows' EVMs in percent, judged, and then each window's."""
    worst = Measurement(f"EVM, {label}", max(by_window[window] for window in tested), "%")
    each = {f"evm_{name}_percent": Measurement(f"EVM, {name} window", value, "%") for name, value in by_window.items()}
    return {"evm_percent": limits.judge_evm(worst, modulation)} | each


def frequency_readings(errors_hz: Real, unit: str, limits: UeLimits) -> Readings:
    """Return the mean frequency error and the worst single one, which is what the requirement is on."""
    worst = Measurement(f"Frequency error, worst {unit}", errors_hz[np.argmax(np.abs(errors_hz))], "Hz")
    return {
        "frequency_error_hz": limits.judge_frequency(Measurement("Frequency error", errors_hz.mean(), "Hz")),
        f"{unit}_frequency_error_hz": limits.judge_frequency(worst),
    }


def leakage_readings(ratios: Real, unit: str, limits: UeLimits) -> Readings:
    """Return the mean carrier leakage and the worst single one."""
    worst = Measurement(f"Carrier leakage, worst {unit}", to_db(ratios.max()), "dBc")
    return {
        "carrier_leakage_dbc": limits.judge_leakage(Measurement("Carrier leakage", to_db(ratios.mean()), "dBc")),
        f"{unit}_carrier_leakage_dbc": limits.judge_leakage(worst),
    }


def leakage_ratios(fit: SlotFit, layout: Layout) -> Real:
    """Return each slot's leakage power over that of its modulated signal."""
    modulated = (power(fit.response.gains) * fit.response.weights).sum(axis=1, dtype=float) / layout.used.sum(axis=1)
    return np.abs(fit.leakage) ** 2 / (modulated + 1e-30)


@dataclass(frozen=True, eq=False)
class InBand:
    """The in-band emissions of the carrier under test, and of the idle carriers that join it."""

    emissions: Emissions
    positions: Real
    """Each resource block's place, counted in resource blocks from the lowest of the carrier under test."""
    mirrored: Mask
    notes: tuple[str, ...]

    @classmethod
    def of(
        cls, fit: SlotFit, layout: Layout, rows: Ints, aggregate: Aggregate, modulation: str, limits: UeLimits
    ) -> "InBand":
        """Measure every resource block in the centre window, before the equaliser (F.3)."""
        signal, origin = layout.signal, int(fit.view.tones[0])
        used = layout.used[rows].astype(np.float32)
        tones = (used[:, None] @ power(fit.centre[rows]))[:, 0] / used.sum(axis=1)[:, None]

        def blocks(first: Ints) -> Real:
            return tones[:, first[:, None] - origin + np.arange(12)].sum(axis=2, dtype=float)

        first = 12 * np.arange(signal.channel_rb) - 6 * signal.channel_rb
        reference = blocks(first)[layout.allocated[rows][:, first - origin]].mean()
        notes: tuple[str, ...] = ()
        for other in aggregate.contiguous:
            theirs = aggregate.first_tones(other)
            if len(theirs) and blocks(theirs).mean(axis=0).max() > _IN_USE * reference:
                notes += (f"{_name(other)} is in use, so its resource blocks do not count as in-band emissions.",)
                continue
            first = np.sort(np.concatenate([first, theirs]))
            if len(theirs) < resource_blocks(other.bandwidth_mhz):
                notes += (f"{_name(other)} lies partly outside the capture, where its emissions are not measured.",)
        allocated, centres = layout.allocated[rows][:, first - origin], (first + 6) / 12
        carrier_at = fit.view.leakage_hz / RB_HZ
        limit_db = emission_limit_db(
            allocated,
            modulation,
            limits,
            centres=centres,
            carrier_at=round(carrier_at, 2),
            units_in_channel=signal.channel_rb,
            frame_type_3=isinstance(signal, Pusch) and signal.interlace_step > 1,
        )
        opposite = np.abs(centres[:, None] + centres - 2 * carrier_at) < 0.25
        mirrored = (allocated.astype(np.float32) @ opposite > 0) & ~allocated
        emissions = Emissions.of(blocks(first), allocated, limit_db, limits)
        return cls(emissions, centres + (signal.channel_rb - 1) / 2, mirrored, notes)

    def readings(self) -> Readings:
        """Return the least margin, and the mean level on the mirror of the allocation if any of that is empty."""
        readings = {"in_band_emission_margin_db": self.emissions.reading()}
        if self.mirrored.any():
            level_db = to_db(from_db(self.emissions.level_db[self.mirrored]).mean())
            readings["in_band_image_db"] = Measurement("In-band emission, mirror RBs", level_db, "dB")
        return readings


def _name(carrier: OtherCarrier) -> str:
    return f"The component carrier {carrier.offset_hz / 1e6:+g} MHz from this one"


def edge_range(frequency_hz: Real, options: Options, limits: UeLimits) -> Mask:
    """Mark the subcarriers, by their distance from the carrier, that lie in range 2 of the flatness requirement."""
    if options.band is None:
        return np.zeros(frequency_hz.shape, bool)
    if limits.carrier_hz is None:
        raise UsageError("band places the carrier in its operating band, so it needs --carrier.")
    low_hz, high_hz = (mhz * 1e6 for mhz in method_table("bands")["values"][options.band])
    if not low_hz <= limits.carrier_hz <= high_hz:
        raise UsageError(
            f"The carrier is at {limits.carrier_hz / 1e6:g} MHz, but the uplink of band {options.band} is "
            f"{low_hz / 1e6:g} to {high_hz / 1e6:g} MHz. Correct one of them."
        )
    at_hz = limits.carrier_hz + frequency_hz
    return np.minimum(at_hz - low_hz, high_hz - at_hz) < limits.flatness(options.conditions)[0]


def flatness_readings(coefficients_db: Real, tones: Ints, options: Options, limits: UeLimits) -> Readings:
    """Return the ripple of the equaliser `[slot, subcarrier]` in its worst slot (TS 36.101 clause 6.5.2.4)."""
    edge = edge_range((tones + 0.5) * SPACING_HZ, options, limits)
    highest = [coefficients_db.max(axis=1, where=mask, initial=-np.inf) for mask in (~edge, edge)]
    lowest = [coefficients_db.min(axis=1, where=mask, initial=np.inf) for mask in (~edge, edge)]
    figures = {
        "range_1": ("spectrum_flatness_db", "Spectrum flatness" + ", range 1" * (options.band is not None), 0, 0),
        "range_2": ("spectrum_flatness_edge_db", "Spectrum flatness, range 2", 1, 1),
        "max_1_to_min_2": ("spectrum_flatness_1_to_2_db", "Flatness, range 1 over range 2", 0, 1),
        "max_2_to_min_1": ("spectrum_flatness_2_to_1_db", "Flatness, range 2 over range 1", 1, 0),
    }
    bounds = limits.flatness(options.conditions)[1]
    return {
        name: Measurement(label, ripple, "dB").judged(bounds[key])
        for key, (name, label, upper, lower) in figures.items()
        if np.isfinite(ripple := (highest[upper] - lowest[lower]).max())
    }
