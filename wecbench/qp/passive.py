"""A passive PTO's limit, stated exactly near a plan.

`u dz <= 0` has no tangent where the force and the travel are both 0, as at rest. But it is the
union of two convex sets, one for each direction `s` of travel: `s dz >= 0` and `s u <= 0`.
All values are scaled as in `Linearisation`.
"""

import dataclasses
from typing import NamedTuple

import numpy as np

from wecbench.base.arrays import Array, frozen
from wecbench.problem import Trajectory
from wecbench.qp.linearising import Linearisation
from wecbench.qp.varying import Bands, VaryingQP

_AT_REST = 1e-4  # a force and a travel this small may lie in either set


class Directions(NamedTuple):
    """By step and PTO. A sign is 0 where the PTO is not passive, or its force is pinned."""

    signs: Array
    is_at_rest: np.ndarray

    @property
    def is_open(self) -> bool:
        """Whether a step at rest could take the other direction too."""
        return bool(self.is_at_rest.any())

    def reversed_at_rest(self) -> "Directions":
        return self._replace(signs=np.where(self.is_at_rest, -self.signs, self.signs))


def _forces_and_travels(linearisation: Linearisation, path: Trajectory) -> tuple[Array, Array]:
    units = linearisation.units
    travels = np.diff(path.positions, axis=0) * units.forces / units.cost
    return path.forces / units.forces, travels


def directions_of(linearisation: Linearisation, path: Trajectory) -> Directions:
    """For each step, the set that `path` is in, or the nearer one."""
    forces, travels = _forces_and_travels(linearisation, path)
    signs = np.where(travels >= forces, 1.0, -1.0) * path.problem.is_passive
    if path.problem.pin is not None:
        signs[0] = 0
    is_small = np.maximum(np.abs(forces), np.abs(travels)) < _AT_REST
    return Directions(signs, is_small & (signs != 0))


def wrong_way(linearisation: Linearisation, path: Trajectory, directions: Directions) -> float:
    """The sum of all force and travel against those directions."""
    forces, travels = _forces_and_travels(linearisation, path)
    signs = directions.signs
    return float((signs * forces).clip(min=0).sum() + (-signs * travels).clip(min=0).sum())


def keeping_directions(
    linearisation: Linearisation, qp: VaryingQP, directions: Directions, price: float
) -> VaryingQP:
    """The latest QP of `linearisation`, with two more outputs for each PTO: `s u` and `-s dz`.

    Each costs `price` above 0.
    """
    sizes = qp.sizes
    m = sizes.forces
    count = len(qp.steps)
    signs = directions.signs[:, :, None]
    travels = linearisation.data.move_rows.reshape(count, m, -1)
    added = np.concatenate([signs * qp.rows[:, :m], -signs * travels], axis=1)
    first = sizes.states
    end = first + sizes.outputs
    # A travel depends on the same variables as `u dz`, which is each PTO's last output.
    pattern = np.vstack([qp.pattern[first : first + m], qp.pattern[end - m : end]])
    bands = qp.bands
    return dataclasses.replace(
        qp,
        steps=np.concatenate([qp.steps[:, :end], added, qp.steps[:, end:]], axis=1),
        sizes=sizes._replace(outputs=sizes.outputs + 2 * m),
        pattern=np.vstack([qp.pattern[:end], pattern, qp.pattern[end:]]),
        bands=Bands(
            output=np.append(bands.output, sizes.outputs + np.arange(2 * m)),
            lower=frozen(np.hstack([bands.lower, np.full((count, 2 * m), -np.inf)])),
            upper=frozen(np.hstack([bands.upper, np.zeros((count, 2 * m))])),
            price=frozen(np.append(bands.price, np.full(2 * m, price))),
        ),
    )
