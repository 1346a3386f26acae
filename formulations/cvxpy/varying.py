"""A QP whose matrices vary by step, as a parametrised CVXPY model."""

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from formulations.cvxpy.back_end import BackEnd
from wecbench.qp.varying import VaryingQP
from wecbench.solving.formulation import Answer, Settings, Start, VaryingSolver


class Varying(VaryingSolver):
    """Every entry of the QP's steps that its pattern allows is a parameter."""

    def __init__(self, qp: VaryingQP, settings: Settings) -> None:
        super().__init__(qp, settings)
        count, height, width = qp.steps.shape
        size = qp.sizes.states
        bands = qp.bands
        self._x = x = cp.Variable(count * (width - 1))  # each step's (s, u)
        index = np.arange(x.size).reshape(count, -1)
        self._forces = index[:, size:]
        self._is_used = np.broadcast_to(qp.pattern[:, :-1], (count, height, width - 1))
        step, row, column = np.nonzero(self._is_used)
        self._entries = cp.Parameter(len(step))
        self._constants = cp.Parameter(count * height)
        self._ends = cp.Parameter((2, count * len(bands.output)))
        self._prices = cp.Parameter(count * len(bands.output), nonneg=True)
        places = np.arange(count * height).reshape(count, height)

        def values(rows: ArrayLike) -> cp.Expression:
            wanted = np.ravel(rows)
            sums = sp.csr_matrix(
                (np.ones(len(step)), (places[step, row], np.arange(len(step)))),
                shape=(places.size, len(step)),
            )[wanted]
            terms = np.unique(sums.indices)
            products = cp.multiply(self._entries[terms], x[index[step, column][terms]])
            return sums[:, terms] @ products + self._constants[wanted]

        squares = places[:, size + qp.sizes.outputs : -1]
        cost = cp.sum_squares(values(squares)) / 2 + cp.sum(values(places[:, -1]))
        constraints = [
            x[index[0, :size]] == 0,
            x[index[1:, :size].ravel()] == values(places[:-1, :size]),
        ]
        outputs = cp.Variable(count * qp.sizes.outputs)
        constraints.append(outputs == values(places[:, size : size + qp.sizes.outputs]))
        by_band = np.arange(self._prices.size).reshape(count, -1)
        for band, output in enumerate(bands.output):
            excess: cp.Expression | float = 0.0
            if bands.is_soft[band]:
                excess = cp.Variable(count, nonneg=True)
                cost += self._prices[by_band[:, band]] @ excess
            value = outputs[output :: qp.sizes.outputs]
            if np.isfinite(bands.lower[0, band]):
                constraints.append(value >= self._ends[0, by_band[:, band]] - excess)
            if np.isfinite(bands.upper[0, band]):
                constraints.append(value <= self._ends[1, by_band[:, band]] + excess)
        model = cp.Problem(cp.Minimize(cost), constraints)
        self._back_end = BackEnd(model, settings, 10 * qp.tolerance / settings.accuracy)

    def solve(self, qp: VaryingQP, start: Start | None) -> Answer:
        bands = qp.bands
        self._entries.value = qp.steps[:, :, :-1][self._is_used]
        self._constants.value = qp.steps[:, :, -1].ravel()
        ends = np.array([bands.lower.ravel(), bands.upper.ravel()])
        self._ends.value = np.where(np.isfinite(ends), ends, 0)
        self._prices.value = np.tile(np.where(bands.is_soft, bands.price, 0), len(qp.steps))
        solution = self._back_end.solve(self._x, is_warm=start is not None)
        return solution.as_answer(lambda x: x[self._forces])
