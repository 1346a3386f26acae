"""A document as one HTML page that works offline, with Plotly charts."""

import html
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader
from plotly.offline import get_plotlyjs

from wecbench.base.plain import Json
from wecbench.base.text import printable
from wecbench.files.access import write_file
from wecbench.report import hover
from wecbench.report.axes import log_axis, range_with_rules, tick_label
from wecbench.report.document import (
    DIVERGING_COLOURS,
    RATIO_COLOURS,
    Chart,
    Document,
    Figure,
    Heat,
    Series,
    class_colours,
    colour,
    ratio_decades,
)

_LONGEST_HOVER = 60  # of a line, so that it fits a phone
_MODES = {"dots": "markers", "rings": "markers", "line+dots": "lines+markers"}


def _text(text: str) -> str:
    """Plotly reads tags in any label, and decodes entities."""
    return html.escape(printable(text), quote=False)


def _lines(lines: Sequence[str]) -> str:
    return "<br>".join(_text(line[:_LONGEST_HOVER]) for line in lines)


def _numbers(values: Any) -> list[Any]:
    if np.ndim(values) > 1:
        return [_numbers(row) for row in np.asarray(values)]
    return [
        float(f"{value:.8g}") if np.isfinite(value) else None for value in np.asarray(values, float)
    ]


def _scatter(chart: Chart, series: Series, tint: str) -> Json:
    (x, y) = series.points()
    is_ring = series.style == "rings"
    trace: Json = {
        "type": "scatter",
        "name": _text(series.name),
        "meta": series.solver,
        "x": _numbers(x),
        "y": _numbers(y),
        "hovertext": list(map(_lines, hover.point_lines(chart, series))),
        "hoverinfo": "text",
        "mode": _MODES.get(series.style, "lines"),
        "line": {
            "color": tint,
            "width": 1.8,
            "dash": "dash" if series.style == "dashed" else "solid",
            "shape": "hv" if series.style == "step" else "linear",
        },
        "marker": {
            "color": tint,
            "size": 11 if is_ring else 7,
            "symbol": "circle-open" if is_ring else "circle",
        },
    }
    if series.spread is not None:
        low, high = (np.asarray(edge, dtype=float) for edge in series.spread)
        bars = {"array": _numbers(high - y), "arrayminus": _numbers(y - low)}
        trace["error_y"] = bars | {"symmetric": False, "color": tint, "thickness": 1, "width": 0}
    return trace


def _heatmap(chart: Chart, heat: Heat) -> Json:
    bar: Json = {"title": {"text": heat.label, "side": "right"}, "thickness": 12}
    trace: Json = {"z": _numbers(heat.z), "colorscale": "Viridis"}
    if heat.top is not None:
        bottom = float(np.nanmin(heat.z)) if heat.bottom is None else heat.bottom
        trace |= {"zmin": bottom, "zmax": heat.top}
    elif heat.ratio:
        decades, span = ratio_decades(heat)
        ticks = list(range(-span, span + 1, 2))
        bar |= {"tickvals": ticks, "ticktext": [f"{10.0**tick:g}" for tick in ticks]}
        trace = {
            "z": _numbers(np.round(decades, 3)),
            "colorscale": RATIO_COLOURS,
            "zmin": -span,
            "zmax": span,
        }
    elif count := len(heat.classes):
        tints = enumerate(class_colours(count))
        bar |= {
            "tickvals": list(range(count)),
            "ticktext": [n.replace(" ", "<br>") for n in heat.classes],
        }
        trace |= {
            "colorscale": [[(i + end) / count, tint] for i, tint in tints for end in (0, 1)],
            "zmin": -0.5,
            "zmax": count - 0.5,
        }
    if heat.is_diverging:
        trace["colorscale"] = DIVERGING_COLOURS
    if heat.number_form:
        trace |= {"text": heat.numbers, "texttemplate": "%{text}", "textfont": {"color": "black"}}
    return trace | {
        "type": "heatmap",
        "hovertext": [list(map(_lines, row)) for row in hover.cell_lines(chart, heat)],
        "hoverinfo": "text",
        "x": _numbers(heat.x),
        "y": _numbers(heat.y),
        "colorbar": bar,
    }


def _axis(chart: Chart, name: str) -> Json:
    title = {"text": _text(getattr(chart, f"{name}label")), "standoff": 6}
    axis: Json = {"title": title, "automargin": True, "zeroline": False, "showgrid": not chart.heat}
    if scale := log_axis(chart, name):
        return axis | {
            "type": "log",
            "range": np.log10([scale.low, scale.high]).tolist(),
            "tickvals": scale.ticks,
            "ticktext": list(map(tick_label, scale.ticks)),
        }
    if name == "y" and (ends := range_with_rules(chart)):
        axis["range"] = _numbers(ends)
    return axis


def _plot(chart: Chart, solvers: Sequence[str], stacked: bool) -> Json:
    data = [_scatter(chart, line, colour(line, i, solvers)) for i, line in enumerate(chart.series)]
    if chart.heat:
        data.append(_heatmap(chart, chart.heat))
    named = [line for line in chart.series if line.name != line.solver]
    layout: Json = {
        "xaxis": _axis(chart, "x"),
        "yaxis": _axis(chart, "y"),
        "hovermode": "closest",
        "height": (215 if stacked else 365) + 25 * ((len(data) + 2) // 3 if len(data) > 1 else 0),
        # The toolbar has the top margin to itself, so that it covers no colour bar or legend.
        "margin": {"l": 65, "r": 10, "t": 34, "b": 40},
        "showlegend": len(data) > 1 or (bool(chart.series) and not named),
        "legend": {"orientation": "h", "x": 0, "y": 0, "yref": "container", "yanchor": "bottom"},
        "plot_bgcolor": "#888888" if chart.heat else "white",
        "shapes": [
            {
                "type": "line",
                **{"xref": "paper", "x0": 0, "x1": 1, "y0": level, "y1": level},
                "line": {"color": "#444444", "dash": "dot", "width": 1.5},
                "label": {"text": _text(label), "textposition": "start", "yanchor": "bottom"},
            }
            for label, level in chart.rules.items()
        ],
    }
    if chart.categories:
        names = [_text(name[:40]) for name in chart.categories]
        layout["xaxis"] |= {
            "tickvals": list(range(len(names))),
            "ticktext": names,
            "tickangle": -40,
            "range": [-0.5, len(names) - 0.5],
        }
    return {"data": data, "layout": layout}


def write(document: Document, folder: Path) -> Path:
    solvers = document.solvers
    figures = [block for block in document.blocks if isinstance(block, Figure)]
    templates = Environment(loader=PackageLoader("wecbench.report", "."), autoescape=True)
    templates.filters |= {"kind": lambda block: type(block).__name__, "printable": printable}
    page = templates.get_template("page.html").render(
        document=document,
        solvers=solvers,
        plots=[
            _plot(chart, solvers, figure.stacked) for figure in figures for chart in figure.charts
        ],
        plotly=get_plotlyjs(),
    )
    write_file(folder / "report.html", page)
    return folder / "report.html"
