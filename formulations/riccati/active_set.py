"""A primal-dual active-set method: exact and quick from a good guess, but it may wander.

A control's force axis is cut at `Forces.kinks` into pieces with one price each. Its `face`
counts along that axis: `2 j` holds it at kink `j`, and `2 j + 1` frees it in the piece above.
"""

from typing import Any, NamedTuple

from formulations.riccati.compiling import kernel
from formulations.riccati.sweeps import (
    RIGID,
    Chain,
    factor,
    linearise,
    substitute,
    through_states,
)
from wecbench.base.arrays import Array

_SLACK = 1e-10  # scaled; keeps a degenerate control from flipping on rounding errors


class Forces(NamedTuple):
    kinks: Array  # rising, from -gamma to gamma
    rates: Array  # the slope of the penalty on each piece, per unit of stage weight
    pinned: bool  # the first control stays at its value in the path


class Work(NamedTuple):
    """Rows of `path`, `linear` and `step` are `u[k]`, `velocity[k]` and `position[k+1]`."""

    path: Array
    linear: Array
    step: Array
    gains: Array
    stiffness: Array  # on controls, and on positions
    gradient: Array


@kernel
def place(forces: Forces, control: float) -> int:
    """The face on which a force lies."""
    face = 0
    for j in range(len(forces.kinks)):
        face += (control > forces.kinks[j] - _SLACK) + (control > forces.kinks[j] + _SLACK)
    return min(max(face - 1, 0), 2 * len(forces.kinks) - 2)


@kernel
def solve_on_faces(shape: Any, chain: Chain, forces: Forces, faces: Any, work: Work) -> bool:
    """Move the path to the optimum on `faces`, in one sweep; and say if any control is held."""
    path, linear, step, gains, stiffness, _ = work
    linearise(chain, path, linear)
    any_held = False
    for k in range(len(faces)):
        stiffness[1, k] = 0.0
        if k == 0 and forces.pinned:
            stiffness[0, k] = RIGID
        elif faces[k] & 1:
            stiffness[0, k] = 0.0
            linear[0, k] += chain.weight[k] * forces.rates[faces[k] >> 1]
        else:
            stiffness[0, k], any_held = RIGID, True
            linear[0, k] = RIGID * (path[0, k] - forces.kinks[faces[k] >> 1])
    factor(shape, chain, stiffness[0], stiffness[1], gains)
    substitute(shape, chain, gains, linear, step)
    advance(path, step, 1.0)
    return any_held


@kernel
def advance(path: Array, step: Array, length: float) -> None:
    for row in range(len(path)):
        for k in range(path.shape[1]):
            path[row, k] += length * step[row, k]


@kernel
def iterate(shape: Any, chain: Chain, forces: Forces, faces: Any, work: Work, sweeps: int) -> int:
    """The sweeps used to reach the optimum without the stroke bound; negated if it was not."""
    kinks, rates, gradient = forces.kinks, forces.rates, work.gradient
    for sweep in range(1, sweeps + 1):
        if solve_on_faces(shape, chain, forces, faces, work):
            linearise(chain, work.path, work.linear)
            through_states(shape, chain, work.linear, gradient)
        changes = 0
        for k in range(int(forces.pinned), len(faces)):
            j, move = faces[k] >> 1, 0
            if faces[k] & 1:
                control = work.path[0, k]
                move = (control > kinks[j + 1] + _SLACK) - (control < kinks[j] - _SLACK)
            elif j < len(rates) and gradient[k] + chain.weight[k] * rates[j] < -_SLACK:
                move = 1
            elif j > 0 and gradient[k] + chain.weight[k] * rates[j - 1] > _SLACK:
                move = -1
            faces[k] += move
            changes += move != 0
        if changes == 0:
            return sweep
    return -sweeps


@kernel
def keeps_stroke(path: Array, stroke: Array) -> bool:
    breaches = 0
    for k in range(len(stroke)):
        breaches += abs(path[2, k]) > stroke[k]
    return breaches == 0
