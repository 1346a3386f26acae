"""The solver behind a CVXPY model, and its tolerances."""

import warnings
from contextlib import suppress

import cvxpy as cp

from wecbench.base.errors import unknown
from wecbench.base.plain import Options
from wecbench.solving.formulation import Settings
from wecbench.solving.lazy_rows import Solution
from wecbench.solving.options import refusing

# The packages behind `cvxpy.solver`. A record has the version of each that is installed.
PACKAGES = ["clarabel", "scs", "osqp", "highspy", "piqp", "proxsuite", "daqp", "qoco", "qpalm"]
PACKAGES += ["ecos", "cvxopt", "gurobipy", "mosek", "cplex", "xpress", "coptpy"]
# solver: its absolute and its relative tolerances
_TOLERANCES: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {"DAQP": (("primal_tol",), ())}
_TOLERANCES |= dict.fromkeys(
    ("SCS", "OSQP", "PIQP", "PROXQP", "QPALM"), (("eps_abs",), ("eps_rel",))
)
_TOLERANCES |= dict.fromkeys(("ECOS", "CVXOPT", "QOCO"), (("abstol",), ("reltol",)))


def _try_options(solver: str, options: Options) -> None:
    """On a QP of one variable. A limit that stops even that one is still a valid option."""
    x = cp.Variable()
    with suppress(cp.SolverError):
        cp.Problem(cp.Minimize(cp.square(x)), [x >= 1]).solve(solver, **options)


class BackEnd:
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
            if self._solver == cp.PIQP:
                defaults["eps_duality_gap_abs"] = settings.accuracy * 0.1 * floor
                defaults["eps_duality_gap_rel"] = settings.accuracy * 1e-3
                defaults["preconditioner_iter"] = 0  # the form is scaled already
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
        # To these, `warm_start` only means keeping the allocated solver.
        reuse = is_warm or self._solver in (cp.CLARABEL, cp.PIQP)
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Solution may be inaccurate")  # the judge decides
                self._model.solve(self._solver, warm_start=reuse, enforce_dpp=True, **self._options)
        except cp.SolverError as error:
            return Solution(None, solved=False, message=str(error))
        status = self._model.status
        iterations = self._model.solver_stats.num_iters or 0
        return Solution(x.value, status == cp.OPTIMAL, status, iterations)
