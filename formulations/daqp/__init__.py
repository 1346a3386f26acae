"""DAQP, a dual active-set method, on the condensed form."""

from typing import Any

import daqp
import numpy as np

from formulations.daqp.in_c import daqp_in_c
from formulations.peers import through_qpsolvers
from wecbench.base.arrays import Array
from wecbench.base.plain import Options
from wecbench.deploy.request import BenchSolver
from wecbench.deploy.rivals import Bench
from wecbench.problem import Problem
from wecbench.qp.forms.condensed import CondensedForm
from wecbench.qp.forms.rows import Rows, RowVectors, condensed
from wecbench.qp.forms.varying_dense import condense
from wecbench.qp.varying import VaryingQP
from wecbench.solving.formulation import Answer, Formulation, Settings, Start, VaryingSolver
from wecbench.solving.lazy_rows import LazyRows, Solution
from wecbench.solving.options import refusing, require_known, take

# flags of `sense`
_ACTIVE = 1
_LOWER = 2
_SOFT = 8
_SLACK_FIXED = 32  # a soft row that is held at its end, and not beyond it
_FLAGS = np.array([0, _ACTIVE, _ACTIVE | _LOWER], np.intc)  # by the multiplier's sign
_INFEASIBLE = -1
# A soft row also costs its excess squared over this. From 1e7 on, rounding spoils the answer.
_SOFTNESS = 1e5


def _working_set(multipliers: Array, prices: Array) -> np.ndarray:
    """As flags of `sense`. A hard row has the price 0."""
    flags = _FLAGS.take(np.sign(multipliers).astype(np.intp))
    flags[(multipliers != 0) & (np.abs(multipliers) < prices)] |= _SLACK_FIXED
    return flags


class _Model:
    def __init__(
        self, form: CondensedForm, rows: Rows, options: Options, *, shifts_working_set: bool
    ) -> None:
        hessian, matrix = condensed(form, rows)
        self._rows = rows
        self._shifts_working_set = shifts_working_set
        self._cold_sense = (_SOFT * rows.is_soft).astype(np.intc)
        self._price: Array | None = None
        self._weights = np.zeros(len(rows))
        self._latest_duals = None
        self._padded_duals = np.zeros(len(rows) + 1)  # the last is for rows with no successor
        self._solver = daqp.Model()
        self._solver.settings = options
        # It keeps pointers to what it is given.
        self._given = (
            hessian,
            np.zeros(rows.variables),
            matrix[rows.variables :].copy(),
            rows.upper.copy(),
            rows.lower.copy(),
            self._cold_sense.copy(),
        )
        flag, _ = self._solver.setup(*self._given)
        if flag < 0:
            raise RuntimeError(f"DAQP's set-up ended with flag {flag}")
        self._solver.settings = options

    def solve(self, vectors: RowVectors, memory: Any, shift: int) -> Solution:
        price = vectors.price
        if price is not self._price and self._rows.is_soft.any():
            self._weights = weights = np.where(np.isinf(price), 0, price)
            softness = np.full(len(price), _SOFTNESS)
            self._solver.soft_weights(softness, softness, weights, weights)
        self._price = price
        if memory is not None:
            sense = None  # keeps the last working set, and its factorisation
            if self._shifts_working_set or memory is not self._latest_duals:
                self._padded_duals[:-1] = memory
                duals = self._padded_duals.take(self._rows.successors(shift))
                sense = self._cold_sense + _working_set(duals, self._weights)
            solution = self._run(vectors, sense)
            if solution.solved:
                return solution
        return self._run(vectors, self._cold_sense.copy())

    def _run(self, vectors: RowVectors, sense: Any) -> Solution:
        flag = self._solver.update(
            None, vectors.gradient, None, vectors.upper, vectors.lower, sense
        )
        if flag < 0:
            return Solution(None, solved=False, message="the update failed")
        forces, _, flag, info = self._solver.solve()
        self._latest_duals = info["lam"]
        if flag == _INFEASIBLE:
            forces = None
        message = "optimal" if flag > 0 else f"exit flag {flag}"
        return Solution(forces, flag > 0, message, info["iterations"], self._latest_duals)


class _Varying(VaryingSolver):
    """Its rows run band by band, after the forces' own bounds. Each QP is factorised anew."""

    def __init__(self, qp: VaryingQP, settings: Settings) -> None:
        super().__init__(qp, settings)
        options = dict(settings.options)
        require_known("daqp", options, daqp.Model().settings)
        options = {"primal_tol": settings.accuracy * 1e-3, "iter_limit": 100_000} | options
        count = len(qp.steps)
        m = qp.sizes.forces
        index = np.arange(count * len(qp.bands.output)).reshape(count, -1)
        self._order = np.append(index[:, :m], index[:, m:])
        self._cold_sense = np.tile(_SOFT * qp.bands.is_soft, count)[self._order].astype(np.intc)
        self._solver = daqp.Model()
        with refusing("daqp", settings.options):
            self._solver.settings = options
            self._given = (*self._data(qp), self._cold_sense.copy())  # it keeps pointers to these
            self._solver.setup(*self._given)
            self._solver.settings = options

    def _data(self, qp: VaryingQP) -> tuple[Array, Array, Array, Array, Array]:
        dense = condense(qp)
        upper, lower = (
            (end - dense.free).ravel()[self._order].clip(-1e30, 1e30)
            for end in (qp.bands.upper, qp.bands.lower)
        )
        rows = dense.rows[:, qp.sizes.forces :].reshape(-1, len(dense.q))
        return np.ascontiguousarray(dense.H), dense.q, np.ascontiguousarray(rows), upper, lower

    def solve(self, qp: VaryingQP, start: Start | None) -> Answer:
        count = len(qp.steps)
        data = self._data(qp)
        senses = [self._cold_sense.copy()]
        if start is not None and start.memory is not None:
            flags = np.zeros_like(start.memory)
            flags[: count - start.shift] = start.memory[start.shift :]
            senses.insert(0, self._cold_sense + flags.ravel()[self._order])
        prices = np.tile(np.where(qp.bands.is_soft, qp.bands.price, 0), count)[self._order]
        softness = np.full(len(prices), _SOFTNESS)
        iterations = 0
        for sense in senses:
            self._given = (*data, sense)
            self._solver.soft_weights(softness, softness, prices, prices)
            if (flag := self._solver.update(*self._given)) < 0:
                continue
            forces, _, flag, info = self._solver.solve()
            iterations += info["iterations"]
            if flag > 0:
                flags = np.empty(len(prices), np.intc)
                flags[self._order] = _working_set(info["lam"], prices)
                memory = flags.reshape(count, -1)
                return Answer(forces.reshape(count, -1), True, "optimal", iterations, memory)
        return Answer(None, solved=False, message=f"exit flag {flag}", iterations=iterations)


class Daqp(Formulation):
    """Set up once, and hot-started. Very fast on short horizons, whatever the number of states."""

    libraries = ("daqp", "qpsolvers")
    handles_several_forces = True
    handles_power_cost = False
    varying_solver = _Varying
    has_c = True
    iteration_limit = "iter_limit"

    @classmethod
    def in_c(cls, bench: Bench) -> BenchSolver:
        return daqp_in_c(bench)

    @classmethod
    def setups(cls, problem: Problem) -> list[Options]:
        if problem.is_nonlinear:
            return [{}]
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

        def make_model(rows: Rows) -> _Model:
            return _Model(form, rows, options, shifts_working_set=shifts)

        with refusing("daqp", settings.options):
            self._solver = LazyRows(problem, form.qp, make_model, lazy=lazy, tolerance=tolerance)

    def solve(self, problem: Problem, start: Start | None) -> Answer:
        return self._solver.solve(problem, start)
