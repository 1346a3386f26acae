"""A dual active-set method over the outputs' piecewise-linear prices.

The outputs are `unconstrained - couplings @ multipliers`. A free output's multiplier is the slope
of its piece. An active one sits at a kink, with a multiplier between the slopes on either side.
Every step raises the dual function, so no active set comes twice.
"""

import math

from formulations.riccati.compiling import inlined, kernel
from formulations.riccati.faces import respond
from formulations.riccati.lanes import WIDTH, add_multiple, combine, dot
from formulations.riccati.sweeps import substitute
from formulations.riccati.workspace import (
    CHANGE,
    FREE,
    LINEAR,
    MULTIPLIER,
    OUTPUT,
    UNCONSTRAINED,
    Workspace,
)

# The rows of `Workspace.short`.
_ERROR, _LEAST, _MOST, _VALUE, _STEP, _COLUMN, _HALF = range(7)
SHORT_ROWS = 7
# Shares of an output's own coupling. Below the first, it depends on the active ones.
_DEPENDENT, _LEAST_PIVOT = 1e-9, 1e-14
_LARGEST_SUM = 1e4  # sums of couplings beyond this lose digits that a sweep keeps
NANOSECONDS_PER_ENTRY = 0.12  # of a matrix that streams through the vector units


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
    """Write the inverse couplings times a short vector as `_STEP`; return the quadratic form."""
    short, root, form = w.short, w.root, 0.0
    for r in range(size, (size + WIDTH - 1) // WIDTH * WIDTH):
        short[source, r] = 0.0
    for r in range(size):
        short[_HALF, r] = half = dot(root, r, short, source, size)
        form += half * half
    combine(short, _STEP, short, _HALF, root, 0, size, size)
    return form


@kernel
def _activate(w: Workspace, size: int, i: int, face: int, pinned: bool, must: bool) -> bool:
    """Hold output `i` at a kink. If it depends on the active ones, only if it `must`."""
    short, root, total = w.short, w.root, w.steps * w.outputs
    if size == len(w.active):
        return False
    w.active[size] = i
    if len(w.couplings):
        column = w.couplings[pinned * total + i]
    else:
        write_column(w, i, pinned)
        column = w.values[CHANGE]
    for r in range(size):
        short[_COLUMN, r] = -column[w.active[r]]
    own = -column[i]
    pivot = own - _multiply(w, size, _COLUMN)
    if not (must or pivot > _DEPENDENT * own):
        return False
    scale = 1.0 / math.sqrt(max(pivot, _LEAST_PIVOT * own, 1e-40))
    for r in range(size):
        root[size, r], root[r, size] = -scale * short[_STEP, r], 0.0
    root[size, size] = scale
    kink, k = face >> 1, i % w.steps
    w.faces[i] = face
    short[_LEAST, size], short[_MOST, size] = w.slope_below[kink, k], w.slope_above[kink, k]
    short[_ERROR, size] = w.values[OUTPUT, i] - w.kinks[kink, k]
    short[_VALUE, size] = w.values[MULTIPLIER, i]
    return True


@kernel
def _release(w: Workspace, size: int, at: int) -> None:
    """Drop an active output. A reflection gathers its column in the last row, which then goes."""
    short, root, last, norm = w.short, w.root, size - 1, 0.0
    for r in range(size):
        short[_HALF, r] = root[r, at]
        norm += root[r, at] ** 2
        root[r, at], root[r, last] = root[r, last], 0.0
    norm = math.copysign(math.sqrt(norm), short[_HALF, last])
    short[_HALF, last] += norm
    combine(short, _COLUMN, short, _HALF, root, 0, size, last)
    scale = -1.0 / (norm * short[_HALF, last])
    for r in range(last):
        add_multiple(root, r, scale * short[_HALF, r], short, _COLUMN, last)
    w.active[at] = w.active[last]
    for vector in range(_STEP + 1):
        short[vector, at] = short[vector, last]


@inlined
def _reach(w: Workspace, r: int) -> float:
    """The share of its step that an active multiplier can take within its slopes."""
    step, short = w.short[_STEP, r], w.short
    end = short[_MOST, r] if step > 0 else short[_LEAST, r]
    return max((end - short[_VALUE, r]) / step, 0.0) if step != 0 else 2.0


@kernel
def _ascend(w: Workspace, size: int) -> int:
    """Move the multipliers until each active output is at its kink or freed. Returns the size."""
    short, values, length = w.short, w.values, 0.0
    while length < 1.0:
        _multiply(w, size, _ERROR)
        length = 1.0
        for r in range(size):
            length = min(length, _reach(w, r))
        for r in range(size - 1, -1, -1):
            i, rises = w.active[r], short[_STEP, r] > 0
            if _reach(w, r) <= length < 1.0:
                values[MULTIPLIER, i] = short[_MOST, r] if rises else short[_LEAST, r]
                w.faces[i] += 1 if rises else -1
                _release(w, size, r)
                size -= 1
                w.tally[0] += 1
            else:
                values[MULTIPLIER, i] = short[_VALUE, r] = (
                    short[_VALUE, r] + length * short[_STEP, r]
                )
                short[_ERROR, r] *= 1.0 - length
    return size


@kernel
def _update_outputs(w: Workspace, pinned: bool, exactly: bool) -> float:
    """From the multipliers, by the table or by a sweep. Returns the largest term of the sum."""
    values, total = w.values, w.steps * w.outputs
    multipliers, terms, largest = values[MULTIPLIER], 0, 0.0
    for i in range(total):
        terms += multipliers[i] != 0
    if exactly or not len(w.couplings) or terms * total * NANOSECONDS_PER_ENTRY > w.sweep_cost:
        for i in range(total):
            values[LINEAR, i] = multipliers[i]
        respond(w, FREE, w.outputs, pinned, OUTPUT)
        return 0.0
    outputs, unconstrained = values[OUTPUT], values[UNCONSTRAINED]
    for i in range(total):
        outputs[i] = unconstrained[i]
    for i in range(total):
        if multipliers[i] != 0:
            add_multiple(values, OUTPUT, multipliers[i], w.couplings, pinned * total + i, total)
            largest = max(largest, abs(multipliers[i] * w.couplings[pinned * total + i, i]))
    return largest


@kernel
def _activate_breaches(w: Workspace, size: int, pinned: bool) -> tuple[int, bool]:
    """Hold the worst of each run of steps that leave their pieces. Also says if there is any."""
    count, before, is_broken = w.steps, size, False
    values, faces, kinks = w.values, w.faces, w.kinks
    for j in range(w.outputs):
        worst, where, target, tolerance = 0.0, 0, 0, w.tolerance[j]
        for k in range(count + 1):
            i, breach = j * count + k, 0.0
            if k < count and faces[i] & 1:
                kink = faces[i] >> 1
                above = values[OUTPUT, i] - kinks[kink + 1, k]
                breach = max(above, kinks[kink, k] - values[OUTPUT, i])
                if breach > max(worst, tolerance):
                    worst, where, target = breach, i, faces[i] + (1 if above > 0 else -1)
            if worst > 0 and breach <= tolerance:
                size += _activate(w, size, where, target, pinned, size == before)
                worst, is_broken = 0.0, True
    w.tally[0] += size - before
    return size, is_broken


@kernel
def run(w: Workspace, pinned: bool, is_warm: bool, budget: float) -> bool:
    """Solve from `faces`. Gives up after about `budget` nanoseconds, by a count of operations."""
    count, values, faces, short, size = w.steps, w.values, w.faces, w.short, 0
    for i in range(len(values[0])):
        values[MULTIPLIER, i], values[OUTPUT, i] = 0.0, values[UNCONSTRAINED, i]
    for j in range(w.outputs if is_warm else 0):
        for k in range(count):
            i = j * count + k
            face = faces[i] + 0
            if face != w.inner_face[j]:
                # A held output starts as if on the piece towards the middle.
                piece = face if face & 1 else face + (1 if face < w.inner_face[j] else -1)
                faces[i], values[MULTIPLIER, i] = piece, w.slope_above[piece >> 1, k]
                if piece != face:
                    size += _activate(w, size, i, face, pinned, size < 0)
    exactly, counted, is_fresh = False, w.tally[0] - size, not is_warm
    while budget > 0:
        largest = 0.0 if is_fresh else _update_outputs(w, pinned, exactly)
        is_off, cost_error, before = False, 0.0, size
        for r in range(size):
            i = w.active[r]
            short[_ERROR, r] = values[OUTPUT, i] - w.kinks[faces[i] >> 1, i % count]
            is_off |= not abs(short[_ERROR, r]) <= w.tolerance[i // count]
            cost_error += abs(short[_ERROR, r] * short[_VALUE, r])
        is_broken = False
        if not is_warm:
            size, is_broken = _activate_breaches(w, size, pinned)
        if not (is_warm or is_broken or is_off or cost_error > w.gap * w.floor):
            if largest < _LARGEST_SUM:
                return True
            exactly = True
        if is_broken and size == before:  # the active set is full
            return False
        pivot_cost = 50 + 4 * NANOSECONDS_PER_ENTRY * size * (size + 2 * WIDTH)
        size = _ascend(w, size)
        budget -= (w.tally[0] - counted + 1) * (pivot_cost + w.sweep_cost * (not len(w.couplings)))
        budget -= w.sweep_cost
        counted, is_warm, is_fresh = w.tally[0], False, False
    return False
