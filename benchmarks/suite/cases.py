"""The axes of the asv suite. `WECBENCH_SUITE=quick` keeps one corner of them, for CI.

The suite runs against every released commit, so it uses only what the first of them offered:
the names in `wecbench.__all__`, the entry points, and the protocol of docs/adding-a-solver.md.
"""

import dataclasses
import os
import sys
from functools import cache
from importlib.metadata import entry_points
from types import SimpleNamespace
from typing import Any

# Read as each library starts its pool of threads.
for variable in (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "PJRT_NPROC",
):
    os.environ[variable] = "1"

import numpy as np  # noqa: E402

from wecbench import Answer, InputError, Problem, Wave, load, solve  # noqa: E402

QUICK = os.environ.get("WECBENCH_SUITE") == "quick"
FORMULATIONS = (
    ["riccati", "osqp"] if QUICK else ["riccati", "piqp", "osqp", "cvxpy", "ipopt", "jax"]
)
PERIODS = [0.5] if QUICK else [0.5, 1, 7]
SOFT_BOUNDS = [(0.1, 0.1)] if QUICK else [(1, 1), (0.1, 1), (0.1, 0.1)]
SEAS = ["sphere-sea"] if QUICK else ["rm3-sea", "sphere-sea"]
PEERS = ["hpipm"] if QUICK else ["daqp", "hpipm", "fatrop", "qoco", "qpalm"]
FAMILIES = (
    ["wecsim-mpc"] if QUICK else ["wave4-soft", "wave6-stroke", "rm3-sea", "wecsim-mpc", "array2"]
)
_ACCURACY = 1e-6


def wave4(periods: float, soft_bound: tuple[float, float] = (0.1, 0.1)) -> Problem:
    eta, rho = soft_bound
    return load("wave4").replace(steps=round(400 * periods), eta=eta, rho=rho)


def named(name: str) -> Problem:
    try:
        return load(name)
    except InputError:
        raise NotImplementedError(f"this commit has no {name}") from None  # asv skips it


def build(name: str, problem: Problem) -> Any:
    points = entry_points(group="wecbench.formulations", name=name)
    try:
        peers = entry_points(group="wecbench.families")["qpsolvers"].load()
        kind = points[name].load() if points else peers.load(name)
    except InputError:
        raise NotImplementedError(f"this commit has no formulation {name}") from None
    return kind(problem, SimpleNamespace(accuracy=_ACCURACY, options={}))


def forget_shared_work() -> None:
    """A formulation that needs the convexity pass pays for it, as it does in a session."""
    for name, module in list(sys.modules.items()):  # wherever this commit keeps it
        if name.startswith("wecbench.") and "complete_squares" in vars(module):
            module.complete_squares.cache_clear()


@cache
def _judged(problem: Problem) -> Any:
    """A result that holds the judge's bound."""
    return solve(problem, "piqp")


def require_optimal(problem: Problem, answer: Answer) -> Any:
    """A wrong answer fails its benchmark instead of getting a time. Returns its trajectory."""
    judged = _judged(problem)
    path = dataclasses.replace(judged, control=answer.control).trajectory
    if path is None:
        raise AssertionError(f"no control: {answer.message}")
    gap = (judged.bound - path.objective) / judged.scale
    if not (abs(gap) <= _ACCURACY and path.violation <= _ACCURACY):
        raise AssertionError(f"gap {gap:.1e}, violation {path.violation:.1e}")
    return path


@cache
def prepared(name: str, problem: Problem, warm: bool) -> tuple[Any, Problem, Any]:
    """A built, compiled and checked formulation; if `warm`, with the problem one Tc later."""
    session = SimpleNamespace(formulation=build(name, problem))
    answer = session.formulation.solve(problem, None)
    path = require_optimal(problem, answer)
    if not warm:
        return session, problem, None
    dt = problem.stages.dt[0]
    shift = round(problem.wave.period / 10 / dt)
    inputs = problem.replace(start=problem.horizon.start + shift * dt).wave_inputs
    later = problem.replace(
        wave=Wave(inputs=inputs.tolist(), period=problem.wave.period),
        state=path.states[shift],
        control=path.control[shift],
    )
    guess = path.control[np.minimum(np.arange(problem.steps + 1) + shift, problem.steps)]
    start = SimpleNamespace(control=guess, shift=shift, memory=answer.memory)
    session.formulation.solve(later, start)
    return session, later, start
