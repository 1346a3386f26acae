"""A worker process, as its supervisor sees it.

It is a plain child program. `multiprocessing` would run the user's script again in the child, and
refuses to start one from inside a Dask worker.
"""

import json
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from wecbench.execution import pipes
from wecbench.execution.pipes import Reply
from wecbench.judging import Verdict
from wecbench.solving import machine

_START = (
    "import json, sys; sys.path[:] = json.loads(sys.argv[1]); "
    "from wecbench.execution.worker import serve; serve(sys.argv[2])"
)


class WorkerProcess:
    """It runs one function at a time. `folder` holds the files through which it reports."""

    def __init__(self, folder: Path) -> None:
        search_path = json.dumps([str(entry) for entry in sys.path])
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START, search_path, str(folder)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | machine.ONE_THREAD,
            start_new_session=True,  # Ctrl-C is ours to handle, and some solvers swallow it
        )
        self._messages: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as stream:
            while (line := stream.readline()) and not line.endswith(pipes.GREETING):
                pass
            while message := pipes.receive(stream):
                self._messages.put(message)
        self._messages.put(None)

    def start(self, function: Callable[..., Any], *arguments: Any) -> None:
        assert self._process.stdin is not None
        message = pickle.dumps((function, arguments))
        with suppress(BrokenPipeError):  # `reply` will say how it died
            pipes.send(self._process.stdin, message)

    def reply(self, seconds: float) -> Reply | None:
        """None if the function is still running after that long."""
        try:
            message = self._messages.get(timeout=seconds)
        except queue.Empty:
            if self._process.poll() is None:
                return None
            message = None  # a child of its own keeps the pipe open
        if message is None:
            return Reply(failure=Verdict("error", _crash(self._process.wait())))
        reply: Reply = pickle.loads(message)
        return reply

    def signal(self, number: int) -> None:
        self._process.send_signal(number)

    def kill(self) -> None:
        """Together with anything that a user's part has started."""
        assert self._process.stdin is not None
        if sys.platform != "win32" and self._process.returncode is None:
            with suppress(OSError):
                os.killpg(self._process.pid, signal.SIGKILL)
        self._process.kill()
        self._process.wait()
        with suppress(OSError):
            self._process.stdin.close()


def _crash(exit_status: int) -> str:
    signals = {-number.value: number.name for number in signal.Signals}
    cause = signals.get(exit_status, f"exit status {exit_status}")
    hint = ", as happens when memory runs out" if cause == "SIGKILL" else ""
    return f"the worker process crashed with {cause}{hint}"
