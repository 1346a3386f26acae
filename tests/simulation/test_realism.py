"""The loop as a real controller has it: lateness, sensors, safety, and users' own parts."""

import time
from pathlib import Path

import numpy as np
import pytest

import wecbench
from formulations.piqp import Piqp
from wecbench.plant.models import CumminsPlant, roll_out

WECSIM = wecbench.load("wecsim-mpc")
PARTS = """
import numpy as np

class Counting:
    def __init__(self, run):
        self.run, self.state, self.steps = run, run.initial_state, 0

    def advance(self, step, force):
        assert step == self.steps  # once through, in order
        self.steps += 1
        stages = self.run.stages
        self.state = stages.A[step] @ self.state + stages.B[step] @ force + self.run.forcing[step]
        return [*self.state[:2], self.steps]

class Damping:
    def __init__(self, problem):
        pass

    def act(self, seen):
        return -3e5 * seen.velocity
"""


def loop(problem=WECSIM, name="riccati", windows=60, **keys):
    return wecbench.realtime(problem, name, update=0.5, windows=windows, **keys)


def test_a_late_answer_holds_the_last_plan_and_delays_the_next_solve():
    ideal, prompt, late = loop(), loop(delay=0.0), loop(delay=5.2)
    assert prompt.control.tolist() == ideal.control.tolist()
    assert (late.starts, late.missed, late.in_time) == (tuple(range(0, 60, 11)), 6, False)
    assert late.work < 0.9 * ideal.work
    assert late.control.tolist() == loop(delay=5.2).control.tolist()
    assert late.trajectory.breaches["rate"] < 1e-9
    assert len(loop(slowdown=1e9).times) == 1
    assert loop(delay=5.2, late="apply").objective == ideal.objective


def test_with_noisy_sensors_mpc_beats_the_pi_law():
    run = loop(windows=800, estimator="kalman", noise=(0.002, 0.005))
    assert (run.to_dict()["forecast"], run.failed) == ("autoregressive", 0)
    assert 0.002 < run.estimate_error < 0.05
    assert run.steady_power > 1.1 * run.pi["steady_power"] > 2 * run.passive["steady_power"]
    assert run.pi["violation"] < 1e-6


@pytest.mark.parametrize("sea", range(1, 7))
def test_the_wavestar_records(public, sea):
    wave = {
        "file": public("wavestar/excitation_moment.csv"),
        "column": f"ss{sea}",
        "quantity": "force",
    }
    problem = wecbench.load("wavestar", {f"wave.{key}": value for key, value in wave.items()})
    run = wecbench.realtime(
        problem.replace(start=60.0),
        "riccati",
        update=0.1,
        windows=80,
        estimator="kalman",
        noise=(1e-4, 1e-3),
    )
    assert (run.failed, run.steady_power > 0) == (0, True)
    assert run.estimate_error < 0.25


def test_drag_takes_the_energy_that_its_law_says():
    run = wecbench.load("wave4").replace(height=0.0, state=[1.0, 0.0], steps=2)
    free, dragged = (
        roll_out(CumminsPlant(run, drag=c), 0, run.initial_state, np.zeros(1)) for c in (0, 1e4)
    )
    assert dragged[0, 0] - free[0, 0] == pytest.approx(-1e4 * run.device.b[0], rel=0.02)
    assert loop(windows=30, drag=1e5).work < loop(windows=30).work


def test_the_verdict_names_an_overrun_and_consumed_power(cli):
    line = (
        "realtime wave4 --with riccati --set steps=150 --set stroke=0.4 --update 0.3 --windows 40"
    )
    found = cli(f"{line} --plant-device wave6 --json").json
    assert found["overrun"] == pytest.approx(1.02, abs=0.02)
    assert "the stroke limit was overrun by 102%" in found["verdict"]
    assert found["failed"] == 0
    coarse = WECSIM.replace(
        objective="complete", lambda1=1.3e-6, lambda2=1.8e-8, rate=None, speed=None
    )
    assert "consumed power" in loop(coarse).verdict


@pytest.mark.parametrize("name", ["riccati", "hpipm"])
def test_an_impossible_stroke_is_kept_better_than_by_the_damper(name):
    problem = wecbench.load("wave6").replace(steps=150, stroke=0.5)
    run = wecbench.realtime(problem, name, update=0.3, windows=40)
    assert 0 < run.overrun < run.passive["overrun"] == pytest.approx(1.11, abs=0.01)


def test_an_inexact_answer_is_applied_and_counts_as_failed():
    exact, rough = (
        wecbench.realtime("wave6-stroke", "osqp" if cap else "riccati", windows=12, options=cap)
        for cap in (None, {"max_iter": 50})
    )
    assert (rough.failed > 0, rough.status) == (True, "inaccurate")
    assert rough.work > 0.9 * exact.work


def test_a_window_that_hangs_costs_that_window():
    class Sleepy(Piqp):
        def solve(self, problem, start):
            if np.allclose(problem.wave_inputs, WECSIM.replace(start=1.5).wave_inputs):
                time.sleep(1000)
            time.sleep(0.02)
            return super().solve(problem, start)

    run = loop(name=Sleepy, windows=8, timeout=1.0)
    assert (run.status, run.failed, run.times[3], len(run.times)) == ("timeout", 1, 1.0, 8)
    assert run.work == pytest.approx(loop(windows=8).work, rel=0.1)


def test_a_users_plant_and_controller_in_a_sweep_and_on_the_command_line(cli):
    Path("mine.py").write_text(PARTS)
    parts = {}
    exec(PARTS, parts)
    vary = {"loop.plant": [parts["Counting"]], "loop.controller": [parts["Damping"], "mpc"]}
    done = wecbench.sweep(WECSIM, vary | {"loop.windows": [20]}, "riccati", store="s.sqlite")
    damped, planned = done.records
    assert damped["custom"] == {"plant": "Counting", "controller": "Damping"}
    assert planned["work"] == pytest.approx(wecbench.realtime(WECSIM, "riccati", windows=20).work)
    line = "sweep wecsim-mpc --windows 20 --store t.sqlite --json"
    line += " --plant mine.py:Counting --controller mine:Damping"
    assert [cli(line).json["solved_now"] for _ in range(2)] == [1, 0]
    assert wecbench.results("t.sqlite")["work"][0] == damped["work"] > 0
    Path("study.toml").write_text('problems = "wave4"\nset.loop.plant = "mine.py:Counting"')
    cli.refuses("sweep --study study.toml --store u.sqlite", "names code to run")


def test_a_users_estimator_feeds_the_forecast_and_a_bad_part_is_named():
    class Blind:
        def __init__(self, problem):
            self.states = problem.states

        def update(self, force, motion):
            return wecbench.Estimate(np.pad(motion, (0, self.states - 2)), np.zeros(1))

    class Lost(Blind):
        def act(self, seen):
            return np.nan

    assert not loop(windows=10, estimator=Blind).wave_estimate.any()
    with pytest.raises(wecbench.InputError, match="at step 0 the controller gave nan"):
        loop(controller=Lost)
