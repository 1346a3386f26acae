"""Records whole calls of the causal controller, in a noisy loop with storms and bad samples."""

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.errors import InputError
from wecbench.deploy.project import OURS, Calls
from wecbench.deploy.request import Request
from wecbench.plant.sensors import Sensors
from wecbench.problem import Problem
from wecbench.simulation.settings import Loop
from wecbench.simulation.timeline import Timeline
from wecbench.solving.session import Session

# After the learning time, a cycle repeats. These are in wave periods from its start.
_CYCLE = 16.0
_STORM = (3.0, 4.0, 8.0, 9.0)  # it builds up, lasts and fades
_SPIKE = 1.0
_STUCK = (2.0, 2.4)
_LOST = (6.0, 6.3)  # in the storm
_STORM_FACTOR = 2.5
_SPIKE_STROKES = 100.0


def usual_calls(request: Request) -> int:
    """Those of the learning time and one cycle."""
    spec = request.spec
    return spec.learning_steps + round(_CYCLE * spec.scales.period / spec.dt)


def _sea(problem: Problem, count: int) -> Array:
    try:
        return Timeline(problem, Loop(update=problem.stages.dt[0], windows=count)).wave_inputs
    except InputError:  # a record that ends too soon
        return np.resize(problem.wave_inputs, (count, problem.wave_inputs.shape[1]))


def record_calls(request: Request, count: int) -> Calls:
    """The plant is the controller's own model, in the problem's own sea."""
    from wecbench.controller.forecast import Kalman  # Numba is slow to import
    from wecbench.controller.mpc import CausalMpc
    from wecbench.plant.drive import Drive
    from wecbench.qp.stepping import advance, device_step

    spec = request.spec
    problem = spec.with_sea
    m = problem.forces
    period = spec.scales.period / spec.dt  # in steps
    since_learning = np.arange(count) - spec.learning_steps
    phases = np.where(since_learning < 0, 0, since_learning / period % _CYCLE)
    storm = np.interp(phases, _STORM, [1, _STORM_FACTOR, _STORM_FACTOR, 1])
    waves = _sea(problem, max(count, 2))[:count] * storm[:, None]

    solver = Session(spec.problem, OURS)
    mpc = CausalMpc(solver, spec, Kalman(spec), listen=lambda _: None)
    sensors = Sensors(problem, spec.options.noise)
    drive = Drive(problem)
    device = device_step(problem)
    state = np.array(problem.initial_state)
    applied = np.zeros(m)
    samples = np.empty((count, 3, m))
    commands = np.zeros((spec.queue_steps + count, m))
    with solver.quiet():
        for step, phase in enumerate(phases):
            velocity, position = sensors.measure(state).reshape(2, m)
            if _SPIKE <= phase < _SPIKE + 1 / period:
                position[0] = _SPIKE_STROKES * spec.scales.stroke[0]
            elif _STUCK[0] <= phase < _STUCK[1]:
                position[0] = samples[step - 1, 0, 0]
            elif _LOST[0] <= phase < _LOST[1]:
                position[:] = velocity[:] = np.nan
            samples[step] = position, velocity, applied
            commands[spec.queue_steps + step] = mpc.control(position, velocity, applied)
            applied = drive.step(commands[step], state, waves[step]).forces
            advance(device, 0, state, waves[step], applied)
    return Calls(samples.reshape(count, -1), commands[spec.queue_steps :])
