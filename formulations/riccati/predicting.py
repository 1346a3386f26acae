"""What each method is expected to cost on the loaded window.

The costs ignore that C has no table for a window with no pin. So it picks the method that Python
picks, and gives the same forces.
"""

from formulations.riccati.fitted import (
    BINDING_PER_OTHER_BREACH,
    BINDING_PER_POWER_BREACH,
    BINDING_PER_RATE_BREACH,
    BINDING_PER_SPEED_BREACH,
    CHANGES_PER_BINDING,
    CHANGES_PER_POWER_CROSSING,
    CHANGES_PER_SOFT_CROSSING,
    CHANGES_WHEN_CROWDED,
    CROSSINGS_PER_PRICED_OUTPUT,
    INTERIOR_ITERATIONS,
    ITERATIONS_FOR_MOTION,
    LEAST_CHANGES,
    MEAN_ACTIVE_SHARE,
    PASSES_PER_CHANGE,
    PASSES_PER_FORM,
    PASSES_PER_NEW_ROW,
    PASSES_PER_PRODUCT,
    SAVED_BY_TRIANGLE,
    STEPS_PER_CHANGE,
    STEPS_PER_NEW_ROW,
    STEPS_PER_PIECE,
    WANDERING,
    WORTH_KEEPING,
)
from formulations.riccati.forms import are_missing
from formulations.riccati.jit.compiling import inlined, kernel
from formulations.riccati.jit.lanes import CHUNK
from formulations.riccati.watching import has_prices, write_breaches
from formulations.riccati.workspace import (
    FORCE_LIMIT,
    KEPT,
    POWER_LIMIT,
    RATE_LIMIT,
    SPEED_LIMIT,
    TRIANGULAR,
    Workspace,
)

_MAX_CROWDING = 1.1


@inlined
def table_cost(w: Workspace, terms: float) -> float:
    """Predict the cost of a round's sums over the forces and a third of the other outputs."""
    return terms * w.steps * (2 * w.forces + w.outputs) / 3 * w.entry_cost


@inlined
def _product_cost(w: Workspace) -> float:
    """Predict the cost of the product of two forms, which are half full on average."""
    return PASSES_PER_PRODUCT * w.steps * w.forces * w.entry_cost / 2


@kernel
def round_cost(w: Workspace, terms: float) -> float:
    """Predict the cost of updating the outputs and looking for breaches."""
    update = w.sweep_cost
    if len(w.dual_hessian) > 0:
        update = min(table_cost(w, terms), update)
    if len(w.all_forms) > 0:
        update = (terms + w.steps * w.outputs) * _product_cost(w)
    return update + 2 * w.steps * w.forces * w.step_cost


@inlined
def start_cost(w: Workspace) -> float:
    """Predict the cost of the forms that the active-set method has yet to write."""
    entries = (w.states + w.outputs) * (w.states + w.forces) * w.steps * w.steps * w.forces / 2
    return are_missing(w) * PASSES_PER_FORM * entries * w.entry_cost


@kernel
def _column_cost(w: Workspace, size: float) -> float:
    """Predict the cost of one column of the active outputs' dual Hessian."""
    if len(w.dual_hessian) > 0:
        return size * w.step_cost
    products = size * _product_cost(w)
    if len(w.all_forms) > 0:
        return products
    if len(w.forms) > 0:
        return w.sweep_cost / 4 + products
    return w.sweep_cost


@kernel
def change_cost(w: Workspace, size: float) -> float:
    """Predict the mean cost of holding an output and of freeing one."""
    entries = PASSES_PER_CHANGE * size * (size + CHUNK / 2)
    return STEPS_PER_CHANGE * w.step_cost + entries * w.entry_cost + _column_cost(w, size) / 2


@kernel
def _factor_cost(w: Workspace, size: int) -> float:
    """Predict the cost of holding that many outputs, from none."""
    entries = PASSES_PER_NEW_ROW * size * (size + CHUNK)
    each = STEPS_PER_NEW_ROW * w.step_cost + entries * w.entry_cost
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
    return (size + held - 2 * staying) * share * change_cost(w, max(size, held))


@kernel
def _choose_factor(w: Workspace, held: int) -> float:
    """Keep the last solve's factor only if that is cheaper than a new one. Returns the cost."""
    keeping = _keeping_cost(w, held)
    anew = _factor_cost(w, held)
    if keeping < WORTH_KEEPING * anew:
        return keeping
    w.counts[KEPT] = 0
    return anew


@kernel
def _changes_cost(w: Workspace, size: float, priced: float, changes: float) -> float:
    """Predict the cost of that many changes, with about `size` active outputs."""
    rounds = round_cost(w, max(size, priced)) / 4
    return changes * (change_cost(w, size) + rounds)


@kernel
def interior_cost(w: Workspace, used: int) -> float:
    """Predict the cost of an interior-point solve with the first `used` outputs' limits."""
    pieces = w.first_breakpoint[used] - used
    iteration = w.factor_cost + 2 * w.sweep_cost + STEPS_PER_PIECE * pieces * w.steps * w.step_cost
    return (INTERIOR_ITERATIONS + ITERATIONS_FOR_MOTION * (used > w.forces)) * iteration


@kernel
def warm_cost(w: Workspace, shift: int) -> tuple[float, int]:
    """Predict the cost of a warm active-set solve, and count the active limits on the motion."""
    held = 0
    priced = 0
    others = 0
    for j in range(w.outputs):
        active_status = w.active_status[j * w.steps :]
        inner = w.inner_status[j]
        moved = 0
        for k in range(w.steps):
            held += ~active_status[k] & 1
            moved += active_status[k] != inner
        priced += moved
        others += moved * (j >= w.forces)
    crossings = held + CROSSINGS_PER_PRICED_OUTPUT * (priced - held)
    changes = LEAST_CHANGES + WANDERING * shift * crossings / w.steps
    cost = start_cost(w) + _choose_factor(w, held) + _changes_cost(w, held, priced, changes)
    return cost, others


@inlined
def _binding_per_breach(w: Workspace, j: int) -> float:
    kind = w.limit_kind[j]
    if kind == RATE_LIMIT:
        return BINDING_PER_RATE_BREACH
    if kind == SPEED_LIMIT:
        return BINDING_PER_SPEED_BREACH
    if kind == POWER_LIMIT:
        return BINDING_PER_POWER_BREACH
    return 1.0 if kind == FORCE_LIMIT else BINDING_PER_OTHER_BREACH


@kernel
def remaining_cost(w: Workspace, held: int) -> float:
    """Predict what the active-set method still needs, from the breaches of `OUTPUT`."""
    binding = 0.0
    crossing = 0.0
    for j in range(w.outputs):
        expected = _binding_per_breach(w, j) * write_breaches(w, j)
        binding += expected
        is_power = w.limit_kind[j] == POWER_LIMIT
        per_crossing = CHANGES_PER_POWER_CROSSING if is_power else CHANGES_PER_SOFT_CROSSING
        crossing += per_crossing * expected * has_prices(w, j)
    # The more of the forces' freedom they take, the more often an output is held and freed again.
    crowding = min((held + binding) / (w.forces * w.steps), _MAX_CROWDING)
    changes = binding * (CHANGES_PER_BINDING + CHANGES_WHEN_CROWDED * (crowding**2) ** 2)
    changes += crossing
    size = min(held + MEAN_ACTIVE_SHARE * binding, w.forces * w.steps)
    return _changes_cost(w, size, 0.0, changes)
