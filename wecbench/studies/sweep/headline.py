"""A report's first section: who is correct and in time, and who is fastest."""

import math
from collections.abc import Iterator

import pandas as pd

from wecbench.base.status import FAILED
from wecbench.base.text import counted, duration, significant
from wecbench.report.document import Block, Table
from wecbench.studies.sweep import statistics

_MAX_PROBLEMS = 30
_CONDITIONS = (
    "These times are of Python calls, each with its default set-up or the options shown. They "
    "include each adapter's overhead, so they do not show which solver is faster on a controller. "
    "For that, run wecbench rank --native, which tunes each solver and calls it from C."
)


def answer(frame: pd.DataFrame) -> Iterator[Block]:
    tried = statistics.ranked(frame)
    if tried.empty:
        yield "No solver is ranked: every problem here is infeasible or was declined."
        return
    means = statistics.shifted_means(frame, statistics.shared_times(frame))
    order = [*means.index, *sorted(set(tried["solver"]) - set(means.index))]
    groups = {name: tried[tried["solver"] == name] for name in order}
    yield _verdict(tried, groups, declined=frame[frame["status"] == "unsupported"])
    yield f"{_CONDITIONS} {_fastest(tried, list(means.index))}"
    header = ["solver", "correct", "in time", "worst time / Tc", "in time up to a horizon of"]
    rows = [[*header, f"time against {order[0]}"]]
    for name, runs in groups.items():
        passed = runs[runs["passed"]]
        slower = statistics.factor(tried, name, order[0])
        against_best = "1" if name == order[0] else str(slower or "-")
        if name != order[0] and slower and slower.is_tie:
            against_best += ", a tie"
        rows.append(
            [
                name,
                f"{len(passed):,} of {len(runs):,}",
                f"{runs['in_time'].sum():,} of {len(runs):,}",
                significant((passed["worst"] / passed["update"]).max()),
                duration(_horizon_held(runs)),
                against_best,
            ]
        )
    yield Table(rows)
    yield from _by_problem(tried, order)
    yield (
        "A run is in time if it is correct and its slowest repeat or window is within Tc. For a "
        "solver that is ever late, the horizon is the longest that held on each problem where it "
        "is, or a dash if none did. Each factor is a geometric mean over the problems that both "
        "solvers got right, with its range. A problem counts once, however many runs it has. "
        "Problems that are infeasible, or that a solver declines, are not counted."
    )


def _by_problem(tried: pd.DataFrame, order: list[str]) -> Iterator[Block]:
    problems = list(tried.groupby("problem", sort=False))
    if 1 < len(problems) <= _MAX_PROBLEMS and len(order) > 1:
        rows = [[f"time against {order[0]} on", "runs", *order[1:]]]
        for problem, runs in problems:
            factors = [statistics.factor(runs, name, order[0]) for name in order[1:]]
            runs = f"{runs.groupby('solver').size().max():,}"
            rows.append(
                [
                    problem[:80],
                    runs,
                    *(significant(factor.value if factor else None) for factor in factors),
                ]
            )
        yield Table(rows)


def _horizon_held(runs: pd.DataFrame) -> float:
    """A problem that runs late sets the limit by its own shorter runs, never by an easier one's."""
    line = ["line", "mode"]
    late = runs[~runs["in_time"]]
    if late.empty:
        return float(runs["horizon"].max())
    late_from = late.groupby(line)["horizon"].min().rename("late_from")
    shorter = runs.join(late_from, on=line, how="inner").query("horizon < late_from")
    held = shorter.groupby(line)["horizon"].max().reindex(late_from.index)
    return float(held.min(skipna=False))


def _verdict(tried: pd.DataFrame, groups: dict[str, pd.DataFrame], declined: pd.DataFrame) -> str:
    shortest = tried["update"].min()
    longest = tried["update"].max()
    budget = duration(shortest) + (
        f" to {duration(longest)}, by problem" if longest > shortest else ""
    )
    failing = [name for name, runs in groups.items() if runs["status"].isin(FAILED).any()]
    correct = [name for name in groups if name not in failing]
    late = [name for name in correct if not groups[name]["in_time"].all()]
    in_time = [name for name in correct if name not in late]
    refusals = declined.groupby("solver").size()
    complete = [name for name in in_time if name not in refusals]
    partial = [name for name in in_time if name in refusals]
    sentences = [f"Correct and in time on every run: {', '.join(complete) or 'none'}."]
    if partial:
        sentences.append(f"Correct and in time on the runs that it took: {', '.join(partial)}.")
    if late:
        sentences.append(f"Correct, but late on some: {', '.join(late)}.")
    if failing:
        sentences.append(f"Failed on some: {', '.join(failing)}.")
    if len(refusals):
        counts = [f"{name} ({counted(count, 'run')})" for name, count in refusals.items()]
        sentences.append(f"Declined: {', '.join(counts)}.")
    return f"Tc is {budget}, and the accuracy {tried['accuracy'].iloc[0]:g}. {' '.join(sentences)}"


def _fastest(tried: pd.DataFrame, order: list[str]) -> str:
    best = order[0]
    tied = []
    if not tried.loc[tried["solver"] == best, "passed"].any():
        return "No solver has a correct answer to rank."
    factors = {name: statistics.factor(tried, name, best) for name in order[1:]}
    compared = [(name, factor) for name, factor in factors.items() if factor is not None]
    failing = set(tried.loc[~tried["passed"], "solver"])
    # By the factor that the table shows. A solver with failures keeps its place behind the rest.
    compared.sort(key=lambda pair: math.inf if pair[0] in failing else pair[1].value)
    for name, slower in compared:
        if slower.is_tie:
            tied.append(name)
        elif tied:
            break
        elif slower.value > 1:
            return (
                f"Fastest: {best}. The next, {name}, takes {slower} times as long over "
                f"{counted(slower.problems, 'problem')}."
            )
        else:
            return (
                f"First, with failures charged: {best}. Where both are correct, {name} takes "
                f"{slower} times as long."
            )
    if tied:
        return f"Fastest: a tie between {', '.join([best, *tied])}."
    return f"{best} has no other solver's time to be compared with."
