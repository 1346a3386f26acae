"""A control rolled out on a problem, and everything that follows from it."""

from functools import cached_property

import numpy as np

from wecbench.base.arrays import Array
from wecbench.problem import waves
from wecbench.problem.problem import Problem


class Trajectory:
    """The signals `time`, `control`, `velocity`, `position`, `excess` and `wave`, `k = 0..N`.

    `states` also holds the state after the last control. It is rolled out, unless a plant
    other than the model has measured it.
    """

    def __init__(self, problem: Problem, control: Array, states: Array | None = None) -> None:
        self.problem = problem
        self.control = control
        self.states = problem.rollout(control) if states is None else states
        self.time = problem.times[:-1]
        self.velocity = self.states[:-1, 0]
        self.position = self.states[:-1, 1]

    @property
    def excess(self) -> Array:
        """The force beyond the soft bound, `alpha`."""
        return np.maximum(np.abs(self.control) - self.problem.thresholds[0], 0)

    @property
    def wave(self) -> Array:
        problem = self.problem
        if problem.wave.inputs is not None:
            return problem.wave_inputs[:, 0]
        return waves.elevation(problem.wave, self.time)

    @cached_property
    def stage_objective(self) -> Array:
        """Each control's share of the objective."""
        problem, stages, size = self.problem, self.problem.stages, np.abs(self.control)
        penalty = np.maximum(size[:, None] - problem.thresholds, 0) @ problem.surcharges
        change = np.diff(self.control, prepend=self.control[0])
        return (
            -stages.weight * (self.control * self.velocity + penalty)
            - stages.effort * size**stages.power
            - stages.smooth * change**2
        )

    @property
    def objective(self) -> float:
        return float(self.stage_objective.sum()) + 0.0  # never -0.0

    @property
    def energy(self) -> float:
        """The trapezoid integral of absorbed power, with no cost terms."""
        return self._integral(-self.control * self.velocity)

    @property
    def net_energy(self) -> float:
        """Energy after conversion losses, which are paid in both directions."""
        power, efficiency = -self.control * self.velocity, self.problem.cost.efficiency
        return self._integral(np.where(power > 0, power * efficiency, power / efficiency))

    @property
    def work(self) -> float:
        """The work that the device really does against a force held over each step."""
        return float(-self.control @ np.diff(self.states[:, 1]))

    @property
    def violation(self) -> float:
        """The worst breach of the hard bound, the pin or the stroke, relative to that bound."""
        limits, pinned = self.problem.limits, self.problem.initial.control
        return float(
            max(
                0.0,
                np.abs(self.control).max() / limits.gamma - 1,
                (np.abs(self.states[:, 1]) / limits.delta).max() - 1,
                0.0 if pinned is None else abs(self.control[0] - pinned) / limits.gamma,
            )
        )

    def _integral(self, power: Array) -> float:
        return float((power[1:] + power[:-1]) @ self.problem.stages.dt[:-1] / 2) + 0.0
