"""OSQP, an ADMM method, on the sparse or the condensed form."""

import warnings
from collections.abc import Callable
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np
import osqp
import scipy.sparse as sp

from wecbench.base.arrays import Array
from wecbench.problem import Problem
from wecbench.qp.forms.condensed import CondensedForm, is_small
from wecbench.qp.forms.rows import Rows
from wecbench.qp.forms.two_sided import DenseRows, SparseRows
from wecbench.solving.formulation import Answer, Formulation, Settings, Start
from wecbench.solving.lazy_rows import Found, LazyRows, leading
from wecbench.solving.options import refusing, take
from wecbench.solving.phases import check_time

# A row's penalty in ADMM is the square of its weight. A slack row only holds the iterates back
# and a binding one needs a high penalty, so each kind of row has a (slack, binding) pair.
_WEIGHTS = {
    "dynamics": (3, 3),
    "soft": (0.4, 12),
    "excess": (0.4, 12),
    "force": (0.3, 15),
    "motion": (3, 300),
}
_DENSE_WEIGHTS = (0.1, 5.0)
_SUSPECT = 500  # iterations
_FIRST_TOLERANCE = 1e-3
_ROUNDING = 1e-9  # about the residual that an exact polish leaves
_FIRST_BATCH = 25
_BATCH_GROWTH = 1.2
_FREE_REWEIGHTING = 1500  # after that many iterations rows only turn heavy, so weights settle
_OPTIONS: dict[str, Any] = {
    "verbose": False,
    "scaling": 0,  # its own equilibration undoes ours, and stalls it
    "rho": 1.0,
    "adaptive_rho": 0,  # the weights do that job, and nothing tuned outlives a solve
    "polishing": True,
    "polish_refine_iter": 5,
    "delta": 1e-8,
    "check_dualgap": False,
    "eps_prim_inf": 1e-5,
    "eps_dual_inf": 1e-12,  # every variable is bounded or determined
    "max_iter": 200_000,
}


class _Batches:
    """ADMM in short batches, with each row weighted by whether it has a multiplier so far.

    The user's tolerances decide when it stops, and the user's limits hold for the whole solve.
    """

    def __init__(
        self,
        hessian: Any,
        matrix: Any,
        weights: Array,
        example: Any,
        accuracy: float,
        given: dict[str, Any],
    ) -> None:
        self._matrix = matrix
        (self._light, self._heavy) = weights.T
        self._target = accuracy * 1e-2
        self._options = _OPTIONS | given
        self._has_equalities = bool(np.sum(example[1] == example[2]))
        self._is_given = bool(given.keys() & {"eps_abs", "eps_rel"})
        self._solver = osqp.OSQP()
        self._weights = np.ones(len(weights))
        if self._is_given:
            self._options = {"eps_abs": self._target, "eps_rel": self._target} | self._options
        with refusing("osqp", given), warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # of an old name for an option
            self._solver.setup(hessian, example[0], matrix.copy(), *example[1:], **self._options)

    def solve(
        self,
        vectors: tuple[Array, Array, Array],
        primal: Array,
        dual: Array,
        is_proof: Callable[[Array], bool] | None = None,
    ) -> Answer:
        """OSQP's own test of infeasibility is slow to fire, so `is_proof` tries its multipliers."""
        solver = self._solver
        (q, lower, upper) = vectors
        options = self._options
        deadline = perf_counter() + options.get("time_limit", 1e9)
        tolerance = max(_FIRST_TOLERANCE, self._target)
        batch = float(_FIRST_BATCH)
        iterations = 0
        if options["adaptive_rho"]:
            solver.update_settings(rho=options["rho"])
        while True:
            wanted = np.where(np.abs(dual) > 1e-9, self._heavy, self._light)
            if iterations > _FREE_REWEIGHTING:
                wanted = np.maximum(wanted, self._weights)
            if (is_new := np.any(wanted != self._weights)) or not iterations:
                self._weights = wanted
                values = {"Ax": self._matrix.data * wanted[self._matrix.indices]} if is_new else {}
                solver.update(q=q, l=lower * wanted, u=upper * wanted, **values)  # `Ax` refactors
                solver.warm_start(x=primal, y=dual / wanted)
            solver.update_settings(
                max_iter=min(int(batch), options["max_iter"] - iterations),
                # With no active row it would print that it has nothing to polish.
                polishing=bool(options["polishing"] and (dual.any() or self._has_equalities)),
                time_limit=max(deadline - perf_counter(), 1e-9),
                **({} if self._is_given else {"eps_abs": tolerance, "eps_rel": tolerance}),
            )
            result = solver.solve(raise_error=False)
            info = result.info
            iterations += info.iter
            if info.status_val == osqp.SolverStatus.OSQP_SIGINT:  # it swallows Ctrl-C
                raise KeyboardInterrupt
            if "infeasible" in info.status:
                return Answer(None, False, info.status, iterations)
            primal, dual, before = result.x, result.y * wanted, dual
            if is_proof and iterations > _SUSPECT and (is_proof(dual) or is_proof(dual - before)):
                return Answer(None, False, "its multipliers prove infeasibility", iterations)
            converged = info.status_val == osqp.SolverStatus.OSQP_SOLVED
            is_exact = max(info.prim_res, info.dual_res) <= max(self._target, _ROUNDING)
            solved = converged and (is_exact or self._is_given)
            if solved or iterations >= options["max_iter"] or perf_counter() > deadline:
                return Answer(primal, solved, info.status, iterations, (primal, dual))
            if converged:  # but the polish missed the active set
                tolerance /= 10
            check_time()
            batch *= _BATCH_GROWTH


class _Sparse:
    def __init__(self, problem: Problem, accuracy: float, given: dict[str, Any]) -> None:
        self._rows = rows = SparseRows(problem)
        weights = np.repeat(np.array(list(_WEIGHTS.values())), rows.sizes, axis=0)
        if not take("osqp", given, "reweight", (True, False)):
            weights[:, 1] = weights[:, 0]
        hessian = sp.triu(rows.form.P, format="csc")
        example = rows.vectors(problem)
        self._batches = _Batches(hessian, rows.matrix, weights, example, accuracy, given)

    def solve(self, problem: Problem, start: Start | None) -> Answer:
        rows = self._rows
        form = self._rows.form
        primal = np.zeros(form.size) if start is None else form.point(problem, start.control)
        dual = np.zeros(sum(rows.sizes))
        if start is not None and start.memory is not None:
            dual = rows.shifted_duals(start.memory[1], start.shift)
        answer = self._batches.solve(
            rows.vectors(problem), primal, dual, partial(rows.proves_infeasible, problem)
        )
        point = answer.control
        return answer._replace(control=None if point is None else form.control(point))


class _Dense:
    def __init__(
        self, form: CondensedForm, rows: Rows, accuracy: float, given: dict[str, Any]
    ) -> None:
        self._rows = dense = DenseRows(form, rows)
        weights = np.tile(_DENSE_WEIGHTS, (dense.matrix.shape[0], 1))
        self._batches = _Batches(dense.P, dense.matrix, weights, dense.example, accuracy, given)

    def solve(
        self, gradient: Array, lower: Array, upper: Array, price: Array, memory: Any, shift: int
    ) -> Found:
        guess = self._rows.shifted(memory, shift)
        answer = self._batches.solve(self._rows.vectors(gradient, lower, upper, price), *guess)
        return leading(answer, self._rows.variables)


class Osqp(Formulation):
    """Re-weighted between batches, then polished. Times spread widely with the stroke active."""

    libraries = ("osqp",)
    handles_several_forces = True
    handles_power_cost = False
    iteration_limit = "max_iter"

    @classmethod
    def setups(cls, problem: Problem) -> list[dict[str, Any]]:
        plain = {"reweight": False, "polishing": False}
        return [*[{"form": "dense"}] * is_small(problem), {}, plain]

    def __init__(self, problem: Problem, settings: Settings) -> None:
        super().__init__(problem, settings)
        given = dict(settings.options)
        accuracy = settings.accuracy
        self._solver: _Sparse | LazyRows
        if take("osqp", given, "form", ("sparse", "dense")) == "sparse":
            self._solver = _Sparse(problem, accuracy, given)
        else:
            form = CondensedForm(problem)
            self._solver = LazyRows(
                problem,
                form.qp,
                lambda rows: _Dense(form, rows, accuracy, given),
                True,
                accuracy * 0.1,
            )

    def solve(self, problem: Problem, start: Start | None) -> Answer:
        return self._solver.solve(problem, start)
