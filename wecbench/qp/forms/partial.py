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

    @property
    def rows(self) -> Index:
        return np.append(self.boxes, self.general)


def stages_of(qp: StageQP, blocks: Blocks, rows: Rows) -> list[Stage]:
    m = qp.forces
    size = qp.models.shape[1]
    steps = len(qp.kind)
    length = blocks.length
    pinned = steps * m - rows.variables
    # Without a cost or a limit on the rate, the previous force need not be a state.
    uses = (qp.models, qp.stage_hessians, qp.stage_outputs)
    needed = np.flatnonzero(
        np.any([matrix[..., :size].any(axis=(0, 1)) for matrix in uses], axis=0)
    )
    order = np.argsort(rows.step // length, kind="stable")
    edges = np.searchsorted(rows.step[order] // length, np.arange(len(blocks.ends) + 1))
    stages = []
    for block, first in enumerate(range(0, steps * m, length * m)):
        first_free = max(first, pinned)
        forces = np.arange(first_free, min(first + length * m, steps * m))
        states = needed if block > 0 else needed[:0]
        next_states = needed if block + 1 < len(blocks.ends) else needed[:0]
        columns = np.append(states, size + forces - first)
        in_block = order[edges[block] : edges[block + 1]]
        boxes = in_block[rows.output[in_block] < m]
        general = in_block[rows.output[in_block] >= m]
        outputs = blocks.outputs[block, rows.step[general] % length, rows.output[general]]
        stages.append(
            Stage(
                states=len(states),
                forces=forces - pinned,
                model=blocks.ends[block][np.ix_(next_states, columns)],
                hessian=blocks.hessians[block][np.ix_(columns, columns)],
                boxes=boxes,
                boxed=rows.step[boxes] * m + rows.output[boxes] - first_free,
                general=general,
                matrix=outputs[:, columns],
            )
        )
    return stages
