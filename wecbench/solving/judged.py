"""Solve and judge in this process."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from wecbench.base.errors import InputError, TimeLimit, Unsupported
from wecbench.base.status import PASSING
from wecbench.judging import Verdict, judge
from wecbench.problem import Problem
from wecbench.solving.formulation import Answer, Formulation, Settings, Start
from wecbench.solving.registry import registered, resolve
from wecbench.solving.result import FIGURES, Result
from wecbench.solving.session import Solver

MAX_REPEAT = 10_000
Choice = str | type[Formulation]
Builder = Callable[[Problem, str, Settings], Solver]


def status_and_reason(error: BaseException) -> tuple[str, str]:
    """What a record says of a solver that raised."""
    if isinstance(error, Unsupported):
        return "unsupported", str(error)
    if isinstance(error, TimeLimit):
        return "timeout", error.args[0]
    if isinstance(error, MemoryError):
        return "error", "ran out of memory"
    return "error", f"{type(error).__name__}: {error}"[:500]


def build(builder: Builder, problem: Problem, name: str, settings: Settings) -> Solver | Result:
    """A session, or the result that says why there is none."""
    try:
        return builder(problem, name, settings)
    except InputError:
        raise
    except Exception as error:
        return Result(problem, name, *status_and_reason(error), settings)


@dataclass(frozen=True)
class Attempt:
    """One timed solve and its verdict."""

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


def attempt(session: Solver, problem: Problem, start: Start | None = None) -> Attempt:
    return _attempts(session, problem, start, 1)[0]


def _attempts(session: Solver, problem: Problem, start: Start | None, count: int) -> list[Attempt]:
    """Solves come first and judging after, so that the judge does not cool the caches."""
    try:
        timed = [session.solve(problem, start) for _ in range(count)]
    except Exception as error:
        return [raised(error)]
    verdicts: dict[bytes | None, Verdict] = {}
    attempts = []
    for answer, seconds in timed:
        content = answer.control.tobytes() if hasattr(answer.control, "tobytes") else None  # type: ignore[union-attr]
        if content is None or content not in verdicts:
            verdicts[content] = judge(problem, answer.control, session.settings.accuracy)
        attempts.append(Attempt(answer, seconds, verdicts[content]))
    return attempts


def raised(error: Exception) -> Attempt:
    """A solve that was stopped has taken its time limit."""
    seconds = error.args[1] if isinstance(error, TimeLimit) else None
    return Attempt(Answer(None, False), seconds, Verdict(*status_and_reason(error)))


def solve_with(
    builder: Builder, problem: Problem, name: str, settings: Settings, repeat: int
) -> Result:
    """`repeat` cold solves. One that fails decides the status."""
    session = build(builder, problem, name, settings)
    if isinstance(session, Result):
        return session
    attempts = _attempts(session, problem, None, repeat)
    shown = next((each for each in attempts if not each.passed), attempts[0])
    verdict = shown.verdict
    path = shown.verdict.trajectory
    figures = (*FIGURES, "control")
    return Result(
        problem,
        name,
        verdict.status,
        shown.reason,
        settings,
        bound=verdict.bound,
        gap=verdict.gap,
        scale=verdict.scale,
        false_claims=int(shown.is_false_claim),
        iterations=shown.answer.iterations,
        build_seconds=session.build_seconds,
        details=session.details,
        times=tuple(each.seconds for each in attempts if each.seconds is not None),
        **{figure: getattr(path, figure) for figure in figures if path},
    )


def chosen(formulations: Choice | Iterable[Choice] | None) -> list[str]:
    """Registered spellings, each once, from a list or from `"osqp,jax"`."""
    if formulations is None:
        return registered()
    names = formulations.split(",") if isinstance(formulations, str) else formulations
    listed = [names] if isinstance(names, type) else names
    resolved = list(dict.fromkeys(resolve(name) for name in listed if str(name).strip()))
    if not resolved:
        raise InputError(f"name at least one formulation: {', '.join(registered())}")
    return resolved
