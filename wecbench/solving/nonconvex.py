"""The searches that every formulation shares for a problem that is not convex."""

from collections.abc import Callable

import numpy as np

from wecbench.base.arrays import Array
from wecbench.problem import Problem, Trajectory
from wecbench.qp.convexity import missing_lambda1
from wecbench.qp.forms.sparse import SparseForm
from wecbench.qp.stage_qp import StageQP
from wecbench.solving.formulation import Answer, Formulation, Start
from wecbench.solving.starts import first_guesses, further_guesses, shaken, shakes

RANDOM_STARTS = 2
_SEED = 0
_MARGIN = 1e-8
_FIRST_CONTROL_STEPS = 30


def relaxation(problem: Problem) -> Problem:
    """Just convex enough: the same as relaxing with a multiple of `gamma^2 - u^2`."""
    extra = 1.01 * missing_lambda1(StageQP.of(problem))
    return problem.replace(lambda1=problem.cost.lambda1 + extra, power=2)


def search_first_control(solver: Formulation, problem: Problem, start: Start | None) -> Answer:
    """Pin the first control to each bound, since the cost is concave in it.

    That argument needs the other limits to be slack, and no cost on the first control itself.
    Otherwise a golden-section search looks between the ends too.
    """
    answers = _BestAnswer(problem, solver.settings.accuracy)

    def attempt(first: float) -> tuple[float, float]:
        return answers.add(solver.solve(problem.replace(control=first), start))

    low, high = problem.first_control_range
    attempt(low)
    attempt(high)
    if answers.met_limit or problem.stages.smooth[1] or problem.stages.weight[0]:
        low, high = _feasible_range(problem, low, high) if answers.met_limit else (low, high)
        grid = np.linspace(low, high, 9)
        for first in grid:
            attempt(first)
        if answers.best.control is not None:
            centre = answers.best.control[0]
            spacing = grid[1] - grid[0]
            _golden_section(attempt, max(centre - spacing, low), min(centre + spacing, high))
    return answers.result()


def _feasible_range(problem: Problem, low: float, high: float) -> tuple[float, float]:
    """Of the first control, by two linear programs. It can be far too narrow for a grid to hit."""
    from scipy.optimize import linprog  # slow to import, and seldom needed

    form = SparseForm(problem)
    data = form.vectors(problem)
    first = np.eye(1, form.size, int(form.controls[0]))[0]
    bounds = np.column_stack([data.lower, data.upper])
    ends = [linprog(sign * first, form.G, data.h, form.A, data.b, bounds) for sign in (1, -1)]
    if any(end.status for end in ends):
        return low, high
    least, most = (float(form.control(end.x)[0]) for end in ends)
    margin = _MARGIN * (most - least)  # at the very ends, only one control is feasible
    return max(least + margin, low), min(most - margin, high)


def multistart(
    solver: Formulation, relaxed: Formulation | None, problem: Problem, start: Start | None
) -> Answer:
    """Start from the convex relaxation, and from seeded roundings of it to the hard bound."""
    gamma = problem.shaped(problem.per_force(problem.limits.gamma))
    shape = problem.control_shape
    centre = np.zeros(shape)
    answers = _BestAnswer(problem, solver.settings.accuracy)
    if relaxed is not None:
        control = relaxed.solve(relaxation(problem), None).control
        centre = centre if control is None else np.clip(control, -gamma, gamma)
    random = np.random.default_rng(_SEED)
    noises = [np.zeros(shape), *random.uniform(-gamma, gamma, (RANDOM_STARTS, *shape))]
    starts = [Start(centre), *(Start(_bang_bang(centre, gamma, noise)) for noise in noises)]
    for guess in starts if start is None else [start, *starts]:
        answers.add(solver.solve(problem, guess))
    return answers.result()


def from_several_starts(solver: Formulation, problem: Problem, start: Start | None) -> Answer:
    """For a formulation that states a nonlinear problem itself. A warm start is tried alone."""
    answers = _BestAnswer(problem, solver.settings.accuracy)
    if start is not None:
        answers.add(solver.solve(problem, start))
        if answers.best.solved:
            return answers.result()
    for control in first_guesses(problem):
        answers.add(solver.solve(problem, Start(control)))
    for number in range(shakes(problem) if answers.best.control is not None else 0):
        assert answers.best.control is not None
        answers.add(solver.solve(problem, Start(shaken(problem, answers.best.control, number))))
    return answers.result()


def from_further_starts(solver: Formulation, problem: Problem, start: Start | None) -> Answer:
    """As `from_several_starts`, to improve on the answer in `start`."""
    assert start is not None
    answers = _BestAnswer(problem, solver.settings.accuracy)
    answers.add(Answer(start.control))
    for guess in further_guesses(problem, lambda: np.asarray(answers.best.control)):
        answers.add(solver.solve(problem, Start(guess)))
    return answers.result()


def _bang_bang(control: Array, gamma: Array, noise: Array) -> Array:
    """Forces of `+gamma` or `-gamma` whose running sum follows that of `control`.

    The device moves almost as before, and a concave cost has its optima at such corners.
    """
    rounded = np.empty(control.shape)
    owed = 0.0
    for k, wanted in enumerate(control):
        rounded[k] = np.where(owed + wanted >= noise[k], gamma, -gamma)
        owed += wanted - rounded[k]
    return rounded


class _BestAnswer:
    """Keeps the best of several answers: the least infeasible, then the highest objective."""

    def __init__(self, problem: Problem, accuracy: float) -> None:
        self._problem = problem
        self._accuracy = accuracy
        self._score = (-np.inf, -np.inf)
        self._iterations = 0
        self._own_seconds = 0.0
        self.best = Answer(None, False)
        self.met_limit = False

    def add(self, answer: Answer) -> tuple[float, float]:
        self._iterations += answer.iterations or 0
        self._own_seconds += answer.seconds or 0.0
        score = (-np.inf, -np.inf)
        met_limit = True
        if answer.control is not None and np.all(np.isfinite(answer.control)):
            path = Trajectory(self._problem, answer.control)
            # An answer that the solver disowns ranks behind all that it vouches for.
            breach = max(path.violation - self._accuracy, 0) + (not answer.solved)
            score = (-breach, path.objective)
            others = [share for name, share in path.breaches.items() if name != "force"]
            met_limit = max(others, default=-1) > -1e-4 or path.overrun > 0
        self.met_limit |= met_limit
        if score >= self._score:
            self.best = answer
            self._score = score
        return score

    def result(self) -> Answer:
        seconds = self._own_seconds if self.best.hardware else None
        return self.best._replace(iterations=self._iterations, seconds=seconds)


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
