"""A PTO whose force lags behind its command."""

import numpy as np
import pytest
from marks import long_in_ci
from problems import BUILT_IN
from scipy.optimize import minimize
from wider import KINDS, rescore, wider_problem

import wecbench
from wecbench.solving.registry import peers

SPHERE = wecbench.load("wecsim-mpc").replace(steps=16, start=100.0, gamma=6e5, lag=0.6, rate=None)
TUNED_PEERS = [name for name in ("daqp", "hpipm", "fatrop", "qoco", "qpalm") if name in peers()]


def forces_from(problem, commands):
    """The first row is the first force itself."""
    kept = np.exp(-problem.stages.dt[0] / np.asarray(problem.device.lag))
    forces = [commands[0] if problem.pin is None else problem.pin]
    for command in commands[1:]:
        forces.append(kept * forces[-1] + (1 - kept) * command)
    return np.array(forces)


def literal_optimum(problem):
    """By SLSQP, with the commands as its variables, on the problem that has no lag."""
    free = problem.replace(lag=None)
    gamma = problem.per_force(problem.limits.gamma)

    def path(shares):
        return wecbench.Trajectory(
            free, forces_from(problem, shares.reshape(-1, len(gamma)) * gamma)
        )

    def room(shares):
        motion = path(shares)
        speeds = motion.velocities[1:] / (problem.limits.speed or np.inf)
        shares = np.append(motion.positions / problem.limits.delta, speeds)
        return 1 - shares**2

    size = abs(wecbench.solve(free).objective)
    count = (problem.steps + 1) * problem.forces
    found = minimize(
        lambda shares: -path(shares).objective / size,
        np.zeros(count),
        method="SLSQP",
        jac="3-point",
        bounds=[(-1, 1)] * count,
        constraints={"type": "ineq", "fun": room},
        options={"ftol": 1e-14, "maxiter": 500},
    )
    return path(found.x).objective


@pytest.fixture(scope="module")
def optimum():
    return literal_optimum(SPHERE)


@pytest.mark.parametrize("name", [*BUILT_IN, *TUNED_PEERS])
def test_every_formulation_matches_a_model_in_the_commands(name, optimum):
    result = wecbench.solve(SPHERE, name)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=1e-6))
    assert result.trajectory.breaches["command"] == pytest.approx(0, abs=1e-5)


def test_the_judge_holds_an_answer_to_the_lag(optimum):
    prompt = wecbench.solve(SPHERE.replace(lag=0.0))
    assert prompt.objective > 1.01 * optimum
    assert "breaks a bound (command)" in wecbench.judge(SPHERE, prompt.control).reason


@pytest.mark.parametrize("seed", [pytest.param(n, marks=long_in_ci * (n > 2)) for n in range(12)])
def test_random_devices_with_a_lag_for_each_pto(seed):
    problem = wider_problem(len(KINDS) * seed + KINDS.index("gamma"))
    problem = problem.replace(steps=24 // problem.forces)
    lags = np.random.default_rng(seed).choice([0, 1, 4], problem.forces) + 0.3
    problem = problem.replace(lag=lags * problem.device.dt)
    expected = literal_optimum(problem)
    for name in ("riccati", "osqp", "ipopt"):
        result = wecbench.solve(problem, name)
        assert result.status == "optimal", result.reason
        assert rescore(problem, result.control)[0] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("name", ["riccati", "piqp", "ipopt"])
def test_with_losses_and_drag(name):
    problem = SPHERE.replace(objective="net", efficiency=0.8, drag=2e4, steps=10, control=1e5)
    result = wecbench.solve(problem, name)
    assert result.status == "local", result.reason
    assert result.objective == pytest.approx(wecbench.solve(problem).objective, rel=1e-5)
    assert result.objective < wecbench.solve(problem.replace(lag=None)).objective


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("lag=-1", "device.lag"),
        ("lag=[1,2]", "device.lag has 2 entries"),
        ("lag=1e9", "device.lag is limited to"),
        ("lag=0.1 --set steps=2 --set dt=[0.01,0.02]", "device.lag needs even steps"),
    ],
)
def test_bad_values(cli, keys, cause):
    cli.refuses(f"solve wave4 --set {keys}", cause)
