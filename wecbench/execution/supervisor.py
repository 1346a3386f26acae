"""One supervised worker process, whose hang or crash costs one record."""

import threading
import weakref
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Self

from wecbench.base.errors import InputError
from wecbench.base.portable import Portable
from wecbench.execution.job import (
    TIME_LIMIT,
    Job,
    environment,
    introduce,
    limited,
    perform,
    whole_result,
)
from wecbench.execution.process import WorkerProcess
from wecbench.solving import machine, phases
from wecbench.solving.journal import Journal
from wecbench.solving.phases import Phase
from wecbench.solving.registry import NO_SOLVER, adopted, adopted_names
from wecbench.solving.result import Record

LEAST_BUILD_LIMIT = 60.0  # time for a first compilation, which is lost if it is cut short
_LEAST_HARNESS_LIMIT = 900.0  # importing and judging
# Seconds for a solver to stop by itself. A ranking would have to load and build every solver again.
_GRACE = 0.25
_REPLAY_GRACE = 4.0
_POLL_SECONDS = 0.02


class _Lost(Exception):
    """The worker gave no result. Its arguments are a status and a reason."""


class Runner:
    """Runs jobs one at a time. The process starts on demand, and again after each loss."""

    def __init__(self, stop: threading.Event | None = None) -> None:
        self._stop = stop or threading.Event()
        self._process: WorkerProcess | None = None
        self._environments: dict[str, Record] = {}
        self._folder = TemporaryDirectory(prefix="wecbench-")
        self._watch = phases.Watch(Path(self._folder.name))
        weakref.finalize(self, self._folder.cleanup)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if self._process is not None:
            self._process.kill()
        self._process = None

    def forget_software(self) -> None:
        """For a runner that outlives a command, and may meet an upgrade."""
        self._environments = {}

    def environment(self, formulation: str) -> Record:
        """Versions, hardware and threads, as the worker finds them."""
        if formulation not in self._environments:
            try:
                self._introduce(formulation)
                found = self._call(environment, formulation, TIME_LIMIT)
                if kind := adopted(formulation):  # the worker may not have its source
                    found["versions"]["source"] = Portable(kind).identity
            except _Lost as loss:
                versions = {"failed to load": loss.args[1]}
                found = {"versions": versions, "hardware": machine.hardware(), "threads": 1}
            self._environments[formulation] = found
        return self._environments[formulation]

    def run(self, job: Job) -> Record:
        found = self.environment(job.formulation)
        return dict(self._finish(perform, job, job.failure)) | found

    def result(self, job: Job) -> Any:
        """The `Result` itself, in place of its record."""
        return self._finish(whole_result, job, job.no_result)

    def _finish(
        self, function: Callable[[Any], Any], job: Job, failure: Callable[[str, str], Any]
    ) -> Any:
        """After a window is stopped, a new worker goes on from the journal."""
        path = Path(self._folder.name, "journal")
        lost = dict[int, str]()
        path.unlink(missing_ok=True)
        while True:
            try:
                self._introduce(job.formulation)
                task = job, Journal(path, job.timeout, lost)
                return self._call(
                    function, task, job.timeout, _REPLAY_GRACE if job.replay else _GRACE
                )
            except _Lost as loss:
                solve = self._watch.solve_number
                is_slow = loss.args[0] == "timeout" and self._watch.phase == Phase.SOLVE
                is_one_window = (
                    is_slow
                    and job.formulation != NO_SOLVER
                    and (solve > 1 if job.replay else job.loop)
                )
                if not is_one_window or solve in lost or self._stop.is_set():
                    return failure(*loss.args)
                lost[solve] = loss.args[1]

    def _introduce(self, formulation: str) -> None:
        if kind := adopted(formulation):
            self._call(introduce, (formulation, Portable(kind)), TIME_LIMIT)

    def call(self, function: Callable[[Any], Any], argument: Any, timeout: float) -> Any:
        """Any other work that loads a solver, or may hang in one."""
        try:
            for name in adopted_names():
                with suppress(InputError):  # one from an earlier call need not concern this one
                    self._introduce(name)
            return self._call(limited, (function, argument, timeout), timeout, _GRACE)
        except _Lost as loss:
            raise InputError(loss.args[1]) from None

    def _call(
        self, function: Callable[[Any], Any], argument: Any, timeout: float, grace: float = 0
    ) -> Any:
        if self._process is None:
            self._process = WorkerProcess(Path(self._folder.name))
        limits = {
            Phase.SOLVE: ("the solve", timeout),
            Phase.BUILD: ("the build", max(timeout, LEAST_BUILD_LIMIT)),
            Phase.HARNESS: ("loading or judging", max(timeout, _LEAST_HARNESS_LIMIT)),
        }
        self._watch.reset()
        self._process.start(function, argument)
        while (reply := self._process.reply(_POLL_SECONDS)) is None:
            phase, limit = limits[self._watch.phase]
            if self._watch.seconds_in_phase > limit + grace or self._stop.is_set():
                self.close()
                raise _Lost("timeout", f"{phase} was stopped at the time limit of {limit:g} s")
        if reply.bad_input is not None:
            raise InputError(reply.bad_input)
        if reply.failure is not None:
            self.close()
            raise _Lost(reply.failure.status, reply.failure.reason)
        return reply.value
