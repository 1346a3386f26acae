"""The peers: our own adapters, and every other solver that qpsolvers finds."""

import warnings
from dataclasses import dataclass, field
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.errors import InputError
from wecbench.base.plain import Options
from wecbench.problem import Problem
from wecbench.qp.forms.condensed import CondensedForm, is_small
from wecbench.qp.forms.sparse import SparseForm
from wecbench.qp.scaling import for_highs, scales
from wecbench.solving.formulation import Answer, Formulation, Settings, Start
from wecbench.solving.options import refusing, require_known, take

# Each has a module of its name here, and needs this package.
_TUNED = {"daqp": "daqp", "fatrop": "casadi", "hpipm": "casadi", "qoco": "qoco", "qpalm": "qpalm"}


@dataclass(frozen=True)
class _Entry:
    """How to install a solver, and how our accuracy maps to its options."""

    package: str
    absolute: tuple[str, ...] = ()  # its tolerances, on the scaled form
    relative: tuple[str, ...] = ()
    fixed: Options = field(default_factory=dict)
    prefers_dense: bool = False
    takes_start: bool = False
    setups: tuple[Options, ...] = ()  # besides the default and the other form


def _like_cvxopt(package: str) -> _Entry:
    return _Entry(package, absolute=("feastol", "abstol"), relative=("reltol",))


# The forms are scaled already, so a solver's own equilibration is off where that helps it.
_ENTRIES = {
    "clarabel": _Entry(
        "clarabel",
        absolute=("tol_feas", "tol_gap_abs"),
        relative=("tol_gap_rel",),
        fixed={"equilibrate_enable": False, "max_threads": 1},
    ),
    "copt": _Entry("coptpy"),
    "cvxopt": _like_cvxopt("cvxopt"),
    "daqp": _Entry("daqp", absolute=("primal_tol",), takes_start=True),
    "ecos": _like_cvxopt("ecos"),
    "gurobi": _Entry("gurobipy"),
    "highs": _Entry(
        "highspy", absolute=("primal_feasibility_tolerance", "dual_feasibility_tolerance")
    ),
    "jaxopt_osqp": _Entry("jaxopt", absolute=("tol",)),
    "kvxopt": _like_cvxopt("kvxopt"),
    "mosek": _Entry("mosek"),
    "nppro": _Entry("nppro"),
    "pdhcg": _Entry("pdhcg"),
    "proxqp": _Entry(
        "proxsuite",
        absolute=("eps_abs",),
        relative=("eps_rel",),
        prefers_dense=True,  # on which it is several times faster
        takes_start=True,
        # It often takes a feasible window for infeasible, and qpsolvers cannot pass its tolerance
        # for that. These cure some of the windows.
        setups=(
            {"compute_preconditioner": False},
            {"compute_preconditioner": False, "primal_infeasibility_solving": True},
        ),
    ),
    "pyqpmad": _Entry("pyqpmad"),
    "qpax": _Entry("qpax"),
    "qpoases": _Entry("qpoases"),
    "qpswift": _Entry("qpswift"),
    "qtqp": _Entry("qtqp"),
    "quadprog": _Entry("quadprog"),
    "scs": _Entry(
        "scs",
        absolute=("eps_abs",),
        relative=("eps_rel",),
        fixed={"normalize": False},
        takes_start=True,
    ),
    "sip": _Entry("sip-qp-python"),
}
_CVXOPT_OPTIONS = ("maxiters", "abstol", "reltol", "feastol", "refinement", "kktreg")
_TIGHTEST = 1e-10  # HiGHS refuses less


def _qpsolvers() -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # of the solvers that it imports
        return import_module("qpsolvers")


def _entry(name: str) -> _Entry:
    return _ENTRIES.get(name, _Entry(name))


def _usual_form(name: str) -> str:
    takes_sparse = name in _qpsolvers().sparse_solvers
    return "sparse" if takes_sparse and not _entry(name).prefers_dense else "dense"


class _Sparse:
    def __init__(self, problem: Problem, solver: str) -> None:
        self._form = SparseForm(problem, for_highs(scales(problem)) if solver == "highs" else None)

    def program(self, problem: Problem) -> tuple[Any, ...]:
        form = self._form
        data = self._form.vectors(problem)
        return form.P, data.q, form.G, data.h, form.A, data.b, data.lower, data.upper

    def point(self, problem: Problem, control: Array) -> Array:
        return self._form.point(problem, control)

    def control(self, solution: Array) -> Array:
        return self._form.control(solution)


class _Dense:
    """Variables: the controls, then the excesses that can bind. Without those it is definite."""

    def __init__(self, problem: Problem) -> None:
        self._form = form = CondensedForm(problem)
        count = problem.steps + 1
        size = len(form.H)
        by_step = [rows.reshape(count, -1, size) for rows in (np.eye(size), form.Z)]
        self._outputs = np.concatenate(by_step, axis=1)

    def _free(self, problem: Problem) -> tuple[Array, Array]:
        """The cost's gradient and every output, with no force."""
        linear, free = self._form.vectors(problem)
        return linear, np.pad(free.reshape(problem.steps + 1, -1), ((0, 0), (problem.forces, 0)))

    def program(self, problem: Problem) -> tuple[Any, ...]:
        form = self._form
        qp = self._form.qp
        m = problem.forces
        data = qp.data(problem)
        (linear, free) = self._free(problem)
        is_live = qp.is_live(qp.limits(problem))
        is_bounded = np.isfinite(data.upper)
        is_bounded[:, :m] = False
        priced = self._outputs[:, qp.priced][is_live]
        offset = free[:, qp.priced][is_live]
        extra = len(priced)
        threshold = data.thresholds[is_live]
        hessian = np.pad(form.H, (0, extra))
        if problem.pin is not None:  # its terms are constant, or linear in the rest
            linear = linear + data.lower[0, :m] @ form.H[:m]
            hessian[:m] = 0
            hessian[:, :m] = 0
            hessian[:m, :m] = np.eye(m)
        rows = np.vstack([self._outputs[is_bounded], priced])
        excesses = -np.eye(len(rows), extra, extra - len(rows))
        above = (data.upper - free)[is_bounded]
        below = (free - data.lower)[is_bounded]
        return (
            hessian,
            np.append(linear, data.surcharges[is_live]),
            np.block([[rows, excesses], [-rows, excesses]]),
            np.concatenate([above, threshold - offset, below, threshold + offset]),
            None,
            None,
            np.append(data.lower[:, :m], np.zeros(extra)),
            np.append(data.upper[:, :m], np.full(extra, np.inf)),
        )

    def point(self, problem: Problem, control: Array) -> Array:
        qp = self._form.qp
        forces = self._form.point(control)
        limits = qp.limits(problem)
        outputs = self._outputs @ forces + self._free(problem)[1]
        excesses = np.abs(outputs[:, qp.priced]) - limits.thresholds
        return np.append(forces, excesses[qp.is_live(limits)].clip(0))

    def control(self, solution: Array) -> Array:
        return self._form.control(solution)


class Peer(Formulation):
    """qpsolvers sets its solver up anew at each call, so a peer's solve time includes that."""

    solver: ClassVar[str]
    handles_several_forces = True
    handles_power_cost = False
    is_tuned = False

    @classmethod
    def setups(cls, problem: Problem) -> list[Options]:
        setups = [{}, *_entry(cls.solver).setups]
        if _usual_form(cls.solver) == "sparse":
            if is_small(problem):
                setups.append({"form": "dense"})
        elif cls.solver in _qpsolvers().sparse_solvers:
            setups.append({"form": "sparse"})
        return setups

    def __init__(self, problem: Problem, settings: Settings) -> None:
        qpsolvers = _qpsolvers()
        super().__init__(problem, settings)
        self._library = qpsolvers
        self._entry = _entry(self.solver)
        self._options = {
            **dict.fromkeys(self._entry.absolute, max(settings.accuracy * 1e-2, _TIGHTEST)),
            **dict.fromkeys(self._entry.relative, settings.accuracy * 1e-3),
            **self._entry.fixed,
            **settings.options,
        }
        forms = (_usual_form(self.solver), "sparse", "dense")
        form = take(self.solver, self._options, "form", forms)
        self._check({name: value for name, value in settings.options.items() if name != "form"})
        self._form = _Sparse(problem, self.solver) if form == "sparse" else _Dense(problem)

    def _check(self, given: Options) -> None:
        """On a QP of one variable. Some libraries drop an option that they do not know."""
        if self.solver == "highs":
            from highspy import Highs, HighsStatus

            probe = Highs()
            probe.silent()
            for name, value in given.items():
                if probe.setOptionValue(name, value) == HighsStatus.kError:
                    raise InputError(f"highs does not accept {name}={value}")
        elif self.solver in ("cvxopt", "kvxopt"):
            require_known(self.solver, given, _CVXOPT_OPTIONS)
        elif given:
            one = np.ones((1, 1))
            with refusing(self.solver, given), warnings.catch_warnings(record=True) as said:
                warnings.simplefilter("always")
                self._library.solve_qp(one, one[0], one, one[0], solver=self.solver, **given)
            for name in given:
                if any(f"'{name}'" in str(warning.message).replace('"', "'") for warning in said):
                    raise InputError(f"{self.solver} does not accept the option {name}")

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


def through_qpsolvers(name: str) -> type[Formulation]:
    libraries = "qpsolvers", _entry(name).package
    return type(
        name.title(), (Peer,), {"solver": name, "libraries": libraries, "__module__": __name__}
    )


class _Group:
    def names(self) -> list[str]:
        """Those above, and any that a newer qpsolvers has a module for."""
        library = find_spec("qpsolvers")
        folders = (library and library.submodule_search_locations) or []
        modules = [path for folder in folders for path in Path(folder).glob("solvers/[a-z]*_.py")]
        return sorted({*_TUNED, *_ENTRIES, *(path.stem[:-1] for path in modules)})

    def load(self, name: str) -> type[Formulation]:
        package = _TUNED.get(name) or _entry(name).package
        if name in _TUNED and find_spec(package):
            tuned: type[Formulation] = getattr(import_module(f"formulations.{name}"), name.title())
            return tuned
        if name in _TUNED or name not in _qpsolvers().available_solvers:
            raise InputError(f"the solver {name!r} is not installed; try: pip install {package}")
        return through_qpsolvers(name)


FAMILY = _Group()
