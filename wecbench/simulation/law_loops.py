"""Many simple laws on the plant at once, for their tuning. All is in SI units."""

from typing import NamedTuple

import numpy as np

from wecbench.base.arrays import Array
from wecbench.controller.law_force import law_force
from wecbench.kernels.compiling import allocating_kernel
from wecbench.qp.pto import clipped
from wecbench.qp.stepping import dragged_travel

_POWER_CUTS = 3


class PlantData(NamedTuple):
    """The plant and its limits. All but the first two have one entry per PTO."""

    transition: Array
    inputs: Array
    drag: Array  # over dt^2
    max_force: Array
    max_change: Array
    stroke: Array
    speed: Array
    least_work: Array  # in a step
    most_work: Array
    retention: Array  # of the force over a step, by the plant's lag
    known_retention: Array  # by the lag that the laws know of


@allocating_kernel
def drive(
    plant: PlantData,
    laws: Array,
    states: Array,
    after: Array,
    forces: Array,
    expected: Array,
    is_first: bool,
) -> None:
    """Replace the last `forces` by the laws', as the drive limits them. Each law has a column.

    `after` is the next state with no force, and `expected` the force by the laws' own model of the
    lag. Each PTO's power is cut as if it were alone, which is close enough for tuning.
    """
    m = len(forces)
    for j in range(m):
        stroke = plant.stroke[j]
        speed = plant.speed[j]
        kept = plant.retention[j]
        known = plant.known_retention[j]
        change = np.inf if is_first and kept == 0 else plant.max_change[j]
        most = plant.max_force[j]
        least_work = plant.least_work[j]
        most_work = plant.most_work[j]
        effect = plant.inputs[m + j, j]
        drag = plant.drag[j]
        cuts = _POWER_CUTS if most_work < np.inf or least_work > -np.inf else 0
        for i in range(len(laws)):
            gains = (laws[i, 0], laws[i, 1], laws[i, 2], laws[i, 3], laws[i, 4], laws[i, 5])
            previous = forces[j, i]
            command = law_force(gains, states[j, i], states[m + j, i], stroke, speed)
            if known > 0:
                command = (command - known * expected[j, i]) / (1 - known)
            force = kept * previous + (1 - kept) * clipped(command, -most, most)
            force = clipped(force, previous - change, previous + change)
            for _ in range(cuts):
                free = after[m + j, i] - states[m + j, i] + effect * force
                work = -force * dragged_travel(free, effect, drag)
                if least_work <= work <= most_work:
                    break
                force *= (most_work if work > 0 else least_work) / work
            if kept > 0 or known > 0:
                command = clipped((force - kept * previous) / (1 - kept), -most, most)
                force = kept * previous + (1 - kept) * command
                expected[j, i] = known * expected[j, i] + (1 - known) * command
            forces[j, i] = force


@allocating_kernel
def run_laws(
    plant: PlantData, laws: Array, start: Array, forcing: Array, forces: Array, motion: Array
) -> None:
    """Write each law's `forces` and `motion`."""
    n = len(start)
    m = len(plant.drag)
    count = len(laws)
    transition = plant.transition
    states = np.empty((n, count))
    after = np.empty((n, count))
    latest = np.zeros((m, count))
    expected = np.zeros((m, count))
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
        drive(plant, laws, states, after, latest, expected, k == 0)
        for j in range(m):
            effect = plant.inputs[m + j, j]
            drag = plant.drag[j]
            for i in range(count):
                move = dragged_travel(
                    after[m + j, i] - states[m + j, i] + effect * latest[j, i], effect, drag
                )
                totals[i] = latest[j, i] - drag * abs(move) * move
            for i in range(count):
                forces[i, k, j] = latest[j, i]
            for row in range(n):
                entry = plant.inputs[row, j]
                for i in range(count):
                    after[row, i] += entry * totals[i]
        states, after = after, states
