"""How much the network is trained."""

from typing import NamedTuple

from wecbench.base.errors import InputError

_USUAL_PERIOD_STEPS = 40
_MOST_PERIOD_STEPS = 160


class Effort(NamedTuple):
    seas: int = 96
    pieces: int = 5  # in each sea
    lanes: int = 32
    iterations: int = 4000


def effort_for(period_steps: float) -> Effort:
    """A finer step makes each sea and each iteration dearer, so there are fewer of them."""
    if period_steps > _MOST_PERIOD_STEPS + 0.5:
        raise InputError(
            f"learned trains with at most {_MOST_PERIOD_STEPS} steps in its design period, and "
            f"this problem has {period_steps:.0f}; give a longer horizon.dt"
        )
    share = min(_USUAL_PERIOD_STEPS / period_steps, 1.0)
    usual = Effort()
    return usual._replace(
        seas=round(share * usual.seas), iterations=round(share * usual.iterations)
    )
