"""A solver's first compilation, on another core while the others load."""

import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from wecbench.execution import tasks
from wecbench.execution.process import WorkerProcess
from wecbench.solving import phases

_POLL_SECONDS = 0.05


class Installation:
    """It fills the solver's cache on disk. If it fails, the solver's first job meets the cause."""

    def __init__(self, process: WorkerProcess) -> None:
        self._process = process
        self._is_done = False

    def wait(self) -> None:
        while not self._is_done:
            self._is_done = self._process.reply(_POLL_SECONDS) is not None

    @contextmanager
    def paused(self) -> Iterator[None]:
        """So that no solver is timed beside it."""
        if sys.platform == "win32":  # which cannot pause a process
            self.wait()
            yield
            return
        self._process.signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self._process.signal(signal.SIGCONT)


@contextmanager
def installing(formulation: str) -> Iterator[Installation]:
    with TemporaryDirectory(prefix="wecbench-") as folder:
        phases.Watch(Path(folder))  # a worker needs its file
        process = WorkerProcess(Path(folder))
        try:
            process.start(tasks.install, formulation)
            yield Installation(process)
        finally:
            process.kill()
