"""The parts of a controller that a user can replace. Each steps by the horizon's first `dt`."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from numpy.typing import ArrayLike

from wecbench.base.arrays import Array


class Estimate(NamedTuple):
    """What an estimator believes.

    Attributes:
        state: The model's whole state now, in SI units.
        wave: The wave input over the step that has just ended, with one entry per column of
            `device.c`: a force in N, or for the paper's presets the elevation in m.
    """

    state: Array
    wave: Array


class Estimator(Protocol):
    """Infers the state and the wave from the motion. It is made as `Estimator(problem)`."""

    def update(self, force: Array, motion: Array) -> Estimate:
        """Take in one step.

        Args:
            force: What each PTO applied over it, in N.
            motion: The measured velocities in m/s, then the positions in m, at its end.
        """


class Forecast(Protocol):
    """Predicts the wave input from its past. Any function of this form will do."""

    def __call__(self, past: Array, count: int, /) -> Array:
        """The next `count` rows of the wave input.

        Args:
            past: One row per step so far, and one column per wave input; in N, or m.
            count: How many steps to predict.
        """


class Observation(NamedTuple):
    """What a controller knows at the start of a step.

    Attributes:
        step: Its number, from 0.
        time: In s.
        velocity: Of each PTO, in m/s.
        position: Of each PTO, in m.
        state: The model's whole state, estimated if there is an estimator.
        force: What each PTO applied over the step before, in N; None at the start.
        forecast: Call it for the wave input over the horizon, one row per step.
    """

    step: int
    time: float
    velocity: Array
    position: Array
    state: Array
    force: Array | None
    forecast: Callable[[], Array]


class Controller(Protocol):
    """Chooses the PTO forces. It is made as `Controller(problem)`."""

    def act(self, observation: Observation) -> ArrayLike:
        """The force of each PTO for this step, in N. The loop clips it to the PTO's limits.

        Args:
            observation: What is known now.
        """
