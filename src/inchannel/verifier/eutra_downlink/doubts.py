"""Keeping an EVM that rests on decisions from passing, or failing, for the wrong reason."""

import numpy as np

from inchannel.phy.qam import BITS_PER_SYMBOL, MODULATION_BY_BITS, Modulation
from inchannel.results import Measurement, Verdict
from inchannel.verifier.eutra_downlink.evm import Locations
from inchannel.verifier.eutra_downlink.payload import Doubt

_WORTH_A_WARNING = 0.02


def weigh_doubts(
    measurements: dict[str, Measurement], doubt: Doubt, locations: Locations, tested: Modulation
) -> tuple[dict[str, Measurement], tuple[str, ...], str | None]:
    """Withdraw each verdict that wrong decisions could overturn.

    Return the measurements, the warnings, and the reason if that leaves the run inconclusive.
    """
    measurements, notes, reason = dict(measurements), [], None
    hidden, sure = (np.tile(each, locations.units) for each in (doubt.hidden, doubt.sure))
    for order in np.unique(locations.bits_per_symbol[locations.counted]).tolist():
        modulation, chosen = MODULATION_BY_BITS[order], locations.of_order(order)
        name = "evm_percent" if order == BITS_PER_SYMBOL[tested] else f"evm_{modulation.lower()}_percent"
        reading = measurements[name]
        value = reading.value or 0.0
        ceiling = float(np.hypot(value, 100 * np.sqrt(hidden[chosen].mean())))
        unrecognised = float(np.mean(~sure[chosen]))
        if unrecognised > 0.5:
            warning = (
                f"Decisions are unreliable: the error hides the modulation in {unrecognised:.0%} of the blocks taken "
                f"for {modulation}, so their EVM may be far off. That of the reference signals needs no decisions."
            )
            overturned = True
        else:
            most = f"as high as {ceiling:.3g} %" if ceiling < 1.5 * value else "much higher"
            warning = f"Decisions are becoming unreliable on {modulation}: it reads {value:.3g} %, and may be {most}."
            overturned = reading.verdict == Verdict.PASS and ceiling > (reading.limit or 0.0)
        if overturned:
            reason = reason or f"{warning} Send a test model, or PDSCH with a known payload_seed."
            measurements[name] = reading.indicative()
        if overturned or ceiling > value * (1 + _WORTH_A_WARNING) + 0.01:
            notes.append(warning)
    if any(each.verdict == Verdict.FAIL for each in measurements.values()):
        reason = None
    return measurements, tuple(note for note in notes if not (reason or "").startswith(note)), reason
