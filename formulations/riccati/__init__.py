"""A solver that exploits the chain of stages, compiled with Numba. See docs/riccati.md."""

from typing import Any

import numpy as np
from numba import typeof

from formulations.riccati import interior
from formulations.riccati.active_set import Forces, Work, iterate, keeps_stroke, place
from formulations.riccati.compiling import entry_point, kernel
from formulations.riccati.sweeps import Chain, roll_out
from wecbench.base.arrays import Array
from wecbench.base.errors import Unsupported
from wecbench.problem import Problem
from wecbench.qp.scaling import scaled_dynamics, scales
from wecbench.qp.sparse import require_quadratic
from wecbench.solving.formulation import Answer, Formulation, Settings, Start

_MESSAGES = {
    interior.SOLVED: "solved",
    interior.INFEASIBLE: "infeasible",
    interior.STALLED: "stalled",
}
_NO_GUESS = np.empty(0)
# An active set corrects its edges by about one stage per sweep, so it pays only when fresh.
_FRESH_SHIFT, _WARM_SWEEPS = 4, 8


@kernel
def _cut_force_axis(thresholds: Array, surcharges: Array, gamma: float, pinned: bool) -> Forces:
    """Pieces between the kinks that matter: those that raise the price, below the hard bound."""
    used = 0
    for j in range(len(thresholds)):
        used += surcharges[j] > 0 and thresholds[j] < gamma
    kinks, rates, at = np.empty(2 * used + 2), np.zeros(2 * used + 1), used
    kinks[0], kinks[-1] = -gamma, gamma
    for j in range(len(thresholds)):
        if surcharges[j] > 0 and thresholds[j] < gamma:
            at += 1
            kinks[at], rates[at] = thresholds[j], rates[at - 1] + surcharges[j]
            kinks[-1 - at], rates[-1 - at] = -kinks[at], -rates[at]
    return Forces(kinks, rates, pinned)


@entry_point
def _solve(
    shape: Any,
    model: Array,
    costs: Array,
    constants: Array,
    memory: Array,
    state: Array,
    forcing: Array,
    stroke_metres: Array,
    thresholds: Array,
    surcharges: Array,
    gamma: float,
    pin: float,
    guess: Array,
    shift: int,
    control: Array,
) -> tuple[int, int]:
    """Write the optimal control in newtons; return the status and the sweeps used."""
    n, count = len(shape), len(control)
    chain = Chain(model, costs[0, :count], costs[1, :count], costs[2])
    force, goal, per_unit = constants[0], (constants[1], constants[2]), constants[3:]
    forces = _cut_force_axis(
        thresholds / force, surcharges * per_unit[0], gamma / force, not np.isnan(pin)
    )
    gains = memory[13 : 15 + n].reshape(count, n + 2)
    work = Work(memory[0:3], memory[3:6], memory[6:9], gains, memory[9:11], memory[11])
    stroke, faces = memory[12], np.empty(count, np.int32)
    for k in range(count):
        stroke[k], work.path[0, k] = stroke_metres[k + 1] * per_unit[1], 0.0
    if forces.pinned:
        work.path[0, 0] = pin / force
    roll_out(shape, chain, state, forcing, per_unit, work.path)

    status, sweeps, used = interior.SOLVED, 0, -1
    is_free, middle = True, len(forces.rates)
    for k in range(int(forces.pinned), len(guess)):
        faces[k] = place(forces, guess[k] / force)
        is_free &= faces[k] == middle
    if is_free:
        faces[:] = middle
        used = iterate(shape, chain, forces, faces, work, 1)
        sweeps = 1
    elif shift <= _FRESH_SHIFT:
        used = iterate(shape, chain, forces, faces, work, _WARM_SWEEPS)
        sweeps = abs(used)
    if used < 0 and not is_free:
        for k in range(int(forces.pinned), count):
            work.path[0, k] = guess[k] / force
        roll_out(shape, chain, state, forcing, per_unit, work.path)
    with_stroke = not keeps_stroke(work.path, stroke)
    while used < 0 or with_stroke:
        status, used = interior.run(
            shape, chain, forces, stroke, with_stroke, goal, faces, work, memory[15 + n :]
        )
        sweeps += used
        with_stroke = status == interior.NEEDS_STROKE
    for k in range(count):
        control[k] = work.path[0, k] * force
    if forces.pinned:
        control[0] = pin
    return status, sweeps


class Riccati(Formulation):
    """O(N) for any strictly convex problem. It counts Riccati factorisations as iterations.

    Its cost per stage grows with the cube of the number of states.
    """

    libraries = ("numba", "llvmlite")

    def __init__(self, problem: Problem, settings: Settings) -> None:
        super().__init__(problem, settings)
        require_quadratic(problem)
        if settings.options:
            raise Unsupported("riccati has no options")
        stages, units, n = problem.stages, scales(problem), problem.states
        A, b, _ = scaled_dynamics(problem, units)
        model = np.concatenate([A, b[:, :, None]], axis=2)[: 1 if stages.uniform else None].copy()
        costs = np.zeros((3, problem.steps + 2))
        costs[0, :-1] = stages.weight * units.states[0] / units.force
        costs[1:, :-1] = 2 * stages.quadratic, 2 * stages.smooth
        costs *= units.force**2 / units.cost
        goal = settings.accuracy * 1e-2, units.floor / units.cost
        constants = np.array([units.force, *goal, *1 / units.states])
        pieces = 2 * len(problem.thresholds) + 2
        memory = np.zeros((29 + n + 9 * pieces, problem.steps + 1))
        shape = (0, 0) if n == 2 else np.zeros(n)
        self._fixed = shape, model, costs, constants, memory
        # Compiling for these types now also spares each solve the dispatch on them.
        self._compiled = _solve.compile(tuple(map(typeof, self._arguments(problem, None))))

    def _arguments(self, problem: Problem, start: Start | None) -> tuple[Any, ...]:
        pin = problem.initial.control
        return (
            *self._fixed,
            problem.initial_state,
            problem.forcing,
            problem.stroke,
            problem.thresholds,
            problem.surcharges,
            problem.limits.gamma,
            np.nan if pin is None else pin,
            _NO_GUESS if start is None else np.array(start.control, dtype=float),
            0 if start is None else start.shift,
            np.empty(problem.steps + 1),
        )

    def solve(self, problem: Problem, start: Start | None) -> Answer:
        arguments = self._arguments(problem, start)
        status, sweeps = self._compiled(*arguments)
        control = None if status == interior.INFEASIBLE else arguments[-1]
        return Answer(control, status == interior.SOLVED, _MESSAGES[status], sweeps)
