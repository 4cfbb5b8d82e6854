"""The report section of UTRA: the code domain, the channel table, constellations, and the readings of each slot."""

from collections import defaultdict

import numpy as np

from inchannel.arrays import Complex, Real
from inchannel.dsp.levels import power, to_db
from inchannel.results import Details, Plot, Residual, Series, Table, Trace
from inchannel.verifier.common.readings import level_offset
from inchannel.verifier.common.spectral import spectrum_plot
from inchannel.verifier.common.traces import ccdf_plot, constellation
from inchannel.verifier.utra.domain import CodeDomain
from inchannel.verifier.utra.emission import Emission
from inchannel.verifier.utra.fit import Fit
from inchannel.verifier.utra.limits import Limits
from inchannel.verifier.utra.readings import evm_limit, first_code
from inchannel.verifier.utra.reference import TINY
from inchannel.waveform import Waveform

_LONGEST_ROW = 256


def describe(capture: Waveform, fit: Fit, domain: CodeDomain, sent: Emission, limits: Limits) -> Details:
    """Return the traces and the residual."""
    traces: dict[str, Trace] = {
        "spectrum": spectrum_plot(sent.spectrum, capture, sent.carrier, sent.neighbours),
        "ccdf": ccdf_plot(sent.samples),
        **_code_domain_plots(capture, fit, domain, limits),
        "channels": _channel_table(fit, domain),
        **_constellations(fit),
        **_slot_plots(fit, domain, limits),
    }
    return Details(traces, _residual(fit))


def _limit_line(x: Real, value: float) -> Series:
    return Series("Limit", x[[0, -1]], np.full(2, value), "limit")


def _code_domain_plots(capture: Waveform, fit: Fit, domain: CodeDomain, limits: Limits) -> dict[str, Trace]:
    factor = fit.received.framing.spreading_factor
    codes = np.arange(factor) + first_code(fit)
    x_label = f"Code at spreading factor {factor}"
    branches = fit.composition.branches

    def by_code(label: str, values_db: Real) -> tuple[Series, ...]:
        if branches:
            return Series("I branch", codes, values_db[:factor], "points"), Series(
                "Q branch", codes, values_db[factor:], "points"
            )
        return (Series(label, codes, values_db, "bars"),)

    powers = domain.power.mean(axis=0)
    offset_db, unit = level_offset(capture)
    code = domain.peak[1]
    where = f"code {codes[code % factor]}" + (f", {'IQ'[code // factor]} branch" if branches else "")
    limit = (_limit_line(codes, limits.get("pcde").value),) if limits.has("pcde") else ()
    return {
        "code_domain_power": Plot(
            "Relative code domain power",
            x_label,
            "Power over the decision point power (dB)",
            by_code("Mean of the slots", to_db(powers / domain.decision_point_power)),
            caption="A channel of a lower spreading factor shares its power among the codes that descend from it.",
        ),
        "absolute_code_domain_power": Plot(
            "Absolute code domain power",
            x_label,
            f"Power ({unit})",
            by_code("Mean of the slots", to_db(powers) + offset_db),
            caption="The codes add up to the decision point power.",
        ),
        "code_domain_error": Plot(
            "Code domain error",
            x_label,
            "Error over the reference power (dB)",
            (*by_code("Worst slot", to_db(domain.error.max(axis=0))), *limit),
            caption=f"The peak is on {where}, in measured slot {domain.peak[0]}.",
        ),
    }


def _channel_table(fit: Fit, domain: CodeDomain) -> Table:
    rows: list[tuple[str | float | None, ...]] = []
    for each in fit.channels:
        channels = each.channels
        levels_db = to_db(each.level / domain.decision_point_power)
        errors_db = to_db(each.relative_error)
        rows += [
            (
                label,
                channels.spreading_factor,
                int(channels.codes[at]) + first_code(fit),
                channels.modulation,
                round(float(levels_db[at]), 3),
                round(float(errors_db[at]), 2),
                "known" if each.known[at] else "decided",
                int(each.steps[:, at].sum()),
            )
            for at, label in enumerate(channels.labels)
        ]
    unspread_db = to_db(np.mean(fit.unspread_gains**2, axis=0) / domain.decision_point_power)
    rows += [
        (label, None, None, None, round(float(level_db), 3), None, "known", 0)
        for label, level_db in zip(fit.composition.unspread_labels, unspread_db, strict=True)
    ]
    headings = (
        "Channel",
        "Spreading factor",
        "Code",
        "Modulation",
        "Level (dB)",
        "RCDE (dB)",
        "Symbols",
        "Power steps",
    )
    return Table(
        "Channels",
        dict(zip(headings, zip(*rows, strict=True), strict=True)),
        "A level is the fitted power while the channel is on, over the decision point power.",
    )


def _constellations(fit: Fit) -> dict[str, Trace]:
    """Draw the channels of one type together, each at its own gain."""
    groups: dict[tuple[str, str], list[tuple[Complex, Complex]]] = defaultdict(list)
    for each in fit.channels:
        scaled = each.measured / np.where(each.gains == 0, TINY, each.gains)
        for at, label in enumerate(each.channels.labels):
            on = power(each.symbols[..., at]) > 0
            groups[label, each.channels.modulation].append((scaled[..., at][on], each.symbols[..., at][on]))
    return {
        f"constellation_{label}_{modulation}".lower().replace("-", "_"): constellation(
            f"{label} ({modulation})", *(np.concatenate(column) for column in zip(*members, strict=True))
        )
        for (label, modulation), members in groups.items()
    }


def _slot_plots(fit: Fit, domain: CodeDomain, limits: Limits) -> dict[str, Trace]:
    slots = np.arange(len(fit.varied))
    pcde_limit = limits.get("pcde") if limits.has("pcde") else None
    return {
        name: Plot(
            f"{title} per slot",
            "Measured slot",
            f"{title} ({unit})",
            (Series(title, slots, values), *([_limit_line(slots, limit.value)] if limit else [])),
        )
        for name, title, unit, values, limit in (
            ("evm_per_slot", "EVM", "%", 100 * fit.slot_evm, evm_limit(fit, limits)),
            ("pcde_per_slot", "PCDE", "dB", to_db(domain.error.max(axis=1)), pcde_limit),
            ("frequency_error_per_slot", "Frequency error", "Hz", fit.frequency_hz, None),
        )
    }


def _residual(fit: Fit) -> Residual:
    framing = fit.received.framing
    row = max(size for size in range(1, _LONGEST_ROW + 1) if framing.length % size == 0)
    return Residual(fit.reference.reshape(-1, row), fit.error.reshape(-1, row), framing.chip_rate_hz)
