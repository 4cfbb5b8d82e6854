"""The E-UTRA uplink's section of the report."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from inchannel.arrays import Complex, Real
from inchannel.dsp.levels import power, to_db
from inchannel.dsp.occupancy import runs
from inchannel.dsp.spectrum import Band, power_spectrum
from inchannel.phy.eutra.frame import RB_HZ, SPACING_HZ
from inchannel.phy.eutra_uplink.pusch import deprecode
from inchannel.phy.ofdm import to_time
from inchannel.results import Details, HeatMap, Measurement, Plot, Residual, Series, Span, Trace
from inchannel.settings import Settings
from inchannel.testmodels.eutra_uplink import Prach, Pusch, Role
from inchannel.verifier.common.readings import tested_windows
from inchannel.verifier.common.request import Request
from inchannel.verifier.common.spectral import spectrum_plot
from inchannel.verifier.common.traces import ccdf_plot, constellation
from inchannel.verifier.eutra_uplink.measured import Measured
from inchannel.verifier.eutra_uplink.method import method_table
from inchannel.verifier.eutra_uplink.preamble_fit import PreambleFit, PreambleGrid
from inchannel.verifier.eutra_uplink.readings import InBand, edge_range
from inchannel.waveform import Waveform

_FREQUENCY_AXIS = "Frequency from the carrier (MHz)"
_TIME_AXIS = "Start of the slot in the capture (ms)"


def _sample_plots(bursts: Sequence[Complex], rate_hz: float, channel_rb: int, capture: Waveform) -> dict[str, Trace]:
    """Return the spectrum and the CCDF of the stretches in which the UE sends."""
    ends = np.cumsum([0, *map(len, bursts)]).tolist()
    samples = np.concatenate(bursts)
    spectrum = power_spectrum(samples, rate_hz, channel_rb * RB_HZ / 1000, list(pairwise(ends)))
    return {"spectrum": spectrum_plot(spectrum, capture, Band(0, channel_rb * RB_HZ)), "ccdf": ccdf_plot(samples)}


def _limit_line(x: Real, reading: Measurement) -> tuple[Series, ...]:
    return () if reading.limit is None else (Series("Limit", x[[0, -1]], np.full(2, reading.limit), "limit"),)


def _edge_share(measurements: Mapping[str, Measurement]) -> float:
    worst, centre = (measurements[name].value or 0.0 for name in ("evm_percent", "evm_centre_percent"))
    return max(0.0, 1 - (centre / worst) ** 2) if worst else 0.0


def _constellations(measured: Measured, count: int) -> dict[str, Trace]:
    layout, equalised = measured.layout, measured.equalised
    ideal, error, roles = equalised.ideal[:count], equalised.error[:count], layout.roles[:count]
    data, dmrs = ideal[roles == Role.DATA], ideal[roles == Role.DMRS]
    received, title = data + error[roles == Role.DATA], "PUCCH"
    if isinstance(layout.signal, Pusch):
        data, received, title = deprecode(data), deprecode(received), f"PUSCH {measured.modulation}"
    return {
        "constellation_data": constellation(title, received, np.round(data, 3)),
        "constellation_dmrs": constellation(
            "DMRS over its ideal value", 1 + error[roles == Role.DMRS] * dmrs.conj(), np.ones(1, np.complex64)
        ),
    }


def _by_subcarrier(measured: Measured, values: Real) -> tuple[Real, Real]:
    """Average `[slot, allocated subcarrier]` over the slots. Return the frequencies in MHz, and NaN in any gap."""
    columns = measured.layout.columns[: len(values)].ravel()
    first = columns.min()
    counts = np.bincount(columns - first)
    mean = np.bincount(columns - first, values.ravel()) / np.where(counts, counts, np.nan)
    return (measured.fit.view.tones[first : first + len(counts)] + 0.5) * SPACING_HZ / 1e6, mean


def _subcarrier_plots(measured: Measured, count: int, in_band: InBand, request: Request) -> dict[str, Trace]:
    equalised, layout = measured.equalised, measured.layout
    levels_db = -to_db(power(equalised.gains[:count]))
    levels_db -= levels_db.mean(axis=1, keepdims=True)
    mhz, mean_db = _by_subcarrier(measured, levels_db)
    worst = int(np.ptp(levels_db, axis=1).argmax())
    worst_mhz = (measured.fit.view.tones[layout.columns[worst]] + 0.5) * SPACING_HZ / 1e6
    edge = edge_range(mhz * 1e6, request.options, in_band.emissions.limits)
    squares = power(equalised.error[:count]).sum(axis=1) / layout.used[:count].sum(axis=1, keepdims=True)
    return {
        "flatness": Plot(
            "Spectrum flatness",
            _FREQUENCY_AXIS,
            "Equaliser coefficient (dB)",
            (Series("Mean of the slots", mhz, mean_db), Series("Worst slot", worst_mhz, levels_db[worst], "points")),
            tuple(Span("Range 2", mhz[start], mhz[stop - 1]) for start, stop in runs(edge).tolist()),
            caption="The coefficient is high where the UE's response is low. The ripple of each slot is judged.",
        ),
        "evm_by_subcarrier": Plot(
            "EVM per subcarrier",
            _FREQUENCY_AXIS,
            "EVM (%)",
            (Series("Centre window", mhz, 100 * np.sqrt(_by_subcarrier(measured, squares)[1])),),
            caption="Data and DMRS, before the IDFT.",
        ),
    }


def _slot_plots(
    measured: Measured, errors_hz: Real, leakage: Real, measurements: Mapping[str, Measurement], settings: Settings
) -> dict[str, Trace]:
    selection, equalised = measured.selection, measured.equalised
    ms = selection.timeline.start_s(selection.numbers) * 1e3
    windows = tested_windows(settings)
    evm = [Series(f"Data, {name} window", ms, 100 * np.sqrt(equalised.data[name]), "points") for name in windows]
    dmrs = 100 * np.sqrt(np.max([equalised.dmrs[name] for name in windows], axis=0))
    return {
        "evm_by_slot": Plot(
            "EVM per slot",
            _TIME_AXIS,
            "EVM (%)",
            (*evm, Series("DMRS, worse window", ms, dmrs, "points"), *_limit_line(ms, measurements["evm_percent"])),
            caption="The limit is on the RMS of the first 20 slots, and of 120 for the DMRS.",
        ),
        "frequency_by_slot": Plot(
            "Frequency error per slot", _TIME_AXIS, "Frequency error (Hz)", (Series("Slot", ms, errors_hz, "points"),)
        ),
        "leakage_by_slot": Plot(
            "Carrier leakage per slot",
            _TIME_AXIS,
            "Carrier leakage (dBc)",
            (Series("Slot", ms, to_db(leakage), "points"), *_limit_line(ms, measurements["carrier_leakage_dbc"])),
        ),
    }


def _slot_residual(measured: Measured, count: int, edge_share: float) -> Residual:
    """Return the whole channel's error: what the equaliser leaves in the allocation, and all that lies outside."""
    fit, layout, equalised = measured.fit, measured.layout, measured.equalised
    used, allocated = layout.used[:count], layout.allocated[:count, None]
    error = layout.spread(equalised.error.copy())[:count] * allocated
    # The half subcarrier is put back, so that mirror images and nonlinear products fall where they should.
    half = np.exp(1j * np.pi * np.arange(fit.slots.size) / fit.slots.size).astype(np.complex64)
    ideal, error = (to_time(each[used], fit.view.tones, fit.slots.size) * half for each in (fit.ideal[:count], error))
    return Residual(ideal, error, fit.slots.rate_hz, edge_share)


def describe_slots(
    measured: Measured,
    in_band: InBand,
    errors_hz: Real,
    leakage: Real,
    measurements: Mapping[str, Measurement],
    capture: Waveform,
    request: Request,
) -> Details:
    """Return the traces of a PUSCH or PUCCH, and the error from which its causes are traced."""
    slots, count = measured.fit.slots, min(len(measured.selection.numbers), method_table("averaging")["slots"])
    bursts = np.split(slots.samples[:count], np.flatnonzero(np.diff(slots.numbers[:count]) > 1) + 1)
    emissions = in_band.emissions
    traces = _sample_plots([each.ravel() for each in bursts], slots.rate_hz, measured.layout.signal.channel_rb, capture)
    traces |= _constellations(measured, count)
    if measurements["in_band_emission_margin_db"].value is not None:
        traces["in_band_emissions"] = emissions.plot(in_band.positions)
        traces["in_band_emission_margins"] = emissions.table(in_band.positions)
        traces["rb_power"] = HeatMap(
            "Power per RB and slot",
            "Measured slot",
            "RB",
            "Power relative to an allocated RB (dB)",
            np.maximum(emissions.level_db, -80),
            (-0.5, count - 0.5),
            (in_band.positions[0] - 0.5, in_band.positions[-1] + 0.5),
        )
    traces |= _subcarrier_plots(measured, count, in_band, request)
    traces |= _slot_plots(measured, errors_hz, leakage, measurements, request.settings)
    return Details(traces, _slot_residual(measured, count, _edge_share(measurements)))


def describe_preambles(
    fits: Sequence[PreambleFit],
    grid: PreambleGrid,
    signal: Prach,
    measurements: Mapping[str, Measurement],
    capture: Waveform,
    settings: Settings,
) -> Details:
    """Return the traces of some preambles, and the error from which its causes are traced."""
    ideal = np.array([fit.ideal for fit in fits])
    error = np.array([fit.equalised["centre"] for fit in fits]) - ideal
    numbers = np.arange(1.0, len(fits) + 1)
    by_preamble = [
        Series(f"{name.capitalize()} window", numbers, 100 * np.sqrt([fit.square(name) for fit in fits]), "points")
        for name in tested_windows(settings)
    ]
    by_tone = Series("Centre window", grid.tones * grid.form.spacing_hz / 1e6, 100 * np.sqrt(power(error).mean(axis=0)))
    traces = _sample_plots([fit.samples for fit in fits], grid.rate_hz, signal.channel_rb, capture)
    traces |= {
        "constellation_data": constellation(
            "PRACH over its ideal value", 1 + error * ideal.conj(), np.ones(1, np.complex64)
        ),
        "evm_by_subcarrier": Plot("EVM per tone", _FREQUENCY_AXIS, "EVM (%)", (by_tone,)),
        "evm_by_preamble": Plot(
            "EVM per preamble",
            "Preamble",
            "EVM (%)",
            (*by_preamble, *_limit_line(numbers, measurements["evm_percent"])),
        ),
    }
    ideal, error = (grid.in_time(each)[:, grid.prefix :] for each in (ideal, error))
    return Details(traces, Residual(ideal, error, grid.rate_hz, _edge_share(measurements)))
