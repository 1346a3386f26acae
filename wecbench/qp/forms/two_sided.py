"""The sparse and the condensed form as `lower <= M x <= upper`, as OSQP and QPALM take them."""

import numpy as np
import scipy.sparse as sp

from wecbench.base.arrays import Array, shifted
from wecbench.problem import Problem
from wecbench.qp.forms.condensed import CondensedForm
from wecbench.qp.forms.rows import DenseProgram, Rows
from wecbench.qp.forms.sparse import SparseForm
from wecbench.qp.stage_qp import Index

_STALE_SHIFTS = 6  # with fewer, wrong multipliers make a warm start slower than a cold one


class SparseRows:
    """`sizes` count the rows of the dynamics, the soft limits, excesses, forces and motion."""

    def __init__(self, problem: Problem) -> None:
        self.form = form = SparseForm(problem)
        forces, motion = np.hsplit(form.bounded, [problem.forces])
        bounded = (form.excesses.ravel(), forces.ravel(), motion.ravel())
        self._bounded = np.concatenate(bounded)
        self.sizes = [form.A.shape[0], form.G.shape[0], *map(len, bounded)]
        boxes = sp.eye(form.size, format="csr")[self._bounded]
        self.matrix = sp.vstack([form.A, form.G, boxes], format="csc").sorted_indices()

    def vectors(self, problem: Problem) -> tuple[Array, Array, Array]:
        """`q`, `lower` and `upper`."""
        data = self.form.vectors(problem)
        lower = np.concatenate([data.b, np.full_like(data.h, -np.inf), data.lower[self._bounded]])
        return data.q, lower, np.concatenate([data.b, data.h, data.upper[self._bounded]])

    def proves_infeasible(self, problem: Problem, duals: Array) -> bool:
        _, on_rows, _, *bounds = np.split(duals, np.cumsum(self.sizes[:-1]))
        on_bounds = np.hstack([each.reshape(problem.steps + 1, -1) for each in bounds])
        return self.form.proves_infeasible(problem, on_bounds, on_rows)

    def shifted_duals(self, duals: Array, shift: int) -> Array:
        count = len(self.form.states)
        parts = np.split(duals, np.cumsum(self.sizes[:-1]))
        blocks = [shifted(part.reshape(count, len(part) // count), shift) for part in parts]
        # What bound near the old horizon's end did so because it was the end.
        for bounds in blocks[1:]:
            bounds[max(len(bounds) - _STALE_SHIFTS * shift, 0) :] = 0
        return np.concatenate([block.ravel() for block in blocks])


class DenseRows:
    """A `DenseProgram` whose bounds on `x` are rows too."""

    def __init__(self, form: CondensedForm, rows: Rows) -> None:
        self._program = DenseProgram(form, rows)
        self._rows = rows
        program = self._program
        self.variables = rows.variables
        self.P = sp.csc_matrix(np.triu(program.P))
        self.matrix = sp.csc_matrix(np.vstack([program.G, np.eye(len(program.P))]))
        self.example = self.vectors(np.zeros(rows.variables), rows.lower, rows.upper, rows.price)
        self._moves: dict[int, tuple[Index, Index]] = {}

    def vectors(self, *data: Array) -> tuple[Array, Array, Array]:
        q, lower, upper, least, most = self._program.vectors(*data)
        return q, np.append(lower, least), np.append(upper, most)

    def shifted(self, earlier: tuple[Array, Array] | None, shift: int) -> tuple[Array, Array]:
        """An earlier `x` and its multipliers, moved; zeros where nothing moves in."""
        if earlier is None:
            return np.zeros(self.matrix.shape[1]), np.zeros(self.matrix.shape[0])
        if shift not in self._moves:
            rows = self._rows
            later = self._rows.successors(shift)
            soft = self._program.soft
            hard = self._program.hard
            forces = np.arange(rows.variables)

            def moves(*groups: Index) -> Index:
                first = 0
                found = []
                for group in groups:
                    place = np.full(len(rows) + 1, -1)
                    place[group] = first + np.arange(len(group))
                    found.append(place[later[group]])
                    first += len(group)
                return np.concatenate(found)

            self._moves[shift] = moves(forces, soft), moves(hard, soft, soft, forces, soft)
        primal, dual = (
            np.append(old, 0.0)[at] for old, at in zip(earlier, self._moves[shift], strict=True)
        )
        return primal, dual
