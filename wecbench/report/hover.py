"""What a page says of the point under the cursor: its name, and its values with their units."""

import re

import numpy as np

from wecbench.base.text import number, significant
from wecbench.report.document import Chart, Heat, Series

_WITH_UNIT = re.compile(r"(.+) \((.+)\)")


def _reading(label: str, text: str) -> str:
    if named := _WITH_UNIT.fullmatch(label):
        return f"{named[1]}: {text} {named[2]}"
    return f"{label}: {text}"


def _place(label: str, value: float) -> str:
    return _reading(label, number(float(f"{value:.6g}"), ",.12g"))


def point_lines(chart: Chart, series: Series) -> list[list[str]]:
    """For each of its `points`."""
    points = []
    spread = None if series.spread is None else np.array(series.spread, float).T
    for place, (x, y) in enumerate(zip(*series.points(), strict=True)):
        where = chart.categories[round(x)] if chart.categories else _place(chart.xlabel, x)
        lines = [series.name, where, _reading(chart.ylabel, significant(y))]
        if spread is not None and np.isfinite(spread[place]).all():
            ends = " to ".join(map(significant, spread[place]))
            lines.append(_reading(chart.ylabel, ends).replace(":", ", bar:", 1))
        points.append(lines + list(series.notes[place : place + 1]))
    return points


def cell_lines(chart: Chart, heat: Heat) -> list[list[list[str]]]:
    """By row and column."""

    def said(value: float) -> str:
        if np.isnan(value):
            return "no result"
        return (
            heat.classes[int(value)] if heat.classes else _reading(heat.label, significant(value))
        )

    return [
        [
            [_place(chart.xlabel, x), _place(chart.ylabel, y), said(value)]
            for x, value in zip(heat.x, row, strict=True)
        ]
        for y, row in zip(heat.y, np.asarray(heat.z, float), strict=True)
    ]
