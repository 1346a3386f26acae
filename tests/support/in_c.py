"""Builds generated controllers, and drives them through ctypes."""

import ctypes
import shutil
import subprocess

import numpy as np
import pytest

from wecbench.deploy.project import controller_in_c
from wecbench.simulation.settings import Loop
from wecbench.simulation.timeline import Timeline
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
    controller = controller_in_c(request)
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
        return self._call(
            self.library.wec_step, self.request.spec.steps_per_update, state, forecast
        )

    def control(self, position, velocity, applied):
        force = np.zeros(self.request.problem.forces)
        arrays = [
            np.array(each, float) for each in (position, velocity, applied) if each is not None
        ]
        pointers = [array.ctypes for array in arrays] + [None] * (applied is None)
        return self.library.wec_control(self.memory.ctypes, *pointers, force.ctypes), force

    def first_forces(self, state, forecast):
        rows = self.request.spec.fixed_delay_steps
        return self._call(self.library.wec_first_forces, rows, state, forecast)[1]

    def _call(self, function, rows, state, forecast):
        forces = np.zeros((rows, self.request.problem.forces))
        arrays = (self.memory, np.array(state, order="C"), np.array(forecast, order="C"), forces)
        return function(*(array.ctypes for array in arrays)), forces


def closed_loop(controller, problem, update, windows, step=None):
    """The forces that act on the problem's own model under `step`, and each call's status."""
    delay = controller.request.spec.fixed_delay_steps
    timeline = Timeline(problem, Loop(update=update, windows=windows + 2))
    whole = timeline.run
    period = timeline.steps_per_update
    kept = 0 if problem.retention is None else problem.retention
    state = problem.initial_state
    force = problem.per_force(0 if problem.pin is None else problem.pin)
    commands, forces, statuses = [], [], []
    for now in range(windows * period):
        forecast = timeline.wave_inputs[now : now + problem.steps + 1 + delay]
        if delay and not now:
            commands += list(controller.first_forces(state, forecast))
        if now % period == 0:
            status, rows = (step or controller.step)(state, forecast)
            statuses.append(status)
            commands += list(rows)
        force = kept * force + (1 - kept) * commands[now]
        forces.append(force)
        state = whole.stepped(now, state, whole.stages.B[0] @ force + whole.forcing[now])
    return np.array(forces), statuses
