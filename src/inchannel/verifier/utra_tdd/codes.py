"""Finding what the slots of a TDD signal carry: which codes, and with which modulation."""

import numpy as np

from inchannel.arrays import Complex, Ints
from inchannel.dsp.levels import power
from inchannel.phy.utra import tdd
from inchannel.phy.utra.spreading import Modulation, despread, ovsf_codes
from inchannel.testmodels.utra_tdd.signals import HighChipRate, signal_table
from inchannel.verifier.common.request import Request
from inchannel.verifier.utra.measure import Identity
from inchannel.verifier.utra.reference import TINY, misfit
from inchannel.verifier.utra_tdd.search import Cell

_ACTIVE = 0.2
"""The codes are meant to be equally strong; one below this share of the strongest is error."""
_OWN_PAYLOAD_MISFIT = 0.5


def identify_codes(request: Request, cell: Cell, chips: Complex, slots: Ints) -> Identity:
    """Name the signal in aligned chips [slot, chip]."""
    signal = cell.signal
    data = signal.framing.data(chips)
    symbols = despread(data * tdd.scrambling(signal.scrambling_code, data.shape[1]).conj(), ovsf_codes(16))
    powers = power(symbols).mean(axis=(0, 1))
    # The weakest code shows the noise, unless all are alike and so all in use.
    floor = powers.min() if powers.max() > 2 * powers.min() else 0
    codes = np.flatnonzero(powers - floor >= _ACTIVE * (powers.max() - floor))
    symbols = symbols[..., codes]
    modulation = _modulation_by_payload(cell, codes, symbols, slots) or _modulation_by_moments(symbols)
    if modulation == "8PSK" and isinstance(signal, HighChipRate):
        modulation = None
    found = {"codes": len(codes), "modulation": modulation or signal.modulation}
    asked = request.signal
    named = request.named and type(asked) is type(signal)
    fitting = [
        name
        for name, row in signal_table(signal.mcps)["signals"].items()
        if all(row[key] == found[key] for key in found)
    ]
    wanted = {key: getattr(asked, key) if named else request.given(key) or found[key] for key in found}
    signal = signal.replace(name=asked.name if named and wanted == found else [*fitting, signal.name][0], **found)
    mismatch = None
    if modulation is None:
        mismatch = (
            f"The midambles of a {signal.mcps} Mcps cell are there, but its codes show no clear constellation. "
            "Check the scrambling code, and that the spreading factor is 16."
        )
    elif wanted != found or named != request.named:
        mismatch = (
            f"The capture holds {signal.mcps} Mcps slots of {len(codes)} × {modulation}, which is not the signal that "
            "was named. Check --signal, or leave it out."
        )
    notes = (
        () if fitting or named or mismatch else (f"No test signal has {len(codes)} × {signal.modulation} in a slot.",)
    )
    return Identity(signal, signal.compose(codes, signal.modulation, cell.shifts, cell.gains), notes, mismatch)


def _modulation_by_payload(cell: Cell, codes: Ints, symbols: Complex, slots: Ints) -> Modulation | None:
    """Recognise our own payload, which works under any noise."""
    modulations: tuple[Modulation, ...] = ("QPSK", "8PSK", "16QAM")
    for modulation in modulations:
        payload = cell.signal.compose(codes, modulation, cell.shifts, cell.gains).sets[0].symbols[slots]
        if misfit(symbols, payload).mean() < _OWN_PAYLOAD_MISFIT:
            return modulation
    return None


def _modulation_by_moments(symbols: Complex) -> Modulation | None:
    """Tell the constellations apart by the mean fourth power: 1 for QPSK, 0.68 for 16QAM and 0 for 8PSK."""
    scaled = symbols / np.sqrt(power(symbols).mean(axis=1, keepdims=True) + TINY)
    fourth, kurtosis = float(np.mean(scaled**4).real), float(np.mean(power(scaled) ** 2))
    if fourth > 0.35 and kurtosis < 1.55:
        return "QPSK" if kurtosis < 1.25 else "16QAM"
    return "8PSK" if abs(fourth) < 0.2 and kurtosis < 1.25 else None
