"""Causal controllers, late answers, and the rule that holds for all."""

import numpy as np
import pytest

import wecbench
from wecbench.controller.laws import Law
from wecbench.simulation import stroke_rule
from wecbench.simulation.closed_loop import run_with
from wecbench.simulation.settings import Loop
from wecbench.solving.session import Session

WECSIM = wecbench.load("wecsim-mpc")
NET = {"objective": "net", "efficiency": 0.8, "drag": 2e4, "rating": 6e5}


def loop(problem, **keys):
    return run_with(Session, problem, "riccati", wecbench.Settings(), Loop(baselines=False, **keys))


@pytest.mark.parametrize(
    ("changes", "keys"),
    [
        ({}, {"forecast": "autoregressive"}),
        ({}, {"estimator": "kalman", "noise": (0.002, 0.005)}),
        (NET, {"estimator": "kalman", "late": "predict", "delay": 1.0}),
        (NET, {"controller": "damper", "gains": Law(5e5)}),
        (NET, {"controller": "pi", "gains": Law(1e5, -5e5)}),
        (NET, {"controller": "guarded_pi", "gains": Law(1e5, -6e5, 0.5, 0.5, 3e5)}),
        (NET, {"controller": "blocked_pi", "gains": Law(1e5, -6e5, 0.5, 0.5, 3e5, 1.0)}),
    ],
)
def test_the_later_sea_changes_no_earlier_force(changes, keys):
    times = np.arange(0, 260, 0.25)
    force = 3e5 * (np.sin(0.7 * times) + np.sin(0.9 * times + 1))
    controls = []
    for growth in (1, 3):
        wave = wecbench.Wave(
            times=times, force=force * np.where(times > 180, growth, 1), period=8.0
        )
        problem = WECSIM.replace(wave=wave, start=150.0, **changes)
        controls.append(loop(problem, update=0.5, windows=80, **keys).control)
    assert np.array_equal(controls[0][:60], controls[1][:60])
    assert not np.allclose(controls[0][60:], controls[1][60:])


def test_predicting_keeps_the_limits_that_a_late_answer_breaks():
    held, predicted = (
        loop(WECSIM, update=0.5, windows=400, delay=2.0, late=late) for late in ("hold", "predict")
    )
    assert held.overrun > 0.1
    assert (predicted.failed, predicted.violation < 1e-6) == (0, True)
    assert predicted.steady_power == pytest.approx(296e3, rel=0.005)


def test_a_window_that_rounding_makes_infeasible_recovers():
    problem = WECSIM.replace(
        rate=None, speed=None, gamma=3e5, state=[2.0, 0.0], control=-3e5, steps=4
    )
    peak = problem.rollout(np.full(5, -3e5))[:4, 1].max()  # under full braking
    problem = problem.replace(delta=peak * (1 - 2e-8))
    run = loop(problem, update=0.5, windows=3)
    assert wecbench.judge(problem, None).status == "infeasible"
    assert (run.status, run.failed, run.recovered > 0) == ("optimal", 0, True)


def test_the_rule_forfeits_a_period_either_side_of_an_overrun():
    run = WECSIM.replace(steps=99)  # 16 steps a period
    motion = np.zeros((101, 2))
    motion[:, 1] = 0.01 * np.arange(101)
    forces = np.full((100, 1), -50.0)  # absorbs 1 W
    forces[50] = 50.0
    motion[50, 0] = 3.02
    assert stroke_rule.counted(run, forces, motion, slice(0, 100))[:3] == pytest.approx(
        (0.99, 0.01, 0)
    )
    motion[50, 0] = 3.04
    assert stroke_rule.counted(run, forces, motion, slice(0, 100))[:3] == pytest.approx(
        (0.67, 0.01, 0.33)
    )


def test_the_guard_and_the_block_earn_their_place():
    run = wecbench.realtime(
        wecbench.load("sphere-net").replace(dt=0.35, steps=30, repeat=195.3),
        update=1.4,
        windows=160,
        warm_up=28.7,
    )
    power = {
        name: getattr(run, name)["counted_net_power"]
        for name in ("passive", "pi", "guarded_pi", "blocked_pi")
    }
    assert power["guarded_pi"] > 1.15 * power["pi"] > 1.5 * power["passive"]
    assert power["blocked_pi"] > 116.3e3  # that of a blocked law with no guard, tuned on this sea
    assert run.blocked_pi["fed_back"] < 0.01 < run.pi["fed_back"]
    assert run.guarded_pi["overrun"] < 0.01 or power["guarded_pi"] < run.guarded_pi["net_power"]


def test_the_first_half_hour(cli):
    cli.refuses("realtime wecsim-mpc --update 0.8", "try 0.5 or 1")
    run = cli("realtime wecsim-mpc --windows 5")
    assert "with riccati" in run.out
    assert "Tc = 1 s (a tenth of the wave period, in whole steps)" in run.out
    assert "energy (J)" not in run.out
    assert "Polishing" not in cli("solve wave4 --with osqp --set osqp.form=dense").err
