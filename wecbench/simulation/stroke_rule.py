"""The one rule on the stroke, which holds for every controller.

Nothing that is absorbed within a wave period of an overrun counts. What is fed back always does.
"""

from typing import NamedTuple

import numpy as np

from wecbench.base.arrays import Array
from wecbench.problem import Problem

TOLERANCE = 0.01  # of the limit on the stroke or the speed
RULE = (
    "Every controller is held to one rule: what it absorbs within one wave period of overrunning "
    "the stroke or the speed limit by over 1% does not count."
)


class Counted(NamedTuple):
    """Mean powers in W, and the share of the time in which nothing counted."""

    absorbed: Array
    returned: Array
    forfeited: Array
    peak: Array  # the largest share of a limit on the motion
    lost: Array  # what was absorbed and did not count
    overruns: Array  # the separate stretches in which nothing counted

    def net(self, efficiency: float) -> Array:
        return efficiency * self.absorbed - self.returned / efficiency


def _motion_shares(run: Problem, motion: Array) -> Array:
    """The largest share of a hard limit at each time. `motion` has velocities, then positions."""
    m = run.forces
    stroke = run.limits.delta if run.cost.stroke_price is None else np.inf
    limits = np.append(run.per_force(run.limits.speed or np.inf), run.per_force(stroke))
    shares = np.abs(motion[..., 0]) / limits[0]
    for column in range(1, 2 * m):
        np.maximum(shares, np.abs(motion[..., column]) / limits[column], out=shares)
    return np.asarray(shares)


def counted(
    run: Problem, forces: Array, motion: Array, steps: slice, tolerance: float = TOLERANCE
) -> Counted:
    """Over those steps. Any axes before the last two are for several runs."""
    from scipy.ndimage import maximum_filter1d  # slow to import

    m = run.forces
    dt = run.stages.dt[0]
    powers = (-forces * np.diff(motion[..., m : 2 * m], axis=-2) / dt)[..., steps, :]
    shares = _motion_shares(run, motion)
    is_beyond = shares > 1 + tolerance
    reach = round(run.wave.period / dt)
    is_lost = maximum_filter1d(is_beyond, 2 * reach + 1, mode="constant")[..., :-1][..., steps]
    absorbed = np.maximum(powers, 0)
    count = powers.shape[-2]
    return Counted(
        absorbed=np.einsum("...kj,...k->...", absorbed, ~is_lost) / count,
        returned=(absorbed - powers).sum(axis=(-2, -1)) / count,
        forfeited=is_lost.mean(axis=-1),
        peak=shares.max(axis=-1),
        lost=np.einsum("...kj,...k->...", absorbed, is_lost) / count,
        overruns=is_lost[..., 0] + np.sum(is_lost[..., 1:] > is_lost[..., :-1], axis=-1),
    )
