"""What the PTOs make of a force that is asked for. It holds for every controller alike."""

import numpy as np

from wecbench.base.arrays import Array
from wecbench.problem import Problem


class Drive:
    def __init__(self, problem: Problem) -> None:
        rate = problem.limits.rate
        self._most_force = problem.per_force(problem.limits.gamma)
        self._most_change = None if rate is None else problem.stages.dt[0] * problem.per_force(rate)

    def limited(self, force: Array, previous: Array | None) -> Array:
        """For one run, or for one row of forces each of several."""
        # `np.clip` takes several times as long on arrays this short.
        if self._most_change is not None and previous is not None:
            force = np.maximum(force, previous - self._most_change)
            force = np.minimum(force, previous + self._most_change)
        return np.minimum(np.maximum(force, -self._most_force), self._most_force)
