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
WORK_OBJECTIVES = ("work", "net")  # which count what a held force really absorbs


@dataclass(frozen=True, eq=False)
class Stages:
    """Row `k` belongs to control `k = 0..N`. The cost, which is minus the objective, is

    `sum absorbing + weight excess penalty + effort |u|^power + smooth (u[k] - u[k-1])^2`,

    where `absorbing` is `u (z[k+1] - z[k])` if `is_work`, and otherwise `weight u v`.
    """

    A: Array
    B: Array  # one column per force
    c: Array
    dt: Array  # from time k to time k + 1
    weight: Array
    effort: Array
    smooth: Array
    power: float
    uniform: bool
    is_work: bool

    @property
    def b(self) -> Array:
        """`B`, without its last axis if there is one force."""
        return self.B[..., 0] if self.B.shape[2] == 1 else self.B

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
        """The steps that a control takes to reach a position."""
        response = self.B[0]
        forces = self.B.shape[2]
        for step in range(1, min(len(response) + 1, len(self.A))):
            if response[forces : 2 * forces].any():
                return step
            response = self.A[step] @ response
        return 1

    def driven(self, forces: Array) -> Array:
        """`B u[k]`, from one row of forces per step."""
        if self.uniform:
            return np.dot(forces, self.B[0].T)
        return np.einsum("kij,kj->ki", self.B, forces)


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

    weight = np.zeros(steps + 1)
    smooth = np.zeros(steps + 1)
    first = 2 if objective == "complete" else 1
    weight[first:] += lengths[first - 1 :] / 2
    weight[first - 1 : -1] += lengths[first - 1 :] / 2
    smooth[2:] += lambda2 / (2 * lengths[1:])
    smooth[1:-1] += lambda2 / (2 * lengths[1:])
    if objective == "simplified":
        weight[:] = 1.0
        smooth /= lengths.mean()
    elif objective in WORK_OBJECTIVES:
        weight = held
        smooth = np.append(0.0, lambda2 / lengths)

    states = len(device.A)
    forces = device.forces
    return Stages(
        A=model[:, :, :states],
        B=model[:, :, states : states + forces],
        c=model[:, :, states + forces :],
        dt=frozen(held),
        weight=frozen(weight),
        effort=frozen(lambda1 * weight),
        smooth=frozen(smooth),
        power=power,
        uniform=uniform,
        is_work=objective in WORK_OBJECTIVES,
    )


def _check_growth(device: Device, seconds: float) -> None:
    radius = np.abs(np.linalg.eigvals(device.A)).max()
    if radius > 1 and np.log(radius) * seconds / device.dt > np.log(MAX_GROWTH):
        raise InputError(
            f"device.A is unstable (spectral radius {radius:.6g}): its motion grows more than "
            f"{MAX_GROWTH:g} times over the horizon, so no answer could be checked"
        )
