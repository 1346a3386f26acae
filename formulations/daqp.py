"""DAQP, a dual active-set method, on the condensed form."""

from typing import Any

import daqp
import numpy as np

from formulations.peers import through_qpsolvers
from wecbench.base.arrays import Array
from wecbench.problem import Problem
from wecbench.qp.forms.condensed import CondensedForm
from wecbench.qp.forms.rows import Rows, condensed
from wecbench.solving.formulation import Answer, Formulation, Settings, Start
from wecbench.solving.lazy_rows import Found, LazyRows
from wecbench.solving.options import refusing, require_known, take

# flags of `sense`
_ACTIVE = 1
_LOWER = 2
_SOFT = 8
_FLAGS = np.array([0, _ACTIVE, _ACTIVE | _LOWER], np.intc)  # by the multiplier's sign
_INFEASIBLE = -1
# A soft row also costs its excess squared over this. From 1e7 on, rounding spoils the answer.
_SOFTNESS = 1e5


class _Model:
    def __init__(
        self, form: CondensedForm, rows: Rows, options: dict[str, Any], shifts: bool
    ) -> None:
        (hessian, matrix) = condensed(form, rows)
        self._rows = rows
        self._shifts = shifts
        self._cold = (_SOFT * rows.is_soft).astype(np.intc)
        self._solver = daqp.Model()
        self._price: Array | None = None
        self._solver.settings = options
        # It keeps pointers to what it is given.
        self._given = hessian, np.zeros(rows.variables), matrix[rows.variables :].copy()
        self._ends = rows.upper.copy(), rows.lower.copy(), self._cold.copy()
        flag, _ = self._solver.setup(*self._given, *self._ends)
        if flag < 0:
            raise RuntimeError(f"DAQP's set-up ended with flag {flag}")
        self._solver.settings = options
        self._latest = None
        self._duals = np.zeros(len(rows) + 1)

    def solve(
        self, gradient: Array, lower: Array, upper: Array, price: Array, memory: Any, shift: int
    ) -> Found:
        if price is not self._price and self._rows.is_soft.any():
            weights = np.where(np.isinf(price), 0, price)
            softness = np.full(len(price), _SOFTNESS)
            self._solver.soft_weights(softness, softness, weights, weights)
        self._price = price
        if memory is not None:
            sense = None  # keeps the last working set, and its factorisation
            if self._shifts or memory is not self._latest:
                self._duals[:-1] = memory
                sense = self._cold + _FLAGS.take(
                    np.sign(self._duals.take(self._rows.successors(shift))).astype(np.intp)
                )
            found = self._run(gradient, lower, upper, sense)
            if found[1]:
                return found
        return self._run(gradient, lower, upper, self._cold.copy())

    def _run(self, gradient: Array, lower: Array, upper: Array, sense: Any) -> Found:
        if self._solver.update(None, gradient, None, upper, lower, sense) < 0:
            return None, False, "the update failed", 0, None
        forces, _, flag, info = self._solver.solve()
        self._latest = info["lam"]
        message = "optimal" if flag > 0 else f"exit flag {flag}"
        return (
            None if flag == _INFEASIBLE else forces,
            flag > 0,
            message,
            info["iterations"],
            self._latest,
        )


class Daqp(Formulation):
    """Set up once, and hot-started. Very fast on short horizons, whatever the number of states."""

    libraries = ("daqp", "qpsolvers")
    handles_several_forces = True
    handles_power_cost = False
    iteration_limit = "iter_limit"

    @classmethod
    def setups(cls, problem: Problem) -> list[dict[str, Any]]:
        return [
            {"lazy_rows": lazy, "working_set": start}
            for lazy in (True, False)
            for start in ("shifted", "kept")
        ]

    def __init__(self, problem: Problem, settings: Settings) -> None:
        super().__init__(problem, settings)
        options = dict(settings.options)
        self._solver: Formulation | LazyRows
        if take("daqp", options, "form", ("dense", "sparse")) == "sparse":
            self._solver = through_qpsolvers("daqp")(problem, settings)
            return
        lazy = take("daqp", options, "lazy_rows", (True, False))
        shifts = take("daqp", options, "working_set", ("shifted", "kept")) == "shifted"
        require_known("daqp", options, [*daqp.Model().settings, "lazy_rows", "working_set"])
        tolerance = settings.accuracy * 0.1
        form = CondensedForm(problem)
        options = {"primal_tol": tolerance, "iter_limit": 100_000} | options
        with refusing("daqp", settings.options):
            self._solver = LazyRows(
                problem, form.qp, lambda rows: _Model(form, rows, options, shifts), lazy, tolerance
            )

    def solve(self, problem: Problem, start: Start | None) -> Answer:
        return self._solver.solve(problem, start)
