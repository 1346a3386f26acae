"""The search for good multipliers. A fault here can loosen a bound, but never falsify one."""

from dataclasses import dataclass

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


def certify(model: ConvexModel, hint: Array | None = None) -> Certificate:
    with np.errstate(all="ignore"):  # a search that diverges just keeps its best bound
        for system in newton_systems(model):
            search = _Search(model, system)
            is_quadratic = not model.problem.stages.has_power_term
            if hint is not None and is_quadratic and (found := search.from_hint(hint)):
                return found
            certificate = _InteriorSearch(search).run()
            if certificate.cost == np.inf or search.is_tight(
                search.point(certificate.path.forces), certificate.cost
            ):
                break
        return certificate


class _Search:
    """What both searches share: the bounds and prices, scaled."""

    def __init__(self, model: ConvexModel, system: NewtonSystem) -> None:
        self.model = model
        units = model.units
        self.size = units.outputs
        self.per_size = units.cost / units.outputs
        self.lower = np.maximum(model.data.lower / self.size, -_FAR)
        self.upper = np.minimum(model.data.upper / self.size, _FAR)
        self.thresholds = model.kinks[0] / self.size
        self.rates = model.kinks[1] / self.per_size
        self.system = system

    def point(self, forces: Array) -> Point:
        if self.model.is_pinned:
            forces[0] = self.model.force_bounds[0][0]
        return Point(self.model, forces)

    def is_tight(self, point: Point, bound: float) -> bool:
        outputs = point.outputs / self.size
        margin = 1e-10 * (self.upper - self.lower)
        is_inside = np.all((outputs <= self.upper + margin) & (outputs >= self.lower - margin))
        allowed = TIGHT * max(abs(bound), self.model.units.floor)
        return bool(is_inside and abs(point.cost - bound) <= allowed < np.inf)

    def from_hint(self, hint: Array) -> Certificate | None:
        """Read the active set off a nearly optimal control, and correct it a few times.

        An output's `face` counts along its axis: `2 j` is kink `j`, and `2 j + 1` the piece above.
        """
        model = self.model
        lower = self.lower
        upper = self.upper
        thresholds = self.thresholds[1:]
        rates = self.rates[1:]
        kinks = np.concatenate([[lower], -thresholds[::-1], thresholds, [upper]]).clip(lower, upper)
        steep = np.full((1, *lower.shape), np.inf)
        slopes = np.concatenate([-steep, -rates[::-1], self.rates[:1], rates, steep])
        # At a kink, the multiplier lies between the slopes on its two sides.
        least = np.where(kinks == lower, -np.inf, slopes[:-1])
        most = np.where(kinks == upper, np.inf, slopes[1:])
        is_fixed = model.qp.is_fixed(model.is_pinned)
        point = self.point(np.clip(hint, *model.force_bounds))
        outputs = point.outputs / self.size
        reached, passed = ((outputs > kinks + edge).sum(axis=0) for edge in (-_NEAR, _NEAR))
        # Of kinks that coincide, the innermost has the slopes that count.
        faces = np.where(
            reached > passed, 2 * np.where(outputs > 0, passed, reached - 1), 2 * passed - 1
        )
        for _ in range(_FACE_STEPS):
            faces = faces.clip(0, 2 * len(kinks) - 2)
            at = faces[None] // 2
            is_held = (faces % 2 == 0) & ~is_fixed | (lower == upper)
            kink = np.take_along_axis(kinks, at, 0)[0]
            prices = np.where(faces % 2 == 0, 0, np.take_along_axis(slopes, at + 1, 0)[0])
            solve = self.system.factor(np.where(is_held, _HELD, _FREE))
            forces, change = solve(point, prices, np.where(is_held, kink - outputs, 0))
            point = self.point(point.forces + forces * model.units.forces)
            prices = np.where(is_held, prices + change, prices)
            bound = model.lower_bound(point, prices * self.per_size)
            if self.is_tight(point, bound):
                return Certificate(bound, point.path)
            outputs = point.outputs / self.size
            above = np.take_along_axis(kinks, np.minimum(at + 1, len(kinks) - 1), 0)[0]
            rises = np.where(is_held, prices > np.take_along_axis(most, at, 0)[0], outputs > above)
            falls = np.where(is_held, prices < np.take_along_axis(least, at, 0)[0], outputs < kink)
            faces = faces + rises - falls
        return None


class _InteriorSearch:
    """A primal-dual interior-point method on scaled variables.

    Each output is `base + sum(sign * fill)` over its segments, which run outwards from 0.
    A segment's fill runs from 0 to its length at the price that holds between two kinks.
    `slack` stacks the fills and what is left above them; `dual` holds their multipliers.
    """

    def __init__(self, search: _Search) -> None:
        self.search = search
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
            segments.append([each[length > 0] for each in np.broadcast_arrays(*parts)])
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
        solve = search.system.factor(np.maximum(self._per_output(compliance), 1e-30))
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
