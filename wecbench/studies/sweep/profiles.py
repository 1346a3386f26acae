"""A report's fourth section: rankings over many problems, and the price of accuracy."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from wecbench.base.ranking import SHIFT, TIE
from wecbench.base.text import counted, duration
from wecbench.report.document import Block, Chart, Figure, Series, Table
from wecbench.studies.sweep import statistics

_ROUNDING = 1e-16


def rankings(frame: pd.DataFrame, suffix: str) -> Iterator[Block]:
    times = statistics.shared_times(frame)
    if times.empty:
        return
    weight = statistics.weights(frame, times)
    series = [
        Series(name, *statistics.profile(times, name, weight), style="step", solver=name)
        for name in times
    ]
    chart = Chart(
        "Performance profiles", "factor of the fastest time", "share of runs", series, logx=True
    )
    yield Figure(
        f"profiles{suffix}",
        f"Dolan-More profiles on the {counted(len(times), 'run')} that all these solvers took on. "
        "Each problem weighs the same. Higher and further left is better; "
        "a failure never counts as solved.",
        [chart],
    )
    rows = [["solver", "rank", "shifted geometric mean", "quartiles when correct", "failures"]]
    shared = frame[frame.set_index(["instance", "mode"]).index.isin(times.index)]
    leader = ""
    rank = 1
    failures = np.isinf(times).sum()
    for place, (name, mean) in enumerate(statistics.shifted_means(frame, times).items(), 1):
        slower = statistics.factor(shared, name, leader)
        is_tie = slower is not None and slower.is_tie and failures[name] == failures[leader]
        leader, rank = (leader, rank) if is_tie else (name, place)
        quartiles = times[name].replace(np.inf, np.nan).quantile([0.25, 0.5, 0.75])
        spread = " / ".join(map(duration, quartiles))
        rows.append(
            [
                name,
                f"{rank}, a tie" if is_tie else str(rank),
                duration(mean),
                spread,
                f"{failures[name]:,}",
            ]
        )
    yield Table(rows)
    yield (
        f"The shift is {duration(SHIFT)}, and a failure is charged the time limit of "
        f"{duration(frame['timeout'].max())}. Two solvers tie if their time ratio is under "
        f"{TIE}, or if there is one problem and the ratio's range holds 1."
    )


def accuracies(frame: pd.DataFrame, suffix: str) -> Iterator[Block]:
    """Each solver on the problems that it ran at all of its accuracies."""
    asked = []
    reached = []
    rows = [["solver", "accuracy asked", "correct", "median time"]]
    tried = statistics.ranked(frame)
    for name, tried_by_solver in tried.groupby("solver"):
        levels = tried_by_solver.groupby(["instance", "mode"])["accuracy"].transform("nunique")
        tried_by_solver = tried_by_solver[levels == levels.max()]
        for accuracy, runs in tried_by_solver.groupby("accuracy"):
            correct = runs[runs["passed"]]
            share = f"{len(correct):,} of {len(runs):,}"
            rows.append([name, f"{accuracy:g}", share, duration(correct["solve"].median())])
        passed = tried_by_solver[tried_by_solver["status"] == "optimal"]
        if passed.empty:
            continue
        errors = np.maximum(passed["gap"].abs(), passed["violation"]).clip(lower=_ROUNDING)
        worst = errors.groupby(passed["accuracy"]).max()
        times = (
            1e3
            * passed.groupby("accuracy")["solve"].quantile(np.array([0.25, 0.5, 0.75])).unstack()
        )
        spread = times[0.25], times[0.75]
        asked.append(
            Series(name, times.index, times[0.5], style="line+dots", spread=spread, solver=name)
        )
        reached.append(Series(name, worst, times[0.5], style="dots", solver=name))
    several = frame["accuracy"].nunique() > 1
    if reached:
        charts = [
            Chart("Accuracy asked for", "accuracy", "solve time (ms)", asked, logx=True, logy=True),
            Chart(
                "Accuracy reached",
                "largest gap or violation",
                "solve time (ms)",
                reached,
                logx=True,
                logy=True,
            ),
        ]
        caption = "Median time of the optimal answers, against accuracy as the judge measures it."
        if several:
            caption += " Bars span the quartiles."
        yield Figure(f"accuracy{suffix}", caption, charts if several else charts[1:])
    if several:
        yield Table(rows)
