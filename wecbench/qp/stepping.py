"""One step of the device, with its drag and its limits on the power.

The linearisation, the controller and the plant's drive all step the device through these kernels.
"""

import math
from typing import NamedTuple

import numpy as np

from wecbench.base.arrays import Array
from wecbench.kernels.compiling import kernel
from wecbench.kernels.fields import Buffer
from wecbench.kernels.precision import TOLERANCES
from wecbench.problem import Problem
from wecbench.qp.stage_qp import Scales

_MOST_SWEEPS = 50
_HALVINGS = 50
_NEARLY_ALL = 1 - 1e-12  # so that rounding cannot put a force that was cut back beyond its limit


class DeviceStep(NamedTuple):
    """Its units are SI, or scaled so that `u dz` is a cost. Drag and power need even steps."""

    states: int
    forces: int
    waves: int
    has_drag: bool
    limits_power: bool
    most_sweeps: int  # over the PTOs, since each moves the others a little
    halvings: int  # of a bisection
    model: Array  # by length of step and by state: from `point` to the next x
    travel: Array  # from `point` to dz
    drag: Array  # over dt^2
    least_work: Buffer  # the limits on each PTO's -u dz, which a controller may derate
    most_work: Buffer
    point: Buffer  # (x, forces, wave inputs)
    following: Buffer
    moves: Buffer  # dz, and dz without drag


def distinct_steps(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """The first step of each length, and each step's place among those."""
    _, firsts, kinds = np.unique(problem.stages.dt, return_index=True, return_inverse=True)
    return firsts, kinds.astype(np.int64)


def device_step(problem: Problem, units: Scales | None = None) -> DeviceStep:
    """In SI units, unless `units` are given."""
    stages = problem.stages
    n = problem.states
    m = problem.forces
    waves = stages.c.shape[2]
    dt = stages.dt[0]
    states, forces, cost = (np.ones(n), np.ones(m), 1.0)
    if units is not None:
        states, forces, cost = units.states, units.forces, units.cost
    point_units = np.concatenate([states, forces, np.ones(waves)])
    move_units = cost / forces
    firsts, kinds = distinct_steps(problem)
    models = np.concatenate([stages.A[firsts], stages.B[firsts], stages.c[firsts]], axis=2)
    travel = models[kinds[0], m : 2 * m] - np.eye(m, len(point_units), m)
    drag = np.zeros(m) if problem.drag is None else problem.drag
    least, most = problem.power_range
    return DeviceStep(
        states=n,
        forces=m,
        waves=waves,
        has_drag=problem.drag is not None,
        limits_power=problem.limits_power,
        most_sweeps=_MOST_SWEEPS,
        halvings=_HALVINGS,
        model=(models * point_units / states[:, None]).reshape(-1, len(point_units)).copy(),
        travel=travel * point_units / move_units[:, None],
        drag=drag / dt**2 * move_units**2 / forces,
        least_work=least * dt / cost,
        most_work=most * dt / cost,
        point=np.zeros(len(point_units)),
        following=np.zeros(n),
        moves=np.zeros((2, m)),
    )


def bounded_step(problem: Problem) -> DeviceStep:
    """Return one for a controller, whose worst case must be short, and which needs six digits."""
    return device_step(problem)._replace(most_sweeps=6, halvings=24)


@kernel
def dragged_travel(free: float, effect: float, drag: float) -> float:
    """Solve `dz = free - effect drag |dz| dz` for one PTO's travel."""
    return 2 * free / (1 + math.sqrt(1 + 4 * effect * drag * abs(free)))


@kernel
def find_travel(device: DeviceStep) -> None:
    """Write `moves` for the PTOs' own forces in `point`, and add the drag to those forces."""
    n = device.states
    m = device.forces
    moves = device.moves
    for j in range(m):
        free = 0.0
        for i in range(n + m + device.waves):
            free += device.travel[j, i] * device.point[i]
        moves[0, j] = free
        moves[1, j] = free
    for _ in range(device.most_sweeps if m > 1 else 1):
        change = 0.0
        size = 0.0
        for j in range(m):
            free = moves[1, j]
            for other in range(m):
                if other != j:
                    dragged = device.drag[other] * abs(moves[0, other]) * moves[0, other]
                    free -= device.travel[j, n + other] * dragged
            move = dragged_travel(free, device.travel[j, n + j], device.drag[j])
            change += abs(move - moves[0, j])
            size += abs(move)
            moves[0, j] = move
        if change <= TOLERANCES.settled_travel * size:
            break
    for j in range(m):
        device.point[n + j] -= device.drag[j] * abs(moves[0, j]) * moves[0, j]


@kernel
def advance_point(device: DeviceStep, kind: int) -> None:
    """Replace the state in `point` by the next one. Its forces must include the drag."""
    n = device.states
    for i in range(n):
        after = 0.0
        for other in range(n + device.forces + device.waves):
            after += device.model[kind * n + i, other] * device.point[other]
        device.following[i] = after
    for i in range(n):
        device.point[i] = device.following[i]


@kernel
def _load_point(device: DeviceStep, state: Array, waves: Array, forces: Array) -> None:
    n = device.states
    for i in range(n):
        device.point[i] = state[i]
    for j in range(device.forces):
        device.point[n + j] = forces[j]
    for i in range(device.waves):
        device.point[n + device.forces + i] = waves[i]


@kernel
def advance(device: DeviceStep, kind: int, state: Array, waves: Array, forces: Array) -> None:
    """Replace `state` by the next one, after a step of that kind."""
    _load_point(device, state, waves, forces)
    if device.has_drag:
        find_travel(device)
    advance_point(device, kind)
    for i in range(device.states):
        state[i] = device.point[i]


@kernel
def _excess_work(device: DeviceStep, forces: Array, j: int, share: float) -> float:
    """Return by how much PTO `j` breaks its limits on the power with that share of its force."""
    for other in range(device.forces):
        device.point[device.states + other] = forces[other]
    device.point[device.states + j] *= share
    find_travel(device)
    work = -share * forces[j] * device.moves[0, j]
    return float(max(device.least_work[j] - work, work - device.most_work[j]))


@kernel
def _share_within_power(device: DeviceStep, forces: Array, j: int, excess: float) -> float:
    """Bisect, from the `excess` of the whole force.

    A last interpolation makes the share continuous. Its steps would part C from Python.
    """
    low = 0.0
    high = 1.0
    room = 0.0
    for _ in range(device.halvings):
        middle = (low + high) / 2
        found = _excess_work(device, forces, j, middle)
        if found <= 0:
            low = middle
            room = -found
        else:
            high = middle
            excess = found
    if not room + excess > 0:
        return low
    return max(low, _NEARLY_ALL * (low + (high - low) * room / (room + excess)))


@kernel
def cut_back(device: DeviceStep, state: Array, waves: Array, forces: Array) -> int:
    """Lessen `forces` until they keep the limits on the power over this step. Count the trials."""
    if not device.limits_power:
        return 0
    trials = 0
    _load_point(device, state, waves, forces)
    for _ in range(device.most_sweeps if device.forces > 1 else 1):
        is_settled = True
        for j in range(device.forces):
            trials += 1
            excess = _excess_work(device, forces, j, 1.0)
            if excess <= 0:
                continue
            trials += device.halvings
            is_settled = False
            forces[j] *= _share_within_power(device, forces, j, excess)
        if is_settled:
            break
    return trials
