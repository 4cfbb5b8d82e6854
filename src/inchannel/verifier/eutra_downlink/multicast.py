"""Recognising the `PMCH` signal: its subframes, spacing and area, from a lock on the unicast symbols."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from inchannel.arrays import Ints
from inchannel.dsp.levels import power
from inchannel.phy.eutra.control import control_symbols
from inchannel.phy.eutra.mbsfn import ACQUISITION_PERIOD, MbsfnArea, numerologies, reference_signals
from inchannel.testmodels.eutra_downlink import Pmch
from inchannel.verifier.common.request import Request
from inchannel.verifier.eutra_downlink.lock import Lock
from inchannel.verifier.eutra_downlink.payload import read_cfi
from inchannel.verifier.eutra_downlink.subject import Subject, UnmeasurableError
from inchannel.verifier.eutra_downlink.unicast import complete, known_subject, require_given

_AREAS = np.arange(256)
_MOST_PILOTS = 256
# There are over 100 products, so the best of all wrong sequences gives about 0.3.
_LEAST_MATCH = 0.5


def find_pmch(lock: Lock, request: Request) -> Subject:
    """Complete the definition from the capture. The payload is known only if the user gave its seed."""
    assert isinstance(request.signal, Pmch)
    held, empty = lock.describe(), lock.without_crs
    dedicated = len(lock.subframes) == 1 and lock.subframes[0] == 0 and len(empty) > 4
    numbers = () if dedicated else tuple(np.unique(empty % 10).tolist())
    if lock.cell.tdd or not len(empty) or {0, 5} & set(numbers):
        raise UnmeasurableError(f"The capture holds {held}, with no FDD MBSFN subframe. Try --signal PDSCH.")
    # On a dedicated carrier, the slot after the cell acquisition subframe or the one before.
    probe = (1 if 3 in empty else -3) if dedicated else int(empty[0])
    for area, origin in _layouts(lock, numbers, request):
        match = _match_areas(lock, area, probe, origin)
        if match.max() > _LEAST_MATCH:
            break
    else:
        raise UnmeasurableError(
            f"The capture holds {held}. Some subframes have no CRS, but no MBSFN reference signals either: these "
            "are sent only with a PMCH."
        )
    found: dict[str, Any] = {"cyclic_prefix": lock.cell.cyclic_prefix, "spacing_khz": area.spacing_khz}
    found["mbsfn_area_id"] = int(match.argmax())
    if area.row_subframes > 1:
        found["rs_pattern"] = area.rs_pattern
    if area.spacing_khz == 15:
        first_symbol = lock.elements(lock.cell, np.array([probe]), slice(None))[:, 0]
        found["control_symbols"] = control_symbols(
            lock.cell, int(read_cfi(first_symbol, lock.cell, np.array([probe]))[0])
        )
    held += f", with MBSFN area {found['mbsfn_area_id']} at {area.spacing_khz:g} kHz"
    held += " on a dedicated carrier" if dedicated else f" in subframes {', '.join(map(str, numbers))}"
    require_given(request, found, held)
    given = request.given("mbsfn_subframes")
    seen = np.r_[lock.subframes, empty] % 10
    if given and (dedicated or set(given) & set(seen.tolist()) != set(numbers)):
        raise UnmeasurableError(f"The capture holds {held}, but mbsfn_subframes was given as {list(given)}.")
    found = lock.fields() | found | ({"mbsfn_subframes": list(given or numbers)} if numbers else {})
    signal = complete(request.signal, found, held)
    if request.given("payload_seed") is None:
        subject = replace(Subject.of(signal, origin), fields={"name": signal.name} | found, known=False)
    else:
        origins = range(origin, origin + 1) if dedicated else range(0, signal.period_subframes, 10)
        subject = known_subject(lock, signal, probe + np.arange(area.row_subframes), origins)
    return replace(subject, first=_first_subframe(lock, signal.cell.test_subframes)) if dedicated else subject


def _layouts(lock: Lock, numbers: tuple[int, ...], request: Request) -> Iterator[tuple[MbsfnArea, int]]:
    """Yield each possible layout, the given spacing first, with the number in its period of the lock's subframe 0."""
    spacings = sorted(numerologies()["values"], key=lambda each: each != request.signal.fields()["spacing_khz"])
    for spacing in spacings:
        area = MbsfnArea(lock.cell.n_rb, 0, "extended", mbsfn_subframes=numbers, spacing_khz=spacing)
        if area.row_subframes == 1 and (numbers or spacing != 15):
            yield area, 0
        elif area.row_subframes > 1 and not numbers:
            for each in (replace(area, rs_pattern=2), replace(area, rs_pattern=1)):
                yield from ((each, origin) for origin in range(0, each.period_subframes, ACQUISITION_PERIOD))


def _match_areas(lock: Lock, area: MbsfnArea, subframe: int, origin: int) -> Any:
    """Return how well each area's reference signals match in one row, from 0 to 1.

    Only the turn from one to the next is used, since the channel of a single-frequency network is not the cell's.
    """
    measured = lock.elements(area, np.array([subframe]), slice(None))[0]
    total, size = np.zeros(len(_AREAS), complex), 1e-30
    for symbol in area.pilot_symbols.tolist():
        columns, values = reference_signals(area, subframe + origin, symbol, _AREAS)
        inner = slice(max(len(columns) - _MOST_PILOTS, 0) // 2, (len(columns) + _MOST_PILOTS) // 2)
        ratios = measured[symbol, columns[inner]] * values[:, inner].conj()
        total += (ratios[:, 1:] * ratios[:, :-1].conj()).sum(axis=1)
        size += float(power(ratios[0]).sum())
    return np.abs(total) / size


def _first_subframe(lock: Lock, needed: int) -> int:
    """Measure right after the cell acquisition subframe, or right before it if the capture holds more there."""
    whole: Ints = lock.whole
    return 1 if whole[-1] >= min(needed, -whole[0]) else -needed
