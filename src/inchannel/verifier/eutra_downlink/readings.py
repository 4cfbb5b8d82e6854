"""Turning the equalised grid into named, judged measurements."""

import numpy as np

from inchannel.arrays import Real
from inchannel.dsp.levels import power, to_db
from inchannel.dsp.occupancy import runs
from inchannel.dsp.spectrum import Band, Spectrum, power_spectrum
from inchannel.phy.eutra.cell import Element
from inchannel.phy.eutra.frame import RB_HZ
from inchannel.phy.qam import BITS_PER_SYMBOL, MODULATION_BY_BITS, Modulation, peak_to_rms
from inchannel.results import Measurement
from inchannel.testmodels.eutra_downlink import DownlinkSignal
from inchannel.verifier.bs import BaseStationLimits
from inchannel.verifier.common.readings import imbalance_readings, power_dbm, power_reading, tested_windows
from inchannel.verifier.common.spectral import aclr, occupied_bandwidth
from inchannel.verifier.eutra_downlink.evm import Equalised, Locations, averaged_evm, channel_figures
from inchannel.verifier.eutra_downlink.fit import Fit
from inchannel.waveform import Waveform

Readings = dict[str, Measurement]

_OSTP_SYMBOL = 3


def evm_readings(equalised: Equalised, locations: Locations, tested: Modulation, limits: BaseStationLimits) -> Readings:
    """Return the EVM of the tested modulation, then of any other, then of each physical channel."""
    settings, bits = limits.settings, locations.bits_per_symbol[locations.counted]
    cell = equalised.fit.ideal.cell
    squares = {window: locations.squares(error) for window, error in equalised.error_power.items()}
    readings: Readings = {}
    for order in dict.fromkeys([BITS_PER_SYMBOL[tested], *np.unique(bits).tolist()]):
        modulation, chosen = MODULATION_BY_BITS[order], locations.of_order(order)
        stem, label = f"evm_{modulation.lower()}", f"EVM, {modulation}"
        if not chosen.any():
            reason = f"No resource block of the capture is filled with {modulation} for a whole subframe."
            readings["evm_percent" if modulation == tested else f"{stem}_percent"] = Measurement(
                label, None, "%", reason=reason
            )
            continue
        scale = 100 / (peak_to_rms(order) if settings.normalisation == "peak" else 1)
        worst = Measurement(
            label, scale * averaged_evm([squares[each] for each in tested_windows(settings)], chosen), "%"
        )
        if modulation == tested:
            readings["evm_percent"] = limits.evm(worst, modulation)
            readings[f"{stem}_percent"] = Measurement(f"{cell.data.name} {label}", worst.value, "%")
            stem = "evm"
        else:
            readings[f"{stem}_percent"] = limits.evm(worst, modulation)
        for window, values in squares.items():
            readings[f"{stem}_{window}_percent"] = Measurement(
                f"{label}, {window} window", scale * averaged_evm([values], chosen), "%"
            )
        readings[f"{stem}_locations"] = Measurement(f"Locations, {modulation}", int(chosen.sum()), "")
    for element, (evm, level) in channel_figures(equalised, tested_windows(settings)).items():
        readings[f"{element.name.lower()}_evm_percent"] = Measurement(f"{element.label} EVM", 100 * evm, "%")
        if element != cell.pilot:
            readings[f"{element.name.lower()}_power_db"] = Measurement(
                f"{element.label} power, to {cell.pilot.label}", float(to_db(level)), "dB"
            )
    return readings


def frequency_readings(fit: Fit, limits: BaseStationLimits) -> Readings:
    """Return the frequency error over the span (F.3.1) and in its worst subframe, and the clock error."""
    each = fit.subframe_frequencies_hz()
    period = "subframe" if fit.ideal.cell.row_subframes == 1 else "6 ms"
    worst = Measurement(f"Frequency error, worst {period}", each[np.nanargmax(np.abs(each))], "Hz")
    readings = {
        "frequency_error_hz": limits.frequency(Measurement("Frequency error", fit.frequency_hz, "Hz")),
        "subframe_frequency_error_hz": limits.frequency(worst),
    }
    if limits.settings.clock == "separate":
        readings["clock_error_ppm"] = Measurement("Clock error", fit.clock * 1e6, "ppm")
    return readings


def subframe_powers(fit: Fit) -> dict[str, Real]:
    """Return RSTP of each counted subframe and, for unicast, OSTP (F.3.3)."""
    cell, counted = fit.ideal.cell, fit.ideal.counted
    is_pilot = fit.ideal.elements[:, cell.pilot_symbols][counted] == cell.pilot
    total = (power(fit.centre[:, cell.pilot_symbols][counted]) * is_pilot).sum(axis=(1, 2), dtype=float)
    powers = {"RSTP": total / is_pilot.sum(axis=(1, 2))}
    if cell.data == Element.PDSCH:
        powers["OSTP"] = power(fit.centre[counted, _OSTP_SYMBOL]).sum(axis=1, dtype=float)
    return powers


def power_readings(fit: Fit, spectrum: Spectrum, capture: Waveform, limits: BaseStationLimits) -> Readings:
    """Return the mean power, RSTP and OSTP, and their errors against whatever the user declared."""
    rstp, *ostp = (float(each.mean()) for each in subframe_powers(fit).values())
    total = float(spectrum.power.sum())
    return (
        power_reading("power", "Mean power", total, capture)
        | power_reading("rstp", "RS power (RSTP)", rstp, capture)
        | (power_reading("ostp", "Symbol power (OSTP)", ostp[0], capture) if ostp else {})
        | limits.declared_powers(power_dbm(total, capture), power_dbm(rstp, capture))
    )


def iq_readings(equalised: Equalised) -> Readings:
    """Return the IQ offset from the empty DC subcarrier, and the imbalance from the error's mirror image."""
    ideal = equalised.fit.ideal
    rows = ideal.values.reshape(-1, ideal.values.shape[2])
    by_tone = ideal.powers.sum(axis=1).sum(axis=0, dtype=float)
    mean_power = by_tone @ power(equalised.response) / np.count_nonzero(ideal.powers.sum(axis=2))
    leakage_dbc = float(to_db(abs(equalised.fit.offset) ** 2 / mean_power))
    mirror, mirror_power = rows[:, ::-1], by_tone.sum()
    if equalised.fit.doubt:
        # What was left as it was measured has no error to show an image.
        mirror = mirror * (ideal.elements.reshape(rows.shape) != Element.EMPTY)
        mirror_power = power(mirror).sum(dtype=float)
    image = (equalised.error.reshape(rows.shape) * mirror).sum() / mirror_power
    return {"carrier_leakage_dbc": Measurement("IQ offset", leakage_dbc, "dBc")} | imbalance_readings(complex(image))


def on_spans(fit: Fit) -> list[tuple[int, int]]:
    """Return the runs of counted subframes as (start, stop) samples."""
    edges = runs(fit.ideal.counted).ravel() * (len(fit.samples) // len(fit.centre))
    return list(zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True))


def measure_spectrum(fit: Fit) -> Spectrum:
    """Return the spectrum while the transmitter is on, centred on its actual carrier."""
    return power_spectrum(fit.samples, fit.rate_hz, fit.ideal.cell.n_rb * RB_HZ / 1000, on_spans(fit))


def spectral_readings(
    spectrum: Spectrum, capture: Waveform, model: DownlinkSignal, limits: BaseStationLimits
) -> tuple[Readings, tuple[str, ...]]:
    """Return the occupied bandwidth and the ACLR towards E-UTRA and UTRA neighbours, with notes."""
    wanted = Band(0, model.cell.n_rb * RB_HZ)
    width = occupied_bandwidth(spectrum, capture, limits.occupied_bandwidth(model.channel.bandwidth_hz))
    eutra, notes = aclr("ACLR", spectrum, capture, wanted, limits.eutra_neighbours(model.bandwidth_mhz))
    utra, more = aclr(
        "ACLR to UTRA", spectrum, capture, wanted, limits.utra_neighbours(model.bandwidth_mhz, model.duplex)
    )
    if eutra.value is None:
        # A narrow UTRA neighbour may still fit, but only where a filter or an alias at the band's end could reach it.
        utra, more = Measurement(utra.label, None, "dB", reason=eutra.reason), ()
    readings = {"occupied_bandwidth_hz": width, "aclr_db": eutra, "aclr_utra_db": utra}
    return {name: limits.unless_satellite(reading) for name, reading in readings.items()}, notes + more
