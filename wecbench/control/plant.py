"""What a controller acts on: its own model, or the Cummins equation with end stops."""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from scipy.linalg import expm

from wecbench.base.arrays import Array
from wecbench.base.errors import InputError
from wecbench.problem import Problem, waves
from wecbench.problem.resample import generator

STOP_STIFFNESS = 100  # times the restoring stiffness of the water
_SUBSTEPS_PER_PERIOD = 300  # of the natural period, so 30 for a bounce on an end stop
_MAX_SUBSTEPS = 20_000_000


class Plant(Protocol):
    """Made from a problem that spans the whole run, in even steps."""

    def step(self, k: int, states: Array, forces: Array) -> Array:
        """The states after step `k`, under forces held over it. Each row is a separate run."""


PlantMaker = Callable[[Problem], Plant]


class ModelPlant:
    """The problem's own discrete model, which has no end stops."""

    def __init__(self, run: Problem) -> None:
        self._transition, self._push = run.stages.A[0].T, run.stages.b[0]
        self._forcing = run.forcing

    def step(self, k: int, states: Array, forces: Array) -> Array:
        return states @ self._transition + forces[:, None] * self._push + self._forcing[k]


class CumminsPlant:
    """The device in continuous time, with stiff springs beyond `limits.delta`.

    The radiation memory is in the device's states. Each substep advances the linear part
    exactly, between two half kicks from the end stops. `damping` adds a continuous damper.
    """

    def __init__(self, run: Problem, damping: float = 0.0) -> None:
        n, dt = run.states, float(run.stages.dt[0])
        if isinstance(run.limits.delta, tuple) or not run.stages.uniform:
            raise InputError("the plant needs one limits.delta and one horizon.dt, not lists")
        flow = generator(run.device).copy()
        restoring, mobility = abs(flow[0, 1]), flow[0, n]
        if not mobility > 0:
            raise InputError("the plant needs a device whose velocity rises with the force")
        regular = not (run.wave.elevation or run.wave.inputs)
        rate = max(np.sqrt(restoring), regular * 2 * np.pi / run.wave.period)
        self._substeps = max(int(np.ceil(dt * rate * _SUBSTEPS_PER_PERIOD / (2 * np.pi))), 1)
        if self._substeps * run.steps > _MAX_SUBSTEPS:
            raise InputError(f"the run needs more than {_MAX_SUBSTEPS:,} steps of the plant")
        h = dt / self._substeps
        self._stop = run.limits.delta
        self._kick = flow[:n, n] * (STOP_STIFFNESS * (restoring or rate**2) / mobility * h / 2)
        flow[:n, 0] -= damping * flow[:n, n]
        model = expm(flow * h)[:n]
        self._transition, self._push, self._wave_push = (
            model[:, :n].T,
            model[:, n],
            model[:, n + 1 :].T,
        )
        if run.device.excitation is None or run.wave.inputs is not None:
            # Printed coefficients define the wave as held over each step.
            inputs = run.wave_inputs.repeat(self._substeps, axis=0)
        else:
            middles = run.times[0] + h * (np.arange((run.steps + 1) * self._substeps) + 0.5)
            inputs = waves.inputs(run.wave, run.device, middles)
        self._inputs = inputs.reshape(run.steps + 1, self._substeps, -1)

    def step(self, k: int, states: Array, forces: Array) -> Array:
        held = forces[:, None] * self._push
        for wave_push in self._inputs[k] @ self._wave_push:
            states = self._bounce(self._bounce(states) @ self._transition + held + wave_push)
        return states

    def _bounce(self, states: Array) -> Array:
        position = states[:, 1:2]
        if np.abs(position).max() <= self._stop:
            return states
        return states - (position - np.clip(position, -self._stop, self._stop)) * self._kick


PLANTS: dict[str, PlantMaker] = {"model": ModelPlant, "cummins": CumminsPlant}


def drive(plant: Plant, first_step: int, state: Array, forces: Array) -> Array:
    """The state after each of `forces`."""
    states, current = np.empty((len(forces), len(state))), state[None, :]
    for k in range(len(forces)):
        states[k] = current = plant.step(first_step + k, current, forces[k : k + 1])
    return states
