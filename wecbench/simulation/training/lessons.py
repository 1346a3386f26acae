"""The seas that the network is trained in, as its own sensors, estimator and forecast see them.

A filter's errors hardly depend on the force. So they are recorded once, under a damper, and then
added to whatever motion the network makes.
"""

from typing import NamedTuple

import numpy as np

from wecbench.base.arrays import Array
from wecbench.controller.design import safe_damping
from wecbench.controller.network import LEAST_SIZE, MOST_SIZE, SeaGauge, Units
from wecbench.controller.protocols import Observation
from wecbench.controller.spec import ControllerSpec
from wecbench.problem import Problem, Wave
from wecbench.simulation.settings import Loop
from wecbench.simulation.simulator import simulate_loop
from wecbench.simulation.timeline import Timeline

_FIRST_SEED = 2**41  # far from any that a study counts
_PEAK_PERIODS = (0.6, 1.3, 2.3)  # the least, the likeliest and the most, in design periods
_LIKELIEST_SIZE = 1.0
_ENHANCEMENTS = (1.0, 4.0)
_SETTLING_PERIODS = 16.0


class Lessons(NamedTuple):
    """By sea and step. All but the last are in the network's `Units`."""

    waves: Array
    forecast: Array
    size: Array
    errors: Array  # of the estimated velocities, then positions
    power: Array  # by sea: what the damper absorbed, in W


class _Recorder:
    def __init__(self, spec: ControllerSpec, units: Units) -> None:
        self._gauge = SeaGauge(units, spec.dt)
        self._damping = safe_damping(spec)
        self.rows: list[tuple[Array, float, Array]] = []

    def act(self, observation: Observation) -> Array:
        estimate = observation.state[: 2 * len(self._damping)]
        self.rows.append((*self._gauge.read(observation), estimate))
        return -self._damping * observation.velocity


def _drawn_sea(problem: Problem, loop: Loop, units: Units, seed: int) -> Problem:
    random = np.random.default_rng(seed)
    period = units.period * np.exp(random.triangular(*np.log(_PEAK_PERIODS)))
    size = np.exp(random.triangular(*np.log([LEAST_SIZE, _LIKELIEST_SIZE, MOST_SIZE])))
    wave = Wave(
        spectrum="jonswap",
        height=1.0,
        period=float(period),
        peak_enhancement=random.uniform(*_ENHANCEMENTS),
        seed=seed,
    )
    per_metre = problem.replace(wave=wave, steps=problem.steps, start=0.0, state=None)
    size_per_metre = np.sqrt(np.mean((Timeline(per_metre, loop).wave_inputs / units.wave) ** 2))
    return per_metre.replace(height=float(size / max(size_per_metre, 1e-30)))


def recorded_lessons(spec: ControllerSpec, units: Units, seas: int, steps: int) -> Lessons:
    """The plant is the controller's own model, which is all that the MPC knows too."""
    options = spec.options
    skipped = round(_SETTLING_PERIODS * units.period / spec.dt)
    loop = Loop(
        controller="learned",
        estimator=options.estimator,
        noise=options.noise,
        forecast=options.forecast,
        update=spec.dt,
        windows=skipped + steps - 1,
    )
    motion_units = np.append(units.velocity, units.position)
    # The errors do not depend on these either, and without them a step takes half the time.
    linear = spec.stated.replace(objective="work", drag=None, rating=None, reverse=None)
    lessons = []
    for seed in range(_FIRST_SEED, _FIRST_SEED + seas):
        timeline = Timeline(_drawn_sea(linear, loop, units, seed), loop)
        recorder = _Recorder(spec, units)
        path = simulate_loop(timeline, recorder).path
        forecast, size, estimates = map(np.array, zip(*recorder.rows[skipped:], strict=True))
        motion = path.states[skipped:-1, : len(motion_units)]
        lesson = Lessons(
            waves=timeline.run.wave_inputs[skipped:] / units.wave,
            forecast=forecast,
            size=size[:, None],
            errors=(estimates - motion) / motion_units,
            power=np.array(path.mean_power),
        )
        lessons.append(lesson)
    return Lessons(*map(np.array, zip(*lessons, strict=True)))
