"""The code domain: power, error, PCDE and RCDE (E.2.5.1, E.2.5.2, E.2.6.2 and E.2.6.3)."""

from dataclasses import dataclass

import numpy as np

from inchannel.arrays import Complex, Real
from inchannel.dsp.levels import power
from inchannel.phy.utra.spreading import despread, ovsf_codes
from inchannel.verifier.utra.fit import Fit
from inchannel.verifier.utra.reference import TINY


def code_powers(descrambled: Complex, spreading_factor: int, branches: bool = False) -> Real:
    """Return the mean power [slot, code] of descrambled chips. With `branches`, all of I and then all of Q."""
    symbols = despread(descrambled, ovsf_codes(spreading_factor))
    powers = np.concatenate([symbols.real**2, symbols.imag**2], axis=-1) if branches else power(symbols)
    return powers.mean(axis=1, dtype=np.float64)


@dataclass(frozen=True, eq=False)
class CodeDomain:
    """The spread part of the measured slots, by [slot, code]. A midamble is left out (E.3.5.1)."""

    power: Real
    error: Real
    """Relative to the slot's reference power."""
    decision_point_power: float
    rcde: float | None
    """The mean over the wanted codes, if the signal has any."""

    @property
    def peak(self) -> tuple[int, int]:
        """The slot and the code of the PCDE."""
        slot, code = np.unravel_index(np.argmax(self.error), self.error.shape)
        return int(slot), int(code)


def code_domain(fit: Fit) -> CodeDomain:
    """Project Z' and E on every code."""
    framing, composition = fit.received.framing, fit.composition
    descrambling = composition.scrambling[fit.received.window.index].conj()
    varied, error = framing.data(fit.varied) * descrambling, framing.data(fit.error) * descrambling
    reference_power = power(framing.data(fit.reference)).mean(axis=1, keepdims=True, dtype=np.float64)
    # RCDE is defined at spreading factor 16: on the HS-PDSCH of FDD, and on every code of TDD.
    wanted = [each for each in composition.sets if framing.bursts or each.modulation in ("16QAM", "64QAM")]
    wanted = [each for each in wanted if each.modulation == "64QAM"] or wanted
    ratios = [
        power(each.despread(error)).sum(axis=(0, 1)) / (power(each.despread(varied)).sum(axis=(0, 1)) + TINY)
        for each in wanted
    ]
    return CodeDomain(
        code_powers(varied, framing.spreading_factor, composition.branches),
        code_powers(error, framing.spreading_factor, composition.branches) / (reference_power + TINY),
        float(power(varied).mean(dtype=np.float64)),
        float(np.concatenate(ratios).mean()) if ratios else None,
    )
