"""What the PTOs make of a force that is asked for. It holds for every controller alike."""

import numpy as np

from wecbench.base.arrays import Array
from wecbench.problem import Problem


class Drive:
    def __init__(self, problem: Problem) -> None:
        rate = problem.limits.rate
        self._most_force = problem.per_force(problem.limits.gamma)
        self._most_change = None if rate is None else problem.stages.dt[0] * problem.per_force(rate)
        self._generator = None
        if problem.limits_power:
            from wecbench.qp.linearising import Linearisation  # Numba is slow to import

            self._generator = Linearisation(problem.replace(steps=2, dt=problem.stages.dt[0]))

    def within_power(self, force: Array, state: Array, wave_inputs: Array) -> Array:
        """One run's force, cut back to keep the limits on the power over the coming step.

        That comes before the limit on the rate, since it protects the generator.
        """
        if self._generator is None:
            return force
        return self._generator.cut_back(state, wave_inputs, force)

    def limited(self, force: Array, previous: Array | None) -> Array:
        """For one run, or for one row of forces each of several."""
        # `np.clip` takes several times as long on arrays this short.
        if self._most_change is not None and previous is not None:
            force = np.maximum(force, previous - self._most_change)
            force = np.minimum(force, previous + self._most_change)
        return np.minimum(np.maximum(force, -self._most_force), self._most_force)
