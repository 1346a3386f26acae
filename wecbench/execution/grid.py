"""From a user's problems, formulations and keys to jobs."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from itertools import product
from typing import Any

from wecbench.base.errors import InputError
from wecbench.base.plain import Tables
from wecbench.base.status import ACCURACY
from wecbench.execution import keys
from wecbench.execution.job import TIME_LIMIT, LoopJob, SolveJob
from wecbench.problem import Problem
from wecbench.problem.loading import Source, Template
from wecbench.simulation.settings import Loop
from wecbench.simulation.timeline import Timeline, with_usual_length
from wecbench.solving.formulation import Settings
from wecbench.solving.registry import NO_SOLVER, Choice, chosen


@dataclass(frozen=True)
class Grid:
    """Every combination of `problems`, the values in `vary`, and `formulations`."""

    problems: Sequence[Source]
    formulations: str | Iterable[Choice] | None = None
    _: KW_ONLY
    overrides: Mapping[str, Any] = field(default_factory=dict)
    vary: Mapping[str, Any] = field(default_factory=dict)
    repeat: int = 1
    timeout: float = TIME_LIMIT
    signals: bool = False

    def jobs(self) -> list[SolveJob | LoopJob]:
        """Checks every cell, so that bad input is refused before anything is solved."""
        names = chosen(self.formulations)
        fixed = keys.spelled(self.overrides)
        varied = {key: keys.values(key, given) for key, given in keys.spelled(self.vary).items()}
        if len(varied) < len(self.vary):
            raise InputError(f"a key is varied twice among {', '.join(self.vary)}")
        total = len(self.problems) * len(names) * math.prod(map(len, varied.values()))
        if not 0 < total <= keys.MAX_JOBS:
            raise InputError(f"a sweep may have 1 to {keys.MAX_JOBS:,} solves; this has {total:,}")
        of_problem = set(filter(keys.is_problem_key, fixed | varied))
        for key in (fixed | varied).keys() - of_problem:
            if key.partition(".")[0] not in ("solver", "loop", *names):
                raise InputError(f"{key} is an option of a formulation that is not being run")

        problem_keys = {key: value for key, value in fixed.items() if key in of_problem}
        problem_axes = {key: values for key, values in varied.items() if key in of_problem}
        run_axes = {key: values for key, values in varied.items() if key not in of_problem}
        jobs: list[SolveJob | LoopJob] = []
        for template in map(Template, self.problems):
            for cell in _cells(problem_axes):
                problem = template.build(problem_keys | cell)
                for run in _cells(run_axes):
                    jobs += self._jobs(problem, names, given=fixed | run, varied=cell | run)
                problem.release()
        return jobs

    def loop_jobs(self) -> list[LoopJob]:
        """Of a grid that has a `loop.` key."""
        return [job for job in self.jobs() if isinstance(job, LoopJob)]

    def _jobs(
        self, problem: Problem, names: list[str], given: Tables, varied: Tables
    ) -> Iterator[SolveJob | LoopJob]:
        loop_keys = _under("loop", given)
        loop = Loop(**loop_keys) if loop_keys else None
        if loop and "windows" not in loop_keys:
            loop = with_usual_length(problem, loop)
        if loop:
            Timeline(problem, loop)
            names = names if loop.controller == "mpc" else [NO_SOLVER]
        for name in names:
            shared: Tables = {
                "settings": Settings(given.get(keys.ACCURACY_KEY, ACCURACY), _under(name, given)),
                "timeout": self.timeout,
                "signals": self.signals,
                "varied": varied,
            }
            if loop:
                yield LoopJob(problem, name, loop=loop, **shared)
            else:
                yield SolveJob(problem, name, repeat=self.repeat, **shared)


def _cells(axes: Mapping[str, list[Any]]) -> Iterator[Tables]:
    return (dict(zip(axes, point, strict=True)) for point in product(*axes.values()))


def _under(place: str, given: Tables) -> Tables:
    prefix = f"{place}."
    return {key.removeprefix(prefix): given[key] for key in given if key.startswith(prefix)}
