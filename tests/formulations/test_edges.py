"""Problems at the edge of feasibility."""

import numpy as np
import pytest
from places import SUPPORT

import wecbench


@pytest.mark.parametrize("name", ["riccati", "piqp", "osqp"])
def test_a_narrow_range_of_first_controls_is_found(name):
    problem = wecbench.load("sphere").replace(
        height=0.3, steps=15, state=[-0.08, 0.0], stroke=0.0036, force=7e5
    )
    problem = problem.replace(lambda1=2.7e-7, lambda2=1.8e-9, start=67.0, phase=3.0)
    assert wecbench.solve(problem, name).status == "optimal"


def test_osqp_gives_up_on_an_infeasible_problem_long_before_its_limit():
    problem = wecbench.load("rm3").replace(
        height=3.3, period=10.4, steps=214, stroke=0.3, force=2e5, eta=0.03, rho=1e-3
    )
    result = wecbench.solve(problem, "osqp")
    assert (result.status, result.iterations < 20_000) == ("infeasible", True)


def test_a_pin_beyond_the_force_limit_is_no_success_for_riccati():
    result = wecbench.solve(wecbench.load("wecsim-mpc").replace(control=3e6), "riccati")
    assert (result.status, result.false_claims) == ("infeasible", 0)


def test_a_window_that_is_feasible_only_to_rounding_passes():
    problem = wecbench.load("sphere").replace(
        objective="work", lambda1=1e-8, lambda2=0.0, dt=0.2, steps=50
    )
    run = wecbench.realtime(
        problem.replace(period=7.03, stroke=0.5, force=1.3e5), "riccati", update=0.2, windows=40
    )
    assert (run.failed, np.round(run.peak_stroke, 6)) == (0, 0.5)


@pytest.mark.parametrize(("name", "joules"), [("stalls", -0.115752), ("claims_solved", -0.124398)])
def test_riccati_under_huge_multipliers(name, joules):
    result = wecbench.solve(SUPPORT / f"{name}.json", "riccati")
    assert (result.status, result.objective) == ("optimal", pytest.approx(joules, abs=1e-6))


@pytest.mark.parametrize("name", ["riccati", "piqp", "hpipm", "daqp", "osqp", "cvxpy"])
@pytest.mark.parametrize("huge", [1e12, 1e20, 1e30])
def test_a_huge_bound_is_no_bound(name, huge):
    problem = wecbench.load("wecsim-mpc").replace(delta=1.0, rate=None, speed=None, gamma=1e8)
    expected = wecbench.solve(problem, "riccati").objective
    result = wecbench.solve(problem.replace(gamma=huge, speed=huge, rate=huge), name)
    assert (result.status, result.objective) == ("optimal", pytest.approx(expected, rel=2e-6))
