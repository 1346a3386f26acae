"""Bounds and prices as two-sided rows, hard or soft, for solvers that take them that way."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from wecbench.base.arrays import Array
from wecbench.qp.forms.condensed import CondensedForm
from wecbench.qp.stage_qp import Index, StageData, StageQP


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
        columns = self.step, self.band, self.output, self.lower, self.upper, self.price
        return Rows(self.variables, *(each[which] for each in columns))  # type: ignore[arg-type]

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
        at = step[order], band[order]
        return Rows(int(mask[:, :m].sum()), *at, output[at[1]], lower[at], upper[at], price[at])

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


class DenseProgram:
    """The condensed QP for a solver with no soft rows of its own.

    Minimise `x P x / 2 + q x`, with bounds on `x` and on `G x`. The variables are the free forces,
    then one excess for each soft row, which becomes two rows.
    """

    def __init__(self, form: CondensedForm, rows: Rows) -> None:
        (hessian, matrix) = condensed(form, rows)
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

    def vectors(self, gradient: Array, lower: Array, upper: Array, price: Array) -> list[Array]:
        """`q`; the lowest and highest `G x`; and the lowest and highest `x`."""
        soft = self.soft
        hard = self.hard
        count = self._rows.variables
        far = np.full(len(soft), np.inf)
        is_soft = self._rows.is_soft[:count]
        return [
            np.append(gradient, price[soft]),
            np.concatenate([lower[hard], -far, lower[soft]]),
            np.concatenate([upper[hard], upper[soft], far]),
            np.append(np.where(is_soft, -np.inf, lower[:count]), np.zeros(len(soft))),
            np.append(np.where(is_soft, np.inf, upper[:count]), far),
        ]
