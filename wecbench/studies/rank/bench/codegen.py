"""`wecbench codegen`: from a problem and a Tc to a C project."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.errors import InputError, require_count
from wecbench.base.status import ACCURACY
from wecbench.controller.options import ControllerOptions
from wecbench.deploy.project import OURS, Project, Replay, controller_in_c, make_project
from wecbench.deploy.request import Request
from wecbench.deploy.writing import write_project
from wecbench.kernels.precision import DOUBLE
from wecbench.problem import Problem
from wecbench.qp.convexity import why_not_convex
from wecbench.qp.limit_shares import limit_shares
from wecbench.qp.problem_class import classify, why_not_quadratic
from wecbench.simulation.settings import Loop
from wecbench.simulation.timeline import Timeline
from wecbench.solving.registry import load_formulation
from wecbench.studies.rank.bench.calls import record_calls, usual_calls
from wecbench.studies.rank.bench.trial import try_in_single
from wecbench.studies.rank.families import Family
from wecbench.studies.rank.pacing import EVICTED_BYTES
from wecbench.studies.rank.recording import Recording, Window, record, recording_loop

_MOST_WINDOWS = 10_000
_MOST_CALLS = 200_000


def request_for(
    problem: Problem,
    update: float | None,
    accuracy: float,
    options: ControllerOptions | None = None,
    **choices: Any,
) -> Request:
    """`choices` are further fields of the request. Refuses a problem that C cannot have."""
    options = options or ControllerOptions()
    if options.is_causal:  # its default must not depend on the sea
        update = update or float(problem.stages.dt[0])
    loop = Loop(update=update, windows=2).with_controller(options)
    spec = Timeline(problem, loop).spec
    kind = classify(problem)
    if not problem.stages.uniform:
        raise InputError("a controller in C needs even steps; give one number for horizon.dt")
    if not kind.is_quadratic:
        raise InputError(f"a controller in C solves QPs, and {why_not_quadratic(problem)}")
    if not (kind.is_convex or problem.is_nonlinear):
        raise InputError(f"a controller in C solves convex QPs, and {why_not_convex(problem)}")
    if loop.late != "apply" and loop.delay is None:
        raise InputError(f"a controller in C has no clock, so --late {loop.late} needs a --delay")
    if callable(loop.estimator):
        raise InputError("a controller in C can have only the estimator kalman")
    if any(loop.noise) and not spec.is_causal:
        raise InputError("--noise would do nothing: it is for --estimator kalman")
    if spec.is_causal and loop.late == "hold":
        raise InputError("wec_control always makes up for its --delay; leave out --late hold")
    if spec.fixed_delay_steps - spec.queue_steps > spec.steps_per_update:
        raise InputError(
            f"the delay, {loop.delay:g} s, is longer than Tc = {spec.update:g} s; raise --update"
        )
    return Request(spec=spec, accuracy=accuracy, **choices)


def rivals_among(names: Sequence[str]) -> list[str]:
    for name in names:
        if not load_formulation(name).has_c:
            raise InputError(f"{name} has no form in C; choose among riccati, daqp, osqp and hpipm")
    return [name for name in names if name != OURS]


def replay_of(recording: Recording) -> Replay:
    return Replay(
        windows=np.array([_as_row(recording, window) for window in recording.windows]),
        update=recording.loop.update or 0.0,
        active=recording.active,
        evicted_bytes=EVICTED_BYTES,
    )


def _as_row(recording: Recording, window: Window) -> Array:
    parts = [window.state, window.inputs, window.pin, window.plan]
    if recording.loop.is_causal:
        parts.append(limit_shares(recording.problem, window.limits, window.reserves))
    return np.concatenate([np.ravel(part) for part in parts if part is not None])


def generate(
    request: Request, names: Sequence[str], windows: int, folder: Path, calls: int | None = None
) -> Project:
    require_count("windows", windows, _MOST_WINDOWS)
    if calls is not None:
        require_count("calls", calls, _MOST_CALLS)
        if not request.spec.is_causal:
            raise InputError("--calls would do nothing: it is for --estimator kalman")
    rivals = rivals_among(names)
    spec = request.spec
    problem = spec.stated if spec.is_causal else spec.with_sea
    family = Family(problem, spec.update, causal=spec.options if spec.is_causal else None)
    count = 1 + windows
    controller = controller_in_c(request)  # it may refuse, so it is first
    accuracy = request.accuracy if request.precision == DOUBLE else ACCURACY
    recording = record(problem, recording_loop(family, count), count, accuracy, may_widen=False)
    replay = replay_of(recording)
    if request.spec.is_causal:
        recorded = record_calls(request, calls or usual_calls(request))
        replay = dataclasses.replace(replay, calls=recorded)
    project = make_project(request, controller, replay, rivals)
    if request.precision != DOUBLE:
        try_in_single(project, recording)
    if request.flash or request.ram:
        slowdown = controller.slowdown(recording.problems(range(count)))
        project = dataclasses.replace(project, slowdown=slowdown)
    write_project(project, folder)
    return project
