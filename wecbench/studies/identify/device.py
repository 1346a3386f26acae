"""Problems around an estimated device. It need not be passive, so its costs must be convex."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from wecbench.hydro.device_file import rounded
from wecbench.problem import Problem, load
from wecbench.qp.convexity import missing_lambda1
from wecbench.qp.problem_class import classify
from wecbench.qp.stage_qp import StageQP
from wecbench.studies.identify.least_squares import Identification

_LONG_HORIZON = 2000  # steps; costs must keep a problem convex well beyond one wave period


def with_convex_costs(problem: Problem) -> Problem:
    """`lambda1` at twice the least that is convex, and a `lambda2` that tames the first control."""
    dt = float(problem.stages.dt[0])
    long = Problem(problem.device).replace(height=0.0, steps=_LONG_HORIZON, dt=dt)
    long = long.replace(objective=problem.cost.objective, lambda1=0.0, lambda2=0.0)
    lambda1 = rounded(2 * missing_lambda1(StageQP.of(long)))
    lambda2 = lambda1 * dt**2 or 1e-30
    while not classify(long.replace(lambda1=lambda1, lambda2=lambda2)).is_convex:
        lambda2 *= 2
    return problem.replace(lambda1=lambda1, lambda2=rounded(4 * lambda2))


def estimated_like(estimate: Identification, source: Problem) -> Problem:
    """With the wave, limits and costs of the problem whose plant was measured."""
    problem = Problem(estimate.device, limits=source.limits, cost=source.cost)
    problem = problem.replace(height=source.wave.height, period=source.wave.period)
    return problem if classify(problem).is_convex else with_convex_costs(problem)


def estimated_from_records(estimate: Identification, keys: Mapping[str, Any]) -> Problem:
    """With a wave and limits like the records', and costs that suit the step that `keys` leave."""
    runs = estimate.experiments
    problem = Problem(estimate.device).replace(
        height=rounded(np.ptp(np.asarray(runs["floating"].wave)), 3),
        period=rounded(estimate.period, 4),
        gamma=rounded(estimate.amplitude, 3),
        delta=rounded(2 * max(np.abs(run.states[:, 1]).max() for run in runs.values())),
    )
    return load(with_convex_costs(load(problem, keys)), keys)
