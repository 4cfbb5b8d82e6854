"""Turning the equalised grid into named, judged measurements."""

from typing import Any

import numpy as np

from inchannel.dsp.levels import mean_power, power, to_db
from inchannel.dsp.spectrum import Band, Spectrum
from inchannel.phy.eutra.frame import RB_HZ, symbol_times_ts
from inchannel.phy.ofdm import TS_PER_SECOND, demodulate
from inchannel.phy.qam import BITS_PER_SYMBOL, Modulation, peak_to_rms
from inchannel.results import Limit, Measurement
from inchannel.tables import Source, load_table
from inchannel.testmodels.nbiot_downlink import NbiotTestModel
from inchannel.verifier.bs import BaseStationLimits
from inchannel.verifier.common.readings import power_dbm, power_reading
from inchannel.verifier.common.spectral import Neighbour, aclr, occupied_bandwidth
from inchannel.verifier.nbiot_downlink.evm import Equalised
from inchannel.verifier.nbiot_downlink.fit import Fit

Readings = dict[str, Measurement]

_BOOST_DOUBT_DB = 0.05
"""What shaping, and noise 20 dB down, take from a boost."""


def _table(name: str) -> Any:
    return load_table(__package__, "limits.yaml")[name]


def evm_readings(equalised: Equalised, modulation: Modulation, limits: BaseStationLimits) -> Readings:
    """Return the NPDSCH's EVM, at each window too, and that of every other channel."""
    settings, readings = limits.settings, {}
    if "NPDSCH" in equalised.channels:
        scale = 1 / peak_to_rms(BITS_PER_SYMBOL[modulation]) if settings.normalisation == "peak" else 1.0
        worst = Measurement(f"EVM, {modulation}", scale * equalised.worst("NPDSCH", settings), "%")
        readings["evm_percent"] = limits.evm(worst, modulation)
        for window in equalised.errors:
            value = scale * equalised.evm("NPDSCH", window)
            readings[f"evm_{window}_percent"] = Measurement(f"EVM, {window} window", value, "%")
    return readings | {
        f"{name.lower()}_evm_percent": Measurement(f"{name} EVM", equalised.worst(name, settings), "%")
        for name in equalised.channels
        if name != "NPDSCH"
    }


def frequency_readings(fit: Fit, limits: BaseStationLimits) -> Readings:
    """Return the NB-IoT carrier's frequency error over the span and in its worst subframe, and the clock error."""
    lock = fit.span.lock
    each = lock.frequency_hz + fit.shifts_hz
    worst = Measurement("Frequency error, worst subframe", each[np.abs(each).argmax()], "Hz")
    readings = {
        "frequency_error_hz": limits.frequency(Measurement("Frequency error", lock.frequency_hz, "Hz")),
        "subframe_frequency_error_hz": limits.frequency(worst),
    }
    if limits.settings.clock == "separate":
        readings["clock_error_ppm"] = Measurement("Clock error", fit.clock_ppm, "ppm")
    return readings


def power_readings(equalised: Equalised, limits: BaseStationLimits) -> Readings:
    """Return the mean power and that of one NRS element, and their errors against whatever the user declared."""
    capture = equalised.fit.recording.capture
    total, nrs = mean_power(equalised.fit.carrier), mean_power(equalised.received[equalised.channels["NRS"]])
    return (
        power_reading("power", "Mean power", total, capture)
        | power_reading("nrs_power", "NRS power", nrs, capture)
        | limits.declared_powers(power_dbm(total, capture), power_dbm(nrs, capture))
    )


def boost_reading(equalised: Equalised, model: NbiotTestModel, limits: BaseStationLimits) -> Measurement:
    """Return the NB-IoT power over the mean of the whole carrier (TS 36.104 clause 6.3.3)."""
    fit, host = equalised.fit, model.host
    assert host is not None
    bodies = symbol_times_ts("normal", len(fit.ideal))[0] * round(fit.rate_hz) // TS_PER_SECOND
    hosts = demodulate(fit.carrier, bodies, fit.windows.centre, round(fit.rate_hz / 15e3), host.cell.tones)
    if model.mode == "in_band":
        ratio = mean_power(equalised.received[fit.ideal != 0]) / mean_power(hosts)
    else:
        own, theirs = (float(power(each).sum(dtype=float)) for each in (equalised.received, hosts))
        ratio = own * (host.cell.n_rb + 1) / (own + theirs)
    table = _table("boost_db")["test"] if limits.settings.limits == "test" else _table("boost_db")
    source = Source.of("Power boost", table)
    reading = Measurement("NB-IoT power boost", float(to_db(ratio)), "dB")
    if model.mode == "guard_band" and host.bandwidth_mhz == 5:
        return reading.not_judged("In the guard band of a 5 MHz carrier the boost is the maker's to declare.")
    reading = reading.judged(Limit(table["value"], "min", source.clause, source.standing))
    if abs(reading.margin or 0.0) < _BOOST_DOUBT_DB:
        reading = reading.not_judged(f"The boost lies within {_BOOST_DOUBT_DB} dB of its limit, too near to judge.")
    return limits.unless_satellite(reading)


def adjacent_channels(model: NbiotTestModel, limits: BaseStationLimits) -> tuple[Band, list[Neighbour]]:
    """Return the carrier's own measurement band, and its neighbours. With a host, they are the host's."""
    if host := model.host:
        return Band(0, host.cell.n_rb * RB_HZ), limits.eutra_neighbours(host.bandwidth_mhz)
    offsets = _table("aclr_db")["values"].items()
    return Band(0, RB_HZ), [limits.neighbour(f"±{khz} kHz", Band(khz * 1e3, RB_HZ), db) for khz, db in offsets]


def spectral_readings(
    spectrum: Spectrum, fit: Fit, model: NbiotTestModel, limits: BaseStationLimits
) -> tuple[Readings, tuple[str, ...]]:
    """Return the occupied bandwidth and the ACLR, with notes."""
    capture = fit.recording.capture
    width = occupied_bandwidth(spectrum, capture, limits.occupied_bandwidth(model.channel.bandwidth_hz))
    leakage, notes = aclr("ACLR", spectrum, capture, *adjacent_channels(model, limits))
    readings = {"occupied_bandwidth_hz": width, "aclr_db": leakage}
    return {name: limits.unless_satellite(reading) for name, reading in readings.items()}, notes
