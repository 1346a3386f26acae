"""A ranking's charts."""

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.plain import Options
from wecbench.base.text import duration
from wecbench.report.document import Chart, Figure, Series
from wecbench.studies.rank.standings import MODES, Families, solver_labels


def overview(families: Families, mode: str) -> Figure:
    labels = solver_labels(families)
    nudges = np.linspace(-0.35, 0.35, len(labels) + 2)[1:-1]
    series = []
    for nudge, (solver, label) in zip(nudges, labels.items(), strict=True):
        places = []
        medians = []
        worst = []
        notes = []
        for place, family in enumerate(families.values()):
            standing = family.by_mode[mode].get(solver)
            if standing and standing.solved:
                places.append(place + nudge)
                medians.append(standing.median / family.update)
                longest = family.worst(solver, mode)
                worst.append(longest / family.update)
                notes.append(f"median {duration(standing.median)}, worst {duration(longest)}")
        if places:
            look: Options = {"style": "dots", "spread": (medians, worst), "notes": notes}
            series.append(Series(label, places, medians, solver=label, **look))
    chart = Chart(
        f"Solve time over Tc, {mode}",
        xlabel="",
        ylabel="time / Tc",
        series=series,
        logy=True,
        rules={"Tc": 1},
        categories=list(families),
    )
    return Figure(f"times-{mode}", "Dots are medians, and bars reach the worst window.", [chart])


def profiles(families: Families) -> Figure:
    caption = "Dolan-More profiles. Each family weighs the same. Higher and further left is better."
    return Figure("profiles", caption, [_profile(families, mode) for mode in MODES])


def _profile(families: Families, mode: str) -> Chart:
    labels = solver_labels(families)
    ratios: dict[str, list[Array]] = {solver: [] for solver in labels}  # to each window's best
    reach = 1.0
    for family in families.values():
        table = family.by_mode[mode]
        best = np.full(family.record.replay.of, np.inf)
        for standing in table.values():
            reached = len(standing.times)
            best[:reached] = np.fmin(best[:reached], standing.times)
        for solver, standing in table.items():
            if len(standing.times):
                ratios[solver].append(standing.times / best[: len(standing.times)])
                reach = np.nanmax(ratios[solver][-1], initial=reach)
    factors = np.geomspace(1, 1.5 * reach, 200)
    series = []
    for solver, label in labels.items():
        shares = np.zeros(len(factors))
        for in_family in ratios[solver]:
            shares += (in_family <= factors[:, None]).mean(axis=1) / len(families)
        series.append(Series(label, factors, shares, style="step", solver=label))
    title = f"Performance profiles, {mode}"
    return Chart(title, "factor of the fastest time", "share of windows", series, logx=True)
