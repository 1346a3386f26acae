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

    With a `lead`, a guard brakes by `braking` times any speed that would reach the share `edge` of
    the stroke within that time, or that exceeds that share of the speed limit.
    """

    kp: float
    ki: float = 0.0
    lead: float = 0.0
    edge: float = 1.0
    braking: float = 0.0
    blocks: float = 0.0  # 1 if it applies no force that would feed power back


class LawController:
    def __init__(self, law: Law, run: Problem) -> None:
        from wecbench.simulation.law_loops import wanted  # Numba is slow to import

        self._wanted = wanted
        self._gains = tuple(map(float, law))
        self._strokes = run.per_force(run.limits.delta)
        self._speeds = run.per_force(run.limits.speed or np.inf)
        wanted(self._gains, 0.0, 0.0, 1.0, 1.0)  # compiled before anything is timed

    def act(self, observation: Observation) -> Array:
        ptos = zip(
            observation.velocity, observation.position, self._strokes, self._speeds, strict=True
        )
        return np.array([self._wanted(self._gains, *pto) for pto in ptos])


def finely_sampled(problem: Problem, update: float) -> Problem:
    """A law with a few gains can be sampled quickly. At the MPC's step it would lag, and lose."""
    tick = float(problem.stages.dt[0])
    try:
        finer = problem.replace(
            dt=tick / math.ceil(_SAMPLES_PER_PERIOD * tick / problem.wave.period)
        )
        return finer.replace(steps=round(update / finer.stages.dt[0]) + 1)
    except InputError:  # a device with no continuous-time model keeps its step
        return problem
