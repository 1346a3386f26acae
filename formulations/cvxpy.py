"""A parametrised CVXPY model that compiles once; Clarabel solves it by default."""

import warnings
from contextlib import suppress

import cvxpy as cp
import numpy as np

from wecbench.base.errors import unknown
from wecbench.base.plain import Options
from wecbench.problem import Problem
from wecbench.qp.forms.sparse import SparseForm
from wecbench.solving.formulation import Answer, Formulation, Settings, Start
from wecbench.solving.options import refusing

# The packages behind `cvxpy.solver`. A record has the version of each that is installed.
_BACK_ENDS = ["clarabel", "scs", "osqp", "highspy", "piqp", "proxsuite", "daqp", "qoco", "qpalm"]
_BACK_ENDS += ["ecos", "cvxopt", "gurobipy", "mosek", "cplex", "xpress", "coptpy"]
# solver: its absolute and its relative tolerances
_TOLERANCES = dict.fromkeys(
    ("SCS", "OSQP", "PIQP", "PROXQP", "QPALM"), (("eps_abs",), ("eps_rel",))
)
_TOLERANCES |= dict.fromkeys(("ECOS", "CVXOPT", "QOCO"), (("abstol",), ("reltol",)))


def _try_options(solver: str, options: Options) -> None:
    """On a QP of one variable. A limit that stops even that one is still a valid option."""
    x = cp.Variable()
    with suppress(cp.SolverError):
        cp.Problem(cp.Minimize(cp.square(x)), [x >= 1]).solve(solver, **options)


class Cvxpy(Formulation):
    """The easiest model to extend with convex terms, for a few milliseconds of overhead.

    Clarabel takes no starting point, so warm and cold solves are the same.
    """

    libraries = ("cvxpy", *_BACK_ENDS)
    handles_several_forces = True
    iteration_limit = "max_iter"

    def __init__(self, problem: Problem, settings: Settings) -> None:
        super().__init__(problem, settings)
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

        self._options = dict(settings.options)
        self._solver = str(self._options.pop("solver", cp.CLARABEL)).upper()
        if self._solver not in cp.installed_solvers():
            raise unknown("cvxpy.solver", self._solver, cp.installed_solvers())
        if self._options:
            with refusing("cvxpy", settings.options), warnings.catch_warnings():
                warnings.simplefilter("ignore")
                _try_options(self._solver, self._options)
        absolute, relative = _TOLERANCES.get(self._solver, ((), ()))
        if "eps" not in self._options:  # SCS's short name for both
            defaults: Options = dict.fromkeys(absolute, settings.accuracy * 1e-2)
            defaults |= dict.fromkeys(relative, settings.accuracy * 1e-3)
            if self._solver == cp.SCS:
                defaults["normalize"] = False
            self._options = defaults | self._options
        if self._solver == cp.CLARABEL:
            self._options = {
                "tol_feas": settings.accuracy * 1e-3,
                "tol_gap_abs": settings.accuracy * 0.01 * units.floor / units.cost,
                "tol_gap_rel": settings.accuracy * 1e-4,
                "equilibrate_enable": False,  # the form is scaled already
                "presolve_enable": False,  # it would rule out updating in place
                "max_threads": 1,
                **self._options,
            }
        self._assign(problem)
        self._model.get_problem_data(self._solver, enforce_dpp=True, solver_opts=self._options)

    def _assign(self, problem: Problem) -> None:
        vectors = self._form.vectors(problem)
        for name, parameter in self._data.items():
            values = getattr(vectors, name)
            parameter.value = values[self._boxed] if name in ("lower", "upper") else values

    def solve(self, problem: Problem, start: Start | None) -> Answer:
        self._assign(problem)
        # To Clarabel, `warm_start` only means keeping the allocated solver.
        reuse = start is not None or self._solver == cp.CLARABEL
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Solution may be inaccurate")  # the judge decides
                self._model.solve(self._solver, warm_start=reuse, enforce_dpp=True, **self._options)
        except cp.SolverError as error:
            return Answer(None, solved=False, message=str(error))
        status = self._model.status
        solution = self._x.value
        control = None if solution is None else self._form.control(solution)
        return Answer(control, status == cp.OPTIMAL, status, self._model.solver_stats.num_iters)
