"""What given forces make of a `VaryingQP`."""

import numpy as np

from wecbench.base.arrays import Array
from wecbench.qp import varying_loops as loops
from wecbench.qp.varying import VaryingQP


def _values(qp: VaryingQP, forces: Array) -> Array:
    rows = np.array(forces, dtype=float, order="C").reshape(len(qp.steps), -1)
    return loops.roll_out(qp.steps, qp.sizes.states, rows)


def states_of(qp: VaryingQP, forces: Array) -> Array:
    """After each step."""
    return _values(qp, forces)[:, : qp.sizes.states]


def outputs_of(qp: VaryingQP, forces: Array) -> Array:
    return _values(qp, forces)[:, qp.sizes.states :][:, : qp.sizes.outputs]


def cost_of(qp: VaryingQP, forces: Array, *, with_prices: bool = True) -> float:
    """A hard band adds nothing."""
    outputs, rest = np.hsplit(_values(qp, forces)[:, qp.sizes.states :], [qp.sizes.outputs])
    cost = np.vdot(rest[:, :-1], rest[:, :-1]) / 2 + rest[:, -1].sum()
    if with_prices:
        bands = qp.bands
        cost += bands.excess(outputs).sum(axis=0) @ np.where(bands.is_soft, bands.price, 0)
    return float(cost)
