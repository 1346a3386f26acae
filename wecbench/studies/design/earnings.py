"""What a solver earns against Tc, the horizon and the accuracy, with lateness applied."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

from wecbench.base.errors import InputError, require_positive
from wecbench.control.settings import Loop
from wecbench.control.timeline import Schedule
from wecbench.execution.batches import Workers
from wecbench.execution.job import Job
from wecbench.solving.formulation import Settings
from wecbench.solving.registry import load_formulation
from wecbench.solving.result import Record

_FACTORS = (0.5, 1, 2)
_ACCURACIES = (1e-2, 1e-4)
_CAPS = (1 / 8, 1 / 4, 1 / 2, 1)
_REGULAR_PERIODS = 6
_IRREGULAR_PERIODS = 18
_TOLERATED_OVERRUN = 0.01  # a late answer always costs a little of the stroke
_KEPT = (
    "update",
    "steps",
    "horizon",
    "accuracy",
    "steady_power",
    "overrun",
    "missed",
    "failed",
    "solves",
    "status",
)


def _iteration_limit(name: str) -> str | None:
    return load_formulation(name).iteration_limit


class Study:
    """Runs of one length, around a job's own Tc and horizon. `updates` and `horizons` are in s."""

    def __init__(
        self,
        job: Job,
        updates: Sequence[float] | None,
        horizons: Sequence[float] | None,
        periods: float | None,
    ) -> None:
        problem = job.problem
        loop = job.loop or Loop()
        schedule = Schedule(problem, loop)
        self._job = job
        self._loop = loop
        self._tick = schedule.tick
        for value in (*(updates or ()), *(horizons or ()), 1 if periods is None else periods):
            require_positive("each of --updates, --horizons and --periods", value)
        usual = _REGULAR_PERIODS if problem.wave.is_regular else _IRREGULAR_PERIODS
        self._seconds = (periods or usual) * problem.wave.period
        longest = max(horizons or [problem.times[-2] - problem.times[0]]) * (
            1 if horizons else max(_FACTORS)
        )
        if problem.wave.times and periods is None:  # as much of it as the record covers
            self._seconds = min(
                self._seconds, problem.wave.times[-1] - problem.times[0] - 1.5 * longest
            )
        self._own = schedule.applied, problem.steps
        applied = (
            [round(each / self._tick) for each in updates]
            if updates
            else [round(each * schedule.applied) for each in _FACTORS]
        )
        steps = (
            [round(each / self._tick) for each in horizons]
            if horizons
            else [round(each * problem.steps) for each in _FACTORS]
        )
        pairs = product((max(each, 1) for each in applied), (max(each, 2) for each in steps))
        self._grid = {
            pair: self._run(*pair) for pair in sorted({self._own, *pairs}) if pair[0] <= pair[1]
        }

    def _run(self, applied: int, steps: int) -> Job:
        update = round(applied * self._tick, 12)
        loop = dataclasses.replace(
            self._loop,
            update=update,
            windows=max(math.floor(self._seconds / update + 1e-9), 2),
            late="hold",
            baselines=False,
        )
        job = dataclasses.replace(
            self._job, problem=self._job.problem.replace(steps=steps), loop=loop
        )
        if loop.controller != "mpc":
            raise InputError("design is for the controller mpc")
        Schedule(job.problem, loop)
        return job

    def run(self, workers: Workers) -> Record:
        """`power` over the grid with its `best` point, and `by_accuracy` and `by_iterations`."""
        records = dict(zip(self._grid, workers.run(list(self._grid.values())).records, strict=True))
        own = records[self._own]
        job = self._grid[self._own]

        def varied(settings: list[Settings]) -> list[Record]:
            jobs = [dataclasses.replace(job, settings=each) for each in settings if own["solves"]]
            return [_point(each) for each in workers.run(jobs).records]

        options = dict(job.settings.options)
        option = workers.call(_iteration_limit, job.formulation, job.timeout)
        caps = (
            sorted({max(round(share * own["iterations"]), 1) for share in _CAPS})
            if option and own["iterations"]
            else []
        )
        capped = varied([Settings(job.settings.accuracy, options | {option: cap}) for cap in caps])
        points = [_point(each) for each in records.values()]
        return {
            "power": points,
            "best": max(
                (each for each in points if each["steady_power"] is not None),
                key=_merit,
                default=None,
            ),
            "by_accuracy": [
                *varied(
                    [
                        Settings(each, options)
                        for each in _ACCURACIES
                        if each > job.settings.accuracy
                    ]
                ),
                _point(own),
            ],
            "by_iterations": [
                point | {"cap": cap} for cap, point in zip(caps, capped, strict=False)
            ],
        }


def _point(record: Mapping[str, Any]) -> Record:
    return {name: record[name] for name in _KEPT}


def _merit(point: Record) -> tuple[float, float]:
    """Power that comes from breaking the stroke does not count."""
    return -max(point["overrun"], _TOLERATED_OVERRUN), point["steady_power"]
