"""OSQP on the exact sparse convex form."""

import numpy as np
import osqp
import scipy.sparse as sp

from wecbench.base.arrays import Array, shifted
from wecbench.problem import Problem
from wecbench.qp.sparse import SparseForm, require_quadratic
from wecbench.solving.formulation import Answer, Formulation, Settings, Start

# A row's penalty in ADMM is the square of its weight. A slack row only holds the iterates back
# and a binding one needs a high penalty, so each kind of row has a (slack, binding) pair.
_WEIGHTS = {
    "dynamics": (3, 3),
    "soft": (0.4, 12),
    "excess": (0.4, 12),
    "force": (0.3, 15),
    "motion": (3, 300),
}
_FIRST_TOLERANCE = 1e-3
_ROUNDING = 1e-9  # about the residual that an exact polish leaves
_FIRST_BATCH, _BATCH_GROWTH = 25, 1.2
_FREE_REWEIGHTING = 1500  # after that many iterations rows only turn heavy, so weights settle
_STALE_SHIFTS = 6  # with fewer, wrong multipliers make a warm start slower than a cold one


class Osqp(Formulation):
    """ADMM in short batches, re-weighted by the multipliers so far, then polished.

    Its times spread widely when the stroke bound is active.
    """

    libraries = ("osqp",)
    handles_several_forces = True

    def __init__(self, problem: Problem, settings: Settings) -> None:
        super().__init__(problem, settings)
        require_quadratic(problem)
        self._form = form = SparseForm(problem)
        forces, motion = np.hsplit(form.bounded, [problem.forces])
        bounded = (form.excesses.ravel(), forces.ravel(), motion.ravel())
        self._bounded = np.concatenate(bounded)
        sizes = [form.A.shape[0], form.G.shape[0], *map(len, bounded)]  # in _WEIGHTS' order
        self._splits = np.cumsum(sizes[:-1])
        pairs: Array = np.repeat(np.array(list(_WEIGHTS.values())), sizes, axis=0)
        self._light, self._heavy = pairs[:, 0], pairs[:, 1]
        boxes = sp.eye(form.size, format="csr")[self._bounded]
        self._rows = sp.vstack([form.A, form.G, boxes], format="csc").sorted_indices()
        options = {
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
            **settings.options,
        }
        self._budget = options["max_iter"]
        q, lower, upper = self._vectors(problem)
        self._solver = osqp.OSQP()
        upper_triangle = sp.triu(form.P, format="csc")
        self._solver.setup(upper_triangle, q, self._rows.copy(), lower, upper, **options)

    def _vectors(self, problem: Problem) -> tuple[Array, Array, Array]:
        data = self._form.vectors(problem)
        lower = np.concatenate([data.b, np.full_like(data.h, -np.inf), data.lower[self._bounded]])
        return data.q, lower, np.concatenate([data.b, data.h, data.upper[self._bounded]])

    def _starting_point(self, problem: Problem, start: Start | None) -> tuple[Array, Array]:
        primal, dual = np.zeros(self._form.size), np.zeros(len(self._light))
        if start is not None:
            primal = self._form.point(problem, start.control)
        if start is not None and start.memory is not None:
            count = problem.steps + 1
            parts = np.split(start.memory, self._splits)
            blocks = [
                shifted(part.reshape(count, len(part) // count), start.shift) for part in parts
            ]
            # What bound near the old horizon's end did so because it was the end.
            for bounds in blocks[1:]:
                bounds[max(len(bounds) - _STALE_SHIFTS * start.shift, 0) :] = 0
            dual = np.concatenate([block.ravel() for block in blocks])
        return primal, dual

    def solve(self, problem: Problem, start: Start | None) -> Answer:
        solver, target = self._solver, self.settings.accuracy * 1e-2
        q, lower, upper = self._vectors(problem)
        primal, dual = self._starting_point(problem, start)
        tolerance, batch = max(_FIRST_TOLERANCE, target), float(_FIRST_BATCH)
        weights, iterations = np.zeros(len(dual)), 0
        while True:
            wanted = np.where(np.abs(dual) > 1e-9, self._heavy, self._light)
            if iterations > _FREE_REWEIGHTING:
                wanted = np.maximum(wanted, weights)
            if np.any(wanted != weights):
                weights = wanted
                values = self._rows.data * weights[self._rows.indices]
                solver.update(q=q, l=lower * weights, u=upper * weights, Ax=values)  # refactors
                solver.warm_start(x=primal, y=dual / weights)
            limit = min(int(batch), self._budget - iterations)
            solver.update_settings(eps_abs=tolerance, eps_rel=tolerance, max_iter=limit)
            result = solver.solve(raise_error=False)
            info = result.info
            iterations += info.iter
            if info.status_val == osqp.SolverStatus.OSQP_SIGINT:  # it swallows Ctrl-C
                raise KeyboardInterrupt
            if "infeasible" in info.status:
                return Answer(None, False, info.status, iterations)
            primal, dual = result.x, result.y * weights
            converged = info.status_val == osqp.SolverStatus.OSQP_SOLVED
            solved = converged and max(info.prim_res, info.dual_res) <= max(target, _ROUNDING)
            if solved or iterations >= self._budget:
                return Answer(self._form.control(primal), solved, info.status, iterations, dual)
            if converged:  # but the polish missed the active set
                tolerance /= 10
            batch *= _BATCH_GROWTH
