"""QPALM, a proximal augmented Lagrangian method, on the sparse or the condensed form."""

from functools import partial

import qpalm

from formulations.two_sided_models import InfeasibilityTest, SparseModel, dense_model
from wecbench.base.plain import Options
from wecbench.problem import Problem
from wecbench.qp.forms.condensed import is_small
from wecbench.qp.forms.two_sided import DenseRows, Iterate, SparseRows, TwoSidedVectors
from wecbench.solving.formulation import Answer, Formulation, Settings, Start
from wecbench.solving.lazy_rows import LazyRows, Solution
from wecbench.solving.options import assign, take

_FAR = 1e20  # its infinity


class _Library:
    def __init__(self, rows: SparseRows | DenseRows, options: Options) -> None:
        data = qpalm.Data(rows.matrix.shape[1], rows.matrix.shape[0])
        data.Q = rows.hessian
        data.A = rows.matrix
        data.q = rows.example.q
        data.bmin = rows.example.lower.clip(-_FAR, _FAR)
        data.bmax = rows.example.upper.clip(-_FAR, _FAR)
        settings = qpalm.Settings()
        assign("qpalm", settings, options)
        self._solver = qpalm.Solver(data, settings)

    def solve(
        self, vectors: TwoSidedVectors, guess: Iterate, proves_infeasible: InfeasibilityTest | None
    ) -> Solution:
        solver = self._solver
        solver.update_q(vectors.q)
        solver.update_bounds(vectors.lower.clip(-_FAR, _FAR), vectors.upper.clip(-_FAR, _FAR))
        solver.warm_start(guess.primal, guess.dual)
        solver.solve(asynchronous=False)  # a thread per solve would cost more than a short one
        status = solver.info.status
        last = Iterate(solver.solution.x.copy(), solver.solution.y.copy())
        variables = None if "infeasible" in status else last.primal
        return Solution(variables, status == "solved", status, solver.info.iter, memory=last)


class Qpalm(Formulation):
    """Set up once, and started from the shifted solution and multipliers."""

    libraries = ("qpalm",)
    handles_several_forces = True
    handles_power_cost = False
    iteration_limit = "max_iter"

    @classmethod
    def setups(cls, problem: Problem) -> list[Options]:
        forms = ["dense", "sparse"] if is_small(problem) else ["sparse"]
        return [{"form": form, "sigma_init": sigma} for form in forms for sigma in (20.0, 1e4)]

    def __init__(self, problem: Problem, settings: Settings) -> None:
        super().__init__(problem, settings)
        given = dict(settings.options)
        form = take("qpalm", given, "form", ("sparse", "dense"))
        options = {
            "eps_abs": settings.accuracy * 1e-2,
            "eps_rel": settings.accuracy * 1e-3,
            "eps_dual_inf": 1e-12,
            "eps_prim_inf": 1e-8,
            "scaling": 0,
            "verbose": 0,
        }
        set_up = partial(_Library, options=options | given)
        self._model: SparseModel | LazyRows
        if form == "sparse":
            self._model = SparseModel(problem, set_up)
        else:
            self._model = dense_model(problem, set_up, settings.accuracy)

    def solve(self, problem: Problem, start: Start | None) -> Answer:
        return self._model.solve(problem, start)
