"""What is kept of each sea state. These records are also its JSON."""

from wecbench.base.columns import Columns
from wecbench.controller.laws import LAWS, TITLES
from wecbench.simulation.loads import Loads

_NAMES = {
    "mpc": "MPC",
    "perfect_mpc": "MPC with a perfect forecast",
    "lossless_mpc": "lossless MPC",
    "learned": "learned network",
    **TITLES,
}
BUILT_IN = tuple(_NAMES)
LAWS_STRONGEST_FIRST = LAWS[::-1]


def in_words(controller: str) -> str:
    """A user's controller keeps its own name."""
    return _NAMES.get(controller, controller)


class AtEfficiency(Columns):
    """Each controller's mean power in each seed's sea, in W."""

    efficiency: float
    absorbed: dict[str, list[float] | None]
    net: dict[str, list[float] | None]
    net_without_rule: dict[str, list[float] | None]


class Wear(Columns):
    """Of one controller, over all of a cell's seeds."""

    overruns: int
    peak: float  # the largest share of a limit on the motion
    loads: Loads


class CellResult(Columns):
    """`Site` says what the fields mean."""

    hs: float
    te: float
    hours: float
    seeds: int
    seconds: float  # that count, over all seeds
    power: dict[str, float | None]
    net_power: dict[str, float | None]
    overrun: dict[str, float | None]
    forfeited: dict[str, float | None]
    gains: dict[str, dict[str, float]]
    wear: dict[str, Wear]
    worst: float | None
    worst_over_update: float | None
    failed: int
    status: str
    by_seed: list[AtEfficiency]  # the problem's own efficiency first
