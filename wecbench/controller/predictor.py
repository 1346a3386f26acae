"""Forecasts each wave input from its own past, with one least-squares fit for each lead.

With the regressors `phi` and the targets `y`, it keeps a triangular `R` and a matrix `Z` such that
`R'R = sum phi phi'` and `R'Z = sum phi y'`, both with forgetting. The forecast is `Z' R^-T phi`.
Each sample is rotated in, so every step costs the same, and no normal equations are formed.
"""

import math
from typing import NamedTuple

from wecbench.base.arrays import Array
from wecbench.kernels.compiling import by_pointer, kernel
from wecbench.kernels.fields import Buffer, Count, Indices
from wecbench.qp.pto import clipped

_MAX_PEAK = 6.0  # of a forecast, over the input's RMS
TAPS = 4  # of the interpolation between leads


@by_pointer
class Predictor(NamedTuple):
    waves: int
    revised: int  # how many of the newest past values each step gives anew
    regressors: int
    fresh_regressors: int  # the first ones, whose values are revised later
    targets: int
    factor_size: int  # of one input's `[R Z]`, whose rows start at the diagonal
    past_steps: int
    target_delay: int  # the steps from a forecast until all of its targets have settled
    leads: int  # the rows of `future`
    is_thinned: bool  # whether some of those lie between two targets
    lags: Indices  # of the regressors
    target_lags: Indices  # of the targets, `target_delay` steps later
    first_tap: Indices  # by lead
    tap_weights: Array
    prior: Array  # by input: the factor of the design sea, for a variance of 1
    least_variance: Array
    start_steps: int  # after which the size of the waves is known well enough
    first_weight: float  # of the prior's rows at the start
    steady_weight: float  # and of the one that is added at each step
    root_forgetting: float
    variance_steps: int  # the memory of `variance`
    past: Buffer  # by input, the newest first
    fresh: Buffer  # a ring of the fresh regressors, as they were
    factor: Buffer
    row: Buffer  # regressors, then targets
    variance: Buffer
    future: Buffer  # by lead and input
    age: Count  # in steps, for as long as that matters
    slot: Count  # of the ring
    prior_row: Count
    pause: Count  # steps until the past is fit to learn from


@kernel
def _row_start(predictor: Predictor, row: int) -> int:
    return row * (predictor.regressors + predictor.targets) - row * (row - 1) // 2


@kernel
def _rotate_in(predictor: Predictor, i: int, first: int, keep: float) -> None:
    """Scale input `i`'s factor by `keep`, and add `row`, which starts at column `first`."""
    width = predictor.regressors + predictor.targets
    for r in range(first, predictor.regressors):
        upper = predictor.factor[i * predictor.factor_size + _row_start(predictor, r) :]
        lower = predictor.row[r:]
        length = math.sqrt((keep * upper[0]) ** 2 + lower[0] ** 2)
        cosine = keep * upper[0] / length
        sine = lower[0] / length
        for c in range(width - r):
            kept = keep * upper[c]
            upper[c] = cosine * kept + sine * lower[c]
            lower[c] = cosine * lower[c] - sine * kept


@kernel
def _size(predictor: Predictor, i: int) -> float:
    return math.sqrt(max(predictor.variance[i], predictor.least_variance[i]))


@kernel
def _learn(predictor: Predictor, i: int) -> None:
    """Add the oldest forecast whose targets have settled, and one row of the prior."""
    past = predictor.past[i * predictor.past_steps :]
    slot = predictor.slot[0] * predictor.waves + i
    for r in range(predictor.regressors):
        if r < predictor.fresh_regressors:
            predictor.row[r] = predictor.fresh[slot * predictor.fresh_regressors + r]
        else:
            predictor.row[r] = past[predictor.target_delay + predictor.lags[r]]
    for t in range(predictor.targets):
        predictor.row[predictor.regressors + t] = past[predictor.target_lags[t]]
    _rotate_in(predictor, i, 0, predictor.root_forgetting)
    first = predictor.prior_row[0]
    start = _row_start(predictor, first) - first
    weight = predictor.steady_weight * _size(predictor, i)
    for c in range(first, predictor.regressors + predictor.targets):
        predictor.row[c] = weight * predictor.prior[i, start + c]
    _rotate_in(predictor, i, first, 1.0)


@kernel
def remember(predictor: Predictor, i: int, newest: Array) -> None:
    """Take input `i`'s newest values, which are one step later than the last."""
    past = predictor.past[i * predictor.past_steps :]
    for lag in range(predictor.past_steps - 1, predictor.revised - 1, -1):
        past[lag] = past[lag - 1]
    for lag in range(predictor.revised):
        past[lag] = newest[lag]


@kernel
def end_sample(predictor: Predictor, is_measured: bool) -> None:
    """Learn from the past, once every input has been remembered."""
    age = predictor.age[0]
    if not is_measured:
        predictor.pause[0] = predictor.past_steps
    learns = age >= predictor.past_steps and predictor.pause[0] == 0
    for i in range(predictor.waves):
        past = predictor.past[i * predictor.past_steps :]
        if is_measured:
            change = past[predictor.revised // 2] ** 2 - predictor.variance[i]
            predictor.variance[i] += change / min(age + 1, predictor.variance_steps)
        if age == predictor.start_steps:
            weight = predictor.first_weight * _size(predictor, i)
            for c in range(predictor.factor_size):
                predictor.factor[i * predictor.factor_size + c] = weight * predictor.prior[i, c]
        if learns:
            _learn(predictor, i)
        slot = predictor.slot[0] * predictor.waves + i
        for r in range(predictor.fresh_regressors):
            predictor.fresh[slot * predictor.fresh_regressors + r] = past[predictor.lags[r]]
    predictor.slot[0] = (predictor.slot[0] + 1) % predictor.target_delay
    predictor.prior_row[0] = (predictor.prior_row[0] + 1) % predictor.regressors
    predictor.pause[0] = max(predictor.pause[0] - 1, 0)
    predictor.age[0] = min(age + 1, predictor.past_steps + predictor.variance_steps)


@kernel
def has_started(predictor: Predictor) -> bool:
    return bool(predictor.age[0] > predictor.start_steps)


@kernel
def forecast(predictor: Predictor) -> None:
    """Write `future`. Until the predictor has started, that is a calm sea."""
    width = predictor.regressors + predictor.targets
    row = predictor.row
    # After a gap it uses only the lags since. The first rows of `[R Z]` are the fit to just those.
    usable_lag = predictor.past_steps - predictor.pause[0]
    if predictor.pause[0] == predictor.past_steps - 1:  # the gap goes on
        usable_lag = predictor.revised
    for i in range(predictor.waves if has_started(predictor) else 0):
        for c in range(width):
            is_regressor = c < predictor.regressors
            row[c] = (
                predictor.past[i * predictor.past_steps + predictor.lags[c]]
                if is_regressor
                else 0.0
            )
        # Forward substitution, which leaves minus the forecast in the targets' places.
        for r in range(predictor.regressors):
            if predictor.lags[r] > usable_lag:
                break
            upper = predictor.factor[i * predictor.factor_size + _row_start(predictor, r) :]
            rest = row[r:]
            whitened = rest[0] / upper[0]
            for c in range(width - r):
                rest[c] -= whitened * upper[c]
        reach = _MAX_PEAK * _size(predictor, i)
        for lead in range(predictor.leads):
            wave = 0.0
            if predictor.is_thinned:
                for tap in range(TAPS):
                    place = predictor.regressors + predictor.first_tap[lead] + tap
                    wave -= predictor.tap_weights[lead, tap] * row[place]
            else:
                wave = -row[predictor.regressors + lead]
            predictor.future[lead * predictor.waves + i] = clipped(wave, -reach, reach)


@kernel
def keep_forecast(predictor: Predictor) -> None:
    """Move `future` on by a step, with a calm sea at its end."""
    count = predictor.leads * predictor.waves
    for i in range(count):
        is_left = i + predictor.waves < count
        predictor.future[i] = predictor.future[i + predictor.waves] if is_left else 0.0
