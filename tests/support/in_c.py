"""Builds generated controllers, and drives them through ctypes."""

import ctypes
import shutil
import subprocess

import numpy as np
import pytest

import wecbench
from wecbench.deploy.project import controller_in_c
from wecbench.kernels.precision import DOUBLE
from wecbench.plant.drive import Drive
from wecbench.plant.sensors import Sensors
from wecbench.simulation.result import counted_power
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
    accuracy = max(1e-6, choices.get("precision", DOUBLE).best_accuracy)
    request = request_for(problem, update, accuracy, **choices)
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
        self.real = np.dtype(f"f{self.request.precision.bytes}")
        self._scalar = np.ctypeslib.as_ctypes_type(self.real)
        self.library.wec_set_cap.restype = self._scalar

    def set_cap(self, instructions):
        return self.library.wec_set_cap(self.memory.ctypes, self._scalar(instructions))

    def derate(self, force=1.0, stroke=1.0, power=1.0):
        shares = map(self._scalar, (force, stroke, power))
        return self.library.wec_derate(self.memory.ctypes, *shares)

    def step(self, state, forecast):
        return self._call(
            self.library.wec_step, self.request.spec.steps_per_update, state, forecast
        )

    def control(self, position, velocity, applied):
        force = np.zeros(self.request.problem.forces, self.real)
        arrays = [
            np.array(each, self.real) for each in (position, velocity, applied) if each is not None
        ]
        pointers = [array.ctypes for array in arrays] + [None] * (applied is None)
        status = self.library.wec_control(self.memory.ctypes, *pointers, force.ctypes)
        return status, force.astype(float)

    def first_forces(self, state, forecast):
        rows = self.request.spec.fixed_delay_steps
        return self._call(self.library.wec_first_forces, rows, state, forecast)[1]

    def _call(self, function, rows, state, forecast):
        forces = np.zeros((rows, self.request.problem.forces), self.real)
        given = (np.array(each, self.real, order="C") for each in (state, forecast))
        arrays = (self.memory, *given, forces)
        return function(*(array.ctypes for array in arrays)), forces.astype(float)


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


def closed(controller, problem, steps, fault=None, measures_force=True, **plant):
    """A cold start of the C in that problem's sea. Returns the path, statuses and every call."""
    controller.library.wec_init(controller.memory.ctypes)
    dt, m = problem.stages.dt[0], problem.forces
    whole = Timeline(problem, Loop(update=dt, windows=steps, **plant)).run
    drive, sensors = Drive(whole), Sensors(problem, controller.request.spec.options.noise)
    under_way = [np.zeros(m)] * controller.request.spec.queue_steps
    states, forces, met, calls = [whole.initial_state], [np.zeros(m)], [], []
    for step, waves in enumerate(whole.wave_inputs):
        samples = sensors.measure(states[-1])
        samples = fault(step, samples) if fault else samples
        arguments = (samples[m:], samples[:m], forces[-1] if measures_force else None)
        status, command = controller.control(*arguments)
        met.append(status)
        calls.append((arguments, command))
        under_way.append(command)
        forces.append(drive.step(under_way.pop(0), states[-1], waves).forces)
        driven = whole.stages.B[0] @ forces[-1] + whole.forcing[step]
        states.append(whole.stepped(step, states[-1], driven))
    path = wecbench.Trajectory(whole, whole.shaped(np.array(forces[1:])), np.array(states))
    return path, np.array(met), calls


def net_power(path, first):
    return counted_power(path, slice(first, None)).net(path.problem.cost.efficiency)
