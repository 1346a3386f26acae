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
# phase: what a message calls it, and the least time that it gets, in s
_PHASES = {
    Phase.HARNESS: ("loading or judging", _LEAST_HARNESS_LIMIT),
    Phase.BUILD: ("the build", LEAST_BUILD_LIMIT),
    Phase.SOLVE: ("the solve", 0.0),
}
_POLL_SECONDS = 0.02
Kept = TypeVar("Kept", bound=Record)


class _Lost(Exception):
    """The worker gave no result."""

    def __init__(self, verdict: Verdict) -> None:
        self.verdict = verdict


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
        record: Kept = self._finish(tasks.record_of, job, job.failure, logged=logged)
        if logged:
            read = self._input_log.read()
            record = record.replace(inputs=read.hashes, untracked=read.untracked)
        return software.describe(record)

    def result(self, job: SolveJob | LoopJob) -> Any:
        """The `Result` itself, in place of its record."""
        return self._finish(tasks.result_of, job, job.no_result, logged=False)

    def call(self, function: Callable[..., Any], *arguments: Any, timeout: float) -> Any:
        """Any other work that loads a solver, or may hang in one."""
        try:
            worker = self._worker(logged=False)
            for name in adopted_names():
                with suppress(InputError):  # one from an earlier call need not concern this one
                    self._introduce(worker, name)
            task = tasks.call_with_time_limit
            return self._call(worker, task, timeout, function, *arguments, timeout=timeout)
        except _Lost as loss:
            raise InputError(loss.verdict.reason) from None

    def _finish(
        self,
        task: Callable[..., Any],
        job: Job[Any],
        failure: Callable[[Verdict], Any],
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
                return self._call(worker, task, job, journal, timeout=job.timeout, grace=job.grace)
            except _Lost as loss:
                number = self._watch.solve_number
                was_slow = loss.verdict.status == "timeout" and self._watch.phase is Phase.SOLVE
                goes_on = was_slow and job.goes_on_after(number) and number not in lost
                if not goes_on or self._stop.is_set():
                    return failure(loss.verdict)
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
        timeout: float = TIME_LIMIT,
        grace: float = Job.grace,
    ) -> Any:
        self._watch.reset()
        worker.process.start(function, *arguments)
        while (reply := worker.process.reply(_POLL_SECONDS)) is None:
            activity, least = _PHASES[self._watch.phase]
            limit = max(timeout, least)
            if self._watch.seconds_in_phase > limit + grace or self._stop.is_set():
                self._dismiss(worker)
                reason = f"{activity} was stopped at the time limit of {limit:g} s"
                raise _Lost(Verdict("timeout", reason))
        if reply.bad_input is not None:
            raise InputError(reply.bad_input)
        if reply.failure is not None:
            self._dismiss(worker)
            raise _Lost(reply.failure)
        return reply.value

    def _dismiss(self, worker: _Worker) -> None:
        worker.process.kill()
        self._workers = {key: kept for key, kept in self._workers.items() if kept is not worker}
