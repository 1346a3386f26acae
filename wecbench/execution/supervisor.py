"""One supervised worker process, whose hang or crash costs one record."""

import multiprocessing
import os
import signal
import sys
import threading
import weakref
from collections.abc import Callable, Iterator
from concurrent.futures import wait
from contextlib import contextmanager, suppress
from multiprocessing.context import SpawnContext, SpawnProcess
from pathlib import Path
from tempfile import TemporaryDirectory
from time import monotonic
from types import ModuleType
from typing import Any, Self

from pebble import ProcessExpired, ProcessPool

from wecbench.base.errors import InputError
from wecbench.base.portable import Portable
from wecbench.execution.job import (
    TIME_LIMIT,
    Job,
    environment,
    introduce,
    limited,
    perform,
    start_worker,
    whole_result,
)
from wecbench.solving import machine, phases
from wecbench.solving.journal import Journal
from wecbench.solving.judged import status_and_reason
from wecbench.solving.registry import NO_SOLVER, adopted, adopted_names
from wecbench.solving.result import Record

LEAST_BUILD_LIMIT = 60.0  # time for a first compilation, which is lost if it is cut short
_LEAST_HARNESS_LIMIT = 900.0  # importing and judging
# Seconds for a solver to stop by itself. A ranking would have to load and build every solver again.
_GRACE = 0.25
_REPLAY_GRACE = 4.0
_POLL_SECONDS = 0.02
_SPAWNING = threading.Lock()


@contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """A child inherits this, and so prints no traceback if Ctrl-C comes while it starts."""
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextmanager
def _one_thread_for_children() -> Iterator[None]:
    before = {name: os.environ[name] for name in machine.ONE_THREAD if name in os.environ}
    os.environ.update(machine.ONE_THREAD)
    try:
        yield
    finally:
        for name in machine.ONE_THREAD:
            del os.environ[name]
        os.environ.update(before)


class _Process(SpawnProcess):
    """Starts from a script with no `__main__` guard, and from inside a Dask worker."""

    def start(self) -> None:
        parent = multiprocessing.current_process()
        with _SPAWNING, _deaf_to_ctrl_c(), _one_thread_for_children():
            main = sys.modules["__main__"]
            daemon = parent.daemon
            sys.modules["__main__"] = ModuleType("__main__")
            parent.daemon = False
            try:
                super().start()
            finally:
                sys.modules["__main__"] = main
                parent.daemon = daemon


class _Context(SpawnContext):
    Process = _Process


class _Lost(Exception):
    """The worker gave no result. Its arguments are a status and a reason."""


class Runner:
    """Runs jobs one at a time. The process starts on demand, and again after each loss."""

    def __init__(self, stop: threading.Event | None = None) -> None:
        self._stop = stop or threading.Event()
        self._context = _Context()
        self._board: Any = self._context.RawArray("d", phases.SIZE)
        self._pool: ProcessPool | None = None
        self._environments: dict[str, Record] = {}
        self._folder = TemporaryDirectory(prefix="wecbench-")
        weakref.finalize(self, self._folder.cleanup)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        pool = self._pool
        self._pool = None
        if pool is not None:
            pool.stop()
            pool.join()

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
                solve = int(self._board[phases.COUNT])
                is_slow = loss.args[0] == "timeout" and self._board[phases.PHASE] == phases.SOLVE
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
        if self._pool is None:
            self._pool = ProcessPool(1, 0, start_worker, [self._board], self._context)
        limits = {
            phases.SOLVE: ("the solve", timeout),
            phases.BUILD: ("the build", max(timeout, LEAST_BUILD_LIMIT)),
            phases.HARNESS: ("loading or judging", max(timeout, _LEAST_HARNESS_LIMIT)),
        }
        self._board[:] = phases.HARNESS, monotonic(), 0
        future = self._pool.schedule(function, [argument])
        while not wait([future], _POLL_SECONDS).done:
            phase, limit = limits[int(self._board[phases.PHASE])]
            if monotonic() - self._board[phases.BEGAN] > limit + grace or self._stop.is_set():
                self.close()
                raise _Lost("timeout", f"{phase} was stopped at the time limit of {limit:g} s")
        error = future.exception()
        if error is None:
            return future.result()
        if isinstance(error, InputError):
            raise InputError(str(error))
        self.close()
        if isinstance(error, ProcessExpired):
            raise _Lost("error", _crash(error))
        raise _Lost(*status_and_reason(error))


def _crash(error: ProcessExpired) -> str:
    names = {-each.value: each.name for each in signal.Signals}
    cause = names.get(error.exitcode, f"exit status {error.exitcode}")
    hint = ", as happens when memory runs out" if cause == "SIGKILL" else ""
    return f"the worker process crashed with {cause}{hint}"
