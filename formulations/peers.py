"""Every solver that qpsolvers finds, on the sparse or the dense form."""

import warnings
from importlib.util import find_spec
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.errors import InputError
from wecbench.problem import Problem
from wecbench.qp.condensed import CondensedForm
from wecbench.qp.scaling import for_highs, scales
from wecbench.qp.sparse import SparseForm, excess_terms, require_quadratic
from wecbench.solving.formulation import Answer, Formulation, Settings, Start


class _Entry(NamedTuple):
    """How to install a solver, and how our accuracy maps to its options."""

    package: str
    residuals: tuple[str, ...] = ()  # absolute tolerances, on the scaled form
    relative: tuple[str, ...] = ()
    fixed: dict[str, Any] | None = None
    takes_start: bool = False


_ADMM = ("eps_abs",), ("eps_rel",)
_CVXOPT = ("feastol", "abstol"), ("reltol",)
# The forms are scaled already, so a solver's own equilibration is off where that helps it.
# ProxQP is several times faster on the dense form.
_ENTRIES = {
    "clarabel": _Entry(
        "clarabel",
        ("tol_feas", "tol_gap_abs"),
        ("tol_gap_rel",),
        {"equilibrate_enable": False, "max_threads": 1},
    ),
    "copt": _Entry("coptpy"),
    "cvxopt": _Entry("cvxopt", *_CVXOPT),
    "daqp": _Entry("daqp", ("primal_tol",), takes_start=True),
    "ecos": _Entry("ecos", *_CVXOPT),
    "gurobi": _Entry("gurobipy"),
    "highs": _Entry("highspy", ("primal_feasibility_tolerance", "dual_feasibility_tolerance")),
    "hpipm": _Entry("hpipm-python"),
    "jaxopt_osqp": _Entry("jaxopt", ("tol",)),
    "kvxopt": _Entry("kvxopt", *_CVXOPT),
    "mosek": _Entry("mosek"),
    "nppro": _Entry("nppro"),
    "pdhcg": _Entry("pdhcg"),
    "proxqp": _Entry("proxsuite", *_ADMM, {"form": "dense"}, takes_start=True),
    "pyqpmad": _Entry("pyqpmad"),
    "qpalm": _Entry("qpalm", *_ADMM, {"scaling": 0}, takes_start=True),
    "qpax": _Entry("qpax"),
    "qpoases": _Entry("qpoases"),
    "qpswift": _Entry("qpswift"),
    "qtqp": _Entry("qtqp"),
    "quadprog": _Entry("quadprog"),
    "scs": _Entry("scs", *_ADMM, {"normalize": False}, takes_start=True),
    "sip": _Entry("sip-qp-python"),
}
_TIGHTEST = 1e-10  # HiGHS refuses less


def _entry(name: str) -> _Entry:
    return _ENTRIES.get(name, _Entry(name))


class _Sparse:
    def __init__(self, problem: Problem, solver: str) -> None:
        self._form = SparseForm(problem, for_highs(scales(problem)) if solver == "highs" else None)
        self.units = self._form.units

    def program(self, problem: Problem) -> tuple[Any, ...]:
        form, data = self._form, self._form.vectors(problem)
        return form.P, data.q, form.G, data.h, form.A, data.b, data.lower, data.upper

    def point(self, problem: Problem, control: Array) -> Array:
        return self._form.point(problem, control)

    def control(self, solution: Array) -> Array:
        return self._form.control(solution)


class _Dense:
    """Variables: the controls, then the excesses that can bind. Without those it is definite."""

    def __init__(self, problem: Problem) -> None:
        self._form = form = CondensedForm(problem)
        self.units, self._count = form.units, problem.steps + 1

    def _excesses(self, problem: Problem) -> tuple[Any, Array, Array]:
        price, threshold = excess_terms(problem, self.units)
        live = threshold * self.units.force < problem.limits.gamma
        return np.nonzero(live)[0], price[live], threshold[live]

    def program(self, problem: Problem) -> tuple[Any, ...]:
        form, count = self._form, self._count
        stage, price, threshold = self._excesses(problem)
        extra, (lower, upper) = len(stage), form.bounds(problem)
        linear, lowest, highest = form.vectors(problem)
        hessian = np.pad(form.H, (0, extra))
        if lower[0] == upper[0]:  # a pinned control's terms are constant or linear in the rest
            linear = linear + form.H[0] * lower[0]
            hessian[0], hessian[:, 0], hessian[0, 0] = 0, 0, 1
        rows = np.zeros((2, count + extra, count + extra))
        rows[0, :count, :count], rows[1, :count, :count] = form.Z, -form.Z
        excess = count + np.arange(extra)
        rows[0, excess, stage], rows[1, excess, stage], rows[:, excess, excess] = 1, -1, -1
        return (
            hessian,
            np.append(linear, price),
            rows.reshape(-1, count + extra),
            np.concatenate([highest, threshold, -lowest, threshold]),
            None,
            None,
            np.append(lower, np.zeros(extra)),
            np.append(upper, np.full(extra, upper[1])),
        )

    def point(self, problem: Problem, control: Array) -> Array:
        stage, _, threshold = self._excesses(problem)
        scaled = control / self.units.force
        return np.append(scaled, np.maximum(np.abs(scaled[stage]) - threshold, 0))

    def control(self, solution: Array) -> Array:
        return solution[: self._count] * self.units.force


class Peer(Formulation):
    """qpsolvers sets its solver up anew at each call, so a peer's solve time includes that."""

    solver: ClassVar[str]

    def __init__(self, problem: Problem, settings: Settings) -> None:
        import qpsolvers

        super().__init__(problem, settings)
        require_quadratic(problem)
        self._library, self._entry = qpsolvers, _entry(self.solver)
        self._options = {
            **dict.fromkeys(self._entry.residuals, max(settings.accuracy * 1e-2, _TIGHTEST)),
            **dict.fromkeys(self._entry.relative, settings.accuracy * 1e-3),
            **(self._entry.fixed or {}),
            **settings.options,
        }
        suits = "sparse" if self.solver in qpsolvers.sparse_solvers else "dense"
        form = self._options.pop("form", suits)
        if form not in ("sparse", "dense"):
            raise InputError(f"{self.solver}.form must be sparse or dense (got {form!r})")
        self._form = _Sparse(problem, self.solver) if form == "sparse" else _Dense(problem)

    def solve(self, problem: Problem, start: Start | None) -> Answer:
        guess = None
        if start is not None and self._entry.takes_start:
            guess = self._form.point(problem, start.control)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of failures, which the answer reports
            program = self._library.Problem(*self._form.program(problem))
            solution = self._library.solve_problem(program, self.solver, guess, **self._options)
        has_point = solution.x is not None and np.shape(solution.x) == program.q.shape
        control = self._form.control(np.asarray(solution.x)) if has_point else None
        return Answer(control, bool(solution.found), "found" if solution.found else "not found")


class _Family:
    def names(self) -> list[str]:
        """Those above, and any that a newer qpsolvers has a module for."""
        library = find_spec("qpsolvers")
        folders = (library and library.submodule_search_locations) or []
        modules = [path for folder in folders for path in Path(folder).glob("solvers/[a-z]*_.py")]
        return sorted({*_ENTRIES, *(path.stem[:-1] for path in modules)})

    def load(self, name: str) -> type[Formulation]:
        import qpsolvers

        package = _entry(name).package
        if name not in qpsolvers.available_solvers:
            raise InputError(f"the solver {name!r} is not installed; try: pip install {package}")
        members = {"solver": name, "libraries": ("qpsolvers", package), "__module__": __name__}
        return type(name.title(), (Peer,), members)


FAMILY = _Family()
