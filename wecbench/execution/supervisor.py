"""One supervised worker process, whose hang or crash costs one record."""

import threading
import weakref
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Self, TypeVar

from wecbench.base.errors import InputError
from wecbench.base.portable import Portable
from wecbench.execution import inputs, tasks
from wecbench.execution.job import TIME_LIMIT, Job, LoopJob, SolveJob
from wecbench.execution.process import WorkerProcess
from wecbench.execution.software import Software, software_of
from wecbench.judging import Verdict
from wecbench.solving import machine, phases
from wecbench.solving.journal import Journal
from wecbench.solving.phases import Phase
from wecbench.solving.record import Record
from wecbench.solving.registry import adopted, adopted_names

LEAST_BUILD_LIMIT = 60.0  # time for a first compilation, which is lost if it is cut short
_LEAST_HARNESS_LIMIT = 900.0
_LEAST_START_LIMIT = 20.0  # for a user's part to load its model
_POLL_SECONDS = 0.02
Kept = TypeVar("Kept", bound=Record)


class _Lost(Exception):
    """The worker gave no result."""

    def __init__(self, verdict: Verdict, phase: Phase) -> None:
        self.verdict = verdict
        self.phase = phase


@dataclass(frozen=True, kw_only=True)
class _Limits:
    """In s."""

    solve: float = TIME_LIMIT
    part: float = TIME_LIMIT
    grace: float = Job.grace

    @staticmethod
    def of(job: Job[Any]) -> "_Limits":
        return _Limits(solve=job.timeout, part=job.part_timeout or job.timeout, grace=job.grace)


_USUAL_LIMITS = _Limits()


@dataclass
class _Worker:
    process: WorkerProcess
    introduced: set[str] = field(default_factory=set)


class Supervisor:
    """Runs jobs one at a time. A process starts on demand, and again after each loss.

    A user's code has a process of its own, in which its inputs are logged. The logging takes a
    little time, which the built-in solvers must not pay.
    """

    def __init__(self, stop: threading.Event | None = None) -> None:
        folder = TemporaryDirectory(prefix="wecbench-")
        weakref.finalize(self, folder.cleanup)
        self._folder = Path(folder.name)
        self._watch = phases.Watch(self._folder)
        self._input_log = inputs.InputLog(self._folder)
        self._stop = stop or threading.Event()
        self._workers: dict[bool, _Worker] = {}  # by whether inputs are logged
        self._software: dict[str, Software] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        while self._workers:
            _, worker = self._workers.popitem()
            worker.process.kill()

    def software(self, job: Job[Any]) -> Software:
        """As the worker finds it."""
        name = job.formulation
        if name not in self._software:
            try:
                worker = self._worker(logged=job.runs_users_code)
                self._introduce(worker, name)
                software = self._call(worker, software_of, name)
                if kind := adopted(name):  # the worker may not have its source
                    software.versions["source"] = Portable(kind).identity
            except _Lost as loss:
                versions = {"failed to load": loss.verdict.reason}
                software = Software(versions=versions, hardware=machine.hardware())
            self._software[name] = software
        return self._software[name]

    def run(self, job: Job[Kept]) -> Kept:
        software = self.software(job)
        logged = job.runs_users_code

        def failure(loss: _Lost) -> Kept:
            record = job.failure(loss.verdict)
            return record.replace(failed_part=loss.phase.part) if loss.phase.part else record

        record: Kept = self._finish(tasks.record_of, job, failure, logged=logged)
        if logged:
            read = self._input_log.read()
            record = record.replace(inputs=read.hashes, untracked=read.untracked)
        return software.describe(record)

    def result(self, job: SolveJob | LoopJob) -> Any:
        """The `Result` itself, in place of its record."""
        return self._finish(
            tasks.result_of, job, lambda loss: job.no_result(loss.verdict), logged=False
        )

    def call(self, function: Callable[..., Any], *arguments: Any, timeout: float) -> Any:
        """Any other work that loads a solver, or may hang in one."""
        try:
            worker = self._worker(logged=False)
            for name in adopted_names():
                with suppress(InputError):  # one from an earlier call need not concern this one
                    self._introduce(worker, name)
            task = tasks.call_with_time_limit
            return self._call(
                worker,
                task,
                timeout,
                function,
                *arguments,
                limits=_Limits(solve=timeout, part=timeout),
            )
        except _Lost as loss:
            raise InputError(loss.verdict.reason) from None

    def _finish(
        self,
        task: Callable[..., Any],
        job: Job[Any],
        failure: Callable[[_Lost], Any],
        *,
        logged: bool,
    ) -> Any:
        """After a window is stopped, a new worker goes on from the journal."""
        lost: dict[int, str] = {}
        journal = Journal(self._folder / "journal", job.timeout, lost)
        journal.path.unlink(missing_ok=True)
        while True:
            try:
                worker = self._worker(logged=logged)
                self._introduce(worker, job.formulation)
                return self._call(worker, task, job, journal, limits=_Limits.of(job))
            except _Lost as loss:
                number = self._watch.solve_number
                was_slow = loss.verdict.status == "timeout" and loss.phase is Phase.SOLVE
                goes_on = was_slow and job.goes_on_after(number) and number not in lost
                if not goes_on or self._stop.is_set():
                    return failure(loss)
                lost[number] = loss.verdict.reason

    def _worker(self, *, logged: bool) -> _Worker:
        if logged not in self._workers:
            self._workers[logged] = _Worker(WorkerProcess(self._folder))
            if logged:
                self._call(self._workers[logged], inputs.watch, self._folder)
        return self._workers[logged]

    def _introduce(self, worker: _Worker, formulation: str) -> None:
        kind = adopted(formulation)
        if kind and formulation not in worker.introduced:
            self._call(worker, tasks.introduce, formulation, Portable(kind))
            worker.introduced.add(formulation)

    def _call(
        self,
        worker: _Worker,
        function: Callable[..., Any],
        *arguments: Any,
        limits: _Limits = _USUAL_LIMITS,
    ) -> Any:
        self._watch.reset()
        worker.process.start(function, *arguments)
        while (reply := worker.process.reply(_POLL_SECONDS)) is None:
            phase = self._watch.phase
            activity, limit = self._activity(phase, limits)
            if self._watch.seconds_in_phase > limit + limits.grace or self._stop.is_set():
                self._dismiss(worker)
                reason = f"{activity} was stopped at the time limit of {limit:g} s"
                raise _Lost(Verdict("timeout", reason), phase)
        if reply.bad_input is not None:
            raise InputError(reply.bad_input)
        if reply.failure is not None:
            self._dismiss(worker)
            phase = self._watch.phase
            failure = reply.failure
            if phase.part:
                failure = Verdict("error", f"the {phase.part} failed: {failure.reason}")
            raise _Lost(failure, phase)
        return reply.value

    def _activity(self, phase: Phase, limits: _Limits) -> tuple[str, float]:
        """What a message calls it, and the time that it gets, in s."""
        if phase is Phase.HARNESS:
            return "loading or judging", max(limits.solve, _LEAST_HARNESS_LIMIT)
        if phase is Phase.BUILD:
            return "the build", max(limits.solve, LEAST_BUILD_LIMIT)
        if phase is Phase.SOLVE:
            return "the solve", limits.solve
        if self._watch.is_start:
            return f"the start of the {phase.part}", max(limits.part, _LEAST_START_LIMIT)
        return f"a step of the {phase.part}", limits.part

    def _dismiss(self, worker: _Worker) -> None:
        worker.process.kill()
        self._workers = {key: kept for key, kept in self._workers.items() if kept is not worker}
