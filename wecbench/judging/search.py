"""The search for good multipliers. A fault here can loosen a bound, but never falsify one."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from wecbench.base.arrays import Array
from wecbench.judging.duality import ConvexModel, Point
from wecbench.judging.newton import NewtonSystem, newton_systems
from wecbench.problem import Trajectory

TIGHT = 1e-11
_MAX_ITERATIONS = 150
_FACE_STEPS = 4
# All of these are scaled.
_HELD = 1e-15  # the compliance of an output at a kink
_FREE = 1e30  # and between kinks
_NEAR = 1e-7  # a hint this close to a kink is taken to sit on it
_FAR = 1e8  # stands in for a missing bound


@dataclass(frozen=True)
class Certificate:
    """A lower bound on a model's cost, infinite if it is infeasible, and where the search ended."""

    cost: float
    path: Trajectory


def certify(model: ConvexModel, hint: Trajectory | None = None) -> Certificate:
    search = _Search(model)
    with np.errstate(all="ignore"):  # a search that diverges just keeps its best bound
        faces = None
        if hint is not None and not model.problem.stages.has_power_term:
            faces = _FaceSearch(search, hint)
            if certificate := faces.at_hint():
                return certificate
        for system in newton_systems(model):
            if faces is not None and (certificate := faces.corrected(system)):
                return certificate
            certificate = _InteriorSearch(search, system).run()
            if certificate.cost == np.inf:
                break
            if search.is_tight(Point(model, certificate.path), certificate.cost):
                break
        assert certificate is not None
        return certificate


class _Search:
    """What both searches share: the bounds and prices, scaled."""

    def __init__(self, model: ConvexModel) -> None:
        self.model = model
        units = model.units
        self.size = units.outputs
        self.per_size = units.cost / units.outputs
        self.lower = np.maximum(model.data.lower / self.size, -_FAR)
        self.upper = np.minimum(model.data.upper / self.size, _FAR)
        self.thresholds = model.kinks[0] / self.size
        self.rates = model.kinks[1] / self.per_size

    def point(self, forces: Array) -> Point:
        if self.model.is_pinned:
            forces[0] = self.model.force_bounds[0][0]
        return Point(self.model, Trajectory(self.model.problem, forces))

    def is_tight(self, point: Point, bound: float) -> bool:
        outputs = point.outputs / self.size
        margin = 1e-10 * (self.upper - self.lower)
        is_inside = np.all((outputs <= self.upper + margin) & (outputs >= self.lower - margin))
        allowed = TIGHT * max(abs(bound), self.model.units.floor)
        return bool(is_inside and abs(point.cost - bound) <= allowed < np.inf)


class _FaceSearch:
    """Reads the active set off a nearly optimal control.

    An output's `face` counts along its axis: `2 j` is kink `j`, and `2 j + 1` the piece above.
    """

    def __init__(self, search: _Search, hint: Trajectory) -> None:
        self._search = search
        model = search.model
        lower = search.lower
        upper = search.upper
        thresholds = search.thresholds[1:]
        rates = search.rates[1:]
        kinks = np.concatenate([[lower], -thresholds[::-1], thresholds, [upper]]).clip(lower, upper)
        steep = np.full((1, *lower.shape), np.inf)
        self._kinks = kinks
        self._slopes = np.concatenate([-steep, -rates[::-1], search.rates[:1], rates, steep])
        self._is_fixed = model.qp.is_fixed(model.is_pinned)
        forces = np.clip(hint.forces, *model.force_bounds)
        is_unchanged = hint.problem is model.problem and np.array_equal(forces, hint.forces)
        self._hint = Point(model, hint) if is_unchanged else search.point(forces)
        outputs = self._hint.outputs / search.size
        reached = (outputs > kinks - _NEAR).sum(axis=0)
        passed = (outputs > kinks + _NEAR).sum(axis=0)
        # Of kinks that coincide, the innermost has the slopes that count.
        on_kink = 2 * np.where(outputs > 0, passed, reached - 1)
        self._faces = np.where(reached > passed, on_kink, 2 * passed - 1)

    def _on(self, faces: Array) -> tuple[Array, Array, Array]:
        """Each output's kink, whether it is held there, and otherwise its price."""
        faces = faces.clip(0, 2 * len(self._kinks) - 2)
        kink = faces // 2
        is_on_kink = faces % 2 == 0
        is_held = is_on_kink & ~self._is_fixed | (self._search.lower == self._search.upper)
        return kink, is_held, np.where(is_on_kink, 0, _pick(self._slopes, kink + 1))

    def at_hint(self) -> Certificate | None:
        """If only forces are held, an exact control's gradient gives their multipliers."""
        search = self._search
        model = search.model
        m = model.qp.forces
        _, is_held, prices = self._on(self._faces)
        if is_held[:, m:].any():
            return None
        multipliers = prices * search.per_size
        gradient = model.qp.in_controls(self._hint.slopes + multipliers @ model.qp.rows)
        multipliers[:, :m] -= np.where(is_held[:, :m], gradient, 0)
        bound = model.lower_bound(self._hint, multipliers)
        return Certificate(bound, self._hint.path) if search.is_tight(self._hint, bound) else None

    def corrected(self, system: NewtonSystem) -> Certificate | None:
        """Solve on the active set, and correct that a few times."""
        search = self._search
        model = search.model
        kinks = self._kinks
        # At a kink, the multiplier lies between the slopes on its two sides.
        least = np.where(kinks == search.lower, -np.inf, self._slopes[:-1])
        most = np.where(kinks == search.upper, np.inf, self._slopes[1:])
        point = self._hint
        faces = self._faces
        outputs = point.outputs / search.size
        for _ in range(_FACE_STEPS):
            faces = faces.clip(0, 2 * len(kinks) - 2)
            kink, is_held, prices = self._on(faces)
            below = _pick(kinks, kink)
            solve = system.factor(np.where(is_held, _HELD, _FREE))
            forces, change = solve(point, prices, np.where(is_held, below - outputs, 0))
            point = search.point(point.forces + forces * model.units.forces)
            prices = np.where(is_held, prices + change, prices)
            bound = model.lower_bound(point, prices * search.per_size)
            if search.is_tight(point, bound):
                return Certificate(bound, point.path)
            outputs = point.outputs / search.size
            above = _pick(kinks, np.minimum(kink + 1, len(kinks) - 1))
            rises = np.where(is_held, prices > _pick(most, kink), outputs > above)
            falls = np.where(is_held, prices < _pick(least, kink), outputs < below)
            faces = faces + rises - falls
        return None


def _pick(by_kink: Array, kink: Any) -> Array:
    return np.asarray(np.take_along_axis(by_kink, kink[None], 0)[0])


class _InteriorSearch:
    """A primal-dual interior-point method on scaled variables.

    Each output is `base + sum(sign * fill)` over its segments, which run outwards from 0.
    A segment's fill runs from 0 to its length at the price that holds between two kinks.
    `slack` stacks the fills and what is left above them; `dual` holds their multipliers.
    """

    def __init__(self, search: _Search, system: NewtonSystem) -> None:
        self.search = search
        self._system = system
        model = search.model
        lower = search.lower
        upper = search.upper
        power = model.problem.stages.power
        kinks = np.concatenate([search.thresholds, np.full((1, *lower.shape), np.inf)])
        owner = np.arange(lower.size).reshape(lower.shape)
        effort = model.effort * (search.size**power / model.units.cost)
        segments = []
        for sign in (1.0, -1.0):
            ends = np.clip(sign * kinks, lower, upper)
            length = sign * np.diff(ends, axis=0)
            parts = owner, sign, length, search.rates, np.abs(ends[:-1]), effort
            segments.append([part[length > 0] for part in np.broadcast_arrays(*parts)])
        self.owner, self.sign, length, self.rate, self.offset, self.effort = map(
            np.concatenate, zip(*segments, strict=True)
        )
        self.base = np.clip(0, lower, upper)
        self.point = search.point(np.clip(0, *model.force_bounds))
        fill = np.minimum(length / 2, 1)
        self.slack = np.array([fill, length - fill])
        self.dual = 1 / self.slack
        self.dual[0] += self.rate
        self.multipliers = np.zeros_like(lower)

    def run(self) -> Certificate:
        search = self.search
        model = self.search.model
        best = -np.inf
        for iteration in range(_MAX_ITERATIONS):
            length = self._step(cautious=iteration > 40)
            if not length:
                break
            multipliers = self.multipliers * search.per_size
            if length < 0.9 and model.proves_infeasible(multipliers):
                return Certificate(np.inf, self.point.path)
            remaining = np.vdot(self.slack, self.dual) * model.units.cost
            scale = max(abs(self.point.cost), model.units.floor)
            if remaining < 1e-4 * scale or iteration > 20:
                best = max(best, model.lower_bound(self.point, multipliers))
            if search.is_tight(self.point, best) or remaining < 1e-3 * TIGHT * scale:
                break
        best = max(best, model.lower_bound(self.point, self.multipliers * search.per_size))
        return Certificate(best, self.point.path)

    def _per_output(self, values: Array) -> Array:
        totals = np.bincount(self.owner, values, self.base.size)
        return totals.astype(float, copy=False).reshape(self.base.shape)

    def _step(self, cautious: bool) -> float:
        """One predictor-corrector step. Its length is 0 once rounding has broken the search."""
        search = self.search
        slack = self.slack
        dual = self.dual
        power = search.model.problem.stages.power
        size = self.offset + slack[0]
        power_slope = self.effort * power * size ** (power - 1)
        compliance = 1 / ((dual / slack).sum(axis=0) + (power - 1) * power_slope / size)
        solve = self._system.factor(np.maximum(self._per_output(compliance), 1e-30))
        filled = self.base + self._per_output(self.sign * slack[0])
        mismatch = filled - self.point.outputs / search.size
        surplus = self.sign * self.multipliers.ravel()[self.owner] - self.rate - power_slope

        def direction(target: Array) -> tuple[Array, Array, Array, Array, float]:
            residual = surplus + target[0] / slack[0] - target[1] / slack[1]
            wanted = mismatch + self._per_output(self.sign * residual * compliance)
            forces, multipliers = solve(self.point, self.multipliers, wanted)
            fill = (self.sign * multipliers.ravel()[self.owner] + residual) * compliance
            slack_step = np.array([fill, -fill])
            dual_step = (target - dual * slack_step) / slack - dual
            shrink = max((-slack_step / slack).max(), (-dual_step / dual).max(), 1e-9)
            return forces, multipliers, slack_step, dual_step, 1 / shrink

        mean = np.vdot(slack, dual) / slack.size
        _, _, slack_step, dual_step, longest = direction(np.zeros_like(slack))
        longest = min(longest, 1)
        reached = np.vdot(slack + longest * slack_step, dual + longest * dual_step) / slack.size
        target = mean * (reached / mean) ** 3 - slack_step * dual_step
        if cautious:  # Mehrotra's heuristic can cycle; plain path following cannot
            target = np.full_like(slack, 0.2 * mean)
        forces, multipliers, slack_step, dual_step, longest = direction(target)
        if not np.isfinite(longest + forces.sum() + multipliers.sum()):
            return 0.0
        length = min(1, (0.9 if cautious else 0.995) * longest)
        self.point = search.point(self.point.forces + length * forces * search.model.units.forces)
        self.multipliers += length * multipliers
        self.slack = slack + length * slack_step
        self.dual = dual + length * dual_step
        return length
