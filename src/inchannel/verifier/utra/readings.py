"""The readings of the global in-channel test, held against their limits."""

import numpy as np

from inchannel.dsp.levels import from_db, to_db
from inchannel.results import Limit, Measurement
from inchannel.verifier.common.readings import imbalance_readings, power_dbm, power_reading
from inchannel.verifier.utra.domain import CodeDomain
from inchannel.verifier.utra.fit import Fit, energy
from inchannel.verifier.utra.limits import Limits
from inchannel.verifier.utra.reference import TINY, true_64qam_error
from inchannel.waveform import Waveform


def evm_limit(fit: Fit, limits: Limits) -> Limit | None:
    """Return the EVM limit of the signal's highest modulation. With 64QAM there is none: RCDE takes its place."""
    modulations = {each.modulation for each in fit.composition.sets}
    if "64QAM" in modulations:
        return None
    return limits.get("evm_16qam" if "16QAM" in modulations else "evm_qpsk")


def modulation_readings(fit: Fit, domain: CodeDomain, limits: Limits) -> dict[str, Measurement]:
    """Return EVM, PCDE and RCDE. Every slot must meet the limits, so the worst one is judged too."""
    limit = evm_limit(fit, limits)
    readings = {
        name: each.judged(limit) if limit else each.not_applicable("With 64QAM the requirement is on RCDE, not on EVM.")
        for name, each in (
            ("evm_percent", Measurement("EVM", 100 * fit.evm, "%")),
            ("slot_evm_percent", Measurement("EVM, worst slot", 100 * fit.slot_evm.max(), "%")),
        )
    }
    pcde = Measurement("PCDE, worst slot", to_db(domain.error.max()), "dB")
    readings["pcde_db"] = (
        pcde.judged(limits.get("pcde"))
        if limits.has("pcde")
        else pcde.not_applicable("In the uplink, PCDE has a limit only with more than one DPDCH.")
    )
    readings["pcde_code"] = Measurement(
        "Code of the PCDE", domain.peak[1] % fit.received.framing.spreading_factor + first_code(fit), ""
    )
    if domain.rcde is not None:
        rcde = Measurement("RCDE", to_db(domain.rcde), "dB")
        readings["rcde_db"] = rcde if limit else rcde.judged(limits.get("rcde_64qam"))
    return readings


def unsure_rcde(fit: Fit, limits: Limits) -> str | None:
    """Say so if decided 64QAM symbols may be all that brings the RCDE within its limit.

    No other limit lies where decisions go wrong.
    """
    dense = [each for each in fit.channels if each.channels.modulation == "64QAM"]
    if all(each.known.all() for each in dense):
        return None
    errors = [np.where(each.known, each.relative_error, true_64qam_error(each.relative_error)) for each in dense]
    if np.concatenate(errors).mean() <= from_db(limits.get("rcde_64qam").value):
        return None
    return (
        "Wrong decisions on 64QAM hide part of the RCDE, which may be over its limit. Send the payload that "
        "`generate` makes, and measure with reference=known."
    )


def first_code(fit: Fit) -> int:
    """Return the number of the first channelisation code: FDD counts from 0 and TDD from 1."""
    return int(fit.received.framing.bursts)


def frequency_readings(fit: Fit, capture: Waveform, limits: Limits) -> dict[str, Measurement]:
    """Return the mean and the worst of the slots' frequency errors, and the clock error."""
    by_slot = fit.frequency_hz
    mean = Measurement("Frequency error", by_slot.mean(), "Hz")
    worst = Measurement("Frequency error, worst slot", by_slot[np.argmax(np.abs(by_slot))], "Hz")
    return {
        "frequency_error_hz": limits.judge_frequency(mean, capture.carrier_hz),
        "slot_frequency_error_hz": limits.judge_frequency(worst, capture.carrier_hz),
        "clock_error_ppm": Measurement("Clock error", fit.clock * 1e6, "ppm"),
    }


def modulator_readings(fit: Fit) -> dict[str, Measurement]:
    """Return the IQ offset and imbalance that the error shows. Both stay in EVM and PCDE (E.3.3)."""
    error, reference = fit.error, fit.reference
    total = float(energy(reference).sum()) + TINY
    # Each fitted parameter has taken one of a slot's real dimensions out of the error.
    fitted = fit.composition.fitted_parameters
    kept = 1 - fitted / (2 * error.shape[1])
    offset = complex(error.sum(dtype=np.complex128)) / error.size / kept
    image = complex(np.vecdot(reference.conj(), error).sum(dtype=np.complex128)) / total / kept
    leakage = Measurement("Carrier leakage", to_db(abs(offset) ** 2 * error.size / total), "dBc")
    return {"carrier_leakage_dbc": leakage} | imbalance_readings(image)


def level_readings(
    stem: str, label: str, level: float, declared_dbm: float | None, capture: Waveform, limits: Limits
) -> dict[str, Measurement]:
    """Return a power, and as `<stem>_error_db` how far it lies from what was declared."""
    readings = power_reading(stem, label, level, capture)
    if declared_dbm is None:
        return readings
    measured_dbm = power_dbm(level, capture)
    if measured_dbm is None:
        reason = "No level reference given (--ref-level), so the declared power is not judged."
        error = Measurement(f"{label} error", None, "dB").not_judged(reason)
    else:
        error = Measurement(f"{label} error", measured_dbm - declared_dbm, "dB")
        error = limits.judge_power_error(f"{stem}_error", error, capture.carrier_hz)
    return readings | {f"{stem}_error_db": error}


def cpich_power(fit: Fit) -> float | None:
    """Return the P-CPICH's fitted power, if the signal has one."""
    for each in fit.channels:
        if "P-CPICH" in each.channels.labels:
            return float(each.level[each.channels.labels.index("P-CPICH")])
    return None


def midamble_readings(fit: Fit) -> dict[str, Measurement]:
    """Return the midambles' power over the data's. The reference has them equal, so any other level is error."""
    framing = fit.received.framing
    if not framing.bursts:
        return {}
    place, reference_power = slice(*framing.unspread), np.sum(fit.unspread_gains**2, axis=1)
    midambles, data = (
        reference_power @ (np.vecdot(meant, heard).real / (energy(meant) + TINY)) ** 2
        for meant, heard in (
            (fit.reference[:, place], fit.varied[:, place]),
            (framing.data(fit.reference), framing.data(fit.varied)),
        )
    )
    level = midambles / (data + TINY)
    return {"midamble_level_db": Measurement("Midamble power, to the data", to_db(level), "dB")}
