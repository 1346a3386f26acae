"""The one loop that joins a plant, an estimator, a forecast and a controller."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from wecbench.base.arrays import Array
from wecbench.controller.protocols import Controller, Observation, Response
from wecbench.plant.drive import Drive
from wecbench.plant.models import Stepped, make_plant
from wecbench.problem import Trajectory
from wecbench.simulation.sensing import Sensing
from wecbench.simulation.timeline import Timeline
from wecbench.solving.phases import Phase
from wecbench.solving.user_parts import checked


@dataclass(frozen=True)
class Simulation:
    """A finished run. With an estimator, it has the estimate of each step's wave input."""

    path: Trajectory
    wave_estimate: Array | None


def simulate_loop(
    timeline: Timeline, controller: Controller, on_command: Callable[[Array], None] | None = None
) -> Simulation:
    """Step a new plant through the run, once. `on_command` hears what the drive sends to it."""
    run = timeline.run
    m = run.forces
    drive = Drive(run)
    plant = make_plant(timeline.loop.plant, run, timeline.loop.drag)
    if hasattr(plant, "advance"):  # its further states are its own
        states = [run.initial_state[: 2 * m]]
        sensing = Sensing(timeline, knows_all_states=False)
    else:
        plant = Stepped(plant, run)
        states = [run.initial_state]
        sensing = Sensing(
            timeline, knows_all_states=timeline.loop.device in (None, timeline.stated.device)
        )

    forces = np.empty((run.steps + 1, m))
    command = None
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
        command = drive.limited(wanted, command)
        if run.limits_power:
            believed = np.append(states[-1], believed[len(states[-1]) :])
            command = drive.within_power(command, believed, run.wave_inputs[step])
        if on_command:
            on_command(command)
        motion, force = _response(plant.advance(step, command.copy()), command, step)
        if run.limits_power:
            believed = run.stepped(step, believed, run.forcing[step] + run.stages.B[0] @ force)
        forces[step] = force
        states.append(motion[: len(states[0])])
        sensing.update(step, force, motion)
    return Simulation(Trajectory(run, run.shaped(forces), np.array(states)), sensing.wave_estimate)


def _response(returned: object, command: Array, step: int) -> tuple[Array, Array]:
    """The motion and the force that acted. A bare array says that the command itself did."""
    force = command
    if isinstance(returned, Response):
        force = checked(returned.force, Phase.PLANT, step, size=len(command))
        returned = returned.motion
    return checked(returned, Phase.PLANT, step, size=2 * len(command), or_more=True), force
