"""A passive PTO that starts from rest, where its power has no tangent."""

from itertools import product

import numpy as np
import pytest
from generators import HARD, passive_from_rest
from marks import long_in_ci
from scipy.optimize import minimize

import wecbench

WAVE4 = wecbench.load("wave4").replace(
    dt=0.2, steps=20, reverse=0, objective="net", efficiency=0.8, lambda1=1e-8, lambda2=0
)
PASSING = ("local", "optimal")


def travels(problem, control):
    return np.diff(problem.rollout(control)[:, 1])


def best_in_directions(problem, signs, guess):
    """By SLSQP on the literal rollout, with each step's travel along its sign."""
    force = np.abs(guess).max()
    travel = np.abs(travels(problem, guess)).max()
    most = problem.limits.gamma / force
    moves = np.cumsum(np.abs(problem.wave_inputs[:, 0])) > 0
    bounds = np.column_stack([-most * (signs > 0), most * (signs < 0)]) * moves[:, None]

    def cost(shares):
        control = force * shares
        effort = problem.cost.lambda1 * problem.device.dt * control @ control
        work = -control @ travels(problem, control)
        return (effort - problem.cost.efficiency * work) / (force * travel)

    def forwards(shares):
        return (signs * travels(problem, force * shares))[moves] / travel

    found = minimize(
        cost,
        np.clip(guess / force, *bounds.T),
        method="SLSQP",
        jac="3-point",
        bounds=bounds,
        constraints={"type": "ineq", "fun": forwards},
        options={"ftol": 1e-15, "maxiter": 200},
    )
    return wecbench.Trajectory(problem, force * found.x)


@pytest.mark.parametrize(
    "seed", [pytest.param(seed, marks=long_in_ci * (seed >= 8)) for seed in range(100)]
)
def test_riccati_passes_and_so_does_an_independent_optimum(seed):
    problem = passive_from_rest(seed)
    result = wecbench.solve(problem, "riccati")
    assert result.status in PASSING, result.reason
    travel = travels(problem, result.control)
    along = travel / np.abs(travel).max() - result.control / np.abs(result.control).max()
    optimum = best_in_directions(problem, np.where(along >= 0, 1, -1), result.control)
    assert optimum.objective == pytest.approx(result.objective, rel=1e-5)
    verdict = wecbench.judge(problem, optimum.control)
    assert verdict.status in PASSING, verdict.reason


@pytest.mark.parametrize("seed", [0, 2, 4, 6])
def test_the_judge_passes_the_global_optimum(seed):
    """Without drag, each choice of directions is a convex problem. So all are tried."""
    problem = passive_from_rest(seed)
    problem = problem.replace(inputs=problem.wave.inputs[:6])
    guess = -0.1 * problem.wave_inputs[:, 0]
    first = np.sign(problem.wave_inputs[0, 0]) or 1
    paths = [
        best_in_directions(problem, np.array([first, *signs]), guess)
        for signs in product((1, -1), repeat=5)
    ]
    best = max(paths, key=lambda path: path.objective * (path.violation < 1e-7))
    assert wecbench.judge(problem, best.control).status in PASSING
    assert wecbench.solve(problem, "riccati").objective == pytest.approx(best.objective, rel=1e-5)


@pytest.mark.parametrize("name", ["riccati", "ipopt"])
def test_only_a_first_force_of_zero_is_feasible(name):
    result = wecbench.solve(WAVE4, name)
    assert (result.status, result.objective) == ("local", pytest.approx(579_772, abs=0.5))
    assert abs(result.control[0]) < 1e-3


def test_the_certified_optimum_of_a_short_problem():
    result = wecbench.solve(HARD["passive from rest"])
    assert (result.status, result.objective) == ("local", pytest.approx(27.817336, abs=1e-6))


def test_a_first_force_that_feeds_back_almost_no_power_still_breaks_the_limit():
    control = np.zeros(WAVE4.control_shape)
    control[[0, 5]] = -101, -4e5
    path = wecbench.Trajectory(WAVE4, control)
    assert -path.power[0] < 1e-8 * path.peak_power
    assert path.breaches["reverse power"] == pytest.approx(101 / WAVE4.limits.gamma)


@pytest.mark.parametrize("seed", range(4))
def test_a_passive_control_that_could_gain_is_not_stationary(seed):
    problem = passive_from_rest(seed)
    coasting = np.zeros(problem.control_shape)
    assert wecbench.judge(problem, coasting).reason.startswith("not stationary")
    idle_at_the_end = wecbench.solve(problem, "riccati").control.copy()
    idle_at_the_end[-2:] = 0
    assert wecbench.judge(problem, idle_at_the_end).reason.startswith("not stationary")


def test_several_passive_ptos_from_rest():
    problem = wecbench.load("array2").replace(dt=0.5, steps=8, objective="net", reverse=0.0)
    inputs = problem.wave_inputs * np.minimum(np.arange(9), 1)[:, None]
    problem = problem.replace(wave=wecbench.Wave(inputs=inputs.tolist(), period=7.0))
    result = wecbench.solve(problem, "riccati")
    assert result.status in PASSING, result.reason
    assert np.abs(result.control[0]).max() < 1e-6 * np.abs(result.control).max()
