"""Proximal gradient on jaxopt, over the dense condensed form."""

import warnings
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import solve_triangular

from wecbench.base.arrays import shifted
from wecbench.base.errors import require_count
from wecbench.base.plain import Options
from wecbench.problem import Problem
from wecbench.qp.forms.condensed import CondensedForm
from wecbench.qp.forms.sparse import excess_terms
from wecbench.solving.formulation import Answer, Formulation, Settings, Start
from wecbench.solving.options import require_known, take
from wecbench.solving.phases import build_late, check_time

with warnings.catch_warnings():
    warnings.simplefilter("ignore", DeprecationWarning)  # it announces that it is unmaintained
    from jaxopt import ProximalGradient

GRADIENT_STEPS = 50  # by default, between restarts, with Newton steps
PLAIN_STEPS = 250  # and without them
NEWTON_STEPS = 4
MAX_ROUNDS = 300
MOST_GRADIENT_STEPS = 10_000
MAX_MULTIPLIER_UPDATES = 40
FIRST_PENALTY = 1e1
MAX_PENALTY = 1e10


Values = Any  # NumPy arrays on the way in, JAX tracers under `jit`


class Data(NamedTuple):
    """One inner problem: bounds and prices on the rows of `Z` are augmented-Lagrangian terms."""

    H: Values
    Z: Values
    linear: Values
    lower: Values
    upper: Values
    price: Values
    threshold: Values
    lowest: Values
    highest: Values
    steepest: Values  # the price beyond those; infinite for a bound
    penalty: Values
    step: Values
    tolerance: Values


def _beyond(u: jax.Array, data: Data) -> jax.Array:
    outputs = u @ data.Z.T
    return outputs - jnp.clip(outputs, data.lowest, data.highest)


def _overshoot(u: jax.Array, data: Data) -> jax.Array:
    """The penalty's slope over its weight: it grows with the breach, up to the row's price."""
    most = data.steepest / data.penalty
    return jnp.clip(_beyond(u, data), -most, most)


def _gradient(u: jax.Array, data: Data, rows: bool) -> jax.Array:
    gradient = data.H @ u + data.linear
    return gradient + data.penalty * (_overshoot(u, data) @ data.Z) if rows else gradient


def _penalty(u: jax.Array, data: Data) -> jax.Array:
    return (jnp.maximum(jnp.abs(u)[..., None] - data.threshold, 0) * data.price).sum(axis=-1)


def _prox(u: jax.Array, data: Data, step: jax.Array) -> jax.Array:
    """The soft bound shrinks a force towards each threshold it is above; the hard bound clips."""
    size = jnp.abs(u)
    for price, threshold in zip(data.price.T, data.threshold.T, strict=True):
        size = jnp.maximum(size - step * price, jnp.minimum(size, threshold))
    return jnp.clip(jnp.copysign(size, u), data.lower, data.upper)


def _newton(u: jax.Array, data: Data, rows: bool) -> tuple[jax.Array, jax.Array]:
    """A projected Newton step on the controls that sit at no kink; and whether it was exact."""
    size = jnp.abs(u)[:, None]
    sign = jnp.where(u < 0, -1.0, 1.0)
    free = (u > data.lower) & (u < data.upper) & jnp.all(size != data.threshold, axis=1)
    above = size > data.threshold
    outer = jnp.where(above, jnp.inf, data.threshold).min(axis=1)
    inner = jnp.where(above, data.threshold, -outer[:, None]).max(axis=1)
    left = jnp.maximum(jnp.minimum(sign * inner, sign * outer), data.lower)
    right = jnp.minimum(jnp.maximum(sign * inner, sign * outer), data.upper)

    smooth = data.H @ u + data.linear
    gradient = smooth + sign * (data.price * above).sum(axis=1)
    hessian = data.H
    if rows:
        beyond = _beyond(u, data)
        overshoot = _overshoot(u, data)
        gradient += data.penalty * (overshoot @ data.Z)
        hessian += data.penalty * (data.Z.T * ((overshoot != 0) & (overshoot == beyond))) @ data.Z
    face = jnp.where(free[:, None] & free, hessian, jnp.eye(len(u)))
    factor = jax.lax.linalg.cholesky(face, symmetrize_input=False)
    half = solve_triangular(factor, jnp.where(free, -gradient, 0), lower=True)
    direction = solve_triangular(factor, half, lower=True, trans="T")

    # Steps that stop at the next kink, and steps that pass through the soft ones.
    ahead = u + jnp.append(0.4 ** jnp.arange(17.0), 0)[:, None] * jnp.nan_to_num(direction)
    trials = jnp.vstack([jnp.clip(ahead, left, right), jnp.clip(ahead[:6], data.lower, data.upper)])
    moves = trials - u
    penalties = _penalty(trials, data) - _penalty(u, data)
    change = jnp.sum((moves @ data.H / 2 + smooth) * moves + penalties, axis=1)
    exact = jnp.all(trials[0] == u + direction)
    if rows:
        further = _beyond(trials, data)
        after = _overshoot(trials, data)
        curved = (after - overshoot) * (after + overshoot) / 2
        straight = after * (further - after) - overshoot * (beyond - overshoot)
        change += data.penalty * jnp.sum(curved + straight, axis=1)
        exact &= jnp.all(jnp.sign(after[0]) == jnp.sign(overshoot))
        exact &= jnp.all((after[0] == further[0]) == (overshoot == beyond))
    return trials[jnp.where(exact, 0, jnp.argmin(change))], exact


def _minimise(u: jax.Array, data: Data, rows: bool, newton: bool, steps: int) -> tuple[Values, ...]:
    """Restarted accelerated gradient finds the face; Newton steps finish on it."""
    descent = ProximalGradient(
        fun=lambda u: (0.0, _gradient(u, data, rows)),  # a fixed step needs no values
        value_and_grad=True,
        prox=lambda u, _, step: _prox(u, data, step),
        stepsize=lambda _: data.step,
        maxiter=steps,
        tol=0,
        implicit_diff=False,
        unroll=False,
    )

    def one_round(state: tuple[Values, ...]) -> tuple[Values, ...]:
        u, _, rounds = state
        u = descent.run(u, None).params
        if newton:
            u, _, _ = jax.lax.while_loop(
                lambda inner: ~inner[1] & (inner[2] < NEWTON_STEPS),
                lambda inner: (*_newton(inner[0], data, rows), inner[2] + 1),
                (u, jnp.array(False), 0),
            )
        moved = _prox(u - data.step * _gradient(u, data, rows), data, data.step) - u
        allowed = jnp.maximum(data.tolerance * data.step, 1e-15 * jnp.abs(u).max())
        return u, jnp.abs(moved).max() <= allowed, rounds + 1

    return jax.lax.while_loop(
        lambda state: ~state[1] & (state[2] < MAX_ROUNDS), one_round, (u, jnp.array(False), 0)
    )


def _largest_eigenvalue(matrix: np.ndarray) -> float:
    """Gershgorin's bound, which is close here and cannot be too small."""
    return float(np.abs(matrix).sum(axis=1).max())


class Jax(Formulation):
    """Jitted and in float64, without touching the caller's JAX settings.

    Memory grows with the square of the horizon and time with its cube, so it is a poor
    choice beyond a few hundred steps. It counts gradient steps as its iterations.
    """

    libraries = ("jax", "jaxlib", "jaxopt")
    handles_several_forces = True
    handles_power_cost = False
    also_ranked = ({"newton": False},)

    @classmethod
    def setups(cls, problem: Problem) -> list[Options]:
        return [{"gradient_steps": 10}, {"newton": True}, {"newton": False}]

    def __init__(self, problem: Problem, settings: Settings) -> None:
        super().__init__(problem, settings)
        require_known("jax", settings.options, ["newton", "gradient_steps"])
        newton = take("jax", dict(settings.options), "newton", (True, False))
        usual_steps = GRADIENT_STEPS if newton else PLAIN_STEPS
        self._steps = settings.options.get("gradient_steps", usual_steps)
        require_count("jax.gradient_steps", self._steps, MOST_GRADIENT_STEPS)
        self._form = form = CondensedForm(problem)
        qp = form.qp
        m = problem.forces
        # One row for each bounded output other than force, and one for each price on those.
        self._bounded = m + np.flatnonzero(np.isfinite(qp.limits(problem).upper[0, m:]))
        self._priced = np.flatnonzero(qp.priced >= m)
        outputs = np.append(self._bounded, qp.priced[self._priced]) - m
        self._rows = (np.arange(problem.steps + 1)[:, None] * (len(qp.rows) - m) + outputs).ravel()
        self._Z = Z = form.Z[self._rows]
        self._curvature = _largest_eigenvalue(form.H)
        self._reach = _largest_eigenvalue(Z) * _largest_eigenvalue(Z.T)
        with jax.enable_x64():
            self._matrices = jnp.asarray(form.H), jnp.asarray(Z)
        self._newton = newton
        self._example = np.zeros(len(form.H)), self._data(problem)
        self._minimise: dict[bool, Any] = {}  # by whether limits on the motion are penalised
        self._compile(rows=False)

    def _compile(self, *, rows: bool) -> None:
        variant = partial(_minimise, rows=rows, newton=self._newton, steps=self._steps)
        with jax.enable_x64():
            self._minimise[rows] = jax.jit(variant).lower(*self._example).compile()

    def _data(self, problem: Problem) -> Data:
        form = self._form
        m = problem.forces
        data = form.qp.data(problem)
        (linear, free) = form.vectors(problem)
        # One row of tiers for each force of each step.
        price, threshold = (
            terms[:, form.qp.priced < m]
            .reshape(len(terms), -1, m)
            .swapaxes(1, 2)
            .reshape(len(linear), -1)
            for terms in excess_terms(form.qp, data)
        )
        soft = data.thresholds[:, self._priced]
        upper = data.upper[:, self._bounded]
        lowest = np.hstack([data.lower[:, self._bounded], -soft]).ravel() - free[self._rows]
        highest = np.hstack([upper, soft]).ravel() - free[self._rows]
        steepest = np.hstack([np.full_like(upper, np.inf), data.surcharges[:, self._priced]])
        return Data(
            H=self._matrices[0],
            Z=self._matrices[1],
            linear=linear,
            lower=data.lower[:, :m].ravel(),
            upper=data.upper[:, :m].ravel(),
            price=price,
            threshold=threshold,
            lowest=lowest,
            highest=highest,
            steepest=steepest.ravel(),
            penalty=np.float64(0),
            step=np.float64(1 / self._curvature),
            tolerance=np.float64(self.settings.accuracy * 1e-2),
        )

    def solve(self, problem: Problem, start: Start | None) -> Answer:
        form = self._form
        count = problem.steps + 1
        data = self._data(problem)
        lowest = np.asarray(data.lowest)
        highest = np.asarray(data.highest)
        u = np.zeros(len(form.H)) if start is None else form.point(start.control)
        multipliers = np.zeros(len(lowest))
        penalty = 0.0
        rounds = 0
        last_change = np.inf
        if start is not None and start.memory is not None and start.memory.any():
            multipliers = shifted(start.memory.reshape(count, -1), start.shift).ravel()
            penalty = FIRST_PENALTY
        for _ in range(MAX_MULTIPLIER_UPDATES):
            check_time()
            if penalty and True not in self._minimise:  # many problems never meet such a limit
                build_late(partial(self._compile, rows=True))
            offset = multipliers / (penalty or 1)
            inner = data._replace(
                lowest=lowest - offset,
                highest=highest - offset,
                penalty=np.float64(penalty),
                step=np.float64(1 / (self._curvature + penalty * self._reach)),
            )
            with jax.enable_x64():
                u, converged, used = jax.device_get(self._minimise[penalty > 0](u, inner))
            rounds += int(used)
            outputs = self._Z @ u
            change = outputs - np.clip(outputs + offset, lowest, highest)
            if penalty:
                most = data.steepest / penalty
                change = np.clip(change, -most - offset, most - offset)
            multipliers = multipliers + penalty * change
            if self._is_settled(data, change, multipliers):
                message = "converged" if converged else "round limit"
                control = form.control(u)
                steps = rounds * self._steps
                return Answer(control, bool(converged), message, steps, multipliers)
            if self._is_unreachable(data, change):
                return Answer(
                    None,
                    solved=False,
                    message="a bound is out of reach",
                    iterations=rounds * self._steps,
                )
            if np.abs(change).max() > 0.03 * last_change or not penalty:
                penalty = min(max(10 * penalty, FIRST_PENALTY), MAX_PENALTY)
            last_change = np.abs(change).max()
        return Answer(
            form.control(u),
            solved=False,
            message="multiplier limit",
            iterations=rounds * self._steps,
        )

    def _is_settled(self, data: Data, change: np.ndarray, multipliers: np.ndarray) -> bool:
        """Whether what is left of the rows' error matters neither as a breach nor as energy."""
        units = self._form.units
        allowed = self.settings.accuracy * 0.1
        within = np.all(np.abs(change) <= allowed * (data.highest - data.lowest) / 2)
        return bool(
            within and np.abs(change) @ np.abs(multipliers) <= allowed * units.floor / units.cost
        )

    def _is_unreachable(self, data: Data, change: np.ndarray) -> bool:
        """Whether no control within its bounds can undo the overshoot along `change`."""
        change = np.where(np.isinf(data.steepest), change, 0)
        slope = change @ self._Z
        least = np.minimum(slope * data.lower, slope * data.upper).sum()
        return bool(least > np.maximum(change * data.lowest, change * data.highest).sum())
