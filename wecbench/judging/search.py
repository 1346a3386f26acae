"""The search for good multipliers. A fault here can loosen a bound, but never falsify one."""

from dataclasses import dataclass

import numpy as np

from wecbench.base.arrays import Array
from wecbench.judging.duality import ConvexModel
from wecbench.judging.newton import RIGID, NewtonSystem
from wecbench.problem import Trajectory

TIGHT = 1e-11
_MAX_ITERATIONS = 150
_FACE_STEPS = 3


@dataclass(frozen=True)
class Certificate:
    """A lower bound on a model's cost, infinite if it is infeasible, and where the search ended."""

    cost: float
    path: Trajectory


def certify(model: ConvexModel, hint: Array | None = None) -> Certificate:
    with np.errstate(all="ignore"):  # a search that diverges just keeps its best bound
        if hint is not None and not model.problem.stages.has_power_term:
            certificate = _from_hint(model, hint)
            if certificate is not None:
                return certificate
        return _InteriorSearch(model).run()


def _is_tight(model: ConvexModel, path: Trajectory, bound: float) -> bool:
    problem = model.problem
    within_stroke = np.all(np.abs(path.states[:, 1]) <= problem.stroke * (1 + 1e-10))
    slack = abs(model.cost(path) - bound)
    return bool(within_stroke and slack <= TIGHT * max(abs(bound), model.units.floor) < np.inf)


def _linear_terms(model: ConvexModel, path: Trajectory) -> tuple[Array, Array]:
    units, weight = model.units, model.problem.stages.weight
    return (
        model.local_gradient(path) * (units.force / units.cost),
        (weight * path.control)[1:] * (units.states[0] / units.cost),
    )


def _from_hint(model: ConvexModel, hint: Array) -> Certificate | None:
    """Read the multipliers off a nearly optimal control, if the stroke bound is slack."""
    problem, units, weight = model.problem, model.units, model.problem.stages.weight
    stiffness = np.append(model.squares.pivot[1], model.squares.pivot[1:])
    no_prices = np.zeros(problem.steps + 2)
    control, system = np.clip(hint, *model.bounds), None
    for attempt in range(_FACE_STEPS + 1):
        path = Trajectory(problem, control)
        trial = control - model.gradient(path, 0.0) / stiffness
        size = np.abs(trial)
        for threshold, surcharge in zip(problem.thresholds, problem.surcharges, strict=True):
            size = np.maximum(size - weight * surcharge / stiffness, np.minimum(size, threshold))
        nearest = np.clip(np.copysign(size, trial), *model.bounds)
        prices = stiffness * (trial - nearest)
        bound = model.lower_bound(path, prices, no_prices)
        if _is_tight(model, path, bound):
            return Certificate(bound, path)
        if attempt == _FACE_STEPS or np.any(np.abs(path.states[:, 1]) > 0.9999 * problem.stroke):
            break
        held = np.isin(size, problem.thresholds) | (np.abs(nearest) != size)
        system = system or NewtonSystem(model)
        on_control, on_velocity = _linear_terms(model, path)
        pull = np.where(
            held, RIGID * (control - nearest) / units.force, prices * units.force / units.cost
        )
        step, _ = system.factor(RIGID * held, 0.0)(on_control + pull, on_velocity, no_prices[1:])
        control = np.clip(control + step * units.force, *model.bounds)
    return None


class _InteriorSearch:
    """A primal-dual interior-point method on scaled variables.

    Each output (a control or a position) is `base + sum(sign * fill)` over its segments.
    A segment's fill runs from 0 to its length at the price that holds between two kinks.
    `slack` stacks the fills and the room left above them; `dual` holds their multipliers.
    """

    def __init__(self, model: ConvexModel) -> None:
        problem, units = model.problem, model.units
        self.model, self.system, self.count = model, NewtonSystem(model), problem.steps + 1
        lower, upper = model.bounds
        centre = np.clip(0, lower, upper)
        kinks = np.array([0, *problem.thresholds, np.inf])[:, None]
        rates = np.cumsum([0, *problem.surcharges])[:, None] * problem.stages.weight
        stroke = problem.stroke[1:] / units.states[1]
        stage = np.arange(self.count)
        segments = [np.broadcast_arrays(self.count + stage, 1.0, 2 * stroke, 0.0, 0.0, 0.0)]
        effort = problem.stages.effort * problem.stages.has_power_term
        for sign in (1.0, -1.0):
            ends = np.clip(sign * kinks, lower, upper) / units.force
            segments.append(
                np.broadcast_arrays(
                    stage,
                    sign,
                    sign * np.diff(ends, axis=0),
                    rates * (units.force / units.cost),
                    np.abs(ends[:-1]),
                    effort * (units.force**problem.stages.power / units.cost),
                )
            )
        columns = [
            np.concatenate([part.ravel() for part in parts])
            for parts in zip(*segments, strict=True)
        ]
        kept = columns[2] > 0
        self.owner, self.sign, length, self.rate, self.offset, self.effort = (
            column[kept] for column in columns
        )
        self.base = np.concatenate([centre / units.force, -stroke])
        self.control = centre
        fill = np.where(self.owner < self.count, np.minimum(length / 2, 1), length / 2)
        self.slack = np.array([fill, length - fill])
        self.dual = 1 / self.slack
        self.dual[0] += self.rate
        self.prices = np.zeros(2 * self.count)

    def run(self) -> Certificate:
        model, units = self.model, self.model.units
        best = -np.inf
        path = Trajectory(model.problem, self.control)
        for iteration in range(_MAX_ITERATIONS):
            if not self._step(path, cautious=iteration > 40):
                break
            path = Trajectory(model.problem, self.control)
            force_prices = self.prices[: self.count] * (units.cost / units.force)
            stroke_prices = np.append(0, self.prices[self.count :]) * (units.cost / units.states[1])
            if model.proves_infeasible(stroke_prices):
                return Certificate(np.inf, path)
            best = max(best, model.lower_bound(path, force_prices, stroke_prices))
            remaining = np.vdot(self.slack, self.dual) * units.cost
            scale = max(abs(model.cost(path)), units.floor)
            if _is_tight(model, path, best) or remaining < 1e-3 * TIGHT * scale:
                break
        return Certificate(best, path)

    def _per_output(self, values: Array) -> Array:
        return np.bincount(self.owner, values, 2 * self.count).astype(float)

    def _step(self, path: Trajectory, cautious: bool) -> bool:
        """One predictor-corrector step; False once rounding has broken the search down."""
        units, count, slack, dual = self.model.units, self.count, self.slack, self.dual
        power = self.model.problem.stages.power
        size = self.offset + slack[0]
        bend = self.effort * power * size ** (power - 2)
        give = 1 / ((dual / slack).sum(axis=0) + (power - 1) * bend)
        stiffness = 1 / np.maximum(self._per_output(give), 1 / RIGID)
        solve = self.system.factor(stiffness[:count], stiffness[count:])
        outputs = np.concatenate([path.control / units.force, path.states[1:, 1] / units.states[1]])
        mismatch = self.base + self._per_output(self.sign * slack[0]) - outputs
        on_control, on_velocity = _linear_terms(self.model, path)
        surplus = self.sign * self.prices[self.owner] - self.rate - bend * size

        def direction(target: Array) -> tuple[Array, Array, Array, Array, float]:
            pull = surplus + target[0] / slack[0] - target[1] / slack[1]
            wanted = mismatch + self._per_output(self.sign * pull * give)
            linear = self.prices - stiffness * wanted
            control, position = solve(on_control + linear[:count], on_velocity, linear[count:])
            prices = stiffness * (np.concatenate([control, position]) - wanted)
            fill = (self.sign * prices[self.owner] + pull) * give
            slack_step = np.array([fill, -fill])
            dual_step = (target - dual * slack_step) / slack - dual
            shrink = max((-slack_step / slack).max(), (-dual_step / dual).max(), 1e-9)
            return control, prices, slack_step, dual_step, 1 / shrink

        mean = np.vdot(slack, dual) / slack.size
        _, _, slack_step, dual_step, room = direction(np.zeros_like(slack))
        room = min(room, 1)
        reached = np.vdot(slack + room * slack_step, dual + room * dual_step) / slack.size
        target = mean * (reached / mean) ** 3 - slack_step * dual_step
        if cautious:  # Mehrotra's heuristic can cycle; plain path following cannot
            target = np.full_like(slack, 0.2 * mean)
        control, prices, slack_step, dual_step, room = direction(target)
        if not np.isfinite(room + control.sum() + prices.sum()):
            return False
        step = min(1, (0.9 if cautious else 0.995) * room)
        self.control = self.control + step * control * units.force
        if self.model.first[0] == self.model.first[1]:
            self.control[0] = self.model.first[0]
        self.prices += step * prices
        self.slack, self.dual = slack + step * slack_step, dual + step * dual_step
        return True
