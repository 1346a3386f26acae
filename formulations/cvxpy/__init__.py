"""A parametrised CVXPY model that compiles once; Clarabel solves it by default."""

import warnings
from contextlib import suppress

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from wecbench.base.errors import unknown
from wecbench.base.plain import Options
from wecbench.problem import Problem
from wecbench.qp.forms.sparse import SparseForm
from wecbench.qp.varying import VaryingQP
from wecbench.solving.formulation import Answer, Formulation, Settings, Start, VaryingSolver
from wecbench.solving.lazy_rows import Solution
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


class _BackEnd:
    """The solver behind a model. Costs below `floor` are held to an absolute tolerance."""

    def __init__(self, model: cp.Problem, settings: Settings, floor: float) -> None:
        self._model = model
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
                "tol_gap_abs": settings.accuracy * 0.01 * floor,
                "tol_gap_rel": settings.accuracy * 1e-4,
                "equilibrate_enable": False,  # the form is scaled already
                "presolve_enable": False,  # it would rule out updating in place
                "max_threads": 1,
                **self._options,
            }

    def compile(self) -> None:
        self._model.get_problem_data(self._solver, enforce_dpp=True, solver_opts=self._options)

    def solve(self, x: cp.Variable, *, is_warm: bool) -> Solution:
        # To Clarabel, `warm_start` only means keeping the allocated solver.
        reuse = is_warm or self._solver == cp.CLARABEL
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Solution may be inaccurate")  # the judge decides
                self._model.solve(self._solver, warm_start=reuse, enforce_dpp=True, **self._options)
        except cp.SolverError as error:
            return Solution(None, solved=False, message=str(error))
        status = self._model.status
        iterations = self._model.solver_stats.num_iters or 0
        return Solution(x.value, status == cp.OPTIMAL, status, iterations)


class _Varying(VaryingSolver):
    """Every entry of the QP's steps that its pattern allows is a parameter."""

    def __init__(self, qp: VaryingQP, settings: Settings) -> None:
        super().__init__(qp, settings)
        count, height, width = qp.steps.shape
        size = qp.sizes.states
        bands = qp.bands
        self._x = x = cp.Variable(count * (width - 1))  # each step's (s, u)
        index = np.arange(x.size).reshape(count, -1)
        self._forces = index[:, size:]
        self._is_used = np.broadcast_to(qp.pattern[:, :-1], (count, height, width - 1))
        step, row, column = np.nonzero(self._is_used)
        self._entries = cp.Parameter(len(step))
        self._constants = cp.Parameter(count * height)
        self._ends = cp.Parameter((2, count * len(bands.output)))
        self._prices = cp.Parameter(count * len(bands.output), nonneg=True)
        places = np.arange(count * height).reshape(count, height)

        def values(rows: ArrayLike) -> cp.Expression:
            wanted = np.ravel(rows)
            sums = sp.csr_matrix(
                (np.ones(len(step)), (places[step, row], np.arange(len(step)))),
                shape=(places.size, len(step)),
            )[wanted]
            terms = np.unique(sums.indices)
            products = cp.multiply(self._entries[terms], x[index[step, column][terms]])
            return sums[:, terms] @ products + self._constants[wanted]

        squares = places[:, size + qp.sizes.outputs : -1]
        cost = cp.sum_squares(values(squares)) / 2 + cp.sum(values(places[:, -1]))
        constraints = [
            x[index[0, :size]] == 0,
            x[index[1:, :size].ravel()] == values(places[:-1, :size]),
        ]
        outputs = cp.Variable(count * qp.sizes.outputs)
        constraints.append(outputs == values(places[:, size : size + qp.sizes.outputs]))
        by_band = np.arange(self._prices.size).reshape(count, -1)
        for band, output in enumerate(bands.output):
            excess: cp.Expression | float = 0.0
            if bands.is_soft[band]:
                excess = cp.Variable(count, nonneg=True)
                cost += self._prices[by_band[:, band]] @ excess
            value = outputs[output :: qp.sizes.outputs]
            if np.isfinite(bands.lower[0, band]):
                constraints.append(value >= self._ends[0, by_band[:, band]] - excess)
            if np.isfinite(bands.upper[0, band]):
                constraints.append(value <= self._ends[1, by_band[:, band]] + excess)
        model = cp.Problem(cp.Minimize(cost), constraints)
        self._back_end = _BackEnd(model, settings, 10 * qp.tolerance / settings.accuracy)

    def solve(self, qp: VaryingQP, start: Start | None) -> Answer:
        bands = qp.bands
        self._entries.value = qp.steps[:, :, :-1][self._is_used]
        self._constants.value = qp.steps[:, :, -1].ravel()
        ends = np.array([bands.lower.ravel(), bands.upper.ravel()])
        self._ends.value = np.where(np.isfinite(ends), ends, 0)
        self._prices.value = np.tile(np.where(bands.is_soft, bands.price, 0), len(qp.steps))
        solution = self._back_end.solve(self._x, is_warm=start is not None)
        return solution.as_answer(lambda x: x[self._forces])


class Cvxpy(Formulation):
    """The easiest model to extend with convex terms, for a few milliseconds of overhead.

    Clarabel takes no starting point, so warm and cold solves are the same.
    """

    libraries = ("cvxpy", *_BACK_ENDS)
    handles_several_forces = True
    varying_solver = _Varying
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

        self._back_end = _BackEnd(self._model, settings, units.floor / units.cost)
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
