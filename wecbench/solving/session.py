"""A built formulation, and the timing that all solvers share."""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from time import perf_counter
from typing import Any, Protocol

from wecbench.base.arrays import Array
from wecbench.base.errors import Unsupported
from wecbench.base.plain import Json
from wecbench.problem import Problem
from wecbench.qp.convexity import complete_squares, why_not_convex
from wecbench.qp.problem_class import Curvature, ProblemClass, classify, why_not_quadratic
from wecbench.solving import phases
from wecbench.solving.formulation import Answer, Formulation, Settings, Start
from wecbench.solving.machine import one_thread
from wecbench.solving.nonconvex import (
    from_further_starts,
    from_several_starts,
    multistart,
    relaxation,
    search_first_control,
)
from wecbench.solving.phases import Phase
from wecbench.solving.registry import is_built_in, load_formulation, resolve
from wecbench.solving.work import WorkMeter

_Method = Callable[[Problem, Start | None], Answer]


class Solver(Protocol):
    """A session, or something that stands in for one."""

    settings: Settings
    build_seconds: float
    details: Json
    takes_qps: bool  # whether a window with a `plan` is solved as the one QP about that
    takes_reserves: bool  # whether a window's limits on the force and the power may vary by step
    work_meter: WorkMeter | None  # if it can stop at a cap

    def solve(self, problem: Problem, start: Start | None = None) -> tuple[Answer, float]: ...


@contextmanager
def no_collection() -> Iterator[None]:
    """As timeit does: a collection would charge a solver for the harness's garbage."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


class Session:
    """Builds `name` for the structure of `problem`. Raises `Unsupported` if it cannot."""

    def __init__(self, problem: Problem, name: str, settings: Settings | None = None) -> None:
        self.name = resolve(name)
        self.settings = settings or Settings()
        kind = load_formulation(self.name)
        kind.install()
        phases.enter(Phase.BUILD)
        problem_class = classify(problem)
        self._require_support(kind, problem, problem_class)
        relaxed = None
        if problem_class.is_nonconvex and problem_class.is_quadratic:
            relaxed = relaxation(problem)
        self.takes_qps = problem.is_nonlinear and not kind.handles_nonlinear
        # A user's formulation may read `limits.gamma`, which is one number.
        self.takes_reserves = self.takes_qps or is_built_in(self.name)
        build: Callable[[Problem, Settings], Any] = kind
        if self.takes_qps:
            from wecbench.solving import sequential  # it needs Numba, which is slow to import

            sequential.install(problem)
            assert kind.varying_solver is not None
            build = partial(sequential.SequentialQp, kind.varying_solver)
        problem.prepare()
        complete_squares.cache_clear()  # a formulation that needs the pass pays for it
        with one_thread(self.name):
            began = perf_counter()
            self.formulation = build(problem, self.settings)
            self._relaxed = kind(relaxed, self.settings) if relaxed else None
            self.build_seconds = perf_counter() - began
        phases.enter(Phase.HARNESS)
        self.work_meter: WorkMeter | None = getattr(self.formulation, "_work_meter", None)
        self.details = dict(self.formulation.details())
        # A multistart is too long to repeat for the sake of microseconds.
        self._is_warmed_up = problem_class.is_nonconvex or problem.is_nonlinear
        self._is_quiet = False
        self._methods: dict[bool, _Method] = {}  # by whether the first control is free

    def _require_support(
        self, kind: type[Formulation], problem: Problem, problem_class: ProblemClass
    ) -> None:
        if problem.is_nonlinear and not (kind.varying_solver or kind.handles_nonlinear):
            raise Unsupported(
                f"losses, a limit on the power or drag need rows that vary by step, which "
                f"{self.name} does not take; riccati, osqp, cvxpy, piqp and ipopt do"
            )
        if problem_class.is_nonconvex and not kind.handles_nonconvex:
            raise Unsupported(why_not_convex(problem))
        if not problem_class.is_quadratic and not kind.handles_power_cost:
            raise Unsupported(why_not_quadratic(problem))
        if problem.forces > 1 and not kind.handles_several_forces:
            raise Unsupported(
                f"{self.name} is written for one force, and this problem has {problem.forces}; "
                "a formulation that can take more sets handles_several_forces"
            )

    @contextmanager
    def quiet(self) -> Iterator[None]:
        """One thread and no garbage collection. A run of solves can enter it once."""
        with one_thread(self.name), no_collection():
            self._is_quiet = True
            try:
                yield
            finally:
                self._is_quiet = False

    def solve(self, problem: Problem, start: Start | None = None) -> tuple[Answer, float]:
        """The answer, and the seconds from data in to control out. The solver may raise."""
        if not self._is_quiet:
            with self.quiet():
                return self.solve(problem, start)
        problem.prepare()
        method = self._methods.get(problem.pin is None) or self._method(problem)
        if not self._is_warmed_up:
            self._is_warmed_up = True
            self._timed(method, problem, None)
        answer, seconds = self._timed(method, problem, start)
        if not isinstance(answer, Answer):
            raise TypeError(f"solve() must return a wecbench.Answer, not {type(answer).__name__}")
        if answer.iterations is not None and type(answer.iterations) is not int:
            answer = answer._replace(iterations=int(answer.iterations))
        return answer, answer.seconds or seconds

    def search_further(self, problem: Problem, control: Array) -> tuple[Answer, float]:
        """As `solve`, from more starts, for a nonlinear problem whose answer was `control`."""
        method: _Method = partial(from_further_starts, self.formulation)
        if self.takes_qps:
            method = self.formulation.search_further
        with self.quiet():
            answer, seconds = self._timed(method, problem, Start(control))
        return answer, answer.seconds or seconds

    def _timed(
        self, method: _Method, problem: Problem, start: Start | None
    ) -> tuple[Answer, float]:
        built_before = phases.late_build_seconds()
        phases.enter(Phase.SOLVE)
        try:
            began = perf_counter()
            answer = method(problem, start)
            seconds = perf_counter() - began
            phases.check_time()
        finally:
            phases.enter(Phase.HARNESS)
            built = phases.late_build_seconds() - built_before
            self.build_seconds += built
        if built:
            return self._timed(method, problem, start)
        return answer, seconds

    def _method(self, problem: Problem) -> _Method:
        methods: dict[Curvature, _Method] = {
            Curvature.CONVEX: self.formulation.solve,
            Curvature.FIRST_CONTROL: partial(search_first_control, self.formulation),
            Curvature.NONCONVEX: partial(multistart, self.formulation, self._relaxed),
            Curvature.NONLINEAR: (
                self.formulation.solve
                if self.takes_qps
                else partial(from_several_starts, self.formulation)
            ),
        }
        self._methods[problem.pin is None] = method = methods[classify(problem).curvature]
        return method
