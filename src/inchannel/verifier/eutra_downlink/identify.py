"""Telling by its data which signal a cell sends, and where in its period it is."""

from collections.abc import Sequence

import numpy as np

from inchannel.arrays import Complex, Ints
from inchannel.dsp.levels import power
from inchannel.phy.eutra.grid import Grid
from inchannel.testmodels.eutra_downlink import DownlinkSignal, EutraTestModel
from inchannel.verifier.eutra_downlink.lock import Lock

# The share of the data's power that is the model's. Another model's gives under 0.1, and an EVM of 100 % half.
_LEAST_MATCH = 0.4
_SURE_MATCH = 0.8
# Further out at the narrowest spacing, a clock error that is not yet corrected moves whole subcarriers.
_MOST_SUBCARRIERS = 2400


def identify(lock: Lock, names: Sequence[str], by_level: bool = False) -> tuple[EutraTestModel, int] | None:
    """Return the model that fits, and the number within its period of the lock's subframe 0.

    With `by_level`, only the pattern of powers is compared and the best fit is always returned.
    """
    cell = EutraTestModel(name=names[0], **lock.fields()).cell
    downlink = lock.subframes[cell.counted(lock.subframes)].tolist()
    if cell.cyclic_prefix != lock.cell.cyclic_prefix or not downlink:
        return None
    # In the subframes with synchronisation signals, some models are alike at 1.4 MHz.
    subframes = np.sort(sorted(downlink, key=lambda each: each % 10 in (0, 5, 6))[:2])
    measured = lock.elements(cell, subframes, slice(None))
    best, best_match = None, -1.0 if by_level else _LEAST_MATCH
    for name in names:
        model = EutraTestModel(name=name, **lock.fields())
        for origin in range(0, model.period_subframes, 10):
            match = _match(measured, model.grid(subframes + origin), slice(None), by_level)
            if match > best_match:
                best, best_match = (model, origin), match
        if best_match > _SURE_MATCH:
            break
    return best


def find_origin(lock: Lock, signal: DownlinkSignal, subframes: Ints, origins: Sequence[int]) -> int | None:
    """Return which of the origins is the number of the lock's subframe 0, if the data matches at any."""
    cell = signal.cell
    # Subframes 0 and 5 come last, since the synchronisation signals may leave little room for data there.
    counted = sorted(subframes[cell.counted(subframes)].tolist(), key=lambda each: each % 5 == 0 and len(subframes) > 3)
    chosen, columns = np.sort(counted[:3]).astype(int), cell.centre(_MOST_SUBCARRIERS)
    if not len(chosen):
        return None
    measured = lock.elements(cell, chosen[:: cell.row_subframes], columns)
    matches = [_match(measured, signal.grid(chosen + origin), columns, False) for origin in origins]
    return origins[int(np.argmax(matches))] if max(matches) > _LEAST_MATCH else None


def _match(measured: Complex, ideal: Grid, columns: slice, by_level: bool) -> float:
    shared = ideal.shared[..., columns]
    ours, theirs = ideal.values[..., columns] * shared, measured * shared
    if by_level:
        ours, theirs = np.abs(ours), np.abs(measured)
    # Symbol by symbol, so that phase noise does not hide a model.
    agreement = np.abs((theirs * ours.conj()).sum(axis=2)).sum()
    return float(agreement**2 / (power(ours).sum() * power(theirs).sum() + 1e-30))
