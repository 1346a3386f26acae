"""asv's results as a report: solve time over horizons and over commits, against Tc."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from wecbench.base.text import counted, duration
from wecbench.report.document import Block, Chart, Code, Document, Figure, Heading, Series, Table
from wecbench.report.signals import deadline
from wecbench.studies.history.run import Time

_CHARTS_IN_A_FIGURE = 6
_REGRESSION = 1.25


def _over_horizons(times: Sequence[Time], suffix: str) -> Iterator[Block]:
    """For the newest commit that has the paper's problem: a chart for each start and soft bound."""
    times = [time for time in times if time.periods is not None]
    if not times:
        return
    commit = times[-1].commit
    settings: dict[str, dict[str, list[Time]]] = defaultdict(lambda: defaultdict(list))
    for time in sorted(times, key=lambda time: time.periods or 0):
        if time.commit == commit:
            settings[f"(eta, rho) = {time.soft_bound}, {time.start}"][time.solver].append(time)
    charts = []
    late = []
    for setting, solvers in sorted(settings.items()):
        series = []
        for solver, line in sorted(solvers.items()):
            periods = [time.periods for time in line]
            milliseconds = [1e3 * time.seconds for time in line]
            series.append(Series(solver, periods, milliseconds, style="line+dots", solver=solver))
            if first := next((time for time in line if time.seconds > time.update), None):
                late.append([solver, setting, f"{first.periods:g}", duration(first.seconds)])
        charts.append(
            Chart(
                setting,
                "horizon (wave periods)",
                "solve time (ms)",
                series,
                logx=True,
                logy=True,
                rules=deadline(times[-1].update),
            )
        )
    yield Heading("Across horizons and soft bounds", 3)
    yield Figure(f"horizons{suffix}", f"The paper's problem, at commit {commit}.", charts)
    if late:
        yield Table(
            [["late solver", "setting", "from a horizon of, periods", "time"], *sorted(late)]
        )
    else:
        yield "Every solver that passed is within Tc at every horizon."


def _over_commits(times: Sequence[Time], suffix: str) -> Iterator[Block]:
    commits = list(dict.fromkeys(time.commit for time in times))
    cases: dict[tuple[str, float], dict[str, dict[str, float]]] = defaultdict(
        lambda: defaultdict(dict)
    )
    for time in times:
        cases[time.case, time.update][time.solver][time.commit] = time.seconds
    charts = []
    rows = [["case", "solver", "Tc", *commits]]
    for (case, update), solvers in sorted(cases.items()):
        series = [
            Series(
                solver,
                list(map(commits.index, by_commit)),
                [1e3 * seconds for seconds in by_commit.values()],
                style="line+dots",
                solver=solver,
            )
            for solver, by_commit in sorted(solvers.items())
        ]
        charts.append(
            Chart(
                case,
                "commit",
                "solve time (ms)",
                series,
                logy=True,
                rules=deadline(update),
                categories=commits,
            )
        )
        rows += [
            [case, solver, duration(update), *map(duration, map(by_commit.get, commits))]
            for solver, by_commit in sorted(solvers.items())
        ]
    yield Heading("Over commits", 3)
    yield f"{counted(len(commits), 'commit')}, the oldest first."
    for number, first in enumerate(range(0, len(charts), _CHARTS_IN_A_FIGURE), 1):
        caption = "Median solve time. A line starts where its solver and problem came in."
        yield Figure(
            f"history-{number}{suffix}", caption, charts[first : first + _CHARTS_IN_A_FIGURE]
        )
    yield Table(rows)


def _against_the_yardstick(times: Sequence[Time]) -> Iterator[Block]:
    lines: dict[tuple[str, str], dict[str, float]] = defaultdict(dict)
    for time in times:
        if time.yardsticks:
            lines[time.case, time.solver][time.commit] = time.yardsticks
    if not lines:
        return
    commits = list(dict.fromkeys(time.commit for time in times if time.yardsticks))
    rows = [["case", "solver", *commits, "last change"]]
    slower = []
    for (case, solver), by_commit in sorted(lines.items()):
        *earlier, newest = by_commit.values()
        change = newest / earlier[-1] if earlier and commits[-1] in by_commit else None
        cells = [f"{by_commit[commit]:.3g}" if commit in by_commit else "-" for commit in commits]
        rows.append([case, solver, *cells, f"{change - 1:+.0%}" if change else "-"])
        if change and change > _REGRESSION:
            slower.append(f"{solver} on {case} ({change:.2g} times)")
    yield Heading("Against the yardstick", 3)
    yield (
        "Each time is over that of a fixed piece of work, which took turns with it. A slow spell "
        "of the machine slows both, so look here for a regression."
    )
    if len(commits) > 1:
        named = "; ".join(slower) or "none"
        yield f"Over {_REGRESSION - 1:.0%} slower than at the commit before: {named}."
    yield Table(rows)


def _lost_times(times: Sequence[Time]) -> Iterator[Block]:
    """A benchmark that fails has no time, so no ratio can show that regression."""
    commits = list(dict.fromkeys(time.commit for time in times))
    if len(commits) < 2:
        return
    before, newest = (
        {(time.solver, time.case) for time in times if time.commit == commit}
        for commit in commits[-2:]
    )
    measured_cases = {case for _, case in newest}
    lost = [
        f"{solver} on {case}" for solver, case in sorted(before - newest) if case in measured_cases
    ]
    if lost:
        yield f"Timed at {commits[-2]}, but failed or skipped at {commits[-1]}: {'; '.join(lost)}."


def history_report(times: Sequence[Time], command: str) -> Document:
    machines = list(dict.fromkeys(time.machine for time in times))
    blocks = list[Block]()
    for number, machine in enumerate(machines, 1):
        measured = [time for time in times if time.machine == machine]
        suffix = f"-machine-{number}" if len(machines) > 1 else ""
        blocks += [
            Heading(f"On {machine}"),
            *_lost_times(measured),
            *_against_the_yardstick(measured),
            *_over_horizons(measured, suffix),
            *_over_commits(measured, suffix),
        ]
    method = (
        "asv builds each commit in an environment of its own, and times one judged solve with the "
        "solver's default set-up. Commits are measured one after another, so a change in seconds, "
        "even of two times, may be the machine's. Tc is a tenth of the wave period, in whole "
        "steps. On a commit that has no adapter for a peer, that runs untuned, through qpsolvers."
    )
    title = "Solve times across horizons and commits"
    return Document(title, [*blocks, Heading("Method"), method, Code(command)])
