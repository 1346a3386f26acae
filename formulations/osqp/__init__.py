"""OSQP, an ADMM method, on the sparse or the condensed form."""

import io
import warnings
from contextlib import nullcontext, redirect_stdout
from time import perf_counter
from typing import Any

import numpy as np
import osqp

from formulations.osqp.in_c import osqp_in_c
from formulations.two_sided_models import InfeasibilityTest, SparseModel, dense_model
from wecbench.base.arrays import Array, shifted
from wecbench.base.plain import Options
from wecbench.deploy.request import BenchSolver
from wecbench.deploy.rivals import Bench
from wecbench.problem import Problem
from wecbench.qp.forms.condensed import is_small
from wecbench.qp.forms.two_sided import DenseRows, Iterate, SparseRows, TwoSidedVectors
from wecbench.qp.forms.varying_dense import VaryingDense
from wecbench.qp.forms.varying_sparse import VaryingTwoSided
from wecbench.qp.varying import VaryingQP
from wecbench.solving.formulation import Answer, Formulation, Settings, Start, VaryingSolver
from wecbench.solving.lazy_rows import LazyRows, Solution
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
_OPTIONS: Options = {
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
_VARYING_OPTIONS = _OPTIONS | {
    "scaling": 10,
    "rho": 0.1,
    "adaptive_rho": 1,
    "adaptive_rho_interval": 25,
    "polish_refine_iter": 10,
    "max_iter": 50_000,
}


def _solved_quietly(solver: osqp.OSQP) -> Any:
    """With no active row, it prints that there is nothing to polish, even if it is not verbose."""
    with nullcontext() if solver.settings.verbose else redirect_stdout(io.StringIO()):
        return solver.solve(raise_error=False)


class _Batches:
    """ADMM in short batches, with each row weighted by whether it has a multiplier so far.

    The user's tolerances decide when it stops, and the user's limits hold for the whole solve.
    """

    def __init__(
        self, rows: SparseRows | DenseRows, weights: Array, accuracy: float, given: Options
    ) -> None:
        example = rows.example
        self._matrix = rows.matrix
        self._slack_weights, self._binding_weights = weights.T
        self._weights = np.ones(len(weights))
        self._target = accuracy * 1e-2
        self._has_users_tolerances = "eps_abs" in given or "eps_rel" in given
        self._options = _OPTIONS | given
        if self._has_users_tolerances:
            self._options = {"eps_abs": self._target, "eps_rel": self._target} | self._options
        self._solver = osqp.OSQP()
        with refusing("osqp", given), warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # of an old name for an option
            self._solver.setup(
                P=rows.hessian,
                q=example.q,
                A=rows.matrix.copy(),
                l=example.lower,
                u=example.upper,
                **self._options,
            )

    def _reweight(self, vectors: TwoSidedVectors, latest: Iterate, iterations: int) -> None:
        has_multiplier = np.abs(latest.dual) > 1e-9
        weights = np.where(has_multiplier, self._binding_weights, self._slack_weights)
        if iterations > _FREE_REWEIGHTING:
            weights = np.maximum(weights, self._weights)
        has_changed = np.any(weights != self._weights)
        if iterations and not has_changed:
            return
        self._weights = weights
        changes = {"q": vectors.q, "l": vectors.lower * weights, "u": vectors.upper * weights}
        if has_changed:  # a new matrix costs a factorisation
            changes["Ax"] = self._matrix.data * weights[self._matrix.indices]
        self._solver.update(**changes)
        self._solver.warm_start(x=latest.primal, y=latest.dual / weights)

    def solve(
        self, vectors: TwoSidedVectors, guess: Iterate, proves_infeasible: InfeasibilityTest | None
    ) -> Solution:
        """OSQP's own test of infeasibility is slow to fire, so ours tries its multipliers too."""
        solver = self._solver
        options = self._options
        deadline = perf_counter() + options.get("time_limit", 1e9)
        tolerance = max(_FIRST_TOLERANCE, self._target)
        batch = float(_FIRST_BATCH)
        iterations = 0
        latest = guess
        if options["adaptive_rho"]:
            solver.update_settings(rho=options["rho"])
        while True:
            self._reweight(vectors, latest, iterations)
            settings = {
                "max_iter": min(int(batch), options["max_iter"] - iterations),
                "time_limit": max(deadline - perf_counter(), 1e-9),
            }
            if not self._has_users_tolerances:
                settings["eps_abs"] = settings["eps_rel"] = tolerance
            solver.update_settings(**settings)
            result = _solved_quietly(solver)
            info = result.info
            iterations += info.iter
            if info.status_val == osqp.SolverStatus.OSQP_SIGINT:  # it swallows Ctrl-C
                raise KeyboardInterrupt
            if "infeasible" in info.status:
                return Solution(None, solved=False, message=info.status, iterations=iterations)

            earlier_dual = latest.dual
            latest = Iterate(result.x, result.y * self._weights)
            if (
                proves_infeasible
                and iterations > _SUSPECT
                and (
                    proves_infeasible(latest.dual) or proves_infeasible(latest.dual - earlier_dual)
                )
            ):
                message = "its multipliers prove infeasibility"
                return Solution(None, solved=False, message=message, iterations=iterations)

            converged = info.status_val == osqp.SolverStatus.OSQP_SOLVED
            is_exact = max(info.prim_res, info.dual_res) <= max(self._target, _ROUNDING)
            solved = converged and (is_exact or self._has_users_tolerances)
            if solved or iterations >= options["max_iter"] or perf_counter() > deadline:
                return Solution(latest.primal, solved, info.status, iterations, memory=latest)
            if converged:  # but the polish missed the active set
                tolerance /= 10
            check_time()
            batch *= _BATCH_GROWTH


class _Varying(VaryingSolver):
    """Its own adaptive penalty suits these QPs, whose binding rows are many and keep changing."""

    def __init__(self, qp: VaryingQP, settings: Settings) -> None:
        super().__init__(qp, settings)
        given = dict(settings.options)
        is_short = len(qp.steps) * qp.sizes.forces <= 25 * qp.sizes.states
        forms = ("dense", "sparse") if is_short else ("sparse", "dense")
        is_dense = take("osqp", given, "form", forms) == "dense"
        self._form = VaryingDense(qp) if is_dense else VaryingTwoSided(qp)
        self._options = _VARYING_OPTIONS | given
        self._has_users_tolerances = "eps_abs" in given or "eps_rel" in given
        self._solver = osqp.OSQP()
        with refusing("osqp", given):
            self._solver.setup(**self._form.two_sided(qp)._asdict(), **self._options)

    def solve(self, qp: VaryingQP, start: Start | None) -> Answer:
        solver = self._solver
        data = self._form.two_sided(qp)
        solver.update(q=data.q, l=data.l, u=data.u, Px=data.P.data, Ax=data.A.data)
        latest = Iterate(np.zeros(len(data.q)), np.zeros(len(data.l)))
        if start is not None and start.memory is not None:
            by_step = (part.reshape(len(qp.steps), -1) for part in start.memory)
            latest = Iterate(*(shifted(part, start.shift).ravel() for part in by_step))
        solver.update_settings(rho=self._options["rho"])
        solver.warm_start(x=latest.primal, y=latest.dual)
        target = self.settings.accuracy * 1e-3
        tolerance = max(_FIRST_TOLERANCE / 10, target)
        iterations = 0
        while True:
            check_time()
            settings = {"max_iter": self._options["max_iter"] - iterations}
            if not self._has_users_tolerances:
                settings |= {"eps_abs": tolerance, "eps_rel": tolerance}
            solver.update_settings(**settings)
            result = _solved_quietly(solver)
            info = result.info
            iterations += info.iter
            if info.status_val == osqp.SolverStatus.OSQP_SIGINT:
                raise KeyboardInterrupt
            if "infeasible" in info.status:
                return Answer(None, solved=False, message=info.status, iterations=iterations)
            converged = info.status_val == osqp.SolverStatus.OSQP_SOLVED
            is_exact = max(info.prim_res, info.dual_res) <= target or tolerance <= target
            solved = converged and (is_exact or self._has_users_tolerances)
            if solved or iterations >= self._options["max_iter"]:
                memory = Iterate(result.x, result.y)
                return Answer(self._form.forces(result.x), solved, info.status, iterations, memory)
            tolerance /= 10


class Osqp(Formulation):
    """Re-weighted between batches, then polished. Times spread widely with the stroke active."""

    libraries = ("osqp",)
    handles_several_forces = True
    handles_power_cost = False
    varying_solver = _Varying
    has_c = True
    iteration_limit = "max_iter"

    @classmethod
    def in_c(cls, bench: Bench) -> BenchSolver:
        return osqp_in_c(bench)

    @classmethod
    def setups(cls, problem: Problem) -> list[Options]:
        if problem.is_nonlinear:
            forms = ("dense", "sparse") if is_small(problem) else ("sparse",)
            return [{"form": form} for form in forms]
        adaptive = {"adaptive_rho": 1, "adaptive_rho_interval": 25}
        setups: list[Options] = [{}, adaptive, {"reweight": False, "polishing": False}]
        if is_small(problem):
            # A fixed penalty can win the tuning, and then take seconds on a harder window. At 50
            # it stays fixed in an easy window, whose batches never grow that long.
            dense = {"form": "dense"} | adaptive
            setups = [dense | {"adaptive_rho_interval": 50}, dense, *setups]
        return setups

    def __init__(self, problem: Problem, settings: Settings) -> None:
        super().__init__(problem, settings)
        given = dict(settings.options)

        def set_up_sparse(rows: SparseRows) -> _Batches:
            weights = np.repeat(np.array(list(_WEIGHTS.values())), rows.sizes, axis=0)
            if not take("osqp", given, "reweight", (True, False)):
                weights[:, 1] = weights[:, 0]
            return _Batches(rows, weights, settings.accuracy, given)

        def set_up_dense(rows: DenseRows) -> _Batches:
            weights = np.tile(_DENSE_WEIGHTS, (rows.matrix.shape[0], 1))
            return _Batches(rows, weights, settings.accuracy, given)

        self._model: SparseModel | LazyRows
        if take("osqp", given, "form", ("sparse", "dense")) == "sparse":
            self._model = SparseModel(problem, set_up_sparse)
        else:
            self._model = dense_model(problem, set_up_dense, settings.accuracy)

    def solve(self, problem: Problem, start: Start | None) -> Answer:
        return self._model.solve(problem, start)
