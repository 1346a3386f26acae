"""The cap on a call's work, derating, and what a budget of memory costs."""

import numpy as np
import pytest
from in_c import Loaded, closed, net_power

import wecbench
from wecbench.controller import statuses
from wecbench.controller.forecast import Kalman
from wecbench.controller.mpc import CausalMpc
from wecbench.controller.options import ControllerOptions
from wecbench.solving.session import Session

NOISE = (0.002, 0.005)
NET = wecbench.load("sphere-net").replace(dt=0.2, steps=40, seed=31)
LINEAR = wecbench.load("wecsim-mpc").replace(seed=31)


def causal(folder, problem, **more):
    options = ControllerOptions(estimator="kalman", noise=NOISE, **more)
    return Loaded(folder, problem, options=options)


@pytest.fixture(scope="module")
def net(tmp_path_factory):
    return causal(tmp_path_factory.mktemp("net"), NET)


@pytest.fixture(scope="module")
def linear(tmp_path_factory):
    return causal(tmp_path_factory.mktemp("linear"), LINEAR)


def at_step(when, act):
    def hook(step, samples):
        if step == when:
            act()
        return samples

    return hook


def test_the_cap_changes_at_run_time_but_not_below_its_least(net):
    least = net.set_cap(1)
    assert least > 1e4
    assert net.set_cap(2 * least) == 2 * least
    assert net.set_cap(0) == 0


def test_at_the_cap_it_says_so_and_keeps_the_limits(net):
    steep = NET.replace(height=3.5)
    usual, met, _ = closed(net, steep, 1500)
    assert np.mean(met == statuses.RETURN_CAPPED) < 0.01
    path, met, _ = closed(net, steep, 1500, at_step(700, lambda: net.set_cap(1)))
    assert statuses.RETURN_CAPPED in met[700:]
    assert np.abs(path.forces).max() <= NET.limits.gamma
    assert path.overrun <= usual.overrun + 0.1
    assert net_power(path, 700) > 0


def test_python_stops_at_the_same_cap(tmp_path, net):
    controller = causal(tmp_path, NET, cap=net.set_cap(1))
    _, met, calls = closed(controller, NET, 700)
    spec = controller.request.spec
    python = CausalMpc(Session(spec.problem, "riccati"), spec, Kalman(spec), lambda _: None)
    errors = [python.control(*arguments) - command for arguments, command in calls]
    assert statuses.RETURN_CAPPED in met
    assert python.statuses == met.tolist()
    assert np.abs(errors).max() <= 1e-6 * NET.limits.gamma


def test_a_loop_tells_what_its_cap_costs(net):
    keys = {"estimator": "kalman", "noise": NOISE, "update": 0.2, "windows": 800}
    run = wecbench.realtime(NET, cap=net.set_cap(1), **keys)
    assert run.modes["capped"] > 0.05
    assert "stopped at the cap" in " ".join(run.warnings)


def test_a_cap_that_leaves_no_work_is_refused(cli):
    cli.refuses("codegen wavestar --cap 100 --out new", "needs at least")


@pytest.mark.parametrize("limit", ["force", "stroke", "power"])
def test_a_derated_machine_keeps_its_lower_limit(net, limit):
    def peak(path):
        sizes = {"force": path.forces, "stroke": path.position, "power": path.powers}
        return np.abs(sizes[limit][900:]).max()

    rated = {"force": NET.limits.gamma, "stroke": NET.limits.delta, "power": NET.limits.rating}
    usual = peak(closed(net, NET, 1500)[0])
    share = 0.7 * usual / rated[limit]
    path = closed(net, NET, 1500, at_step(800, lambda: net.derate(**{limit: share})))[0]
    # Only the force is the controller's own. The others also depend on its forecast.
    assert peak(path) <= 0.7 * usual * (1 + 1e-9 if limit == "force" else 1.1)
    assert net_power(path, 900) > 0


def test_the_force_comes_down_no_faster_than_its_rate(linear):
    path = closed(linear, LINEAR, 400, at_step(333, lambda: linear.derate(force=0.05)))[0]
    assert np.abs(np.diff(path.forces, axis=0)).max() <= LINEAR.limits.rate * 0.5 * (1 + 1e-12)
    assert np.abs(path.forces[338:]).max() <= 0.05 * LINEAR.limits.gamma


@pytest.mark.parametrize(
    "shares", [{"force": 0.0}, {"force": 1.1}, {"stroke": np.nan}, {"force": 0.5, "power": 0.5}]
)
def test_a_share_that_cannot_be_changes_nothing(linear, shares):
    before = linear.memory.tobytes()
    assert linear.derate(**shares) == statuses.RETURN_BAD_INPUT
    assert linear.memory.tobytes() == before


def test_a_budget_that_costs_speed_says_how_much(cli):
    line = "codegen flap --update 0.2 --windows 20 --json --out"
    roomy = cli(f"{line} roomy --flash 2MB --ram 1MB")
    assert roomy.json["slowdown"] == {"mean": 1, "worst": 1}
    assert "costs speed" not in roomy.err
    tight = cli(f"{line} tight --flash 100kB --ram 74kB")
    assert tight.json["slowdown"]["mean"] > 1.5
    assert "The budget costs speed" in tight.err
