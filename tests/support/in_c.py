"""Builds generated controllers, and drives them through ctypes."""

import ctypes
import shutil
import subprocess

import numpy as np
import pytest

from wecbench.simulation.settings import Loop
from wecbench.simulation.timeline import Timeline
from wecbench.solving.registry import load_formulation
from wecbench.studies.rank.bench.codegen import request_for

STRICT = ["-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic"]


def need(*programs):
    for program in programs:
        if not shutil.which(program):
            pytest.skip(f"{program} is not installed")


def run(folder, *command):
    need(*[command[0]] if "/" not in str(command[0]) else [])
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]
    return done.stdout


def write_controller(folder, problem, update=None, **choices):
    request = request_for(problem, update, 1e-6, **choices)
    controller = load_formulation("riccati").controller_in_c(request)
    folder.mkdir(exist_ok=True)
    (folder / "controller.c").write_text(controller.source)
    (folder / "controller.h").write_text(controller.header)
    return request


class Loaded:
    def __init__(self, folder, problem, update=None, flags=(), **choices):
        self.request = write_controller(folder, problem, update, **choices)
        flags = [*STRICT, *flags, "-O1", "-shared", "-fPIC"]
        run(folder, "cc", *flags, "controller.c", "-lm", "-o", "wec.so")
        self.library = ctypes.CDLL(str(folder / "wec.so"))
        self.library.wec_size.restype = ctypes.c_ulong
        self.memory = np.zeros(self.library.wec_size() // 8 + 1)
        self.library.wec_init(self.memory.ctypes)

    def step(self, state, forecast):
        forces = np.zeros((self.request.steps_per_update, self.request.problem.forces))
        state, forecast = np.array(state, order="C"), np.array(forecast, order="C")
        arrays = (self.memory, state, forecast, forces)
        return self.library.wec_step(*(array.ctypes for array in arrays)), forces


def closed_loop(step, problem, update, windows):
    """The forces that `step` applies to the problem's own model, and each call's status."""
    timeline = Timeline(problem, Loop(update=update, windows=windows))
    whole = timeline.run
    control = np.zeros(whole.control_shape).reshape(-1, problem.forces)
    state = problem.initial_state
    statuses = []
    for tick in range(0, timeline.ticks, timeline.steps_per_update):
        status, forces = step(state, timeline.wave_inputs[tick : tick + problem.steps + 1])
        statuses.append(status)
        control[tick : tick + timeline.steps_per_update] = forces
        state = whole.rollout(control)[tick + timeline.steps_per_update]
    return control[:-1], statuses
