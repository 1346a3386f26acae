"""A problem with losses, limits on the power or drag, stated literally in FATROP's stage form."""

from typing import Any

import casadi
import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.plain import Options
from wecbench.problem import Problem
from wecbench.qp.scaling import scales
from wecbench.qp.stage_qp import StageQP
from wecbench.solving.formulation import Answer, Start

RELAXATION = 1e-8  # it widens every bound by this share, which no option turns off


class Nonlinear:
    """A stage's state is `(x, previous u)`. Its inputs are `(u, dz, fed back, excesses)`.

    Its rows are the dynamics, `dz`, the linear outputs, the power, and both sides of each price.
    """

    def __init__(self, problem: Problem, options: Options) -> None:
        self._units = units = scales(problem)
        self._qp = qp = StageQP.of(problem).scaled(units)
        self._count = count = problem.steps + 1
        n = problem.states
        m = problem.forces
        stages = problem.stages
        self._move_units = units.cost / units.forces
        self._inputs = 3 * m + len(qp.priced)
        self._width = width = n + m + self._inputs
        efficiency = problem.priced_efficiency
        drag = 0 if problem.drag is None else problem.drag / stages.dt[0] ** 2
        drag = casadi.DM(drag * self._move_units**2 / units.forces)
        per_cost = casadi.DM(units.forces**2 / units.cost)
        to_moves = casadi.DM(units.states[m : 2 * m] / self._move_units)
        model = casadi.sparsify(casadi.DM(qp.models[0, :n]))
        selection = casadi.sparsify(casadi.DM(qp.rows))

        variables = casadi.SX.sym("variables", count * width + n + m)
        data = casadi.SX.sym(
            "data", n + len(qp.priced), count
        )  # the wave's forcing, and the prices
        cost: Any = 0
        rows = []
        for k in range(count):
            offsets = np.cumsum([0, n + m, m, m, m, len(qp.priced)]).tolist()
            s, u, dz, fed_back, excess = casadi.vertsplit(
                variables[k * width : (k + 1) * width], offsets
            )
            total = u - drag * casadi.fabs(dz) * dz
            after = casadi.vertcat(model @ casadi.vertcat(s, total) + data[:n, k], u)
            outputs = selection @ casadi.vertcat(s, after)
            priced = outputs[qp.priced.tolist()]
            rows += [
                variables[(k + 1) * width : (k + 1) * width + n + m] - after,
                dz - to_moves * (after[m : 2 * m] - s[m : 2 * m]),
                outputs[m:],
                -u * dz,
                fed_back - u * dz,
                priced - excess,
                -priced - excess,
            ]
            cost += efficiency * casadi.dot(u, dz) + (1 / efficiency - efficiency) * casadi.sum1(
                fed_back
            )
            cost += casadi.dot(
                per_cost, stages.effort[k] * u**2 + stages.smooth[k] * (u - s[n:]) ** 2
            )
            cost += casadi.dot(data[n:, k], excess)
        height = sum(row.numel() for row in rows) // count
        settings = {
            "N": count,
            "nx": [n + m] * (count + 1),
            "nu": [self._inputs] * count + [0],
            "ng": [height - n - m] * count + [0],
            "structure_detection": "manual",
            "equality": np.tile(np.arange(height) < n + 2 * m, count).tolist(),
            "print_time": False,
            "fatrop": options,
        }
        program: Options = {
            "x": variables,
            "p": casadi.vec(data),
            "f": cost,
            "g": casadi.vertcat(*rows),
        }
        self._solver: Any = casadi.nlpsol("fatrop", "fatrop", program, settings)

    def _guess(self, problem: Problem, control: Array) -> Array:
        units = self._units
        m = problem.forces
        states = problem.rollout(control)
        forces = np.reshape(control, (-1, m)) / units.forces
        moves = np.diff(states[:, m : 2 * m], axis=0) / self._move_units
        table = np.zeros((self._count + 1, self._width))
        table[:, : problem.states] = states / units.states
        table[1:, problem.states : problem.states + m] = forces
        table[:-1, problem.states + m :][:, : 3 * m] = np.hstack(
            [forces, moves, (forces * moves).clip(0)]
        )
        return table.ravel()[: -self._inputs]

    def solve(self, problem: Problem, start: Start | None) -> Answer:
        units = self._units
        count = self._count
        n = problem.states
        m = problem.forces
        limits = self._qp.data(problem)
        is_live = self._qp.is_live(limits)
        guess = self._guess(
            problem, np.zeros(problem.control_shape) if start is None else start.control
        )

        lower = np.full((count + 1, self._width), -np.inf)
        upper = -lower
        forces = slice(n + m, n + 2 * m)
        lower[:-1, forces] = limits.lower[:, :m]
        upper[:-1, forces] = limits.upper[:, :m]
        lower[:-1, n + 3 * m :] = 0
        if problem.priced_efficiency == 1:  # what is fed back then has no price to hold it
            upper[:-1, n + 3 * m : n + 4 * m] = 1e4
        lower[0, : n + m] = upper[0, : n + m] = guess[: n + m]

        least, most = (
            np.tile(end * problem.stages.dt[0] / units.cost, (count, 1))
            for end in problem.power_range
        )
        if problem.pin is not None:  # it may sit on a limit, and no variable could move it inside
            least[0] = -np.inf
            most[0] = np.inf
        zeros = np.zeros((count, n + 2 * m))
        thresholds = np.tile(np.where(is_live, limits.thresholds, np.inf), 2)
        row_lower = np.hstack(
            [zeros, limits.lower[:, m:], least, zeros[:, :m], np.full_like(thresholds, -np.inf)]
        )
        row_upper = np.hstack([zeros, limits.upper[:, m:], most, zeros[:, :m] + np.inf, thresholds])
        data = np.hstack([problem.forcing / units.states, np.where(is_live, limits.surcharges, 1)])

        lower, upper = _tightened(lower, upper)
        row_lower, row_upper = _tightened(row_lower, row_upper)
        solution = self._solver(
            x0=guess,
            p=data.ravel(),
            lbx=lower[: -self._inputs],
            ubx=upper[: -self._inputs],
            lbg=row_lower,
            ubg=row_upper,
        )
        statistics = self._solver.stats()
        table = np.array(solution["x"]).ravel()[: count * self._width].reshape(count, -1)
        return Answer(
            problem.shaped(table[:, forces] * units.forces),
            solved=statistics["success"],
            message=str(statistics["return_status"]),
            iterations=statistics["fatrop"]["iterations_count"],
        )


def _tightened(lower: Array, upper: Array) -> tuple[Array, Array]:
    ends = np.stack([lower.ravel(), upper.ravel()])
    margins = RELAXATION * np.maximum(np.abs(np.nan_to_num(ends, posinf=0, neginf=0)), 1)
    margins *= ends[0] < ends[1]
    return ends[0] + margins[0], ends[1] - margins[1]
