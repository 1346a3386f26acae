"""The model options. IPOPT's literal model shares no code with the convex forms."""

import numpy as np
import pytest

import wecbench
from wecbench.problem import Trajectory

PLAIN = wecbench.load("wave4-soft").replace(steps=200, eta=0.03)
UNEVEN = [0.01] * 40 + [0.025] * 30 + [0.1] * 30
OPTIONS = {
    "basic": {"objective": "basic"},
    "simplified": {"objective": "simplified"},
    "coarse": {"dt": 0.1, "steps": 40},
    "fine": {"dt": 0.004},
    "uneven": {"dt": UNEVEN, "steps": None},
    "tiers": {"tiers": [[0.01, 0.2], [0.03, 0.6]]},
}
POWERS = {1.0: 0.1, 1.5: 4e-4, 3.0: 1e-11, 4.0: 1e-16}  # with a lambda1 of similar effect


@pytest.mark.parametrize("option", OPTIONS)
def test_formulations_agree_on_each_option(option):
    problem = PLAIN.replace(**OPTIONS[option])
    comparison = wecbench.compare(problem, "ipopt,riccati,piqp,osqp,cvxpy,jax")
    assert {each.status for each in comparison.results} == {"optimal"}
    objectives = [each.objective for each in comparison.results]
    assert objectives == pytest.approx([objectives[0]] * 6, rel=1e-6)
    assert objectives[0] != pytest.approx(wecbench.solve(PLAIN, "riccati").objective, rel=1e-5)


@pytest.mark.parametrize("power", POWERS)
def test_other_powers(power):
    problem = PLAIN.replace(power=power, lambda1=POWERS[power])
    ipopt, cvxpy, osqp = wecbench.compare(problem, "ipopt,cvxpy,osqp").results
    assert (ipopt.status, cvxpy.status, osqp.status) == ("optimal", "optimal", "unsupported")
    assert ipopt.objective == pytest.approx(cvxpy.objective, rel=1e-6)


@pytest.mark.parametrize(
    "neutral",
    [
        {"objective": "complete"},
        {"dt": 0.01},
        {"dt": [0.01] * 200},
        {"tiers": [[0.01, 0.1], [0.02, 0.1]]},
        {"power": 2},
        {"efficiency": 1},
        {"efficiency": 0.7},  # it changes the net energy, not the optimum
    ],
)
@pytest.mark.parametrize("name", ["ipopt", "riccati"])
def test_neutral_values_give_the_plain_optimum(neutral, name):
    plain = wecbench.solve(PLAIN, "piqp").objective
    assert wecbench.solve(PLAIN.replace(**neutral), name).objective == pytest.approx(
        plain, rel=1e-6
    )


def test_basic_objective_is_the_energy_and_simplified_is_the_plain_sum():
    free = PLAIN.replace(lambda1=0.0, lambda2=0.0, eta=1.0)
    control = np.random.default_rng(0).normal(0, 1e5, 201)
    basic = Trajectory(free.replace(objective="basic"), control)
    assert basic.objective == pytest.approx(basic.energy)
    assert Trajectory(free.replace(objective="simplified"), control).objective == pytest.approx(
        -control @ basic.velocity
    )


def test_resampling_is_exact_for_a_held_force():
    calm = PLAIN.replace(height=0.0, state=[0.3, -0.2])
    forces = np.random.default_rng(0).normal(0, 1e5, 11)
    halves = calm.replace(dt=0.005, steps=54).rollout(forces.repeat(5))
    assert calm.replace(dt=0.025, steps=10).rollout(forces) == pytest.approx(halves[::5], rel=1e-9)
    assert calm.replace(dt=0.005, steps=21).rollout(forces.repeat(2))[::2] == pytest.approx(
        calm.replace(steps=10).rollout(forces), rel=1e-9
    )


def test_efficiency_is_paid_in_both_directions():
    result = wecbench.solve(wecbench.load("wave4").replace(efficiency=0.8), "riccati")
    power = -result.control * result.trajectory.velocity
    absorbed, fed = (np.trapezoid(np.maximum(sign * power, 0), dx=0.01) for sign in (1, -1))
    assert fed > 0
    assert result.net_energy == pytest.approx(0.8 * absorbed - fed / 0.8)


def test_the_papers_long_horizon_example_runs_in_closed_loop():
    problem = wecbench.load("wave4").replace(dt=0.1, steps=1000)
    runs = [wecbench.realtime(problem, name, update=5, windows=3) for name in ("riccati", "piqp")]
    assert [each.status for each in runs] == ["optimal"] * 2
    assert runs[0].objective == pytest.approx(runs[1].objective, rel=1e-6)
