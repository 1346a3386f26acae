"""The outputs that are held at a breakpoint, and a factor of the inverse of their couplings."""

import math

from formulations.riccati.forms import form_length
from formulations.riccati.indexing import coupling, has_table
from formulations.riccati.jit.compiling import inlined, kernel
from formulations.riccati.jit.lanes import (
    CHUNK,
    add_multiple,
    add_outer,
    dot,
    four_dots,
    listed_dots,
    scale,
    vector_times_block,
)
from formulations.riccati.metering import is_spent, spend
from formulations.riccati.sweeps import substitute, write_form
from formulations.riccati.work import (
    PER_ACTIVE,
    PER_CHANGE,
    PER_ENTRY,
)
from formulations.riccati.workspace import (
    CHANGE,
    FREE,
    ITERATIONS,
    LINEAR,
    MULTIPLIER,
    OUTPUT,
    TRIANGULAR,
    Workspace,
)
from wecbench.kernels.precision import TOLERANCES

# The rows of `Workspace.per_active`.
BREAKPOINT, ALLOWED, ERROR, LEAST, MOST, VALUE, STEP, COLUMN, HALF, GAIN, PER_ACTIVE_ROWS = range(
    11
)
_MOST_CANCELLED = 1e-3  # a step that has shrunk to this share is computed afresh


@kernel
def write_column(w: Workspace, i: int, pinned: bool) -> None:
    """Write, as `CHANGE`, how a unit multiplier on output `i` moves every output."""
    linear = w.values[LINEAR]
    for other in range(len(linear)):
        linear[other] = 0.0
    linear[i] = 1.0
    substitute(w, FREE, i // w.steps + 1, pinned)


@kernel
def apply_inverse(w: Workspace, size: int, source: int, first: int) -> float:
    """Write the inverse couplings times row `source` as `STEP`; return the quadratic form.

    The `source` is 0 before `first`, and the outputs from there on are the latest to be held.
    """
    per_active = w.per_active
    inverse_factor = w.inverse_factor
    triangular = w.counts[TRIANGULAR]
    zeros = max(min(triangular, size) - first - CHUNK, 0) ** 2 / 2
    spend(w, 2 * PER_ENTRY * ((size - first + 3) * size - zeros))
    for r in range(first & -4, size, 4):
        length = min(r + 4, size) if r + 4 <= triangular else size
        four_dots(per_active, HALF, inverse_factor, r, per_active, source, length)
    for place in range(0, size, CHUNK):
        top = max(first, min(place, triangular))
        vector_times_block(
            per_active, STEP, per_active, HALF, inverse_factor, top, size, place, size
        )
    form = 0.0
    for r in range(first, size):
        form += per_active[HALF, r] ** 2
    return form


@inlined
def _make_room(w: Workspace, size: int) -> None:
    """For one more output. Beyond it in its chunk, the factor must be 0 and the vectors finite."""
    chunk = size & -CHUNK
    for c in range(CHUNK):
        w.inverse_factor[size, chunk + c] = 0.0
    if chunk < size:
        return
    for r in range(size):
        for c in range(CHUNK):
            w.inverse_factor[r, chunk + c] = 0.0
    for c in range(CHUNK):
        w.per_active[COLUMN, chunk + c] = 0.0
        w.per_active[ERROR, chunk + c] = 0.0


@inlined
def hold(w: Workspace, place: int, status: int) -> None:
    """Write what the method needs to know of an active output that sits at `status`."""
    per_active = w.per_active
    i = w.active[place]
    point = status >> 1
    k = i % w.steps
    w.active_status[i] = status
    per_active[LEAST, place] = w.slope_below[point, k]
    per_active[MOST, place] = w.slope_above[point, k]
    per_active[BREAKPOINT, place] = w.breakpoints[point, k]
    per_active[ALLOWED, place] = w.tolerance[i // w.steps]
    per_active[ERROR, place] = w.values[OUTPUT, i] - w.breakpoints[point, k]
    per_active[VALUE, place] = w.values[MULTIPLIER, i]


@kernel
def extend(w: Workspace, size: int, i: int, pinned: bool, must: bool) -> bool:
    """Add output `i` to the factor. If it depends on the active ones, only if it `must`."""
    per_active = w.per_active
    inverse_factor = w.inverse_factor
    if size == len(w.active) or is_spent(w):
        return False
    spend(w, PER_CHANGE + PER_ACTIVE * size)
    w.active[size] = i
    _make_room(w, size)
    if has_table(w, pinned):
        for r in range(size):
            per_active[COLUMN, r] = -coupling(w, pinned, i, w.active[r])
        own_coupling = -coupling(w, pinned, i, i)
    elif len(w.all_forms) > 0:
        length = form_length(w, i)
        spend(w, 1.5 * PER_ENTRY * size * length)
        listed_dots(per_active, COLUMN, w.all_forms, w.active, size, length)
        own_coupling = per_active[COLUMN, size]
    elif len(w.forms) > 0:
        write_form(w, i, pinned, size)
        length = form_length(w, i)
        spend(w, 1.5 * PER_ENTRY * size * length)
        for r in range(size):
            per_active[COLUMN, r] = dot(w.forms, r, w.forms, size, length)
        own_coupling = dot(w.forms, size, w.forms, size, length)
    else:
        write_column(w, i, pinned)
        for r in range(size):
            per_active[COLUMN, r] = -w.values[CHANGE, w.active[r]]
        own_coupling = -w.values[CHANGE, i]
    pivot = own_coupling - apply_inverse(w, size, COLUMN, 0)
    if not (must or pivot > TOLERANCES.dependent * own_coupling):
        return False
    inverse_root = 1.0 / math.sqrt(
        max(pivot, TOLERANCES.least_pivot * own_coupling, TOLERANCES.tiny)
    )
    scale(inverse_factor, size, -inverse_root, per_active, STEP, size)
    inverse_factor[size, size] = inverse_root
    return True


@kernel
def release(w: Workspace, size: int, place: int) -> None:
    """Drop an active output. A reflection gathers its column in the last row, which then goes.

    The rows above its own do not change, so a late one is cheap to drop.
    """
    per_active = w.per_active
    inverse_factor = w.inverse_factor
    last = size - 1
    norm = 0.0
    first = w.counts[TRIANGULAR] = min(w.counts[TRIANGULAR], place)
    spend(w, PER_CHANGE + PER_ACTIVE * size + 2 * PER_ENTRY * (size - first) * (size + 4))
    for r in range(first, size):
        per_active[HALF, r] = inverse_factor[r, place]
        norm += inverse_factor[r, place] ** 2
        inverse_factor[r, place] = inverse_factor[r, last]
        inverse_factor[r, last] = 0.0
    share = -per_active[STEP, place] / norm
    norm = math.copysign(math.sqrt(norm), per_active[HALF, last])
    per_active[HALF, last] += norm
    w.active[place] = w.active[last]
    if len(w.forms) > 0:
        spend(w, PER_ENTRY * w.steps * w.forces)
        scale(w.forms, place, 1.0, w.forms, last, w.steps * w.forces)
    for vector in range(STEP + 1):
        per_active[vector, place] = per_active[vector, last]
    for column in range(0, last, CHUNK):
        vector_times_block(
            per_active, COLUMN, per_active, HALF, inverse_factor, first, size, column, last
        )
    # The step of those that stay changes along the dropped one's column of the inverse.
    add_multiple(per_active, STEP, share, per_active, COLUMN, last)
    add_multiple(per_active, STEP, -share * norm, inverse_factor, last, last)
    reflecting = -1.0 / (norm * per_active[HALF, last])
    scale(per_active, COLUMN, reflecting, per_active, COLUMN, last)
    add_outer(inverse_factor, first, last, per_active, HALF, COLUMN, last)
    if first == last:
        w.counts[TRIANGULAR] = len(w.active)


@kernel
def _first_to_block(w: Workspace, size: int) -> int:
    """Return the multiplier that a whole step takes out of its range first, or -1.

    `HALF` gets the share of the step at which each leaves. For one that leaves at once, it gets
    minus its step, so that the steepest of those is first.
    """
    per_active = w.per_active
    shares = per_active[HALF]
    blocked = 0
    for r in range(size):
        step = abs(per_active[STEP, r])
        above = per_active[MOST, r] - per_active[VALUE, r]
        below = per_active[VALUE, r] - per_active[LEAST, r]
        distance = above if per_active[STEP, r] > 0 else below
        share = min(distance, step) / max(step, TOLERANCES.tiny)
        share = share if distance > 0 else -step
        shares[r] = share if distance < step else 1.0
        blocked += distance < step
    if blocked == 0:
        return -1
    blocking = 0
    least = shares[0]
    for r in range(size):
        blocking = r if shares[r] < least else blocking
        least = min(least, shares[r])
    return blocking


@kernel
def ascend(w: Workspace, size: int, settled: int) -> int:
    """Move the multipliers until each active output is at its breakpoint or freed. Return the size.

    The first `settled` are at theirs already, and none has been freed since the rest were held.
    """
    per_active = w.per_active
    values = w.values
    length = 0.0
    largest = 0.0
    steps = per_active[STEP]
    multipliers = per_active[VALUE]
    errors = per_active[ERROR]
    for r in range(settled):
        errors[r] = 0.0
    while length < 1.0 and not is_spent(w):
        spend(w, PER_ACTIVE * size)
        latest = 0.0
        for r in range(size):
            latest += abs(steps[r])
        if not latest > _MOST_CANCELLED * largest > 0:
            apply_inverse(w, size, ERROR, settled)
            settled = 0
            largest = 0.0
            for r in range(size):
                largest += abs(steps[r])
        blocking = _first_to_block(w, size)
        length = 1.0 if blocking < 0 else max(per_active[HALF, blocking], 0.0)
        for r in range(size):
            multipliers[r] += length * steps[r]
            errors[r] *= 1.0 - length
        if blocking < 0:
            break
        i = w.active[blocking]
        rises = steps[blocking] > 0
        values[MULTIPLIER, i] = per_active[MOST, blocking] if rises else per_active[LEAST, blocking]
        w.active_status[i] += 1 if rises else -1
        for r in range(size):
            steps[r] *= 1.0 - length
        release(w, size, blocking)
        size -= 1
        w.counts[ITERATIONS] += 1
    for r in range(size):
        values[MULTIPLIER, w.active[r]] = multipliers[r]
    return size
