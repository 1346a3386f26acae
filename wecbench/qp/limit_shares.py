"""A window's limits as shares of the stated ones, in the one table that C takes them in.

A causal controller narrows its limits by reserves, and widens those that it cannot keep. The
table has a row for each PTO's force, then for its rating, and then for each hard limit on the
motion. Column `k` is for step `k` of a force or a rating, and for state `k` of the motion.
"""

import numpy as np

from wecbench.base.arrays import Array
from wecbench.problem import Problem
from wecbench.problem.problem import PtoShares
from wecbench.problem.tables import Limits
from wecbench.qp.statement import hard_motion_limits

_PTO_ROWS = ("force", "rating")


def row_names(problem: Problem) -> list[str]:
    """Return the limit that each row is for."""
    names = [*_PTO_ROWS, *(motion.output.name for motion in hard_motion_limits(problem))]
    return [name for name in names for _ in range(problem.forces)]


def limit_shares(stated: Problem, limits: Limits | None, reserves: PtoShares | None) -> Array:
    """Return the table of a window that has those in place of the `stated` problem's."""
    blocks = np.ones((len(_PTO_ROWS), stated.steps + 2, stated.forces))
    if reserves is not None:
        blocks[:, :-1] = reserves
    motions = [
        stated.per_state(getattr(limits or stated.limits, motion.output.key)) / motion.limit
        for motion in hard_motion_limits(stated)
    ]
    return np.hstack([*blocks, *motions]).T


def limits_from(stated: Problem, table: Array) -> tuple[Limits, PtoShares]:
    """The inverse of `limit_shares`. The table may be flat."""
    blocks = table.reshape(-1, stated.forces, stated.steps + 2).transpose(0, 2, 1)
    force, rating, *motions = blocks
    changed = {
        motion.output.key: stated.shaped(motion.limit * shares)
        for motion, shares in zip(hard_motion_limits(stated), motions, strict=True)
    }
    return with_motion_limits(stated.limits, changed), PtoShares(force[:-1], rating[:-1])


def with_motion_limits(limits: Limits, changed: dict[str, Array]) -> Limits:
    """Return a copy, without the validation that would take longer than a solve."""
    nested = {
        key: tuple(map(tuple, values.tolist()) if values.ndim > 1 else values.tolist())
        for key, values in changed.items()
    }
    return limits.model_copy(update=nested)
