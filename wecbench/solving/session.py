"""A built formulation, with the timing and the non-convex searches that all solvers share."""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import perf_counter

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.errors import Unsupported
from wecbench.problem import Problem, Trajectory
from wecbench.qp.convexity import (
    Curvature,
    complete_squares,
    curvature,
    missing_lambda1,
    why_not_convex,
)
from wecbench.solving import phases
from wecbench.solving.formulation import Answer, Settings, Start
from wecbench.solving.machine import one_thread
from wecbench.solving.registry import load_formulation, resolve

RANDOM_STARTS = 2
_SEED = 0
_FIRST_CONTROL_STEPS = 30

_Method = Callable[[Problem, Start | None], Answer]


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
        self.name, self.settings = resolve(name), settings or Settings()
        kind = load_formulation(self.name)
        phases.enter(phases.BUILD)
        nonconvex = curvature(problem) is Curvature.NONCONVEX
        if nonconvex and not kind.handles_nonconvex:
            raise Unsupported(why_not_convex(problem))
        # Just convex enough: the same as relaxing with a multiple of `gamma^2 - u^2`.
        relax = nonconvex and problem.stages.power == 2
        self._lambda1 = (
            problem.cost.lambda1 + 1.01 * missing_lambda1(problem.stages) if relax else 0
        )
        problem.prepare()
        complete_squares.cache_clear()  # a formulation that needs the pass pays for it
        with one_thread(self.name):
            began = perf_counter()
            self.formulation = kind(problem, self.settings)
            relaxed = problem.replace(lambda1=self._lambda1) if relax else None
            self._relaxed = kind(relaxed, self.settings) if relaxed else None
            self.build_seconds = perf_counter() - began
        phases.enter(phases.HARNESS)
        self._is_warmed_up = nonconvex  # a multistart is too long to repeat for microseconds

    def solve(self, problem: Problem, start: Start | None = None) -> tuple[Answer, float]:
        """The answer, and the seconds from data in to control out. The solver may raise."""
        problem.prepare()
        method = self._method(problem)
        with one_thread(self.name), no_collection():
            if not self._is_warmed_up:
                self._is_warmed_up = True
                self._timed(method, problem, None)
            return self._timed(method, problem, start)

    @staticmethod
    def _timed(method: _Method, problem: Problem, start: Start | None) -> tuple[Answer, float]:
        phases.enter(phases.SOLVE)
        try:
            began = perf_counter()
            answer = method(problem, start)
            return answer, perf_counter() - began
        finally:
            phases.enter(phases.HARNESS)

    def _method(self, problem: Problem) -> _Method:
        return {
            Curvature.CONVEX: self.formulation.solve,
            Curvature.FIRST_CONTROL: self._both_ends,
            Curvature.NONCONVEX: self._multistart,
        }[curvature(problem)]

    def _both_ends(self, problem: Problem, start: Start | None) -> Answer:
        """Pin the first control to each bound, since the cost is concave in it.

        That argument needs a slack stroke bound and no cost on the first control itself.
        Otherwise a golden-section search looks between the ends too.
        """
        contest = _Contest(problem, self.settings.accuracy)

        def attempt(first: float) -> tuple[float, float]:
            return contest.enter(self.formulation.solve(problem.replace(control=first), start))

        low, high = problem.first_control_range
        attempt(low)
        attempt(high)
        if contest.met_stroke or problem.stages.smooth[1] or problem.stages.weight[0]:
            grid = np.linspace(low, high, 9)
            for first in grid[1:-1]:
                attempt(first)
            if contest.best.control is not None:
                centre, spacing = contest.best.control[0], grid[1] - grid[0]
                _golden_section(attempt, max(centre - spacing, low), min(centre + spacing, high))
        return contest.result()

    def _multistart(self, problem: Problem, start: Start | None) -> Answer:
        """Start from the convex relaxation, and from seeded roundings of it to the hard bound."""
        gamma, count = problem.limits.gamma, problem.steps + 1
        centre = np.zeros(count)
        contest = _Contest(problem, self.settings.accuracy)
        if self._relaxed is not None:
            relaxed = self._relaxed.solve(problem.replace(lambda1=self._lambda1), None).control
            centre = centre if relaxed is None else np.clip(relaxed, -gamma, gamma)
        random = np.random.default_rng(_SEED)
        noises = [np.zeros(count), *random.uniform(-gamma, gamma, (RANDOM_STARTS, count))]
        starts = [Start(centre), *(Start(_bang_bang(centre, gamma, noise)) for noise in noises)]
        for guess in starts if start is None else [start, *starts]:
            contest.enter(self.formulation.solve(problem, guess))
        return contest.result()


def _bang_bang(control: Array, gamma: float, noise: Array) -> Array:
    """Forces of `+gamma` or `-gamma` whose running sum follows that of `control`.

    The device moves almost as before, and a concave cost has its optima at such corners.
    """
    rounded, owed = np.empty(len(control)), 0.0
    for k, wanted in enumerate(control):
        rounded[k] = gamma if owed + wanted >= noise[k] else -gamma
        owed += wanted - rounded[k]
    return rounded


class _Contest:
    """Keeps the best of several answers: the least infeasible, then the highest objective."""

    def __init__(self, problem: Problem, accuracy: float) -> None:
        self._problem, self._accuracy = problem, accuracy
        self._score, self._iterations = (-np.inf, -np.inf), 0
        self.best = Answer(None, False)
        self.met_stroke = False

    def enter(self, answer: Answer) -> tuple[float, float]:
        self._iterations += answer.iterations or 0
        score, reach = (-np.inf, -np.inf), np.inf
        if answer.control is not None and np.all(np.isfinite(answer.control)):
            path = Trajectory(self._problem, answer.control)
            # An answer that the solver disowns ranks behind all that it vouches for.
            breach = max(path.violation - self._accuracy, 0) + (not answer.solved)
            score = (-breach, path.objective)
            reach = (np.abs(path.states[:, 1]) / self._problem.stroke).max()
        self.met_stroke |= bool(reach > 0.9999)
        if score >= self._score:
            self.best, self._score = answer, score
        return score

    def result(self) -> Answer:
        return self.best._replace(iterations=self._iterations)


def _golden_section(score: Callable[[float], tuple[float, float]], low: float, high: float) -> None:
    """Close in on a maximum. Scores are only compared, so infeasible ones need no number."""
    share = (np.sqrt(5) - 1) / 2
    inner = low + share * (high - low)
    best = score(inner)
    for _ in range(_FIRST_CONTROL_STEPS):
        mirror = low + high - inner
        value = score(mirror)
        if value > best:
            inner, mirror, best = mirror, inner, value
        low, high = (mirror, high) if mirror < inner else (low, mirror)
