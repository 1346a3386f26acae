"""The per-step data that stay fixed while a formulation is solved for new data."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from wecbench.base.arrays import Array, frozen
from wecbench.base.errors import InputError
from wecbench.problem.recursion import Recursion
from wecbench.problem.resample import resample
from wecbench.problem.tables import Device

MAX_GROWTH = 1e8


@dataclass(frozen=True, eq=False)
class Stages:
    """Row `k` belongs to control `k = 0..N`. The cost, which is minus the objective, is

    `sum weight (u v + excess penalty) + effort |u|^power + smooth (u[k] - u[k-1])^2`.
    """

    A: Array
    b: Array
    c: Array
    dt: Array  # from time k to time k + 1
    weight: Array
    effort: Array
    smooth: Array
    power: float
    uniform: bool

    @cached_property
    def quadratic(self) -> Array:
        """The weights of `u^2`: the effort, unless that has another power."""
        return self.effort if self.power == 2 else np.zeros_like(self.effort)

    @cached_property
    def has_power_term(self) -> bool:
        return self.power != 2 and bool(self.effort.any())

    @cached_property
    def dynamics(self) -> Recursion:
        return Recursion(self.A)

    @cached_property
    def delay(self) -> int:
        """The steps that a control takes to reach the position."""
        response = self.b[0]
        for step in range(1, min(len(response) + 1, len(self.A))):
            if response[1] != 0:
                return step
            response = self.A[step] @ response
        return 1

    def control_gradient(self, control: Array, velocity: Array) -> Array:
        """The quadratic cost's gradient in the controls, with the states held."""
        pull = 2 * self.smooth[1:] * np.diff(control)
        gradient = self.weight * velocity + 2 * self.quadratic * control
        gradient[1:] += pull
        gradient[:-1] -= pull
        return gradient

    def through_states(self, on_velocity: Array | float, on_position: Array | float) -> Array:
        """The gradient in the controls of a linear function of velocities and positions."""
        inputs = np.zeros((len(self.b) + 1, self.b.shape[1]))
        inputs[:-1, 0], inputs[:, 1] = on_velocity, on_position
        return np.einsum("ki,ki->k", self.b, self.dynamics.backward(inputs)[1:])


@lru_cache(maxsize=8)
def build_stages(
    device: Device,
    steps: int,
    dt: float | tuple[float, ...],
    lambda1: float,
    lambda2: float,
    power: float,
    objective: str,
) -> Stages:
    lengths = np.broadcast_to(np.asarray(dt, dtype=float), steps)
    # The state after the last control is one more step away, as long as the one before.
    held = np.append(lengths, lengths[-1])
    _check_growth(device, held.sum())
    distinct, which = np.unique(held, return_inverse=True)
    matrices = np.array([resample(device, step) for step in distinct])
    uniform = len(distinct) == 1
    model = (
        np.broadcast_to(matrices, (steps + 1, *matrices.shape[1:])) if uniform else matrices[which]
    )
    model.flags.writeable = False

    weight, smooth = np.zeros(steps + 1), np.zeros(steps + 1)
    first = 2 if objective == "complete" else 1
    weight[first:] += lengths[first - 1 :] / 2
    weight[first - 1 : -1] += lengths[first - 1 :] / 2
    smooth[2:] += lambda2 / (2 * lengths[1:])
    smooth[1:-1] += lambda2 / (2 * lengths[1:])
    if objective == "simplified":
        weight[:] = 1.0
        smooth /= lengths.mean()

    states = len(device.A)
    return Stages(
        A=model[:, :, :states],
        b=model[:, :, states],
        c=model[:, :, states + 1 :],
        dt=frozen(held),
        weight=frozen(weight),
        effort=frozen(lambda1 * weight),
        smooth=frozen(smooth),
        power=power,
        uniform=uniform,
    )


def _check_growth(device: Device, seconds: float) -> None:
    radius = np.abs(np.linalg.eigvals(device.A)).max()
    if radius > 1 and np.log(radius) * seconds / device.dt > np.log(MAX_GROWTH):
        raise InputError(
            f"device.A is unstable (spectral radius {radius:.6g}): its motion grows more than "
            f"{MAX_GROWTH:g} times over the horizon, so no answer could be checked"
        )
