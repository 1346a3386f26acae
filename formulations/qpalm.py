"""QPALM, a proximal augmented Lagrangian method, on the sparse or the condensed form."""

from typing import Any

import numpy as np
import qpalm
import scipy.sparse as sp

from wecbench.base.arrays import Array
from wecbench.problem import Problem
from wecbench.qp.forms.condensed import CondensedForm, is_small
from wecbench.qp.forms.rows import Rows
from wecbench.qp.forms.two_sided import DenseRows, SparseRows
from wecbench.solving.formulation import Answer, Formulation, Settings, Start
from wecbench.solving.lazy_rows import Found, LazyRows, leading
from wecbench.solving.options import assign, take

_FAR = 1e20  # its infinity
Vectors = tuple[Array, Array, Array]


class _Library:
    def __init__(
        self, hessian: Any, matrix: Any, example: Vectors, options: dict[str, Any]
    ) -> None:
        data = qpalm.Data(matrix.shape[1], matrix.shape[0])
        settings = qpalm.Settings()
        data.Q = hessian
        data.A = matrix
        data.q = example[0]
        data.bmin, data.bmax = (end.clip(-_FAR, _FAR) for end in example[1:])
        assign("qpalm", settings, options)
        self._solver = qpalm.Solver(data, settings)

    def solve(self, vectors: Vectors, primal: Array, dual: Array) -> Answer:
        solver = self._solver
        solver.update_q(vectors[0])
        solver.update_bounds(*(end.clip(-_FAR, _FAR) for end in vectors[1:]))
        solver.warm_start(primal, dual)
        solver.solve(asynchronous=False)  # a thread per solve would cost more than a short one
        status = solver.info.status
        found = (solver.solution.x.copy(), solver.solution.y.copy())
        point = None if "infeasible" in status else found[0]
        return Answer(point, status == "solved", status, solver.info.iter, found)


class _Sparse:
    def __init__(self, problem: Problem, options: dict[str, Any]) -> None:
        self._rows = rows = SparseRows(problem)
        hessian = sp.triu(rows.form.P, format="csc")
        self._library = _Library(hessian, rows.matrix, rows.vectors(problem), options)

    def solve(self, problem: Problem, start: Start | None) -> Answer:
        rows = self._rows
        form = self._rows.form
        primal = np.zeros(form.size) if start is None else form.point(problem, start.control)
        dual = np.zeros(sum(rows.sizes))
        if start is not None and start.memory is not None:
            dual = rows.shifted_duals(start.memory[1], start.shift)
        answer = self._library.solve(rows.vectors(problem), primal, dual)
        point = answer.control
        return answer._replace(control=None if point is None else form.control(point))


class _Dense:
    def __init__(self, form: CondensedForm, rows: Rows, options: dict[str, Any]) -> None:
        self._rows = dense = DenseRows(form, rows)
        self._library = _Library(dense.P, dense.matrix, dense.example, options)

    def solve(
        self, gradient: Array, lower: Array, upper: Array, price: Array, memory: Any, shift: int
    ) -> Found:
        guess = self._rows.shifted(memory, shift)
        answer = self._library.solve(self._rows.vectors(gradient, lower, upper, price), *guess)
        return leading(answer, self._rows.variables)


class Qpalm(Formulation):
    """Set up once, and started from the shifted solution and multipliers."""

    libraries = ("qpalm",)
    handles_several_forces = True
    handles_power_cost = False
    iteration_limit = "max_iter"

    @classmethod
    def setups(cls, problem: Problem) -> list[dict[str, Any]]:
        forms = ["dense"] * is_small(problem) + ["sparse"]
        return [{"form": form, "sigma_init": sigma} for form in forms for sigma in (20.0, 1e4)]

    def __init__(self, problem: Problem, settings: Settings) -> None:
        super().__init__(problem, settings)
        given = dict(settings.options)
        accuracy = settings.accuracy
        is_sparse = take("qpalm", given, "form", ("sparse", "dense")) == "sparse"
        options = {"eps_abs": accuracy * 1e-2, "eps_rel": accuracy * 1e-3, "verbose": 0}
        options |= {"scaling": 0, "eps_dual_inf": 1e-12, "eps_prim_inf": 1e-8, **given}
        self._solver: _Sparse | LazyRows
        if is_sparse:
            self._solver = _Sparse(problem, options)
        else:
            form = CondensedForm(problem)
            self._solver = LazyRows(
                problem, form.qp, lambda rows: _Dense(form, rows, options), True, accuracy * 0.1
            )

    def solve(self, problem: Problem, start: Start | None) -> Answer:
        return self._solver.solve(problem, start)
