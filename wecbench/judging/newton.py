"""Newton steps for the multiplier search, with the states kept or eliminated."""

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Protocol

import numpy as np
from scipy.linalg.lapack import dgbtrf, dgbtrs, dgetrf, dgetrs

from wecbench.base.arrays import Array
from wecbench.judging.duality import ConvexModel, Point
from wecbench.qp.forms.condensed import CondensedForm
from wecbench.qp.scaling import dynamics_weights
from wecbench.qp.stage_qp import StageQP

Solve = Callable[[Point, Array, Array], tuple[Array, Array]]
_MOST_DENSE = 1000  # forces over the horizon
# compliances
_RIGID = 1e-5
_LOOSE = 1e20


class NewtonSystem(Protocol):
    def factor(self, compliance: Array) -> Solve:
        """Let each output change by `wanted + compliance * (change of its multiplier)`.

        The returned function takes a point, its multipliers and `wanted`, and gives the changes
        of force and multiplier that make the Lagrangian stationary. All are scaled.
        """


def newton_systems(model: ConvexModel) -> Iterator[NewtonSystem]:
    """The quicker first. The banded one comes last, as it loses fewest digits."""
    problem = model.problem
    forces = (problem.steps + 1) * problem.forces
    if (
        forces <= _MOST_DENSE
        and forces**3 < 100 * problem.steps * (problem.states + problem.forces) ** 3
    ):
        yield _Dense(model)
    yield _Banded(model)


@lru_cache(maxsize=2)
def _condensed(qp: StageQP) -> list[CondensedForm]:
    """Filled by the first problem of this structure, whose units it keeps."""
    return []


class _Dense:
    """Unknowns: the forces, and the multipliers of the outputs that are held almost rigidly."""

    def __init__(self, model: ConvexModel) -> None:
        kept = _condensed(model.qp)
        self._model = model
        units = model.units
        kept[:] = kept or [CondensedForm(model.problem)]
        form = kept[0]
        (count, m) = model.sigma.shape
        ratio = np.tile(units.forces / form.units.forces, count)
        self._hessian = form.H * np.outer(ratio, ratio * form.units.cost / units.cost)
        self._hessian.flat[:: len(ratio) + 1] += (
            2 * model.sigma * units.forces**2 / units.cost
        ).ravel()
        others = form.Z.reshape(count, -1, count * m) * ratio
        others *= (form.units.outputs / units.outputs)[m:, None]
        self._rows = np.hstack([np.eye(count * m).reshape(count, m, -1), others]).reshape(
            -1, count * m
        )

    def factor(self, compliance: Array) -> Solve:
        model = self._model
        rows = self._rows
        yields = compliance.ravel()
        size = len(self._hessian)
        is_rigid = yields < _RIGID
        is_elastic = ~is_rigid & (yields < _LOOSE)
        rigid = rows[is_rigid]
        elastic = rows[is_elastic]
        hessian = self._hessian + (elastic.T / yields[is_elastic]) @ elastic
        factors, pivots, _ = dgetrf(
            np.block([[hessian, rigid.T], [rigid, -np.diag(yields[is_rigid])]])
        )

        def solve(point: Point, multipliers: Array, wanted: Array) -> tuple[Array, Array]:
            units = model.units
            aims = wanted.ravel()
            gradient = (model.qp.in_controls(point.slopes) * units.forces / units.cost).ravel()
            right = np.where(is_rigid, 0, aims / yields) - multipliers.ravel()
            step, _ = dgetrs(factors, pivots, np.append(right @ rows - gradient, aims[is_rigid]))
            change = (rows @ step[:size] - aims) / yields
            change[is_rigid] = step[size:]
            return step[:size].reshape(len(wanted), -1), change.reshape(wanted.shape)

        return solve


class _Banded:
    """Unknowns step by step: the multipliers of the outputs and of the dynamics, then `s[k+1]`.

    All are scaled. Keeping the outputs' multipliers as unknowns lets an output be held rigidly
    without swamping the cost's own curvature.
    """

    def __init__(self, model: ConvexModel) -> None:
        units = model.units
        qp = model.qp.scaled(units)
        count = len(qp.kind)
        n = qp.states
        m = qp.forces
        p = len(qp.rows)
        index = np.arange(count * (p + 2 * n + m)).reshape(count, -1)
        self._outputs, dynamics, self._after = np.split(index, [p, p + n], axis=1)
        self._rows = qp.rows
        self._forces = m
        self._per_cost = np.tile(np.concatenate([units.states, units.forces]), 2) / units.cost
        pair = np.hstack([self._after - index.shape[1], self._after])  # negative for s[0]

        step = qp.models[:, :n]
        identity = np.broadcast_to(np.eye(n), (len(step), n, n))
        balance = np.concatenate([-step[..., : n + m], identity, -step[..., n + m :]], axis=2)
        entries = []
        for owners, matrices in (
            (pair, qp.hessians / 2),
            (dynamics, dynamics_weights(qp)[:, :, None] * balance),
            (self._outputs, np.broadcast_to(qp.rows, (len(step), *qp.rows.shape))),
        ):
            i, j = np.nonzero(matrices.any(axis=0))
            entries.append((owners[:, i], pair[:, j], matrices[:, i, j][qp.kind]))
        forces = self._after[:, n:]
        entries.append((forces, forces, model.sigma * (units.forces**2 / units.cost)))
        rows, columns, values = (np.hstack(part).ravel() for part in zip(*entries, strict=True))
        kept = (rows >= 0) & (columns >= 0)
        rows = rows[kept]
        columns = columns[kept]
        values = values[kept]
        self._width = width = int(np.abs(rows - columns).max())
        height = 3 * width + 1
        places = np.append(columns * (height - 1) + rows, rows * (height - 1) + columns) + 2 * width
        band = np.bincount(places, np.tile(values, 2), height * index.size)
        self._band = band.reshape(index.size, height).T

    def factor(self, compliance: Array) -> Solve:
        width = self._width
        band = self._band.copy(order="F")
        band[2 * width, self._outputs] = -compliance
        factors, pivots, _ = dgbtrf(band, width, width, overwrite_ab=True)

        def solve(point: Point, multipliers: Array, wanted: Array) -> tuple[Array, Array]:
            before, after = np.hsplit(point.slopes * self._per_cost + multipliers @ self._rows, 2)
            after[:-1] += before[1:]
            right = np.zeros(band.shape[1])
            right[self._after] = -after
            right[self._outputs] = wanted
            step, _ = dgbtrs(factors, width, width, right, pivots, overwrite_b=True)
            return step[self._after[:, -self._forces :]], step[self._outputs]

        return solve
