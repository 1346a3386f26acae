"""`wecbench.design`: the deadlines that each solver holds, and what it earns."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Any

from wecbench.base.errors import require_count
from wecbench.base.text import Rows, Tabular
from wecbench.execution.batches import Execution, progress_bar
from wecbench.execution.grid import Grid
from wecbench.problem.loading import Source
from wecbench.problem.tables import MAX_STEPS
from wecbench.solving.formulation import Formulation
from wecbench.solving.result import Record
from wecbench.studies.design.deadlines import deadlines
from wecbench.studies.design.earnings import Study

_WINDOWS = 10
_REACH = 16


@dataclass(frozen=True)
class Design(Tabular):
    """It prints as a table of the setting that earns most with each solver.

    Attributes:
        results: One for each solver, as in `wecbench design --json`. Times are in s, powers in W.
    """

    results: list[Record]

    def rows(self) -> Rows:
        """The table's text, with the header first."""
        from wecbench.studies.design.report import best_rows

        return best_rows(self.results)

    def plot(self, path: str | PathLike[str] | None = None) -> Any:
        """Mean power against Tc and the horizon, as a Matplotlib figure.

        Args:
            path: A `.png`, `.svg` or `.pdf` file to save it in as well.
        """
        from wecbench.report import images
        from wecbench.studies.design import report as design

        return images.plot(design.power_figure(self.results), path)


def run_design(
    grid: Grid,
    most_steps: int | None,
    spans: tuple[Sequence[float] | None, Sequence[float] | None, float | None],
    execution: Execution,
    log: Callable[[Record], None],
) -> Design:
    """`spans` are the updates, the horizons and the periods of the runs for power."""
    keys = {"loop.windows": _WINDOWS, **grid.overrides}
    jobs = Grid(grid.problems, grid.formulations, keys).jobs()
    most = min(_REACH * jobs[0].problem.steps, MAX_STEPS) if most_steps is None else most_steps
    require_count("--max-steps", most, MAX_STEPS, least=jobs[0].problem.steps)
    studies = [Study(job, *spans) for job in jobs]
    answers = [deadlines(job, most, log) for job in jobs]
    with (
        execution.opened() as workers,
        progress_bar(len(jobs), execution.progress, "power") as advance,
    ):
        for answer, study in zip(answers, studies, strict=True):
            answer |= study.run(workers)
            advance(1)
    return Design(answers)


def design(
    problem: Source,
    formulations: str | Iterable[str | type[Formulation]] | None = None,
    *,
    loop: Mapping[str, Any] | None = None,
    max_steps: int | None = None,
    updates: Sequence[float] | None = None,
    horizons: Sequence[float] | None = None,
    periods: float | None = None,
) -> Design:
    """Which Tc and horizon each solver holds, and which earn most, as `wecbench design` does.

    Args:
        problem: A `Problem`, or anything that `load` takes.
        formulations: Names or classes. By default every registered one.
        loop: Arguments of `realtime`, such as `{"update": 0.5, "slowdown": 20}`.
        max_steps: The longest horizon to try. By default 16 times the problem's.
        updates: The values of Tc to compare, in s. By default half, once and twice the loop's.
        horizons: The horizons to compare, in s. By default half, once and twice the problem's.
        periods: The wave periods in each run for power. By default 6, or 18 in an irregular sea.
    """
    grid = Grid(
        [problem], formulations, {f"loop.{key}": value for key, value in (loop or {}).items()}
    )
    return run_design(grid, max_steps, (updates, horizons, periods), Execution(), lambda _: None)
