"""Maps over a site's sea states."""

from collections.abc import Sequence

import numpy as np

from wecbench.base.arrays import Array
from wecbench.report.document import Chart, Figure, Heat, Series
from wecbench.studies.site.year import NAMES, CellResult, Year


def _axis(values: list[float]) -> Array:
    """Evenly spaced, so that a row with no cell shows as a gap."""
    known = np.unique(values)
    step = np.diff(known).min() if len(known) > 1 else known[0] / 2
    count = max(round((known[-1] - known[0]) / step) + 1, 2)
    return np.asarray(known[0] + step * np.arange(count))


def _map(
    title: str,
    cells: Sequence[CellResult],
    values: Sequence[float | None],
    *,
    label: str,
    ratio: bool = False,
    bottom: float | None = None,
    top: float | None = None,
) -> Chart:
    te = _axis([cell.te for cell in cells])
    hs = _axis([cell.hs for cell in cells])
    table = np.full((len(hs), len(te)), np.nan)
    for cell, value in zip(cells, values, strict=True):
        table[np.abs(hs - cell.hs).argmin(), np.abs(te - cell.te).argmin()] = value
    heat = Heat(te, hs, table, label=label, ratio=ratio, bottom=bottom, top=top)
    return Chart(title, "energy period (s)", "Hs (m)", heat=heat)


def power_matrices(cells: Sequence[CellResult]) -> Figure:
    powers = [power for cell in cells for power in cell.net_power.values() if power is not None]
    bottom = min([0.0, *powers])
    top = max([0.0, *powers])
    charts = []
    for name in cells[0].net_power:
        values = [cell.net_power[name] for cell in cells]
        label = "net power (W)"
        charts.append(_map(NAMES[name], cells, values, label=label, bottom=bottom, top=top))
    caption = "Net power in each sea state. Grey cells do not occur, or have no result."
    return Figure("power", caption, charts)


def year_maps(cells: Sequence[CellResult]) -> Figure:
    hours = [cell.hours for cell in cells]
    megawatts = np.array([cell.net_power["mpc"] for cell in cells], dtype=float) / 1e6
    latencies = [cell.worst_over_update for cell in cells]
    charts = [
        _map("Hours a year", cells, hours, label="hours"),
        _map("The MPC's net energy", cells, list(megawatts * hours), label="MWh a year"),
        _map("Worst latency", cells, latencies, label="time / Tc", ratio=True),
    ]
    caption = "Where the year's hours and energy are. Blue latencies are in time."
    return Figure("year", caption, charts)


def efficiency_figure(year: Year) -> Figure:
    years = year.at_each_efficiency()
    series = []
    for name in year.mpc_controllers:
        ratios = [other.ratio(name, other.best_baseline) for other in years]
        low, high = np.transpose([ratio.interval or [np.nan] * 2 for ratio in ratios])
        values = [ratio.ratio for ratio in ratios]
        efficiencies = [other.efficiency for other in years]
        series.append(
            Series(NAMES[name], efficiencies, values, style="line+dots", spread=(low, high))
        )
    chart = Chart("", "efficiency", "over the best simple law", series, rules={"equal": 1.0})
    return Figure("efficiency", "Net energy against the efficiency, with 95% intervals.", [chart])
