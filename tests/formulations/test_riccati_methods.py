"""The ways that riccati has to one answer."""

import ctypes
import dataclasses

import numpy as np
import pytest
from in_c import Loaded
from scipy.linalg import expm
from wider import wider_problem

import wecbench
from formulations.riccati import Riccati, building
from wecbench.simulation.timeline import Timeline
from wecbench.solving.session import Session
from wecbench.solving.starts import first_guesses
from wecbench.studies.rank.families import Family
from wecbench.studies.rank.recording import record_family


def has_modes(problem):
    return len(Riccati(problem, wecbench.Settings())._workspace.modes) > 0


@pytest.fixture(scope="module")
def flap():
    return record_family(Family(wecbench.load("flap"), 0.2), 0, 30, 1e-6)


def test_the_modal_and_the_dense_sweeps_agree(monkeypatch):
    problems = [problem for problem in map(wider_problem, range(27)) if has_modes(problem)]
    modal = [wecbench.solve(problem, "riccati") for problem in problems]
    monkeypatch.setattr(building, "modal_form", lambda *_: None)
    assert len(problems) > 15 and not has_modes(problems[0])
    for problem, result in zip(problems, modal, strict=True):
        answer = Riccati(problem, wecbench.Settings()).solve(problem, None)
        assert answer.solved == (result.status == "optimal") == (problem.name != "infeasible")
        if answer.solved:
            objective = dataclasses.replace(result, control=answer.control).trajectory.objective
            assert objective == pytest.approx(result.objective, abs=1e-6 * result.scale)


def test_a_device_whose_modes_coincide_keeps_its_own_states():
    system = np.zeros((6, 6))
    system[0, [0, 1, 4, 5]] = -2, -1, 1, 1  # critically damped
    system[1, 0] = system[2, 0] = system[3, 2] = 1
    system[2, 2] = system[3, 3] = -1
    model = expm(0.2 * system)[:4]
    device = {"A": model[:, :4], "b": model[:, 4], "c": model[:, 5], "dt": 0.2}
    problem = wecbench.load(
        {
            "device": device,
            "wave": {"height": 2.0, "period": 6.0},
            "horizon": {"steps": 40},
            "limits": {"gamma": 0.3, "delta": 5.0},
            "cost": {"objective": "work", "lambda1": 1e-3, "lambda2": 0.0},
        }
    )
    assert not has_modes(problem)
    assert wecbench.solve(problem, "riccati").status == "optimal"


def test_only_the_very_next_solve_gets_the_last_ones_factor(flap):
    timeline = Timeline(flap.problem, flap.loop)
    windows = flap.problems(range(len(flap.windows)))
    solver = Riccati(windows[0], wecbench.Settings())
    answer = solver.solve(windows[0], None)
    for window in windows[1:]:
        start = timeline.spec.grid.start(answer.control, answer.memory)
        kept = solver.solve(window, start)
        answer = solver.solve(window, start)
        fresh = Riccati(windows[0], wecbench.Settings()).solve(window, start)
        assert np.array_equal(answer.control, fresh.control)
        assert kept.control == pytest.approx(fresh.control, abs=1e-6 * window.limits.gamma)


def test_without_vector_registers_a_warm_solve_takes_as_few_iterations(flap, tmp_path):
    totals = []
    for name, flags in {"vector": [], "scalar": ["-DWEC_NO_VECTORS"]}.items():
        loaded = Loaded(tmp_path / name, flap.problem, 0.2, flags)
        control = np.zeros(flap.problem.steps + 1)
        size = loaded.library.wec_size()
        iterations = []
        for number, window in enumerate(flap.windows):
            data = (np.array(part) for part in (window.state, window.inputs, window.pin))
            state, inputs, pin = (part.ctypes for part in data)
            shift = ctypes.c_int(1 if number else -1)
            arguments = (loaded.memory.ctypes, state, inputs, pin, None, shift, control.ctypes)
            assert loaded.library.wec_solve(*arguments) == 0
            # The struct ends with its count of iterations, and perhaps with padding.
            iterations.append(loaded.memory.view(np.intc)[size // 4 - 2 : size // 4].max())
        totals.append(sum(iterations[1:]))
    assert len(flap.windows) <= totals[1] <= 1.2 * totals[0]


def test_a_rating_does_not_jam_the_interior_point_method():
    """From the optimum with no limits, this window took over 40 iterations."""
    problem = wecbench.load("sphere-net").replace(steps=1400, seed=5)
    driver = Session(problem, "riccati").formulation
    qp = driver.linearisation.about(problem, first_guesses(problem)[2], damping=1e-3)
    answer = driver.solve_qp(qp, None)
    assert answer.solved
    assert answer.iterations < 25


@pytest.mark.parametrize("changes", [{}, {"lag": 0.3}, {"reverse": 0.0}])
def test_the_table_of_forms_and_the_sweeps_agree(monkeypatch, changes):
    problem = wecbench.load("sphere-net").replace(dt=0.2, steps=30, height=4.0, **changes)
    plan = first_guesses(problem)[1].reshape(-1, 1)
    window = problem.window(problem.wave_inputs, problem.initial_state, plan[0], plan=plan)
    tabled, _ = Session(problem, "riccati").solve(window)
    monkeypatch.setattr(building, "_MOST_TABLED_FORCES", 0)
    swept, _ = Session(problem, "riccati").solve(window)
    assert tabled.solved and swept.solved and tabled.iterations > 5
    assert tabled.control == pytest.approx(swept.control, abs=1e-6 * problem.limits.gamma)


def test_a_long_net_window_writes_its_forms_anew_for_a_warm_start():
    problem = wecbench.load("sphere-net").replace(dt=0.2, steps=140, height=4.0)
    session = Session(problem, "riccati")
    for guess in first_guesses(problem)[1:3]:
        plan = guess.reshape(-1, 1)
        window = problem.window(problem.wave_inputs, problem.initial_state, plan[0], plan=plan)
        cold, _ = session.solve(window)
        warm, _ = session.solve(window, wecbench.Start(cold.control, 0, cold.memory))
        assert warm.solved and warm.iterations < cold.iterations
        assert wecbench.judge(window, warm.control).status == "optimal"
