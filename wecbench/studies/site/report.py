"""The report on a year at a site."""

from collections.abc import Callable
from typing import Any

import numpy as np

from wecbench.base.text import counted, duration, significant
from wecbench.report.document import Chart, Code, Document, Figure, Heading, Heat, Table
from wecbench.studies.site.run import CONTROLLERS, Site
from wecbench.studies.sweep.report import software

_NAMES = {"mpc": "MPC", "pi": "PI law", "damper": "Damper"}


def _axis(values: list[float]) -> Any:
    """Evenly spaced, so that a row with no cell shows as a gap."""
    known = np.unique(values)
    step = np.diff(known).min() if len(known) > 1 else known[0] / 2
    return known[0] + step * np.arange(max(round((known[-1] - known[0]) / step) + 1, 2))


def _chart(
    site: Site, title: str, value: Callable[[dict[str, Any]], float | None], **look: Any
) -> Chart:
    te, hs = (_axis([cell[key] for cell in site.cells]) for key in ("te", "hs"))
    z = np.full((len(hs), len(te)), np.nan)
    for cell in site.cells:
        z[np.abs(hs - cell["hs"]).argmin(), np.abs(te - cell["te"]).argmin()] = value(cell)
    return Chart(title, "energy period (s)", "Hs (m)", heat=Heat(te, hs, z, **look))


def _power(site: Site, name: str, bottom: float, top: float) -> Chart:
    look = {"label": "mean power (W)", "bottom": bottom, "top": top}
    return _chart(site, _NAMES[name], lambda cell: cell["power"][name], **look)


def power_matrices(site: Site) -> Figure:
    powers = [0.0, *(each or 0 for cell in site.cells for each in cell["power"].values())]
    scale = min(powers), max(powers)
    charts = [_power(site, name, *scale) for name in CONTROLLERS]
    return Figure(
        "power", "Mean power in each sea state. Grey cells do not occur, or have no result.", charts
    )


def site_report(site: Site, command: str) -> Document:
    run = site.records[0]
    energy = site.annual_energy
    gain = f"{significant(energy['mpc'] / energy['pi'])} times" if energy["pi"] > 0 else "more than"
    worst = max((cell["worst_over_update"] or 0 for cell in site.cells), default=0)
    year = [
        _chart(site, "Hours a year", lambda cell: cell["hours"], label="hours"),
        _chart(
            site,
            "The MPC's energy",
            lambda cell: cell["hours"] * (cell["power"]["mpc"] or 0) / 1e6,
            label="MWh a year",
        ),
        _chart(
            site,
            "Worst latency",
            lambda cell: cell["worst_over_update"],
            label="time / Tc",
            ratio=True,
        ),
    ]
    return Document(
        f"A year of {run['problem']}",
        [
            Heading("The answer"),
            f"MPC with {run['formulation']} absorbs {gain} the energy of the best PI law. Its "
            f"worst latency is {significant(100 * worst)}% of Tc = {duration(run['update'])}.",
            Table(site.rows()),
            *site.warnings,
            Heading("Sea state by sea state"),
            power_matrices(site),
            Figure(
                "year", "Where the year's hours and energy are. Blue latencies are in time.", year
            ),
            Heading("Machine, method and limits"),
            software([each for each in site.records if each["controller"] == "mpc"]),
            f"The site has {counted(len(site.cells), 'cell')}, and a year has 8,766 hours. Each "
            "cell is one closed-loop run in a sea at its centre. That sea repeats over the time "
            "that counts, after a warm-up. Power is the work that the PTO absorbs, with no losses.",
            f"The MPC has a horizon of {duration(run['horizon'])}. Forecast: {run['forecast']}. "
            f"Estimator: {run['estimator']}. Plant: {run['plant']}. The PI law "
            "and the damper are tuned for power in each cell, within the same limits, and have "
            "exact sensors.",
            "The model is linear, so it flatters every controller in high seas.",
            "To reproduce this report:",
            Code(command),
        ],
    )
