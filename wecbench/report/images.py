"""Figures as image files, by Matplotlib."""

import io
import math
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.colors import LinearSegmentedColormap, ListedColormap
from matplotlib.figure import Figure as Canvas
from matplotlib.ticker import NullFormatter

from wecbench.base.errors import InputError
from wecbench.base.plain import Options
from wecbench.base.text import printable
from wecbench.files.access import write_file
from wecbench.report.axes import log_axis, range_with_rules, tick_label
from wecbench.report.document import (
    DIVERGING_COLOURS,
    RATIO_COLOURS,
    Chart,
    Figure,
    Heat,
    class_colours,
    colour,
    ratio_decades,
    solvers_of,
)

_STYLE: Any = {
    "text.parse_math": False,  # a $ in a user's name is a dollar sign
    "text.usetex": False,
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.limits": (-4, 7),
    "axes.formatter.useoffset": False,
    "grid.color": "#e4e4e4",
    "lines.linewidth": 1.4,
    "lines.markersize": 4,
}
_MARKS: dict[str, Options] = {
    "line": {},
    "dashed": {"linestyle": "--"},
    "step": {"drawstyle": "steps-post"},
    "dots": {"marker": "o", "linestyle": "none", "markersize": 5},
    "rings": {"marker": "o", "linestyle": "none", "markersize": 8, "markerfacecolor": "none"},
    "line+dots": {"marker": "o"},
}


class _Canvas(Canvas):
    def _repr_png_(self) -> bytes:
        """A notebook shows it with no need for pyplot."""
        return _image(self, "png")


@contextmanager
def _styled() -> Iterator[None]:
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        yield


def _image(canvas: Canvas, kind: str) -> bytes:
    stream = io.BytesIO()
    with _styled():
        canvas.savefig(stream, format=kind, dpi=100)
    return stream.getvalue()


def save(figure: Figure, path: Path, solvers: Sequence[str] | None = None) -> None:
    write_file(path, _image(_drawn(figure, solvers), path.suffix[1:].lower()))


def plot(figure: Figure, path: str | PathLike[str] | None) -> Canvas:
    canvas = _drawn(figure, None)
    if path is not None:
        kind = Path(path).suffix[1:].lower()
        if kind not in ("png", "svg", "pdf"):
            raise InputError(f"{path}: the name must end in .png, .svg or .pdf")
        write_file(Path(path), _image(canvas, kind))
    return canvas


def _drawn(figure: Figure, solvers: Sequence[str] | None) -> Canvas:
    count = len(figure.charts)
    columns = 2 if count == 4 else min(count, 3)
    if figure.stacked:
        columns = 1
    rows = math.ceil(count / columns)
    size = (9, 0.6 + 1.55 * rows) if figure.stacked else (3.9 + 3 * columns, 0.6 + 3.3 * rows)
    if count == 1 and len(figure.charts[0].series) > 8:
        size = (10, 6)
    with _styled():
        canvas = _Canvas(size, layout="constrained")
        grid = canvas.subplots(rows, columns, squeeze=False, sharex=figure.stacked).ravel()
        by_solver: dict[str, Artist] = {}
        for axes, chart in zip(grid, figure.charts, strict=False):
            handles = _draw(axes, chart, solvers or solvers_of([figure]))
            if all(series.name == series.solver for series in chart.series):
                by_solver |= handles
            elif len(handles) > 1:
                beside = {"loc": "upper left", "bbox_to_anchor": (1, 1)} if figure.stacked else {}
                axes.legend(handles.values(), handles.keys(), fontsize=8, **beside)
            if figure.stacked and axes is not grid[-1]:
                axes.set_xlabel("")
        for axes in grid[count:]:
            axes.remove()
        if by_solver:
            place: Options = {"loc": "outside lower center", "ncols": min(len(by_solver), 6)}
            canvas.legend(by_solver.values(), by_solver.keys(), frameon=False, **place)
    return canvas


def _draw(axes: Any, chart: Chart, solvers: Sequence[str]) -> dict[str, Artist]:
    title = textwrap.fill(printable(chart.title)[:160], 52)
    axes.set(title=title, xlabel=chart.xlabel, ylabel=chart.ylabel, axisbelow=True)
    axes.grid(chart.heat is None)
    handles = {}
    for position, series in enumerate(chart.series):
        (x, y) = series.points()
        tint = colour(series, position, solvers)
        (handles[printable(series.name)],) = axes.plot(x, y, color=tint, **_MARKS[series.style])
        if series.spread is not None:
            axes.vlines(x, *series.spread, color=tint, linewidth=1)
    for label, level in chart.rules.items():
        axes.axhline(level, color="#444444", linestyle=":", linewidth=1.2)
        where = {"xycoords": ("axes fraction", "data"), "textcoords": "offset points"}
        axes.annotate(label, (0, level), (3, 3), fontsize=8, color="#444444", **where)
    if chart.heat:
        _draw_heat(axes, chart, chart.heat)
    if chart.rules and not chart.logy:
        axes.set_ylim(range_with_rules(chart))
    for name in "xy":
        _use_logarithm(axes, chart, name)
    if chart.categories:
        labels = [textwrap.fill(printable(name)[:80], 24) for name in chart.categories]
        axes.set_xticks(range(len(labels)), labels, rotation=35, ha="right", rotation_mode="anchor")
        axes.set_xlim(-0.5, len(labels) - 0.5)
    return handles


def _use_logarithm(axes: Any, chart: Chart, name: str) -> None:
    scale = log_axis(chart, name)
    if scale is None:
        return
    axes.set(**{f"{name}scale": "log", f"{name}lim": (scale.low, scale.high)})
    axis = getattr(axes, f"{name}axis")
    axis.set_ticks(scale.ticks, labels=list(map(tick_label, scale.ticks)))
    axis.set_minor_formatter(NullFormatter())


def _edges(centres: Any, is_log: bool) -> Any:
    values = np.log(centres) if is_log else np.asarray(centres, dtype=float)
    padded = np.concatenate([[2 * values[0] - values[1]], values, [2 * values[-1] - values[-2]]])
    edges = (padded[1:] + padded[:-1]) / 2
    return np.exp(edges) if is_log else edges


def _draw_heat(axes: Any, chart: Chart, heat: Heat) -> None:
    z = heat.z
    ticks = None
    labels = []
    look: Options = {"cmap": "viridis", "vmin": heat.bottom, "vmax": heat.top}
    if heat.ratio:
        z, span = ratio_decades(heat)
        colours = LinearSegmentedColormap.from_list("ratio", RATIO_COLOURS)
        look = {"cmap": colours, "vmin": -span, "vmax": span}
        ticks = range(-span, span + 1, 2)
        labels = [f"{10.0**tick:g}" for tick in ticks]
    elif heat.is_diverging:
        look["cmap"] = LinearSegmentedColormap.from_list("diverging", DIVERGING_COLOURS)
    elif heat.classes:
        ticks = range(len(heat.classes))
        labels = [textwrap.fill(name, 16) for name in heat.classes]
        look = {
            "cmap": ListedColormap(class_colours(len(ticks))),
            "vmin": -0.5,
            "vmax": len(ticks) - 0.5,
        }
    axes.set_facecolor("#888888")  # shows where there is no passing answer
    mesh = axes.pcolormesh(_edges(heat.x, chart.logx), _edges(heat.y, chart.logy), z, **look)
    for y, row in zip(heat.y, heat.numbers if heat.number_form else (), strict=False):
        for x, text in zip(heat.x, row, strict=True):
            axes.text(x, y, text, ha="center", va="center", fontsize=min(8, 130 / len(heat.x)))
    extend = "max" if heat.top is not None and np.any(heat.z > heat.top) else "neither"
    bar = axes.figure.colorbar(mesh, ax=axes, label=heat.label, extend=extend)
    if ticks is not None:
        bar.set_ticks(ticks, labels=labels)
