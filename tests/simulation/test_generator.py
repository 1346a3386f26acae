"""Closed loops with a real generator."""

import numpy as np
import pytest
from generators import reference

import wecbench
from wecbench.judging import judge
from wecbench.simulation.closed_loop import run_with
from wecbench.simulation.settings import Loop
from wecbench.solving.session import Session

NET = {"objective": "net", "lambda2": 0.0}
SPHERE = wecbench.load("sphere-net").replace(repeat=195.3)
WECSIM = wecbench.load("wecsim-mpc").replace(**NET, efficiency=0.8, drag=19_635.0, repeat=289.0)
WAVESTAR = wecbench.load("wavestar").replace(
    **NET, efficiency=0.7, drag=1.0, lambda1=1e-3, repeat=51.0
)
SLOW = pytest.mark.slow


def loop(problem, name="riccati", **keys):
    return run_with(Session, problem, name, wecbench.Settings(), Loop(baselines=False, **keys))


# The net powers come from another implementation of the same method.
@pytest.mark.parametrize(
    ("problem", "update", "windows", "warm_up", "watts"),
    [
        pytest.param(SPHERE.replace(rating=None), 0.7, 325, 32.2, 151.8e3, marks=SLOW),
        pytest.param(SPHERE, 0.7, 325, 32.2, 140.7e3, marks=SLOW),
        (WECSIM, 0.5, 636, 29, 139.6e3),
        (WAVESTAR, 0.1, 561, 5.1, 0.330),
    ],
)
def test_one_qp_a_window(problem, update, windows, warm_up, watts):
    run = loop(problem, update=update, windows=windows, warm_up=warm_up)
    assert (run.status, run.failed) == ("optimal", 0)
    assert run.net_power == pytest.approx(watts, rel=0.005)


@pytest.mark.parametrize("name", ["osqp", "cvxpy", "piqp", "daqp", "hpipm", "ipopt", "fatrop"])
def test_every_solver_runs_the_same_loop(name):
    problem = WECSIM.replace(rating=4e5, steps=20)
    is_literal = name in ("ipopt", "fatrop")
    ours = loop(problem, update=1.0, windows=12, qps=20 if is_literal else 1)
    theirs = loop(problem, name, update=1.0, windows=12)
    assert theirs.status == ("local" if is_literal else "optimal"), theirs.reason
    assert theirs.objective == pytest.approx(ours.objective, rel=0.02 if is_literal else 1e-4)


def test_a_wrong_answer_to_a_windows_qp_is_caught():
    problem = reference("everything-pinned")
    plan = np.zeros((problem.steps + 1, 1))
    window = problem.window(problem.wave_inputs, problem.initial_state, problem.pin, plan=plan)
    control = Session(problem, "riccati").solve(window)[0].control
    assert judge(window, control).status == "optimal"
    control[5:] *= 0.99
    assert judge(window, control).status == "inaccurate"


def test_daqp_starts_a_soft_row_that_is_held_as_held():
    problem = wecbench.load("wavestar").replace(
        objective="net", efficiency=0.7, height=0.1042, period=1.836
    )
    run = wecbench.realtime(problem, "daqp", update=0.05, windows=300)
    assert (run.status, run.failed) == ("optimal", 0)


def test_further_qps_are_judged_and_timed(cli):
    line = "realtime sphere-net --with riccati --set steps=40 --windows 6 --json --qps"
    one, several = (cli(line, count).json for count in (1, 4))
    assert (several["status"], several["qps"], several["solves"]) == ("optimal", 4, 6)
    assert several["objective"] != one["objective"]
    cli.refuses(line, "qps must be", 0)


class Pushes:
    def __init__(self, problem):
        self.force = problem.limits.gamma

    def act(self, observation):
        return self.force * np.sin(observation.time) * np.ones(len(observation.velocity))


@pytest.mark.parametrize("device", ["sphere-sea", "array2"])
@pytest.mark.parametrize("controller", ["mpc", Pushes])
@pytest.mark.parametrize("reverse", [0.0, 5e3])
def test_the_drive_keeps_the_power_for_every_controller(device, controller, reverse):
    problem = wecbench.load(device).replace(
        **NET, efficiency=0.8, rating=1e4, reverse=reverse, drag=1e4, steps=20
    )
    run = loop(problem, controller=controller, windows=15)
    power = run.trajectory.powers
    assert run.failed == 0, run.reason
    assert run.peak_power == pytest.approx(1e4, rel=1e-9)
    assert power.min() >= -reverse - 1e-6


def test_a_net_loop_recovers_from_a_start_beyond_its_stroke():
    run = loop(WECSIM.replace(state=[2.0, 4.5], rating=1e6), update=0.5, windows=30)
    assert (run.failed, run.recovered > 0) == (0, True)
    assert abs(run.trajectory.position[-10:]).max() <= 4 * (1 + 1e-3)


def test_the_verdict_of_a_lossless_controller_says_what_it_nets():
    run = loop(WECSIM.replace(objective="work", drag=None), drag=19_635.0, update=0.5, windows=200)
    assert run.net_power < 0 < run.steady_power
    assert "it nets -" in run.verdict
    assert '"net"' in run.verdict


@pytest.mark.parametrize(
    ("sea", "efficiency", "windows"),
    [
        # Window 228 is infeasible by 2e-6, which no solver can prove.
        ((6.75, 14.929198346897179, 1923780189, 216.0), 0.9, 230),
        # In window 180, the power's penalty magnifies a slight slip past its limit.
        ((8.25, 11.611598714253361, 4193868812, 168.0), 1.0, 182),
        # In window 317, the judge's first multipliers give too loose a bound.
        ((8.25, 11.611598714253361, 1904676633, 168.0), 0.9, 319),
    ],
)
def test_no_window_fails_in_a_storm(sea, efficiency, windows):
    keys = dict(zip(("wave.height", "wave.period", "wave.seed", "wave.repeat"), sea, strict=True))
    problem = wecbench.load("sphere-net", keys).replace(dt=0.2, steps=60, efficiency=efficiency)
    assert wecbench.realtime(problem, update=0.6, windows=windows).failed == 0
