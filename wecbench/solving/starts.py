"""Where the search for a nonlinear problem's optimum begins. Every formulation gets the same."""

from collections.abc import Callable, Iterator

import numpy as np

from wecbench.base.arrays import Array
from wecbench.problem import Problem
from wecbench.qp.scaling import scales
from wecbench.solving.phases import is_half_the_time_spent

_DAMPINGS = (0.3, 1.0, 3.0)  # times the typical force over the typical velocity
_SHAKES = 2
_PASSIVE_SHAKES = 16  # a PTO that can hardly feed back has many optima, which differ widely
_FURTHER_STARTS = 48
_SEED = 0


def first_guesses(problem: Problem) -> list[Array]:
    """Coasting, and the forces of three dampers."""
    units = scales(problem)
    m = problem.forces
    stages = problem.stages
    gamma = problem.per_force(problem.limits.gamma)
    steadiest = 1 / np.abs(stages.B[0, :m]).sum(axis=1).clip(1e-300)
    guesses = [np.zeros(problem.control_shape)]
    for share in _DAMPINGS:
        damping = np.minimum(share * units.forces / units.states[:m], steadiest)
        state = problem.initial_state
        forces = np.empty((problem.steps + 1, m))
        for k, forcing in enumerate(problem.forcing):
            forces[k] = np.minimum(np.maximum(-damping * state[:m], -gamma), gamma)
            if k == 0 and problem.pin is not None:
                forces[k] = problem.pin
            state = problem.stepped(k, state, forcing + stages.B[k] @ forces[k])
        guesses.append(problem.shaped(forces))
    return guesses


def shakes(problem: Problem) -> int:
    return _SHAKES if problem.limits.reverse is None else _PASSIVE_SHAKES


def shaken(problem: Problem, control: Array, number: int) -> Array:
    """`control`, with its timing and its size changed at random, smoothly along the horizon.

    Every other one keeps only its size, and so may reach an optimum that is far away.
    """
    random = np.random.default_rng([_SEED, number])
    forces = np.reshape(control, (problem.steps + 1, -1))
    steps = np.arange(len(forces))
    period = max(min(problem.wave.period / problem.stages.dt[0], len(forces)), 4)
    knots = np.linspace(0, steps[-1], int(3 * len(forces) / period) + 2)
    columns = []
    for column in forces.T:
        delay, growth = (
            np.interp(steps, knots, row) for row in random.normal(size=(2, len(knots)))
        )
        if number % 2:
            columns.append(np.sqrt(np.mean(column**2)) * growth)
            continue
        columns.append(np.interp(steps + 0.05 * period * delay, steps, column) * (1 + 0.3 * growth))
    gamma = problem.per_force(problem.limits.gamma)
    changed = np.clip(np.column_stack(columns), -gamma, gamma)
    if problem.pin is not None:
        changed[0] = problem.pin
    return problem.shaped(changed)


def further_guesses(problem: Problem, leader: Callable[[], Array]) -> Iterator[Array]:
    """For an answer that may be far from the optimum. `leader` gives the best control so far."""
    for number in range(_FURTHER_STARTS // 2):
        if is_half_the_time_spent():
            return
        yield _latching(problem, number)
        yield shaken(problem, leader(), shakes(problem) + number)


def _latching(problem: Problem, number: int) -> Array:
    """It holds each PTO still in some steps, chosen at random, and lets it coast in the others.

    A rating allows a small force or a nearly holding one, and no small step leads from one to the
    other.
    """
    random = np.random.default_rng([_SEED, 1, number])
    stages = problem.stages
    positions = slice(problem.forces, 2 * problem.forces)
    gamma = problem.per_force(problem.limits.gamma)
    stiffness = np.linalg.pinv(stages.B[0, positions])
    is_held = random.random((problem.steps + 1, problem.forces)) < random.uniform(0.1, 0.7)
    state = problem.initial_state
    forces = np.empty(is_held.shape)
    for k, forcing in enumerate(problem.forcing):
        travel = (stages.A[k] @ state + forcing - state)[positions]
        forces[k] = np.clip(-stiffness @ travel * is_held[k], -gamma, gamma)
        if k == 0 and problem.pin is not None:
            forces[k] = problem.pin
        state = problem.stepped(k, state, forcing + stages.B[k] @ forces[k])
    return problem.shaped(forces)
