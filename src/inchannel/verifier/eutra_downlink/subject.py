"""What is to be measured, once it has been recognised in the capture."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from inchannel.arrays import Ints
from inchannel.phy.eutra.cell import Cell
from inchannel.phy.eutra.grid import Grid
from inchannel.testmodels.eutra_downlink import DownlinkSignal


@dataclass(frozen=True, eq=False)
class Subject:
    """A signal, and its grid for subframes that count from the lock's frame."""

    signal: DownlinkSignal
    cell: Cell
    grid: Callable[[Ints], Grid]
    fields: Mapping[str, Any]
    """What the result says of the signal: with an unknown payload, only what was found."""
    known: bool = True
    """Whether the grid holds the payload that was sent, and not only a stand-in."""
    first: int | None = None
    """The subframe at which the test must start, if it is not free to choose."""

    @classmethod
    def of(cls, signal: DownlinkSignal, origin: int) -> "Subject":
        """Return a wholly known signal, whose subframe `origin` is the lock's subframe 0."""
        return cls(signal, signal.cell, lambda subframes: signal.grid(subframes + origin), signal.fields())


@dataclass(eq=False)
class UnmeasurableError(Exception):
    """A cell was found, but is not what was asked for. This never leaves the analyser."""

    reason: str
    fields: Mapping[str, Any] = field(default_factory=dict)
