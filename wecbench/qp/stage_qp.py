"""The stage-wise QP, from which every convex form, the judge's bound and `riccati` derive."""

from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wecbench.base.arrays import Array, frozen
from wecbench.problem import Problem, Stages
from wecbench.problem.problem import FIXED_MARGIN
from wecbench.qp.statement import outputs, terms

Index = NDArray[np.intp]
# In typical sizes. A bound that is farther is moved here, since its digits would swamp the others.
FARTHEST = 1e4


@dataclass(frozen=True)
class Scales:
    """The size of each force, state and output, and of one step's cost, in SI units."""

    forces: Array
    states: Array
    outputs: Array
    cost: float
    floor: float  # objectives smaller than this are compared absolutely

    @property
    def force(self) -> Any:
        """`forces`, as a number if there is one."""
        return self.forces.item() if len(self.forces) == 1 else self.forces


class StageData(NamedTuple):
    """The bounds and prices of a `StageQP`'s outputs, with one row per step.

    Attributes:
        lower: The lowest value of each output; minus infinity if there is none.
        upper: The highest.
        thresholds: Column `i` costs `surcharges * max(|y| - thresholds, 0)`, where `y` is the
            output `StageQP.priced[i]`.
        surcharges: Those prices, which are never negative.
    """

    lower: Array
    upper: Array
    thresholds: Array
    surcharges: Array


@dataclass(frozen=True, eq=False)
class StageQP:
    """What stays fixed between solves, in SI units until it is `scaled`.

    The state `s[k] = (x[k], u[k-1])` includes the previous forces. Step `k` is described by the
    pair `(s[k], s[k+1])`. It costs `pair @ hessians[kind[k]] @ pair / 2`, and has the outputs
    `rows @ pair`. The problem is to minimise that cost, plus the outputs' prices, within their
    bounds. Steps that are alike share a `kind`.

    Attributes:
        kind: For each step, its place in `models` and `hessians`.
        models: `[A B]` of `s[k+1] = A s[k] + B u[k] + (problem.forcing[k], 0)`.
        hessians: Of the cost in the pair. They are indefinite.
        rows: One per output: first each force, then each force's stroke, and so on.
        names: Of each output: `force`, `stroke`, `speed`, `rate` or `command`.
        priced: The output of each price in `StageData`.
    """

    stages: Stages
    kind: Index
    models: Array
    hessians: Array
    rows: Array
    names: tuple[str, ...]
    priced: Index
    units: Scales | None = None
    _kept: dict[bool, tuple[Any, Any, StageData]] = field(default_factory=dict, repr=False)

    @staticmethod
    def of(problem: Problem) -> "StageQP":
        """The stage form, in SI units.

        Args:
            problem: All problems of its structure share the form.
        """
        return _build(_Structure(problem))

    @property
    def forces(self) -> int:
        """The length of `u`."""
        return int(self.stages.B.shape[2])

    @property
    def states(self) -> int:
        """The length of `x`."""
        return int(self.stages.B.shape[1])

    @cached_property
    def lifts(self) -> Array:
        """For each kind, the matrix from `(s[k], u[k])` to the pair, in a calm sea."""
        kept = np.broadcast_to(np.eye(*self.models.shape[1:]), self.models.shape)
        return np.concatenate([kept, self.models], axis=1)

    @cached_property
    def stage_hessians(self) -> Array:
        """For each kind, `[[Q, S'], [S, R]]`: the Hessian in `(s[k], u[k])`."""
        return self.lifts.transpose(0, 2, 1) @ self.hessians @ self.lifts

    @cached_property
    def stage_outputs(self) -> Array:
        """For each kind, `[C D]`: the outputs in terms of `(s[k], u[k])`, in a calm sea."""
        return self.rows @ self.lifts

    @cached_property
    def delays(self) -> Index:
        """For each output, the steps that pass before any force moves it."""
        size = self.models.shape[1]
        first = self.kind[0]
        moved = [self.stage_outputs[first][:, size:].any(axis=1)]
        response = self.models[first][:, size:]
        for kind in self.kind[1:size]:
            if np.any(moved, axis=0).all():
                break
            moved.append((self.stage_outputs[kind][:, :size] @ response).any(axis=1))
            response = self.models[kind][:, :size] @ response
        return np.argmax(moved, axis=0)

    def is_fixed(self, pinned: bool) -> NDArray[np.bool_]:
        """For each step and output, whether no free control can move it."""
        return np.arange(len(self.kind))[:, None] < self.delays + pinned

    def pairs(self, states: Array, forces: Array) -> Array:
        """The pair of each step, from `N + 2` states and `N + 1` rows of forces."""
        previous = np.concatenate([np.zeros_like(forces[:1]), forces[:-1]])
        return np.concatenate([states[:-1], previous, states[1:], forces], axis=1)

    def gradients(self, pairs: Array) -> Array:
        """Of each step's quadratic cost in its pair."""
        return self.by_kind(self.hessians, pairs)

    def by_kind(self, matrices: Array, vectors: Array) -> Array:
        """`matrices[kind[k]] @ vectors[k]` for each step."""
        if not self.stages.uniform:
            return np.einsum("kij,kj->ki", matrices[self.kind], vectors)
        return np.concatenate(
            [vectors[run] @ matrix.T for matrix, run in zip(matrices, self._runs, strict=True)]
        )

    @cached_property
    def _runs(self) -> list[slice]:
        edges = np.searchsorted(self.kind, np.arange(len(self.models) + 1)).tolist()
        return list(map(slice, edges, edges[1:]))

    def in_controls(self, slopes: Array) -> Array:
        """The gradient in the forces of `sum slopes[k] @ pair[k]`, through the dynamics. In SI."""
        n = self.states
        size = self.models.shape[1]
        on_states = np.zeros((len(slopes) + 1, size))
        on_states[:-1] = slopes[:, :size]
        on_states[1:] += slopes[:, size:]
        adjoint = self.stages.dynamics.backward(on_states[:, :n])[1:]
        return on_states[1:, n:] + np.einsum("kij,ki->kj", self.stages.B, adjoint)

    def proves_infeasible(self, data: StageData, free: Array, multipliers: Array) -> bool:
        """Farkas: whether every force within its bounds breaks this mix of the other bounds.

        `free` has the outputs with no force. All are in SI units.
        """
        m = self.forces
        mix = np.where(np.isinf(data.upper), 0, multipliers)
        mix[:, :m] = 0
        slope = self.in_controls(mix @ self.rows)
        least = (
            np.vdot(mix, free)
            + np.minimum(slope * data.lower[:, :m], slope * data.upper[:, :m]).sum()
        )
        allowed = mix * np.where(mix > 0, data.upper, np.where(mix < 0, data.lower, 0))
        return bool(least > allowed.sum() + 1e-9 * np.abs(allowed).sum())

    def scaled(self, units: Scales) -> "StageQP":
        """The same QP with states, forces, outputs and cost in `units`."""
        state = np.concatenate([units.states, units.forces])
        pair = np.tile(state, 2)
        return replace(
            self,
            models=self.models * np.concatenate([state, units.forces]) / state[:, None],
            hessians=self.hessians * np.outer(pair, pair / units.cost),
            rows=self.rows * pair / units.outputs[:, None],
            units=units,
            _kept={},
        )

    def data(self, problem: Problem) -> StageData:
        """The bounds and prices for a solve. A pinned control has equal bounds.

        Args:
            problem: The one that is being solved.
        """
        limits = self.limits(problem)
        if problem.pin is None:
            return limits
        lower = limits.lower.copy()
        upper = limits.upper.copy()
        pin = problem.pin if self.units is None else problem.pin / self.units.forces
        lower[0, : len(pin)] = upper[0, : len(pin)] = pin
        return limits._replace(lower=lower, upper=upper)

    def limits(self, problem: Problem) -> StageData:
        """`data` without the pin's value: the same object while the limits and costs last."""
        pinned = problem.pin is not None
        kept = self._kept.get(pinned)
        if kept is None or kept[0] is not problem.limits or kept[1] is not problem.cost:
            self._kept[pinned] = kept = problem.limits, problem.cost, self._limits(problem)
        return kept[2]

    def _limits(self, problem: Problem) -> StageData:
        stated = outputs(problem)
        m = self.forces
        prices = [price for output in stated for price in output.prices]

        def columns(values: list[Any]) -> Array:
            table = np.empty((len(self.kind), len(values), m))
            for column, value in enumerate(values):
                table[:, column] = value
            return table.reshape(len(table), -1)

        lower = columns([output.lower for output in stated])
        upper = columns([output.upper for output in stated])
        is_fixed = self.is_fixed(problem.pin is not None)
        is_fixed[:, :m] = False
        if is_fixed.any():
            lower[is_fixed] *= 1 - (FIXED_MARGIN - 1) * np.sign(lower[is_fixed])
            upper[is_fixed] *= 1 + (FIXED_MARGIN - 1) * np.sign(upper[is_fixed])
        size = np.ones(len(self.rows)) if self.units is None else self.units.outputs
        cost = 1.0 if self.units is None else self.units.cost

        def in_units(values: Array, sizes: Array) -> Array:
            scaled = values / sizes
            if self.units is None:
                return frozen(scaled)
            return frozen(np.where(np.isinf(scaled), scaled, scaled.clip(-FARTHEST, FARTHEST)))

        return StageData(
            in_units(lower, size),
            in_units(upper, size),
            in_units(columns([price.threshold for price in prices]), size[self.priced]),
            frozen(columns([price.surcharge for price in prices]) * (size[self.priced] / cost)),
        )

    def is_live(self, limits: StageData) -> NDArray[np.bool_]:
        """For each step and price, whether it costs anything within the bounds."""
        reach = np.maximum(limits.upper, -limits.lower)[:, self.priced]
        return (limits.surcharges > 0) & (limits.thresholds < reach)


class _Structure:
    """A problem that compares equal to those with the same stage form."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        keys = (*problem.limits.given(), *problem.cost.given())
        self._key = problem.stages, keys, len(problem.cost.tiers)

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Structure) and self._key == other._key


@lru_cache(maxsize=8)
def _build(structure: _Structure) -> StageQP:
    problem = structure.problem
    stages = structure.problem.stages
    n = problem.states
    m = problem.forces
    costs = terms(stages)
    weights = np.column_stack([term.weight for term in costs])
    marks = np.column_stack([weights, stages.dt])
    is_new = np.append(True, np.any(marks[1:] != marks[:-1], axis=1))
    firsts = np.flatnonzero(is_new)
    models = np.zeros((len(firsts), n + m, n + 2 * m))
    models[:, :n, :n] = stages.A[firsts]
    models[:, :n, n + m :] = stages.B[firsts]
    models[:, n:, n + m :] = np.eye(m)
    products = np.array([term.left.T @ term.right for term in costs])
    stated = outputs(problem)
    priced = [
        number * m + np.arange(m) for number, output in enumerate(stated) for _ in output.prices
    ]
    return StageQP(
        stages,
        np.cumsum(is_new) - 1,
        models,
        np.tensordot(weights[firsts], products + products.transpose(0, 2, 1), 1),
        np.vstack([output.signal for output in stated]),
        tuple(output.name for output in stated for _ in range(m)),
        np.concatenate(priced),
    )
