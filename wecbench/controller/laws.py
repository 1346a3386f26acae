"""What MPC has to beat: laws that need no solver, no model of the sea and no forecast."""

import math
from typing import NamedTuple

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.errors import InputError
from wecbench.controller.protocols import Observation
from wecbench.problem import Problem

_SAMPLES_PER_PERIOD = 80
# Each law, with those that are special cases of it or of its parts.
CONTAINED = {
    "damper": (),
    "pi": ("damper",),
    "guarded_pi": ("pi", "damper"),
    "blocked_pi": ("damper",),
}
LAWS = tuple(CONTAINED)
TITLES = {
    "damper": "damper",
    "pi": "PI law",
    "guarded_pi": "guarded PI law",
    "blocked_pi": "blocked PI law",
}


class Law(NamedTuple):
    """The force `-(kp v + ki z)` on each PTO. With no `ki` it is a passive damper.

    With a `lead`, a guard holds the force to at most `braking (v_max - v)`, where
    `v_max = min((edge stroke - z) / lead, edge speed)`, and likewise in the other direction.
    """

    kp: float
    ki: float = 0.0
    lead: float = 0.0
    edge: float = 1.0
    braking: float = 0.0
    blocks: float = 0.0  # 1 if it applies no force that would feed power back


class LagInverse:
    """Commands more than the wanted force, so as to undo the `problem`'s lag."""

    def __init__(self, problem: Problem) -> None:
        self._retention = 0.0 if problem.retention is None else problem.retention
        self.expected = problem.per_force(0.0 if problem.pin is None else problem.pin)

    def commands_for(self, forces: Array) -> Array:
        return (forces - self._retention * self.expected) / (1 - self._retention)

    def note_command(self, commands: Array) -> None:
        """Track the force by its own model. The measured one would close an unstable loop."""
        self.expected = self._retention * self.expected + (1 - self._retention) * commands


class LawController:
    """It knows the `problem`'s limits and lag."""

    def __init__(self, law: Law, problem: Problem) -> None:
        from wecbench.controller.law_force import law_force  # Numba is slow to import

        self._law_force = law_force
        self._gains = tuple(map(float, law))
        self._strokes = problem.per_force(problem.limits.delta)
        self._speeds = problem.per_force(problem.limits.speed or np.inf)
        self._lag = LagInverse(problem)
        self.note_command = self._lag.note_command
        law_force(self._gains, 0.0, 0.0, 1.0, 1.0)  # compiled before anything is timed

    def act(self, observation: Observation) -> Array:
        ptos = zip(
            observation.velocity, observation.position, self._strokes, self._speeds, strict=True
        )
        forces = np.array([self._law_force(self._gains, *pto) for pto in ptos])
        return self._lag.commands_for(forces)


def finely_sampled(problem: Problem, update: float) -> Problem:
    """A law with a few gains can be sampled quickly. At the MPC's step it would lag, and lose."""
    dt = float(problem.stages.dt[0])
    try:
        finer = problem.replace(dt=dt / math.ceil(_SAMPLES_PER_PERIOD * dt / problem.wave.period))
        return finer.replace(steps=round(update / finer.stages.dt[0]) + 1)
    except InputError:  # a device with no continuous-time model keeps its step
        return problem
