"""The network that needs no solver."""

import numpy as np
import pytest

import wecbench
from wecbench.controller.network import Layers, as_layers, as_weights, units_of
from wecbench.controller.options import ControllerOptions
from wecbench.controller.spec import ControllerSpec
from wecbench.simulation.closed_loop import run_with
from wecbench.simulation.settings import Loop
from wecbench.simulation.training import weights
from wecbench.simulation.training.effort import Effort
from wecbench.solving.session import Session

SENSORS = {"estimator": "kalman", "noise": (0.002, 0.005)}
NET = wecbench.load("sphere-net").replace(dt=0.4, steps=20, seed=77)


def spec_of(problem, **options):
    return ControllerSpec(problem, ControllerOptions(controller="learned", **options), None)


def random_weights(problem, **options):
    random = np.random.default_rng(0)
    shapes = units_of(spec_of(problem, **options)).shapes
    layers = Layers(*(random.normal(0, 0.1, shape) for shape in shapes))
    np.fill_diagonal(layers.linear, -1.0)
    return as_weights(layers)


def loop(problem, gains, **keys):
    given = Loop(controller="learned", gains=gains, baselines=False, **keys)
    return run_with(Session, problem, "none", wecbench.Settings(), given)


@pytest.mark.parametrize(
    "problem",
    [
        NET.replace(height=5.0),
        NET.replace(lag=0.3, reverse=0.0),
        wecbench.load("wecsim-mpc").replace(rate=1e5),
        wecbench.load("array2"),
    ],
    ids=["rating", "lag", "rate", "array"],
)
def test_it_is_trained_through_the_plant_and_the_drive_that_it_runs_on(problem, monkeypatch):
    from wecbench.simulation.training import rollout

    spec = spec_of(problem)
    units = units_of(spec)
    gains = random_weights(problem)
    monkeypatch.setattr("wecbench.controller.network.SeaGauge.read", lambda *_: (no_forecast, 1.0))
    no_forecast = np.zeros(len(units.leads) * len(units.wave))
    path = loop(problem.replace(control=None), gains, update=spec.dt, windows=150).trajectory
    waves = path.problem.wave_inputs[:, None] / units.wave
    steps, m = len(waves), problem.forces
    piece = rollout.Piece(
        waves,
        np.tile(no_forecast, (steps, 1, 1)),
        np.ones((steps, 1, 1)),
        np.zeros((steps, 1, 2 * m)),
    )
    start = rollout.Moment(np.zeros((1, problem.states)), np.zeros((1, m)))
    plant = rollout.scaled_plant(problem, units)
    layers = as_layers(gains, units)
    _, (_, absorbed) = rollout.piece_cost(layers, plant, start, piece, 1.0, units.sees_force)
    assert float(absorbed[0]) == pytest.approx(path.powers.clip(0).sum(axis=1).mean(), rel=0.02)


def test_a_change_in_the_future_sea_changes_no_earlier_force():
    times = np.arange(0, 300, 0.2)
    force = 3e5 * (np.sin(0.7 * times) + np.sin(0.9 * times + 1))
    controls = []
    for growth in (1, 2):
        wave = wecbench.Wave(
            times=times, force=force * np.where(times > 160, growth, 1), period=8.0
        )
        gains = random_weights(NET, **SENSORS)
        controls.append(
            loop(NET.replace(wave=wave), gains, update=0.4, windows=450, **SENSORS).control
        )
    assert controls[0][:380] == pytest.approx(controls[1][:380], abs=1e-3)
    assert controls[0][410:] != pytest.approx(controls[1][410:], abs=1e3)


def test_a_short_training_beats_the_best_law_and_is_kept(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(weights, "effort_for", lambda _: Effort(seas=12, iterations=350))
    run = wecbench.realtime(NET, controller="learned", update=0.4, windows=1200, **SENSORS)
    assert run.net_power > max(law["net_power"] for law in (run.pi, run.guarded_pi, run.blocked_pi))
    assert run.overrun == 0
    assert "training learned" in capsys.readouterr().err

    other_sea = spec_of(NET.replace(height=1.0, period=12.0, seed=3), **SENSORS)
    monkeypatch.setattr(weights, "_trained", lambda *_: "trained again")
    assert weights.trained_weights(other_sea) == run.laws["learned"]
    assert weights.trained_weights(spec_of(NET.replace(stroke=2.0), **SENSORS)) == "trained again"
    for path in (tmp_path / "wecbench" / "learned").iterdir():
        path.write_text("[1.0, 2.0")
    assert weights.trained_weights(other_sea) == "trained again"


@pytest.mark.slow
def test_training_is_seeded():
    from wecbench.simulation.training.descent import train

    first, second = (train(spec_of(NET), Effort(seas=2, iterations=20)) for _ in range(2))
    assert first == second


def test_too_fine_a_step_is_refused(cli):
    cli.refuses("realtime wave4 --controller learned", "give a longer horizon.dt")
