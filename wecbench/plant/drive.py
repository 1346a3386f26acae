"""What the PTOs make of a command. It holds for every controller alike."""

from typing import NamedTuple

import numpy as np

from wecbench.base.arrays import Array
from wecbench.kernels.compiling import kernel
from wecbench.problem import Problem
from wecbench.qp.pto import PtoLimits, command_for, lagged, pto_limits, rate_limited, saturated
from wecbench.qp.stepping import DeviceStep, cut_back, device_step


class Driven(NamedTuple):
    commands: Array  # within every limit
    forces: Array  # what follows from them, through any lag


class Drive:
    """It keeps the limits on the force and its rate, and before the rate those on the power."""

    def __init__(self, run: Problem) -> None:
        self._pto = pto_limits(run)
        self._device = device_step(run)
        self._forces = run.per_force(0.0 if run.pin is None else run.pin)
        self._has_previous = self._pto.has_lag

    def step(self, wanted: Array, state: Array, waves: Array) -> Driven:
        """Drive the PTOs over the next step, from that `state` and through those `waves`."""
        previous = self._forces
        commands = np.array(wanted, float)
        self._forces = np.empty_like(previous)
        surroundings = np.array(state), np.array(waves)  # each of one type, so it compiles once
        _drive(
            self._device,
            self._pto,
            *surroundings,
            previous,
            self._has_previous,
            commands,
            self._forces,
        )
        self._has_previous = True
        return Driven(commands, self._forces.copy())


@kernel
def _drive(
    device: DeviceStep,
    pto: PtoLimits,
    state: Array,
    waves: Array,
    previous: Array,
    has_previous: bool,
    commands: Array,
    forces: Array,
) -> None:
    for j in range(device.forces):
        forces[j] = lagged(pto, j, previous[j], saturated(pto, j, commands[j]))
        if has_previous:
            forces[j] = rate_limited(pto, j, previous[j], forces[j])
    cut_back(device, state, waves, forces)
    for j in range(device.forces):
        commands[j] = command_for(pto, j, previous[j], forces[j])
        forces[j] = lagged(pto, j, previous[j], commands[j])
