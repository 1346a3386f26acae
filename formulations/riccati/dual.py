"""A dual active-set method over the outputs' piecewise-linear prices.

The outputs are `unconstrained - dual_hessian @ multipliers`. A free output's multiplier is the
slope of its piece. An active one sits at a breakpoint, with a multiplier between the two slopes.
Every step raises the dual function, so no active set comes twice.
"""

from formulations.riccati import forms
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
from formulations.riccati.fitted import (
    PASSES_PER_CHANGE,
    SAVED_BY_TRIANGLE,
    STEPS_PER_CHANGE,
    STEPS_PER_NEW_ROW,
    WORTH_KEEPING,
)
from formulations.riccati.indexing import has_table
from formulations.riccati.jit.compiling import inlined, kernel
from formulations.riccati.jit.lanes import CHUNK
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
    UNCONSTRAINED,
    Workspace,
)
from wecbench.kernels.precision import TOLERANCES

# Rounds in a row that only refine the multipliers: after the first the factor is not kept, and
# after the second rounding has won.
_SUSPECT_ROUNDS = 2
_MOST_IDLE_ROUNDS = 6


# The costs ignore that C has no table for a window with no pin. So it picks the method that
# Python picks, and gives the same forces.


@inlined
def _table_cost(w: Workspace, terms: float) -> float:
    """Predict the cost of a round's sums over the forces and a third of the other outputs."""
    return terms * w.steps * (2 * w.forces + w.outputs) / 3 * w.entry_cost


@kernel
def _round_cost(w: Workspace, terms: float) -> float:
    """Predict the cost of updating the outputs and looking for breaches."""
    update = w.sweep_cost
    if len(w.dual_hessian) > 0:
        update = min(_table_cost(w, terms), update)
    if len(w.all_forms) > 0:
        update = (terms + w.steps * w.outputs) * w.steps * w.forces * w.entry_cost / 2
    return update + 2 * w.steps * w.forces * w.step_cost


@kernel
def _column_cost(w: Workspace, size: float) -> float:
    """Predict the cost of one column of the active outputs' dual Hessian."""
    if len(w.dual_hessian) > 0:
        return size * w.step_cost
    products = size * w.steps * w.forces * w.entry_cost / 2
    if len(w.all_forms) > 0:
        return products
    if len(w.forms) > 0:
        return w.sweep_cost / 4 + products
    return w.sweep_cost


@kernel
def _change_cost(w: Workspace, size: float) -> float:
    """Predict the mean cost of holding an output and of freeing one."""
    updating = STEPS_PER_CHANGE * w.step_cost + PASSES_PER_CHANGE * w.entry_cost * size * (
        size + 2 * CHUNK
    )
    return updating + _column_cost(w, size) / 2


@kernel
def _factor_cost(w: Workspace, size: int) -> float:
    """Predict the cost of holding that many outputs, from none."""
    each = STEPS_PER_NEW_ROW * w.step_cost + w.entry_cost / 3 * size * (size + 3 * CHUNK)
    return size * (each + _column_cost(w, size // 2))


@kernel
def _keeping_cost(w: Workspace, held: int) -> float:
    """Predict the cost of updating the last solve's factor to the `held` outputs."""
    size = w.counts[KEPT]
    staying = 0
    triangular = min(w.counts[TRIANGULAR], size)  # the rows that stay so
    for r in range(size):
        is_held = ~w.active_status[w.active[r]] & 1
        staying += is_held
        triangular = min(triangular, r + is_held * size)
    share = 1 - SAVED_BY_TRIANGLE * triangular / max(size, 1)
    return (size + held - 2 * staying) * share * _change_cost(w, max(size, held))


@kernel
def choose_factor(w: Workspace, held: int) -> float:
    """Keep the last solve's factor only if that is cheaper than a new one. Returns the cost."""
    keeping = _keeping_cost(w, held)
    anew = _factor_cost(w, held)
    if keeping < WORTH_KEEPING * anew:
        return keeping
    w.counts[KEPT] = 0
    return anew


@kernel
def changes_cost(w: Workspace, size: float, priced: float, changes: float) -> float:
    """Predict the cost of that many changes, with about `size` active outputs."""
    rounds = _round_cost(w, max(size, priced)) / 4
    return changes * (_change_cost(w, size) + rounds)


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
def run(w: Workspace, pinned: bool, is_warm: bool, budget: float) -> bool:
    """Solve from `active_status`. Give up after about `budget`, by a count of operations."""
    values = w.values
    for i in range(len(values[0])):
        values[MULTIPLIER, i] = 0.0
        values[OUTPUT, i] = values[UNCONSTRAINED, i]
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
    counted = w.counts[ITERATIONS]
    is_fresh = not is_warm or w.first_breakpoint[w.outputs] == 2 * w.outputs  # no multiplier yet
    while budget > 0 and not is_spent(w):
        spend(w, PER_OUTPUT * w.steps * w.outputs + PER_ACTIVE * size)
        terms = list_terms(w, size)
        by_table = has_table(w, pinned) and not exactly and _table_cost(w, terms) < w.sweep_cost
        if by_table and not is_fresh:
            update_by_table(w, terms, pinned, 1)
        elif len(w.all_forms) > 0 and not is_fresh:
            forms.combine(w, terms)
            forms.update_outputs(w, 1)
        elif not is_fresh:
            update_by_sweep(w, pinned)
        is_off = _is_off(w, size)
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
        budget -= (w.counts[ITERATIONS] - counted + 1) * _change_cost(w, size)
        budget -= _round_cost(w, terms)
        counted = w.counts[ITERATIONS]
        is_warm = False
        is_fresh = False
    w.counts[KEPT] = 0 if has_drifted or is_spent(w) or is_warm else size
    return False
