"""Occupied bandwidth and ACLR, and the spectrum plot."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from inchannel.dsp.levels import to_db
from inchannel.dsp.spectrum import Band, Spectrum
from inchannel.results import Limit, Measurement, Plot, Series, Span
from inchannel.verifier.common.readings import level_offset, power_dbm
from inchannel.waveform import Waveform

_PLOT_POINTS = 800


@dataclass(frozen=True)
class Neighbour:
    """A pair of adjacent channels. `band` is the upper one; the lower is its mirror."""

    label: str
    band: Band
    limit: Limit
    floor_dbm_per_mhz: float | None = None
    """A power density under which the channel passes whatever its ratio."""

    @property
    def sides(self) -> tuple[Band, Band]:
        """The lower and the upper channel."""
        return Band(-self.band.centre_hz, self.band.width_hz, self.band.roll_off), self.band


def occupied_bandwidth(spectrum: Spectrum, capture: Waveform, limit: Limit) -> Measurement:
    """Measure the width that holds 99 % of the power, in a span of twice the limit (in Hz)."""
    low, high = spectrum.occupied_edges_hz(0.99, span_hz=2 * limit.value)
    reading = Measurement("Occupied bandwidth", high - low, "Hz").judged(limit)
    if capture.sample_rate_hz <= 1.1 * limit.value:
        # Such a capture cannot show a width above the limit, so it would always pass.
        return reading.not_judged(
            f"{capture.sample_rate_hz / 1e6:g} MS/s shows too little spectrum to judge the occupied bandwidth."
        )
    return reading


def aclr(
    label: str, spectrum: Spectrum, capture: Waveform, wanted: Band, neighbours: Sequence[Neighbour]
) -> tuple[Measurement, tuple[str, ...]]:
    """Return the ACLR with the least margin among the channels that the sample rate shows, and notes on the rest."""
    seen = [each for each in neighbours if each.band.reach_hz <= capture.sample_rate_hz / 2]
    unseen = [each for each in neighbours if each not in seen]
    needed = f"{2 * min((each.band.reach_hz for each in unseen), default=0) / 1e6:.4g} MS/s"
    if not seen:
        reason = (
            f"{label} is not judged: it needs at least {needed}, and the capture has {capture.sample_rate_hz / 1e6:g}."
        )
        return Measurement(label, None, "dB").judged(neighbours[0].limit).not_judged(reason), ()
    carrier = spectrum.band_power(wanted)
    readings = []
    for neighbour in seen:
        leaked = max(spectrum.band_power(side) for side in neighbour.sides)
        limit = neighbour.limit
        carrier_dbm = power_dbm(carrier, capture)
        if neighbour.floor_dbm_per_mhz is not None and carrier_dbm is not None:
            # The less stringent of the ratio and the absolute floor applies.
            at_floor_db = carrier_dbm - neighbour.floor_dbm_per_mhz - float(to_db(neighbour.band.width_hz / 1e6))
            limit = Limit(min(limit.value, at_floor_db), limit.kind, limit.clause, limit.standing)
        readings.append(Measurement(label, float(to_db(carrier) - to_db(leaked)), "dB").judged(limit))
    names = ", ".join(each.label for each in unseen)
    notes = (f"{label} leaves out what the sample rate does not show: {names} (from {needed}).",) if unseen else ()
    return min(readings, key=lambda reading: reading.margin or 0.0), notes


def spectrum_plot(spectrum: Spectrum, capture: Waveform, wanted: Band, neighbours: Sequence[Neighbour] = ()) -> Plot:
    """Plot the power density, with the carrier and each visible adjacent channel and its ACLR marked."""
    reach_hz = 1.15 * max([3 * wanted.reach_hz, *(each.band.reach_hz for each in neighbours)])
    shown = np.flatnonzero(np.abs(spectrum.frequency_hz) <= min(reach_hz, capture.sample_rate_hz / 2))
    group = max(1, len(shown) // _PLOT_POINTS)
    bins = shown[: len(shown) // group * group].reshape(-1, group)
    offset_db, unit = level_offset(capture)
    density_db = to_db(spectrum.power[bins].mean(axis=1) / spectrum.bin_hz) + offset_db
    carrier_db = to_db(spectrum.band_power(wanted))
    marked = [("Carrier", wanted)] + [
        (f"{carrier_db - to_db(spectrum.band_power(side)):.1f} dB", side)
        for each in neighbours
        for side in each.sides
        if side.reach_hz <= capture.sample_rate_hz / 2
    ]
    return Plot(
        "Spectrum",
        "Frequency from the carrier (MHz)",
        f"Power density ({unit}/Hz)",
        (Series("Capture", spectrum.frequency_hz[bins].mean(axis=1) / 1e6, density_db),),
        tuple(
            Span(label, (band.centre_hz - band.width_hz / 2) / 1e6, (band.centre_hz + band.width_hz / 2) / 1e6)
            for label, band in marked
        ),
        caption="Shaded: the carrier, and each adjacent channel that the sample rate shows, with its ACLR.",
    )
