"""`wecbench.rank`, and what it returns."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from typing import Any

from wecbench.base.errors import InputError, require_count, require_positive
from wecbench.base.text import Rows, Tabular, duration, significant
from wecbench.execution import keys as axes
from wecbench.execution.batches import Execution, progress_bar
from wecbench.execution.grid import Grid
from wecbench.problem import Problem
from wecbench.problem.loading import Source
from wecbench.solving.judged import Choice, chosen
from wecbench.solving.result import Record
from wecbench.studies.rank import protocol
from wecbench.studies.rank.families import SET_VERSION, Family, standard_set
from wecbench.studies.rank.standings import MODES, FamilyStandings, standings

_MOST_WINDOWS = 10_000
_OWN_ALLOWANCE = 5


@dataclass(frozen=True)
class Ranking(Tabular):
    """Every solver's times on every family. It prints as a table of the winners.

    Attributes:
        records: One for each replay, as they are in the store.
    """

    records: Sequence[Record] = field(repr=False)

    @cached_property
    def standings(self) -> dict[str, FamilyStandings]:
        """Each window's time, for the report. Its form may change."""
        return standings(self.records)

    @property
    def families(self) -> dict[str, dict[str, Any]]:
        """By family and solver: `solved`, `total`, and `median`, `p99` and `worst` in s.

        Those are of the warm replay. `warm` and `cold` hold them for each, with the `setup`.
        """
        return {
            name: {
                solver: warm.to_dict()
                | {
                    "tuned": warm.record.get("tuned", True),
                    "details": warm.record.get("details", {}),
                }
                | {mode: family.by_mode[mode][solver].to_dict() for mode in MODES}
                for solver, warm in family.by_mode["warm"].items()
            }
            for name, family in self.standings.items()
        }

    @property
    def winners(self) -> dict[str, dict[str, str | None]]:
        """By family, for `warm` and `cold`: the solver with no failure and the least median."""
        return {
            name: {mode: next(iter(family.order(mode)), None) for mode in MODES}
            for name, family in self.standings.items()
        }

    def rows(self) -> Rows:
        """The table's text, with the header first."""
        rows = [
            ["family", "start", "fastest", "median", "worst", "Tc", "next", "takes, times as long"]
        ]
        for name, family in self.standings.items():
            for mode, first in self.winners[name].items():
                cells = ["none solves every window", "-", "-"]
                if first:
                    own = family.by_mode[mode][first]
                    cells = [
                        family.label(first),
                        duration(own.median),
                        duration(own.percentile(100)),
                    ]
                lead = family.lead(first or "", mode)
                rival = [family.label(lead[0]), significant(lead[1])] if lead else ["-", "-"]
                rows.append([name, mode, *cells, duration(family.record["update"]), *rival])
        return rows

    def plot(self, path: str | PathLike[str] | None = None) -> Any:
        """Each solver's warm time over Tc, as a Matplotlib figure.

        Args:
            path: A `.png`, `.svg` or `.pdf` file to save it in as well.
        """
        from wecbench.report import images
        from wecbench.studies.rank import report as rank

        return images.plot(rank.overview(self.standings, "warm"), path)


def run_ranking(
    problems: Sequence[Source],
    formulations: str | Iterable[Choice] | None,
    keys: Mapping[str, Any],
    effort: protocol.Effort,
    execution: Execution,
) -> Ranking:
    keys = {axes.spelling(key): value for key, value in keys.items()}
    update = keys.pop("loop.update", None)
    if any(key.startswith("loop.") for key in keys):
        raise InputError("rank records its own closed loop; of the loop keys it takes only update")
    if not problems and (update is not None or any(map(axes.is_problem_key, keys))):
        raise InputError("the standard set is fixed; name a PROBLEM to change its keys or its Tc")
    names = formulations and chosen(formulations)
    families = [] if problems else standard_set(effort.turns == protocol.QUICK.turns)
    sources = problems or [families[0].problem]
    # Bad input is refused before the store is made.
    loop = {"loop.update": update, "loop.windows": 2}
    grid = Grid(sources, names or axes.all_solvers(), keys | loop).jobs()
    for problem in {id(job.problem): job.problem for job in grid if problems}.values():
        twins = sum(each.problem.name.partition(" #")[0] == problem.name for each in families)
        families.append(
            Family(
                problem.replace(name=f"{problem.name} #{twins + 1}") if twins else problem, update
            )
        )
    given = {job.formulation: dict(job.settings.options) for job in grid}
    records: list[Record] = []
    with (
        execution.opened() as workers,
        progress_bar(len(families), execution.progress, "ranking") as advance,
    ):
        names = names or workers.call(protocol.installed, None, effort.timeout)
        options = {name: given[name] for name in given if name in names or given[name]}
        for family in families:
            version = None if problems else SET_VERSION
            records += protocol.measure(
                workers, family, options, effort, grid[0].settings.accuracy, version
            )
            advance(1)
    return Ranking(records)


def effort_of(
    quick: bool, is_standard: bool, windows: int | None, timeout: float | None
) -> protocol.Effort:
    """With few families of a user's own, slow solvers get more time."""
    effort = protocol.QUICK if quick else protocol.FULL
    windows = effort.windows if windows is None else windows
    timeout = effort.timeout if timeout is None else timeout
    require_count("windows", windows, _MOST_WINDOWS)
    require_positive("timeout", timeout)
    allowance = effort.allowance * (1 if is_standard else _OWN_ALLOWANCE)
    return dataclasses.replace(effort, windows=windows, timeout=timeout, allowance=allowance)


def rank(
    problems: Source | Iterable[Source] | None = None,
    formulations: str | Iterable[Choice] | None = None,
    *,
    update: float | None = None,
    quick: bool = False,
    store: str | PathLike[str] | None = None,
    timeout: float | None = None,
) -> Ranking:
    """Time every solver, at its best, on the same closed-loop windows, as `wecbench rank` does.

    Args:
        problems: One or several. By default the standard set.
        formulations: Names or classes. By default every one that is installed.
        update: Tc in s. By default a tenth of the wave period.
        quick: Fewer windows and turns, and fewer families of the standard set.
        store: An SQLite file that keeps the records, so that a second call resumes.
        timeout: For each solve, in s. By default 5, or 1 if `quick`.
    """
    is_one = isinstance(problems, str | PathLike | Mapping | Problem)
    sources: list[Any] = [problems] if is_one else list(problems or ())  # type: ignore[arg-type]
    effort = effort_of(quick, not sources, None, timeout)
    return run_ranking(sources, formulations, {"loop.update": update}, effort, Execution(store))
