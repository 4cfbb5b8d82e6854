"""The NB-IoT uplink's section of the report."""

import numpy as np

from inchannel.arrays import Complex
from inchannel.dsp.levels import power, to_db
from inchannel.dsp.spectrum import Band, power_spectrum
from inchannel.phy.eutra_uplink.pusch import deprecode
from inchannel.phy.nbiot.carrier import NOMINAL_RATE_HZ
from inchannel.phy.qam import constellation as points
from inchannel.phy.qam import nearest_points
from inchannel.results import Details, Plot, Residual, Series, Table, Trace
from inchannel.settings import Settings
from inchannel.verifier.common.spectral import spectrum_plot
from inchannel.verifier.common.traces import ccdf_plot, constellation
from inchannel.verifier.nbiot.alignment import Recording
from inchannel.verifier.nbiot.residual import residual
from inchannel.verifier.nbiot_uplink.quality import Quality, unit_samples, while_on
from inchannel.verifier.nbiot_uplink.readings import Pool
from inchannel.verifier.nbiot_uplink.sent import Preambles, Slots
from inchannel.verifier.ue import Emissions


def describe(
    recording: Recording, pool: Pool, runs: list[Quality], emissions: Emissions | None, settings: Settings
) -> Details:
    """Return the traces, and the error from which its causes are traced."""
    longest = max(pool.runs, key=lambda quality: len(quality.ideal))
    samples = unit_samples(recording, longest.run)[: pool.units_for("evm")]
    rate_hz, sent = recording.analysis_rate_hz, pool.sent
    spectrum = power_spectrum(samples.ravel(), rate_hz, 1000.0)
    traces: dict[str, Trace] = {
        "spectrum": spectrum_plot(spectrum, recording.capture, Band(0, 180e3)),
        "ccdf": ccdf_plot(while_on(samples, sent, rate_hz).ravel()),
        **_constellations(pool),
        **_unit_plots(pool),
    }
    if emissions is not None and not np.isnan(emissions.limit_db).all():
        traces |= {"in_band_emissions": emissions.plot(), "in_band_emission_margins": emissions.table()}
    if isinstance(sent, Preambles):
        groups = np.concatenate([np.flatnonzero(each.ideal[:, ::5].ravel()) % 48 for each in pool.runs])
        hops = Series("Found", np.arange(len(groups)), groups, "steps")
        traces["hopping"] = Plot("Frequency hopping", "Symbol group", "Subcarrier", (hops,))
    elif sent.allocation.tones > 1:
        traces["evm_by_tone"] = _tone_plot(pool)
    traces["bursts"] = _burst_table(runs)
    edge_share = 0.0
    if settings.window == "edges":
        edge_share = max(0.0, 1 - (pool.evm("centre") / max(pool.evm("low"), pool.evm("high"), 1e-15)) ** 2)
    return Details(traces, _residual(longest, pool.units_for("evm"), edge_share))


def _on_points(quality: Quality) -> dict[str, tuple[Complex, Complex]]:
    """Return the measured and the ideal symbols of each part, turned so that the ideal ones are the usual points."""
    sent, measured = quality.run.sent, quality.equalised["centre"]
    if not isinstance(sent, Slots):
        ratios = (measured * quality.ideal).sum(axis=2)
        return {"NPRACH": (ratios, np.ones_like(ratios))}
    allocation, order = sent.allocation, sent.allocation.bits_per_symbol
    measured = measured[..., allocation.columns]
    data, ideal = (deprecode(each[:, allocation.data_symbols]) for each in (measured, sent.grid))
    if allocation.tones == 1:
        plain = (sent.grid * allocation.rotation(len(ideal)).conj())[:, allocation.data_symbols]
        plain = plain * plain[:, :1].conj() * points(order)[0]
    else:
        plain = ideal * np.exp(-0.25j * np.angle(-(ideal**4).sum(axis=(1, 2), keepdims=True)))
    wanted = nearest_points(plain, order)
    ratios = (measured * sent.grid.conj())[:, allocation.dmrs_symbols]
    return {f"NPUSCH {sent.modulation}": (data * wanted / ideal, wanted), "DMRS": (ratios, np.ones_like(ratios))}


def _constellations(pool: Pool) -> dict[str, Trace]:
    parts = [_on_points(quality) for quality in pool.runs]
    return {
        f"constellation_{title.lower().replace(' ', '_')}": constellation(
            title, *(np.concatenate([part[title][side].ravel() for part in parts]) for side in (0, 1))
        )
        for title in parts[0]
    }


def _unit_plots(pool: Pool) -> dict[str, Trace]:
    unit = pool.sent.unit
    windows = ("centre",) if isinstance(pool.sent, Slots) else ("low", "centre", "high")
    frequency_hz = pool.series("frequency_hz")
    x = np.arange(len(frequency_hz))
    evm = tuple(
        Series(f"{window.capitalize()} window", x, 100 * np.sqrt(pool.errors(window, pool.tested_symbols)[: len(x)]))
        for window in windows
    )
    frequency = Series("Frequency error", x, frequency_hz, "points")
    leakage = Series("Carrier leakage", x, to_db(power(pool.series("leakage"))), "points")
    axis = unit.capitalize()
    return {
        f"evm_by_{unit}": Plot(f"EVM per {unit}", axis, "EVM (%)", evm),
        f"frequency_by_{unit}": Plot(f"Frequency error per {unit}", axis, "Frequency error (Hz)", (frequency,)),
        f"leakage_by_{unit}": Plot(
            f"Carrier leakage per {unit}", axis, "Level (dBc)", (leakage,), caption="Noise included."
        ),
    }


def _tone_plot(pool: Pool) -> Plot:
    ideal = pool.series("ideal")
    error = power(np.concatenate([each.equalised["centre"] for each in pool.runs])[: len(ideal)] - ideal)
    symbols = ideal.any(axis=1).sum(axis=0) * ideal.shape[1]
    evm = 100 * np.sqrt(error.sum(axis=(0, 1)) / np.where(symbols, symbols, np.nan))
    series = (Series("Data and DMRS", np.arange(len(evm)), evm, "bars"),)
    return Plot("EVM against tone", "Tone", "EVM (%)", series, caption="Before the IDFT.")


def _burst_table(runs: list[Quality]) -> Table:
    pools = [Pool([quality]) for quality in runs]
    sents = [quality.run.sent for quality in runs]
    return Table(
        "Bursts",
        {
            "Start (ms)": tuple(round(quality.run.lock.start_s * 1e3, 3) for quality in runs),
            "Length (ms)": tuple(quality.run.duration_ts / 30720 for quality in runs),
            "Signal": tuple(sent.label for sent in sents),
            "First tone": tuple(
                sent.allocation.first_tone if isinstance(sent, Slots) else int(sent.tones[0, 0]) for sent in sents
            ),
            "EVM (%)": tuple(round(max(pool.evm("low"), pool.evm("high")), 3) for pool in pools),
            "Frequency error (Hz)": tuple(round(float(quality.frequency_hz.mean()), 1) for quality in runs),
            "Power (dB)": tuple(
                round(float(to_db(quality.powers.mean() / max(each.powers.mean() for each in runs))), 2)
                for quality in runs
            ),
        },
        caption="Every burst with a lock, whatever its kind. Powers are relative to the strongest.",
    )


def _residual(quality: Quality, units: int, edge_share: float) -> Residual:
    sent, ideal = quality.run.sent, quality.ideal[:units]
    error = quality.equalised["centre"][:units] - ideal
    return residual(ideal, error, sent.spacing_hz, sent.windows(NOMINAL_RATE_HZ).centre, edge_share)
