"""A report's first section: who is correct and in time, and who is fastest."""

from collections.abc import Iterator

import pandas as pd

from wecbench.base.status import FAILED
from wecbench.base.text import counted, duration, significant
from wecbench.report.document import Block, Table
from wecbench.studies.sweep import statistics

_MAX_PROBLEMS = 30


def answer(frame: pd.DataFrame) -> Iterator[Block]:
    tried = statistics.ranked(frame)
    if tried.empty:
        yield "No solver is ranked: every problem here is infeasible or was declined."
        return
    means = statistics.shifted_means(frame, statistics.shared_times(frame))
    order = [*means.index, *sorted(set(tried["solver"]) - set(means.index))]
    groups = {name: tried[tried["solver"] == name] for name in order}
    yield _verdict(tried, groups)
    yield _fastest(tried, list(means.index))
    header = ["solver", "correct", "in time", "worst time / Tc", "in time up to a horizon of"]
    rows = [[*header, f"time against {order[0]}"]]
    for name, own in groups.items():
        passed = own[own["passed"]]
        slower = statistics.factor(tried, name, order[0])
        rows.append(
            [
                name,
                f"{len(passed):,} of {len(own):,}",
                f"{own['in_time'].sum():,} of {len(own):,}",
                significant((passed["worst"] / passed["update"]).max()),
                duration(_horizon_held(own)),
                "1"
                if name == order[0]
                else f"{slower or '-'}{', a tie' * bool(slower and slower.is_tie)}",
            ]
        )
    yield Table(rows)
    yield from _by_problem(tried, order)
    yield (
        "A run is in time if it is correct and its slowest repeat or window is within Tc. For a "
        "solver that is ever late, the horizon is the longest that held on each problem where it "
        "is, or a dash if none did. Each factor is a geometric mean over the problems that both "
        "solvers got right, with its range. A problem counts once, however many runs it has. "
        "Problems that are infeasible, or that a solver declines, are not counted. Each solver ran "
        "with the options that it was given, so for a fair contest of speed use wecbench rank, "
        "which tunes them all."
    )


def _by_problem(tried: pd.DataFrame, order: list[str]) -> Iterator[Block]:
    problems = list(tried.groupby("problem", sort=False))
    if 1 < len(problems) <= _MAX_PROBLEMS and len(order) > 1:
        rows = [[f"time against {order[0]} on", "runs", *order[1:]]]
        for problem, own in problems:
            factors = [statistics.factor(own, name, order[0]) for name in order[1:]]
            runs = f"{own.groupby('solver').size().max():,}"
            rows.append(
                [
                    problem[:80],
                    runs,
                    *(significant(each.value if each else None) for each in factors),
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


def _verdict(tried: pd.DataFrame, groups: dict[str, pd.DataFrame]) -> str:
    shortest = tried["update"].min()
    longest = tried["update"].max()
    budget = duration(shortest) + (
        f" to {duration(longest)}, by problem" if longest > shortest else ""
    )
    kinds: dict[str, list[str]] = {
        "Correct and in time on every run": [],
        "Correct, but late on some": [],
        "Failed on some": [],
    }
    for name, own in groups.items():
        kind = 2 if own["status"].isin(FAILED).any() else int(not own["in_time"].all())
        list(kinds.values())[kind].append(name)
    sentences = [
        f"{kind}: {', '.join(names) or 'none'}."
        for position, (kind, names) in enumerate(kinds.items())
        if names or position == 0
    ]
    return f"Tc is {budget}, and the accuracy {tried['accuracy'].iloc[0]:g}. {' '.join(sentences)}"


def _fastest(tried: pd.DataFrame, order: list[str]) -> str:
    best = order[0]
    tied = []
    if not tried.loc[tried["solver"] == best, "passed"].any():
        return "No solver has a correct answer to rank."
    for name in order[1:]:
        slower = statistics.factor(tried, name, best)
        if slower is None:
            continue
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
