"""The one loop that joins a plant, an estimator, a forecast and a controller."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from wecbench.base.arrays import Array
from wecbench.controller.protocols import Controller, Observation
from wecbench.plant.models import Stepped, make_plant
from wecbench.plant.protocols import Response
from wecbench.problem import Trajectory
from wecbench.simulation.sensing import Sensing
from wecbench.simulation.timeline import Timeline
from wecbench.solving.phases import Phase
from wecbench.solving.user_parts import checked

CommandListener = Callable[[Array], None]


@dataclass(frozen=True)
class Simulation:
    """A finished run. With an estimator, it has the estimate of each step's wave input."""

    path: Trajectory
    wave_estimate: Array | None


def simulate_loop(
    timeline: Timeline,
    controller: Controller,
    on_command: CommandListener | None = None,
    sensing: Sensing | None = None,
) -> Simulation:
    """Step a new plant through the run, once. `on_command` hears what the drive sends to it."""
    from wecbench.plant.drive import Drive  # Numba is slow to import

    run = timeline.run
    m = run.forces
    drive = Drive(run)
    plant = make_plant(timeline.loop, run)
    has_own_pto = hasattr(plant, "advance")  # and its further states are its own too
    if has_own_pto:
        states = [run.initial_state[: 2 * m]]
    else:
        plant = Stepped(plant, run)
        states = [run.initial_state]
    has_all_states = timeline.plant_has_model_states and not has_own_pto
    sensing = sensing or Sensing(timeline)

    forces = np.empty((run.steps + 1, m))
    force = None  # what acted
    believed = run.initial_state  # by the drive, of the states that a user's plant keeps to itself
    for step, time in enumerate(run.times[:-1].tolist()):
        observation = Observation(
            step=step,
            time=time,
            velocity=sensing.state[:m],
            position=sensing.state[m : 2 * m],
            state=sensing.state,
            force=force,
            forecast=partial(sensing.forecast, step),
        )
        wanted = checked(controller.act(observation), Phase.CONTROLLER, step, size=m)
        if step == 0 and run.pin is not None:
            wanted = run.pin
        if run.limits_power:
            believed = np.append(states[-1], believed[len(states[-1]) :])
        driven = drive.step(wanted, believed, run.wave_inputs[step])
        if on_command:
            on_command(driven.commands)
        given = driven.commands if has_own_pto else driven.forces
        motion, force = _response(plant.advance(step, given.copy()), given, step)
        if run.limits_power:
            believed = run.stepped(step, believed, run.forcing[step] + run.stages.B[0] @ force)
        forces[step] = force
        states.append(motion[: len(states[0])])
        sensing.update(step, force, motion, has_all_states=has_all_states)
    return Simulation(Trajectory(run, run.shaped(forces), np.array(states)), sensing.wave_estimate)


def _response(returned: object, command: Array, step: int) -> tuple[Array, Array]:
    """The motion and the force that acted. A bare array says that the command itself did."""
    force = command
    if isinstance(returned, Response):
        force = checked(returned.force, Phase.PLANT, step, size=len(command))
        returned = returned.motion
    return checked(returned, Phase.PLANT, step, size=2 * len(command), or_more=True), force
