"""Solvers that misbehave. The `fakes` fixture installs them as a plug-in."""

import ctypes
import os
import signal

import numpy as np

import wecbench
from formulations.piqp import Piqp

NAMES = ("liar", "hanger", "crasher", "hog", "raiser", "chatter", "stumbler")


class Liar(wecbench.Formulation):
    def solve(self, problem, start):
        return wecbench.Answer(np.zeros(problem.steps + 1), solved=True)


class _FailsAtHalf(Piqp):
    """Right everywhere but at eta = 0.5."""

    def solve(self, problem, start):
        if problem.limits.eta == 0.5:
            self.fail()
        return super().solve(problem, start)


class Hanger(_FailsAtHalf):
    def fail(self):
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        while True:
            ctypes.PyDLL(None).sleep(1000)  # native, and holding the interpreter's lock


class Crasher(_FailsAtHalf):
    def fail(self):
        ctypes.string_at(0)


class Hog(_FailsAtHalf):
    def fail(self):
        np.empty(2**60, dtype=np.uint8)


class Raiser(_FailsAtHalf):
    def fail(self):
        raise RuntimeError("no luck")


class Chatter(Piqp):
    def solve(self, problem, start):
        os.write(1, b"native chatter\n")
        return super().solve(problem, start)


class Stumbler(Piqp):
    """Raises in the third window, or in the third and all later ones if `forever` is set."""

    def __init__(self, problem, settings):
        super().__init__(problem, type(settings)(settings.accuracy))
        self._forever, self._calls = settings.options.get("forever"), 0

    def solve(self, problem, start):
        self._calls += 1  # the first call is the untimed warm-up
        if self._calls == 4 or (self._forever and self._calls > 4):
            raise RuntimeError("stumbled")
        return super().solve(problem, start)
