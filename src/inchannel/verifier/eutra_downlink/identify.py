"""Telling which test model a cell sends."""

from collections.abc import Sequence

import numpy as np

from inchannel.arrays import Complex
from inchannel.dsp.levels import power
from inchannel.phy.eutra.cell import Element
from inchannel.phy.eutra.grid import Grid
from inchannel.phy.eutra.signals import crs_tones
from inchannel.testmodels.eutra_downlink import EutraTestModel
from inchannel.verifier.eutra_downlink.equaliser import spread_response
from inchannel.verifier.eutra_downlink.lock import Lock

# The share of the PDSCH's power that is the model's data. Another model's gives under 0.1, and an EVM of 100 % half.
_LEAST_MATCH = 0.4
_SURE_MATCH = 0.8


def identify(lock: Lock, names: Sequence[str], by_level: bool = False) -> tuple[EutraTestModel, int] | None:
    """Return the model that fits, and the number within its period of the lock's subframe 0.

    With `by_level`, only the pattern of powers is compared and the best fit is always returned.
    """
    models = [EutraTestModel(name=name, **lock.fields()) for name in names]
    cell = models[0].cell
    downlink = [each for each in lock.subframes if cell.kinds[each % 10] == "D"]
    if cell.cyclic_prefix != lock.cell.cyclic_prefix or not downlink:
        return None
    # In the subframes with synchronisation signals, some models are alike at 1.4 MHz.
    subframes = np.sort(sorted(downlink, key=lambda each: each % 10 in (0, 5, 6))[:2])
    rows, times_s = lock.stream.rows(cell, subframes, np.arange(cell.symbols), cell.tones)
    response = spread_response(np.abs(lock.response), np.angle(lock.response), crs_tones(cell), cell.tones)
    measured = (rows * lock.drift.undo(times_s, cell.tones) * response.conj()).reshape(len(subframes), cell.symbols, -1)
    best, best_match = None, -1.0 if by_level else _LEAST_MATCH
    for model in models:
        for origin in range(0, model.period_subframes, 10):
            match = _match(measured, model.grid(subframes + origin), by_level)
            if match > best_match:
                best, best_match = (model, origin), match
        if best_match > _SURE_MATCH:
            break
    return best


def _match(measured: Complex, ideal: Grid, by_level: bool) -> float:
    shared = ideal.elements == Element.PDSCH
    ours, theirs = ideal.values * shared, measured * shared
    if by_level:
        ours, theirs = np.abs(ours), np.abs(measured)
    # Symbol by symbol, so that phase noise does not hide a model.
    agreement = np.abs((theirs * ours.conj()).sum(axis=2)).sum()
    return float(agreement**2 / (power(ours).sum() * power(theirs).sum() + 1e-30))
