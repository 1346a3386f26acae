"""The condensed form as a parametrised CVXPY model."""

from typing import Any

import cvxpy as cp
import numpy as np

from formulations.cvxpy.back_end import BackEnd
from wecbench.qp.forms.condensed import CondensedForm
from wecbench.qp.forms.rows import Rows, RowVectors, condensed
from wecbench.solving.formulation import Settings
from wecbench.solving.lazy_rows import Solution


class Dense:
    def __init__(self, form: CondensedForm, settings: Settings, rows: Rows) -> None:
        hessian, matrix = condensed(form, rows)
        count = rows.variables
        self._gradient = cp.Parameter(count)
        self._forces = cp.Variable(count)
        self._lower = cp.Parameter(len(rows))
        self._upper = cp.Parameter(len(rows))
        self._price = cp.Parameter(len(rows))

        forces = self._forces
        cost = cp.quad_form(forces, hessian, assume_PSD=True) / 2 + self._gradient @ forces
        hard = np.flatnonzero(~rows.is_soft)
        soft = np.flatnonzero(rows.is_soft)
        constraints = []
        if len(hard):
            values = matrix[hard] @ forces
            constraints += [values >= self._lower[hard], values <= self._upper[hard]]
        if len(soft):
            values = matrix[soft] @ forces
            excess = cp.Variable(len(soft), nonneg=True)
            constraints.append(values >= self._lower[soft] - excess)
            constraints.append(values <= self._upper[soft] + excess)
            cost += self._price[soft] @ excess
        model = cp.Problem(cp.Minimize(cost), constraints)
        self._back_end = BackEnd(model, settings, form.units.floor / form.units.cost)
        self._assign(rows.at_rest())
        self._back_end.compile()

    def _assign(self, vectors: RowVectors) -> None:
        self._gradient.value = vectors.gradient
        self._lower.value = vectors.lower
        self._upper.value = vectors.upper
        self._price.value = np.where(np.isinf(vectors.price), 0, vectors.price)

    def solve(self, vectors: RowVectors, memory: Any, shift: int) -> Solution:
        self._assign(vectors)
        return self._back_end.solve(self._forces, is_warm=False)
