"""What a user's plant offers. It advances in steps of the horizon's first `dt`."""

from typing import NamedTuple, Protocol

from numpy.typing import ArrayLike

from wecbench.base.arrays import Array


class Response(NamedTuple):
    """What a plant did over one step, if its PTO does not apply exactly the force that it is asked.

    Attributes:
        motion: The PTOs' velocities in m/s, then their positions in m, then any states of its own.
        force: What acted over the step, one for each PTO, in N. Every power, limit and estimate
            is of this force. If it varies within the step, give its mean.
    """

    motion: ArrayLike
    force: ArrayLike


class Plant(Protocol):
    """The device under control. It keeps its own state, and is stepped once through a run.

    It is made as `Plant(run)`. `run` is the whole run as a `Problem`, with the `initial_state`,
    the `times`, and the `wave_inputs` of each step.
    """

    def advance(self, step: int, force: Array) -> ArrayLike | Response:
        """Hold the command `force` over one step.

        Args:
            step: Its number, from 0.
            force: One for each PTO, in N.

        Returns:
            The PTOs' velocities in m/s, then their positions in m, then any states of its own.
            If another force acted than the command, a `Response` with that motion and that force.
        """
