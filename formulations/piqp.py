"""PIQP on the exact sparse convex form."""

from typing import Any

import piqp

from wecbench.problem import Problem
from wecbench.qp.sparse import SparseForm, require_quadratic
from wecbench.solving.formulation import Answer, Formulation, Settings, Start


class Piqp(Formulation):
    """A proximal interior-point method: steady times, whatever is active. It has no warm start."""

    libraries = ("piqp",)
    handles_several_forces = True

    def __init__(self, problem: Problem, settings: Settings) -> None:
        super().__init__(problem, settings)
        require_quadratic(problem)
        self._form = form = SparseForm(problem)
        self._solver = piqp.SparseSolver()
        options: dict[str, Any] = {
            # Eliminating the dynamics is faster, but loses accuracy with more than a few states.
            "kkt_solver": "sparse_ldlt_eq_cond" if problem.states == 2 else "sparse_ldlt",
            "preconditioner_iter": 0,  # the form is scaled already
            "eps_abs": settings.accuracy * 1e-2,
            "eps_rel": settings.accuracy * 1e-3,
            "eps_duality_gap_abs": settings.accuracy * 0.1 * form.units.floor / form.units.cost,
            "eps_duality_gap_rel": settings.accuracy * 1e-3,
            **settings.options,
        }
        options["kkt_solver"] = getattr(piqp.KKTSolver, str(options["kkt_solver"]))
        for name, value in options.items():
            setattr(self._solver.settings, name, value)
        data = form.vectors(problem)
        self._solver.setup(
            form.P, data.q, form.A, data.b, form.G, None, data.h, data.lower, data.upper
        )

    def solve(self, problem: Problem, start: Start | None) -> Answer:
        data = self._form.vectors(problem)
        self._solver.update(c=data.q, b=data.b, h_u=data.h, x_l=data.lower, x_u=data.upper)
        status = self._solver.solve()
        result = self._solver.result
        control = None if "INFEASIBLE" in status.name else self._form.control(result.x)
        return Answer(control, status == piqp.PIQP_SOLVED, status.name, result.info.iter)
