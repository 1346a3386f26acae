"""Sweeps in processes of their own, and their stores."""

import subprocess
import sys
import time

import psutil

import wecbench
from wecbench.execution.store import Store

GRID = (
    "sweep wave4 --vary limits.eta=0.02:1:50 --vary cost.rho=0.1:1:6 --with piqp --store "
    "s.sqlite --json"
)


def stored(path="s.sqlite"):
    with Store(path) as store:
        return store.records()


def until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def count():
    try:
        return len(stored())
    except wecbench.InputError:
        return 0


def launch(line):
    # A shell's background jobs inherit Ctrl-C ignored, so the handler is put back.
    code = "import signal; signal.signal(2, signal.default_int_handler); import wecbench.__main__"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(
        [sys.executable, "-c", code, *line.split()], start_new_session=True, **pipes
    )


def gone(processes):
    def is_alive(process):
        try:
            return process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return not any(map(is_alive, processes))
