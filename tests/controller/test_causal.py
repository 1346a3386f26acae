from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from in_c import STRICT, Loaded, closed, net_power, run

import wecbench
from wecbench.controller import statuses
from wecbench.controller.forecast import Kalman
from wecbench.controller.mpc import CausalMpc
from wecbench.controller.options import ControllerOptions
from wecbench.controller.spec import ControllerSpec
from wecbench.simulation.closed_loop import run_with
from wecbench.simulation.settings import Loop
from wecbench.simulation.timeline import Timeline
from wecbench.solving.session import Session

slow = pytest.mark.slow
NOISE = (0.002, 0.005)
NET = wecbench.load("sphere-net").replace(dt=0.2, steps=40, seed=31)
LINEAR = wecbench.load("wecsim-mpc").replace(seed=31)


def options(**more):
    return ControllerOptions(**{"estimator": "kalman", "noise": NOISE} | more)


@pytest.fixture(scope="module")
def in_c(tmp_path_factory):
    return Loaded(tmp_path_factory.mktemp("net"), NET, options=options())


@pytest.fixture(scope="module")
def linear_in_c(tmp_path_factory):
    return Loaded(tmp_path_factory.mktemp("linear"), LINEAR, options=options())


AT_THE_DEFAULT_CAP = pytest.mark.xfail(
    reason="the default cap can cut the recovery short; docs/board.md gives the cost", strict=False
)


def loop(problem, name="riccati", **keys):
    return run_with(Session, problem, name, wecbench.Settings(), Loop(baselines=False, **keys))


def faulty(kind, first, length=15):
    held = np.zeros(2)

    def fault(step, samples):
        if step < first:
            held[:] = samples
        elif step < first + length:
            return {
                "nan": samples * np.nan,
                "spike": np.array([samples[0], 1e6 if step == first else np.nan]),
                "jump": samples + np.array([0, step == first]),
                "stuck": held.copy(),
                "stuck position": np.array([samples[0], held[1]]),
                "stuck velocity": np.array([held[0], samples[1]]),
            }[kind]
        return samples

    return fault


def test_from_a_cold_start_it_nets_most_of_what_a_perfect_forecast_does(in_c):
    path, met, _ = closed(in_c, NET, 2000)
    assert list(dict.fromkeys(met)) == [statuses.RETURN_LEARNING, statuses.RETURN_OK]
    assert path.overrun == 0
    perfect = loop(NET, update=0.8, windows=500).trajectory
    assert net_power(path, 1200) > 0.93 * net_power(perfect, 1200)


def test_without_a_measured_force_it_trusts_its_commands(in_c):
    told, untold = (closed(in_c, NET, 2000, measures_force=each)[0] for each in (True, False))
    assert net_power(untold, 1200) > 0.97 * net_power(told, 1200)


@pytest.mark.parametrize("mass", [0.9, 1.1])
def test_it_learns_an_error_in_the_mass(in_c, mass):
    """In three seas, since rounding decides whether one overrun forfeits a period of the first."""
    seas = [NET.replace(height=3.5, period=11.0, seed=seed) for seed in (31, 32, 33)]
    usual, other = (
        sum(net_power(closed(in_c, sea, 2500, plant_mass=each)[0], 1500) for sea in seas)
        for each in (1.0, mass)
    )
    assert other > 0.95 * usual


@pytest.mark.parametrize(
    "kind", ["nan", "spike", "jump", "stuck", "stuck position", "stuck velocity"]
)
def test_it_rides_through_a_short_fault(in_c, kind):
    usual = closed(in_c, NET, 2300)[0]
    path, met, _ = closed(in_c, NET, 2300, faulty(kind, 1400))
    assert (met[1400:1415] == statuses.RETURN_BAD_INPUT).sum() >= (1 if kind == "jump" else 12)
    assert set(met[1420:]) == {statuses.RETURN_OK}
    assert path.overrun <= usual.overrun + 0.1
    assert net_power(path, 1175) > 0.95 * net_power(usual, 1175)


def test_a_rejected_sample_enters_no_memory(in_c):
    def with_position(value):
        def fault(step, samples):
            return np.array([samples[0], value]) if step == 600 else samples

        return closed(in_c, NET, 700, fault)

    one, other = (with_position(value)[0].control for value in (1e6, -np.inf))
    assert np.array_equal(one, other)


def test_in_a_long_gap_it_rests_and_then_recovers_by_itself(in_c):
    path, met, _ = closed(in_c, NET, 1900, faulty("nan", 800, length=200))
    assert set(met[830:1000]) == {statuses.RETURN_NO_SENSORS}
    assert not path.forces[830:1000].any()
    assert met[1010] == statuses.RETURN_LEARNING
    assert set(met[1300:]) == {statuses.RETURN_OK}
    assert net_power(path, 1400) > 0.85 * net_power(closed(in_c, NET, 1900)[0], 1400)


@slow
@pytest.mark.parametrize("cap", [0, 48_000_000, pytest.param(None, marks=AT_THE_DEFAULT_CAP)])
def test_a_blow_from_an_end_stop_does_not_spoil_the_forecast(cap):
    flap = wecbench.load("flap").replace(seed=101)
    keys = {"estimator": "kalman", "noise": (5e-4, 1e-3), "windows": 1100, "warm_up": 250.0}
    free, stopped = (loop(flap, plant=plant, cap=cap, **keys) for plant in ("model", "cummins"))
    assert stopped.overrun > 0
    assert stopped.steady_power > 0.9 * free.steady_power


@pytest.mark.parametrize("height", [8.0, 11.0])
def test_in_a_storm_it_consumes_no_power(in_c, height):
    path, met, _ = closed(in_c, NET.replace(height=height, period=11.6), 2000)
    assert net_power(path, 800) >= 0
    assert height < 11 or np.mean(met[800:] == statuses.RETURN_SURVIVAL) > 0.5


SAMPLES = st.one_of(st.floats(-5, 5), st.floats(), st.just(0.5))


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.tuples(SAMPLES, SAMPLES, SAMPLES, st.integers(1, 12)), max_size=25))
def test_whatever_the_samples_its_force_keeps_the_limits(linear_in_c, samples):
    limits = LINEAR.limits
    forces = [closed(linear_in_c, LINEAR, 260)[2][-1][1]]
    for position, velocity, applied, repeats in samples:
        for _ in range(repeats):
            forces.append(linear_in_c.control([position], [velocity], [1e6 * applied])[1])
    assert np.abs(forces).max() <= limits.gamma
    assert np.abs(np.diff(forces, axis=0)).max(initial=0) <= limits.rate * 0.5 * (1 + 1e-12)


def same_in_python(controller, problem, steps, fault=None):
    _, met, calls = closed(controller, problem, steps, fault)
    spec = controller.request.spec
    python = CausalMpc(Session(spec.problem, "riccati"), spec, Kalman(spec), lambda _: None)
    errors = [python.control(*arguments) - command for arguments, command in calls]
    assert python.statuses == met.tolist()
    assert np.abs(errors / problem.per_force(problem.limits.gamma)).max() <= 1e-6


def test_fed_the_same_samples_c_and_python_give_the_same_forces(in_c):
    same_in_python(in_c, NET.replace(height=4.0), 700, faulty("spike", 600))


@slow
@pytest.mark.parametrize(
    ("problem", "update", "more"),
    [
        (LINEAR, None, {}),
        (LINEAR, 1.0, {"delay": 1.5, "margin": 0.05}),
        (NET.replace(lag=0.3), 0.6, {"qps": 2, "reserve": 2.0}),
        (wecbench.load("array2"), None, {}),
        (wecbench.load("wavestar"), None, {"noise": (1e-4, 1e-3), "reserve": 0.0}),
    ],
    ids=["linear", "delay", "lag", "array", "no reserve"],
)
def test_also_with_other_devices_and_options(tmp_path, problem, update, more):
    same_in_python(Loaded(tmp_path, problem, update, options=options(**more)), problem, 750)


@slow
def test_it_makes_up_for_a_stated_delay(tmp_path, in_c):
    delayed = Loaded(tmp_path, NET, options=options(delay=0.4))
    powers = [net_power(closed(each, NET, 2000)[0], 1000) for each in (in_c, delayed)]
    assert powers[1] > 0.96 * powers[0]


def test_a_change_in_the_future_sea_changes_no_earlier_force():
    times = np.arange(0, 400, 0.25)
    elevation = wecbench.problem.waves.elevation(LINEAR.wave, times)
    forces = []
    for later in (elevation, 3 * np.sin(times * 1.3)):
        force = 4e5 * np.where(times < 200, elevation, later)
        wave = wecbench.Wave(times=times.tolist(), force=force.tolist())
        keys = {"update": 0.5, "windows": 460, "estimator": "kalman", "noise": NOISE}
        result = loop(LINEAR.replace(wave=wave), **keys)
        assert result.modes["ok"] > 0.3
        forces.append(result.control)
    # The record's spline reaches a few samples back.
    assert forces[0][:380] == pytest.approx(forces[1][:380], abs=1e-3)
    assert forces[0][420:] != pytest.approx(forces[1][420:], abs=1e3)


def test_the_controller_is_told_nothing_of_the_sea_or_the_start():
    other = NET.replace(height=0.5, period=5.0, seed=3, state=[1.0, 1.0], start=30.0)
    first, second = (ControllerSpec(problem, options(), 0.2) for problem in (NET, other))
    assert first.problem == second.problem
    assert first.learning_steps == second.learning_steps


@pytest.mark.parametrize(
    "name", ["osqp", *(pytest.param(name, marks=slow) for name in ("ipopt", "cvxpy", "jax"))]
)
def test_other_solvers_keep_the_same_reserves(name):
    keys = {"update": 2.0, "windows": 70, "estimator": "kalman", "noise": NOISE}
    ours, theirs, bare = (
        loop(LINEAR, **keys),
        loop(LINEAR, name, **keys),
        loop(LINEAR, reserve=0, **keys),
    )
    assert ours.failed == 0
    assert theirs.control == pytest.approx(ours.control, abs=0.01 * LINEAR.limits.gamma)
    assert bare.control != pytest.approx(ours.control, abs=0.05 * LINEAR.limits.gamma)


@slow
@pytest.mark.parametrize("kind", ["no restoring force", "passive"])
def test_unusual_machines(tmp_path, kind):
    problem = NET.replace(reverse=0.0)
    if kind == "no restoring force":
        free = Timeline(NET, Loop(plant_stiffness=0.0)).run.device
        problem = NET.replace(device=free, height=1.5)
    path, met, _ = closed(Loaded(tmp_path, problem, options=options()), problem, 2000)
    assert np.mean(met[1000:] == statuses.RETURN_OK) > 0.95
    assert path.overrun < 0.05
    perfect = loop(problem, update=0.4, windows=1000).trajectory
    assert net_power(path, 1000) > 0.85 * net_power(perfect, 1000)


def test_a_run_that_counts_the_learning_time_says_so():
    keys = {"estimator": "kalman", "noise": NOISE}
    assert "learnt the sea" in " ".join(loop(LINEAR, windows=20, **keys).warnings)
    usual = wecbench.realtime(LINEAR, **keys)
    assert len(usual.seconds) > 100
    assert "learnt the sea" not in " ".join(usual.warnings)
    same_span = wecbench.realtime(LINEAR, windows=len(usual.seconds), warm_up=usual.warm_up)
    assert usual.pi == same_span.pi


def test_the_example_closes_the_loop_with_wec_control_alone(in_c, tmp_path):
    example = Path(__file__).parents[2] / "examples" / "main.c"
    assert len(example.read_text().splitlines()) < 60
    folder = Path(in_c.library._name).parent
    run(tmp_path, "cc", *STRICT, f"-I{folder}", example, folder / "wec.so", "-lm")
    printed = run(tmp_path, "./a.out").split()
    assert float(printed[0]) > 1e5
    assert float(printed[-2]) < 1.05 * NET.limits.delta


def test_the_filter_stays_bounded_when_it_rides_an_end_stop():
    """Blows and rejected samples in turns once drove the estimate to 1e22 m/s."""
    keys = {"estimator": "kalman", "noise": (0.002, 0.005), "forecast": "perfect"}
    run = wecbench.realtime("wecsim-mpc", update=0.5, windows=400, plant="cummins", **keys)
    assert run.failed == 0
    assert "survival" not in run.modes
    assert run.mean_power > 200e3
