"""Drawing a trace as inline SVG. Text stays text, and whatever is dense becomes a picture within it."""

import io
import math
import re
import textwrap
from typing import Any

import numpy as np
from markupsafe import Markup, escape

from inchannel.arrays import Real
from inchannel.reports.wording import printable
from inchannel.results import Constellation, HeatMap, Plot, Series

_COLOURS = ("#1f5fa8", "#e08a1e", "#2a9d8f", "#8659b5", "#6b7785", "#c2569b", "#8a6d3b", "#4fb3e0")
_LIMIT, _INK, _MUTED, _RULE = "#c0312b", "#1c2530", "#5b6673", "#c5ccd4"
_STYLE: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "inchannel",
    "svg.image_inline": True,
    "text.parse_math": False,
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
    "axes.formatter.useoffset": False,
    "font.size": 8.5,
    "text.color": _INK,
    "axes.labelcolor": _MUTED,
    "axes.edgecolor": _RULE,
    "axes.linewidth": 0.6,
    "axes.axisbelow": True,
    "axes.xmargin": 0.01,
    "grid.color": "#e6eaee",
    "grid.linewidth": 0.6,
    "xtick.color": _MUTED,
    "ytick.color": _MUTED,
    "xtick.major.size": 0,
    "ytick.major.size": 0,
}
_WIDE_IN, _SQUARE_IN = (5.0, 2.75), (2.3, 2.3)
_DPI = 170
_MOST_LINE_POINTS = 1000
_MOST_VECTOR_MARKS = 250
_MOST_CELLS = 320
_MOST_SPAN_LABELS = 9
_MOST_LABEL_CHARACTERS = 32


def svg(trace: Plot | Constellation | HeatMap) -> Markup:
    """Return a trace as an `<svg>` element that scales to its container. Its title and caption are not drawn."""
    import matplotlib
    from matplotlib.figure import Figure

    text = io.StringIO()
    with matplotlib.rc_context({**matplotlib.rcParamsDefault, **_STYLE, "backend": "svg"}):
        figure = Figure(_SQUARE_IN if isinstance(trace, Constellation) else _WIDE_IN)
        if isinstance(trace, Plot):
            _draw_plot(figure.add_axes((0.125, 0.16, 0.855, 0.745)), trace)
        elif isinstance(trace, Constellation):
            _draw_constellation(figure.add_axes((0.14, 0.11, 0.84, 0.84)), trace)
        else:
            _draw_map(figure, trace)
        figure.savefig(text, format="svg", dpi=_DPI, transparent=True)
    return Markup(_inline(text.getvalue(), trace.title))


def _inline(document: str, title: str) -> str:
    """Cut an SVG file down to an element that can share a page with others."""
    box = re.findall(r'viewBox="[^"]*"', document)[0]
    body = document[document.index("</defs>") + len("</defs>") :]
    body = re.sub(r'<g id="[^"]*"', "<g", body)
    body = re.sub(r"font-family: [^;\"]*;? ?", "", body)
    body = re.sub(r' d="[^"]*"', lambda path: re.sub(r"(\.\d)\d+|\s+(?=[MLCz\"])", r"\1", path[0]), body)
    body = re.sub(r">\s+<", "><", body)
    return f'<svg {box} role="img" aria-label="{escape(title)}">{body}'


def _draw_plot(axes: Any, plot: Plot) -> None:
    colours = iter(_COLOURS * len(plot.series))
    for series in plot.series:
        _draw_series(axes, series, _LIMIT if series.style == "limit" else next(colours), plot.log_y)
    _draw_spans(axes, plot)
    if plot.log_y and any(np.any(np.asarray(each.y, float) > 0) for each in plot.series):
        axes.set_yscale("log")
        axes.minorticks_off()
        low, high = axes.get_ylim()
        if high < 20 * low:
            axes.set_ylim(10 ** math.floor(math.log10(low)), 10 ** math.ceil(math.log10(high)))
        axes.yaxis.set_major_formatter(lambda value, _: _decade(value))
    else:
        _settle_range(axes, plot)
    if all(each.style == "points" for each in plot.series if each.style != "limit"):
        axes.margins(x=0.03)
    if len(places := np.unique(np.concatenate([[], *(each.x for each in plot.series)]))) == 1 and np.isfinite(
        places[0]
    ):
        axes.set_xlim(places[0] - 1, places[0] + 1)
    axes.locator_params(axis="x", nbins=7, integer=all(_whole(each.x) for each in plot.series))
    axes.set(xlabel=printable(plot.x_label), ylabel=textwrap.fill(printable(plot.y_label), _MOST_LABEL_CHARACTERS))
    axes.grid(True)
    # Room for the numbers and the label, by counting characters: a layout engine would double the time.
    numbers = max(map(len, axes.yaxis.get_major_formatter().format_ticks(axes.get_yticks())), default=0)
    left = 0.125 + 0.014 * max(0, min(numbers, 12) - 4) + 0.03 * axes.get_ylabel().count("\n")
    rows = _draw_legend(axes, plot)
    axes.set_position((left, 0.16, 0.98 - left, max(0.4, 0.745 - 0.062 * (rows - 1))))


def _draw_legend(axes: Any, plot: Plot) -> int:
    """Name the series above the axes, and return the rows that this takes."""
    rows = 1
    named = {each.label: None for each in plot.series if each.label}
    if len(named) > 1:
        handles = dict(zip(*axes.get_legend_handles_labels()[::-1], strict=True))
        style = {"frameon": False, "borderaxespad": 0.1, "handlelength": 1.3, "handletextpad": 0.4, "columnspacing": 1}
        columns = min(len(handles), max(1, 72 // (max(map(len, named)) + 5)))
        rows = -(-len(handles) // columns)
        legend = axes.legend(handles.values(), handles, loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, **style)
        for line in legend.get_lines():
            line.set(linewidth=1.5, markersize=4)
    return rows


def _whole(values: Real) -> bool:
    return bool(np.all(np.asarray(values, float) % 1 == 0))


def _decade(value: float) -> str:
    if 1e-2 <= value <= 1e4:
        return f"{value:g}"
    return "10" + str(round(math.log10(value))).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))


def _settle_range(axes: Any, plot: Plot) -> None:
    """Start a percentage at zero, and keep rounding noise from filling the height."""
    low, high = axes.get_ylim()
    least = 0.1 if "dB" in plot.y_label or "deg" in plot.y_label or "Hz" in plot.y_label else 0.0
    if "(%)" in plot.y_label and all(not np.any(np.asarray(each.y, float) < 0) for each in plot.series):
        low, high = 0.0, max(1.08 * high, 0.001)
    elif high - low < least:
        low, high = (low + high - least) / 2, (low + high + least) / 2
    if any(span.label for span in plot.spans):
        high += 0.1 * (high - low)
    axes.set_ylim(low, high)
    axes.locator_params(axis="y", nbins=6)


def _draw_series(axes: Any, series: Series, colour: str, log_y: bool) -> None:
    x, y = np.asarray(series.x, float), np.asarray(series.y, float)
    y = np.where(np.isfinite(y) & ((y > 0) | (not log_y)), y, np.nan)
    style: dict[str, Any] = {"color": colour, "label": printable(series.label)}
    dense = len(x) > _MOST_VECTOR_MARKS
    if series.style == "bars" and np.isfinite(y).any():
        _draw_bars(axes, x, y, style | {"rasterized": dense})
    elif series.style == "limit" and len(np.unique(x)) == 1 and np.isfinite(y[0]):
        axes.axhline(y[0], linestyle="--", linewidth=1.2, **style)
    elif series.style in ("points", "bars"):
        axes.plot(x, y, "o", markersize=2.2 if dense else 4, markeredgewidth=0, rasterized=dense, zorder=3, **style)
    else:
        x, y = _envelope(x, y)
        width = 0.7 if len(x) > 300 else 1.2
        # Of two curves the first is the subject, and the second its reference.
        style["zorder"] = 2.1 if colour == _COLOURS[0] else 2
        shape = {"linestyle": "--" if series.style == "limit" else "-", "linewidth": width}
        axes.plot(x, y, drawstyle="steps-mid" if series.style == "steps" else "default", **shape, **style)
        # A value between two gaps has no line to show it.
        known = np.pad(np.isfinite(y), 1)
        if (alone := known[1:-1] & ~known[:-2] & ~known[2:]).any():
            many = alone.sum() > _MOST_VECTOR_MARKS
            axes.plot(x[alone], y[alone], "o", color=colour, markersize=2, markeredgewidth=0, rasterized=many)


def _draw_bars(axes: Any, x: Real, y: Real, style: dict[str, Any]) -> None:
    """Draw all bars as one shape. Levels in decibels rise from the bottom, not from 0 dB."""
    steps = np.diff(np.unique(x))
    half = 0.42 * (steps.min() if len(steps) else 1.0)
    low, high = np.nanmin(y), np.nanmax(y)
    floor = 0.0 if low >= 0 or high > -low / 2 else low - 0.1 * (high - low) - 1
    corners = np.stack([x - half, x + half, x + half], axis=1).ravel()
    tops = np.stack([y, y, np.full_like(y, np.nan)], axis=1).ravel()
    axes.fill_between(corners, floor, tops, linewidth=0.2, **style).sticky_edges.y.append(floor)


def _envelope(x: Real, y: Real) -> tuple[Real, Real]:
    """Thin a long curve to the least and greatest of each run, so that no peak is lost."""
    run = -(-2 * len(x) // _MOST_LINE_POINTS)
    if run <= 2:
        return x, y
    runs = np.pad(y, (0, -len(y) % run), constant_values=np.nan).reshape(-1, run)
    gaps = np.isnan(runs)
    ends = np.stack([np.where(gaps, np.inf, runs).argmin(axis=1), np.where(gaps, -np.inf, runs).argmax(axis=1)], axis=1)
    kept = (np.sort(ends, axis=1) + run * np.arange(len(runs))[:, None]).ravel()
    return x[kept], y[kept]


def _draw_spans(axes: Any, plot: Plot) -> None:
    for span in plot.spans:
        if span.start == span.stop:
            axes.axvline(span.start, color=_MUTED, linewidth=0.7, linestyle=":")
        else:
            axes.axvspan(span.start, span.stop, color=_COLOURS[0], alpha=0.08, linewidth=0)
    low, high = axes.get_xlim()
    for span in plot.spans[:_MOST_SPAN_LABELS]:
        middle = (span.start + span.stop) / 2
        place = (middle - low) / (high - low)
        side = "right" if place > 0.94 else "left" if place < 0.06 or span.start == span.stop else "center"
        label = f"\u00a0{printable(span.label)}\u00a0"
        axes.text(middle, 0.975, label, transform=axes.get_xaxis_transform(), ha=side, va="top", size=7.5, c=_MUTED)


def _draw_constellation(axes: Any, trace: Constellation) -> None:
    measured, ideal = (each[np.isfinite(each)] for each in (np.ravel(trace.measured), np.ravel(trace.ideal)))
    rails = np.abs(np.concatenate([measured.real, measured.imag, [0.0]]))
    corner = np.abs(np.concatenate([ideal.real, ideal.imag, [0.0]])).max()
    reach = max(1.25 * corner, 1.05 * float(np.quantile(rails, 0.9995))) or 1.0
    # The points of a clean signal fall on one another, and small dots would vanish in the crosses.
    spots = len(np.unique(np.round(measured * (100 / reach))))
    size = 3.2 if spots <= 4 * len(ideal) <= 256 else 1.3 if len(measured) > 4000 else 2.2
    dots = {"markersize": size, "markeredgewidth": 0, "rasterized": True}
    if len(ideal) <= _MOST_VECTOR_MARKS + 6:
        cross = 9 if len(ideal) <= 16 else 6 if len(ideal) <= 64 else 3
        axes.plot(ideal.real, ideal.imag, "+", color=_COLOURS[1], markersize=cross, markeredgewidth=0.5)
    axes.plot(measured.real, measured.imag, "o", color=_COLOURS[0], **dots)
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach))
    axes.locator_params(nbins=3, steps=[1, 2, 5, 10])
    axes.xaxis.set_major_formatter(lambda value, _: f"{value:.3g}".replace("-", "−"))
    axes.yaxis.set_major_formatter(lambda value, _: f"{value:.3g}".replace("-", "−"))
    axes.grid(True)


def _draw_map(figure: Any, trace: HeatMap) -> None:
    values = np.where(np.isfinite(trace.values), trace.values, np.nan)
    for axis, size in enumerate(values.shape):
        values = np.fmax.reduceat(values, np.arange(0, size, -(-size // _MOST_CELLS)), axis=axis)
    axes = figure.add_axes((0.125, 0.16, 0.7, 0.745))
    extent = (*trace.x_range, *trace.y_range)
    image = axes.imshow(values.T, origin="lower", aspect="auto", extent=extent, interpolation="none")
    axes.set(xlabel=printable(trace.x_label), ylabel=printable(trace.y_label))
    axes.locator_params(nbins=6)
    bar = figure.colorbar(image, cax=figure.add_axes((0.84, 0.16, 0.025, 0.745)), label=printable(trace.value_label))
    bar.ax.locator_params(nbins=5)
