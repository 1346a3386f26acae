"""What holds without an estimator too."""

import numpy as np
import pytest
from in_c import Loaded, closed_loop
from scipy.optimize import linprog

import wecbench
from wecbench.controller import statuses
from wecbench.controller.options import ControllerOptions
from wecbench.controller.screening import design_screen, screen_sample
from wecbench.controller.spec import ControllerSpec
from wecbench.simulation.closed_loop import run_with
from wecbench.simulation.settings import Loop
from wecbench.solving.session import Session

FLAP = wecbench.load("flap")


def loop(problem, **keys):
    return run_with(Session, problem, "riccati", wecbench.Settings(), Loop(baselines=False, **keys))


def test_a_little_noise_gives_the_flap_little_overrun():
    result = loop(FLAP, update=0.2, windows=1500, noise=(5e-5, 0.0))
    assert result.recovered > 0
    assert result.overrun < 0.02


@pytest.mark.parametrize("state", [[0.6, 0.3], [-0.3, -0.45], [1.4, 0.0]])
def test_a_limit_that_cannot_be_kept_is_broken_about_as_little_as_any_force_could(state):
    problem = FLAP.replace(state=state, height=1.0)
    count = problem.steps + 1
    free = problem.rollout(np.zeros(count))[:, 1]
    effects = np.array([problem.rollout(unit)[:, 1] - free for unit in 2e6 * np.eye(count)]).T
    rows = np.column_stack([np.vstack([effects, -effects]), -np.ones(2 * len(free))])
    bounds = [(-1, 1)] * count + [(0, None)]
    least = linprog(np.eye(count + 1)[-1], rows, np.append(-free, free), bounds=bounds).fun
    assert least > problem.limits.delta
    assert loop(problem, update=0.2, windows=60).peak_stroke < 1.02 * least


@pytest.fixture(scope="module")
def flap_in_c(tmp_path_factory):
    return Loaded(tmp_path_factory.mktemp("flap"), FLAP, 0.2)


@pytest.mark.parametrize("kind", ["spike", "stuck", "lost"])
def test_wec_step_rejects_what_the_machine_cannot_have_done(flap_in_c, kind):
    flap_in_c.library.wec_init(flap_in_c.memory.ctypes)
    states = []
    end = 400 if kind == "lost" else 315

    def step(state, forecast):
        states.append(state)
        if 300 < len(states) <= end:
            spike = state + np.eye(len(state))[1] * 1e6 if len(states) == 301 else state * np.nan
            state = states[299] if kind == "stuck" else spike
        return flap_in_c.step(state, forecast)

    forces, met = closed_loop(flap_in_c, FLAP, 0.2, 600, step)
    assert met[305:315] == [statuses.RETURN_BAD_INPUT] * 10
    assert met[-1] == statuses.RETURN_OK
    if kind == "lost":
        assert met[399] == statuses.RETURN_NO_SENSORS
        assert not forces[360:400].any()
    else:
        assert np.abs(np.array(states)[:, 1]).max() < 1.1 * FLAP.limits.delta


@pytest.mark.parametrize("expected_position, is_stuck", [(0.3, False), (0.31, True)])
def test_a_repeat_is_a_fault_only_if_the_model_expected_a_change(expected_position, is_stuck):
    scales = ControllerSpec(FLAP, ControllerOptions(), 0.2).scales
    screen = design_screen(scales, 0.2, np.ones(2), (0.0, 0.0))
    for velocity in (0.1, -0.1):
        expected = np.array([velocity, expected_position])
        screen_sample(screen, np.array([velocity]), np.array([0.3]), expected, np.ones(2))
    assert list(screen.rejections) == [0, is_stuck]


def test_with_a_perfect_forecast_too_it_survives_a_storm():
    storm = wecbench.load("sphere-net").replace(dt=0.2, steps=40, height=9.0, period=11.6)
    result = loop(storm, update=0.8, windows=400)
    assert result.modes["survival"] > 0.2
    assert result.net_power > 0
    assert "beyond what the limits allow" in " ".join(result.warnings)
