"""The design questions: the longest horizon for a Tc, and the shortest Tc for a horizon."""

import dataclasses
import math
from collections.abc import Callable

from wecbench.base.errors import InputError
from wecbench.base.status import PASSING
from wecbench.base.text import solver_name
from wecbench.control.settings import Loop
from wecbench.control.timeline import Schedule
from wecbench.execution.job import Job
from wecbench.execution.supervisor import Runner
from wecbench.solving.result import Record

_RESOLUTION = 1.1
_LEAST_TIMEOUT = 2.0


class _Prober:
    def __init__(self, runner: Runner, job: Job, loop: Loop, log: Callable[[Record], None]) -> None:
        self._runner = runner
        self._job = job
        self._loop = loop
        self._log = log
        self.tick = Schedule(job.problem, loop).tick

    def __call__(self, steps: int, applied: int) -> Record:
        """A short closed loop. A window far past its deadline is not waited for."""
        update = applied * self.tick
        job = dataclasses.replace(
            self._job,
            problem=self._job.problem.replace(steps=steps),
            loop=dataclasses.replace(self._loop, update=update, baselines=False, warm_up=None),
            timeout=max(5 * update, _LEAST_TIMEOUT),
        )
        record = self._runner.run(job)
        self._log(record)
        return record


def _limit(record: Record) -> str:
    return "time" if record["status"] in (*PASSING, "timeout") else record["status"]


def _longest(probe: _Prober, steps: int, applied: int, most: int) -> tuple[int | None, str]:
    """Double or halve until the answer is bracketed, then bisect."""
    shortest = max(applied, 2)
    held = 0
    lost = 0
    cause = "search limit"
    while True:
        record = probe(steps, applied)
        if record["in_time"]:
            held = steps
        else:
            lost = steps
            cause = _limit(record)
        if (
            held >= most
            or lost == shortest
            or (held and lost and lost <= max(held * _RESOLUTION, held + 1))
        ):
            return held or None, cause
        if held and lost:
            steps = round(math.sqrt(held * lost))
        else:
            steps = min(2 * steps, most) if held else max(steps // 2, shortest)


def _shortest(probe: _Prober, steps: int) -> int | None:
    """Raise Tc to the worst latency seen, until a run keeps it."""
    applied = 1
    while True:
        record = probe(steps, applied)
        if record["in_time"]:
            return applied
        if applied == steps or _limit(record) != "time":
            return None
        worst = (record.get("worst_over_update") or 0) * applied * probe.tick
        worst = worst or record["seconds"]["worst"] or record["timeout"]
        applied = min(max(math.ceil(worst / probe.tick), applied + 1), steps)


def deadlines(job: Job, most_steps: int, log: Callable[[Record], None]) -> Record:
    """Both answers for `job`'s formulation, each from closed loops that missed no deadline."""
    problem = job.problem
    loop = job.loop or Loop()
    if isinstance(problem.horizon.dt, tuple):
        raise InputError("the horizon's length cannot be varied while horizon.dt is a list")
    most_steps = max(most_steps, problem.steps)
    schedule = Schedule(problem.replace(steps=most_steps), loop)  # the wave must cover that too
    with Runner() as runner:
        label = solver_name({"formulation": job.formulation} | runner.environment(job.formulation))
        probe = _Prober(runner, job, loop, log)
        longest, cause = _longest(probe, problem.steps, schedule.applied, most_steps)
        shortest = _shortest(probe, problem.steps)
    return {
        "formulation": job.formulation,
        "label": label,
        "update": schedule.update,
        "longest_steps": longest,
        "longest_horizon": longest and round(longest * probe.tick, 12),
        "limited_by": cause,
        "horizon": round(problem.steps * probe.tick, 12),
        "shortest_update": shortest and round(shortest * probe.tick, 12),
    }
