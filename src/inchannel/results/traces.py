"""Arrays with axes. An analyser's traces, in order, are its family's section of the report."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, TypeAlias

from inchannel.arrays import Complex, Real


@dataclass(frozen=True, eq=False)
class Series:
    """One curve. NaN leaves a gap. A `limit` is drawn as a limit line."""

    label: str
    x: Real
    y: Real
    style: Literal["line", "points", "bars", "steps", "limit"] = "line"


@dataclass(frozen=True)
class Span:
    """A marked stretch of the x axis, such as an adjacent channel; a single place if both ends are equal."""

    label: str
    start: float
    stop: float


@dataclass(frozen=True, eq=False)
class Plot:
    """Curves over one pair of axes. Axis labels carry their unit: "Frequency (MHz)"."""

    title: str
    x_label: str
    y_label: str
    series: tuple[Series, ...]
    spans: tuple[Span, ...] = ()
    log_y: bool = False
    caption: str = ""


@dataclass(frozen=True, eq=False)
class Constellation:
    """Equalised symbols of one channel, and the ideal points on the same scale."""

    title: str
    measured: Complex
    ideal: Complex
    caption: str = ""


@dataclass(frozen=True, eq=False)
class HeatMap:
    """`values[x, y]` over two ranges. NaN is left blank."""

    title: str
    x_label: str
    y_label: str
    value_label: str
    values: Real
    x_range: tuple[float, float]
    y_range: tuple[float, float]
    caption: str = ""


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of equal length by heading, such as a channel table."""

    title: str
    columns: Mapping[str, tuple[str | float | None, ...]]
    caption: str = ""


Trace: TypeAlias = Plot | Constellation | HeatMap | Table
