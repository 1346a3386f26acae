"""A nonlinear problem as a convex QP about a plan: one prox-linear step."""

from functools import lru_cache

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.status import ACCURACY
from wecbench.problem import Problem, Stages, Trajectory
from wecbench.qp import linearising_loops as loops
from wecbench.qp.convexity import Squares, complete_squares, missing_lambda1
from wecbench.qp.scaling import scales
from wecbench.qp.stage_qp import Scales, StageQP
from wecbench.qp.stepping import device_step
from wecbench.qp.varying import Band, Bands, Sizes, VaryingQP, linear_bands, stacked_bands

DAMPING = 0.03  # of a closed loop's steps, and of the judge's test of stationarity
PENALTY = 30.0  # joules lost for each joule beyond a limit on the power. More slows the steps down


class Linearisation:
    """For all problems of one structure. `control` and `solution` refer to the latest QP."""

    def __init__(
        self, problem: Problem, accuracy: float = ACCURACY, units: Scales | None = None
    ) -> None:
        self.units = units = units or scales(problem)
        self._base = base = StageQP.of(problem).scaled(units)
        self.data = data = _data_for(problem, base, units)
        m = problem.forces
        self.sizes = Sizes(
            states=data.size,
            forces=m,
            outputs=data.outputs + m,
            squares=3 * m + data.size - data.states,
            remembered=data.size - data.states,
        )
        self._pattern = _pattern(data)
        self._tolerance = accuracy * 0.1 * units.floor / units.cost
        self._kept: tuple[object, float, Bands] | None = None

    def bands(self, problem: Problem, penalty: float = PENALTY) -> Bands:
        limits = self._base.limits(problem)
        if self._kept is not None and self._kept[0] is limits and self._kept[1] == penalty:
            return self._kept[2]
        data = self.data
        bands = linear_bands(self._base, limits)
        for j in range(data.forces):  # these outputs are `u dz`, which is minus the work
            output = data.outputs + j
            if data.efficiency < 1:
                bands.append(Band(output, -np.inf, 0.0, 1 / data.efficiency - data.efficiency))
            if problem.limits_power:
                most = data.device.most_work[j]
                if problem.shares is not None:
                    most = most * problem.shares.rating[:, j]
                bands.append(Band(output, -most, -data.device.least_work[j], penalty))
        stacked = stacked_bands(bands)
        self._kept = limits, penalty, stacked
        return stacked

    def limits_power(self, bands: Bands) -> np.ndarray:
        """Which bands are limits on the power. Each follows the one that prices its losses."""
        is_last = np.append(bands.output[1:] != bands.output[:-1], True)
        is_limited = (
            np.isfinite(self.data.device.most_work).any()
            or np.isfinite(self.data.device.least_work).any()
        )
        return np.asarray(is_last & (bands.output >= self.data.outputs) & is_limited)

    def about(
        self, problem: Problem, plan: Array, damping: float = DAMPING, penalty: float = PENALTY
    ) -> VaryingQP:
        """`plan` is a control in N. A pinned force replaces its first."""
        sizes = self.sizes
        forces = np.array(plan, dtype=float).reshape(-1)
        if problem.pin is not None:
            forces[: sizes.forces] = problem.pin
        height = sizes.states + sizes.outputs + sizes.squares + 1
        rows = np.empty((self.data.steps * height, sizes.states + sizes.forces + 1))
        loops.linearise(
            self.data,
            problem.initial_state,
            problem.wave_inputs.reshape(-1),
            forces,
            problem.pin is not None,
            damping,
            rows,
        )
        steps = rows.reshape(self.data.steps, height, -1)
        return VaryingQP(steps, sizes, self._pattern, self.bands(problem, penalty), self._tolerance)

    def control(self, problem: Problem, solution: Array) -> Array:
        """The forces in N that move the device as the QP's `solution` says."""
        m = self.sizes.forces
        if problem.drag is None:
            control = (solution.reshape(-1, m) * self.units.forces).reshape(-1)
        else:
            control = np.empty(solution.size)
            loops.complete(self.data, solution.reshape(-1).copy(), control)
        if problem.pin is not None:
            control[:m] = problem.pin
        return control.reshape(problem.control_shape)

    def solution(self, path: Trajectory) -> Array:
        """The inverse of `control`, with one row per step."""
        data = self.data
        moves = np.diff(path.positions, axis=0) * self.units.forces / self.units.cost
        planned = data.planned_moves
        error = np.abs(moves) * moves - np.abs(planned) * (2 * moves - planned)
        solution = path.forces / self.units.forces - data.device.drag * error
        if path.problem.pin is not None:
            solution[0] = 0
        return np.asarray(solution)

    def outputs(self, path: Trajectory) -> Array:
        """The QP's outputs as they really are."""
        units = self.units
        pairs = self._base.pairs(path.states / units.states, path.forces / units.forces)
        energies = path.forces * np.diff(path.positions, axis=0) / units.cost
        return np.hstack([pairs @ self._base.rows.T, energies])


def _data_for(problem: Problem, base: StageQP, units: Scales) -> loops.LinearisationData:
    stages = problem.stages
    n = problem.states
    m = problem.forces
    count = problem.steps + 1
    waves = stages.c.shape[2]
    efficiency = problem.priced_efficiency
    point_units = np.concatenate([units.states, units.forces, np.ones(waves)])
    per_cost = units.forces**2 / units.cost
    model = np.hstack([stages.A[0], stages.B[0], stages.c[0]])
    travel = model[m : 2 * m] - np.eye(m, model.shape[1], m)

    # The work is a sum of squares, and of terms that are linear in the wave.
    squares = _work_squares(stages, problem)
    values, vectors = np.linalg.eigh(squares.pivot)
    pivot_roots = np.sqrt(values.clip(0))[:, :, None] * vectors.transpose(0, 2, 1)
    roots = np.concatenate([pivot_roots @ squares.gain[:, :, :n], pivot_roots], axis=2)
    crossing = stages.c[0].T @ squares.value[1:, :n, :n] @ model[:, : n + m]
    crossing[:, :, n:] += travel[:, n + m :].T
    per_point = point_units[: n + m]

    needs_previous = base.rows[:, n : n + m].any() or problem.cost.lambda2 > 0
    size = n + m if needs_previous else n
    return loops.LinearisationData(
        device=device_step(problem, units),
        steps=count,
        states=n,
        size=size,
        forces=m,
        waves=waves,
        outputs=len(base.rows),
        efficiency=float(efficiency),
        selection=base.rows.copy(),
        roots=(roots * per_point * np.sqrt(efficiency / units.cost)).reshape(-1, n + m),
        crossing=(crossing * per_point * (efficiency / units.cost)).reshape(-1, n + m),
        effort=2 * stages.effort[0] * per_cost,
        smooth=np.sqrt(2 * stages.smooth[1] * per_cost),
        concave=2 * efficiency * squares.added[0] * per_cost,
        compliance=_compliance(stages, problem.wave.period) * per_cost,
        per_state=1 / units.states,
        force_units=units.forces.copy(),
        scratch=np.zeros((2 * m, size + m + 1)),
        coupling=np.zeros((m, m)),
        first_point=np.zeros(n + m),
        inputs=np.zeros(count * waves),
        planned_moves=np.zeros((count, m)),
        move_rows=np.zeros((count * m, size + m + 1)),
    )


def _pattern(data: loops.LinearisationData) -> np.ndarray:
    n = data.states
    m = data.forces
    remembered = data.size - n
    columns = np.eye(data.size + m + 1, dtype=bool)
    previous = columns[n : data.size]
    forces = columns[data.size : -1]
    motion = ~previous.any(axis=0)
    selected = data.selection != 0
    outputs = selected[:, : data.size] @ columns[: data.size] | selected[:, -m:] @ forces
    outputs |= selected[:, n + m : -m].any(axis=1, keepdims=True) & motion
    pattern = np.vstack(
        [
            np.tile(motion, (n, 1)),
            forces[:remembered],
            outputs,
            np.tile(motion, (3 * m, 1)),  # `u dz`, and the squares of the work and of dz
            forces,
            forces[:remembered] | previous,
            motion,
        ]
    )
    pattern[:, -1] = True
    return pattern


_kept_squares: dict[Stages, Squares] = {}


def _work_squares(stages: Stages, problem: Problem) -> Squares:
    """Of the work alone. A device that is not passive gets as much on `f^2` as that takes."""
    if stages not in _kept_squares:
        qp = StageQP.of(problem.replace(lambda1=0.0, lambda2=0.0))
        extra = 1.01 * missing_lambda1(qp)
        squares = complete_squares(qp, extra)
        while squares is None or not squares.is_convex:
            extra = max(2 * extra, 1e-6 * np.abs(stages.B[0]).max())
            squares = complete_squares(qp, extra)
        _kept_squares.clear()
        _kept_squares[stages] = squares
    return _kept_squares[stages]


@lru_cache(maxsize=8)
def _compliance(stages: Stages, period: float) -> Array:
    """Each PTO's travel in a step, for a unit force of about the wave's period."""
    m = stages.B.shape[2]
    identity = np.eye(len(stages.A[0]))
    stiffnesses = []
    for share in (0.7, 1.0, 1.4):
        turn = np.exp(1j * min(share * 2 * np.pi * stages.dt[0] / period, 2.0))
        response = np.linalg.lstsq(turn * identity - stages.A[0], stages.B[0])[0]
        stiffnesses.append(1 / np.abs((turn - 1) * response[m : 2 * m].diagonal()).clip(1e-100))
    return np.asarray(1 / np.mean(stiffnesses, axis=0))
