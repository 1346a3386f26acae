"""One unit of work, and what a worker process does with it."""

import statistics
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from wecbench.base.errors import require_count, require_positive
from wecbench.base.portable import Portable
from wecbench.control.closed_loop import run_with
from wecbench.control.result import LoopResult
from wecbench.control.settings import Loop
from wecbench.control.timeline import Schedule
from wecbench.problem import Problem
from wecbench.solving import machine, phases, registry
from wecbench.solving.formulation import Settings
from wecbench.solving.journal import Journal, Journaled
from wecbench.solving.judged import MAX_REPEAT, Builder, build, solve_with
from wecbench.solving.result import Record, Result
from wecbench.solving.session import Session
from wecbench.studies.rank.replay import Replay, run_replay

TIME_LIMIT = 60.0
_MOST_SETUPS = 32


@dataclass(frozen=True)
class Job:
    """An open-loop solve, repeated `repeat` times, or with `loop` a closed-loop run."""

    problem: Problem
    formulation: str
    settings: Settings = field(default_factory=Settings)
    loop: Loop | None = None
    repeat: int = 1
    timeout: float = TIME_LIMIT  # for each solve
    signals: bool = False  # whether the record keeps the control and the motion
    varied: Mapping[str, Any] = field(default_factory=dict)
    replay: Replay | None = None  # in place of running `loop`

    def __post_init__(self) -> None:
        require_count("repeat", self.repeat, MAX_REPEAT)
        require_positive("timeout", self.timeout)
        # A user's class travels in `loop`. Here its name is enough, and that always pickles.
        varied = {
            key: Portable(value).name if callable(value) else value
            for key, value in self.varied.items()
        }
        object.__setattr__(self, "varied", varied)

    def record(self, result: Result) -> Record:
        extras = {"varied": self.varied, "repeat": self.repeat, "timeout": self.timeout}
        if self.replay is not None:
            mode = "cold" if self.replay.cold else "warm"
            extras |= {
                "replay": self.replay.notes,
                "mode": mode,
                "windows": 0,
                "window_seconds": [],
            }
        return result.to_dict(self.signals) | extras

    def result(self, builder: Builder) -> Result:
        given = builder, self.problem, self.formulation, self.settings
        return solve_with(*given, self.repeat) if self.loop is None else run_with(*given, self.loop)

    def no_result(self, status: str, reason: str) -> Result:
        given = self.problem, self.formulation, status, reason, self.settings
        if self.loop is None:
            return Result(*given)
        return LoopResult(*given, loop=self.loop, update=Schedule(self.problem, self.loop).update)

    def failure(self, status: str, reason: str) -> Record:
        """The record of a job that gave no result."""
        return self.record(self.no_result(status, reason))


def environment(formulation: str) -> Record:
    return {
        "versions": machine.versions(formulation),
        "hardware": machine.hardware(),
        "threads": machine.threads(formulation),
        "tuned": machine.is_tuned(formulation),
    }


# The latest models of each formulation, by their settings, with the structure that they are for.
_sessions: dict[str, tuple[Any, dict[str, Session]]] = {}


def _kept_session(problem: Problem, name: str, settings: Settings, most: int = 1) -> Session:
    if name not in _sessions or _sessions[name][0] != problem.structure:
        _sessions[name] = problem.structure, {}
    kept = _sessions[name][1]
    key = repr(settings)
    while key not in kept and len(kept) >= most:
        del kept[next(iter(kept))]  # before building, so that the two never share the memory
    kept[key] = kept.get(key) or Session(problem, name, settings)
    return kept[key]


def limited(task: tuple[Any, Any, float]) -> Any:
    function, argument, timeout = task
    phases.limit_solves(timeout)
    return function(argument)


def introduce(task: tuple[str, Portable | None]) -> None:
    """Make a user's class known to this worker."""
    name, kind = task
    if kind is not None:
        registry.adopt(name, kind.target)


def _builder(job: Job, journal: Journal) -> Builder:
    phases.limit_solves(job.timeout)
    if job.loop is None:
        return _kept_session
    most = _MOST_SETUPS if job.replay else 1
    return lambda problem, name, settings: Journaled(
        _kept_session(problem, name, settings, most), journal
    )


def whole_result(task: tuple[Job, Journal]) -> Result:
    return task[0].result(_builder(*task))


def perform(task: tuple[Job, Journal]) -> Record:
    job = task[0]
    record = (
        _replayed(job, job.replay, _builder(*task))
        if job.replay
        else job.record(whole_result(task))
    )
    if record["status"] == "error":
        _sessions.pop(job.formulation, None)  # it may be left half updated
    return record


def _replayed(job: Job, replay: Replay, builder: Any) -> Record:
    (first,) = replay.recording.problems(range(1))
    solver: Any = build(builder, first, job.formulation, job.settings)
    if isinstance(solver, Result):
        return job.failure(solver.status, solver.reason)
    record = job.failure("", "") | run_replay(solver, replay) | {"details": solver.details}
    times = [each for each in record["window_seconds"] if each is not None]
    record["seconds"] |= {"build": solver.build_seconds}
    if times:
        record["seconds"] |= {
            "solve": statistics.median(times),
            "best": min(times),
            "worst": max(times),
        }
    return record
