"""The best passive damper: the baseline that a controller has to beat."""

import numpy as np

from wecbench.base.arrays import Array
from wecbench.control.plant import Plant
from wecbench.problem import Problem, Trajectory

_CANDIDATES, _ROUNDS = 17, 3
_DECADES = 5


def best_damper(run: Problem, plant: Plant) -> tuple[float, Trajectory]:
    """The damping `B` whose force `-B v`, clipped and sampled like a control, scores highest.

    Dampers that keep the stroke bound rank ahead of those that do not.
    """
    # A sampled damper that could reverse the velocity within one step would chatter.
    highest = np.log(1 / np.abs(run.stages.b[0, 0] or run.stages.b[0]).max())
    low, high = highest - _DECADES * np.log(10), highest
    for _ in range(_ROUNDS):
        grid = np.linspace(low, high, _CANDIDATES)
        paths = _damped(run, plant, np.exp(grid))
        best = max(range(len(grid)), key=lambda i: (-paths[i].violation, paths[i].objective))
        low, high = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    return float(np.exp(grid[best])), paths[best]


def _damped(run: Problem, plant: Plant, dampings: Array) -> list[Trajectory]:
    gamma, count = run.limits.gamma, run.steps + 1
    forces, motion = np.empty((len(dampings), count)), np.empty((len(dampings), count + 1, 2))
    states = np.tile(run.initial_state, (len(dampings), 1))
    for k in range(count):
        motion[:, k] = states[:, :2]
        forces[:, k] = np.minimum(np.maximum(-dampings * states[:, 0], -gamma), gamma)
        if k == 0 and run.initial.control is not None:
            forces[:, 0] = run.initial.control
        states = plant.step(k, states, forces[:, k])
    motion[:, count] = states[:, :2]
    return [Trajectory(run, *each) for each in zip(forces, motion, strict=True)]
