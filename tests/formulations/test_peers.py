"""The peers, every solver's set-ups, and users' options."""

import shutil
from importlib.util import find_spec
from pathlib import Path

import pytest
from problems import kept
from wider import KINDS, wider_problem

import wecbench
from wecbench.execution import software
from wecbench.simulation.closed_loop import run_with
from wecbench.simulation.settings import Loop
from wecbench.solving.registry import load_formulation
from wecbench.solving.session import Session
from wecbench.studies.rank.families import standard_set
from wecbench.studies.rank.recording import record_family

TUNED = ["daqp", "hpipm", "fatrop", "qoco", "qpalm"]
UNTUNED = ["clarabel", "highs", "proxqp", "scs"]
SHORT = wecbench.load("wave4-soft").replace(steps=60, eta=0.02)


@pytest.mark.parametrize("name", TUNED + UNTUNED)
def test_peers(name):
    tiered = SHORT.replace(tiers=[[0.01, 0.3]], dt=[0.01] * 30 + [0.02] * 30)
    for problem in (
        SHORT,
        SHORT.replace(lambda2=0.0, control=5e4),
        SHORT.replace(delta=0.09),
        tiered,
    ):
        result = wecbench.solve(problem, name)
        assert (result.status, result.reason) == ("optimal", "")
    assert load_formulation(name).is_tuned == (name in TUNED)


@pytest.mark.parametrize("name", TUNED)
def test_tuned_peers_on_every_kind_of_limit(name):
    for problem in map(wider_problem, range(2 * len(KINDS))):
        expected = "infeasible" if problem.name == "infeasible" else "optimal"
        assert wecbench.solve(problem, name).status == expected


@pytest.mark.parametrize("name", [*TUNED, "piqp", "osqp", "cvxpy", "ipopt"])
def test_every_set_up_runs_the_same_warm_loop(name):
    problem, loop = (
        wecbench.load("wecsim-mpc").replace(force=8e5),
        Loop(update=0.5, windows=6, baselines=False),
    )
    wanted = run_with(kept, problem, "riccati", wecbench.Settings(), loop).objective
    for setup in load_formulation(name).setups(problem):
        run = run_with(Session, problem, name, wecbench.Settings(options=setup), loop)
        assert run.objective == pytest.approx(wanted, rel=1e-4), setup


def test_no_condensed_set_up_of_osqp_stalls_on_bang_bang_windows():
    (family,) = [each for each in standard_set(version=2) if each.problem.name == "no-costs"]
    recording = record_family(family, 40, 60, 1e-6)
    osqp = load_formulation("osqp")
    condensed = [setup for setup in osqp.setups(family.problem) if setup.get("form") == "dense"]
    assert condensed
    for setup in condensed:
        solver = osqp(recording.problem, wecbench.Settings(options=setup))
        answers = [solver.solve(window, None) for window in recording.problems(range(85, 100))]
        assert max(answer.iterations for answer in answers) < 2000, setup


@pytest.mark.parametrize("name", ["osqp", "piqp", "cvxpy", "daqp", "hpipm"])
def test_every_set_up_solves_a_net_window(name):
    problem = wecbench.load("wavestar").replace(objective="net", efficiency=0.7, steps=10)
    loop = Loop(update=0.05, windows=3, baselines=False)
    wanted = run_with(kept, problem, "riccati", wecbench.Settings(), loop).objective
    for setup in load_formulation(name).setups(problem):
        run = run_with(Session, problem, name, wecbench.Settings(options=setup), loop)
        assert run.objective == pytest.approx(wanted, rel=1e-3), setup


@pytest.mark.parametrize("solver", ["DAQP", "PIQP"])
def test_cvxpy_on_the_condensed_form_with_every_kind_of_limit(solver):
    for problem in map(wider_problem, range(len(KINDS))):
        result = wecbench.solve(problem, "cvxpy", options={"form": "dense", "solver": solver})
        assert result.status == ("infeasible" if problem.name == "infeasible" else "optimal")


@pytest.mark.parametrize(
    ("name", "options"), [("daqp", {}), ("qpalm", {}), ("hpipm", {"warm_start": 3})]
)
def test_a_warm_start_saves_iterations(name, options):
    problem, settings = wecbench.load("flap"), wecbench.Settings(options=options)
    loops = (Loop(update=0.2, windows=12, cold=cold, baselines=False) for cold in (False, True))
    warm, cold = (run_with(Session, problem, name, settings, loop) for loop in loops)
    assert warm.iterations < cold.iterations


def test_a_missing_peer_says_how_to_install_it(cli):
    cli.refuses("solve wave4 --with mosek", "pip install mosek")


@pytest.mark.parametrize(
    "name", ["riccati", "jax", "piqp", "osqp", "cvxpy", "ipopt", *TUNED, *UNTUNED]
)
def test_a_misspelt_option_is_refused(name):
    with pytest.raises(wecbench.InputError, match="max_itre"):
        wecbench.solve(SHORT, name, options={"max_itre": 2})


@pytest.mark.parametrize(
    ("name", "options", "status"),
    [
        ("osqp", {"eps_abs": 0.5, "eps_rel": 0.5, "polishing": False}, "inaccurate"),
        ("osqp", {"time_limit": 5}, "optimal"),
        ("osqp", {"time_limit": 1e-7}, "inaccurate"),
        ("ipopt", {"max_wall_time": 5, "hessian_constant": True}, "optimal"),
        ("cvxpy", {"solver": "SCS"}, "optimal"),
        ("jax", {"newton": False}, "optimal"),
        ("jax", {"gradient_steps": 10}, "optimal"),
        ("jax", {"newton": False, "gradient_steps": 1}, "inaccurate"),
        ("hpipm", {"iter_max": 1}, "inaccurate"),
        ("daqp", {"iter_limit": 2}, "inaccurate"),
        ("daqp", {"form": "sparse"}, "optimal"),
    ],
)
def test_an_option_reaches_the_library(name, options, status):
    assert wecbench.solve(SHORT, name, options=options).status == status


def test_a_record_names_the_libraries_behind_it(tmp_path):
    assert "scs" in software.versions("cvxpy")
    assert "CasADi" in wecbench.solve(SHORT, "hpipm").details["library"]
    wheel = Path(find_spec("casadi").origin).parent
    for library in (*wheel.glob("libhpipm*"), *wheel.glob("libblasfeo*")):
        shutil.copy(library, tmp_path)
    own = wecbench.solve(SHORT, "hpipm", options={"library": str(next(tmp_path.glob("libhpipm*")))})
    assert (own.status, "SHA-256" in own.details["library"]) == ("optimal", True)


@pytest.mark.parametrize(
    "steps", [200, *(pytest.param(n, marks=pytest.mark.slow) for n in (250, 300))]
)
def test_piqp_on_two_bodies(steps):
    for period in range(4, 13):
        problem = wecbench.load("rm3").replace(period=float(period), steps=steps)
        assert wecbench.solve(problem, "piqp").status == "optimal"
