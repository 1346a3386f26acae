"""The sparse form as a parametrised CVXPY model."""

import cvxpy as cp
import numpy as np

from formulations.cvxpy.back_end import BackEnd
from wecbench.problem import Problem
from wecbench.qp.forms.sparse import SparseForm
from wecbench.solving.formulation import Answer, Settings, Start


class Sparse:
    def __init__(self, problem: Problem, settings: Settings) -> None:
        self._form = form = SparseForm(problem)
        units = form.units
        stages = problem.stages
        self._boxed = form.bounded.T.ravel()
        self._x = x = cp.Variable(form.size)
        self._data = data = {
            "q": cp.Parameter(form.size),
            "b": cp.Parameter(form.A.shape[0]),
            "h": cp.Parameter(form.G.shape[0]),
            "lower": cp.Parameter(self._boxed.size),
            "upper": cp.Parameter(self._boxed.size),
        }
        cost = cp.quad_form(x, form.P, assume_PSD=True) / 2 + data["q"] @ x
        if stages.has_power_term:
            price = np.outer(stages.effort, units.forces**stages.power / units.cost).ravel()
            priced = np.flatnonzero(price)
            size = cp.abs(x[form.controls.ravel()[priced]])
            cost += price[priced] @ cp.power(size, stages.power, approx=False)
        constraints = [
            form.A @ x == data["b"],
            form.G @ x <= data["h"],
            x[form.excesses.ravel()] >= 0,
            x[self._boxed] >= data["lower"],
            x[self._boxed] <= data["upper"],
        ]
        self._model = cp.Problem(cp.Minimize(cost), constraints)

        self._back_end = BackEnd(self._model, settings, units.floor / units.cost)
        self._assign(problem)
        self._back_end.compile()

    def _assign(self, problem: Problem) -> None:
        vectors = self._form.vectors(problem)
        for name, parameter in self._data.items():
            values = getattr(vectors, name)
            parameter.value = values[self._boxed] if name in ("lower", "upper") else values

    def solve(self, problem: Problem, start: Start | None) -> Answer:
        self._assign(problem)
        return self._back_end.solve(self._x, is_warm=start is not None).as_answer(
            self._form.control
        )
