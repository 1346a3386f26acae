"""A `VaryingQP` with its states eliminated."""

from typing import NamedTuple

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.errors import Unsupported
from wecbench.qp.forms.varying_sparse import Pattern, TwoSided, priced_ends
from wecbench.qp.stage_qp import Index
from wecbench.qp.varying import VaryingQP

MAX_FORCES = 1500  # over the horizon; every QP is condensed anew


class Condensed(NamedTuple):
    """The cost `u H u / 2 + q u`. Each band's output is `rows @ u + free`, by step and band."""

    H: Array
    q: Array
    rows: Array
    free: Array


def condense(qp: VaryingQP) -> Condensed:
    from wecbench.qp.varying_loops import responses  # it needs Numba, which is slow to import

    if len(qp.steps) * qp.sizes.forces > MAX_FORCES:
        raise Unsupported(f"a dense form that varies is limited to {MAX_FORCES:,} forces")
    forms = responses(qp.steps, qp.sizes.states)
    squares = forms[:, qp.sizes.outputs : -1].reshape(-1, forms.shape[2])
    whole = squares.T @ squares
    outputs = forms[:, qp.bands.output]
    return Condensed(
        H=whole[:-1, :-1],
        q=whole[-1, :-1] + forms[:, -1, :-1].sum(axis=0),
        rows=outputs[:, :, :-1],
        free=outputs[:, :, -1],
    )


class VaryingDense:
    """Each step has its forces, an excess for each priced end, and rows for bands and excesses."""

    def __init__(self, qp: VaryingQP) -> None:
        count = len(qp.steps)
        m = qp.sizes.forces
        bands = len(qp.bands.output)
        self._priced, signs = priced_ends(qp.bands)
        index = np.arange(count * (m + len(signs))).reshape(count, -1)
        self._forces, self.excesses = np.hsplit(index, [m])
        rows = np.arange(count * (bands + len(signs))).reshape(count, -1)
        forces = self._forces.ravel()
        left, right = np.triu_indices(len(forces))
        self._hessian = Pattern(
            (index.size, index.size), (forces[left], forces[right], left * len(forces) + right)
        )
        places = np.arange(count * bands * len(forces)).reshape(count, bands, -1)
        one = places.size
        pattern = qp.pattern[qp.sizes.states + qp.bands.output, :-1]
        n = qp.sizes.states - qp.sizes.remembered
        is_used = np.zeros((count, bands, count, m), bool)
        steps = np.arange(count)
        is_used[:, pattern[:, :n].any(axis=1)] = (steps[:, None] > steps)[:, None, :, None]
        is_used[steps, :, steps] = pattern[:, -m:]
        if n < qp.sizes.states:
            is_used[steps[1:], :, steps[:-1]] |= pattern[:, n:-m]
        self._matrix = Pattern(
            (rows.size, index.size),
            (rows[:, :bands, None], np.where(is_used.reshape(places.shape), forces, -1), places),
            (rows[:, self._priced], self.excesses, one + (signs > 0)),
            (rows[:, bands:], self.excesses, one),
        )

    @property
    def hessian_places(self) -> Index:
        """Of each entry of `P` in the flat `Condensed.H`."""
        return self._hessian.places

    @property
    def matrix_places(self) -> Index:
        """Of each entry of `A` in the flat `Condensed.rows`, followed by 1 and -1."""
        return self._matrix.places

    def two_sided(self, qp: VaryingQP) -> TwoSided:
        dense = condense(qp)
        bands = qp.bands
        q = np.empty(self._forces.size + self.excesses.size)
        q[self._forces.ravel()] = dense.q
        q[self.excesses] = bands.price[self._priced]
        zeros = np.zeros(self.excesses.shape)
        return TwoSided(
            P=self._hessian.filled(dense.H.ravel()),
            q=q,
            A=self._matrix.filled(np.append(dense.rows, [1.0, -1.0])),
            l=np.hstack([bands.lower - dense.free, zeros]).ravel(),
            u=np.hstack([bands.upper - dense.free, zeros + np.inf]).ravel(),
        )

    def forces(self, solution: Array) -> Array:
        return solution[self._forces]
