"""Blocks of steps as the stages of an optimal-control QP, for solvers that exploit those."""

from typing import NamedTuple

import numpy as np

from wecbench.base.arrays import Array
from wecbench.qp.forms.blocks import Blocks
from wecbench.qp.forms.rows import Rows
from wecbench.qp.stage_qp import Index, StageQP


class Stage(NamedTuple):
    """Its variables are `(x, u)`. The first stage has no state, and the last no successor."""

    states: int
    forces: Index  # the place of each of `u` among all the free forces
    model: Array  # gives the next stage's state
    hessian: Array
    boxes: Index  # the rows that hold one of `u`
    boxed: Index  # which one each holds
    general: Index  # the other rows
    matrix: Array  # gives those


def stages_of(qp: StageQP, blocks: Blocks, rows: Rows) -> list[Stage]:
    m = qp.forces
    size = qp.models.shape[1]
    steps = len(qp.kind)
    length = blocks.length
    pinned = steps * m - rows.variables
    # Without a cost or a limit on the rate, the previous force need not be a state.
    uses = (qp.models, qp.stage_hessians, qp.stage_outputs)
    needed = np.flatnonzero(np.any([each[..., :size].any(axis=(0, 1)) for each in uses], axis=0))
    order = np.argsort(rows.step // length, kind="stable")
    edges = np.searchsorted(rows.step[order] // length, np.arange(len(blocks.ends) + 1))
    stages = []
    for b, first in enumerate(range(0, steps * m, length * m)):
        forces = np.arange(max(first, pinned), min(first + length * m, steps * m))
        states = needed[: len(needed) * (b > 0)]
        columns = np.append(states, size + forces - first)
        own = order[edges[b] : edges[b + 1]]
        boxes = own[rows.output[own] < m]
        general = own[rows.output[own] >= m]
        stages.append(
            Stage(
                len(states),
                forces - pinned,
                blocks.ends[b][np.ix_(needed[: len(needed) * (b + 1 < len(blocks.ends))], columns)],
                blocks.hessians[b][np.ix_(columns, columns)],
                boxes,
                rows.step[boxes] * m + rows.output[boxes] - max(first, pinned),
                general,
                blocks.outputs[b, rows.step[general] % length, rows.output[general]][:, columns],
            )
        )
    return stages
