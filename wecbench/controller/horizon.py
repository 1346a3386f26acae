"""The MPC's horizon, laid over the loop's even steps."""

from functools import cached_property
from typing import Any

import numpy as np

from wecbench.base.arrays import Array, shifted
from wecbench.kernels.fields import Indices
from wecbench.problem import Problem
from wecbench.solving.formulation import Start


class HorizonGrid:
    """A loop steps by the horizon's first `dt`. A later stage may last several such steps."""

    def __init__(self, problem: Problem, steps_per_update: int) -> None:
        self._problem = problem
        self.steps_per_update = steps_per_update
        self._edges = (problem.times - problem.times[0]) / problem.stages.dt[0]  # of the stages
        self.lookahead = int(np.ceil(self._edges[-1] - 1e-6))  # the horizon's length, in steps

    @cached_property
    def stage_of_step(self) -> Indices:
        return np.searchsorted(self._edges, np.arange(self.lookahead) + 1e-6).astype(np.int64) - 1

    @property
    def wave_samples(self) -> Array:
        """The step, perhaps between two, at which each stage takes its wave input."""
        edges = self._edges
        is_midstep = self._problem.device.excitation is not None
        samples = (edges[:-1] + edges[1:] - 1) / 2 if is_midstep else edges[:-1]
        return samples.clip(0, self.lookahead - 1)

    def guess(self, plan: Array, age: int) -> Array:
        """Return a window's control from a plan that is `age` steps old."""
        starts = np.minimum(np.round(self._edges[:-1]).astype(int), self.lookahead - 1)
        return shifted(plan[self.stage_of_step], age)[starts]

    def start(self, control: Array, memory: Any) -> Start:
        """Return the warm start for the window after the one that `control` answers."""
        if self._problem.stages.uniform:
            return Start(control[self._next_window], self.steps_per_update, memory)
        return Start(self.guess(control, self.steps_per_update), self.steps_per_update)

    @cached_property
    def _next_window(self) -> Any:
        last = self._problem.steps
        return np.minimum(np.arange(last + 1) + self.steps_per_update, last)
