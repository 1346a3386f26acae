"""Maps over a site's sea states."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from wecbench.base.arrays import Array
from wecbench.report.document import Chart, Figure, Heat, Series
from wecbench.studies.site.cells import CellResult, in_words
from wecbench.studies.site.tables import compared_with_laws
from wecbench.studies.site.year import Year

_MOST_GAIN = 1.0  # that the colours tell apart


def _axis(values: list[float]) -> Array:
    """Evenly spaced, so that a row with no cell shows as a gap."""
    known = np.unique(values)
    step = np.diff(known).min() if len(known) > 1 else known[0] / 2
    count = max(round((known[-1] - known[0]) / step) + 1, 2)
    return np.asarray(known[0] + step * np.arange(count))


def _map(
    title: str, cells: Sequence[CellResult], values: Sequence[float | None], **look: Any
) -> Chart:
    te = _axis([cell.te for cell in cells])
    hs = _axis([cell.hs for cell in cells])
    table = np.full((len(hs), len(te)), np.nan)
    for cell, value in zip(cells, values, strict=True):
        table[np.abs(hs - cell.hs).argmin(), np.abs(te - cell.te).argmin()] = value
    title = title[0].upper() + title[1:]
    return Chart(title, "energy period (s)", "Hs (m)", heat=Heat(te, hs, table, **look))


def gain_map(year: Year) -> Figure:
    """The year must have a counted cell."""
    ratios = [alone.ratio("mpc", alone.best_law).ratio for alone in year.in_each_cell()]
    reach = min(max((abs(ratio - 1) for ratio in ratios if ratio), default=0.0), _MOST_GAIN) or 0.1
    chart = _map(
        "The MPC's net power over the best law's",
        year.counted_cells,
        ratios,
        label="MPC over the best law",
        bottom=1 - reach,
        top=1 + reach,
        is_diverging=True,
        number_form=".2f",
    )
    caption = (
        "The MPC gains in blue cells, and loses in red ones. Grey cells do not occur, or the best "
        "law nets next to nothing there."
    )
    return Figure("gain", caption, [chart])


def power_matrices(year: Year) -> Figure:
    by_name = {name: [cell.net_power[name] for cell in year.cells] for name in year.shown}
    powers = [0.0, *(power for values in by_name.values() for power in values if power)]
    look = {"label": "net power (W)", "bottom": min(powers), "top": max(powers)}
    charts = [_map(in_words(name), year.cells, values, **look) for name, values in by_name.items()]
    caption = "Net power in each sea state. Grey cells do not occur, or have no result."
    return Figure("power", caption, charts)


def year_maps(cells: Sequence[CellResult]) -> Figure:
    hours = [cell.hours for cell in cells]
    megawatts = np.array([cell.net_power["mpc"] for cell in cells], dtype=float) / 1e6
    latencies = [cell.worst_over_update for cell in cells]
    charts = [
        _map("Hours a year", cells, hours, label="time (hours a year)"),
        _map("The MPC's net energy", cells, list(megawatts * hours), label="energy (MWh a year)"),
        _map("Worst latency", cells, latencies, label="time / Tc", ratio=True),
    ]
    caption = "Where the year's hours and energy are. Blue latencies are in time."
    return Figure("year", caption, charts)


def efficiency_figure(year: Year) -> Figure:
    years = year.at_each_efficiency()
    series = []
    for name in compared_with_laws(year):
        ratios = [other.ratio(name, other.best_law) for other in years]
        low, high = np.transpose([ratio.interval or [np.nan] * 2 for ratio in ratios])
        values = [ratio.ratio for ratio in ratios]
        efficiencies = [other.efficiency for other in years]
        series.append(
            Series(in_words(name), efficiencies, values, style="line+dots", spread=(low, high))
        )
    title = "Net energy against the generator's efficiency"
    chart = Chart(title, "efficiency", "over the best simple law", series, rules={"equal": 1.0})
    return Figure("efficiency", "Bars are 95% intervals.", [chart])
