"""An axis's range and ticks, which the images and the pages share."""

import math
from typing import NamedTuple

import numpy as np

from wecbench.base.arrays import Array
from wecbench.report.document import Chart

_PADDING = 0.05  # of the range, at each end
_LABEL_ROOM = 0.12  # of the range, above a rule
_MOST_DECADE_TICKS = 7
_LEAST_LOG_RANGE = math.log10(2.2)  # in which the finest ticks have two
_MANTISSAS = ((1,), (1, 2, 5), (1, 1.5, 2, 3, 4, 5, 6, 8))


class LogAxis(NamedTuple):
    low: float
    high: float
    ticks: list[float]


def _values(chart: Chart, axis: str) -> Array:
    parts = [getattr(series, axis) for series in chart.series]
    if chart.heat:
        parts.append(getattr(chart.heat, axis))
    if axis == "y":
        parts += [end for series in chart.series for end in series.spread or ()]
        parts.append(list(chart.rules.values()))
    values = np.concatenate([np.zeros(0), *(np.asarray(part, float) for part in parts)])
    return np.asarray(values[np.isfinite(values)])


def _padded(values: Array, rules: Array, least: float) -> tuple[float, float]:
    middle = (values.min() + values.max()) / 2
    span = max(float(np.ptp(values)), least)
    reach = (0.5 + _PADDING) * span
    return middle - reach, np.max(rules + _LABEL_ROOM * span, initial=middle + reach)


def log_axis(chart: Chart, axis: str) -> LogAxis | None:
    """None for a linear one, or with nothing above 0 to show. It has at least two ticks."""
    values = _values(chart, axis)
    values = values[values > 0]
    if not getattr(chart, f"log{axis}") or not len(values):
        return None
    rules = np.array([level for level in chart.rules.values() if level > 0 and axis == "y"])
    low, high = _padded(np.log10(values), np.log10(rules), _LEAST_LOG_RANGE)
    decades = range(
        math.floor(low), math.ceil(high) + 1, int((high - low) / _MOST_DECADE_TICKS) + 1
    )
    for mantissas in _MANTISSAS:
        ticks = [float(f"{mantissa}e{decade}") for decade in decades for mantissa in mantissas]
        ticks = [tick for tick in ticks if low <= math.log10(tick) <= high]
        if len(ticks) > 2:
            break
    return LogAxis(10**low, 10**high, ticks)


def range_with_rules(chart: Chart) -> tuple[float, float] | None:
    """Of a linear y axis, with room for the rules' labels. None if it has no rule."""
    if not chart.rules:
        return None
    values = _values(chart, "y")
    least = 0.0 if np.ptp(values) else float(abs(values[0])) or 1.0
    return _padded(values, np.array(list(chart.rules.values())), least)


def tick_label(tick: float) -> str:
    return f"{tick:,.10g}" if 1e-4 <= tick < 1e6 else f"{tick:.2g}".replace("e+0", "e")
