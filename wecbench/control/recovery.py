"""A way on for a controller that a surprise has left with no means to keep the stroke."""

import numpy as np

from wecbench.problem import Problem

_MARGIN = 1.02
_RETURN_PERIODS = 0.1  # the time constant of the pull back to the centre


def is_outside_stroke(window: Problem) -> bool:
    return bool(abs(window.initial_state[1]) > window.stroke[0])


def widened(window: Problem) -> Problem:
    """The window with its stroke bound opened just where full braking cannot keep it."""
    stages, gamma, pinned = window.stages, window.limits.gamma, window.initial.control
    states = [window.initial_state]
    for k in range(window.steps + 1):
        coasting = stages.A[k] @ states[k] + window.forcing[k]
        wanted = -coasting[1] / max(_RETURN_PERIODS * window.wave.period, 4 * stages.dt[k])
        braking = (wanted - coasting[0]) / stages.b[k, 0] if stages.b[k, 0] else 0.0
        force = pinned if k == 0 and pinned is not None else min(max(braking, -gamma), gamma)
        states.append(coasting + stages.b[k] * force)
    reach = _MARGIN * np.abs(np.array(states)[:, 1])
    return window.replace(delta=np.maximum(reach, window.limits.delta))
