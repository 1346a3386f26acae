"""The work objective, limits on rate and speed, a priced stroke, and several forces."""

import csv
import json

import numpy as np
import pytest
from places import SUPPORT
from problems import BUILT_IN
from wider import KINDS, is_feasible, rescore, wider_problem

import wecbench

slow = pytest.mark.slow
WIDE = json.loads((SUPPORT / "wide.json").read_text())
COARSE = (
    "realtime sphere-sea --with riccati --update 0.5 --windows 200 --json --set height=2.5 "
    "--set period=8 --set dt=0.5 --set steps=30 --set gamma=2e6 --set delta=4"
)


@pytest.fixture
def pair(tmp_path):
    """Two forces, with every limit active; also as the file `pair.json`."""
    problem = next(
        each for each in map(wider_problem, range(7, 900, len(KINDS))) if each.forces == 2
    ).replace(control=None)
    (tmp_path / "pair.json").write_text(json.dumps(problem.to_tables()))
    return problem


@pytest.mark.parametrize("name", BUILT_IN)
@pytest.mark.parametrize("case", WIDE, ids=lambda case: case["name"])
def test_reference_optimum(case, name):
    result = wecbench.solve(case["problem"], name)
    assert (result.status, result.reason) == ("optimal", "")
    assert result.objective == pytest.approx(case["objective"], rel=2e-6)


def check(seed, names):
    """Returns what is wrong with the verdicts, and with `riccati`."""
    problem = wider_problem(seed)
    results = [wecbench.solve(problem, name) for name in names]
    if problem.name == "infeasible" and not is_feasible(problem):
        return [(seed, each.status) for each in results if each.status != "infeasible"]
    scores = [
        (each, *rescore(problem, each.control)) for each in results if each.control is not None
    ]
    best = max((score for _, score, breach in scores if breach <= 1e-9), default=-np.inf)
    faults = [(seed, results[0].reason)] * (results[0].status != "optimal")
    for result, score, breach in scores:
        slack = 1e-6 * result.scale
        is_optimal = breach <= 1e-6 and abs(result.bound - score) <= slack
        is_true = abs(score - result.objective) <= slack / 100 and best <= result.bound + slack / 10
        if not is_true or is_optimal != (result.status == "optimal"):
            faults.append((seed, result.formulation, result.status))
    return faults


@pytest.mark.parametrize(
    "first", [0, *(pytest.param(s, marks=slow) for s in range(100, 2000, 100))]
)
def test_random_problems_against_an_independent_rescoring(first):
    seeds = range(first, first + 100)
    assert [fault for seed in seeds for fault in check(seed, ["riccati", "piqp"])] == []


@pytest.mark.parametrize("seed", [seed for seed in range(45) if KINDS[seed % 9] != "infeasible"])
def test_warm_starts_solve_every_window(seed):
    problem = wider_problem(seed)
    if problem.name in ("delta", "speed", "all"):  # later waves might make these infeasible
        problem = problem.replace(gamma=30 * np.array(problem.limits.gamma), rate=None)
    update = (1 + seed % 5) * problem.device.dt
    run = wecbench.realtime(problem, "riccati", update=update, windows=8)
    assert (run.status, run.reason) == ("optimal", "")


def test_a_coarse_trapezoid_warns_and_work_cures_it(cli):
    burning = cli(f"{COARSE} --set lambda1=1.3e-6")
    assert burning.json["work"] < 0 < burning.json["energy"]
    (warning,) = burning.json["warnings"]
    assert "consumes power" in warning
    assert '"work"' in warning
    assert "consumes power" in burning.err
    cured = cli(f"{COARSE} --set objective=work --set lambda1=1e-8 --set lambda2=0").json
    assert (cured["failed"], cured["warnings"]) == (0, [])
    assert cured["work"] == pytest.approx(28.9e6, rel=0.01)
    assert cured["mean_power"] == pytest.approx(cured["work"] / 100.5)


def test_wecsim_mpc_has_the_published_limits():
    limits = wecbench.load("wecsim-mpc").limits
    assert (limits.gamma, limits.rate, limits.delta, limits.speed) == (2e6, 1.5e6, 4, 3)


def test_a_plug_in_for_one_force_is_not_handed_two(fakes, pair):
    result = wecbench.solve(pair, "liar")
    assert (result.status, "one force" in result.reason) == ("unsupported", True)


def test_ignoring_a_new_limit_does_not_pass():
    from wecbench.judging import judge

    limited = wecbench.load("wecsim-mpc").replace(rate=2e5)
    verdict = judge(limited, wecbench.solve(limited.replace(rate=None), "piqp").control)
    assert (verdict.status, "rate" in verdict.reason) == ("inaccurate", True)


@pytest.mark.parametrize("name", BUILT_IN)
def test_several_forces_in_a_warm_loop(pair, name):
    problem = pair.replace(delta=1e3, speed=None)
    runs = [
        wecbench.realtime(problem, each, update=2 * pair.device.dt, windows=4)
        for each in (name, "piqp" if name == "riccati" else "riccati")
    ]
    assert (runs[0].status, runs[0].control.shape) == ("optimal", (9, 2))
    assert runs[0].objective == pytest.approx(runs[1].objective, rel=2e-3)


@pytest.mark.filterwarnings("ignore:JAXopt is no longer")
def test_several_forces_through_the_commands(cli, pair):
    import qpsolvers

    solved = cli("solve pair.json --with riccati --out path.csv --json").json
    with open("path.csv") as stream:
        header, *rows = csv.reader(stream)
    assert sum(name.startswith("force") for name in header) == 2
    assert (len(rows), np.shape(solved["control"])) == (pair.steps + 1, (pair.steps + 1, 2))
    assert cli("solve pair.json --with riccati --out path.png").code == 0
    swept = cli("sweep pair.json --with riccati,piqp --vary eta=0.5,1 --store s.sqlite --json")
    assert (swept.json["statuses"], swept.json["agree"]) == ({"optimal": 4}, True)
    assert (wecbench.results("s.sqlite")["work"] > 0).all()
    assert cli("report s.sqlite --out report").code == 0

    assert cli("export pair.json --out qp.npz").code == 0
    stored, x = (
        np.load("qp.npz"),
        qpsolvers.solve_problem(qpsolvers.Problem.load("qp.npz"), "piqp").x,
    )
    forces = x[stored["controls"]].reshape(-1, 2) * stored["force_unit"]
    assert rescore(pair, forces)[0] == pytest.approx(solved["objective"], rel=1e-5)
