"""The sparse and the condensed form as `lower <= M x <= upper`, as OSQP and QPALM take them."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from wecbench.base.arrays import Array, shifted
from wecbench.problem import Problem
from wecbench.qp.forms.condensed import CondensedForm
from wecbench.qp.forms.rows import DenseProgram, Rows, RowVectors
from wecbench.qp.forms.sparse import SparseForm
from wecbench.qp.stage_qp import Index

_STALE_SHIFTS = 6  # with fewer, wrong multipliers make a warm start slower than a cold one


class TwoSidedVectors(NamedTuple):
    q: Array
    lower: Array
    upper: Array


class Iterate(NamedTuple):
    primal: Array
    dual: Array


class SparseRows:
    """`sizes` count the rows of the dynamics, the soft limits, excesses, forces and motion."""

    def __init__(self, problem: Problem) -> None:
        self.form = form = SparseForm(problem)
        forces, motion = np.hsplit(form.bounded, [problem.forces])
        bounded = (form.excesses.ravel(), forces.ravel(), motion.ravel())
        self._bounded = np.concatenate(bounded)
        self.sizes = [form.A.shape[0], form.G.shape[0], *map(len, bounded)]
        boxes = sp.eye(form.size, format="csr")[self._bounded]
        self.hessian = sp.triu(form.P, format="csc")
        self.matrix = sp.vstack([form.A, form.G, boxes], format="csc").sorted_indices()
        self.example = self.vectors(problem)

    def vectors(self, problem: Problem) -> TwoSidedVectors:
        data = self.form.vectors(problem)
        lower = np.concatenate([data.b, np.full_like(data.h, -np.inf), data.lower[self._bounded]])
        upper = np.concatenate([data.b, data.h, data.upper[self._bounded]])
        return TwoSidedVectors(data.q, lower, upper)

    def proves_infeasible(self, problem: Problem, duals: Array) -> bool:
        _, on_rows, _, *bounds = self._by_kind(duals)
        on_bounds = np.hstack([part.reshape(problem.steps + 1, -1) for part in bounds])
        return self.form.proves_infeasible(problem, on_bounds, on_rows)

    def shifted_duals(self, duals: Array, shift: int) -> Array:
        count = len(self.form.states)
        blocks = [
            shifted(part.reshape(count, len(part) // count), shift) for part in self._by_kind(duals)
        ]
        # What bound near the old horizon's end did so because it was the end.
        for bounds in blocks[1:]:
            bounds[max(len(bounds) - _STALE_SHIFTS * shift, 0) :] = 0
        return np.concatenate([block.ravel() for block in blocks])

    def _by_kind(self, duals: Array) -> list[Array]:
        return np.split(duals, np.cumsum(self.sizes[:-1]))


class DenseRows:
    """A `DenseProgram` whose bounds on `x` are rows too."""

    def __init__(self, form: CondensedForm, rows: Rows) -> None:
        self._program = program = DenseProgram(form, rows)
        self._rows = rows
        self.variables = rows.variables
        self.hessian = sp.csc_matrix(np.triu(program.P))
        self.matrix = sp.csc_matrix(np.vstack([program.G, np.eye(len(program.P))]))
        self.example = self.vectors(rows.at_rest())
        self._sources: dict[int, tuple[Index, Index]] = {}  # by shift: of `x`, and of the rows

    def vectors(self, given: RowVectors) -> TwoSidedVectors:
        dense = self._program.vectors(given)
        lower = np.append(dense.row_lower, dense.lower)
        upper = np.append(dense.row_upper, dense.upper)
        return TwoSidedVectors(dense.q, lower, upper)

    def shifted(self, earlier: Iterate | None, shift: int) -> Iterate:
        """An earlier `x` and its multipliers, moved; zeros where nothing moves in."""
        if earlier is None:
            return Iterate(np.zeros(self.matrix.shape[1]), np.zeros(self.matrix.shape[0]))
        if shift not in self._sources:
            forces = np.arange(self.variables)
            soft = self._program.soft
            hard = self._program.hard
            self._sources[shift] = (
                self._sources_of([forces, soft], shift),
                self._sources_of([hard, soft, soft, forces, soft], shift),
            )
        of_primal, of_dual = self._sources[shift]
        primal = np.append(earlier.primal, 0.0)[of_primal]
        dual = np.append(earlier.dual, 0.0)[of_dual]
        return Iterate(primal, dual)

    def _sources_of(self, groups: list[Index], shift: int) -> Index:
        """For a vector with one entry per row of each group: where each entry comes from, or -1."""
        later = self._rows.successors(shift)
        first = 0
        sources = []
        for group in groups:
            place = np.full(len(self._rows) + 1, -1)
            place[group] = first + np.arange(len(group))
            sources.append(place[later[group]])
            first += len(group)
        return np.concatenate(sources)
