"""Losses, limits on the power and drag, in open loop."""

import numpy as np
import pytest
from generators import HARD, REFERENCES, random_generator, reference
from varying_plug_in import Plain

import wecbench
from wecbench.qp.linearising import Linearisation
from wecbench.qp.varying_values import cost_of, outputs_of

SOLVERS = ("riccati", "osqp", "cvxpy", "ipopt", "piqp", "daqp", "hpipm", "fatrop")
QUICK = {("everything-pinned", name) for name in SOLVERS}
QUICK |= {("efficiency-tank", name) for name in SOLVERS[:4]}
QUICK |= {(case, "riccati") for case in REFERENCES}
QUICK |= {("passive-tank", "ipopt"), ("pair-efficiency", "ipopt")}


@pytest.mark.parametrize(
    ("case", "name"),
    [
        pytest.param(case, name, marks=() if (case, name) in QUICK else pytest.mark.slow)
        for case in REFERENCES
        for name in SOLVERS
    ],
)
def test_best_known_optima(case, name):
    result = wecbench.solve(reference(case), name)
    best = REFERENCES[case]["objective"]
    assert result.status in ("local", "optimal"), result.reason
    assert result.objective >= best * (0.98 if "passive" in case else 0.995)
    assert result.violation <= 1e-6
    assert result.bound is None or result.bound >= best * (1 - 1e-6)


@pytest.mark.parametrize("case", REFERENCES)
def test_the_judge_on_the_best_known_controls(case):
    problem = reference(case)
    control = np.array(REFERENCES[case]["control"])
    verdict = wecbench.judge(problem, control)
    assert verdict.trajectory.objective == pytest.approx(REFERENCES[case]["objective"], rel=1e-9)
    if problem.drag is None:
        assert 0 <= verdict.gap < 0.05
        assert verdict.status == ("optimal" if verdict.gap <= 1e-6 else "local")
    else:
        assert (verdict.status, verdict.bound) == ("local", None)
        assert "no bound is known with drag" in verdict.reason
    control[1:] *= 0.99
    assert wecbench.judge(problem, control).status == "inaccurate"


def test_a_feasible_control_that_is_not_stationary():
    problem = reference("drag").replace(delta=10.0)
    verdict = wecbench.judge(problem, 0.999 * wecbench.solve(problem, "riccati").control)
    assert (verdict.status, verdict.reason[:14]) == ("inaccurate", "not stationary")


@pytest.mark.parametrize("seed", range(16))
def test_the_bound_is_never_below_a_feasible_value(seed):
    problem = random_generator(seed, with_drag=False)
    result = wecbench.solve(problem, "riccati")
    if result.status == "infeasible":
        assert wecbench.solve(problem, "ipopt").status == "infeasible"
        return
    # The bound of a verdict on no control cannot have been fitted to this one.
    bound = wecbench.judge(problem, None).bound
    assert result.status in ("local", "optimal"), result.reason
    assert result.objective <= bound + 1e-6 * result.scale


@pytest.mark.parametrize("seed", range(6))
def test_a_qp_is_the_problem_to_first_order(seed):
    problem = random_generator(seed, with_drag=True).replace(rating=None, reverse=None)
    random = np.random.default_rng(seed)
    linearisation = Linearisation(problem)
    units = linearisation.units
    gamma = problem.per_force(problem.limits.gamma)
    plan = random.normal(size=(problem.steps + 1, problem.forces)) * units.forces
    plan = plan.clip(-0.9 * gamma, 0.9 * gamma)
    step = 1e-5 * random.normal(size=plan.shape)
    if problem.pin is not None:
        plan[0] = problem.pin
        step[0] = 0
    qp = linearisation.about(problem, plan)
    before = wecbench.Trajectory(problem, plan)
    here = linearisation.solution(before)
    after = wecbench.Trajectory(problem, linearisation.control(problem, here + step))
    assert linearisation.solution(after) == pytest.approx(here + step, abs=1e-11)
    gain = (cost_of(qp, here) - cost_of(qp, here + step)) * units.cost
    assert gain == pytest.approx(after.objective - before.objective, rel=5e-3)
    assert outputs_of(qp, here + step)[1:] == pytest.approx(
        linearisation.outputs(after)[1:], abs=1e-7
    )
    assert not qp.steps[:, ~qp.pattern].any()


def test_net_without_losses_is_work():
    work = wecbench.load("wecsim-mpc")
    net = work.replace(objective="net", drag=0.0)
    first, second = (wecbench.solve(problem, "riccati") for problem in (work, net))
    assert (second.status, second.objective) == ("optimal", first.objective)
    assert np.array_equal(first.control, second.control)


def test_who_takes_part():
    problem = reference("efficiency-tank").replace(
        steps=5, inputs=[1.0, 2, 1, -1, -2, 0], rating=0.01
    )
    comparison = wecbench.compare(problem, ["riccati", Plain, "jax"])
    ours, users, jax = comparison.results
    assert users.objective == pytest.approx(ours.objective, rel=1e-5)
    assert (jax.status, "rows that vary by step" in jax.reason) == ("unsupported", True)
    assert (comparison.agree, comparison.same_optimum) == (True, True)
    with pytest.raises(wecbench.Unsupported, match="more than one QP"):
        wecbench.SparseForm(problem)


def test_compare_says_how_far_apart_local_optima_are():
    comparison = wecbench.compare(reference("efficiency-all-limits"), "riccati,ipopt")
    first, second = comparison.results
    assert comparison.spread == pytest.approx(abs(first.objective - second.objective) / first.scale)
    assert comparison.same_optimum == (comparison.spread <= 1e-4)
    assert ("the same local" if comparison.same_optimum else "% apart") in str(comparison)


@pytest.mark.parametrize("name", ["riccati", "ipopt"])
def test_a_large_gap_gets_more_starts_and_a_warning_if_it_stays(name):
    result = wecbench.solve(HARD["tight rating"], name)
    assert (result.status, result.objective >= 375.37) == ("local", True)
    assert result.gap > 0.05
    assert f"{result.gap:.0%} below the certified bound" in result.warnings[0]
    assert not wecbench.solve(reference("efficiency-tank"), name).warnings


def test_the_bound_is_skipped_on_a_long_horizon():
    problem = wecbench.load("wavestar").replace(objective="net", efficiency=0.7, steps=220)
    result = wecbench.solve(problem, "riccati")
    assert (result.status, result.bound) == ("local", None)
    assert "skipped past 200 forces" in result.reason


def test_the_power_figures(cli):
    line = "solve wecsim-mpc --with riccati --set efficiency=0.8"
    result = cli(f"{line} --json").json
    power = np.array(result["power"])
    assert result["net_power"] == pytest.approx(np.minimum(0.8 * power, power / 0.8).mean())
    assert result["fed_back"] == pytest.approx(-power[power < 0].sum() / power[power > 0].sum())
    assert result["peak_power"] == power.max()
    assert "it nets" in cli(line).out
    assert "it nets" not in cli(f"{line} --set objective=net").out
    figure = wecbench.solve(reference("everything-pinned"), "riccati").plot()
    levels = {line.get_ydata()[0] for line in figure.axes[-1].lines}
    assert levels >= {8e5, -3e5}


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("efficiency=0", "cost.efficiency"),
        ("efficiency=1.2", "cost.efficiency"),
        ("rating=-1", "limits.rating must be greater than 0"),
        ("reverse=-1", "limits.reverse"),
        ("device.drag=-1", "device.drag"),
        ("device.drag=[1,2]", "device.drag has 2 entries"),
        ("objective=complete", 'limits.rating needs cost.objective = "net" or "work"'),
        ("steps=2 --set dt=[0.1,0.2]", "needs even steps"),
        ("power=3", "needs cost.power = 2"),
        ("drag=5", "device.drag"),
    ],
)
def test_bad_values(cli, keys, cause):
    cli.refuses(f"solve sphere-net --with riccati --set {keys}", cause)
