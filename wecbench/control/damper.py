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
    inputs = run.stages.B[0]
    # A sampled damper that could reverse the velocity within one step would chatter.
    highest = np.log(1 / (np.abs(inputs[: run.forces]).sum(axis=1).max() or np.abs(inputs).max()))
    low, high = highest - _DECADES * np.log(10), highest
    for _ in range(_ROUNDS):
        grid = np.linspace(low, high, _CANDIDATES)
        paths = _damped(run, plant, np.exp(grid))
        best = max(
            range(len(grid)), key=lambda i: (-max(paths[i].violation, 1e-9), paths[i].objective)
        )
        low, high = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    return float(np.exp(grid[best])), paths[best]


def _damped(run: Problem, plant: Plant, dampings: Array) -> list[Trajectory]:
    m, count, gamma = run.forces, run.steps + 1, run.per_force(run.limits.gamma)
    changes = np.outer(run.stages.dt, run.per_force(run.limits.rate or np.inf))
    forces, motion = (
        np.empty((len(dampings), count, m)),
        np.empty((len(dampings), count + 1, 2 * m)),
    )
    states = np.tile(run.initial_state, (len(dampings), 1))
    for k in range(count):
        motion[:, k] = states[:, : 2 * m]
        wanted = np.minimum(np.maximum(-dampings[:, None] * states[:, :m], -gamma), gamma)
        if k:
            wanted = np.clip(wanted, forces[:, k - 1] - changes[k], forces[:, k - 1] + changes[k])
        forces[:, k] = run.pin if k == 0 and run.pin is not None else wanted
        states = plant.step(k, states, run.shaped(forces[:, k]))
    motion[:, count] = states[:, : 2 * m]
    return [Trajectory(run, *each) for each in zip(forces, motion, strict=True)]
