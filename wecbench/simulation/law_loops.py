"""The simple control laws, compiled so that thousands can be tried. All is in SI units."""

import math
from typing import NamedTuple

import numpy as np

from wecbench.base.arrays import Array
from wecbench.kernels.compiling import allocating_kernel


class Rig(NamedTuple):
    """The model and its limits. All but the first two have one entry per PTO."""

    transition: Array
    inputs: Array
    drag: Array  # over dt^2
    most_force: Array
    most_change: Array
    stroke: Array
    speed: Array
    least_work: Array  # in a step
    most_work: Array


@allocating_kernel
def wanted(
    gains: tuple[float, ...], velocity: float, position: float, stroke: float, speed: float
) -> float:
    """One PTO's force. `gains` are the fields of a `Law`."""
    kp, ki, lead, edge, braking, blocks = gains
    force = -kp * velocity - ki * position
    if lead > 0:
        fastest_up = min((edge * stroke - position) / lead, edge * speed)
        fastest_down = max((-edge * stroke - position) / lead, -edge * speed)
        force = min(force, braking * (fastest_up - velocity))
        force = max(force, braking * (fastest_down - velocity))
    return 0.0 if blocks and force * velocity > 0 else force


@allocating_kernel
def _move(travel: float, effect: float, drag: float) -> float:
    """A PTO's travel with its own drag, from that without."""
    return 2 * travel / (1 + math.sqrt(1 + 4 * effect * drag * abs(travel)))


@allocating_kernel
def drive(
    rig: Rig, laws: Array, states: Array, after: Array, forces: Array, is_first: bool
) -> None:
    """Replace the last `forces` by the laws', as the drive limits them. Each law has a column.

    `after` is the next state with no force. Each PTO's power is cut as if it were alone, which is
    close enough for tuning.
    """
    m = len(forces)
    for j in range(m):
        stroke = rig.stroke[j]
        speed = rig.speed[j]
        change = np.inf if is_first else rig.most_change[j]
        most_force = rig.most_force[j]
        least_work = rig.least_work[j]
        most_work = rig.most_work[j]
        effect = rig.inputs[m + j, j]
        drag = rig.drag[j]
        cuts = 3 if most_work < np.inf or least_work > -np.inf else 0
        for i in range(len(laws)):
            gains = (laws[i, 0], laws[i, 1], laws[i, 2], laws[i, 3], laws[i, 4], laws[i, 5])
            force = wanted(gains, states[j, i], states[m + j, i], stroke, speed)
            force = min(max(force, forces[j, i] - change), forces[j, i] + change)
            force = min(max(force, -most_force), most_force)
            for _ in range(cuts):
                work = -force * _move(
                    after[m + j, i] - states[m + j, i] + effect * force, effect, drag
                )
                if least_work <= work <= most_work:
                    break
                force *= (most_work if work > 0 else least_work) / work
            forces[j, i] = force


@allocating_kernel
def run_laws(
    rig: Rig, laws: Array, start: Array, forcing: Array, forces: Array, motion: Array
) -> None:
    """Write each law's `forces` and `motion` on the model."""
    n = len(start)
    m = len(rig.drag)
    count = len(laws)
    transition = rig.transition
    states = np.empty((n, count))
    after = np.empty((n, count))
    latest = np.zeros((m, count))
    totals = np.zeros(count)
    for row in range(n):
        for i in range(count):
            states[row, i] = start[row]
    for k in range(len(forcing) + 1):
        for i in range(count):
            for row in range(2 * m):
                motion[i, k, row] = states[row, i]
        if k == len(forcing):
            break
        for row in range(n):
            for i in range(count):
                after[row, i] = forcing[k, row]
            for column in range(n):
                entry = transition[row, column]
                for i in range(count):
                    after[row, i] += entry * states[column, i]
        drive(rig, laws, states, after, latest, k == 0)
        for j in range(m):
            effect = rig.inputs[m + j, j]
            drag = rig.drag[j]
            for i in range(count):
                move = _move(
                    after[m + j, i] - states[m + j, i] + effect * latest[j, i], effect, drag
                )
                totals[i] = latest[j, i] - drag * abs(move) * move
            for i in range(count):
                forces[i, k, j] = latest[j, i]
            for row in range(n):
                entry = rig.inputs[row, j]
                for i in range(count):
                    after[row, i] += entry * totals[i]
        states, after = after, states
