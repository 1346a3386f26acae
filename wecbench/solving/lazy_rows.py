"""What adapters share whose solver takes a gradient in the forces and two-sided rows."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from wecbench.base.arrays import Array
from wecbench.problem import Problem
from wecbench.qp.convexity import convex_squares
from wecbench.qp.forms.blocks import Responses
from wecbench.qp.forms.rows import Rows, rows_of
from wecbench.qp.stage_qp import StageData, StageQP
from wecbench.solving.formulation import Answer, Start

# As in an `Answer`, but with the scaled forces that are not pinned, as one flat array.
Found = tuple[Array | None, bool, str, int, Any]


def leading(answer: Answer, count: int) -> Found:
    """From an answer whose control is a whole solution, with the forces first."""
    forces = None if answer.control is None else answer.control[:count]
    return forces, answer.solved, answer.message, answer.iterations or 0, answer.memory


class Model(Protocol):
    """A solver that is set up for one layout of rows."""

    def solve(
        self, gradient: Array, lower: Array, upper: Array, price: Array, memory: Any, shift: int
    ) -> Found:
        """`memory` is from its answer `shift` steps ago, or None for a cold start."""


class _Plan:
    """For one set of limits, with the first control pinned or free. Every call here counts."""

    def __init__(self, qp: StageQP, responses: Responses, limits: StageData, pinned: bool) -> None:
        assert qp.units is not None
        self.limits = limits
        (self.rows, fixed) = rows_of(qp, limits, pinned)
        rows = self.rows
        count = self.rows.variables
        m = qp.forces
        self.inner = rows.part(slice(count))
        first = int(np.sum(rows.output < m))
        moving = rows.part(slice(first, None))
        step = np.append(moving.step, fixed.step)
        output = np.append(moving.output, fixed.output)
        self.coasting = responses.coasting(step, output, pinned)
        self._forced = responses.forced(moving.step, moving.output, pinned)
        self.count = count
        self.end = count + len(moving)
        self.fixed = list(
            zip(
                range(self.end, self.end + len(fixed)),
                fixed.lower.tolist(),
                fixed.upper.tolist(),
                strict=True,
            )
        )
        self.units = np.tile(qp.units.forces, count // m)
        self.ends = np.stack([rows.lower, rows.upper])
        self._own = np.stack([moving.lower, moving.upper])
        self.lower, self.upper, self._moved = *self.ends, self.ends[:, first:]
        self._forces = (rows.step * m + rows.output - pinned * m)[count:first]
        self._middle = ((rows.upper + rows.lower) / 2)[count:]
        self._half = ((rows.upper - rows.lower) / 2)[count:]

    def move_ends(self, free: Array) -> None:
        np.subtract(self._own, free, self._moved)

    def breach(self, free: Array, forces: Array) -> float:
        """By how much `forces` leave the worst of the rows that are not innermost."""
        values = self._forced(forces) + free
        if len(self._forces):
            values = np.concatenate([forces[self._forces], values])
        return float(np.maximum.reduce(np.abs(values - self._middle) - self._half, initial=-1))


class LazyRows:
    """Solves in deviations from coasting, so that the state and the wave enter only as vectors.

    If `lazy`, each solve first tries the forces' innermost limits alone, and turns to the model
    with all rows only if that breaks one. A warm solve stays with all rows while one is active.
    """

    def __init__(
        self, problem: Problem, qp: StageQP, make: Callable[[Rows], Model], lazy: bool, slack: float
    ) -> None:
        self._qp = qp
        self._make = make
        self._lazy = lazy
        self._slack = slack
        self._responses = Responses(qp)
        self._shape = problem.control_shape
        self._plans: dict[bool, tuple[_Plan, Model, Model | None]] = {}
        self._models: dict[bytes, Model] = {}
        # A closed loop pins every window but its first.
        self._plan(problem if problem.pin is not None else problem.replace(control=0.0))
        if convex_squares(problem).is_convex:
            self._plan(problem)

    def _model(self, rows: Rows) -> Model:
        if rows.layout not in self._models:
            self._models[rows.layout] = self._make(rows)
        return self._models[rows.layout]

    def _plan(self, problem: Problem) -> tuple[_Plan, Model, Model | None]:
        """With the model of all its rows, and that of the innermost alone."""
        limits = self._qp.limits(problem)
        pinned = problem.pin is not None
        kept = self._plans.get(pinned)
        if kept is None or kept[0].limits is not limits:
            plan = _Plan(self._qp, self._responses, limits, pinned)
            simple = self._model(plan.inner) if self._lazy else None
            kept = self._plans[pinned] = plan, self._model(plan.rows), simple
        return kept

    def solve(self, problem: Problem, start: Start | None) -> Answer:
        plan, whole, model = self._plan(problem)
        data = plan.coasting(problem)
        for place, lower, upper in plan.fixed:
            if not lower <= data.item(place) <= upper:
                return Answer(None, False, "a limit is broken before any force can act")
        gradient = data[: plan.count]
        free = data[plan.count : plan.end]
        earlier = None
        was_held = False
        memory = None
        shift = 0
        if start is not None and start.memory is not None:
            (earlier, was_held, memory) = start.memory
            shift = start.shift
        is_held = True
        iterations = 0
        if model is not None and not was_held:
            inner = plan.inner
            own = memory if earlier is model else None
            forces, solved, message, iterations, kept = model.solve(
                gradient, inner.lower, inner.upper, inner.price, own, shift
            )
            is_held = forces is None or not solved or plan.breach(free, forces) > self._slack
        if is_held:
            plan.move_ends(free)
            model = whole
            own = memory if earlier is whole else None
            forces, solved, message, more, kept = whole.solve(
                gradient, plan.lower, plan.upper, plan.rows.price, own, shift
            )
            iterations += more
            is_held = self._lazy and (forces is None or plan.breach(free, forces) > -1e-4)
        if forces is None:
            return Answer(None, False, message, iterations)
        control = forces * plan.units
        if problem.pin is not None:
            control = np.concatenate((problem.pin, control))
        return Answer(
            control.reshape(self._shape), solved, message, iterations, (model, is_held, kept)
        )
