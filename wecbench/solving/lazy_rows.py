"""What adapters share whose solver takes a gradient in the forces and two-sided rows."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from wecbench.base.arrays import Array
from wecbench.problem import Problem
from wecbench.qp.convexity import convex_squares
from wecbench.qp.forms.blocks import Responses
from wecbench.qp.forms.rows import Rows, RowVectors, rows_of
from wecbench.qp.stage_qp import StageData, StageQP
from wecbench.solving.formulation import Answer, Start

_NEARLY_ACTIVE = 1e-4  # scaled; a row this close to its end keeps a warm solve on all rows


@dataclass(slots=True)
class Solution:
    """Like an `Answer`, but of a model's scaled variables, which start with the free forces."""

    variables: Array | None
    solved: bool
    message: str
    iterations: int = 0
    memory: Any = None

    def as_answer(self, to_control: Callable[[Array], Array]) -> Answer:
        control = None if self.variables is None else to_control(self.variables)
        return Answer(control, self.solved, self.message, self.iterations, self.memory)

    def keep_first(self, count: int) -> "Solution":
        if self.variables is not None:
            self.variables = self.variables[:count]
        return self


class Model(Protocol):
    """A solver that is set up for one layout of rows."""

    def solve(self, vectors: RowVectors, memory: Any, shift: int) -> Solution:
        """The free forces. `memory` is from its answer `shift` steps ago; None starts cold."""


class _Layout:
    """For one set of limits, with the first control pinned or free. Every call here counts."""

    def __init__(self, qp: StageQP, responses: Responses, limits: StageData, pinned: bool) -> None:
        assert qp.units is not None
        m = qp.forces
        rows, fixed = rows_of(qp, limits, pinned)
        count = rows.variables
        force_rows = int(np.sum(rows.output < m))
        moving = rows.part(slice(force_rows, None))
        self.limits = limits
        self.rows = rows
        self.inner_rows = rows.part(slice(count))
        self.units = np.tile(qp.units.forces, count // m)

        # `coasting` gives the gradient, then the outputs that move, then the fixed ones.
        steps = np.append(moving.step, fixed.step)
        outputs = np.append(moving.output, fixed.output)
        self.coasting = responses.coasting(steps, outputs, pinned)
        self.gradient_part = slice(count)
        self.moving_part = slice(count, count + len(moving))
        places = range(self.moving_part.stop, self.moving_part.stop + len(fixed))
        self.fixed = list(zip(places, fixed.lower.tolist(), fixed.upper.tolist(), strict=True))

        ends = np.stack([rows.lower, rows.upper])
        self.all_vectors = RowVectors(np.zeros(count), ends[0], ends[1], rows.price)
        self.inner_vectors = self.inner_rows.at_rest()
        self._ends_at_rest = np.stack([moving.lower, moving.upper])
        self._moved_ends = ends[:, force_rows:]
        self._forced = responses.forced(moving.step, moving.output, pinned)
        self._outer_forces = (rows.step * m + rows.output - pinned * m)[count:force_rows]
        self._middle = ((rows.upper + rows.lower) / 2)[count:]
        self._half_width = ((rows.upper - rows.lower) / 2)[count:]

    def move_ends(self, coasting: Array) -> None:
        np.subtract(self._ends_at_rest, coasting, self._moved_ends)

    def breach(self, coasting: Array, forces: Array) -> float:
        """By how much `forces` leave the worst of the rows that are not innermost."""
        values = self._forced(forces) + coasting
        if len(self._outer_forces):
            values = np.concatenate([forces[self._outer_forces], values])
        beyond = np.abs(values - self._middle) - self._half_width
        return float(np.maximum.reduce(beyond, initial=-1))


@dataclass(slots=True)
class _Models:
    layout: _Layout
    all_rows: Model
    inner_rows: Model | None


@dataclass(slots=True)
class _Memory:
    model: Model | None  # the one that gave the answer
    needs_all_rows: bool
    of_model: Any

    def kept_by(self, model: Model) -> Any:
        return self.of_model if self.model is model else None


_NO_MEMORY = _Memory(model=None, needs_all_rows=False, of_model=None)


class LazyRows:
    """Solves in deviations from coasting, so that the state and the wave enter only as vectors.

    If `lazy`, each solve first tries the forces' innermost limits alone, and turns to the model
    with all rows only if that breaks one. A warm solve stays with all rows while one is active.
    """

    def __init__(
        self,
        problem: Problem,
        qp: StageQP,
        make_model: Callable[[Rows], Model],
        *,
        lazy: bool,
        tolerance: float,
    ) -> None:
        self._qp = qp
        self._make_model = make_model
        self._lazy = lazy
        self._tolerance = tolerance
        self._responses = Responses(qp)
        self._shape = problem.control_shape
        self._by_pin: dict[bool, _Models] = {}
        self._by_rows: dict[bytes, Model] = {}
        # A closed loop pins every window but its first.
        self._models(problem if problem.pin is not None else problem.replace(control=0.0))
        if convex_squares(problem).is_convex:
            self._models(problem)

    def _model(self, rows: Rows) -> Model:
        if rows.layout not in self._by_rows:
            self._by_rows[rows.layout] = self._make_model(rows)
        return self._by_rows[rows.layout]

    def _models(self, problem: Problem) -> _Models:
        limits = self._qp.limits(problem)
        pinned = problem.pin is not None
        models = self._by_pin.get(pinned)
        if models is None or models.layout.limits is not limits:
            layout = _Layout(self._qp, self._responses, limits, pinned)
            inner = self._model(layout.inner_rows) if self._lazy else None
            models = self._by_pin[pinned] = _Models(layout, self._model(layout.rows), inner)
        return models

    def solve(self, problem: Problem, start: Start | None) -> Answer:
        models = self._models(problem)
        layout = models.layout
        data = layout.coasting(problem)
        for place, lower, upper in layout.fixed:
            if not lower <= data.item(place) <= upper:
                return Answer(
                    None, solved=False, message="a limit is broken before any force can act"
                )
        gradient = data[layout.gradient_part]
        coasting = data[layout.moving_part]
        earlier = _NO_MEMORY
        shift = 0
        if start is not None and start.memory is not None:
            earlier = start.memory
            shift = start.shift

        model = models.inner_rows
        needs_all_rows = True
        iterations = 0
        if model is not None and not earlier.needs_all_rows:
            layout.inner_vectors.gradient = gradient
            solution = model.solve(layout.inner_vectors, earlier.kept_by(model), shift)
            iterations = solution.iterations
            if solution.solved and solution.variables is not None:
                needs_all_rows = layout.breach(coasting, solution.variables) > self._tolerance
        if needs_all_rows:
            model = models.all_rows
            layout.move_ends(coasting)
            layout.all_vectors.gradient = gradient
            solution = model.solve(layout.all_vectors, earlier.kept_by(model), shift)
            iterations += solution.iterations
            if self._lazy and solution.variables is not None:
                needs_all_rows = layout.breach(coasting, solution.variables) > -_NEARLY_ACTIVE
        if solution.variables is None:
            return Answer(None, solved=False, message=solution.message, iterations=iterations)

        control = solution.variables * layout.units
        if problem.pin is not None:
            control = np.concatenate((problem.pin, control))
        memory = _Memory(model, needs_all_rows, solution.memory)
        control = control.reshape(self._shape)
        return Answer(control, solution.solved, solution.message, iterations, memory)
