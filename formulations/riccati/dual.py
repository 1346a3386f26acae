"""A dual active-set method over the outputs' piecewise-linear prices.

The outputs are `unconstrained - dual_hessian @ multipliers`. A free output's multiplier is the
slope of its piece. An active one sits at a breakpoint, with a multiplier between the two slopes.
Every step raises the dual function, so no active set comes twice.
"""

from formulations.riccati import forms, predicting
from formulations.riccati.active_set import (
    ALLOWED,
    BREAKPOINT,
    ERROR,
    VALUE,
    ascend,
    extend,
    hold,
    release,
)
from formulations.riccati.fitted import PROBE_BUDGET, WORTH_GOING_ON
from formulations.riccati.indexing import has_table
from formulations.riccati.jit.compiling import kernel
from formulations.riccati.metering import is_spent, spend
from formulations.riccati.watching import (
    activate_breaches,
    largest_term,
    list_terms,
    update_by_sweep,
    update_by_table,
)
from formulations.riccati.work import (
    PER_ACTIVE,
    PER_OUTPUT,
)
from formulations.riccati.workspace import (
    CHANGE,
    ITERATIONS,
    KEPT,
    LOOSER,
    MULTIPLIER,
    OUTPUT,
    TRIANGULAR,
    Workspace,
)
from wecbench.kernels.precision import TOLERANCES

# Rounds in a row that only refine the multipliers: after the first the factor is not kept, and
# after the second rounding has won.
_SUSPECT_ROUNDS = 2
_MOST_IDLE_ROUNDS = 6


@kernel
def _release_departed(w: Workspace) -> int:
    """Drop from the last solve's factor the outputs that are now free. Return its new size."""
    size = int(w.counts[KEPT])
    for r in range(w.counts[KEPT] - 1, -1, -1):
        if is_spent(w):
            return 0
        if w.active_status[w.active[r]] & 1:
            release(w, size, r)
            size -= 1
    return size


@kernel
def _try_holding(w: Workspace, size: int, i: int, pinned: bool) -> int:
    """Return the new size. An output that depends on the others is freed towards the middle."""
    if extend(w, size, i, pinned, False):
        return size + 1
    w.active_status[i] += 1 if w.active_status[i] < w.inner_status[i // w.steps] else -1
    return size


@kernel
def _list_runs(w: Workspace, size: int) -> int:
    """List the runs of held steps that the factor lacks: their last outputs, and their lengths.

    It also writes the multipliers. A held output starts as if on the piece towards the middle.
    """
    count = w.steps
    is_kept = w.values[CHANGE]
    for i in range(len(is_kept)):
        is_kept[i] = 0.0
    for r in range(size):
        is_kept[w.active[r]] = 1.0
    runs = 0
    for j in range(w.outputs):
        inner = w.inner_status[j]
        statuses = w.active_status[j * count :]
        for k in range(count):
            status = statuses[k] + 0
            if status == inner:
                continue
            i = j * count + k
            piece = status if status & 1 else status + (1 if status < inner else -1)
            w.values[MULTIPLIER, i] = w.slope_above[piece >> 1, k]
            w.watched[j] = 1
            if piece == status or is_kept[i] > 0:
                continue
            if runs > 0 and k > 0 and w.peaks[runs - 1] == i - 1 and statuses[k - 1] == status:
                w.peaks[runs - 1] = i
                w.terms[runs - 1] += 1
            elif runs < len(w.peaks):
                w.peaks[runs] = i
                w.terms[runs] = 1
                runs += 1
            else:
                statuses[k] = piece
    return runs


@kernel
def _take_over(w: Workspace, pinned: bool) -> int:
    """Make the factor that of the outputs which `active_status` holds. Returns their number.

    A late row of the factor is cheap to drop. So the ends of each run come last, and before them
    the steps that the next shifts will free.
    """
    size = _release_departed(w)
    runs = _list_runs(w, size)
    longest = 0
    for number in range(runs):
        longest = max(longest, w.terms[number])
    for depth in range(longest - 2, 0, -1):
        for number in range(runs):
            if depth < w.terms[number] - 1:
                size = _try_holding(w, size, w.peaks[number] - depth, pinned)
    for number in range(runs - 1, -1, -1):  # the motion's first: a force is better left out
        size = _try_holding(w, size, w.peaks[number] - w.terms[number] + 1, pinned)
    for number in range(runs):
        if w.terms[number] > 1:
            size = _try_holding(w, size, w.peaks[number], pinned)
    for r in range(size):
        hold(w, r, w.active_status[w.active[r]] + 0)
    return size


@kernel
def _is_off(w: Workspace, size: int) -> bool:
    """Write the active outputs' errors, and say if they matter."""
    per_active = w.per_active
    is_off = False
    cost_error = 0.0
    for r in range(size):
        per_active[ERROR, r] = w.values[OUTPUT, w.active[r]] - per_active[BREAKPOINT, r]
        allowed = max(per_active[ALLOWED, r], TOLERANCES.held_error)
        is_off |= not abs(per_active[ERROR, r]) <= allowed
        beyond_rounding = max(abs(per_active[ERROR, r]) - TOLERANCES.held_error, 0.0)
        cost_error += beyond_rounding * abs(per_active[VALUE, r])
    return is_off or cost_error > LOOSER * w.gap * w.floor


@kernel
def run(w: Workspace, pinned: bool, is_warm: bool, budget: float, alternative: float) -> bool:
    """Solve from `active_status`. Give up after about `budget`, by a count of operations.

    `OUTPUT` must hold the optimum with no limits.
    Give up sooner if the breaches that are left would cost more than an `alternative` method.
    """
    values = w.values
    if forms.are_missing(w):
        forms.write_all(w)
    for i in range(len(values[0])):
        values[MULTIPLIER, i] = 0.0
    for j in range(w.outputs):
        w.watched[j] = j < w.forces or not is_warm
    if not is_warm or w.counts[KEPT] == 0:
        w.counts[TRIANGULAR] = len(w.active)
    spend(w, PER_OUTPUT * w.steps * w.outputs)
    size = _take_over(w, pinned) if is_warm else 0
    w.counts[KEPT] = 0
    exactly = False
    has_drifted = False
    idle_rounds = 0
    next_review = budget - PROBE_BUDGET * alternative
    counted = w.counts[ITERATIONS]
    is_fresh = not is_warm or w.first_breakpoint[w.outputs] == 2 * w.outputs  # no multiplier yet
    while budget > 0 and not is_spent(w):
        spend(w, PER_OUTPUT * w.steps * w.outputs + PER_ACTIVE * size)
        terms = list_terms(w, size)
        by_table = (
            has_table(w, pinned) and not exactly and predicting.table_cost(w, terms) < w.sweep_cost
        )
        if by_table and not is_fresh:
            update_by_table(w, terms, pinned, 1)
        elif len(w.all_forms) > 0 and not is_fresh:
            forms.combine(w, terms)
            forms.update_outputs(w, 1)
        elif not is_fresh:
            update_by_sweep(w, pinned)
        is_off = _is_off(w, size)
        if budget < next_review:
            if predicting.remaining_cost(w, size) > WORTH_GOING_ON * alternative:
                return False
            next_review = budget - PROBE_BUDGET * alternative
        before = size
        is_broken = False
        if not is_warm:
            size, is_broken = activate_breaches(w, size, pinned, 1)
        if not (is_warm or is_broken or is_off):
            if by_table and not is_fresh:
                update_by_table(w, terms, pinned, 0)
            elif len(w.all_forms) > 0 and not is_fresh:
                forms.update_outputs(w, 0)
            size, is_broken = activate_breaches(w, size, pinned, 0)
            if not is_broken and (
                not by_table or largest_term(w, terms, pinned) < TOLERANCES.largest_sum
            ):
                w.counts[KEPT] = 0 if has_drifted else size
                return True
            exactly |= not is_broken
        if is_broken and size == before:  # the active set is full
            return False
        idle_rounds = 0 if is_warm or is_broken else idle_rounds + 1
        if idle_rounds > _MOST_IDLE_ROUNDS:
            return False
        has_drifted |= idle_rounds > _SUSPECT_ROUNDS
        exactly |= has_drifted
        size = ascend(w, size, 0 if is_off or is_warm else before)
        budget -= (w.counts[ITERATIONS] - counted + 1) * predicting.change_cost(w, size)
        budget -= predicting.round_cost(w, terms)
        counted = w.counts[ITERATIONS]
        is_warm = False
        is_fresh = False
    return False
