"""Units of work. A study may bring a kind of its own."""

import dataclasses
import os
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field
from functools import partial
from pathlib import Path
from typing import ClassVar, Generic, TypeVar

from wecbench.base.errors import require_count, require_positive
from wecbench.base.plain import Json, Tables
from wecbench.base.portable import Portable
from wecbench.execution.kept_models import kept_session, resumable_session
from wecbench.files.schema import KeyTable
from wecbench.judging import Verdict
from wecbench.problem import Problem
from wecbench.simulation.closed_loop import run_with
from wecbench.simulation.loads import loads_of
from wecbench.simulation.record import LoopRecord
from wecbench.simulation.result import LoopResult
from wecbench.simulation.settings import Loop
from wecbench.simulation.timeline import Timeline
from wecbench.solving.checked_solve import MAX_REPEAT, Builder, solve_with
from wecbench.solving.formulation import Settings
from wecbench.solving.journal import Journal
from wecbench.solving.record import Record
from wecbench.solving.registry import is_built_in
from wecbench.solving.result import Result

TIME_LIMIT = 60.0
RecordType = TypeVar("RecordType", bound=Record, covariant=True)
TableDigest = Callable[[KeyTable], str]


def _label(value: object) -> object:
    """A user's class or problem travels with the loop. Its name is enough for a record."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Problem):
        return value.name
    return Portable(value).name if callable(value) else value


@dataclass(frozen=True)
class Job(ABC, Generic[RecordType]):
    """One formulation's work on one problem, which ends in one record."""

    problem: Problem
    formulation: str
    _: KW_ONLY
    settings: Settings = field(default_factory=Settings)
    timeout: float = TIME_LIMIT  # for each solve
    part_timeout: float | None = None  # for each step of a user's part, if it has another limit
    varied: Tables = field(default_factory=dict)  # what sets it apart in its grid

    grace: ClassVar[float] = 0.25  # seconds past the time limit, for a solver to stop by itself

    def __post_init__(self) -> None:
        require_positive("timeout", self.timeout)
        varied = {key: _label(value) for key, value in self.varied.items()}
        object.__setattr__(self, "varied", varied)

    @abstractmethod
    def perform(self, journal: Journal) -> RecordType:
        """In a worker."""

    @abstractmethod
    def failure(self, verdict: Verdict) -> RecordType:
        """The record of a job that gave no result."""

    @abstractmethod
    def read(self, stored: Json) -> RecordType:
        """A stored record of such a job."""

    @abstractmethod
    def identity(self, digest: TableDigest) -> Json:
        """All that can change the record, apart from the fields above and the software."""

    def goes_on_after(self, solve_number: int) -> bool:
        """Whether a new worker should carry on after that solve was stopped."""
        return False

    @property
    def user_parts(self) -> dict[str, Portable]:
        return {}

    @property
    def runs_users_code(self) -> bool:
        """An option that looks like a file's name may be a library of the user's."""
        texts = [value for value in self.settings.options.values() if isinstance(value, str)]
        names_a_file = any(os.sep in text or Path(text).suffix for text in texts)
        return bool(self.user_parts) or names_a_file or not is_built_in(self.formulation)


@dataclass(frozen=True, kw_only=True)
class SolveJob(Job[Record]):
    """An open-loop solve, repeated."""

    repeat: int = 1
    signals: bool = False  # whether the record keeps the control and the motion

    def __post_init__(self) -> None:
        super().__post_init__()
        require_count("repeat", self.repeat, MAX_REPEAT)

    def result(self, builder: Builder) -> Result:
        return solve_with(builder, self.problem, self.formulation, self.settings, self.repeat)

    def result_in_worker(self, journal: Journal) -> Result:
        return self.result(kept_session)

    def no_result(self, verdict: Verdict) -> Result:
        return Result(self.problem, self.formulation, verdict.status, verdict.reason, self.settings)

    def record(self, result: Result) -> Record:
        record = result.to_record(self.signals)
        return record.replace(varied=self.varied, repeat=self.repeat, timeout=self.timeout)

    def perform(self, journal: Journal) -> Record:
        return self.record(self.result_in_worker(journal))

    def failure(self, verdict: Verdict) -> Record:
        return self.record(self.no_result(verdict))

    def read(self, stored: Json) -> Record:
        return Record.from_json(stored)

    def identity(self, digest: TableDigest) -> Json:
        return {"repeat": self.repeat, "signals": self.signals}


@dataclass(frozen=True, kw_only=True)
class LoopJob(Job[LoopRecord]):
    """A closed-loop run."""

    loop: Loop
    signals: bool = False
    loads: bool = False  # whether the record keeps those

    def with_loop(self, **changes: object) -> "LoopJob":
        return dataclasses.replace(self, loop=self.loop.replace(**changes))

    def after_learning(self) -> "LoopJob":
        """Return it with an earlier start, so that its predictor has learnt the sea by then."""
        timeline = Timeline(self.problem, self.loop)
        windows = timeline.predictor_windows
        start = self.problem.horizon.start
        if self.problem.wave.times is not None:  # a record reaches back only so far
            windows = min(windows, int((start - self.problem.wave.times[0]) / timeline.update))
        if windows <= 0:
            return self
        seconds = windows * timeline.update
        job = self.with_loop(
            windows=self.loop.windows + windows,
            warm_up=round(timeline.warm_up_seconds + seconds, 9),
        )
        problem = self.problem.replace(start=round(start - seconds, 9))
        return dataclasses.replace(job, problem=problem)

    def result(self, builder: Builder) -> LoopResult:
        return run_with(builder, self.problem, self.formulation, self.settings, self.loop)

    def result_in_worker(self, journal: Journal) -> LoopResult:
        return self.result(partial(resumable_session, journal))

    def no_result(self, verdict: Verdict) -> LoopResult:
        return LoopResult(
            problem=self.problem,
            formulation=self.formulation,
            status=verdict.status,
            reason=verdict.reason,
            settings=self.settings,
            loop=self.loop,
            update=Timeline(self.problem, self.loop).update,
        )

    def record(self, result: LoopResult) -> LoopRecord:
        record = result.to_record(self.signals)
        if self.loads and result.trajectory is not None:
            record = record.replace(loads=loads_of(result.trajectory, result.counted_steps))
        return record.replace(varied=self.varied, repeat=1, timeout=self.timeout)

    def perform(self, journal: Journal) -> LoopRecord:
        return self.record(self.result_in_worker(journal))

    def failure(self, verdict: Verdict) -> LoopRecord:
        return self.record(self.no_result(verdict))

    def read(self, stored: Json) -> LoopRecord:
        return LoopRecord.from_json(stored)

    def identity(self, digest: TableDigest) -> Json:
        loop = vars(self.loop) | {kind: part.identity for kind, part in self.user_parts.items()}
        loop["plant_device"] = self.loop.plant_device and digest(self.loop.plant_device)
        return {"loop": loop, "signals": self.signals, "loads": self.loads}

    def goes_on_after(self, solve_number: int) -> bool:
        return self.loop.controller == "mpc"

    @property
    def user_parts(self) -> dict[str, Portable]:
        return self.loop.user_parts
