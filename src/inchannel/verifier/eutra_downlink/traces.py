"""The E-UTRA downlink's section of the report."""

import numpy as np

from inchannel.arrays import Mask, Real
from inchannel.dsp.levels import power, to_db
from inchannel.dsp.spectrum import Band, Spectrum
from inchannel.phy.eutra.cell import Element
from inchannel.phy.eutra.frame import BODY_TS, RB_HZ
from inchannel.phy.ofdm import to_time
from inchannel.phy.qam import BITS_PER_SYMBOL, MODULATION_BY_BITS, Modulation
from inchannel.results import Details, HeatMap, Plot, Residual, Series, Span, Trace
from inchannel.testmodels.eutra_downlink import DownlinkSignal
from inchannel.verifier.bs import BaseStationLimits
from inchannel.verifier.common.readings import level_offset, tested_windows
from inchannel.verifier.common.spectral import spectrum_plot
from inchannel.verifier.common.traces import ccdf_plot, constellation
from inchannel.verifier.eutra_downlink.evm import Equalised, Locations, averaged_evm
from inchannel.verifier.eutra_downlink.readings import on_spans, subframe_powers
from inchannel.waveform import Waveform

_FREQUENCY_AXIS = "Frequency from the carrier (MHz)"


def describe(
    equalised: Equalised,
    locations: Locations,
    spectrum: Spectrum,
    capture: Waveform,
    model: DownlinkSignal,
    tested: Modulation,
    limits: BaseStationLimits,
) -> Details:
    """Return the traces, and the error from which its causes are traced."""
    fit = equalised.fit
    chosen = locations.of_order(BITS_PER_SYMBOL[tested])
    wanted = Band(0, model.cell.n_rb * RB_HZ)
    traces: dict[str, Trace] = {
        "spectrum": spectrum_plot(spectrum, capture, wanted, limits.eutra_neighbours(model.bandwidth_mhz)),
        "ccdf": ccdf_plot(np.concatenate([fit.samples[start:stop] for start, stop in on_spans(fit)])),
        **_constellations(equalised),
        **_evm_plots(equalised),
    }
    edge_share = 0.0
    if chosen.any():
        traces["evm_by_window"] = _window_plot(equalised, locations, chosen)
        squares = {window: locations.squares(error) for window, error in equalised.error_power.items()}
        worst = averaged_evm([squares[window] for window in tested_windows(limits.settings)], chosen)
        edge_share = max(0.0, 1 - averaged_evm([squares["centre"]], chosen) ** 2 / max(worst**2, 1e-30))
    traces |= {"grid": _grid_map(equalised), **_response_plots(equalised), **_subframe_plots(equalised, capture)}
    return Details(traces, _residual(equalised, edge_share))


def _constellations(equalised: Equalised) -> dict[str, Trace]:
    ideal = equalised.fit.ideal
    measured = equalised.error + ideal.values
    bits = np.repeat(ideal.bits_per_symbol, ideal.cell.per_rb, axis=1)[:, None, :]
    groups = {
        f"{ideal.cell.data.name} {MODULATION_BY_BITS[order]}": ideal.shared & (bits == order)
        for order in np.unique(bits[bits > 0]).tolist()
    } | {
        element.label: ideal.elements == element
        for element in Element
        if element not in (Element.EMPTY, ideal.cell.data)
    }
    return {
        f"constellation_{title.lower().replace(' ', '_')}": constellation(title, measured[mask], ideal.values[mask])
        for title, mask in groups.items()
        if mask.any()
    }


def _evm_plots(equalised: Equalised) -> dict[str, Trace]:
    ideal = equalised.fit.ideal
    used = (ideal.elements != Element.EMPTY) & ideal.counted[:, None, None]

    def curves(x: Real, axis: int | tuple[int, int]) -> tuple[Series, ...]:
        wanted = (power(ideal.values) * used).sum(axis=axis).ravel()
        wanted = np.where(wanted > 0, wanted, np.nan)
        return tuple(
            Series(f"{window.capitalize()} window", x, 100 * np.sqrt((error * used).sum(axis=axis).ravel() / wanted))
            for window, error in equalised.error_power.items()
        )

    caption = f"All channels. Subcarriers count from the carrier, {ideal.cell.spacing_hz / 1e3:.3g} kHz apart."
    symbols = np.arange(used.shape[0] * used.shape[1])
    return {
        "evm_by_subcarrier": Plot(
            "EVM against subcarrier", "Subcarrier", "EVM (%)", curves(ideal.cell.tones, (0, 1)), caption=caption
        ),
        "evm_by_symbol": Plot("EVM against symbol", "Symbol", "EVM (%)", curves(symbols, 2), caption="All channels."),
    }


def _window_plot(equalised: Equalised, locations: Locations, chosen: Mask) -> Plot:
    fit = equalised.fit
    prefix = int(fit.ideal.cell.symbol_times_ts(1)[1].min()) * fit.fft_size // BODY_TS
    leads = np.unique(
        np.r_[np.rint(prefix * np.array([0, 0.06, 0.12, 0.25, 0.75, 0.88, 0.94, 1])), fit.windows]
    ).astype(int)
    # A window that tracking has moved must stay within the samples.
    leads = leads[(leads <= fit.bodies[0]) & (fit.bodies[-1] - leads + fit.body <= len(fit.steadied))]
    evm = [averaged_evm([locations.squares(power(equalised.error_at(lead)))], chosen) for lead in leads[::-1]]
    to_us = -1e6 / fit.rate_hz
    return Plot(
        "EVM against FFT window position",
        "Start of the window, from the symbol's body (µs)",
        "EVM (%)",
        (Series("Tested modulation", leads[::-1] * to_us, 100 * np.array(evm)),),
        (Span("W", fit.windows.low * to_us, fit.windows.high * to_us),),
        caption="The plot spans the cyclic prefix. The result is the worse of the two ends of W.",
    )


def _grid_map(equalised: Equalised) -> HeatMap:
    ideal = equalised.fit.ideal
    levels = to_db(power(equalised.error + ideal.values).reshape(-1, ideal.cell.n_rb, ideal.cell.per_rb).mean(axis=2))
    extent = ((0, len(ideal.subframes) * ideal.cell.row_subframes), (0, ideal.cell.n_rb))
    return HeatMap(
        "Resource grid",
        "Time (ms)",
        "Resource block",
        f"Power to {ideal.cell.pilot.label} (dB)",
        np.maximum(levels, -30),
        *extent,
    )


def _response_plots(equalised: Equalised) -> dict[str, Trace]:
    frequency_mhz = equalised.fit.ideal.cell.tones * equalised.fit.ideal.cell.spacing_hz / 1e6
    amplitude_db = to_db(power(equalised.response))
    phase_deg = np.degrees(np.unwrap(np.angle(equalised.response).astype(float)))
    phase_deg -= np.polyval(np.polyfit(frequency_mhz, phase_deg, 1), frequency_mhz)
    return {
        "equaliser_amplitude": Plot(
            "Amplitude response",
            _FREQUENCY_AXIS,
            "Amplitude (dB)",
            (Series("Equaliser", frequency_mhz, amplitude_db - amplitude_db.mean()),),
            caption="The transmitter's response as the equaliser estimates it, about its mean.",
        ),
        "equaliser_phase": Plot(
            "Phase response",
            _FREQUENCY_AXIS,
            "Phase (deg)",
            (Series("Equaliser", frequency_mhz, phase_deg),),
            caption="Without the straight line that stands for delay.",
        ),
    }


def _subframe_plots(equalised: Equalised, capture: Waveform) -> dict[str, Trace]:
    fit = equalised.fit
    counted = fit.ideal.counted
    numbers = np.flatnonzero(counted) * fit.ideal.cell.row_subframes
    offset_db, unit = level_offset(capture)
    powers = tuple(
        Series(label, numbers, to_db(values) + offset_db, "points") for label, values in subframe_powers(fit).items()
    )
    errors = Series("Frequency error", numbers, fit.subframe_frequencies_hz()[counted], "points")
    return {
        "frequency_by_subframe": Plot("Frequency error per subframe", "Subframe", "Frequency error (Hz)", (errors,)),
        "power_by_subframe": Plot("Power per subframe", "Subframe", f"Power ({unit})", powers),
    }


def _residual(equalised: Equalised, edge_share: float) -> Residual:
    fit, ideal = equalised.fit, equalised.fit.ideal
    rows = np.repeat(ideal.counted, ideal.cell.symbols) & ideal.values.any(axis=2).ravel()
    wanted, error = (
        to_time(each.reshape(len(rows), -1)[rows], ideal.cell.tones, fit.body)
        for each in (ideal.values, equalised.error)
    )
    # Rolled into the order of the samples in the window, so that a spur is one unbroken tone in each row.
    early = fit.windows.centre
    return Residual(np.roll(wanted, early, axis=1), np.roll(error, early, axis=1), fit.rate_hz, edge_share)
