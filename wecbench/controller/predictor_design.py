"""The predictor's offline design: its lags and leads, and the fit that it starts from."""

import math

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from wecbench.base.arrays import Array
from wecbench.controller.design_sea import Scales
from wecbench.controller.estimator_design import MEMORY_PERIODS, autocovariances
from wecbench.controller.predictor import TAPS, Predictor
from wecbench.kernels.fields import Indices, count
from wecbench.problem import Problem

# All of these are in design periods.
_PAST_PERIODS = 5.3
_LAG_SPACING = 1 / 10
_LEAD_SPACING = 1 / 48
_START_PERIODS = 2.0
_VARIANCE_PERIODS = 6.0
_FIRST_PRIOR_PERIODS = 0.3  # the data that the design sea counts for at the start
_STEADY_PRIOR_PERIODS = 0.02  # and in the long run
_PRIOR_NOISE = 1e-4  # of the variance, in each regressor
_SETTLING_SHARE = 0.35  # of the revised values; an older one serves as a target
_LEAST_SIZE = 1e-4  # of the design sea


def design_predictor(problem: Problem, scales: Scales, leads: int, revised: int) -> Predictor:
    """With several `revised` values, the newest is the coming step's. One alone is the last's."""
    period = scales.period / problem.stages.dt[0]  # in steps
    lags = _spaced(_PAST_PERIODS * period, round(_LAG_SPACING * period))
    targets = _spaced(leads - 1, round(_LEAD_SPACING * period))
    is_thinned = len(targets) < leads and len(targets) >= TAPS
    targets = targets if is_thinned else np.arange(leads)
    first_tap, tap_weights = _interpolation(targets, leads if is_thinned else 0)
    targets = targets + (revised == 1)
    target_delay = int(targets[-1]) + round(_SETTLING_SHARE * revised)
    covariances = autocovariances(problem, scales, np.arange(lags[-1] + targets[-1] + 1))
    prior = np.array([_prior(row / row[0], lags, targets) for row in covariances])
    waves = len(prior)
    fresh = int(np.sum(lags < revised))
    past_steps = max(target_delay + int(lags[-1]) + 1, revised)
    return Predictor(
        waves=waves,
        revised=revised,
        regressors=len(lags),
        fresh_regressors=fresh,
        targets=len(targets),
        factor_size=prior.shape[1],
        past_steps=past_steps,
        target_delay=target_delay,
        leads=leads,
        is_thinned=is_thinned,
        lags=lags,
        target_lags=target_delay - targets,
        first_tap=first_tap,
        tap_weights=tap_weights,
        prior=prior,
        least_variance=_LEAST_SIZE**2 * covariances[:, 0],
        start_steps=round(_START_PERIODS * period),
        first_weight=math.sqrt(_FIRST_PRIOR_PERIODS * period),
        steady_weight=math.sqrt(_STEADY_PRIOR_PERIODS / MEMORY_PERIODS * len(lags)),
        root_forgetting=math.sqrt(1 - 1 / (MEMORY_PERIODS * period)),
        variance_steps=round(_VARIANCE_PERIODS * period),
        past=np.zeros(waves * past_steps),
        fresh=np.zeros(target_delay * waves * fresh),
        factor=np.zeros(prior.size),
        row=np.zeros(len(lags) + len(targets)),
        variance=np.zeros(waves),
        future=np.zeros(leads * waves),
        age=count(),
        slot=count(),
        prior_row=count(),
        pause=count(),
    )


def _spaced(last: float, spacing: int) -> Indices:
    """Return steps from 0 to `last`: each of the first four, then ever further apart."""
    steps = [0]
    while steps[-1] < last:
        steps.append(steps[-1] + max(min(spacing, (2 * steps[-1]) // 3), 1))
    return np.array(steps, np.int64)


def _interpolation(targets: Indices, leads: int) -> tuple[Indices, Array]:
    """Return each lead's first target, and its weights by Lagrange's formula."""
    firsts = (np.searchsorted(targets, np.arange(leads)) - TAPS // 2).clip(0, len(targets) - TAPS)
    weights = np.zeros((leads, TAPS))
    for lead, first in enumerate(firsts):
        offsets = targets[first : first + TAPS] - float(lead)
        weights[lead] = np.linalg.solve(np.vander(offsets, increasing=True).T, np.eye(TAPS)[0])
    return firsts.astype(np.int64), weights


def _prior(correlation: Array, lags: Indices, targets: Indices) -> Array:
    """Return `[R Z]` for one sample of a sea with that correlation, packed row by row."""
    gram = correlation[np.abs(lags[:, None] - lags)] + _PRIOR_NOISE * np.eye(len(lags))
    upper = cholesky(gram)
    cross = solve_triangular(upper, correlation[lags[:, None] + targets], trans="T")
    return np.concatenate([row[first:] for first, row in enumerate(np.hstack([upper, cross]))])
