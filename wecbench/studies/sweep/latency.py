"""A report's third section: how time depends on the problem and on the start."""

from collections.abc import Iterator, Sequence
from statistics import mode as mode_of

import numpy as np
import pandas as pd

from wecbench.base.text import duration, number, significant
from wecbench.report.document import Block, Chart, Figure, Heat, Series, Table
from wecbench.report.signals import deadline
from wecbench.simulation.record import LoopRecord
from wecbench.solving.record import Record
from wecbench.studies.sweep.frame import label

_MAX_LINES = 3
_MAX_GRIDS = 2
_MAX_SIDE = 100
_MAX_NAMED = 12
_MAX_LOOPS = 100


def latency(frame: pd.DataFrame, records: Sequence[Record], suffix: str) -> Iterator[Block]:
    """Only charts that the records can fill are drawn. `suffix` keeps file names apart."""
    passed = frame[frame["passed"]]
    if passed.empty:
        return
    yield from _horizons(passed, records, suffix)
    yield from _by_problem(passed, records, suffix)
    yield from _grids(passed, records, suffix)
    yield from _closed_loops(frame, records)  # with the failed ones, whose windows it counts
    yield from _starts(passed, suffix)
    yield from _builds(passed, suffix)


def _largest(frame: pd.DataFrame, family: str, *axes: str) -> list[pd.DataFrame]:
    """The families of problems that vary along all of `axes`, those with most values first."""
    groups = frame.groupby([family, "mode"])
    counts = groups[list(axes)].nunique()
    cells = counts.prod(axis=1)
    is_filled = (counts > 1).all(axis=1) & (groups["instance"].nunique() > 0.75 * cells)
    sizes = cells[is_filled].sort_values(ascending=False, kind="stable")
    return [groups.get_group(key) for key in sizes.index[: max(_MAX_LINES, _MAX_GRIDS)]]


def _title(group: pd.DataFrame, records: Sequence[Record], *without: str) -> str:
    mode = group["mode"].iloc[0]
    # One problem may be stored under several names, as wave4-soft is a cell of wave4's grid.
    name = mode_of(label(records[position], without) for position in group["record"])
    return name if mode == "open" else f"{name}, closed loop, {mode}"


def _horizons(frame: pd.DataFrame, records: Sequence[Record], suffix: str) -> Iterator[Block]:
    charts = []
    for group in _largest(frame, "line", "horizon")[:_MAX_LINES]:
        series = []
        for name, runs in group.sort_values("horizon").groupby("solver"):
            best, median, worst = (1e3 * runs[column] for column in ("best", "solve", "worst"))
            if len(runs) > 1:
                series.append(
                    Series(
                        name,
                        runs["horizon"],
                        median,
                        style="line+dots",
                        spread=(best, worst),
                        solver=name,
                    )
                )
        title = _title(group, records, "horizon.steps")
        rules = deadline(group["update"].iloc[0])
        charts.append(
            Chart(
                title, "horizon (s)", "solve time (ms)", series, logx=True, logy=True, rules=rules
            )
        )
    if charts:
        caption = "Median solve time against the horizon. Bars run from the best to the worst."
        yield Figure(f"horizon{suffix}", caption, charts)


def _by_problem(frame: pd.DataFrame, records: Sequence[Record], suffix: str) -> Iterator[Block]:
    """Problems that stand alone, which no other chart shows."""
    single = frame[frame["mode"] == "open"]
    if single["instance"].nunique() > _MAX_NAMED:
        for family in ("line", "grid"):
            single = single[single.groupby(family)["instance"].transform("nunique") == 1]
    firsts = single.drop_duplicates("instance").head(_MAX_NAMED)
    if firsts.empty:
        return
    place = dict(zip(firsts["instance"], range(len(firsts)), strict=True))
    single = single[single["instance"].isin(place)]
    series = []
    nudges = np.linspace(-0.3, 0.3, single["solver"].nunique() + 2)[1:]
    for nudge, (name, runs) in zip(nudges, single.groupby("solver"), strict=False):
        shares = runs[["best", "solve", "worst"]].div(runs["update"], axis=0)
        spread = shares["best"], shares["worst"]
        series.append(
            Series(
                name,
                runs["instance"].map(place) + nudge,
                shares["solve"],
                style="dots",
                spread=spread,
                solver=name,
            )
        )
    names = [label(records[position]) for position in firsts["record"]]
    chart = Chart(
        "Solve time over Tc", "", "time / Tc", series, logy=True, rules={"Tc": 1}, categories=names
    )
    yield Figure(f"problems{suffix}", "Median cold solve time; bars span the repeats.", [chart])


def _heat(cells: pd.DataFrame, values: pd.Series, axes: pd.DataFrame, **look: object) -> Heat:
    table = values.groupby([cells["rho"], cells["eta"]]).median().unstack()
    rho, eta = (np.unique(axes[name]) for name in ("rho", "eta"))
    rho, eta = (axis[:: -(-len(axis) // _MAX_SIDE)] for axis in (rho, eta))
    return Heat(eta, rho, table.reindex(index=rho, columns=eta).to_numpy(), **look)  # type: ignore[arg-type]


def _grids(frame: pd.DataFrame, records: Sequence[Record], suffix: str) -> Iterator[Block]:
    for position, group in enumerate(_largest(frame, "grid", "eta", "rho")[:_MAX_GRIDS]):
        title = _title(group, records, "limits.eta", "cost.rho")
        ending = suffix + (f"-{position + 1}" if position else "")
        heat = _heat(group, group["objective"], group, label="objective (J)")
        chart = Chart(title, "eta", "rho (m/s)", heat=heat)
        yield Figure(
            f"grid-objective{ending}", "The optimum over the soft bound's settings.", [chart]
        )
        charts = [
            Chart(
                name,
                "eta",
                "rho (m/s)",
                heat=_heat(
                    runs, runs["worst"] / runs["update"], group, label="time / Tc", ratio=True
                ),
                solver=name,
            )
            for name, runs in group.groupby("solver")
            if len(runs) > group["instance"].nunique() / 4
        ]
        if charts:
            caption = (
                f"Worst solve time over Tc on {title}: blue is in time, red is late, and grey has "
                "no correct answer."
            )
            yield Figure(f"grid-time{ending}", caption, charts)


def _closed_loops(frame: pd.DataFrame, records: Sequence[Record]) -> Iterator[Block]:
    loops = frame[(frame["mode"] != "open") & frame["worst"].notna()]
    if loops.empty:
        return
    header = ["closed loop", "solver", "start", "objective (J)", "median", "99th percentile"]
    rows = [[*header, "worst", "worst / Tc", "missed", "failed"]]
    for row in loops.sort_values(["instance", "solver", "mode"]).head(_MAX_LOOPS).itertuples():
        record = records[row.record]
        assert isinstance(record, LoopRecord)
        seconds = record.seconds
        times = map(duration, (seconds.solve, seconds.p99, seconds.worst))
        counts = [f"{count} of {record.windows}" for count in (record.missed, record.failed)]
        share = significant(row.worst / row.update)
        rows.append(
            [label(record), row.solver, row.mode, number(row.objective), *times, share, *counts]
        )
    yield Table(rows)
    if len(loops) > _MAX_LOOPS:
        yield f"{len(loops) - _MAX_LOOPS:,} more closed loops are in the store."


def _starts(frame: pd.DataFrame, suffix: str) -> Iterator[Block]:
    warm, cold = (frame[frame["mode"] == mode] for mode in ("warm", "cold"))
    both = warm.merge(cold, on=["instance", "solver"], suffixes=("", "_cold"))
    if both.empty:
        return
    series = [
        Series(name, 1e3 * runs["solve_cold"], 1e3 * runs["solve"], style="dots", solver=name)
        for name, runs in both.groupby("solver")
    ]
    ends = 1e3 * np.array([both["solve_cold"].min() / 1.5, both["solve_cold"].max() * 1.5])
    series.append(Series("no gain", ends, ends, style="dashed"))
    chart = Chart("Cold against warm", "cold (ms)", "warm (ms)", series, logx=True, logy=True)
    caption = "Median latency of each closed loop. Below the line, the warm start helps."
    yield Figure(f"warm{suffix}", caption, [chart])


def _builds(frame: pd.DataFrame, suffix: str) -> Iterator[Block]:
    series = []
    for name, runs in frame.groupby("solver"):
        medians = runs.groupby("grid")[["build", "solve"]].median().head(200)
        series.append(
            Series(name, 1e3 * medians["build"], 1e3 * medians["solve"], style="dots", solver=name)
        )
    chart = Chart(
        "Build against solve", "build, paid once (ms)", "solve (ms)", series, logx=True, logy=True
    )
    caption = "One point per built model. A process's first build also loads or compiles code."
    yield Figure(f"build{suffix}", caption, [chart])
