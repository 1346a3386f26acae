"""The sensors of the PTOs' motion."""

import numpy as np

from wecbench.base.arrays import Array
from wecbench.problem import Problem

_NOISE_STREAM = 1  # sets the noise apart from the sea of the same seed


class Sensors:
    """`noise` has the standard deviations of position and of velocity. `wave.seed` seeds it."""

    def __init__(self, problem: Problem, noise: tuple[float, float]) -> None:
        self._noise = np.repeat(noise[::-1], problem.forces)
        self._random = np.random.default_rng([_NOISE_STREAM, problem.wave.seed])

    def measure(self, motion: Array) -> Array:
        """Return each velocity, and then each position."""
        exact = motion[: len(self._noise)]
        if not self._noise.any():
            return exact.copy()
        return exact + self._noise * self._random.standard_normal(len(exact))
