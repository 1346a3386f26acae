"""What a budget of memory costs in speed, by the solver's own count of its work."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from formulations.riccati import strategy
from formulations.riccati.c.memory import QUICKEST, Placement, built_workspace
from formulations.riccati.costs import costs_of, shape_of
from formulations.riccati.workspace import SOLVED
from wecbench.base.arrays import Array
from wecbench.deploy.request import Request, Slowdown
from wecbench.kernels.internals import machine_code
from wecbench.kernels.parts import table_of
from wecbench.problem import Problem
from wecbench.qp.linearising import Linearisation
from wecbench.solving.work import ALLOWED_WORK, LEFT_WORK

_PLENTY = 1e15  # and small enough to count down from


def _work(request: Request, placement: Placement, windows: Sequence[Problem]) -> Array:
    """Of each warm solve, with the methods that a processor without vectors picks."""
    workspace = built_workspace(request, placement)
    costs = costs_of(shape_of(workspace), has_vectors=False)
    workspace = dataclasses.replace(workspace, **costs._asdict())
    workspace.ledger[ALLOWED_WORK] = _PLENTY
    table = table_of(workspace)
    run = machine_code(strategy.compiled())
    problem = request.problem
    linearisation = Linearisation(problem, request.accuracy) if problem.is_nonlinear else None
    control = np.empty(problem.control_shape).ravel()
    nothing = np.empty(0)
    shift = -1
    spent = []
    for window in windows:
        data = window.initial_state, window.wave_inputs, window.pin
        if linearisation is not None:
            assert window.plan is not None
            steps = linearisation.about(window, window.plan).steps
            data = nothing, steps.reshape(-1, steps.shape[2]), nothing
        status, _ = run(table.ctypes.data, *data, workspace.active_status.copy(), shift, control)
        shift = request.spec.steps_per_update if status == SOLVED else -1
        spent.append(_PLENTY - workspace.ledger[LEFT_WORK])
    return np.array(spent[1:])


def slowdown_of(request: Request, placement: Placement, windows: Sequence[Problem]) -> Slowdown:
    """Against the layout that there would be with no budget."""
    fitted, free = (_work(request, each, windows) for each in (placement, QUICKEST))
    return Slowdown(float(fitted.mean() / free.mean()), float(fitted.max() / free.max()))
