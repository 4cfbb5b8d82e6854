"""The test from a sighting to a result, for FDD and TDD alike."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from pydantic import Field

from inchannel.definition import Definition
from inchannel.dsp.levels import mean_power
from inchannel.errors import NoLockError
from inchannel.results import Measurement, Result
from inchannel.verifier.common.readings import holds, power_reading, too_short
from inchannel.verifier.common.request import Request
from inchannel.verifier.utra import readings
from inchannel.verifier.utra.chips import SEARCH_HZ
from inchannel.verifier.utra.domain import code_domain
from inchannel.verifier.utra.emission import emission
from inchannel.verifier.utra.fit import Fit, energy
from inchannel.verifier.utra.limits import Limits
from inchannel.verifier.utra.measure import Identity, Sighting, measure
from inchannel.verifier.utra.reference import DOUBTFUL_ERROR
from inchannel.verifier.utra.traces import describe
from inchannel.waveform import Waveform

CHOICES = frozenset({"reference", "clock"})

_UNOBSERVABLE_FIELDS = ("payload_seed", "backoff_db")
_LOST_EVM = 0.5
_GAP_CHIPS = 16
_ABSENT = 0.1
# The capture's peak is near 1.
_SILENT = 1e-12


class PowerOptions(Definition):
    """What the maker declared."""

    declared_power_dbm: float | None = Field(None, description="The declared output power, to judge its accuracy.")


def run_test(capture: Waveform, request: Request, sighting: Sighting, limits: Limits, method: str) -> Result:
    """Run the global in-channel test on a signal that was found."""
    framing = sighting.framing
    if abs(sighting.lock.frequency_hz) > SEARCH_HZ:
        raise NoLockError(
            f"A UTRA carrier lies about {sighting.lock.frequency_hz / 1e3:.0f} kHz from the centre, and the analyser "
            f"locks within {SEARCH_HZ / 1e3:g} kHz. Give that offset as offset_hz."
        )
    short = too_short(capture, "UTRA", 10, 11)
    measured = measure(capture, sighting, request.settings)
    if measured is None:
        return Result({"name": request.signal.name} if request.named else {}, inconclusive_reason=short, method=method)
    identity, fit = measured
    _require_early_start(fit)
    window = fit.received.window
    domain = code_domain(fit)
    if domain.decision_point_power < _SILENT:
        raise NoLockError("A UTRA signal was seen, but the slots to be measured are silent. Capture 11 ms of it.")
    sent = emission(capture, fit.received, identity.signal.channel.bandwidth_hz, limits)
    spectral, spectral_notes = sent.readings(capture, limits)
    declared_dbm = request.options.declared_power_dbm
    measurements = {
        **readings.modulation_readings(fit, domain, limits),
        **readings.frequency_readings(fit, capture, limits),
        **readings.level_readings("power", "Output power", mean_power(sent.samples), declared_dbm, capture, limits),
        **power_reading("dpp", "Decision point power", domain.decision_point_power, capture),
        **_cpich_readings(fit, request, capture, limits),
        **readings.midamble_readings(fit),
        **spectral,
        **readings.modulator_readings(fit),
    }
    end_s = float(window.start_s[-1]) + framing.length / framing.chip_rate_hz
    result = Result(
        _found_fields(identity, request),
        measurements,
        (*identity.notes, *_reference_notes(fit, request), *spectral_notes),
        _other_cell(identity, request)
        or _lost_slots(capture, fit)
        or identity.mismatch
        or (short if len(window) < framing.frame_slots else None),
        method=method,
        sources=identity.signal.sources(),
        capture={
            "start_s": max(float(window.start_s[0]), 0.0),
            "measured_s": end_s - float(window.start_s[0]),
            "looped": window.looped,
            "slots": len(window),
        },
        describe=lambda: describe(capture, fit, domain, sent, limits),
    )
    unsure = readings.unsure_rcde(fit, limits) if result.verdict == "pass" else None
    return result.replace(inconclusive_reason=unsure) if unsure else result


def _found_fields(identity: Identity, request: Request) -> dict[str, Any]:
    """Leave out the defaults of fields that a capture cannot show."""
    fields = identity.signal.fields()
    return {
        key: value for key, value in fields.items() if key not in _UNOBSERVABLE_FIELDS or request.given(key) is not None
    }


def _other_cell(identity: Identity, request: Request) -> str | None:
    """Say so if the search found another value than the one that was given."""
    for key in ("scrambling_code", "burst_type"):
        found, given = getattr(identity.signal, key, None), request.given(key)
        if None not in (found, given) and found != given:
            return f"The capture has {key.replace('_', ' ')} {found}, not {given}. Correct it, or leave it out."
    return None


def _cpich_readings(fit: Fit, request: Request, capture: Waveform, limits: Limits) -> dict[str, Measurement]:
    level, declared_dbm = readings.cpich_power(fit), getattr(request.options, "declared_cpich_power_dbm", None)
    if level is not None:
        return readings.level_readings("cpich_power", "CPICH power", level, declared_dbm, capture, limits)
    if declared_dbm is None:
        return {}
    absent = Measurement("CPICH power error", None, "dB").not_applicable("The signal has no P-CPICH.")
    return {"cpich_power_error_db": absent}


def _require_early_start(fit: Fit) -> None:
    """Raise if the signal begins only after the first slots, so that a later stretch may be searched."""
    powers = energy(fit.varied)
    late = int(np.argmax(powers > powers.max() / 4))
    if late and (fit.slot_evm[0] > _LOST_EVM or powers[0] < 1e-4 * powers.max()):
        at_ms = fit.received.window.start_s[late] * 1e3
        raise NoLockError(f"A UTRA signal is there only from about {at_ms:.1f} ms. Capture 11 ms after its start.")


def _lost_slots(capture: Waveform, fit: Fit) -> str | None:
    """Locate a gap or a slip, which says nothing about the transmitter's modulation."""
    heard, meant = (energy(each.reshape(len(each), -1, _GAP_CHIPS)) for each in (fit.varied, fit.reference))
    silent = (heard < 0.01 * meant) & (meant > meant.mean() / 4)
    lost = silent.any(axis=1) | (heard.sum(axis=1) < 1e-4 * heard.sum(axis=1).max())
    lost |= fit.slot_evm > max(_LOST_EVM, 3 * fit.slot_evm.min())
    if not lost.any():
        return None
    at_ms = fit.received.window.start_s[np.argmax(lost)] * 1e3
    return (
        f"{holds(capture)}, and the signal is lost in {lost.sum()} of {len(lost)} slots, first in the one at "
        f"{max(at_ms, 0):.2f} ms. Look for dropped or repeated samples there, and capture again."
    )


def _reference_notes(fit: Fit, request: Request) -> Iterator[str]:
    decided = sum(int(np.sum(~each.known)) for each in fit.channels)
    if decided and request.settings.reference == "known":
        total = sum(len(each.known) for each in fit.channels)
        yield f"{decided} of {total} channels carry another payload than ours, so their symbols were decided."
    doubtful = sum(
        int(np.sum(~each.known & (each.relative_error > DOUBTFUL_ERROR[each.channels.modulation])))
        for each in fit.channels
    )
    if doubtful:
        yield f"The error on {doubtful} channels is too large for sure decisions, so EVM, PCDE and RCDE may read low."
    if steps := fit.power_steps:
        yield f"A code's power steps within a slot {steps} times; each such slot has two gains for that code (E.3.7)."
    expected = fit.composition.unspread_gains
    if not fit.received.framing.bursts and expected.any():
        # Both are scaled to their own mean power, since the capture's level is arbitrary.
        nominal = np.sum(expected**2) / sum(np.sum(each.gains**2) for each in fit.composition.sets)
        if np.sum(fit.unspread_gains.mean(axis=0) ** 2) < _ABSENT * nominal * mean_power(fit.reference):
            yield "The SCH is missing: its gains fit to zero, and the frame was found from the P-CPICH."
