"""The NB-IoT downlink's section of the report."""

import numpy as np

from inchannel.dsp.levels import power, to_db
from inchannel.dsp.spectrum import Band, Spectrum
from inchannel.phy.eutra.frame import RB_HZ, SPACING_HZ
from inchannel.results import Details, HeatMap, Plot, Series, Trace
from inchannel.testmodels.nbiot_downlink import NbiotTestModel
from inchannel.verifier.bs import BaseStationLimits
from inchannel.verifier.common.spectral import spectrum_plot
from inchannel.verifier.common.traces import ccdf_plot, constellation
from inchannel.verifier.nbiot.residual import residual
from inchannel.verifier.nbiot_downlink.evm import Equalised
from inchannel.verifier.nbiot_downlink.fit import TONES_HZ
from inchannel.verifier.nbiot_downlink.readings import adjacent_channels


def describe(
    equalised: Equalised, spectrum: Spectrum, model: NbiotTestModel, whole: bool, limits: BaseStationLimits
) -> Details:
    """Return the traces, and the error from which its causes are traced. `whole` says that any host was captured."""
    fit, ideal = equalised.fit, equalised.fit.ideal
    measured = ideal + equalised.errors["centre"]
    wanted, neighbours = adjacent_channels(model, limits) if whole else (Band(0, RB_HZ), [])
    traces: dict[str, Trace] = {
        "spectrum": spectrum_plot(spectrum, fit.recording.capture, wanted, neighbours),
        "ccdf": ccdf_plot(fit.carrier),
    }
    for name, mask in equalised.channels.items():
        traces[f"constellation_{name.lower()}"] = constellation(name, measured[mask], ideal[mask])
    levels_db = np.maximum(to_db(power(equalised.received / equalised.response)), -30).reshape(-1, 12)
    errors = Series("Frequency error", np.arange(len(ideal)), fit.span.lock.frequency_hz + fit.shifts_hz, "points")
    traces |= {
        "evm_by_subcarrier": _evm_plot(equalised, "Subcarrier", (0, 1)),
        "evm_by_symbol": _evm_plot(equalised, "Symbol", 2),
        "grid": HeatMap(
            "Resource grid", "Time (ms)", "Subcarrier", "Power to NRS (dB)", levels_db, (0, len(ideal)), (0, 12)
        ),
        **_response_plots(equalised),
        "frequency_by_subframe": Plot("Frequency error per subframe", "Subframe", "Frequency error (Hz)", (errors,)),
    }
    channel = next(iter(equalised.channels))
    edge_share = 1 - (equalised.evm(channel, "centre") / max(equalised.worst(channel, limits.settings), 1e-15)) ** 2
    return Details(traces, residual(ideal, equalised.errors["centre"], SPACING_HZ, 5, edge_share))


def _evm_plot(equalised: Equalised, along: str, axis: int | tuple[int, int]) -> Plot:
    wanted = power(equalised.fit.ideal).sum(axis=axis).ravel()
    wanted, x = np.where(wanted > 0, wanted, np.nan), np.arange(len(wanted))
    series = tuple(
        Series(f"{window.capitalize()} window", x, 100 * np.sqrt(power(error).sum(axis=axis).ravel() / wanted))
        for window, error in equalised.errors.items()
    )
    return Plot(f"EVM against {along.lower()}", along, "EVM (%)", series, caption="All channels.")


def _response_plots(equalised: Equalised) -> dict[str, Trace]:
    khz, axis = TONES_HZ / 1e3, "Frequency from the NB-IoT carrier (kHz)"
    level_db, angle_deg = to_db(power(equalised.response)), np.degrees(np.unwrap(np.angle(equalised.response)))
    curves = {
        "amplitude": ("dB", level_db - level_db.mean(), "About its mean."),
        "phase": ("deg", angle_deg - np.polyval(np.polyfit(khz, angle_deg, 1), khz), "Without the delay."),
    }
    return {
        f"equaliser_{name}": Plot(
            f"{name.capitalize()} response",
            axis,
            f"{name.capitalize()} ({unit})",
            (Series("Equaliser", khz, y),),
            caption=caption,
        )
        for name, (unit, y, caption) in curves.items()
    }
