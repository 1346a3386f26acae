"""A way on for a controller that has no means left to keep the motion within its limits."""

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.plain import Tables
from wecbench.problem import Problem
from wecbench.problem.tables import Limits
from wecbench.qp.statement import motion_limits
from wecbench.qp.unavoidable import unavoidable_breach

MARGIN = 1.02
ROUNDING = 1e-7
_RETURN_PERIODS = 0.1  # the time constant of the return to the centre


def is_lost(window: Problem) -> bool:
    """Whether the motion breaks a limit before any free force can act."""
    return unavoidable_breach(window) > ROUNDING


class Brake:
    """Forces that stop the motion and bring it back, as fast as the force limits allow."""

    def __init__(self, problem: Problem) -> None:
        self._stages = problem.stages
        self._m = problem.forces
        self._gamma = problem.per_force(problem.limits.gamma)
        self._rate = problem.per_force(problem.limits.rate or np.inf)
        self._impedance = np.linalg.pinv(problem.stages.B[:, : problem.forces])
        self._return = np.maximum(_RETURN_PERIODS * problem.wave.period, 4 * problem.stages.dt)

    def force(self, k: int, state: Array, forcing: Array | float) -> Array:
        coasting = self._stages.A[k] @ state + forcing
        m = self._m
        force = self._impedance[k] @ (-coasting[m : 2 * m] / self._return[k] - coasting[:m])
        return np.asarray(np.minimum(np.maximum(force, -self._gamma), self._gamma))

    @property
    def gain(self) -> Array:
        """The first step's force before its limit, from the next state with no force."""
        impedance = self._impedance[0]
        gain = np.zeros((self._m, self._stages.A.shape[1]))
        gain[:, : 2 * self._m] = -np.hstack([impedance, impedance / self._return[0]])
        return gain

    def plan(self, window: Problem) -> Array:
        """One row of forces per step."""
        stages = self._stages
        state = window.initial_state
        forces = np.empty((window.steps + 1, self._m))
        for k, forcing in enumerate(window.forcing):
            force = self.force(k, state, forcing)
            if k and window.limits.rate is not None:
                change = self._rate * stages.dt[k - 1]
                force = np.clip(force, forces[k - 1] - change, forces[k - 1] + change)
            forces[k] = window.pin if k == 0 and window.pin is not None else force
            state = window.stepped(k, state, forcing + stages.B[k] @ forces[k])
        return forces


def widened(window: Problem, brake: Brake) -> Problem:
    """The window with its limits on the motion opened just where braking cannot keep them.

    If braking keeps them with room to spare, that is the window itself.
    """
    states = window.rollout(brake.plan(window))
    opened: Tables = {}
    for motion in motion_limits(window):
        needed = MARGIN * motion.size(states)
        if motion.output.is_bounded and np.any(needed > motion.limit):
            opened[motion.output.key] = window.shaped(np.maximum(needed, motion.limit))
    if not opened:
        return window
    limits = Limits(**vars(window.limits) | opened)
    return window.window(window.wave_inputs, window.initial_state, window.pin, limits, window.plan)


def about(window: Problem, plan: Array) -> Problem:
    """The window as the one QP about that plan."""
    return window.window(window.wave_inputs, window.initial_state, window.pin, window.limits, plan)
