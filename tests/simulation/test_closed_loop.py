from pathlib import Path

import numpy as np
import pytest
from problems import BUILT_IN, REFERENCE, kept

import wecbench
from wecbench.controller import forecast
from wecbench.controller.options import ControllerOptions
from wecbench.controller.spec import ControllerSpec
from wecbench.plant.models import ModelPlant
from wecbench.problem import Trajectory, waves
from wecbench.simulation.closed_loop import run_with
from wecbench.simulation.settings import Loop
from wecbench.solving.formulation import Settings

SOFT = wecbench.load("wave4-soft").replace(start=200.0)
each_start = pytest.mark.parametrize("cold", [False, True])


@each_start
@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.slow] * (n != "riccati")) for n in BUILT_IN]
)
@pytest.mark.parametrize("case", REFERENCE["closed_loop"], ids=lambda case: case["name"])
def test_reference_closed_loops(case, name, cold):
    loop = Loop(update=case["update"], windows=case["windows"], cold=cold)
    run = run_with(kept, wecbench.load(case["problem"]), name, Settings(), loop)
    assert (run.status, run.failed) == ("optimal", 0)
    assert (run.objective, run.energy) == pytest.approx(
        (case["objective"], case["energy"]), rel=1e-5
    )
    assert np.abs(run.control).max() == pytest.approx(case["peak_force"], rel=1e-4)
    assert run.window_objective.sum() == pytest.approx(run.objective)
    assert run.passive["objective"] < run.bound
    assert 0.9 < run.share < 1


@each_start
@pytest.mark.parametrize("name", BUILT_IN[1:])
def test_a_short_loop_agrees(name, cold):
    run = run_with(kept, SOFT, name, Settings(), Loop(windows=5, cold=cold))
    assert (run.status, len(run.seconds)) == ("optimal", 5)
    assert run.objective == pytest.approx(
        wecbench.realtime(SOFT, "riccati", windows=5).objective, rel=1e-5
    )


def test_jax_does_not_recompile(caplog):
    import jax

    session = kept(SOFT, "jax", Settings())
    with jax.log_compiles():
        run = run_with(lambda *_: session, SOFT, "jax", Settings(), Loop(windows=4))
    assert (run.status, caplog.records) == ("optimal", [])


def test_a_failed_window_goes_on_with_the_last_good_plan(fakes):
    run, sound = (wecbench.realtime(SOFT, name, windows=6) for name in ("stumbler", "piqp"))
    assert (run.failed, run.status, run.in_time) == (1, "error", False)
    assert "window 3: RuntimeError: stumbled" in run.reason
    second = SOFT.replace(start=200.4, state=sound.trajectory.states[40], control=sound.control[40])
    assert run.control[80:121] == pytest.approx(
        wecbench.solve(second, "piqp").control[40:81], abs=1
    )
    assert np.abs(run.control[121:] - sound.control[121:]).max() > 1


def test_when_a_plan_runs_out_the_controller_brakes(fakes):
    run = wecbench.realtime(SOFT, "stumbler", windows=20, options={"forever": True})
    assert run.failed == 18
    assert np.abs(run.trajectory.velocity[700:]).max() < np.abs(run.trajectory.velocity).max() / 10


def test_infeasible_windows_recover_with_a_perfect_forecast_too():
    run = wecbench.realtime(wecbench.load("wave6").replace(delta=0.1), "riccati", windows=3)
    assert (run.status, run.failed, run.recovered, run.bound) == ("optimal", 0, 3, None)
    assert "the stroke limit was overrun" in run.verdict


def test_the_verdict_rests_on_the_worst_window():
    run = wecbench.realtime(SOFT, "riccati", windows=3)
    late = type(run)(
        **{**{k: v for k, v in vars(run).items() if k != "trajectory"}, "times": (0.01, 0.41, 0.01)}
    )
    assert (late.missed, late.in_time) == (1, False)
    assert late.to_dict()["worst_over_update"] == pytest.approx(1.025)


def test_plant_and_forecast_are_replaceable():
    class Weak(ModelPlant):
        def step(self, k, states, forces):
            return super().step(k, states, forces / 2)

    seen = []

    def calm(past, count):
        seen.append(len(past))
        return np.zeros((count, 1))

    ideal = wecbench.realtime(SOFT, "riccati", windows=5)
    weak = wecbench.realtime(SOFT, "riccati", windows=5, plant=Weak)
    assert weak.trajectory.position == pytest.approx(
        Trajectory(weak.run, weak.control / 2).position
    )
    assert wecbench.realtime(SOFT, "riccati", windows=5, forecast=calm).objective < ideal.objective
    assert np.diff(seen).tolist() == [40] * 4
    cummins = wecbench.realtime(SOFT, "riccati", windows=5, plant="cummins")
    assert cummins.objective == pytest.approx(ideal.objective, rel=1e-8)


def test_a_controller_on_another_device():
    run = wecbench.realtime("sphere", "riccati", windows=30, plant="cummins", plant_device="rm3")
    assert (run.status, run.trajectory.states.shape[1]) == ("optimal", wecbench.load("rm3").states)
    assert (
        run.objective
        < wecbench.realtime(wecbench.load("sphere", {"preset": "rm3"}), "riccati", windows=30).bound
    )


def test_uneven_steps_in_closed_loop():
    uneven = SOFT.replace(dt=[0.01] * 100 + [0.05] * 60)
    runs = [wecbench.realtime(uneven, name, windows=20) for name in ("riccati", "osqp")]
    assert runs[0].objective == pytest.approx(runs[1].objective, rel=1e-5)
    assert runs[0].objective == pytest.approx(
        wecbench.realtime(SOFT, "riccati", windows=20).objective, rel=0.02
    )


def test_the_autoregressive_forecast_sees_the_next_wave():
    problem = wecbench.load("sphere-sea")
    signal = waves.inputs(problem.wave, problem.device, np.arange(3100) * 0.1)
    spec = ControllerSpec(problem, ControllerOptions(), None)

    def predict(past, count):
        return forecast.Autoregression(spec)(past, count)

    assert np.std(predict(signal[:3000], 35) - signal[3000:3035]) < 0.2 * signal.std()
    assert not predict(signal[:0], 5).any()
    assert not predict(0 * signal, 5).any()


def test_the_autoregressive_controller_cannot_see_the_future():
    times = np.arange(0, 200, 0.1)
    sea = waves.elevation(wecbench.load("sphere-sea").wave, times)
    controls = []
    for elevation in (sea, np.where(times > 104.5, 0, sea)):
        problem = wecbench.load("wave4").replace(times=times, elevation=elevation, start=100.0)
        controls.append(wecbench.realtime(problem, "riccati", windows=8, forecast="ar").control)
    assert controls[0] == pytest.approx(controls[1], abs=0.5)


@pytest.mark.parametrize("name", ["rm3-sea", "sphere-sea"])
def test_a_perfect_forecast_beats_the_best_damper(name):
    run = wecbench.realtime(name, "riccati", windows=100, plant="cummins")
    assert run.objective > 1.1 * run.passive["objective"] > 0


@pytest.mark.parametrize("name", ["riccati", "piqp"])
def test_the_controller_recovers_from_an_infeasible_stroke(name):
    problem = wecbench.load("sphere-sea").replace(delta=0.3, gamma=3e5)
    run = wecbench.realtime(
        problem, name, windows=60, forecast=lambda _, count: np.zeros((count, 1))
    )
    assert (run.recovered > 0, run.failed) == (True, 0)
    assert np.abs(run.control).max() <= 3e5


def test_the_command(cli):
    run = cli("realtime wave4 --with piqp --update 0.4 --windows 4 --forecast ar --out run --json")
    found = run.json
    assert (run.code, found["failed"], len(found["seconds"]), len(found["control"])) == (
        0,
        0,
        4,
        161,
    )
    assert found["latency"]["worst"] == max(found["seconds"])
    assert found["missed"] == sum(each > 0.4 for each in found["seconds"])
    # A regular wave is its own forecast.
    assert found["forecasts"]["perfect"]["energy"] == pytest.approx(found["energy"], rel=1e-2)
    assert {each.name for each in Path("run").iterdir()} == {
        "trajectory.csv",
        "trajectory.png",
        "windows.png",
    }
    assert "best damper" in cli("realtime wave4 --with piqp --windows 2").out


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--update 0.405", "not a multiple of dt"),
        ("--update 4.01", "longer than the horizon"),
        ("--update -1", "above 0"),
        ("--windows 0", "windows"),
        ("--windows 999999", "1,000,000"),
        ("--noise 0.1", "two numbers"),
        ("--delay -1", "0 or more"),
        ("--delay 1 --slowdown 2", "slowdown would do nothing"),
        ("--warm-up 99", "shorter than the run"),
        ("--plant nowhere:Plant", "cannot load nowhere:Plant"),
        ("--forecast perfekt", "did you mean 'perfect'"),
    ],
)
def test_bad_loops(cli, flags, cause):
    cli.refuses(f"realtime wave4 --with osqp {flags}", cause)
