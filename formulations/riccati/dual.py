"""A dual active-set method over the outputs' piecewise-linear prices.

The outputs are `unconstrained - couplings @ multipliers`. A free output's multiplier is the slope
of its piece. An active one sits at a kink, with a multiplier between the slopes on either side.
Every step raises the dual function, so no active set comes twice.
"""

import math

from formulations.riccati.faces import respond
from formulations.riccati.jit.compiling import kernel
from formulations.riccati.jit.lanes import CHUNK, add_multiple, combine_from, dot, scale
from formulations.riccati.sweeps import substitute, write_form
from formulations.riccati.workspace import (
    CHANGE,
    FREE,
    ITERATIONS,
    LINEAR,
    MULTIPLIER,
    OUTPUT,
    TRIANGULAR,
    UNCONSTRAINED,
    Workspace,
)

# The rows of `Workspace.per_active`.
_KINK, _TOLERANCE, _ERROR, _LEAST, _MOST, _VALUE, _STEP, _COLUMN, _HALF, PER_ACTIVE_ROWS = range(10)
# Shares of an output's own coupling. Below the first, it depends on the active ones.
_DEPENDENT = 1e-9
_LEAST_PIVOT = 1e-14
_MOST_CANCELLED = 1e-3  # a step that has shrunk to this share is computed afresh
_LARGEST_SUM = 1e4  # sums of couplings beyond this lose digits that a sweep keeps


@kernel
def has_table(w: Workspace, pinned: bool) -> bool:
    return len(w.couplings) > 0 and pinned >= w.first_tabled


@kernel
def _round_cost(w: Workspace, size: int, pinned: bool) -> float:
    """Of updating the outputs and looking for breaches."""
    total = w.steps * w.outputs
    update = w.sweep_cost
    if has_table(w, pinned):
        update = min(size * total * w.entry_cost, update)
    return update + 2 * total * w.step_cost


@kernel
def _column_cost(w: Workspace, size: int, pinned: bool) -> float:
    """Of one output's couplings with the active ones."""
    if has_table(w, pinned):
        return size * w.step_cost
    if len(w.forms) > 0:
        return w.sweep_cost / 4 + size * w.steps * w.forces * w.entry_cost / 2
    return w.sweep_cost


@kernel
def expected_cost(w: Workspace, size: int, priced: int, changes: int, pinned: bool) -> float:
    """To end with `size` active outputs after that many changes."""
    factor = w.entry_cost / 4 * size * size * (size + 3 * CHUNK)
    rounds = _round_cost(w, max(size, priced), pinned) / 4
    return factor + changes * (_column_cost(w, size, pinned) + rounds)


@kernel
def write_column(w: Workspace, i: int, pinned: bool) -> None:
    """Write, as `CHANGE`, how a unit multiplier on output `i` moves every output."""
    linear = w.values[LINEAR]
    for other in range(len(linear)):
        linear[other] = 0.0
    linear[i] = 1.0
    substitute(w, FREE, i // w.steps + 1, pinned)


@kernel
def _multiply(w: Workspace, size: int, source: int) -> float:
    """Write the inverse couplings times row `source` as `_STEP`; return the quadratic form."""
    per_active = w.per_active
    root = w.root
    form = 0.0
    triangular = w.counts[TRIANGULAR]
    for r in range(size, (size + CHUNK - 1) // CHUNK * CHUNK):
        per_active[source, r] = 0.0
    for r in range(size):
        half = dot(root, r, per_active, source, r + 1 if r < triangular else size)
        per_active[_HALF, r] = half
        form += half * half
    for place in range(0, size, CHUNK):
        combine_from(
            per_active, _STEP, per_active, _HALF, root, min(place, triangular), size, place, size
        )
    return form


@kernel
def _activate(w: Workspace, size: int, i: int, face: int, pinned: bool, must: bool) -> bool:
    """Hold output `i` at a kink. If it depends on the active ones, only if it `must`."""
    per_active = w.per_active
    root = w.root
    total = w.steps * w.outputs
    if size == len(w.active):
        return False
    w.active[size] = i
    if has_table(w, pinned):
        row = (pinned - w.first_tabled) * total + i
        for r in range(size):
            per_active[_COLUMN, r] = -w.couplings[row, w.active[r]]
        own_coupling = -w.couplings[row, i]
    elif len(w.forms) > 0:
        write_form(w, i, pinned, size)
        length = (i % w.steps + 1) * w.forces
        for r in range(size):
            per_active[_COLUMN, r] = dot(w.forms, r, w.forms, size, length)
        own_coupling = dot(w.forms, size, w.forms, size, length)
    else:
        write_column(w, i, pinned)
        for r in range(size):
            per_active[_COLUMN, r] = -w.values[CHANGE, w.active[r]]
        own_coupling = -w.values[CHANGE, i]
    pivot = own_coupling - _multiply(w, size, _COLUMN)
    if not (must or pivot > _DEPENDENT * own_coupling):
        return False
    inverse_root = 1.0 / math.sqrt(max(pivot, _LEAST_PIVOT * own_coupling, 1e-40))
    for r in range(size):
        root[size, r] = -inverse_root * per_active[_STEP, r]
        root[r, size] = 0.0
    root[size, size] = inverse_root
    kink = face >> 1
    k = i % w.steps
    w.faces[i] = face
    per_active[_LEAST, size] = w.slope_below[kink, k]
    per_active[_MOST, size] = w.slope_above[kink, k]
    per_active[_KINK, size] = w.kinks[kink, k]
    per_active[_TOLERANCE, size] = w.tolerance[i // w.steps]
    per_active[_ERROR, size] = w.values[OUTPUT, i] - w.kinks[kink, k]
    per_active[_VALUE, size] = w.values[MULTIPLIER, i]
    return True


@kernel
def _release(w: Workspace, size: int, place: int) -> None:
    """Drop an active output. A reflection gathers its column in the last row, which then goes.

    The rows above its own do not change, so a late one is cheap to drop.
    """
    per_active = w.per_active
    root = w.root
    last = size - 1
    norm = 0.0
    first = w.counts[TRIANGULAR] = min(w.counts[TRIANGULAR], place)
    for r in range(first, size):
        per_active[_HALF, r] = root[r, place]
        norm += root[r, place] ** 2
        root[r, place] = root[r, last]
        root[r, last] = 0.0
    share = -per_active[_STEP, place] / norm
    norm = math.copysign(math.sqrt(norm), per_active[_HALF, last])
    per_active[_HALF, last] += norm
    w.active[place] = w.active[last]
    if len(w.forms) > 0:
        scale(w.forms, place, 1.0, w.forms, last, w.steps * w.forces)
    for vector in range(_STEP + 1):
        per_active[vector, place] = per_active[vector, last]
    for column in range(0, last, CHUNK):
        combine_from(per_active, _COLUMN, per_active, _HALF, root, first, size, column, last)
    # The step of those that stay changes along the dropped one's column of the inverse.
    add_multiple(per_active, _STEP, share, per_active, _COLUMN, last)
    add_multiple(per_active, _STEP, -share * norm, root, last, last)
    reflecting = -1.0 / (norm * per_active[_HALF, last])
    for r in range(first, last):
        add_multiple(root, r, reflecting * per_active[_HALF, r], per_active, _COLUMN, last)
    if first == last:
        w.counts[TRIANGULAR] = len(w.active)


@kernel
def _ascend(w: Workspace, size: int) -> int:
    """Move the multipliers until each active output is at its kink or freed. Returns the size."""
    per_active = w.per_active
    values = w.values
    length = 0.0
    largest = 0.0
    steps = per_active[_STEP]
    multipliers = per_active[_VALUE]
    errors = per_active[_ERROR]
    while length < 1.0:
        latest = 0.0
        for r in range(size):
            latest += abs(steps[r])
        if not latest > _MOST_CANCELLED * largest > 0:
            _multiply(w, size, _ERROR)
            largest = 0.0
            for r in range(size):
                largest += abs(steps[r])
        length = 1.0
        blocking = -1
        steepest = 0.0
        for r in range(size):  # apart from the next loop, so that this one has no branches
            above = per_active[_MOST, r] - multipliers[r]
            below = multipliers[r] - per_active[_LEAST, r]
            per_active[_HALF, r] = above if steps[r] > 0 else below
        for r in range(size):
            step = abs(steps[r])
            distance = per_active[_HALF, r]
            if distance < length * step or (distance <= 0 and step > steepest):
                length = max(distance / step, 0.0)
                blocking = r
                steepest = step
        for r in range(size):
            multipliers[r] += length * steps[r]
            errors[r] *= 1.0 - length
        if blocking < 0:
            break
        i = w.active[blocking]
        rises = steps[blocking] > 0
        values[MULTIPLIER, i] = (
            per_active[_MOST, blocking] if rises else per_active[_LEAST, blocking]
        )
        w.faces[i] += 1 if rises else -1
        for r in range(size):
            steps[r] *= 1.0 - length
        _release(w, size, blocking)
        size -= 1
        w.counts[ITERATIONS] += 1
    for r in range(size):
        values[MULTIPLIER, w.active[r]] = multipliers[r]
    return size


@kernel
def _update_outputs(w: Workspace, pinned: bool, exactly: bool) -> float:
    """From the multipliers, by the table or by a sweep. Returns the largest term of the sum."""
    values = w.values
    total = w.steps * w.outputs
    multipliers = values[MULTIPLIER]
    terms = 0
    largest = 0.0
    for i in range(total):
        terms += multipliers[i] != 0
    if exactly or not has_table(w, pinned) or terms * total * w.entry_cost > w.sweep_cost:
        for i in range(total):
            values[LINEAR, i] = multipliers[i]
        respond(w, FREE, w.outputs, pinned, OUTPUT)
        return 0.0
    outputs = values[OUTPUT]
    unconstrained = values[UNCONSTRAINED]
    first = (pinned - w.first_tabled) * total
    for i in range(total):
        outputs[i] = unconstrained[i]
    for i in range(total):
        if multipliers[i] != 0:
            add_multiple(values, OUTPUT, multipliers[i], w.couplings, first + i, total)
            largest = max(largest, abs(multipliers[i] * w.couplings[first + i, i]))
    return largest


@kernel
def _activate_breaches(w: Workspace, size: int, pinned: bool) -> tuple[int, bool]:
    """Hold the worst of each run of steps that leave their pieces. Also says if there is any."""
    count = w.steps
    before = size
    is_broken = False
    values = w.values
    faces = w.faces
    kinks = w.kinks
    for j in range(w.outputs):
        worst = 0.0
        where = 0
        target = 0
        tolerance = w.tolerance[j]
        for k in range(count + 1):
            i = j * count + k
            breach = 0.0
            if k < count and faces[i] & 1 == 1:
                kink = faces[i] >> 1
                above = values[OUTPUT, i] - kinks[kink + 1, k]
                breach = max(above, kinks[kink, k] - values[OUTPUT, i])
                if breach > max(worst, tolerance):
                    worst = breach
                    where = i
                    target = faces[i] + (1 if above > 0 else -1)
            if worst > 0 and breach <= tolerance:
                size += _activate(w, size, where, target, pinned, size == before)
                worst = 0.0
                is_broken = True
    w.counts[ITERATIONS] += size - before
    return size, is_broken


@kernel
def run(w: Workspace, pinned: bool, is_warm: bool, budget: float) -> bool:
    """Solve from `faces`. Gives up after costing about `budget`, by a count of operations."""
    count = w.steps
    values = w.values
    faces = w.faces
    per_active = w.per_active
    size = 0
    for i in range(len(values[0])):
        values[MULTIPLIER, i] = 0.0
        values[OUTPUT, i] = values[UNCONSTRAINED, i]
    w.counts[TRIANGULAR] = len(w.active)
    for k in range(count if is_warm else 0):  # late steps last, since those are freed most often
        for j in range(w.outputs):
            i = j * count + k
            face = faces[i] + 0
            if face != w.inner_face[j]:
                # A held output starts as if on the piece towards the middle.
                piece = face if face & 1 else face + (1 if face < w.inner_face[j] else -1)
                faces[i] = piece
                values[MULTIPLIER, i] = w.slope_above[piece >> 1, k]
                if piece != face:
                    size += _activate(w, size, i, face, pinned, False)
    exactly = False
    counted = w.counts[ITERATIONS] - size
    is_fresh = not is_warm
    while budget > 0:
        largest = 0.0 if is_fresh else _update_outputs(w, pinned, exactly)
        is_off = False
        cost_error = 0.0
        before = size
        for r in range(size):
            per_active[_ERROR, r] = values[OUTPUT, w.active[r]] - per_active[_KINK, r]
            is_off |= not abs(per_active[_ERROR, r]) <= per_active[_TOLERANCE, r]
            cost_error += abs(per_active[_ERROR, r] * per_active[_VALUE, r])
        is_broken = False
        if not is_warm:
            size, is_broken = _activate_breaches(w, size, pinned)
        if not (is_warm or is_broken or is_off or cost_error > w.gap * w.floor):
            if largest < _LARGEST_SUM:
                return True
            exactly = True
        if is_broken and size == before:  # the active set is full
            return False
        change_cost = 80 * w.step_cost + w.entry_cost / 2 * size * (size + 2 * CHUNK)
        change_cost += _column_cost(w, size, pinned) / 2
        size = _ascend(w, size)
        budget -= (w.counts[ITERATIONS] - counted + 1) * change_cost
        budget -= _round_cost(w, size, pinned)
        counted = w.counts[ITERATIONS]
        is_warm = False
        is_fresh = False
    return False
