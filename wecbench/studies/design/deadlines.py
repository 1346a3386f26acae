"""The longest horizon that a solver holds at a Tc, and the shortest Tc for a horizon."""

import dataclasses
import math
from collections.abc import Callable

from wecbench.base.errors import InputError
from wecbench.execution.job import LoopJob
from wecbench.execution.supervisor import Supervisor
from wecbench.simulation.record import LoopRecord
from wecbench.simulation.timeline import Timeline
from wecbench.studies.design.answers import Deadlines

_RESOLUTION = 1.1
_LEAST_TIMEOUT = 2.0
Probe = Callable[[int, int], LoopRecord]  # a short run, from the steps of the horizon and of Tc


class _PartFailed(Exception):
    """A part of the user's broke down, so the run says nothing about the solver."""


def deadlines(job: LoopJob, most_steps: int, log: Callable[[LoopRecord], None]) -> Deadlines:
    """Both answers for `job`'s formulation, each from closed loops that missed no deadline."""
    problem = job.problem
    if isinstance(problem.horizon.dt, tuple):
        raise InputError("the horizon's length cannot be varied while horizon.dt is a list")
    most_steps = max(most_steps, problem.steps)
    timeline = Timeline(problem.replace(steps=most_steps), job.loop)  # the wave must cover that too
    tick = timeline.dt
    runs = []

    def probe(steps: int, steps_per_update: int) -> LoopRecord:
        update = steps_per_update * tick
        short_run = dataclasses.replace(
            job.with_loop(update=update, late=_late_for_timing(job), baselines=False, warm_up=None),
            problem=problem.replace(steps=steps),
            # A window that is far too late is not waited for.
            timeout=min(max(5 * update, _LEAST_TIMEOUT), job.timeout),
            part_timeout=job.timeout,
        )
        runs.append(supervisor.run(short_run))
        log(runs[-1])
        if runs[-1].failed_part:
            raise _PartFailed
        return runs[-1]

    failure = None
    try:
        with Supervisor() as supervisor:
            longest, cause = longest_horizon(
                probe, problem.steps, timeline.steps_per_update, most_steps
            )
            shortest = shortest_update(probe, problem.steps)
    except _PartFailed:
        longest = None
        shortest = None
        cause = f"the {runs[-1].failed_part}"
        failure = runs[-1].reason
    return Deadlines(
        formulation=job.formulation,
        label=runs[0].label(),
        update=timeline.update,
        longest_steps=longest,
        longest_horizon=longest and round(longest * tick, 12),
        limited_by=cause,
        horizon=round(problem.steps * tick, 12),
        shortest_update=shortest and round(shortest * tick, 12),
        failure=failure,
    )


def _late_for_timing(job: LoopJob) -> str | None:
    """Without a delay, each answer acts at once, so that every window is solved and timed."""
    return None if job.loop.late != "apply" else job.loop.late


def _limit(run: LoopRecord) -> str:
    return "time" if run.passed or run.status == "timeout" else run.status


def longest_horizon(
    probe: Probe, steps: int, steps_per_update: int, most: int
) -> tuple[int | None, str]:
    """In steps, with what limits it. Double or halve until it is bracketed, then bisect."""
    shortest = max(steps_per_update, 2)
    held = 0
    lost = 0
    cause = "search limit"
    while True:
        run = probe(steps, steps_per_update)
        if run.in_time:
            held = steps
        else:
            lost = steps
            cause = _limit(run)
        is_bracketed = held > 0 and lost > 0
        is_resolved = is_bracketed and lost <= max(held * _RESOLUTION, held + 1)
        if is_resolved or held >= most or lost == shortest:
            return held or None, cause
        if is_bracketed:
            steps = round(math.sqrt(held * lost))
        elif held:
            steps = min(2 * steps, most)
        else:
            steps = max(steps // 2, shortest)


def shortest_update(probe: Probe, steps: int) -> int | None:
    """In steps. Raise Tc to the worst latency seen, until a run keeps it."""
    steps_per_update = 1
    while True:
        run = probe(steps, steps_per_update)
        if run.in_time:
            return steps_per_update
        if steps_per_update == steps or _limit(run) != "time":
            return None
        overshoot = run.worst_over_update or run.timeout / run.update
        steps_per_update = min(
            max(math.ceil(overshoot * steps_per_update), steps_per_update + 1), steps
        )
