"""A way on for a controller that has no means left to keep the motion within its limits."""

import numpy as np

from wecbench.base.arrays import Array
from wecbench.problem import Problem, Trajectory

_MARGIN = 1.02
_RETURN_PERIODS = 0.1  # the time constant of the return to the centre


def is_outside_stroke(window: Problem) -> bool:
    m = window.forces
    is_outside = np.abs(window.initial_state[m : 2 * m]) > window.stroke[0]
    return window.cost.stroke_price is None and bool(is_outside.any())


def braking(window: Problem) -> Array:
    """Rows of forces that stop the motion and bring it back, as fast as the force limits allow."""
    stages, m, gamma = window.stages, window.forces, window.per_force(window.limits.gamma)
    rate, state = window.per_force(window.limits.rate or np.inf), window.initial_state
    forces, impedance = np.empty((window.steps + 1, m)), np.linalg.pinv(stages.B[:, :m])
    for k in range(window.steps + 1):
        coasting = stages.A[k] @ state + window.forcing[k]
        wanted = -coasting[m : 2 * m] / max(_RETURN_PERIODS * window.wave.period, 4 * stages.dt[k])
        force = np.clip(impedance[k] @ (wanted - coasting[:m]), -gamma, gamma)
        if k:
            change = rate * stages.dt[k - 1]
            force = np.clip(force, forces[k - 1] - change, forces[k - 1] + change)
        forces[k] = window.pin if k == 0 and window.pin is not None else force
        state = coasting + stages.B[k] @ forces[k]
    return forces


def widened(window: Problem) -> Problem:
    """The window with its stroke and speed bounds opened just where braking cannot keep them."""
    path, limits = Trajectory(window, braking(window)), window.limits
    motion = {"delta": path.positions} if window.cost.stroke_price is None else {}
    motion |= {} if limits.speed is None else {"speed": path.velocities}
    opened = {
        key: window.shaped(
            np.maximum(_MARGIN * np.abs(reach), window.per_state(getattr(limits, key)))
        )
        for key, reach in motion.items()
    }
    return window.replace(**opened)
