"""Solve and judge in this process."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from wecbench.base.errors import InputError, TimeLimit, Unsupported
from wecbench.base.status import PASSING
from wecbench.judging import Verdict, judge
from wecbench.judging.verdict import judge_window
from wecbench.problem import Problem
from wecbench.solving.formulation import Answer, Settings
from wecbench.solving.result import FIGURES, Result, may_be_far_short
from wecbench.solving.session import Session, Solver
from wecbench.solving.timed import TimedSolve, timed_solve

MAX_REPEAT = 10_000
Builder = Callable[[Problem, str, Settings], Solver]


def failure_of(error: BaseException) -> Verdict:
    """What a record says of a solver that raised."""
    if isinstance(error, Unsupported):
        return Verdict("unsupported", str(error))
    if isinstance(error, TimeLimit):
        return Verdict("timeout", error.args[0])
    if isinstance(error, MemoryError):
        return Verdict("error", "ran out of memory")
    return Verdict("error", f"{type(error).__name__}: {error}"[:500])


def build(builder: Builder, problem: Problem, name: str, settings: Settings) -> Solver | Verdict:
    """A session, or the verdict that says why there is none."""
    try:
        return builder(problem, name, settings)
    except InputError:
        raise
    except Exception as error:
        return failure_of(error)


@dataclass(frozen=True)
class JudgedSolve:
    answer: Answer
    seconds: float | None
    verdict: Verdict

    @property
    def passed(self) -> bool:
        return self.verdict.status in PASSING

    @property
    def is_false_claim(self) -> bool:
        return bool(self.answer.solved) and not self.passed

    @property
    def reason(self) -> str:
        if self.passed or not self.answer.message or self.verdict.status == "infeasible":
            return self.verdict.reason
        return f"{self.verdict.reason} (the solver said: {self.answer.message})"


def judged(solve: TimedSolve, accuracy: float) -> JudgedSolve:
    """A window of a closed loop."""
    (only,) = judged_repeats(
        [solve], lambda control: judge_window(solve.problem, control, accuracy)
    )
    return only


def judged_repeats(
    solves: list[TimedSolve], verdict_on: Callable[[np.ndarray | None], Verdict]
) -> list[JudgedSolve]:
    """Of one problem. A repeat with the same control as the one before shares its verdict."""
    repeats: list[JudgedSolve] = []
    for solve in solves:
        control = solve.answer.control
        if solve.error is not None:
            return [JudgedSolve(solve.answer, solve.seconds, failure_of(solve.error))]
        if repeats and _is_same(control, repeats[-1].answer.control):
            verdict = repeats[-1].verdict
        else:
            verdict = verdict_on(control)
        repeats.append(JudgedSolve(solve.answer, solve.seconds, verdict))
    return repeats


def _is_same(control: object, other: object) -> bool:
    if not (isinstance(control, np.ndarray) and isinstance(other, np.ndarray)):
        return control is other
    return np.array_equal(control, other)


def solve_with(
    builder: Builder, problem: Problem, name: str, settings: Settings, repeat: int
) -> Result:
    """`repeat` cold solves. One that fails decides the status."""
    session = build(builder, problem, name, settings)
    if isinstance(session, Verdict):
        return Result(problem, name, session.status, session.reason, settings)
    # Solves come first and judging after, so that the judge does not cool the caches.
    solves = [timed_solve(session, problem)]
    while len(solves) < repeat and solves[-1].error is None:
        solves.append(timed_solve(session, problem))
    repeats = judged_repeats(solves, lambda control: judge(problem, control, settings.accuracy))
    shown = next((solve for solve in repeats if not solve.passed), repeats[0])
    times = [solve.seconds for solve in repeats if solve.seconds is not None]
    if isinstance(session, Session) and may_be_far_short(
        problem, shown.verdict.status, shown.verdict.gap
    ):
        shown, further_seconds = _searched_further(session, problem, shown)
        times = [seconds + further_seconds for seconds in times]
    verdict = shown.verdict
    figures = {}
    if verdict.trajectory is not None:
        figures = {name: getattr(verdict.trajectory, name) for name in (*FIGURES, "control")}
    return Result(
        problem=problem,
        formulation=name,
        status=verdict.status,
        reason=shown.reason,
        settings=settings,
        bound=verdict.bound,
        gap=verdict.gap,
        scale=verdict.scale,
        false_claims=int(shown.is_false_claim),
        iterations=shown.answer.iterations,
        build_seconds=session.build_seconds,
        details=session.details,
        hardware=shown.answer.hardware,
        times=tuple(times),
        **figures,
    )


def _searched_further(
    session: Session, problem: Problem, first: JudgedSolve
) -> tuple[JudgedSolve, float]:
    """The better answer that passes, and the time that the further starts took."""
    path = first.verdict.trajectory
    assert path is not None
    try:
        answer, seconds = session.search_further(problem, path.control)
    except TimeLimit as error:
        return first, error.seconds
    except Exception as error:
        return JudgedSolve(Answer(None, solved=False), None, failure_of(error)), 0.0
    iterations = (first.answer.iterations or 0) + (answer.iterations or 0)
    verdict = judge(problem, answer.control, session.settings.accuracy)
    better = JudgedSolve(answer, seconds, verdict)
    if not (better.passed and verdict.trajectory and verdict.trajectory.objective > path.objective):
        better = first
    return replace(better, answer=better.answer._replace(iterations=iterations)), seconds
