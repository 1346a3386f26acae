"""The condensed form: states eliminated, O(N^2) memory."""

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.errors import Unsupported
from wecbench.problem import Problem
from wecbench.qp.scaling import scales

MAX_DENSE_STEPS = 5000


class CondensedForm:
    """The scaled quadratic cost `u H u / 2 + linear u`, and positions `Z u + free`."""

    def __init__(self, problem: Problem) -> None:
        if problem.steps > MAX_DENSE_STEPS:
            gigabytes = 8 * problem.steps**2 / 1e9
            raise Unsupported(
                f"{problem.steps:,} steps need dense matrices of {gigabytes:,.1f} GB each; the "
                f"limit is {MAX_DENSE_STEPS:,} steps, so use a sparse formulation"
            )
        self.units = units = scales(problem)
        stages, count = problem.stages, problem.steps + 1
        velocity, position = np.zeros((count + 1, count)), np.zeros((count, count))
        response = np.zeros((problem.states, count))
        for k in range(count):
            response[:, :k] = stages.A[k] @ response[:, :k]
            response[:, k] = stages.b[k]
            velocity[k + 1], position[k] = response[0], response[1]
        hessian = stages.weight[:, None] * velocity[:-1]
        hessian = hessian + hessian.T
        stage = np.arange(count)
        hessian[stage, stage] += 2 * (stages.quadratic + stages.smooth + np.roll(stages.smooth, -1))
        hessian[stage[1:], stage[:-1]] -= 2 * stages.smooth[1:]
        hessian[stage[:-1], stage[1:]] -= 2 * stages.smooth[1:]
        self.H = hessian * (units.force**2 / units.cost)
        self.Z = position * (units.force / units.states[1])

    def vectors(self, problem: Problem) -> tuple[Array, Array, Array]:
        """`linear`, and the lowest and highest `Z u` that keep the stroke."""
        units, free = self.units, problem.rollout(np.zeros(problem.steps + 1))
        linear = problem.stages.weight * free[:-1, 0] * (units.force / units.cost)
        position, stroke = free[1:, 1] / units.states[1], problem.stroke[1:] / units.states[1]
        return linear, -stroke - position, stroke - position

    def bounds(self, problem: Problem) -> tuple[Array, Array]:
        upper = np.full(problem.steps + 1, problem.limits.gamma)
        lower = -upper
        lower[0], upper[0] = problem.first_control_range
        return lower / self.units.force, upper / self.units.force
