"""Which limit an infeasible problem cannot keep, where, and by how much."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from wecbench.base.text import significant
from wecbench.problem import Problem, Trajectory
from wecbench.qp.forms.sparse import sparse_matrix
from wecbench.qp.scaling import scales
from wecbench.qp.stage_qp import StageQP
from wecbench.qp.statement import motion_limits

NO_CONTROL = "no control keeps the bounds"
_SECONDS = 10  # for the linear program; the verdict does not depend on it
_UNITS = {"force": ("N", "N m"), "stroke": ("m", "rad"), "speed": ("m/s", "rad/s")}


class Breach(NamedTuple):
    limit: str
    step: int
    pto: int
    excess: float  # in SI units
    size: float  # of the limit

    def described(self, problem: Problem) -> str:
        rotary = np.broadcast_to(problem.device.rotary or False, problem.forces)[self.pto]
        unit = _UNITS.get(self.limit, ("W", "W"))[int(rotary)]
        amount = f"{significant(self.excess)} {unit}"
        if self.size:
            amount += f" ({significant(100 * self.excess / self.size)}%)"
        owner = f" of PTO {self.pto + 1}" if problem.forces > 1 else ""
        return f"the {self.limit} limit{owner} is broken at step {self.step} by at least {amount}"


def why_infeasible(problem: Problem, accuracy: float, relaxed: Problem | None = None) -> str:
    """For a problem that is proved so. `relaxed` is a linear one that is no harder to keep."""
    breach = fixed_breach(problem, accuracy) or _least_breach(relaxed or problem)
    return f"{NO_CONTROL}: {breach.described(problem)}" if breach else NO_CONTROL


def fixed_breach(problem: Problem, accuracy: float) -> Breach | None:
    """The first one that comes before any free force can act."""
    m = problem.forces
    forces = np.zeros((problem.steps + 1, m))
    if problem.pin is not None:
        forces[0] = problem.pin
    path = Trajectory(problem, forces)
    gamma = problem.per_force(problem.limits.gamma)
    values = [("force", 0, np.abs(forces[0]), gamma)]
    qp = StageQP.of(problem)
    is_fixed = qp.is_fixed(problem.pin is not None)
    for motion in motion_limits(problem):
        name = motion.output.name
        fixed_steps = int(is_fixed[:, qp.names.index(name)].sum())
        sizes = motion.size(path.states[: fixed_steps + 1])
        for step in range(0 if motion.output.holds_at_start else 1, len(sizes)):
            if motion.output.is_bounded:
                values.append((name, step, sizes[step], motion.limit[step]))
    if problem.pin is not None:
        least, most = problem.power_range
        values += [
            ("rating", 0, path.powers[0], most),
            ("reverse power", 0, -path.powers[0], -least),
        ]
    for name, step, value, limit in sorted(values, key=lambda entry: entry[1]):
        # A limit of 0 W is held to the power that the pin could have.
        size = np.where(limit > 0, limit, np.abs(forces[0] * path.velocities[0]))
        for pto in np.flatnonzero(value - limit > accuracy * size).tolist():
            return Breach(name, step, pto, float(value[pto] - limit[pto]), float(limit[pto]))
    return None


def _least_breach(problem: Problem) -> Breach | None:
    """By a linear program that widens all limits on the motion by one share.

    The step is that which resists most. The variables are each step's `s[k+1]`, then that share.
    """
    from scipy.optimize import linprog  # slow to import, and seldom needed

    units = scales(problem)
    qp = StageQP.of(problem).scaled(units)
    data = qp.data(problem)
    n = problem.states
    m = problem.forces
    count = problem.steps + 1
    after = np.arange(count * (n + m)).reshape(count, -1)
    first = np.append(problem.initial_state / units.states, np.zeros(m))

    def on_pairs(rows: np.ndarray) -> sp.csc_matrix:
        rows = np.broadcast_to(rows, (count, *rows.shape[-2:]))
        row = np.arange(count * rows.shape[1]).reshape(count, -1, 1)
        return sparse_matrix(
            (row.size, after.size + 1),
            (row[1:], after[:-1, None, :], rows[1:, :, : n + m]),
            (row, after[:, None, :], rows[:, :, n + m :]),
        )

    model = qp.models[qp.kind, :n]
    identity = np.broadcast_to(np.eye(n), (count, n, n))
    balance = np.concatenate([-model[..., : n + m], identity, -model[..., n + m :]], axis=2)
    forcing = problem.forcing / units.states
    forcing[0] += model[0, :, : n + m] @ first
    limited = m + np.flatnonzero(np.isfinite(data.upper[0, m:]))
    limits = data.upper[:, limited]
    is_motion = np.array([qp.names[output] in _UNITS for output in limited])
    rows = np.arange(limits.size).reshape(limits.shape)
    widening = sparse_matrix((limits.size, after.size + 1), (rows, after.size, limits * is_motion))
    outputs = on_pairs(qp.rows[limited])
    bounds = np.tile([-np.inf, np.inf], (after.size + 1, 1))
    bounds[after[:, n:], 0] = data.lower[:, :m]
    bounds[after[:, n:], 1] = data.upper[:, :m]
    bounds[-1, 0] = 0
    program = linprog(
        c=np.eye(1, after.size + 1, after.size)[0],
        A_ub=sp.vstack([outputs - widening, -outputs - widening]),
        b_ub=np.tile(limits.ravel(), 2),
        A_eq=on_pairs(balance),
        b_eq=forcing.ravel(),
        bounds=bounds,
        options={"time_limit": _SECONDS},
    )
    if program.status or not program.fun > 0:
        return None
    resistance = -program.ineqlin.marginals.reshape(2, *limits.shape).sum(axis=0) * limits
    step, column = np.unravel_index((resistance * is_motion).argmax(), limits.shape)
    output = limited[column]
    size = float(limits[step, column] * units.outputs[output])
    return Breach(qp.names[output], int(step) + 1, int(output % m), program.fun * size, size)
