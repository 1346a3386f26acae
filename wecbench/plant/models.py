"""What a controller acts on: its own model, or the Cummins equation with end stops."""

from typing import Any, Protocol

import numpy as np
from scipy.linalg import expm

from wecbench.base.arrays import Array
from wecbench.base.errors import InputError
from wecbench.plant.options import PlantOptions
from wecbench.problem import Problem, waves
from wecbench.problem.resample import generator
from wecbench.solving.phases import Phase
from wecbench.solving.user_parts import Supervised, started

STOP_STIFFNESS = 100  # times the restoring stiffness of the water
_SUBSTEPS_PER_PERIOD = 300  # of the natural period, so 30 for a bounce on an end stop
_MAX_SUBSTEPS = 20_000_000


class BatchPlant(Protocol):
    """A plant with no state of its own, on which many control laws can be tried at once."""

    def step(self, k: int, states: Array, forces: Array) -> Array:
        """The states after step `k`, under forces held over it. Each row is a separate run."""


class Stepped:
    """A `BatchPlant` as a `Plant`."""

    def __init__(self, batch: BatchPlant, run: Problem) -> None:
        self._batch = batch
        self._run = run
        self._states = run.initial_state[None, :]

    def advance(self, step: int, force: Array) -> Array:
        self._states = self._batch.step(step, self._states, self._run.shaped(force[None, :]))
        return np.asarray(self._states[0])


class ModelPlant:
    """The problem's own discrete model, which has no end stops."""

    def __init__(self, run: Problem) -> None:
        self._transition = run.stages.A[0].T
        self._input_matrix = run.stages.B[0].T
        self._forcing = run.forcing
        self._run = run

    def step(self, k: int, states: Array, forces: Array) -> Array:
        held = forces.reshape(len(states), -1) @ self._input_matrix
        if self._run.drag is None:
            return states @ self._transition + held + self._forcing[k]
        runs = zip(states, held + self._forcing[k], strict=True)
        return np.array([self._run.stepped(k, state, driven) for state, driven in runs])


class CumminsPlant:
    """The device in continuous time, with stiff springs beyond `limits.delta`.

    The radiation memory is in the device's states. Each substep advances the linear part
    exactly, between two half kicks from the end stops and the drag, `-drag |v| v` along each
    PTO. `drag` replaces the device's own, and `damping` adds a continuous damper.
    """

    def __init__(
        self, run: Problem, damping: float = 0.0, drag: float = 0.0, stops: bool = True
    ) -> None:
        n = run.states
        m = run.forces
        dt = float(run.stages.dt[0])
        strokes = run.per_state(run.limits.delta)
        if np.any(strokes != strokes[0]) or not run.stages.uniform:
            raise InputError("the plant needs one limits.delta and one horizon.dt, not lists")
        system = generator(run.device).copy()
        input_matrix = system[:n, n : n + m].copy()
        restoring = np.abs(system[:m, m : 2 * m].diagonal())
        mobility = input_matrix.diagonal()
        if not np.all(mobility > 0):
            raise InputError("the plant needs a device whose velocity rises with the force")
        rate = np.sqrt(restoring.max())
        if not (run.wave.times or run.wave.inputs):
            rate = max(rate, 2 * np.pi / run.wave.period)
        self._substeps = max(int(np.ceil(dt * rate * _SUBSTEPS_PER_PERIOD / (2 * np.pi))), 1)
        if self._substeps * run.steps > _MAX_SUBSTEPS:
            raise InputError(f"the run needs more than {_MAX_SUBSTEPS:,} steps of the plant")
        h = dt / self._substeps
        self._stop = strokes[0] if stops else np.inf
        self._positions = slice(m, 2 * m)
        self._drag = run.per_force(drag) if drag else run.drag
        self._impulse = input_matrix.T * h / 2
        stiffness = STOP_STIFFNESS * np.where(restoring > 0, restoring, rate**2) / mobility
        self._kick = (input_matrix * stiffness * h / 2).T
        system[:n, :m] -= damping * input_matrix
        self._transition, self._input_matrix, self._wave_matrix = np.split(
            expm(system * h)[:n].T, [n, n + m]
        )
        if run.device.excitation is None or run.wave.inputs is not None:
            # Printed coefficients define the wave as held over each step.
            inputs = run.wave_inputs.repeat(self._substeps, axis=0)
        else:
            middles = run.times[0] + h * (np.arange((run.steps + 1) * self._substeps) + 0.5)
            inputs = waves.inputs(run.wave, run.device, middles)
        self._inputs = inputs.reshape(run.steps + 1, self._substeps, -1)

    def step(self, k: int, states: Array, forces: Array) -> Array:
        held = forces.reshape(len(states), -1) @ self._input_matrix
        for forcing in self._inputs[k] @ self._wave_matrix:
            states = self._bounce(self._bounce(states) @ self._transition + held + forcing)
        return states

    def _bounce(self, states: Array) -> Array:
        if self._drag is not None:  # exact for the drag alone, so stable however large that is
            velocity = states[:, : self._positions.start]
            slowing = self._drag * np.abs(velocity)
            states = (
                states
                - slowing * velocity / (1 + slowing * self._impulse.diagonal()) @ self._impulse
            )
        position = states[:, self._positions]
        if (np.abs(position) <= self._stop).all():
            return states
        return states - (position - np.clip(position, -self._stop, self._stop)) @ self._kick


def make_plant(options: PlantOptions, run: Problem) -> Any:
    """Return a `BatchPlant`, or a user's `Plant`. `run` already has the plant's device."""
    kind = options.plant
    if callable(kind):
        plant = started(Phase.PLANT, kind, run)
        if not (hasattr(plant, "advance") or hasattr(plant, "step")):
            raise InputError(f"the plant {kind.name} needs a method advance(step, force)")
        return Supervised(Phase.PLANT, plant)
    if kind == "model" and not options.drag:
        return ModelPlant(run)
    return CumminsPlant(run, drag=options.drag, stops=kind == "cummins")


def roll_out(plant: BatchPlant, first_step: int, state: Array, forces: Array) -> Array:
    """The state after each of `forces`."""
    states = np.empty((len(forces), len(state)))
    current = state[None, :]
    for k in range(len(forces)):
        states[k] = current = plant.step(first_step + k, current, forces[k : k + 1])
    return states
