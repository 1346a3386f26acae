"""What `osqp` and `qpalm` share: a library for `lower <= M x <= upper`, on either form."""

from collections.abc import Callable
from functools import partial
from typing import Any, Protocol

import numpy as np

from wecbench.base.arrays import Array
from wecbench.problem import Problem
from wecbench.qp.forms.condensed import CondensedForm
from wecbench.qp.forms.rows import Rows, RowVectors
from wecbench.qp.forms.two_sided import DenseRows, Iterate, SparseRows, TwoSidedVectors
from wecbench.solving.formulation import Answer, Start
from wecbench.solving.lazy_rows import LazyRows, Solution

InfeasibilityTest = Callable[[Array], bool]  # of multipliers


class Library(Protocol):
    def solve(
        self, vectors: TwoSidedVectors, guess: Iterate, proves_infeasible: InfeasibilityTest | None
    ) -> Solution:
        """The solution's memory is its last `Iterate`."""


class SparseModel:
    def __init__(self, problem: Problem, set_up: Callable[[SparseRows], Library]) -> None:
        self._rows = SparseRows(problem)
        self._library = set_up(self._rows)

    def solve(self, problem: Problem, start: Start | None) -> Answer:
        rows = self._rows
        primal = np.zeros(rows.form.size)
        dual = np.zeros(sum(rows.sizes))
        if start is not None:
            primal = rows.form.point(problem, start.control)
            if start.memory is not None:
                dual = rows.shifted_duals(start.memory.dual, start.shift)
        test = partial(rows.proves_infeasible, problem)
        solution = self._library.solve(rows.vectors(problem), Iterate(primal, dual), test)
        return solution.as_answer(rows.form.control)


class _DenseModel:
    def __init__(
        self, form: CondensedForm, set_up: Callable[[DenseRows], Library], rows: Rows
    ) -> None:
        self._rows = DenseRows(form, rows)
        self._library = set_up(self._rows)

    def solve(self, vectors: RowVectors, memory: Any, shift: int) -> Solution:
        guess = self._rows.shifted(memory, shift)
        solution = self._library.solve(self._rows.vectors(vectors), guess, None)
        return solution.keep_first(self._rows.variables)


def dense_model(
    problem: Problem, set_up: Callable[[DenseRows], Library], accuracy: float
) -> LazyRows:
    form = CondensedForm(problem)
    make_model = partial(_DenseModel, form, set_up)
    return LazyRows(problem, form.qp, make_model, lazy=True, tolerance=accuracy * 0.1)
