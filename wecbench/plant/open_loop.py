"""The Cummins plant on its own: free decay, floating, a damper, or a given force."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.errors import InputError, require_positive
from wecbench.files.sheet import read_sheet
from wecbench.files.units import FORCES
from wecbench.plant.models import CumminsPlant, roll_out
from wecbench.problem import Problem, Trajectory
from wecbench.problem.tables import MAX_STEPS
from wecbench.report.signals import Signals

Force = Callable[[Array], Array]  # newtons at each time


def simulate(
    problem: Problem, seconds: float, damping: float = 0.0, force: Force | None = None
) -> Trajectory:
    """`force` is held over each time step; the damper acts continuously. Neither is limited.

    With several PTOs, each gets both.
    """
    require_positive("seconds", seconds)
    if not 0 <= damping < 1e30:
        raise InputError(f"damping must be a finite number, 0 or more (got {damping!r})")
    dt = float(problem.stages.dt[0])
    if not 2 <= round(seconds / dt) <= MAX_STEPS:
        raise InputError(f"seconds must be from {2 * dt:g} to {MAX_STEPS * dt:g} at dt = {dt:g} s")
    run = problem.replace(steps=round(seconds / dt))
    held = np.zeros((run.steps + 1, run.forces))
    held += 0 if force is None else force(run.times[:-1])[:, None]
    motion = roll_out(CumminsPlant(run, damping), 0, run.initial_state, held)
    states = np.vstack([run.initial_state, motion])
    return Trajectory(run, held - damping * states[:-1, : run.forces], states)


def signals_of(path: Trajectory) -> Signals:
    return Signals(
        time=path.time,
        control=path.control,
        position=path.position,
        velocity=path.velocity,
        wave=path.wave,
        rotary=np.ravel(path.problem.device.rotary or False).tolist(),
        wave_is_force=path.problem.wave.force is not None,
    )


def released(problem: Problem, position: float) -> Problem:
    """The problem in a calm sea, at rest at `position`."""
    calm = type(problem.wave)(height=0.0, period=problem.wave.period)
    return problem.replace(wave=calm, state=np.repeat([0.0, position], problem.forces))


def read_force(path: Path) -> Force:
    sheet = read_sheet(path)
    is_pair = len(sheet.headers) == 2
    column = 1 - sheet.time_columns()[0] if is_pair else sheet.require("force", "u", "control")
    times, (forces,) = sheet.signals({column: FORCES})

    def force(wanted: Array) -> Array:
        slack = 1e-6 * (times[1] - times[0])
        if wanted[0] < times[0] - slack or wanted[-1] > times[-1] + slack:
            covered = f"{times[0]:g} to {times[-1]:g} s"
            raise sheet.error(
                f"covers {covered}, but the run is from {wanted[0]:g} to {wanted[-1]:g} s"
            )
        return np.interp(wanted, times, forces)

    return force
