"""Every formulation against the reference optima, and against the others."""

import dataclasses

import numpy as np
import pytest
from problems import BUILT_IN, KINDS, REFERENCE, random_problem, solved

import wecbench
from formulations.riccati import Riccati
from formulations.riccati.interior import MAX_ITERATIONS
from wecbench.kernels.parts import table_of
from wecbench.solving.formulation import Settings, Start
from wecbench.solving.record import agree
from wecbench.solving.registry import load_formulation
from wecbench.solving.session import Session

slow = pytest.mark.slow
CASES = [
    pytest.param(
        case,
        id=case["name"],
        marks=[slow] * ("long" in case["name"] and case["name"] != "wave4 long"),
    )
    for case in REFERENCE["convex"] + REFERENCE["convex_once_first_control_is_fixed"]
]
each_formulation = pytest.mark.parametrize("name", BUILT_IN)


@each_formulation
@pytest.mark.parametrize("case", CASES)
def test_reference_optimum(case, name):
    problem = wecbench.load(case["problem"])
    result = solved(problem, name)
    assert (result.status, result.reason) == ("optimal", "")
    assert result.objective == pytest.approx(case["objective"], rel=1e-6)
    assert result.bound == pytest.approx(case["objective"], rel=2e-9)
    assert result.energy == pytest.approx(case["energy"], rel=1e-3)
    if problem.cost.lambda1 == problem.cost.lambda2 == 1e-6:
        other = solved(problem, "piqp" if name == "riccati" else "riccati")
        # Half the tolerance to a common neighbour keeps any two within all of it.
        assert np.abs(result.control - other.control).max() < 0.5e-3 * problem.limits.gamma
        assert np.abs(result.control).max() == pytest.approx(case["peak_force"], rel=1e-3)


def check_random(seed, names):
    problem = random_problem(seed)
    results = [wecbench.solve(problem, name) for name in names]
    expected = "infeasible" if problem.name == "infeasible" else "optimal"
    assert [
        (each.status, each.reason and seed) for each in results if each.status != expected
    ] == []
    assert not any(each.false_claims for each in results)
    assert agree(each.to_record(signals=False) for each in results)


@pytest.mark.parametrize(
    "seed", [*range(len(KINDS)), *(pytest.param(s, marks=slow) for s in range(7, 56))]
)
def test_random_devices_scales_and_limits_agree(seed):
    check_random(seed, BUILT_IN)


@pytest.mark.parametrize(
    "first", [0, *(pytest.param(s, marks=slow) for s in range(100, 2000, 100))]
)
def test_riccati_on_random_problems(first):
    for seed in range(first, first + 100):
        check_random(seed, ["riccati"])


@pytest.mark.parametrize("stride", [7, pytest.param(1, marks=slow)])
@pytest.mark.parametrize("wave", ["wave4", "wave5", "wave6"])
def test_riccati_on_the_soft_bound_grid(wave, stride):
    problem, values = wecbench.load(wave), np.arange(1, 51, stride) / 50
    results = [
        solved(problem.replace(eta=eta, rho=rho), "riccati") for eta in values for rho in values
    ]
    assert {each.status for each in results} == {"optimal"}
    # Cycling would run to the limit. The count would include active-set changes, so every cell
    # is solved again with those priced out.
    solver = Riccati(problem, wecbench.Settings())
    interior_only = dataclasses.replace(solver._workspace, entry_cost=1e30)
    table = table_of(interior_only)
    solver._address = table.ctypes.data
    answers = [solver.solve(each.problem, None) for each in results]
    assert all(each.solved for each in answers)
    assert 5 < max(each.iterations for each in answers) < MAX_ITERATIONS / 2


@each_formulation
def test_a_tank_model_scales_like_the_full_device(name):
    full = wecbench.load("wave4-soft").replace(steps=150)
    force, length = 4e-6, 0.02
    tank = full.replace(
        b=[each * length / force for each in full.device.b],
        height=6 * length,
        gamma=4.0,
        delta=3 * length,
        rho=0.1 * length,
        lambda1=1e-6 * length / force,
        lambda2=1e-6 * length / force,
    )
    result = wecbench.solve(tank, name)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(
        solved(full, "riccati").bound * force * length, rel=1e-6
    )


@each_formulation
@pytest.mark.parametrize("instance", ["rm3-sea", "sphere-sea"])
def test_real_devices_in_irregular_seas(instance, name):
    problem = wecbench.load(instance)
    for changes in ({}, {"eta": 0.1, "rho": 0.3}):
        result = solved(problem.replace(**changes), name)
        assert result.status == "optimal"
        assert result.objective > 0


@each_formulation
def test_infeasible_stroke(name):
    result = wecbench.solve(wecbench.load("wave6").replace(delta=0.1), name)
    assert (result.status, result.objective, result.false_claims) == ("infeasible", None, 0)


@each_formulation
def test_a_cold_solve_reuses_nothing(name):
    problem = wecbench.load("wave4-soft").replace(steps=120)
    session = Session(problem, name)
    first, _ = session.solve(problem)
    session.solve(problem.replace(eta=0.02, rho=1.0), Start(first.control, 3, first.memory))
    again, _ = session.solve(problem)
    assert again.iterations == first.iterations
    assert again.control == pytest.approx(first.control, abs=1e-3)


@pytest.mark.parametrize("name", ["riccati", "piqp", "osqp", "ipopt"])
def test_a_free_first_control_goes_to_a_bound(name):
    result = wecbench.solve(wecbench.load("wave4").replace(lambda2=0.0, steps=150), name)
    assert result.status == "optimal"
    assert abs(result.control[0]) == pytest.approx(1e6)


def test_calm_sea_is_local_for_ipopt():
    result = wecbench.solve("calm", "ipopt")
    assert result.status == "local"
    assert 23_000 <= result.objective <= result.bound
    assert result.bound >= 24_613
    assert result.trajectory.work < 0


@pytest.mark.parametrize("name", ["riccati", "piqp", "osqp", "cvxpy", "jax"])
def test_convex_solvers_decline_the_calm_sea_and_name_a_cost_that_is_enough(name):
    result = wecbench.solve("calm", name)
    assert result.status == "unsupported"
    needed, problem = float(result.reason.split()[-1]), wecbench.load("calm").replace(control=0.0)
    assert wecbench.solve(problem.replace(lambda1=needed), "piqp").status == "optimal"
    assert wecbench.solve(problem.replace(lambda1=0.99 * needed), "piqp").status == "unsupported"


def test_jax_declines_a_long_horizon_and_leaves_global_settings_alone():
    import jax

    result = wecbench.solve(wecbench.load("wave4").replace(steps=200_000), "jax")
    assert (result.status, "dense" in result.reason) == ("unsupported", True)
    assert solved(wecbench.load("wave4"), "jax").status == "optimal"
    assert jax.numpy.ones(1).dtype == np.float32


@pytest.mark.parametrize("accuracy", [1e-3, 1e-9])
@pytest.mark.parametrize("name", ["riccati", "piqp", "osqp", "cvxpy", "ipopt"])
def test_other_accuracies(name, accuracy):
    result = solved(wecbench.load("wave4-soft"), name, accuracy)
    assert result.status == "optimal"
    assert abs(result.gap) <= accuracy


def test_options_reach_the_library():
    assert wecbench.solve("wave4-soft", "piqp", options={"max_iter": 2}).status == "inaccurate"
    with pytest.raises(wecbench.InputError, match="accuracy"):
        Settings(0)


def test_jax_compiles_for_the_stroke_only_when_it_binds_and_outside_the_solves_time(monkeypatch):
    from formulations.jax import Jax

    clock = [0.0]
    compiled = []
    compile_variant = Jax._compile

    def slowly(self, *, rows):
        clock[0] += 100
        compiled.append(rows)
        compile_variant(self, rows=rows)

    monkeypatch.setattr(Jax, "_compile", slowly)
    monkeypatch.setattr("wecbench.solving.session.perf_counter", lambda: clock[0])
    monkeypatch.setattr("wecbench.solving.phases.perf_counter", lambda: clock[0])
    monkeypatch.setattr("wecbench.solving.phases._late_build_seconds", 0.0)
    slack = wecbench.load("wave6").replace(steps=150)
    session = Session(slack, "jax")
    session.solve(slack)
    assert (compiled, session.build_seconds) == ([False], 100)
    tight = slack.replace(delta=0.8)
    answer, seconds = session.solve(tight)
    assert (compiled, session.build_seconds, seconds) == ([False, True], 200, 0)
    assert wecbench.judge(tight, answer.control).status == "optimal"


@each_formulation
def test_a_formulation_solves_with_no_session_around_it(name):
    problem = wecbench.load("wave6").replace(steps=150, delta=0.8)
    kind = load_formulation(name)
    answer = kind(problem, Settings()).solve(problem, None)
    assert wecbench.judge(problem, answer.control).status == "optimal"
