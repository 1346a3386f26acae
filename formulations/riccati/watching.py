"""The outputs that follow from the multipliers, and where they leave their pieces.

A kind of output that did not bind in the last window seldom binds in this one. So a round updates
only the `watched` kinds, and the others wait until those keep their limits.
"""

from formulations.riccati.active_set import GAIN, extend, hold
from formulations.riccati.active_status import respond
from formulations.riccati.fitted import LEAST_GAIN
from formulations.riccati.indexing import coupling, has_table
from formulations.riccati.jit.compiling import inlined, kernel
from formulations.riccati.metering import spend
from formulations.riccati.work import (
    PER_ENTRY,
)
from formulations.riccati.workspace import (
    CHANGE,
    FREE,
    ITERATIONS,
    LINEAR,
    MULTIPLIER,
    OUTPUT,
    UNCONSTRAINED,
    Workspace,
)
from wecbench.kernels.precision import TOLERANCES


@inlined
def has_prices(w: Workspace, j: int) -> bool:
    return w.first_breakpoint[j + 1] - w.first_breakpoint[j] > 2


@kernel
def list_terms(w: Workspace, size: int) -> int:
    """The outputs that have a multiplier: the active ones, and those on a priced piece."""
    terms = size
    for r in range(size):
        w.terms[r] = w.active[r]
    for j in range(w.outputs):
        inner = w.inner_status[j]
        for i in range(j * w.steps, (j + 1) * w.steps if has_prices(w, j) else 0):
            w.terms[terms] = i
            terms += w.active_status[i] & 1 & (w.active_status[i] != inner)
    return terms


@kernel
def _add_couplings(w: Workspace, terms: int, first_row: int, begin: int, length: int) -> None:
    """Four rows at a time, which spares most loads and stores of the sum."""
    outputs = w.values[OUTPUT, begin:]
    unconstrained = w.values[UNCONSTRAINED, begin:]
    multipliers = w.values[MULTIPLIER]
    spend(w, PER_ENTRY * (terms + 4) * (length + 4))
    for i in range(length):
        outputs[i] = unconstrained[i]
    for term in range(0, terms, 4):
        last = terms - 1
        first = w.terms[term]
        second = w.terms[min(term + 1, last)]
        third = w.terms[min(term + 2, last)]
        fourth = w.terms[min(term + 3, last)]
        a = multipliers[first]
        b = multipliers[second] if term + 1 < terms else 0.0
        c = multipliers[third] if term + 2 < terms else 0.0
        d = multipliers[fourth] if term + 3 < terms else 0.0
        row_a = w.dual_hessian[first_row + first, begin:]
        row_b = w.dual_hessian[first_row + second, begin:]
        row_c = w.dual_hessian[first_row + third, begin:]
        row_d = w.dual_hessian[first_row + fourth, begin:]
        for i in range(length):
            outputs[i] += a * row_a[i] + b * row_b[i] + c * row_c[i] + d * row_d[i]


@kernel
def _add_halved_couplings(w: Workspace, terms: int, begin: int, end: int) -> None:
    """A row of the lower triangle ends at the diagonal, and goes on down that column."""
    outputs = w.values[OUTPUT]
    table = w.dual_hessian[0]
    spend(w, 2 * PER_ENTRY * (terms + 1) * (end - begin + 4))
    for i in range(begin, end):
        outputs[i] = w.values[UNCONSTRAINED, i]
    for term in range(terms):
        source = w.terms[term]
        multiplier = w.values[MULTIPLIER, source]
        row = table[source * (source + 1) >> 1 :]
        for i in range(begin, min(source, end)):
            outputs[i] += multiplier * row[i]
        below = max(begin, source)
        place = (below * (below + 1) >> 1) + source
        for i in range(below, end):
            outputs[i] += multiplier * table[place]
            place += i + 1


@kernel
def update_by_table(w: Workspace, terms: int, pinned: bool, watched: int) -> None:
    """Those kinds of output for which `Workspace.watched` has this value."""
    if not has_table(w, pinned):
        return
    first_row = (pinned - w.first_tabled) * w.steps * w.outputs
    kinds = 0  # in the current run of them
    for j in range(w.outputs + 1):
        if j < w.outputs and w.watched[j] == watched:
            kinds += 1
        elif kinds > 0 and w.is_halved:
            _add_halved_couplings(w, terms, (j - kinds) * w.steps, j * w.steps)
            kinds = 0
        elif kinds > 0:
            # Whole vectors; the outputs beside get right values too.
            begin = (j - kinds) * w.steps & -4
            _add_couplings(w, terms, first_row, begin, (j * w.steps - begin + 3) & -4)
            kinds = 0


@kernel
def update_by_sweep(w: Workspace, pinned: bool) -> None:
    used = w.forces
    for j in range(w.forces, w.outputs):
        used = w.outputs if w.watched[j] == 1 else used
    for i in range(w.steps * w.outputs):
        w.values[LINEAR, i] = w.values[MULTIPLIER, i]
    respond(w, FREE, used, pinned, OUTPUT)


@kernel
def largest_term(w: Workspace, terms: int, pinned: bool) -> float:
    """Return the largest term of the sums that the table gave."""
    largest = 0.0
    for term in range(terms if has_table(w, pinned) else 0):
        i = w.terms[term]
        largest = max(largest, abs(w.values[MULTIPLIER, i] * coupling(w, pinned, i, i)))
    return largest


@inlined
def _own_coupling(w: Workspace, i: int, pinned: bool) -> float:
    """Without a table it would cost a sweep, so the scaled outputs count alike."""
    own = 1.0
    if has_table(w, pinned):
        own = max(-coupling(w, pinned, i, i), TOLERANCES.tiny)
    return own


@kernel
def write_breaches(w: Workspace, j: int) -> int:
    """Write, as `CHANGE`, how far each free step of an output is beyond its piece. Count them.

    These loops have no branches, which the statuses would make hard to predict.
    """
    statuses = w.active_status[j * w.steps :]
    outputs = w.values[OUTPUT, j * w.steps :]
    breaches = w.values[CHANGE]
    tolerance = w.tolerance[j]
    beyond = 0
    if has_prices(w, j):
        for k in range(w.steps):
            is_free = statuses[k] & 1
            point = statuses[k] >> 1
            above = outputs[k] - w.breakpoints[point + is_free, k]
            breaches[k] = is_free * max(above, w.breakpoints[point, k] - outputs[k])
            beyond += not breaches[k] <= tolerance
        return beyond
    lower = w.breakpoints[w.first_breakpoint[j]]
    upper = w.breakpoints[w.first_breakpoint[j] + 1]
    for k in range(w.steps):
        breaches[k] = (statuses[k] & 1) * max(outputs[k] - upper[k], lower[k] - outputs[k])
        beyond += not breaches[k] <= tolerance
    return beyond


@kernel
def _list_peaks(w: Workspace, pinned: bool, watched: int) -> int:
    """The worst of each run of steps that leave their pieces, and what holding it would gain."""
    breaches = w.values[CHANGE]
    peaks = 0
    for j in range(w.outputs):
        left = write_breaches(w, j) if w.watched[j] == watched else 0
        tolerance = w.tolerance[j]
        k = 0
        while left > 0 and peaks < len(w.peaks):
            while breaches[k] <= tolerance:
                k += 1
            worst = k
            while k < w.steps and not breaches[k] <= tolerance:
                worst = k if breaches[k] > breaches[worst] else worst
                left -= 1
                k += 1
            i = j * w.steps + worst
            w.peaks[peaks] = i
            w.per_active[GAIN, peaks] = breaches[worst] ** 2 / _own_coupling(w, i, pinned)
            w.watched[j] = 1
            peaks += 1
    return peaks


@kernel
def activate_breaches(w: Workspace, size: int, pinned: bool, watched: int) -> tuple[int, bool]:
    """Hold the peaks that gain most. Also says if there is any."""
    before = size
    peaks = _list_peaks(w, pinned, watched)
    largest = 0.0
    for peak in range(peaks):
        largest = max(largest, w.per_active[GAIN, peak])
    for peak in range(peaks):
        i = w.peaks[peak]
        is_worth_it = w.per_active[GAIN, peak] >= LEAST_GAIN * largest
        if is_worth_it and extend(w, size, i, pinned, size == before):
            rises = w.values[OUTPUT, i] > w.breakpoints[w.active_status[i] >> 1, i % w.steps]
            hold(w, size, w.active_status[i] + (1 if rises else -1))
            size += 1
    w.counts[ITERATIONS] += size - before
    return size, peaks > 0
