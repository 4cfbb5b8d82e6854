"""Recognising a test model, or the `PDSCH` signal."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from inchannel.arrays import Ints
from inchannel.errors import UsageError
from inchannel.phy.eutra.cell import Cell
from inchannel.testmodels.eutra_downlink import GeneralSignal, Pdsch, model_tables
from inchannel.verifier.common.request import Request
from inchannel.verifier.eutra_downlink.identify import find_origin, identify
from inchannel.verifier.eutra_downlink.lock import Lock
from inchannel.verifier.eutra_downlink.payload import unknown_grid
from inchannel.verifier.eutra_downlink.subject import Subject, UnmeasurableError

MORE_PORTS = "It has more than one antenna port, and the in-channel test is defined on one. Set the cell to one port."


def require_given(request: Request, found: dict[str, Any], held: str) -> None:
    """Refuse to go on if the user stated one of the fields otherwise."""
    for field, value in found.items():
        if request.given(field) not in (None, value):
            raise UnmeasurableError(f"The capture holds {held}, but {field} was given as {request.given(field)}.")


def find_test_model(lock: Lock, request: Request) -> Subject:
    """Tell which test model the cell sends."""
    wanted = [request.signal.name] if request.named else []
    identified = identify(lock, list(dict.fromkeys([*wanted, *model_tables()["models"]])))
    if identified is None and wanted and request.settings.reference == "decided":
        identified = identify(lock, wanted, by_level=True)
    if identified is None:
        if lock.has_second_port():
            advice = MORE_PORTS
        else:
            advice = "To measure it as it is, use --signal PDSCH."
            if not lock.cell.tdd and len(lock.without_crs):
                advice += " Some subframes have no CRS; if they are MBSFN, use --signal PMCH."
            if wanted:
                advice = f"If only its payload differs, use --set reference=decided. {advice}"
        raise UnmeasurableError(f"The capture holds {lock.describe()}, which is not a test model. {advice}")
    model, origin = identified
    if wanted and model.name not in wanted:
        raise UnmeasurableError(
            f"The capture holds {model.name} ({lock.describe()}), not {wanted[0]}. Leave out --signal to measure it.",
            model.fields(),
        )
    return Subject.of(model, origin)


def find_pdsch(lock: Lock, request: Request) -> Subject:
    """Complete the definition from the capture. The payload is known only if the user gave its seed."""
    assert isinstance(request.signal, Pdsch)
    if lock.has_second_port():
        raise UnmeasurableError(f"The capture holds {lock.describe()}. {MORE_PORTS}")
    cell, held = lock.cell, lock.describe()
    found: dict[str, Any] = lock.fields() | {"cyclic_prefix": cell.cyclic_prefix}
    if cell.tdd:
        found["ul_dl_config"] = _tdd_configuration(lock, request.given("ul_dl_config"))
        cell, held = replace(cell, ul_dl_config=found["ul_dl_config"]), f"{held}, configuration {found['ul_dl_config']}"
    else:
        cell = replace(cell, mbsfn_subframes=tuple(np.unique(lock.without_crs % 10).tolist()))
        if {0, 5} & set(cell.mbsfn_subframes):
            raise UnmeasurableError(
                f"The capture holds {held}, but subframes that every unicast cell sends have no CRS. If the carrier "
                "is dedicated to MBMS, use --signal PMCH."
            )
    require_given(request, found, held)
    if request.given("payload_seed") is not None:
        return known_subject(lock, complete(request.signal, found, held), lock.subframes, range(0, 50, 10))
    # Only the unit of EVM is not in the capture.
    found["tti"] = request.signal.tti
    bare: dict[str, Any] = {"name": request.signal.name}
    signal = complete(Pdsch(**bare), found, held)
    return Subject(signal, cell, partial(unknown_grid, cell), bare | found, known=False)


def complete(signal: GeneralSignal, found: dict[str, Any], held: str) -> GeneralSignal:
    """Return a definition with the fields that were found."""
    try:
        return signal.replace(**found)
    except UsageError as error:
        raise UnmeasurableError(f"The capture holds {held}, which the given fields do not suit: {error}") from None


def known_subject(lock: Lock, signal: GeneralSignal, subframes: Ints, origins: range) -> Subject:
    """Find where in its period a signal with a known payload is, by some of the given subframes."""
    origin = find_origin(lock, signal, subframes, [each for each in origins if each < signal.period_subframes])
    if origin is None:
        raise UnmeasurableError(
            f"The capture holds {lock.describe()}, but not the data of this {signal.name} definition. Give every "
            "field as it was generated, or leave out payload_seed to have the data decided."
        )
    return Subject.of(signal, origin)


def _tdd_configuration(lock: Lock, given: int | None) -> int:
    """Return the configuration whose downlink subframes are those with a CRS; the given one if it is as good."""

    def misses(config: int) -> tuple[int, bool]:
        kinds = np.array(list(Cell(6, 0, ul_dl_config=config).kinds))
        wrong = np.sum(kinds[lock.subframes % 10] == "U") + np.sum(kinds[lock.without_crs % 10] == "D")
        return int(wrong), config != given

    return min(range(7), key=misses)
