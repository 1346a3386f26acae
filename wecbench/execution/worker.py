"""The program that a worker process runs."""

import ctypes
import multiprocessing
import os
import pickle
import queue
import signal
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import IO, NoReturn

from wecbench.base.errors import InputError, NotFinite
from wecbench.execution import pipes
from wecbench.execution.pipes import Reply
from wecbench.judging import Verdict
from wecbench.solving import machine, phases
from wecbench.solving.checked_solve import failure_of

_PR_SET_PDEATHSIG = 1


def serve(folder: str) -> NoReturn:
    """Call each function that arrives on standard input, until the supervisor is gone."""
    requests = os.fdopen(os.dup(0), "rb")
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # solver chatter must not reach a JSON document
    _prepare_process()
    phases.share_through(Path(folder))
    inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, inbox), daemon=True).start()
    replies.write(pipes.GREETING)
    while True:
        reply = _answer(inbox.get())
        with suppress(OSError):
            sys.stdout.flush()
        pipes.send(replies, reply)


def _prepare_process() -> None:
    if sys.platform == "linux":
        # Die with the supervisor, even while native code holds the interpreter.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        # Under any other method the locks that libraries make are named, and a kill leaks them.
        multiprocessing.set_start_method("fork", force=True)
        with suppress(OSError):  # if memory runs out, end this process first
            Path("/proc/self/oom_score_adj").write_text("1000")
    machine.pin_process()


def _listen(requests: IO[bytes], inbox: queue.SimpleQueue[bytes]) -> NoReturn:
    while message := pipes.receive(requests):
        inbox.put(message)
    os._exit(1)


def _answer(request: bytes) -> bytes:
    try:
        function, arguments = pickle.loads(request)
        return pickle.dumps(Reply(function(*arguments)))
    except NotFinite as error:
        return pickle.dumps(Reply(failure=Verdict("error", str(error))))
    except InputError as error:
        return pickle.dumps(Reply(bad_input=str(error)))
    except BaseException as error:
        return pickle.dumps(Reply(failure=failure_of(error)))
