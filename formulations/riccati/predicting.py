"""What each method is expected to cost on the loaded window."""

from formulations.riccati import dual
from formulations.riccati.active_status import count_beyond
from formulations.riccati.fitted import (
    BINDING_PER_OTHER_BREACH,
    BINDING_PER_RATE_BREACH,
    BINDING_PER_SPEED_BREACH,
    CHANGES_PER_BINDING,
    CHANGES_PER_SOFT_CROSSING,
    CHANGES_WHEN_CROWDED,
    CROSSINGS_PER_PRICED_OUTPUT,
    FAR_START_CHANGES_FACTOR,
    INTERIOR_ITERATIONS,
    ITERATIONS_FOR_MOTION,
    LEAST_CHANGES,
    MEAN_ACTIVE_SHARE,
    STEPS_PER_PIECE,
    WANDERING,
)
from formulations.riccati.jit.compiling import inlined, kernel
from formulations.riccati.watching import has_prices
from formulations.riccati.workspace import FORCE_LIMIT, KEPT, RATE_LIMIT, SPEED_LIMIT, Workspace

_MAX_CROWDING = 1.1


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
    cost = dual.choose_factor(w, held) + dual.changes_cost(w, held, priced, changes)
    return cost, others


@inlined
def _binding_per_breach(w: Workspace, j: int) -> float:
    kind = w.limit_kind[j]
    if kind == RATE_LIMIT:
        return BINDING_PER_RATE_BREACH
    if kind == SPEED_LIMIT:
        return BINDING_PER_SPEED_BREACH
    return 1.0 if kind == FORCE_LIMIT else BINDING_PER_OTHER_BREACH


@kernel
def cold_cost(w: Workspace, which: int, is_near: bool) -> float:
    """Predict what the active-set method still needs, from the breaches of the outputs `which`."""
    binding = 0.0
    crossing = 0.0
    for j in range(w.outputs):
        expected = _binding_per_breach(w, j) * count_beyond(w, which, j, j + 1)
        binding += expected
        crossing += expected * has_prices(w, j)
    # The more of the forces' freedom they take, the more often an output is held and freed again.
    crowding = min((w.counts[KEPT] + binding) / (w.forces * w.steps), _MAX_CROWDING)
    changes = binding * (CHANGES_PER_BINDING + CHANGES_WHEN_CROWDED * (crowding**2) ** 2)
    changes *= 1.0 if is_near else FAR_START_CHANGES_FACTOR
    changes += CHANGES_PER_SOFT_CROSSING * crossing
    size = min(w.counts[KEPT] + MEAN_ACTIVE_SHARE * binding, w.forces * w.steps)
    return dual.changes_cost(w, size, 0.0, changes)
