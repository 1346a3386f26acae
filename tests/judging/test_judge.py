import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from problems import random_problem

import wecbench
from wecbench.judging import judge
from wecbench.problem import Trajectory
from wecbench.qp.forms.condensed import CondensedForm
from wecbench.qp.problem_class import Curvature, classify
from wecbench.solving.record import Record, agree

PROBLEM = wecbench.load("wave4-soft")


@pytest.fixture(scope="module")
def optimum():
    return wecbench.solve(PROBLEM, "piqp").control


def test_accepts_the_optimum_and_rejects_a_perturbed_control(optimum):
    assert judge(PROBLEM, optimum).status == "optimal"
    for control in (optimum * 1.01, optimum + 300 * (np.arange(401) == 200)):
        verdict = judge(PROBLEM, control)
        assert (verdict.status, verdict.gap > 1e-6) == ("inaccurate", True)
        assert verdict.bound == pytest.approx(90347.78021, rel=1e-9)


@pytest.mark.parametrize(
    "limit", [{"gamma": 1.5e5, "eta": 2 / 3}, {"delta": 0.6}, {"control": 1e5}]
)
def test_rejects_a_control_that_breaks_a_bound(optimum, limit):
    verdict = judge(PROBLEM.replace(**limit), optimum)
    assert (verdict.status, "breaks a bound" in verdict.reason) == ("inaccurate", True)


@pytest.mark.parametrize(
    "control", [np.full(401, np.nan), np.full(401, np.inf), np.zeros(400), "words"]
)
def test_rejects_what_is_no_control(control):
    assert judge(PROBLEM, control).status == "inaccurate"


def test_catches_a_solver_that_falsely_claims_success(fakes):
    result = wecbench.solve(PROBLEM, "liar")
    assert (result.status, result.false_claims) == ("inaccurate", 1)
    assert not wecbench.compare(PROBLEM, "liar,piqp").agree
    assert wecbench.solve(wecbench.load("wave6").replace(delta=0.1), "liar").status == "infeasible"


def test_no_control_on_a_feasible_problem_is_an_error():
    assert judge(PROBLEM, None).status == "error"


def test_an_optimum_of_zero_is_judged_by_the_problems_own_scale():
    calm = PROBLEM.replace(height=0.0)
    assert judge(calm, np.zeros(401)).status == "optimal"
    assert judge(calm, np.full(401, 1e3)).status == "inaccurate"


def test_a_non_convex_control_must_be_stationary():
    control = np.random.default_rng(0).uniform(-5e5, 5e5, 401)
    assert "not stationary" in judge(wecbench.load("calm"), control).reason


@given(st.integers(0, 10_000), st.floats(0, 1), st.sampled_from([1.0, 0.0]))
def test_no_feasible_control_beats_the_bound(seed, size, cost):
    problem = random_problem(seed, max_steps=40)
    problem = problem.replace(
        lambda1=cost * problem.cost.lambda1, lambda2=cost * problem.cost.lambda2, control=None
    )
    control = (
        size * problem.limits.gamma * np.random.default_rng(seed).choice([-1, 1], problem.steps + 1)
    )
    path = Trajectory(problem, control)
    problem = problem.replace(delta=1.01 * np.abs(path.states[:, 1]).max() + 1e-9)
    verdict = judge(problem, control)
    assert verdict.bound >= path.objective - 1e-9 * verdict.scale


@given(st.integers(0, 10_000), st.floats(0, 1), st.floats(0, 1))
def test_the_convexity_test_matches_the_dense_hessian(seed, first, second):
    problem = random_problem(seed, max_steps=40)
    costs = {
        "lambda1": first**4 * problem.cost.lambda1,
        "lambda2": second**8 * problem.cost.lambda2,
    }
    problem = problem.replace(control=None, **costs)
    hessian = CondensedForm(problem).H
    whole, rest = (np.linalg.eigvalsh(each).min() for each in (hessian, hessian[1:, 1:]))
    expected = (
        Curvature.CONVEX
        if whole > 0
        else Curvature.FIRST_CONTROL
        if rest > 0
        else Curvature.NONCONVEX
    )
    assert classify(problem).curvature is expected


@given(st.integers(0, 10_000))
def test_the_sparse_form_equals_the_objective_wherever_the_dynamics_hold(seed):
    problem = random_problem(seed, max_steps=40)
    form = wecbench.SparseForm(problem)
    control = np.random.default_rng(seed).uniform(-1, 1, problem.steps + 1) * form.units.force
    data, x = form.vectors(problem), form.point(problem, control)
    assert form.A @ x == pytest.approx(data.b, abs=1e-8)
    value = -form.units.cost * (x @ form.P @ x / 2 + data.q @ x + data.constant)
    assert value == pytest.approx(Trajectory(problem, control).objective, rel=1e-7)


def test_agreement_needs_overlapping_objectives():
    def answer(objective, status="optimal"):
        return Record.model_construct(
            status=status, objective=objective, accuracy=1e-6, scale=100.0, mode="open"
        )

    assert agree([answer(100.0), answer(100.0001), answer(None, "unsupported")])
    assert not agree([answer(100.0), answer(100.001, "local")])
    assert not agree([answer(100.0), answer(None, "infeasible")])
    assert agree([answer(None, "infeasible")] * 2)
