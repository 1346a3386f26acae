"""The condensed form: states eliminated, O(N^2) memory."""

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.errors import Unsupported
from wecbench.problem import Problem
from wecbench.qp.scaling import scales
from wecbench.qp.stage_qp import StageQP

MAX_DENSE_FORCES = 5000  # steps times forces


def is_small(problem: Problem) -> bool:
    """Whether a sparse solver may gain from the condensed form."""
    return problem.steps * problem.forces <= 25 * problem.states


class CondensedForm:
    """The scaled cost `u H u / 2 + linear u`, and the outputs other than force, `Z u + free`.

    Both `u` and the outputs run step by step.
    """

    def __init__(self, problem: Problem) -> None:
        count = problem.steps + 1
        m = problem.forces
        if problem.steps * m > MAX_DENSE_FORCES:
            gigabytes = 8 * (problem.steps * m) ** 2 / 1e9
            raise Unsupported(
                f"{problem.steps:,} steps need dense matrices of {gigabytes:,.1f} GB each; the "
                f"limit is {MAX_DENSE_FORCES // m:,} steps, so use a sparse formulation"
            )
        self.units = units = scales(problem)
        self.qp = qp = StageQP.of(problem).scaled(units)
        size = qp.models.shape[1]
        # The cost is the sum of `u[k] @ cross[k] @ (s[k], u[k])`, and of squares of `u[k-1]`.
        cross = qp.stage_hessians[:, size:].copy()
        cross[:, :, size:] /= 2
        maps = np.concatenate([qp.models, cross, qp.stage_outputs[:, m:]], axis=1)
        half = np.zeros((count, m, count * m))
        rows = np.zeros((count, len(qp.rows) - m, count * m))
        response = np.zeros((size, count * m))
        for k, kind in enumerate(qp.kind):
            known = (k + 1) * m
            step = maps[kind, :, :size] @ response[:, :known]
            step[:, -m:] = maps[kind, :, size:]
            response[:, :known] = step[:size]
            half[k, :, :known] = step[size : size + m]
            rows[k, :, :known] = step[size + m :]
        self.H = half.reshape(count * m, -1) + half.reshape(count * m, -1).T
        earlier = np.arange(count - 1)
        blocks = self.H.reshape(count, m, count, m)
        blocks[earlier, :, earlier] += qp.stage_hessians[
            qp.kind[1:], size - m : size, size - m : size
        ]
        self.Z = rows.reshape(-1, count * m)

    def vectors(self, problem: Problem) -> tuple[Array, Array]:
        """`linear` and `free`."""
        qp = self.qp
        m = problem.forces
        idle = np.zeros((problem.steps + 1, m))
        pairs = qp.pairs(problem.rollout(idle) / self.units.states, idle)
        return qp.by_kind(qp.hessians[:, -m:], pairs).ravel(), (pairs @ qp.rows[m:].T).ravel()

    def control(self, solution: Array) -> Array:
        """The control in N, from the first entries of a solution."""
        forces = solution[: len(self.H)].reshape(-1, self.qp.forces) * self.units.forces
        return forces[:, 0] if self.qp.forces == 1 else forces

    def point(self, control: Array) -> Array:
        """The `u` that belongs to a control in N."""
        return (np.reshape(control, (-1, self.qp.forces)) / self.units.forces).ravel()
