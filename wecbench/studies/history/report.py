"""asv's results as a report: solve time over commits, against Tc."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from wecbench.base.errors import InputError
from wecbench.base.text import counted, duration
from wecbench.files.access import read_document
from wecbench.problem import load
from wecbench.problem.catalog import CATALOG
from wecbench.report.document import Block, Chart, Code, Document, Figure, Heading, Series, Table
from wecbench.report.signals import deadline

_ASV_FORMAT = 2
_MOST_CASES = 100_000
_CHARTS_IN_A_FIGURE = 6


class Time(NamedTuple):
    machine: str
    date: float
    commit: str
    case: str
    solver: str
    seconds: float
    update: float


def _times(content: dict[str, Any]) -> Iterator[Time]:
    """Each benchmark has a flat list of results over the product of its parameters' `repr`s."""
    if content["version"] != _ASV_FORMAT:
        raise ValueError(f"its version is {content['version']}, not {_ASV_FORMAT}")
    about = (
        str(content["params"].get("cpu") or content["params"]["machine"]),
        float(content["date"]),
    )
    for name, values in content["results"].items():
        found = dict(zip(content["result_columns"], values, strict=False))
        kind = name.rpartition(".")[2]
        if kind not in ("time_cold", "time_warm") or not found.get("result"):
            continue
        for words, seconds in zip(
            product(*found["params"]), found["result"][:_MOST_CASES], strict=False
        ):
            solver, *rest = (word.strip("'") for word in words)
            is_named = rest[0] in CATALOG
            case = rest[0] if is_named else f"wave4 over {rest[0]} periods, (eta, rho) = {rest[1]}"
            update = load(rest[0] if is_named else "wave4").wave.period / 10
            if seconds is not None and seconds > 0:  # a failure is null, and a skip NaN
                label = f"{case}, {kind.removeprefix('time_')}"
                yield Time(*about, content["commit_hash"][:7], label, solver, seconds, update)


def read_history(folder: Path) -> list[Time]:
    times: list[Time] = []
    for path in sorted(folder.glob("*/*-*.json")):
        content = read_document(path)
        try:
            times += _times(content)
        except (KeyError, IndexError, TypeError, ValueError, AttributeError) as error:
            raise InputError(f"{path}: not a result file of asv: {error}") from None
    if not times:
        raise InputError(f"{folder}: no solve times from asv are here; run `make bench` first")
    return sorted(times)


def _machine(times: Sequence[Time], suffix: str) -> Iterator[Block]:
    commits = list(dict.fromkeys(each.commit for each in times))
    cases: dict[tuple[str, float], dict[str, dict[str, float]]] = defaultdict(
        lambda: defaultdict(dict)
    )
    for each in times:
        cases[each.case, each.update][each.solver][each.commit] = each.seconds
    charts = []
    rows = [["case", "solver", "Tc", *commits]]
    for (case, update), solvers in sorted(cases.items()):
        series = [
            Series(
                solver,
                list(map(commits.index, own)),
                [1e3 * each for each in own.values()],
                "line+dots",
                solver=solver,
            )
            for solver, own in sorted(solvers.items())
        ]
        charts.append(
            Chart(
                case,
                "commit",
                "solve time (ms)",
                series,
                False,
                True,
                deadline(update),
                None,
                commits,
            )
        )
        rows += [
            [case, solver, duration(update), *map(duration, map(own.get, commits))]
            for solver, own in sorted(solvers.items())
        ]
    yield f"{counted(len(commits), 'commit')}, the oldest first."
    for number, first in enumerate(range(0, len(charts), _CHARTS_IN_A_FIGURE), 1):
        caption = "Median solve time. A line starts where its solver and problem came in."
        yield Figure(
            f"history-{number}{suffix}", caption, charts[first : first + _CHARTS_IN_A_FIGURE]
        )
    yield Table(rows)


def history_report(times: Sequence[Time], command: str) -> Document:
    machines = list(dict.fromkeys(each.machine for each in times))
    blocks = list[Block]()
    for number, machine in enumerate(machines, 1):
        own = [each for each in times if each.machine == machine]
        blocks += [
            Heading(f"On {machine}"),
            *_machine(own, f"-machine-{number}" * (len(machines) > 1)),
        ]
    method = (
        "asv builds each commit in an environment of its own, and times one judged solve with the "
        "solver's default set-up. Commits are measured one after another, so a change of less "
        "than about a third may be the machine's. Tc is a tenth of the wave period. Before a peer "
        "had an adapter of its own, it ran untuned, through qpsolvers."
    )
    return Document("wecbench history", [*blocks, Heading("Method"), method, Code(command)])
