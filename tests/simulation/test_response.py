"""The force that acted, where a plant's PTO does not apply its command."""

import numpy as np
import pytest

import wecbench
from wecbench.controller.laws import LAWS

SPHERE = wecbench.load("sphere-sea").replace(objective="work", lambda1=2e-7, lambda2=0.0)
SENSORS = {"estimator": "kalman", "noise": (0.002, 0.005)}


def lagging(lag, meters, *, tells=True):
    """Each plant that is made adds its meter to `meters`: the work of each step, in J."""

    class Lagging:
        def __init__(self, run):
            self.run = run
            self.state = run.initial_state
            self.force = np.zeros(1)
            self.meter = []

        def advance(self, step, command):
            stages = self.run.stages
            self.force += (command - self.force) * (1 - np.exp(-stages.dt[step] / lag))
            before = self.state[1]
            driven = stages.B[step] @ self.force + self.run.forcing[step]
            self.state = stages.A[step] @ self.state + driven
            if step == 0:
                meters.append(self.meter)
            self.meter.append(-self.force[0] * (self.state[1] - before))
            return wecbench.Response(self.state[:2], self.force) if tells else self.state[:2]

    return Lagging


def loop(plant, problem=SPHERE, windows=80, **keys):
    return wecbench.realtime(problem, update=0.5, windows=windows, plant=plant, **keys)


def steady_power(meter, warm_up):
    dt = SPHERE.stages.dt[0]
    return np.mean(meter[round(warm_up / dt) : -1]) / dt


@pytest.mark.parametrize("lag", [0.1, 0.3])
def test_every_power_is_that_of_a_meter_on_the_applied_force(lag):
    meters = []
    run = loop(lagging(lag, meters), **SENSORS)
    metered = [steady_power(meter, run.warm_up) for meter in meters]
    assert run.steady_power == pytest.approx(metered[0], rel=1e-12)
    assert run.work == pytest.approx(sum(meters[0]), rel=1e-12)
    for law in (run.passive, run.pi, run.guarded_pi, run.blocked_pi):
        assert any(law["steady_power"] == pytest.approx(each, rel=1e-12) for each in metered[1:])


@pytest.mark.parametrize("law", LAWS)
def test_a_law_as_the_controller_is_metered_too(law):
    meters = []
    run = loop(lagging(0.3, meters), windows=30, controller=law)
    assert run.steady_power == pytest.approx(steady_power(meters[0], run.warm_up), rel=1e-12)


def test_a_power_that_the_sea_cannot_give_is_warned_of():
    meters = []
    # The loop is unstable, so a few calls at the cap would change its figures.
    run = loop(lagging(0.3, meters, tells=False), windows=800, cap=0, **SENSORS)
    assert steady_power(meters[0], run.warm_up) == pytest.approx(-71e3, rel=0.05)
    assert run.steady_power > 2.9e5
    assert "but this sea can give the device at most" in run.warnings[0]
    assert "more than the sea can give" in run.verdict


@pytest.mark.parametrize(
    "changes",
    [
        {"lambda1": 1e-10, "gamma": 1e8, "delta": 100.0},
        {"state": [2.0, 1.0], "height": 0.01},
        {"drag": 2e4, "objective": "net", "efficiency": 0.9},
    ],
)
def test_a_true_power_is_not_warned_of(changes):
    run = loop(lagging(1e-9, []), SPHERE.replace(**changes), windows=30)
    assert run.work > 0
    assert not any("sea can give" in sentence for sentence in run.warnings)


def test_the_estimator_the_controller_and_the_limits_get_the_force_that_acted():
    heard = []
    seen = []

    class Doubling:
        def __init__(self, run):
            pass

        def advance(self, step, command):
            return wecbench.Response([0.0, 0.0], 2 * command)

    class Listening:
        def __init__(self, problem):
            self.estimate = wecbench.Estimate(np.zeros(problem.states), np.zeros(1))

        def update(self, force, motion):
            heard.append(force[0])
            return self.estimate

        def act(self, observation):
            seen.append(observation.force)
            return 1e9

    gamma = SPHERE.limits.gamma
    run = loop(Doubling, windows=2, estimator=Listening, controller=Listening)
    assert set(heard) == {force[0] for force in seen[1:]} == {2 * gamma}
    assert (run.peak_force, run.violation) == (2 * gamma, 1.0)
    assert "the force limit was overrun by 100%" in run.verdict


def test_the_limit_on_the_rate_is_on_commands():
    """Measured from the force that acted, it would cap the command of a weak PTO."""

    class Weak:
        def __init__(self, run):
            self.plant = lagging(1e-9, [])(run)

        def advance(self, step, command):
            return self.plant.advance(step, command / 2)

    problem = wecbench.load("wecsim-mpc").replace(rate=4e5)
    run = loop(Weak, problem, windows=60)
    assert np.abs(np.diff(run.control)).max() == pytest.approx(1e5)
    assert run.peak_force > 2.5e5


def test_a_force_of_the_wrong_size_is_named():
    class Wrong:
        def __init__(self, run):
            pass

        def advance(self, step, command):
            return wecbench.Response([0.0, 0.0], [1.0, 2.0])

    with pytest.raises(wecbench.InputError, match=r"at step 0 the plant gave \[1.0, 2.0\], not 1"):
        loop(Wrong, windows=2)
