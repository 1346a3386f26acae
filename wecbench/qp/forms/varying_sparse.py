"""A `VaryingQP` as one sparse QP, whose pattern stays while its values change."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from wecbench.base.arrays import Array
from wecbench.base.plain import Options
from wecbench.qp.stage_qp import Index
from wecbench.qp.varying import Bands, VaryingQP


class Pattern:
    """Of a matrix whose entries come from a flat array of values, by their places there."""

    def __init__(
        self, shape: tuple[int, int], *entries: tuple[ArrayLike, ArrayLike, ArrayLike]
    ) -> None:
        """Each of `entries` is rows, columns and places. Those in a negative column are dropped."""
        parts = [[part.ravel() for part in np.broadcast_arrays(*entry)] for entry in entries]
        rows, columns, places = map(np.concatenate, zip(*parts, strict=True))
        kept = (rows >= 0) & (columns >= 0)
        matrix = sp.csc_matrix((places[kept] + 1.0, (rows[kept], columns[kept])), shape=shape)
        matrix.sort_indices()
        self.places: Index = matrix.data.astype(np.intp) - 1
        self._matrix = matrix

    def filled(self, values: Array) -> sp.csc_matrix:
        """The same object every time."""
        values.take(self.places, out=self._matrix.data)
        return self._matrix


def priced_ends(bands: Bands) -> tuple[Index, Array]:
    """The band of each end that has a price; and 1 if it is an upper end, or else -1."""
    above = np.flatnonzero(bands.is_soft & np.isfinite(bands.upper[0]))
    below = np.flatnonzero(bands.is_soft & np.isfinite(bands.lower[0]))
    return np.append(above, below), np.repeat([1.0, -1.0], [len(above), len(below)])


class SparseValues(NamedTuple):
    """Minimise `x P x / 2 + q x`, with `A x = b`, `row_lower <= G x <= row_upper` and bounds."""

    P: sp.csc_matrix  # its upper triangle
    q: Array
    A: sp.csc_matrix
    b: Array
    G: sp.csc_matrix
    row_lower: Array
    row_upper: Array
    lower: Array
    upper: Array

    def for_piqp(self) -> Options:
        names = ("P", "c", "A", "b", "G", "h_l", "h_u", "x_l", "x_u")
        return dict(zip(names, self, strict=True))


class TwoSided(NamedTuple):
    """Under OSQP's names: minimise `x P x / 2 + q x` with `l <= A x <= u`. All run step by step."""

    P: sp.csc_matrix
    q: Array
    A: sp.csc_matrix
    l: Array  # noqa: E741
    u: Array


class VaryingSparse:
    """Each step has the variables: its forces, an excess for each priced end, and the next state.

    `G` has a row for each band but the forces' hard limits, which are bounds.
    """

    def __init__(self, qp: VaryingQP) -> None:
        count, height, width = qp.steps.shape
        size, m = qp.sizes.states, qp.sizes.forces
        bands = qp.bands
        self.priced, self.signs = priced_ends(bands)
        index = np.arange(count * (m + len(self.priced) + size)).reshape(count, -1)
        self.size = index.size
        self.forces, self.excesses, self.states = np.split(index, [m, m + len(self.priced)], axis=1)
        self._variables = np.hstack([self.states - index.shape[1], self.forces])  # (s, u)
        self._limited = size + bands.output[m:]
        places = np.arange(qp.steps.size).reshape(count, height, width)[:, :, :-1]
        one = qp.steps.size
        minus_one = one + 1
        columns = np.where(qp.pattern[:, :-1], self._variables[:, None, :], -1)
        rows = np.arange(count * size).reshape(count, -1)
        self._dynamics = Pattern(
            (rows.size, self.size),
            (rows[:, :, None], columns[:, :size], places[:, :size]),
            (rows, self.states, minus_one),
        )
        rows = np.arange(count * len(self._limited)).reshape(count, -1)
        self._limits = Pattern(
            (rows.size, self.size),
            (rows[:, :, None], columns[:, self._limited], places[:, self._limited]),
            (rows[:, self.priced - m], self.excesses, np.where(self.signs > 0, minus_one, one)),
        )
        squared = qp.pattern[size + qp.sizes.outputs : -1, :-1]
        left, right = np.nonzero(np.triu(squared.T @ squared))
        in_hessians = np.arange(count * width * width).reshape(count, width, width)[:, left, right]
        self._hessian = Pattern(
            (self.size, self.size),
            (self._variables[:, left], self._variables[:, right], in_hessians),
        )

    def values(self, qp: VaryingQP) -> SparseValues:
        bands = qp.bands
        m = qp.sizes.forces
        q = np.zeros(self.size)
        q[self.forces] = qp.hessians[:, -1, qp.sizes.states : -1]
        q[self.states[:-1]] = qp.hessians[1:, -1, : qp.sizes.states]
        q[self.excesses] = bands.price[self.priced]
        lower = np.full(self.size, -np.inf)
        upper = np.full(self.size, np.inf)
        lower[self.forces] = bands.lower[:, :m]
        upper[self.forces] = bands.upper[:, :m]
        lower[self.excesses] = 0
        constants = qp.steps[:, self._limited, -1]
        entries = np.append(qp.steps, [1.0, -1.0])
        return SparseValues(
            P=self._hessian.filled(qp.hessians.reshape(-1)),
            q=q,
            A=self._dynamics.filled(entries),
            b=-qp.models[:, :, -1].ravel(),
            G=self._limits.filled(entries),
            row_lower=(bands.lower[:, m:] - constants).ravel(),
            row_upper=(bands.upper[:, m:] - constants).ravel(),
            lower=lower,
            upper=upper,
        )


class VaryingTwoSided:
    """`VaryingSparse` with its equations and its bounds as rows too."""

    def __init__(self, qp: VaryingQP) -> None:
        self._form = form = VaryingSparse(qp)
        data = form.values(qp)
        self.excesses = form.excesses
        self._bounded = np.hstack([form.forces, form.excesses]).ravel()
        blocks = [data.A.copy(), data.G.copy(), sp.eye(form.size, format="csr")[self._bounded]]
        first = 1
        for block in blocks:  # each entry is marked with its place among all their values
            block.data = np.arange(first, first + block.nnz, dtype=float)
            first += block.nnz
        ends = np.cumsum([block.shape[0] for block in blocks])
        rows = np.split(np.arange(ends[-1]), ends[:-1])
        self._order = np.hstack([part.reshape(len(qp.steps), -1) for part in rows]).ravel()
        marked = sp.vstack(blocks, format="csr")[self._order].tocoo()
        self._matrix = Pattern(marked.shape, (marked.row, marked.col, marked.data - 1))

    def two_sided(self, qp: VaryingQP) -> TwoSided:
        data = self._form.values(qp)
        entries = np.concatenate([data.A.data, data.G.data, np.ones(len(self._bounded))])
        lower = np.concatenate([data.b, data.row_lower, data.lower[self._bounded]])
        upper = np.concatenate([data.b, data.row_upper, data.upper[self._bounded]])
        matrix = self._matrix.filled(entries)
        return TwoSided(data.P, data.q, matrix, lower[self._order], upper[self._order])

    def forces(self, solution: Array) -> Array:
        return solution[self._form.forces]
