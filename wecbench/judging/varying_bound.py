"""A lower bound on a `VaryingQP`'s cost, by weak duality.

The multipliers come from the answer's active set or, failing that, from PIQP. Whatever they are,
the bound is true.
"""

import dataclasses
from itertools import product

import numpy as np

from wecbench.base.arrays import Array
from wecbench.qp import varying_loops as loops
from wecbench.qp.forms.varying_sparse import VaryingSparse
from wecbench.qp.varying import VaryingQP
from wecbench.qp.varying_values import cost_of, outputs_of

_NEAR = 1e-6  # an output this close to a band's end is taken to sit on it
_HOLDING = 1e6
_REFINEMENTS = 3
_CAPS = (1e2, 1e3, 1e5)
_ELASTIC_PRICE = 1e4


def least_cost(qp: VaryingQP, forces: Array, enough: float) -> float:
    """No forces within the hard bands cost less. The search starts at `forces`, and may stop
    once the bound has reached `enough`."""
    with np.errstate(all="ignore"):
        bound = _dual(qp, _on_active_set(qp, forces))
        # Limits that depend on each other leave the multipliers open. A price keeps them small.
        # Under a large penalty, PIQP converges only with its cost scaled.
        for scales_cost, price in product((False, True), (np.inf, *_CAPS)):
            if bound >= enough:
                break
            proposed, multipliers = _proposed(qp.elastic(price), scales_cost)
            bound = max(bound, _dual(qp, multipliers))
            if bound < enough:
                bound = max(bound, _dual(qp, _on_active_set(qp, proposed, multipliers)))
    return bound


def is_infeasible(qp: VaryingQP) -> bool:
    """Farkas: whether every force within its limits breaks some mix of the other hard bands."""
    bands = qp.bands
    m = qp.sizes.forces
    elastic = qp.elastic(_ELASTIC_PRICE)
    prices = np.where(bands.is_soft, 1e-6, elastic.bands.price)  # only the hard bands matter
    priced = qp.with_bands(dataclasses.replace(bands, price=prices))
    hard = m + np.flatnonzero(~bands.is_soft[m:])
    mix = _proposed(priced)[1][:, bands.output[hard]]
    weights = np.zeros(qp.steps.shape[:2])
    weights[:, qp.sizes.states + bands.output[hard]] = mix
    slopes = loops.in_forces(qp.steps, qp.sizes.states, weights)
    free = outputs_of(qp, np.zeros(slopes.shape))[:, bands.output[hard]]
    least = (
        np.vdot(mix, free)
        + np.minimum(slopes * bands.lower[:, :m], slopes * bands.upper[:, :m]).sum()
    )
    allowed = np.maximum(mix * bands.lower[:, hard], mix * bands.upper[:, hard])
    return bool(least > allowed.sum() + 1e-9 * np.abs(allowed).sum())


def _minimiser(qp: VaryingQP, stiffness: Array | float, slopes: Array) -> Array:
    """Of the quadratic cost, with those terms on the outputs."""
    outputs = slice(qp.sizes.states, qp.sizes.states + qp.sizes.outputs)
    stiffnesses, weights = np.zeros((2, *qp.steps.shape[:2]))
    stiffnesses[:, outputs] = stiffness
    stiffnesses[:, outputs.stop : -1] = 1
    weights[:, outputs] = slopes
    weights[:, -1] = 1
    return loops.minimise(qp.steps, qp.sizes.states, stiffnesses, weights)


def _dual(qp: VaryingQP, multipliers: Array) -> float:
    """Each output's multiplier is shared out among its bands, the innermost ends first."""
    bands = qp.bands
    used = np.zeros_like(multipliers)
    conjugate = 0.0
    for output in np.unique(bands.output):
        own = np.flatnonzero(bands.output == output)
        for sign, ends in ((1, bands.upper[:, own]), (-1, -bands.lower[:, own])):
            left = np.maximum(sign * multipliers[:, output], 0)
            for band in np.argsort(ends[-1]):
                if np.isfinite(ends[-1, band]):
                    share = np.minimum(left, bands.price[own[band]])
                    conjugate += share @ ends[:, band]
                    used[:, output] += sign * share
                    left = left - share
    forces = _minimiser(qp, 0.0, used)
    bound = (
        cost_of(qp, forces, with_prices=False) + np.vdot(used, outputs_of(qp, forces)) - conjugate
    )
    return float(bound) if np.isfinite(bound) else -np.inf


def _on_active_set(qp: VaryingQP, forces: Array, guess: Array | None = None) -> Array:
    """By the method of multipliers, with the outputs held that sit on a band's end."""
    bands = qp.bands
    outputs = outputs_of(qp, forces)
    values = outputs[:, bands.output]
    owners = np.eye(qp.sizes.outputs)[bands.output]
    sides = (values > bands.upper + _NEAR) * 1.0 - (values < bands.lower - _NEAR)
    multipliers = sides * np.where(bands.is_soft, bands.price, 0) @ owners
    targets = outputs.copy()
    is_held = np.zeros(outputs.shape, bool)
    for ends in (bands.lower, bands.upper):
        steps, near = np.nonzero(np.abs(values - ends) <= _NEAR)
        is_held[steps, bands.output[near]] = True
        targets[steps, bands.output[near]] = ends[steps, near]
    is_held &= qp.rows[:, :, :-1].any(axis=2)
    if guess is not None:
        multipliers = np.where(is_held, guess, multipliers)
    stiffness = _HOLDING * is_held
    for _ in range(_REFINEMENTS if is_held.any() else 0):
        forces = _minimiser(qp, stiffness, multipliers - stiffness * targets)
        multipliers = multipliers + stiffness * (outputs_of(qp, forces) - targets)
    return np.asarray(multipliers)


def _proposed(qp: VaryingQP, scales_cost: bool = False) -> tuple[Array, Array]:
    """Forces, and each output's multiplier."""
    import piqp

    form = VaryingSparse(qp)
    solver = piqp.SparseSolver()
    solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = 1e-10
    solver.settings.eps_rel = solver.settings.eps_duality_gap_rel = 1e-12
    solver.settings.infeasibility_threshold = 1e30
    solver.settings.iterative_refinement_always_enabled = True
    solver.settings.max_iter = 80
    solver.settings.preconditioner_scale_cost = scales_cost
    solver.setup(**form.values(qp).for_piqp())
    solver.solve()
    result = solver.result
    on_forces = (result.z_bu - result.z_bl)[form.forces]
    on_limits = (result.z_u - result.z_l).reshape(len(on_forces), -1)
    owners = np.eye(qp.sizes.outputs)[qp.bands.output]
    return result.x[form.forces], np.hstack([on_forces, on_limits]) @ owners
