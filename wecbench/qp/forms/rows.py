"""Bounds and prices as two-sided rows, hard or soft, for solvers that take them that way."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wecbench.base.arrays import Array
from wecbench.qp.forms.condensed import CondensedForm
from wecbench.qp.stage_qp import Index, StageData, StageQP


@dataclass(slots=True)
class RowVectors:
    """What changes between solves: the cost's gradient in the free forces, and each row's data."""

    gradient: Array
    lower: Array
    upper: Array
    price: Array


@dataclass(frozen=True, eq=False)
class Rows:
    """Row `i` holds `output[i]` of `step[i]` between `lower[i]` and `upper[i]`.

    Leaving that range costs `price[i]` per unit, which is infinite for a hard bound. The first
    `variables` rows are the innermost limit of each force that is not pinned, step by step. The
    forces' other limits follow, and then those of the other outputs.
    """

    variables: int
    step: Index
    band: Index  # which limit it is; a limit has at most one row per step
    output: Index
    lower: Array
    upper: Array
    price: Array

    def __len__(self) -> int:
        return len(self.step)

    def part(self, which: slice | NDArray[np.bool_]) -> "Rows":
        return Rows(
            self.variables,
            step=self.step[which],
            band=self.band[which],
            output=self.output[which],
            lower=self.lower[which],
            upper=self.upper[which],
            price=self.price[which],
        )

    def at_rest(self) -> RowVectors:
        """The vectors of a device at rest in a calm sea."""
        return RowVectors(np.zeros(self.variables), self.lower, self.upper, self.price)

    @cached_property
    def is_soft(self) -> NDArray[np.bool_]:
        return np.isfinite(self.price)

    @property
    def layout(self) -> bytes:
        """Equal for rows that differ in their bounds alone."""
        return self.step.tobytes() + self.band.tobytes() + self.is_soft.tobytes()

    def successors(self, shift: int) -> Index:
        """For each row, that of the same limit `shift` steps later, or else `len(self)`.

        What binds at the horizon's end does so because it is the end, so those rows stay.
        """
        if shift not in self._successors:
            table = np.full((self.step.max() + 1, self.band.max() + 1), len(self))
            table[self.step, self.band] = np.arange(len(self))
            is_late = self.step + shift >= self.step.max()
            self._successors[shift] = table[
                np.where(is_late, self.step, self.step + shift), self.band
            ]
        return self._successors[shift]

    @cached_property
    def _successors(self) -> dict[int, Index]:
        return {}


def rows_of(qp: StageQP, limits: StageData, pinned: bool) -> tuple[Rows, Rows]:
    """The rows that a free force can move, and the hard ones that none can."""
    m = qp.forces
    is_live = qp.is_live(limits)
    output = np.concatenate([qp.priced[:m], np.arange(len(qp.rows)), qp.priced[m:]])

    def bands(priced: Array, hard: Array) -> Array:
        inner = np.where(is_live[:, :m], priced[:, :m], hard[:, :m])
        return np.hstack([inner, hard, priced[:, m:]])

    lower = bands(-limits.thresholds, limits.lower)
    upper = bands(limits.thresholds, limits.upper)
    price = bands(limits.surcharges, np.full_like(limits.upper, np.inf))
    is_hard = np.isfinite(limits.upper)
    is_hard[:, :m] = is_live[:, :m]  # otherwise the hard bound is the innermost
    is_used = np.hstack([np.ones_like(is_live[:, :m]), is_hard, is_live[:, m:]])
    is_fixed = qp.is_fixed(pinned)[:, output]

    def chosen(mask: NDArray[np.bool_]) -> Rows:
        step, band = np.nonzero(mask)
        order = np.argsort((band >= m) * (1 + (output[band] >= m)), kind="stable")
        step = step[order]
        band = band[order]
        return Rows(
            variables=int(mask[:, :m].sum()),
            step=step,
            band=band,
            output=output[band],
            lower=lower[step, band],
            upper=upper[step, band],
            price=price[step, band],
        )

    return chosen(is_used & ~is_fixed), chosen(is_used & is_fixed & np.isinf(price) & (output >= m))


def condensed(form: CondensedForm, rows: Rows) -> tuple[Array, Array]:
    """The Hessian in the forces that are not pinned, and each row in terms of those."""
    m = form.qp.forces
    first = len(form.H) - rows.variables
    matrix = np.zeros((len(rows), rows.variables))
    is_force = rows.output < m
    matrix[is_force, (rows.step * m + rows.output)[is_force] - first] = 1
    others = (rows.step * (len(form.qp.rows) - m) + rows.output - m)[~is_force]
    matrix[~is_force] = form.Z[others, first:]
    return np.ascontiguousarray(form.H[first:, first:]), matrix


class DenseVectors(NamedTuple):
    q: Array
    row_lower: Array  # of `G x`
    row_upper: Array
    lower: Array  # of `x`
    upper: Array


class DenseProgram:
    """The condensed QP for a solver with no soft rows of its own.

    Minimise `x P x / 2 + q x`, with bounds on `x` and on `G x`. The variables are the free forces,
    then one excess for each soft row, which becomes two rows.
    """

    def __init__(self, form: CondensedForm, rows: Rows) -> None:
        hessian, matrix = condensed(form, rows)
        self._rows = rows
        self.soft = np.flatnonzero(rows.is_soft)
        self.hard = rows.variables + np.flatnonzero(~rows.is_soft[rows.variables :])
        extra = len(self.soft)
        self.P = np.pad(hessian, (0, extra))
        excess = np.eye(extra)
        self.G = np.block(
            [
                [matrix[self.hard], np.zeros((len(self.hard), extra))],
                [matrix[self.soft], -excess],
                [matrix[self.soft], excess],
            ]
        )

    def vectors(self, given: RowVectors) -> DenseVectors:
        soft = self.soft
        hard = self.hard
        count = self._rows.variables
        far = np.full(len(soft), np.inf)
        is_soft = self._rows.is_soft[:count]
        return DenseVectors(
            q=np.append(given.gradient, given.price[soft]),
            row_lower=np.concatenate([given.lower[hard], -far, given.lower[soft]]),
            row_upper=np.concatenate([given.upper[hard], given.upper[soft], far]),
            lower=np.append(np.where(is_soft, -np.inf, given.lower[:count]), np.zeros(len(soft))),
            upper=np.append(np.where(is_soft, np.inf, given.upper[:count]), far),
        )
